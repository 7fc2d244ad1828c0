"""Predictions along a recording: by window, by bout, by day, and in total."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harjax.data.days import Clock, Day, days_of, seconds_between

if TYPE_CHECKING:
    import pandas as pd

NOT_WORN = "not_worn"
UNKNOWN = "unknown"
CLOCK_COLUMNS = ("start_time", "end_time")
# A valid day has this many hours of wear. It is GGIR's default, for wear by day and night.
VALID_HOURS = 16.0


class Prediction(NamedTuple):
    """An activity from `start` to `end`, in seconds, with its probability."""

    start: float
    end: float
    activity: str
    confidence: float

    @classmethod
    def rounded(cls, start: float, end: float, activity: str, confidence: float) -> "Prediction":
        return cls(
            round(float(start), 3), round(float(end), 3), activity, round(float(confidence), 4)
        )


class Enmo(NamedTuple):
    """ENMO (the Euclidean norm minus one) in each ten-second epoch in which the device was worn.

    Attributes:
        times: The middle of each epoch, in seconds.
        mg: Its mean ENMO, in thousandths of g.
        counts: Its number of samples.
        calibrated: Whether the samples were first calibrated to local gravity.
    """

    times: np.ndarray
    mg: np.ndarray
    counts: np.ndarray
    calibrated: bool

    def mean(self, start: float, end: float) -> float:
        """The mean in mg between two times, or NaN if the device was not worn then."""
        within = slice(*np.searchsorted(self.times, (start, end)))
        mg, counts = self.mg[within], self.counts[within]
        return float(np.average(mg, weights=counts)) if len(mg) else np.nan


@dataclasses.dataclass(frozen=True, eq=False)
class Timeline:
    """The predictions along one recording. Each array has a row for each window.

    Attributes:
        starts: In elapsed seconds.
        ends: In elapsed seconds.
        probabilities: After any smoothing (window, label).
        labels: The model's classes.
        stretches: The number of gaps before the window.
        warnings: Reasons to doubt the timeline.
        novelty: The out-of-distribution score. Above 1, a window is `unfamiliar`. None if the model
            cannot give one.
        not_worn: Whether it lies in an episode of non-wear. None with `assume_worn`.
        unknown: Whether it is labelled `unknown`. None unless that was asked for.
        clock: The wall clock, if the recording has one.
        span: The times of the first sample and the last.
        notes: How the recording was read.
        motion: The standard deviation of the acceleration, in g. None if the model takes none.
        enmo: None if the recording has no acceleration with gravity.
        valid_hours: The hours of wear that make a valid day.
    """

    starts: np.ndarray
    ends: np.ndarray
    probabilities: np.ndarray
    labels: tuple[str, ...]
    stretches: np.ndarray
    warnings: tuple[str, ...]
    novelty: np.ndarray | None = None
    not_worn: np.ndarray | None = None
    unknown: np.ndarray | None = None
    clock: Clock | None = None
    span: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    motion: np.ndarray | None = None
    enmo: Enmo | None = None
    valid_hours: float = VALID_HOURS

    @property
    def activities(self) -> tuple[str, ...]:
        """Every label that a window can get: the model's, `unknown` if asked, and `not_worn`."""
        unknown = () if self.unknown is None else (UNKNOWN,)
        return tuple(dict.fromkeys((*self.labels, *unknown, NOT_WORN)))

    @property
    def unfamiliar(self) -> np.ndarray | None:
        """Whether (window,) the device was worn and the window is out of distribution."""
        if self.novelty is None:
            return None
        return (self.novelty > 1) & (True if self.not_worn is None else ~self.not_worn)

    def _labelled(self) -> tuple[np.ndarray, np.ndarray]:
        """Each window's index in `activities`, and its confidence."""
        best, confidence = self.probabilities.argmax(1), self.probabilities.max(1)
        if self.unknown is not None:
            best[self.unknown] = self.activities.index(UNKNOWN)
        if self.not_worn is not None:
            best[self.not_worn], confidence[self.not_worn] = self.activities.index(NOT_WORN), 1
        return best, confidence

    def _intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The time that each window stands for: it meets its neighbours halfway."""
        meeting = (self.ends[:-1] + self.starts[1:]) / 2
        joined = np.diff(self.stretches) == 0
        return (
            np.append(self.starts[0], np.where(joined, meeting, self.starts[1:])),
            np.append(np.where(joined, meeting, self.ends[:-1]), self.ends[-1]),
        )

    def _entries(self, bouts: bool) -> Iterator[tuple[Prediction, float | None]]:
        """Each window or bout, with the share of it that is unfamiliar."""
        (best, confidence), names, unfamiliar = self._labelled(), self.activities, self.unfamiliar
        starts, ends = self.starts, self.ends
        if bouts:
            firsts = np.flatnonzero(np.diff(self.stretches * len(names) + best, prepend=-1))
            counts = np.diff(firsts, append=len(best))

            def means(values: np.ndarray) -> np.ndarray:
                return np.add.reduceat(values, firsts, dtype=np.float64) / counts

            starts, ends = self._intervals()
            starts, ends, best = starts[firsts], ends[firsts + counts - 1], best[firsts]
            confidence = means(confidence)
            unfamiliar = None if unfamiliar is None else means(unfamiliar)
        for i in range(len(best)):
            share = None if unfamiliar is None else round(unfamiliar[i].item(), 3)
            yield Prediction.rounded(starts[i], ends[i], names[best[i]], confidence[i]), share

    def windows(self) -> list[Prediction]:
        """A `Prediction` for each window."""
        return [window for window, _ in self._entries(bouts=False)]

    def bouts(self) -> list[Prediction]:
        """Runs of one activity. They meet halfway through an overlap, and never cross a gap."""
        return [bout for bout, _ in self._entries(bouts=True)]

    def totals(self) -> dict[str, float]:
        """Seconds spent in each activity, the longest first."""
        seconds: dict[str, float] = {}
        for bout in self.bouts():
            seconds[bout.activity] = seconds.get(bout.activity, 0.0) + bout.end - bout.start
        return dict(sorted(seconds.items(), key=lambda item: -item[1]))

    def rows(self, bouts: bool = False) -> Iterator[dict[str, Any]]:
        """The rows of `harjax predict`'s CSV, one at a time."""
        for entry, unfamiliar in self._entries(bouts):
            row = entry._asdict()
            if self.clock:
                row.update(zip(CLOCK_COLUMNS, map(self.clock.text, entry[:2]), strict=True))
            yield row if unfamiliar is None else row | {"unfamiliar": unfamiliar}

    def extent(self) -> tuple[float, float]:
        """The first second and the last that the recording covers."""
        first, last = self.span or (np.inf, -np.inf)
        return min(first, float(self.starts[0])), max(last, float(self.ends[-1]))

    def days(self) -> list[Day]:
        """The local days that the recording touches."""
        return list(days_of(self.clock, self.starts, self.ends))

    def seconds(self, edges: np.ndarray) -> np.ndarray:
        """The seconds (interval, activity) in each of `activities`, between rising `edges`."""
        best, (starts, ends) = self._labelled()[0], self._intervals()
        own = (best == index for index in range(len(self.activities)))
        return np.stack([seconds_between(edges, starts[i], ends[i]) for i in own], axis=1)

    def summary(self) -> "pd.DataFrame":
        """A row for each local day: minutes of wear and of each activity, ENMO, and validity."""
        import pandas as pd

        days = self.days()
        minutes = {f"{name}_minutes": (s / 60).round(2) for name, s in self._daily(days).items()}
        enmo = [self.enmo.mean(day.start, day.end) if self.enmo else np.nan for day in days]
        return pd.DataFrame(
            {
                "day": [day.number for day in days],
                "date": [day.date.isoformat() if day.date else "" for day in days],
                **minutes,
                "enmo_mg": np.round(enmo, 2),
                "calibrated": bool(self.enmo and self.enmo.calibrated),
                "valid_day": minutes["wear_minutes"] >= 60 * self.valid_hours,
            }
        )

    def _daily(self, days: list[Day]) -> dict[str, np.ndarray]:
        """Seconds (day,) by column. The span is wear, non-wear and missing time together."""
        # Each day has two edges, so every second interval lies between days.
        edges = np.clip([(day.start, day.end) for day in days], *self.extent()).ravel()
        spent = dict(zip(self.activities, self.seconds(edges)[::2].T, strict=True))
        span, not_worn = np.diff(edges)[::2], spent.pop(NOT_WORN)
        wear = np.sum([*spent.values()], axis=0)
        seconds = {"span": span, "wear": wear, NOT_WORN: not_worn}
        seconds["missing"] = np.maximum(span - wear - not_worn, 0)
        if (unfamiliar := self.unfamiliar) is not None:
            starts, ends = (times[unfamiliar] for times in self._intervals())
            seconds["unfamiliar"] = seconds_between(edges, starts, ends)[::2]
        return seconds | {f"activity_{n}" if n in seconds else n: s for n, s in spent.items()}

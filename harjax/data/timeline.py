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


@dataclasses.dataclass(frozen=True, eq=False)
class Timeline:
    """A row of `probabilities` (window, label) for each window. `stretches` counts the gaps before.

    `novelty`, `not_worn` and `unknown` are (window,), or None where that was not judged. A novelty
    above 1 is unfamiliar. `span` is the first and last sample's time. `notes` are the reader's.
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

    @property
    def activities(self) -> tuple[str, ...]:
        """All that a window can be called."""
        unknown = () if self.unknown is None else (UNKNOWN,)
        return tuple(dict.fromkeys((*self.labels, *unknown, NOT_WORN)))

    @property
    def unfamiliar(self) -> np.ndarray | None:
        """(window,): whether it was worn, and is unlike all that the model was trained on."""
        if self.novelty is None:
            return None
        return (self.novelty > 1) & (True if self.not_worn is None else ~self.not_worn)

    def _called(self) -> tuple[np.ndarray, np.ndarray]:
        """Each window's index in `activities`, and its confidence."""
        best, confidence = self.probabilities.argmax(1), self.probabilities.max(1)
        if self.unknown is not None:
            best[self.unknown] = self.activities.index(UNKNOWN)
        if self.not_worn is not None:
            best[self.not_worn], confidence[self.not_worn] = self.activities.index(NOT_WORN), 1
        return best, confidence

    def _shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The time that each window stands for: it meets its neighbours halfway."""
        meeting = (self.ends[:-1] + self.starts[1:]) / 2
        joined = np.diff(self.stretches) == 0
        return (
            np.append(self.starts[0], np.where(joined, meeting, self.starts[1:])),
            np.append(np.where(joined, meeting, self.ends[:-1]), self.ends[-1]),
        )

    def _entries(self, bouts: bool) -> Iterator[tuple[Prediction, float | None]]:
        """Each window or bout, with the share of it that is unfamiliar."""
        (best, confidence), names, unfamiliar = self._called(), self.activities, self.unfamiliar
        starts, ends = self.starts, self.ends
        if bouts:
            firsts = np.flatnonzero(np.diff(self.stretches * len(names) + best, prepend=-1))
            counts = np.diff(firsts, append=len(best))

            def means(values: np.ndarray) -> np.ndarray:
                return np.add.reduceat(values, firsts, dtype=np.float64) / counts

            starts, ends = self._shares()
            starts, ends, best = starts[firsts], ends[firsts + counts - 1], best[firsts]
            confidence = means(confidence)
            unfamiliar = None if unfamiliar is None else means(unfamiliar)
        for i in range(len(best)):
            share = None if unfamiliar is None else round(unfamiliar[i].item(), 3)
            yield Prediction.rounded(starts[i], ends[i], names[best[i]], confidence[i]), share

    def windows(self) -> list[Prediction]:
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
        first, last = self.span or (np.inf, -np.inf)
        return min(first, float(self.starts[0])), max(last, float(self.ends[-1]))

    def days(self) -> list[Day]:
        return list(days_of(self.clock, self.starts, self.ends))

    def seconds(self, edges: np.ndarray) -> np.ndarray:
        """(edge - 1, activity): the time in each of `activities` between rising `edges`."""
        best, (starts, ends) = self._called()[0], self._shares()
        own = (best == index for index in range(len(self.activities)))
        return np.stack([seconds_between(edges, starts[i], ends[i]) for i in own], axis=1)

    def summary(self) -> "pd.DataFrame":
        """A row of minutes for each local day. The span is wear, not worn and missing together."""
        import pandas as pd

        days, unfamiliar = self.days(), self.unfamiliar
        edges = np.clip([(day.start, day.end) for day in days], *self.extent()).ravel()
        spent = dict(zip(self.activities, self.seconds(edges)[::2].T, strict=True))
        span, not_worn = np.diff(edges)[::2], spent.pop(NOT_WORN)
        wear = np.sum([*spent.values()], axis=0)
        seconds = {"span": span, "wear": wear, NOT_WORN: not_worn}
        seconds["missing"] = np.maximum(span - wear - not_worn, 0)
        if unfamiliar is not None:
            starts, ends = (times[unfamiliar] for times in self._shares())
            seconds["unfamiliar"] = seconds_between(edges, starts, ends)[::2]
        seconds |= {f"activity_{n}" if n in seconds else n: each for n, each in spent.items()}
        return pd.DataFrame(
            {
                "day": [day.number for day in days],
                "date": [day.date.isoformat() if day.date else "" for day in days],
                **{f"{name}_minutes": (each / 60).round(2) for name, each in seconds.items()},
            }
        )

"""Repairs one sensor's timestamps: outliers, restarts, rows out of order and uneven spacing."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from harjax import compat
from harjax.data.recording import longest_pause, typical_interval
from harjax.errors import HarjaxError
from harjax.reading.apps import App
from harjax.reading.clock.scale import SAMPLE_TIMES
from harjax.reading.clock.spacing import Spacing, detect_spacing

# A clock that falls by more seconds has restarted. The new segment follows after this pause.
RESTART_SECONDS, RESTART_PAUSE = 1.0, 10.0
STRAY_SECONDS = 60.0  # A timestamp this far from both of its neighbours is an outlier.
_YEAR_SECONDS = 3.2e7  # The first or last timestamp has one neighbour, and must be this far off.
# With more than one outlier, fall or restart in this many rows, the rows are simply out of order.
_ROWS_PER_OUTLIER, _ROWS_PER_FALL, _ROWS_PER_RESTART = 20, 10, 20
_MIN_SEGMENT_ROWS = 10  # A shorter segment cannot show that it overlaps another.
_MIN_SCRAMBLE_STEPS = 31  # Fewer steps cannot show that sorting made a signal rough.
_SCRAMBLE_RATIO = 2  # Sorting scrambled a signal if its steps grew this many times.
_FIRST_REPORT_SECONDS = 1.0  # A sensor that an app has started reports within this time.
_ASLEEP_SECONDS = 2.0  # Older runs dropped a reading that was repeated for this long.
_REMARKS = {
    "blank": "{} rows without a reading",
    "stray": "{} rows with a time far from their neighbours' were left out",
    "restart": "the clock restarts {} times, so each stretch follows the last",
    "sorted": "{} times out of order were sorted",
    "repeat": "{} repeated times, of which the first counts",
    "asleep": "{} rows that repeat one reading (idle sleep) are missing time",
    "gap": "split at {} gaps",
}


class Disordered(HarjaxError):
    """The rows are so far out of order that they cannot be sorted a chunk at a time."""


class Samples(NamedTuple):
    """Times in seconds, (sample, axis) values, and each sample's row number in its table."""

    times: np.ndarray
    values: np.ndarray
    rows: np.ndarray

    def at(self, index: np.ndarray | slice) -> "Samples":
        if isinstance(index, np.ndarray) and index.dtype == bool and index.all():
            return self
        return Samples(*(array[index] for array in self))

    def after(self, earlier: "Samples | None") -> "Samples":
        return Samples(*map(np.concatenate, zip(earlier, self, strict=True))) if earlier else self


def is_outlier(times: np.ndarray) -> np.ndarray:
    """A mask of the timestamps that are far off, between two that are close together."""
    outliers = np.zeros(len(times), bool)
    if len(times) <= 3:
        return outliers
    steps = np.diff(times)
    out, back = steps[:-1], steps[1:]
    far = (np.abs(out) > STRAY_SECONDS) & (np.abs(back) > STRAY_SECONDS)
    outliers[1:-1] = far & (np.abs(out + back) < STRAY_SECONDS)
    outliers[0] = not (outliers[1] or -STRAY_SECONDS < steps[0] < _YEAR_SECONDS)
    outliers[-1] = not (outliers[-2] or -STRAY_SECONDS < steps[-1] < _YEAR_SECONDS)
    are_rare = outliers.sum() <= max(len(times) // _ROWS_PER_OUTLIER, 1)
    in_order = (steps < 0).sum() <= max(len(times) // _ROWS_PER_FALL, 1)
    return outliers & (are_rare and in_order)


class TimestampRepair:
    """Repairs a sensor's samples a block at a time. A whole recording is one block.

    Attributes:
        spacing: How the timestamps are evened out. It is detected in the first block.
        scrambled: Whether sorting by the clock made a smooth signal rough, so it is no clock.
    """

    def __init__(self, app: App, where: str, version: int) -> None:
        self._app, self._where, self._version = app, where, version
        self._drops_idle_sleep = (
            app.repeats_asleep
            and compat.drops_samples_repeated_in_sleep(version)
            and not compat.fills_idle_sleep(version)
        )
        self._counts: Counter[str] = Counter()
        self._pending: Samples | None = None  # The last two rows, as context for outliers.
        self._held: Samples | None = None
        self._given = 0  # How many of the held samples were returned already.
        self._shift, self._earliest, self._latest = 0.0, math.inf, math.nan
        self._pause = 0.0
        self.spacing: Spacing | None = None
        self.scrambled = False

    @property
    def remarks(self) -> list[str]:
        """What was repaired so far, for the notes."""
        counts = self._counts
        counted = [text.format(counts[key]) for key, text in _REMARKS.items() if counts[key]]
        return (
            [self.spacing.kind.value, *counted] if self.spacing and self.spacing.kind else counted
        )

    def push(self, samples: Samples, last: bool, shared: bool = False) -> Samples:
        """Returns the samples whose times are now final, and holds back the last few seconds.

        In a table that is `shared` with other sensors, blank rows are expected and not counted.
        """
        usable = np.isfinite(samples.times + np.einsum("ij->i", samples.values))
        lacking = samples.values[~usable]
        self._counts["blank"] += int(np.isfinite(lacking).any(1).sum()) if shared else len(lacking)
        samples = self._in_order(self._without_outliers(samples.at(usable), last), last)
        if not len(samples.times):
            return samples
        if self.spacing is None:
            self.spacing = detect_spacing(samples.times, samples.values, self._version)
            if self._app.leading_zeros:
                _fill_leading_zeros(samples)
        settled = samples._replace(times=self.spacing.even(samples.times))
        awake = ~_asleep(settled) if self._drops_idle_sleep else None
        margin = RESTART_SECONDS + _ASLEEP_SECONDS + self.spacing.reach
        end = samples.times[-1]
        stop = len(samples.times) if last else int(np.searchsorted(samples.times, end - margin))
        final = slice(self._given, max(stop, self._given))
        if not last:
            keep = int(np.searchsorted(samples.times, samples.times[final.stop] - margin))
            self._held = Samples(*(array[keep:].copy() for array in samples))
            self._given = final.stop - keep
        settled = settled.at(final)
        if awake is not None:
            self._counts["asleep"] += int((~awake[final]).sum())
            settled = settled.at(awake[final])
        self._count_steps(settled.times)
        return settled

    def _count_steps(self, times: np.ndarray) -> None:
        if len(times):
            if not self._pause:
                self._pause = longest_pause(typical_interval(np.unique(times[:SAMPLE_TIMES])))
            steps = np.diff(times, prepend=self._latest)
            self._counts["repeat"] += int((steps == 0).sum())
            self._counts["gap"] += int((steps > self._pause).sum())
            self._latest = times[-1]

    def _without_outliers(self, samples: Samples, last: bool) -> Samples:
        if not compat.drops_stray_timestamps(self._version):
            return samples
        checked = len(self._pending.times) - 1 if self._pending else 0
        samples = samples.after(self._pending)
        kept = ~is_outlier(samples.times)
        own = slice(max(checked, 0), None if last else -1)
        self._pending = Samples(*(array[-2:].copy() for array in samples))
        self._counts["stray"] += int((~kept[own]).sum())
        return samples.at(own).at(kept[own])

    def _in_order(self, samples: Samples, last: bool) -> Samples:
        """The held samples and the new ones, with restarts undone and then sorted."""
        samples = samples._replace(times=samples.times + self._shift).after(self._held)
        earliest = samples.times.min(initial=math.inf)
        falls = np.flatnonzero(np.diff(samples.times) < -RESTART_SECONDS) + 1
        if len(falls) and self._are_restarts(samples.times, falls):
            samples = samples._replace(times=self._end_to_end(samples.times, falls))
        elif len(falls) and not (self._held is None and last):
            raise Disordered(
                f"{self._where} goes back in time at row {samples.rows[falls[0]] + 1}, and "
                "is too long to sort in pieces. Sort its rows by time, or split it there."
            )
        self._earliest = min(self._earliest, earliest)
        return self._sorted(samples)

    def _are_restarts(self, times: np.ndarray, falls: np.ndarray) -> bool:
        """Whether the clock repeats times, so that sorting would shuffle two sessions together."""
        if len(times) < _ROWS_PER_RESTART * len(falls):
            return False
        if _overlap(np.split(times, falls)):
            return True
        return self._held is not None and times.min() - self._shift > self._earliest - STRAY_SECONDS

    def _end_to_end(self, times: np.ndarray, restarts: np.ndarray) -> np.ndarray:
        segments = np.split(times, restarts)
        for i in range(1, len(segments)):
            segments[i] = segments[i] - segments[i].min() + segments[i - 1].max() + RESTART_PAUSE
        self._shift += segments[-1][-1] - times[-1]
        self._counts["restart"] += len(restarts)
        return np.concatenate(segments)

    def _sorted(self, samples: Samples) -> Samples:
        steps = np.diff(samples.times)
        falls = int((steps < 0).sum())
        if not falls:
            return samples
        self._counts["sorted"] += falls
        ordered = samples.at(np.argsort(samples.times, kind="stable"))
        if len(steps) >= _MIN_SCRAMBLE_STEPS and falls > len(steps) / _ROWS_PER_FALL:
            before, after = (np.abs(np.diff(s.values, axis=0)).mean() for s in (samples, ordered))
            self.scrambled |= bool(after > _SCRAMBLE_RATIO * before)
        return ordered


def _overlap(segments: list[np.ndarray]) -> bool:
    """Whether any two segments cover the same times, ignoring 5% at each end."""
    long_enough = [times for times in segments if len(times) >= _MIN_SEGMENT_ROWS]
    middles = sorted(tuple(np.quantile(times, (0.05, 0.95))) for times in long_enough)
    return any(later[0] < earlier[1] for earlier, later in itertools.pairwise(middles))


def _fill_leading_zeros(samples: Samples) -> None:
    """Apps write zeros until a sensor first reports. Its first reading stands in for them."""
    deadline = samples.times[0] + _FIRST_REPORT_SECONDS
    head = samples.values[: np.searchsorted(samples.times, deadline) + 1]
    first = int(head.any(axis=1).argmax())
    samples.values[:first] = samples.values[first]


def _asleep(samples: Samples) -> np.ndarray:
    """Seconds on end of one reading on all axes, which a live sensor's noise never gives."""
    x, y, z = np.diff(samples.values, axis=0).T != 0
    first = np.flatnonzero(np.append(True, x | y | z))
    counts = np.diff(first, append=len(samples.times))
    lasting = samples.times[first + counts - 1] - samples.times[first] >= _ASLEEP_SECONDS
    asleep = (lasting & (counts > 10)).repeat(counts)
    return asleep & (samples.values != 0).any(axis=1) if asleep.any() else asleep

"""One sensor's samples in the order of time, whole or a block at a time."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from harjax.data.recording import longest_pause, typical_interval
from harjax.errors import HarjaxError
from harjax.reading.apps import App
from harjax.reading.clock.spacing import Spacing

# A clock that falls by more has restarted, and the new stretch follows after a pause.
RESTART_SECONDS, RESTART_PAUSE = 1.0, 10.0
STRAY_SECONDS, _YEAR = 60.0, 3.2e7
_ASLEEP_SECONDS = 2.0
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
    """Rows so far out of order that only the whole can be sorted."""


class Samples(NamedTuple):
    """`rows` are their numbers in the table."""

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
    """Which times are lone slips of the clock: far off, between two that are in order."""
    wild = np.zeros(len(times), bool)
    if len(times) > 3:
        steps = np.diff(times)
        out, back = steps[:-1], steps[1:]
        far = (np.abs(out) > STRAY_SECONDS) & (np.abs(back) > STRAY_SECONDS)
        wild[1:-1] = far & (np.abs(out + back) < STRAY_SECONDS)
        wild[0] = not (wild[1] or -STRAY_SECONDS < steps[0] < _YEAR)
        wild[-1] = not (wild[-2] or -STRAY_SECONDS < steps[-1] < _YEAR)
        wild &= wild.sum() <= max(len(times) // 20, 1) and (steps < 0).sum() <= max(
            len(times) // 10, 1
        )
    return wild


class TimestampRepair:
    """`push` gives the samples whose times are now final, and holds the last few seconds."""

    def __init__(self, app: App, where: str, version: int) -> None:
        self._app, self._where, self._version = app, where, version
        self._counts: Counter[str] = Counter()
        self._pending: Samples | None = None  # The last two rows: one judged, one to be.
        self._held: Samples | None = None
        self._given = 0  # Of those held, how many were given already and stay as context.
        self._shift, self._earliest, self._latest = 0.0, math.inf, math.nan
        self._pause = 0.0
        self.spacing: Spacing | None = None
        self.scrambled = False  # Sorting by the clock made a smooth signal rough.

    @property
    def remarks(self) -> list[str]:
        counted = [
            text.format(self._counts[key]) for key, text in _REMARKS.items() if self._counts[key]
        ]
        return list(filter(None, [self.spacing and self.spacing.remark, *counted]))

    def push(self, samples: Samples, last: bool, shared: bool = False) -> Samples:
        """In a table that is `shared` with other sensors, a blank row is no loss."""
        usable = np.isfinite(samples.times + np.einsum("ij->i", samples.values))
        lacking = samples.values[~usable]
        self._counts["blank"] += int(np.isfinite(lacking).any(1).sum()) if shared else len(lacking)
        samples = self._ordered(self._without_strays(samples.at(usable), last), last)
        if not len(samples.times):
            return samples
        if self.spacing is None:
            self.spacing = Spacing.of(samples.times, samples.values, self._version)
            if self._app.leading_zeros:
                _fill_leading_zeros(samples)
        settled = samples._replace(times=self.spacing.even(samples.times))
        awake = ~_asleep(settled) if self._app.repeats_asleep and self._version > 1 else None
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
            self._pause = self._pause or longest_pause(typical_interval(np.unique(times[:100_000])))
            steps = np.diff(times, prepend=self._latest)
            self._counts["repeat"] += int((steps == 0).sum())
            self._counts["gap"] += int((steps > self._pause).sum())
            self._latest = times[-1]

    def _without_strays(self, samples: Samples, last: bool) -> Samples:
        if self._version < 2:
            return samples
        judged = len(self._pending.times) - 1 if self._pending else 0
        samples = samples.after(self._pending)
        kept = ~is_outlier(samples.times)
        own = slice(max(judged, 0), None if last else -1)
        self._pending = Samples(*(array[-2:].copy() for array in samples))
        self._counts["stray"] += int((~kept[own]).sum())
        return samples.at(own).at(kept[own])

    def _ordered(self, samples: Samples, last: bool) -> Samples:
        first = self._held is None
        samples = samples._replace(times=samples.times + self._shift).after(self._held)
        times = samples.times
        steps = np.diff(times)
        cuts = np.flatnonzero(steps < -RESTART_SECONDS) + 1
        if len(cuts):
            # Where the clock restarts, sorting would shuffle two sessions together.
            parts = np.split(times, cuts) if len(times) >= 20 * len(cuts) else []
            if _overlap(parts) or (
                not first and parts and times.min() - self._shift > self._earliest - STRAY_SECONDS
            ):
                for i in range(1, len(parts)):
                    parts[i] = parts[i] - parts[i].min() + parts[i - 1].max() + RESTART_PAUSE
                self._shift += parts[-1][-1] - times[-1]
                self._counts["restart"] += len(cuts)
                samples = samples._replace(times=np.concatenate(parts))
                steps = np.diff(samples.times)
            elif not (first and last):
                raise Disordered(
                    f"{self._where} goes back in time at row {samples.rows[cuts[0]] + 1}, and "
                    "is too long to sort in pieces. Sort its rows by time, or split it there."
                )
        self._earliest = min(self._earliest, times.min(initial=math.inf))
        if falls := int((steps < 0).sum()):
            self._counts["sorted"] += falls
            ordered = samples.at(np.argsort(samples.times, kind="stable"))
            if falls > 0.1 * len(steps) > 3:
                before, after = (
                    np.abs(np.diff(s.values, axis=0)).mean() for s in (samples, ordered)
                )
                self.scrambled |= bool(after > 2 * before)
            return ordered
        return samples


def _overlap(parts: list[np.ndarray]) -> bool:
    middles = sorted(tuple(np.quantile(part, (0.05, 0.95))) for part in parts if len(part) > 9)
    return any(later[0] < earlier[1] for earlier, later in itertools.pairwise(middles))


def _fill_leading_zeros(samples: Samples) -> None:
    """Apps write zeros until a sensor first reports. Its first reading stands in for them."""
    head = samples.values[: np.searchsorted(samples.times, samples.times[0] + 1.0) + 1]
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

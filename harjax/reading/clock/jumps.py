"""Undoes the jumps of a clock while time runs on: counters that wrap, and daylight saving."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

_MINUTE, _HOUR = 60.0, 3600.0
# A fall is a wrap if it is this share of the period: one that is documented, or only common.
_KNOWN_WRAP_SHARE, _LIKELY_WRAP_SHARE = 0.75, 0.98
# If more than one step in this many falls, or leaps a minute, the rows are simply out of order.
_STEPS_PER_FALL, _STEPS_PER_LEAP = 10, 20
_LATEST_CHANGE_HOUR = 5  # Every zone changes its clocks between 23:00 and 04:00.


class Jumps:
    """Undoes the jumps in consecutive blocks of times.

    Args:
        periods: Values at which the clock is known to wrap around to zero.
        local: Whether it is a wall clock, which may follow daylight saving.
        zone: That clock's time zone, if it is known.
        likely: Values at which it wraps if a fall fits one closely.

    Attributes:
        changes: With no `zone`: the second of each change for daylight saving, and its size.
    """

    def __init__(
        self,
        periods: Sequence[int],
        local: bool = False,
        zone: datetime.tzinfo | None = None,
        likely: Sequence[int] = (),
    ) -> None:
        self._periods, self._local, self._zone, self._likely = periods, local, zone, likely
        self._last, self._shift = math.nan, 0.0
        self._went_back_at = -math.inf
        self.changes: list[tuple[float, float]] = []

    def restarted(self) -> "Jumps":
        """A copy that has seen no times yet."""
        return Jumps(self._periods, self._local, self._zone, self._likely)

    def undo(self, times: np.ndarray) -> np.ndarray:
        known = np.flatnonzero(np.isfinite(times))
        if not len(known):
            return times
        after = times[known]
        before = np.append(self._last, after[:-1])
        self._last = after[-1]
        jumps = np.zeros(len(times))
        jumps[known] = self._wraps(before, after, len(times))
        leaps = np.flatnonzero((np.abs(after - before) > _MINUTE) & (jumps[known] == 0))
        shift = self._shift
        if self._local and len(leaps) < max(len(times) / _STEPS_PER_LEAP, 3):
            for at in leaps:
                jump = self._daylight_saving(float(before[at]), float(after[at]))
                jumps[known[at]] = jump
                if jump and not self._zone:
                    second = float(after[at] + shift + jumps[: known[at] + 1].sum())
                    self.changes.append((second, -jump))
        if not (shift or jumps.any()):
            return times
        self._shift += jumps.sum()
        return times + shift + np.cumsum(jumps)

    def _wraps(self, before: np.ndarray, after: np.ndarray, rows: int) -> np.ndarray:
        """For each step, the period at which the clock wrapped, or 0."""
        wraps = np.zeros(len(after))
        falls = np.flatnonzero(after < before)
        in_order = len(falls) <= rows / _STEPS_PER_FALL + 1
        for period in (*self._periods, *(self._likely if in_order else ())):
            share = _KNOWN_WRAP_SHARE if period in self._periods else _LIKELY_WRAP_SHARE
            fits = (before[falls] - after[falls] > share * period) & (before[falls] < period)
            wraps[falls[fits]] = period
        return wraps

    def _daylight_saving(self, before: float, after: float) -> float:
        """The seconds to add from `after` on, if the clocks changed between the two readings."""
        if after < before:
            if not self._went_back(before, after):
                return 0.0
            self._went_back_at = before
            return _HOUR
        if not self._zone:
            return 0.0
        # A gap. In the hour that comes twice, `fold` says whether the clock has gone back yet.
        fold = int(abs(self._went_back_at - before) <= _HOUR)
        jump = self._offset(before, fold) - self._offset(after, fold)
        return jump if after - before + jump >= 0 else 0.0

    def _went_back(self, before: float, after: float) -> bool:
        """Whether a fall is the end of summer time: by the zone, or by its hour and its size."""
        fall = before - after
        if fall >= _HOUR + 1:
            return False
        if self._zone and self._offset(before, 0) > self._offset(after, 1):
            return True
        on_the_hour = -before % _HOUR <= _MINUTE
        at_night = (before / _HOUR + 1) % 24 < _LATEST_CHANGE_HOUR
        return on_the_hour and at_night and fall > _HOUR - 2 * _MINUTE

    def _offset(self, local_seconds: float, fold: int) -> float:
        try:
            moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=local_seconds)
            offset = moment.replace(tzinfo=self._zone, fold=fold).utcoffset()
        except OverflowError:
            return 0.0
        return offset.total_seconds() if offset else 0.0

"""The wall clock of a recording, and its local days."""

import dataclasses
import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

DAY_SECONDS = 86400.0
# A longer run of days with no data is a fault of the clock, or a pause between two studies.
_MAX_EMPTY_DAYS = 31


@dataclasses.dataclass(frozen=True)
class Clock:
    """Converts a recording's elapsed seconds to wall-clock time.

    Attributes:
        start: The time at second 0.
        changes: The second and the size of each daylight-saving jump that the zone of `start` does
            not know of.
    """

    start: dt.datetime
    changes: tuple[tuple[float, float], ...] = ()

    def at(self, second: float) -> dt.datetime:
        elapsed = dt.timedelta(milliseconds=round(second * 1000))
        jump = dt.timedelta(seconds=sum(by for when, by in self.changes if when <= second))
        offset = self.start.utcoffset()
        if offset is None:
            return self.start + elapsed + jump
        zone = dt.timezone(offset + jump) if jump else self.start.tzinfo
        return (self.start.astimezone(dt.UTC) + elapsed).astimezone(zone)

    def text(self, second: float) -> str:
        return self.at(second).isoformat(timespec="milliseconds")

    def midnight(self, date: dt.date) -> float:
        """The second at which that local day begins."""
        midnight = dt.datetime.combine(date, dt.time(), self.start.tzinfo)
        if self.start.tzinfo:
            midnight = midnight.astimezone(dt.UTC)  # Within one zone, Python subtracts wall times.
        second = (midnight - self.start).total_seconds()
        for when, by in self.changes:
            if second >= when:
                second = max(second - by, when)
        return second


class Day(NamedTuple):
    """The `number`th day of a recording, from `start` to `end` in its seconds."""

    number: int
    date: dt.date | None
    start: float
    end: float


def days_of(clock: Clock | None, starts: np.ndarray, ends: np.ndarray) -> Iterator[Day]:
    """The days over which the rising spans lie. With no clock, each 24 hours from second 0."""

    def ordinal(second: float) -> int:
        return clock.at(second).toordinal() if clock else int(max(second, 0) // DAY_SECONDS)

    jumps = np.flatnonzero(starts[1:] - ends[:-1] > _MAX_EMPTY_DAYS * DAY_SECONDS)
    first = ordinal(starts[0])
    for begin, end in zip(starts[[0, *(jumps + 1)]], ends[[*jumps, -1]], strict=True):
        # A last sample's interval may reach just past midnight, which makes no day.
        for day in range(ordinal(begin), ordinal(max(end - 1, begin)) + 1):
            if clock:
                date, following = map(dt.date.fromordinal, (day, day + 1))
                yield Day(day - first + 1, date, clock.midnight(date), clock.midnight(following))
            else:
                start = day * DAY_SECONDS if day else min(float(begin), 0.0)
                yield Day(day - first + 1, None, start, (day + 1) * DAY_SECONDS)


def seconds_between(edges: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The seconds of the spans between each pair of edges. The spans rise and never overlap."""
    if not len(starts):
        return np.zeros(len(edges) - 1)
    lengths = ends - starts
    last = np.maximum(np.searchsorted(starts, edges) - 1, 0)
    before = (np.cumsum(lengths) - lengths)[last]
    return np.diff(before + np.clip(edges - starts[last], 0, lengths[last]))

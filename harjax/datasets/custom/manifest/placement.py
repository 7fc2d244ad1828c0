"""Finds where a manifest's row falls in its recording, under one interpretation of the times."""

import dataclasses
import datetime
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from harjax.data.recording import typical_interval
from harjax.datasets.custom.manifest.timestamps import Form, Timestamp, unix_date
from harjax.datasets.options import FROM_START, OWN_CLOCK, TIME_OF_DAY
from harjax.reading.raw_recording import RawRecording

_DAY_SECONDS = 86400
# A span such as 22:30 to 07:00 passes midnight. A longer one is taken for a typing mistake.
_LONGEST_OVERNIGHT_SECONDS = 18 * 3600
_EPOCH = datetime.datetime(1970, 1, 1)


class Interpretation(NamedTuple):
    """One way to read all of a manifest's times.

    Attributes:
        clock: What numbers and times without a date count from: a value of --manifest_times.
        date_order: The order of day, month and year, such as "dmy", or "" if no date needs one.
        in_ticks: Whether numbers are in the unit of each recording's time column, not in seconds.
    """

    clock: str
    date_order: str
    in_ticks: bool = False


class Row(NamedTuple):
    start: Timestamp
    end: Timestamp
    duration: Timestamp


@dataclasses.dataclass(frozen=True)
class RecordingClock:
    """What is needed of a recording to place labels in it, without its samples.

    Attributes:
        first: The time of its first sample, in seconds as `Recording` counts them.
        last: The time of its last sample.
        origin: What its time column read at second 0, in seconds.
        tick: The unit of that column, in seconds.
        start_time: The date and time of second 0, if known.
        changes: The second and the size of each change of the clocks that no zone describes.
        knows_zone: Whether both local time and UTC are known. Unix time gives only UTC.
        interval: The seconds between samples.
        sample_times: The second of each sample number that the manifest names.
    """

    first: float
    last: float
    origin: float
    tick: float
    start_time: datetime.datetime | None
    changes: tuple[tuple[float, float], ...]
    knows_zone: bool
    interval: float
    sample_times: dict[float, float]

    @classmethod
    def of(cls, raw: RawRecording, samples: Iterable[float], timezone: str) -> "RecordingClock":
        times, clock, numbers = raw.times, raw.signals[0].clock, list(samples)
        interval = typical_interval(times)
        zone = raw.start_time and raw.start_time.tzinfo
        return cls(
            first=float(min(signal.times[0] for signal in raw.signals)) - raw.origin,
            last=float(max(signal.times[-1] for signal in raw.signals)) - raw.origin,
            origin=raw.origin,
            tick=clock.tick_seconds,
            start_time=raw.start_time,
            changes=tuple((at - raw.origin, jump) for at, jump in clock.changes),
            knows_zone=bool(timezone) or zone not in (None, datetime.UTC),
            interval=interval,
            sample_times=dict(zip(numbers, sample_seconds(numbers, times).tolist(), strict=True)),
        )

    def overlaps(self, start: float, end: float) -> bool:
        return start < end and start <= self.last and end > self.first

    def local_time(self, second: float) -> datetime.datetime:
        """What the clock on the wall read. Only for a recording with a `start_time`."""
        assert self.start_time
        jumps = sum(jump for at, jump in self.changes if at <= second)
        elapsed, zone = datetime.timedelta(seconds=second + jumps), self.start_time.tzinfo
        if zone is None:
            return self.start_time + elapsed
        moment = (self.start_time.astimezone(datetime.UTC) + elapsed).astimezone(zone)
        return moment.replace(tzinfo=None)

    def seconds_at(self, local: float, utc_offset: float) -> list[float]:
        """When a date came, given as seconds since 1970. Twice, if the clocks went back over it."""
        if self.start_time is None:
            return []
        zone = self.start_time.tzinfo
        if zone and not math.isnan(utc_offset):
            return [local - utc_offset - self.start_time.timestamp()]
        if zone and not self.changes:
            moment = (_EPOCH + datetime.timedelta(seconds=local)).replace(tzinfo=zone)
            stamps = {moment.replace(fold=fold).timestamp() for fold in (0, 1)}
            return sorted(stamp - self.start_time.timestamp() for stamp in stamps)
        on_wall = local - (self.start_time.replace(tzinfo=None) - _EPOCH).total_seconds()
        found, since = [], -math.inf
        for until, jump in (*self.changes, (math.inf, 0.0)):
            if since <= on_wall < until:
                found.append(on_wall)
            on_wall, since = on_wall - jump, until
        return found

    def seconds_at_time_of_day(self, time_of_day: float, utc_offset: float) -> list[float]:
        """When that time came, on each day from the one before the recording to the one after."""
        if self.start_time:
            start = (self.start_time.replace(tzinfo=None) - _EPOCH).total_seconds()
        elif self.origin:  # The time column may itself hold times of day.
            start = self.origin
        else:
            return []
        days = range(int(start // _DAY_SECONDS) - 1, int((start + self.last) // _DAY_SECONDS) + 2)
        moments = [day * _DAY_SECONDS + time_of_day for day in days]
        if self.start_time is None:
            return [moment - self.origin for moment in moments]
        return [second for moment in moments for second in self.seconds_at(moment, utc_offset)]


def sample_seconds(numbers: Iterable[float], times: np.ndarray) -> np.ndarray:
    """The times of samples counted from 0. Past the last, they go on at the same rate."""
    counts = np.array(list(numbers), float)
    past_end = np.maximum(counts - (len(times) - 1), 0)
    return np.interp(counts, np.arange(len(times)), times) + past_end * typical_interval(times)


def place(row: Row, clock: RecordingClock, how: Interpretation) -> list[tuple[float, float]]:
    """Each start and end, in the recording's seconds, at which the row overlaps the recording.

    There is none if the row does not fit, and several if its time comes more than once.
    """
    starts = [-math.inf] if row.start.form is Form.BLANK else _seconds(row.start, clock, how)
    if row.end.form is not Form.BLANK:
        ends = _seconds(row.end, clock, how)
        if row.start.form is Form.BLANK:
            ends = _during(ends, clock)
        spans = [(start, _next_after(start, ends)) for start in starts]
    elif row.duration.form is not Form.BLANK:
        units = {Form.SAMPLE: clock.interval, Form.NUMBER: clock.tick if how.in_ticks else 1.0}
        seconds = row.duration.value * units.get(row.duration.form, 1.0)
        spans = [(at, (clock.first if math.isinf(at) else at) + seconds) for at in starts]
    else:
        spans = [(start, math.inf) for start in _during(starts, clock)]
    return [span for span in spans if clock.overlaps(*span)]


def assumes_zone(row: Row, clock: RecordingClock, how: Interpretation) -> bool:
    """Whether one of the row and the recording is in UTC, and the other in an unknown zone."""
    if clock.start_time is None or clock.knows_zone:
        return False
    is_in_utc = clock.start_time.tzinfo is not None
    for cell in (row.start, row.end):
        stamp = cell if how.in_ticks else unix_date(cell) or cell
        is_time_of_day = stamp.form is Form.TIME and how.clock == TIME_OF_DAY
        is_wall_time = stamp.form is Form.DATE or is_time_of_day
        if is_wall_time and math.isnan(stamp.utc_offset) == is_in_utc:
            return True
    return False


def _seconds(stamp: Timestamp, clock: RecordingClock, how: Interpretation) -> list[float]:
    """Each of the recording's seconds that a cell may mean, in order."""
    if stamp.form is Form.SAMPLE:
        return [clock.sample_times[stamp.value]]
    if clock.start_time and not how.in_ticks:
        stamp = unix_date(stamp) or stamp
    if stamp.form is Form.DATE:
        return clock.seconds_at(stamp.value, stamp.utc_offset)
    if stamp.form is Form.TIME and how.clock == TIME_OF_DAY:
        is_valid = not math.isnan(stamp.time_of_day)
        return clock.seconds_at_time_of_day(stamp.time_of_day, stamp.utc_offset) if is_valid else []
    seconds = stamp.value * (clock.tick if how.in_ticks and stamp.form is Form.NUMBER else 1.0)
    zero = {FROM_START: clock.first, OWN_CLOCK: -clock.origin}.get(how.clock)
    return [] if zero is None else [zero + seconds]


def _during(seconds: list[float], clock: RecordingClock) -> list[float]:
    """Of the days on which the only bound of a span may fall, those within the recording."""
    within = [second for second in seconds if clock.first <= second <= clock.last]
    return within or sorted(seconds, key=lambda second: abs(second - clock.first))[:1]


def _next_after(start: float, ends: list[float]) -> float:
    """The end that goes with `start`, or NaN."""
    if len(ends) == 1:
        return ends[0]
    return next((end for end in ends if 0 < end - start < _LONGEST_OVERNIGHT_SECONDS), math.nan)

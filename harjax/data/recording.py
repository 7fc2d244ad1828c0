"""A recording: sensors, each with its own timestamps, in standard units."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

# A pause is a gap when it is longer than both of these.
GAP_SECONDS = 0.25
GAP_INTERVALS = 5
# No motion sensor samples outside this range.
SLOWEST_HZ, FASTEST_HZ = 0.2, 20_000.0
# A clock that starts within this of zero is kept as it is, so that times match the file's.
_NEAR_ZERO_SECONDS = 60


def typical_interval(times: np.ndarray) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def origin_for(first_time: float) -> float:
    """The reading of a file's clock that becomes second 0: zero itself, or its first reading."""
    return first_time if abs(first_time) > _NEAR_ZERO_SECONDS else 0.0


def longest_pause(interval: float) -> float:
    return max(GAP_SECONDS, GAP_INTERVALS * interval)


@dataclasses.dataclass(frozen=True, eq=False)
class Sensor:
    """One sensor's samples in a `Recording`.

    Attributes:
        times: The time of each sample (sample,), in seconds. They never fall, but may repeat.
        values: The samples (sample, axis), in m/s², rad/s, µT or hPa.
        breaks: The times at which a new burst begins, after a pause of unknown length.

    Example:
        >>> from harjax.data import Sensor
        >>> round(Sensor(np.arange(100) / 50, np.zeros((100, 3))).rate_hz)
        50
    """

    times: np.ndarray
    values: np.ndarray
    breaks: tuple[float, ...] = ()

    @property
    def rate_hz(self) -> float:
        """The mean sampling rate between gaps. A repeated row counts once."""
        steps = np.diff(self.times)
        if not (steps > 0).any():
            return 0.0
        within = steps[(steps > 0) & (steps <= longest_pause(float(np.median(steps[steps > 0]))))]
        same = np.flatnonzero(steps == 0)
        fresh = (self.values[same] != self.values[same + 1]).any(axis=1).sum()
        return float((len(within) + fresh) / within.sum())

    @property
    def duration_s(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def median_norm(self) -> float:
        return float(np.median(np.sqrt(np.einsum("ij,ij->i", self.values, self.values))))

    def distinct(self) -> "Sensor":
        """Keeps the first of the samples that share a time."""
        first = np.diff(self.times, prepend=-np.inf) > 0
        return self if first.all() else Sensor(self.times[first], self.values[first], self.breaks)


class Span(NamedTuple):
    """An activity from `start` to `end`, in seconds on the recording's clock.

    Example:
        >>> from harjax.data import Span
        >>> Span(10.0, 25.0, "walking").label
        'walking'
    """

    start: float
    end: float
    label: str


@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """One recording, as `read_recording` returns it.

    Times are elapsed seconds, so they run on evenly when the clocks change.

    Attributes:
        sensors: Each sensor by name, such as "acc" or "gyro_ankle". A sensor has `times` (sample,)
            in seconds and `values` (sample, axis) in m/s², rad/s, µT or hPa. `acc` includes
            gravity, and reads +9.8 on the axis that points up.
        subject: Who wore the sensors, if the recording is part of a data set.
        spans: Its labelled spans, each with a `start`, an `end` and a `label`.
        name: The path that it was read from.
        notes: What the reader inferred, left out or warns of.
        origin: What the file's own clock read at second 0, in seconds.
        start_time: The date and time of second 0 if it is known, with a zone if that is known too.
        clock_changes: The second and the size in seconds of each change of the clocks that the
            zone of `start_time` does not describe.
        unit_evidence: For each sensor, a line of text on each of the best hypotheses about its
            unit, as `harjax inspect` prints them.

    Example:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"ax": [0.0] * 100, "ay": 0.0, "az": 1.0})
        >>> recording = harjax.read_recording(frame, rate=50, units="acc=g")
        >>> recording.sensors["acc"].values.shape, round(recording.sensors["acc"].median_norm, 2)
        ((100, 3), 9.81)
    """

    sensors: dict[str, Sensor]
    subject: str = ""
    spans: tuple[Span, ...] = ()
    name: str = ""
    notes: tuple[str, ...] = ()
    origin: float = 0.0
    start_time: datetime.datetime | None = None
    clock_changes: tuple[tuple[float, float], ...] = ()
    unit_evidence: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)

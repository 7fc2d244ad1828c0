"""Resamples sensors with uneven clocks onto one even grid, and splits them at gaps.

`Resampler` does this chunk by chunk, for long files and live streams. A whole recording is the case
of one chunk (`even_segments`). All three give the same samples, because each output depends on a
short stretch of input only. That is why the spline is a local (Hermite) one.

A run's fingerprint hashes these samples, so even their last bits must stay as they are.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harjax.data.recording import FASTEST_HZ, SLOWEST_HZ, Sensor, longest_pause, typical_interval
from harjax.errors import HarjaxError
from harjax.storage import check_size

# The anti-aliasing filter reaches this many output samples to each side.
FILTER_REACH = 10
# The spline reaches this many input samples to each side.
SPLINE_REACH = 2
_KAISER_BETA = 5.0
# A sensor up to this many times faster than the grid is not filtered. The thresholds for each
# doubling lie between common rates, so that a rough estimate of the rate gives the same filter.
_MAX_UNFILTERED_RATIO = 1.35
# In samples. Printed times are rounded, so a grid point this far past the end still counts.
_ROUNDING_TOLERANCE = 0.05
# Output samples that are computed at once. It bounds the memory of the oversampled signal.
_CHUNK = 1 << 15


class Segment(NamedTuple):
    """Evenly spaced samples (time, channel) with no gap, the first at `start` seconds."""

    start: float
    values: np.ndarray


class Block(NamedTuple):
    """Part of a segment: `values` (time, channel) begin at its sample number `first`."""

    start: float
    first: int
    values: np.ndarray


def spline(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A cubic spline through (time, channel) values, held level outside them. `at` rises.

    Slopes are secants over both neighbours, which stay bounded when samples arrive in bursts.
    """
    from scipy.interpolate import CubicHermiteSpline

    first, last = np.searchsorted(times, (at[0], at[-1]))
    near = slice(max(first - SPLINE_REACH - 1, 0), last + SPLINE_REACH + 1)
    times, values = times[near], values[near].astype(np.float64)
    if len(times) == 1:
        return np.repeat(values, len(at), axis=0)
    slopes = np.gradient(values, axis=0) / np.gradient(times)[:, None]
    return CubicHermiteSpline(times, values, slopes)(np.clip(at, times[0], times[-1]))


def check_rate(rate_hz: float) -> None:
    if not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        raise HarjaxError(
            f"{rate_hz:g} samples a second is no motion sensor's rate. Give --rate or "
            f"--config.rate_hz from {SLOWEST_HZ:g} to {FASTEST_HZ:g}."
        )


def oversampling(interval: float, rate_hz: float) -> int:
    """How many times finer than the grid the filter works: a power of two, or 1 for no filter."""
    ratio = 1 / (interval * rate_hz) if interval else 1.0
    return 2 ** max(math.ceil(math.log2(ratio / _MAX_UNFILTERED_RATIO)), 0)


def resample(
    sensor: Sensor, start: float, rate_hz: float, samples: range, interval: float
) -> np.ndarray:
    """The values at start + samples / rate_hz, low-pass filtered if the sensor is faster."""
    check_rate(rate_hz)
    check_size(4 * len(samples) * sensor.values.shape[1], f"The recording at {rate_hz:g} Hz")
    factor = oversampling(max(interval, interval and 1 / FASTEST_HZ), rate_hz)
    reach = FILTER_REACH * factor if factor > 1 else 0
    taps = np.sinc(np.arange(-reach, reach + 1) / factor) * np.kaiser(2 * reach + 1, _KAISER_BETA)
    out = np.empty((len(samples), sensor.values.shape[1]), np.float32)
    size = min(_CHUNK, 32 * _CHUNK // factor)
    for at in range(0, len(samples), size):
        chunk = samples[at : at + size]
        ticks = np.arange(chunk[0] * factor - reach, chunk[-1] * factor + reach + 1)
        fine = spline(sensor.times, sensor.values, start + ticks / (factor * rate_hz))
        views = np.lib.stride_tricks.sliding_window_view(fine, len(taps), axis=0)[::factor]
        out[at : at + size] = views @ (taps / taps.sum())
    return out


def sample_count(duration: float, rate_hz: float) -> int:
    """The number of grid points from 0 to `duration` seconds."""
    return math.floor(duration * rate_hz + _ROUNDING_TOLERANCE) + 1


def resampling_matrix(
    length: int, rate_hz: float, new_length: int, new_rate_hz: float
) -> np.ndarray:
    """(new time, time): resampling within a window, which is linear."""
    check_rate(rate_hz)
    impulses = Sensor(np.arange(length) / rate_hz, np.eye(length))
    return resample(impulses, 0.0, new_rate_hz, range(new_length), 1 / rate_hz)


class Resampler:
    """Puts sensors side by side on one grid, in each segment where all of them run without a gap.

    It keeps only the samples that later output depends on.

    Args:
        intervals: Each sensor's usual time between samples, in seconds.
        rate_hz: The rate of the grid.
        block_samples: The most samples in one block of output.
        on_grid: Whether the samples are known to lie on the grid, so that none waits for the next.
    """

    def __init__(
        self,
        intervals: Sequence[float],
        rate_hz: float,
        block_samples: int = 2 * _CHUNK,
        on_grid: bool = False,
    ) -> None:
        check_rate(rate_hz)
        self.intervals = intervals
        self._rate_hz, self._block_samples = rate_hz, block_samples
        self._spline_lag = 0 if on_grid else SPLINE_REACH
        # Seconds by which output trails input, for the filter to see both sides of each sample.
        self.filter_delay = 0.0
        if any(oversampling(interval, rate_hz) > 1 for interval in intervals):
            self.filter_delay = (FILTER_REACH + _ROUNDING_TOLERANCE) / rate_hz
        # A slow sensor's last reading stands until its next was due.
        self._holds = [each if each > 2 * min(intervals) else 0.0 for each in intervals]
        self._buffers = [_SensorBuffer(longest_pause(interval)) for interval in intervals]
        self._segment_start, self._samples_done = 0.0, 0

    def add(self, sensors: Sequence[Sensor | None]) -> None:
        """Takes the next samples of each sensor, or None where there are none."""
        for buffer, sensor in zip(self._buffers, sensors, strict=True):
            if sensor is not None:
                buffer.add(sensor)

    def blocks(self, complete_until: float = -np.inf) -> Iterator[Block]:
        """Yields the output that later input cannot change.

        Args:
            complete_until: No sample from before this time is still to come. Infinity ends the
                recording.
        """
        queues = [buffer.bursts()[::-1] for buffer in self._buffers]
        needed_from = complete_until
        while all(queues):
            bursts = [queue[-1] for queue in queues]
            ends = [burst.times[-1] + hold for burst, hold in zip(bursts, self._holds, strict=True)]
            final_until = self._final_until(queues, complete_until)
            if not self._samples_done:
                self._segment_start = float(max(burst.times[0] for burst in bursts))
            yield from self._resampled(bursts, min(*ends, final_until))
            if final_until <= min(ends):  # The segment may go on.
                needed_from = self._segment_start + self._samples_done / self._rate_hz
                break
            queues[int(np.argmin(ends))].pop()
            self._samples_done = 0
        for buffer, queue in zip(self._buffers, queues, strict=True):
            buffer.keep(queue[-1] if queue else None, needed_from - self.filter_delay)

    def _final_until(self, queues: Sequence[Sequence[Sensor]], complete_until: float) -> float:
        """Output after this time depends on samples that may still come."""
        final_until = np.inf
        for buffer, queue in zip(self._buffers, queues, strict=True):
            times = queue[-1].times
            may_go_on = len(queue) == 1 and times[-1] + buffer.longest_pause >= complete_until
            if may_go_on:
                last_final = times[max(len(times) - 1 - self._spline_lag, 0)]
                final_until = min(final_until, last_final - self.filter_delay)
        return final_until

    def _resampled(self, bursts: Sequence[Sensor], until: float) -> Iterator[Block]:
        start = self._segment_start
        count = sample_count(until - start, self._rate_hz) if until >= start else 0
        for first in range(self._samples_done, count, self._block_samples):
            samples = range(first, min(first + self._block_samples, count))
            columns = [
                resample(burst, start, self._rate_hz, samples, interval)
                for burst, interval in zip(bursts, self.intervals, strict=True)
            ]
            self._samples_done = samples.stop
            yield Block(start, first, np.hstack(columns))


class _SensorBuffer:
    """The samples of one sensor that a `Resampler` still needs."""

    def __init__(self, longest_pause: float) -> None:
        self.longest_pause = longest_pause
        self.held = Sensor(np.empty(0), np.empty((0, 0)))
        self._latest = -np.inf

    def add(self, sensor: Sensor) -> None:
        """Of the samples that share a time, keeps the first."""
        times, values, breaks = sensor.times, sensor.values, (*self.held.breaks, *sensor.breaks)
        is_new = (np.diff(times, prepend=-np.inf) > 0) & (times > self._latest)
        if not is_new.all():
            times, values = times[is_new], values[is_new]
        if len(times):
            self._latest = times[-1]
        if len(self.held.times):
            times, values = np.append(self.held.times, times), np.vstack([self.held.values, values])
        self.held = Sensor(times, values, breaks)

    def bursts(self) -> list[Sensor]:
        """The runs of samples between gaps and breaks."""
        times, values = self.held.times, self.held.values
        gaps = np.flatnonzero(np.diff(times) > self.longest_pause) + 1
        cuts = np.union1d(gaps, np.searchsorted(times, self.held.breaks))
        parts = map(Sensor, np.split(times, cuts), np.split(values, cuts))
        return [part for part in parts if len(part.times)]

    def keep(self, burst: Sensor | None, needed_from: float) -> None:
        """Drops all before `burst`, and all that the spline at `needed_from` does not reach."""
        times, values = self.held.times, self.held.values
        first = len(times)
        if burst is not None:
            burst_first, needed_first = np.searchsorted(times, (burst.times[0], needed_from))
            first = max(burst_first, needed_first - SPLINE_REACH - 2)
        dropped_until = times[first - 1] if first else -np.inf
        breaks = tuple(time for time in self.held.breaks if time > dropped_until)
        self.held = Sensor(times[first:].copy(), values[first:].copy(), breaks)


def even_segments(sensors: Sequence[Sensor], rate_hz: float) -> list[Segment]:
    """Resamples a whole recording. Each segment has the channels of all `sensors` side by side."""
    sensors = [sensor.distinct() for sensor in sensors]
    intervals = [typical_interval(sensor.times) for sensor in sensors]
    resampler = Resampler(intervals, rate_hz, block_samples=sys.maxsize)
    resampler.add(sensors)
    return [Segment(block.start, block.values) for block in resampler.blocks(np.inf)]

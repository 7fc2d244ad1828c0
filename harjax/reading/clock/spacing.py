"""Evens out the timestamps of samples that were taken evenly but stamped unevenly."""

import enum
from typing import NamedTuple

import numpy as np

from harjax import compat
from harjax.data.recording import GAP_SECONDS
from harjax.reading.clock.scale import SAMPLE_TIMES

_SHARED_STAMP_SHARE = 0.3  # If more samples than this share a stamp, the clock is coarse.
# Rows that share a stamp are new samples if they change at least this often, relative to others.
_NEW_SAMPLE_RATIO = 0.3
_MAX_ROUNDED_SAMPLES = 4  # With so few samples to a stamp, the times are treated as rounded.
_MAX_STEP_SECONDS = 5.0  # A longer step is a gap, and is left out of the mean step.
# A step under this share of the mean lies within a burst. So must this share of all steps.
_BURST_STEP_RATIO, _MIN_BURST_SHARE = 0.35, 0.4
# Bursts are packets, and not a logger that rests, if they come this often, or else if their
# samples are stamped faster than a body-worn sensor takes them.
_MAX_PACKET_SECONDS, _MAX_DELIVERY_STEP_SECONDS = 0.5, 0.0025
_MIN_BURSTS = 4
# Times are rounded if two step sizes make up nearly all steps, and neither is rare.
_ROUNDED_SHARE, _MIN_STEP_SIZE_SHARE = 0.97, 0.04
_MAX_ROUNDED_STEP, _STEP_TOLERANCE = 4, 0.01  # In units of the last digit.
# In ticks: a longer step means that a stamp, or a burst, is missing.
_COARSE_GAP_TICKS, _BURST_GAP_TICKS = 1.5, 1.9
_MIN_SMOOTHING_SAMPLES, _SMOOTHING_TICKS = 16, 4  # To each side, in the moving mean.


class Stamping(enum.StrEnum):
    """How a file's samples were stamped. The value is the note, and is empty for `EVEN`."""

    EVEN = ""
    COARSE = "the clock is coarser than the samples, which are spread evenly over it"
    BURSTS = "the samples came in bursts, and are spread evenly between them"
    ROUNDED = "the times were rounded, and are evened out"


# The ticks to each side on which a sample's new time depends.
_CONTEXT_TICKS = {Stamping.EVEN: 0, Stamping.COARSE: 3, Stamping.BURSTS: 12, Stamping.ROUNDED: 40}


class Spacing(NamedTuple):
    """How to even out a clock.

    Attributes:
        kind: How the samples were stamped.
        tick: The usual seconds from one stamp, or one burst, to the next.
        samples_per_tick: The usual number of samples in that time.
        max_burst_step: Steps up to this many seconds lie within one burst.
    """

    kind: Stamping
    tick: float
    samples_per_tick: float = 1.0
    max_burst_step: float = 0.0

    @property
    def reach(self) -> float:
        """The seconds to each side on which a sample's new time depends."""
        return self.tick * _CONTEXT_TICKS[self.kind]

    def even(self, times: np.ndarray) -> np.ndarray:
        if self.kind is Stamping.EVEN or not len(times):
            return times
        times = self._spread(times)
        return times if self.kind is Stamping.COARSE else self._smoothed(times)

    def _spread(self, times: np.ndarray) -> np.ndarray:
        """Spreads each tick's samples up to the next tick."""
        first, counts = _runs(times, self.max_burst_step)
        ticks = times[first]
        steps = np.diff(ticks, append=np.inf)
        coarse = self.kind is Stamping.COARSE
        gap_after = steps > (_COARSE_GAP_TICKS * self.tick if coarse else self._gap_seconds)
        gap_before = np.append(True, gap_after[:-1])
        # A tick at either end of a segment is only partly filled.
        slots = np.where(gap_before | gap_after, np.maximum(counts, self.samples_per_tick), counts)
        lead = np.where(gap_before, slots - counts, 0)
        width = np.where(gap_after, self.tick, steps)
        place = np.arange(len(times)) - (first - lead).repeat(counts)
        return ticks.repeat(counts) + place * (width / slots).repeat(counts)

    @property
    def _gap_seconds(self) -> float:
        return max(_BURST_GAP_TICKS * self.tick, GAP_SECONDS)

    def _smoothed(self, times: np.ndarray) -> np.ndarray:
        """A moving mean, which narrows towards the ends of each segment."""
        at = np.arange(len(times))
        starts, counts = _runs(times, self._gap_seconds)
        first, last = starts.repeat(counts), (starts + counts - 1).repeat(counts)
        # Only the residuals from a straight line are summed, so a long recording loses no digits.
        steps = np.maximum(last - first, 1)
        line = times[first] + (at - first) * (times[last] - times[first]) / steps
        sums = np.append(0, np.cumsum(times - line))
        widest = int(max(_MIN_SMOOTHING_SAMPLES, _SMOOTHING_TICKS * self.samples_per_tick))
        half = np.minimum(np.minimum(at - first, last - at), widest)
        mean_residual = (sums[at + half + 1] - sums[at - half]) / (2 * half + 1)
        return np.maximum.accumulate(line + mean_residual)


def detect_spacing(times: np.ndarray, values: np.ndarray, version: int) -> Spacing:
    """The spacing of sorted `times`, judged from the first ones."""
    times, values = times[:SAMPLE_TIMES], values[:SAMPLE_TIMES]
    steps = np.diff(times)
    same = steps == 0
    if same.all():
        return Spacing(Stamping.EVEN, 0.0)
    tick = float(np.median(steps[~same]))
    even = Spacing(Stamping.EVEN, tick)
    changed = np.count_nonzero(np.diff(values, axis=0), axis=1) > 0
    if not compat.evens_out_bursts(version):
        is_coarse = np.mean(same & changed) > _SHARED_STAMP_SHARE
        return _measured(Stamping.COARSE, times, 0.0) if is_coarse else even
    # A row that is written twice repeats its values too. A new sample does not.
    are_new = same.any() and changed[same].mean() >= _NEW_SAMPLE_RATIO * changed[~same].mean()
    shared = float(same.mean()) if are_new else 0.0
    if bursts := _bursts(times, tick, shared):
        return bursts
    if shared > _SHARED_STAMP_SHARE:
        coarse = _measured(Stamping.COARSE, times, 0.0)
        few = coarse.samples_per_tick <= _MAX_ROUNDED_SAMPLES
        return coarse._replace(kind=Stamping.ROUNDED) if few else coarse
    return _rounded(steps, may_be_zero=shared > 0) or even


def _runs(times: np.ndarray, max_step: float) -> tuple[np.ndarray, np.ndarray]:
    """The first index and the length of each run of times with steps up to `max_step`."""
    first = np.flatnonzero(np.diff(times, prepend=-np.inf) > max_step)
    return first, np.diff(first, append=len(times))


def _measured(kind: Stamping, times: np.ndarray, max_burst_step: float) -> Spacing:
    first, counts = _runs(times, max_burst_step)
    tick = float(np.median(np.diff(times[first]))) if len(first) > 1 else 0.0
    samples = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    return Spacing(kind, tick, float(samples), max_burst_step)


def _bursts(times: np.ndarray, step: float, shared: float) -> Spacing | None:
    """Detects samples that were stamped on arrival, a packet at a time.

    `step` is the median step above zero, and `shared` the share of samples that repeat a stamp.
    """
    steps = np.diff(times)
    short = _BURST_STEP_RATIO * float(np.mean(steps[steps <= max(_MAX_STEP_SECONDS, 2 * step)]))
    if step >= short or np.mean((steps != 0) & (steps < short)) + shared < _MIN_BURST_SHARE:
        return None
    bursts = _measured(Stamping.BURSTS, times, max(short, 2 * step))
    duration = (bursts.samples_per_tick - 1) * step
    arrive_at_once = step < _MAX_DELIVERY_STEP_SECONDS and duration < _MAX_PACKET_SECONDS
    are_packets = bursts.tick <= _MAX_PACKET_SECONDS or arrive_at_once
    enough = len(times) >= _MIN_BURSTS * bursts.samples_per_tick
    return bursts if are_packets and enough and 0 < duration < bursts.tick / 2 else None


def _rounded(steps: np.ndarray, may_be_zero: bool) -> Spacing | None:
    """Detects rounding, which leaves two step sizes that differ by one in the last digit."""
    for digit in (1.0, 0.1, 0.01, 0.001):
        median = np.floor(np.median(steps) / digit + _STEP_TOLERANCE)
        for smaller in (median - 1, median):
            if not (0 if may_be_zero else 1) <= smaller <= _MAX_ROUNDED_STEP:
                continue
            sizes = (smaller, smaller + 1)
            shares = [np.mean(np.abs(steps / digit - size) < _STEP_TOLERANCE) for size in sizes]
            if sum(shares) > _ROUNDED_SHARE and min(shares) > _MIN_STEP_SIZE_SHARE:
                return Spacing(Stamping.ROUNDED, digit * (smaller + 1))
    return None

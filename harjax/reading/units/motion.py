"""Measures the size of a signal, in the file's own unit, from segments spread along it."""

import functools

import numpy as np

from harjax.reading.units.spectrum import Spectrum

# Ten minutes in all are enough to show a unit, and keep a week's file quick.
_MAX_SEGMENTS, _SEGMENT_SECONDS = 150, 4
_MAX_RATE_HZ, _THINNED_RATE_HZ = 100, 50
_STEPS_FOR_RATE = 2000
# A second is at rest if its spread is below this share of its mean. Slow walking is near 0.1.
_REST_SPREAD_SHARE = 0.04
# Rest counts only if it makes up this share of the seconds, each of at least this many samples.
_MIN_REST_SHARE, _MIN_REST_SAMPLES = 0.1, 4


def norm(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def is_zero(values: np.ndarray) -> np.ndarray:
    """Which rows of (sample, axis) are zero on every axis."""
    zero = values[:, 0] == 0
    rows = np.flatnonzero(zero)
    zero[rows] = ~values[rows].any(axis=1)
    return zero


class Motion:
    """Statistics of `values` (sample, axis) at `times` in seconds. Rows of zeros are left out.

    Attributes:
        seconds: The samples that were measured, as (segment, second, sample, axis).
        rate_hz: The samples in a second, before any thinning.
        is_blank: Whether all rows are zero.
        is_integer: Whether all values are whole numbers, as raw counts are.
        mean_norm: The mean of the vector's norm.
        median_norm: Its median. `low_norm` and `high_norm` are its 10th and 90th percentiles.
        calm_norm: The mean norm over a second, in the tenth of the seconds where that is least.
        rest_norm: The norm in seconds of rest, or 0 if there are too few.
        steady_1s: The norm of the mean over one second. `steady_4s` is that over four.
        spread: The root mean square distance from each second's mean.
        median_spread: The same in a typical second, which a few spikes do not change.
        calm_spread: The same in the calmest tenth of the seconds.
        peak: The largest value on any axis, apart from rare spikes.
    """

    def __init__(self, times: np.ndarray, values: np.ndarray) -> None:
        self.is_blank = bool(is_zero(values).all())
        self.seconds, self.rate_hz = seconds, _ = _sample_seconds(times, values)
        self.is_integer = bool((seconds == seconds.round()).all()) and not self.is_blank
        norms, means = norm(seconds), seconds.mean(axis=2)
        steady, spreads = norm(means), norm(seconds.std(axis=2))
        percentiles = np.quantile(norms, (0.1, 0.5, 0.9)).tolist()
        self.low_norm, self.median_norm, self.high_norm = percentiles
        self.mean_norm = float(norms.mean())
        self.calm_norm = float(np.quantile(norms.mean(axis=2), 0.1))
        at_rest = (spreads < _REST_SPREAD_SHARE * steady) & (self.rate_hz >= _MIN_REST_SAMPLES)
        has_rest = at_rest.mean() > _MIN_REST_SHARE
        self.rest_norm = float(np.median(steady[at_rest])) if has_rest else 0.0
        self.steady_1s = float(np.median(steady))
        self.steady_4s = float(np.median(norm(means.mean(axis=1))))
        self.spread = float(np.sqrt(np.mean(spreads**2)))
        self.median_spread = float(np.median(spreads))
        self.calm_spread = float(np.quantile(spreads, 0.1))
        self.peak = float(np.quantile(np.abs(seconds), 0.998))

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        segments, _, samples, axes = self.seconds.shape
        return Spectrum(self.seconds.reshape(segments, -1, axes), samples)


def _sample_seconds(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, int]:
    """Evenly spaced segments as (segment, second, sample, axis), and the rows in a second."""
    rows = np.flatnonzero(~is_zero(values))
    rows = rows if len(rows) else np.zeros(1, int)
    values = values if len(values) else np.zeros((1, 3))
    stride = len(times) // _STEPS_FOR_RATE + 1
    steps = np.diff(times[::stride][:_STEPS_FOR_RATE]) / stride
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    rate = int(np.clip(round(1 / max(step, 1e-4)), 1, len(rows)))
    seconds = min(_SEGMENT_SECONDS, len(rows) // rate)
    length = seconds * rate
    count = min(-(-len(rows) // length), _MAX_SEGMENTS)
    starts = np.linspace(0, len(rows) - length, count).astype(int)
    thinning = rate // _THINNED_RATE_HZ + 1 if rate > _MAX_RATE_HZ else 1
    within = np.arange(length).reshape(seconds, rate)[:, ::thinning]
    return values[rows[starts[:, None, None] + within]].astype(np.float64), rate

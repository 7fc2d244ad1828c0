"""Estimates gravity from each window alone, so that a stream and a whole file agree."""

import functools

import numpy as np

from harjax.types import Array

# UCI HAR's boundary between gravity and the body's motion.
CUTOFF_HZ = 0.3
_ORDER, _RIPPLE_DB, _ATTENUATION_DB = 3, 0.01, 100
# The cutoff has to stay below the Nyquist frequency, which is half the rate.
_MAX_CUTOFF_FRACTION = 0.45
# The padding at each end, in periods of the cutoff: long enough for the filter to settle.
_PADDING_PERIODS = 10


@functools.cache
def gravity_filter(length: int, rate_hz: float, cutoff_hz: float) -> np.ndarray:
    """The third-order zero-phase elliptic low-pass filter, as a (time, time) matrix.

    A window is about as long as the filter's impulse response, so edge effects matter. The window
    is mirrored at both ends, so that the filter settles on its mean and not on its first sample.
    """
    from scipy import signal

    edge_hz = min(cutoff_hz, _MAX_CUTOFF_FRACTION * rate_hz)
    sections = signal.ellip(_ORDER, _RIPPLE_DB, _ATTENUATION_DB, edge_hz, fs=rate_hz, output="sos")
    margin = int(_PADDING_PERIODS * rate_hz / cutoff_hz)
    source = np.pad(np.arange(length), margin, mode="symmetric")
    filtered = signal.sosfiltfilt(sections, np.eye(length)[source], axis=0, padlen=0)
    return filtered[margin : margin + length].astype(np.float32)


def gravity_in(acc: Array, rate_hz: float) -> Array:
    """The gravity component of `acc` (window, time, axis), for a NumPy or a JAX array."""
    return apply_filter(acc, gravity_filter(acc.shape[1], rate_hz, CUTOFF_HZ))


def apply_filter(x: Array, matrix: Array) -> Array:
    """`x` (window, time, axis), with a filter's `matrix` (time, time) applied to each axis."""
    if isinstance(x, np.ndarray):
        return (x.transpose(0, 2, 1) @ matrix.T).transpose(0, 2, 1)
    # Axis first: XLA's GPU compiler cannot tile a product whose rows interleave the three axes.
    return (x.transpose(2, 0, 1) @ matrix.T).transpose(1, 2, 0)

"""Measures whether a signal is noise, a slow drift or a repeated movement."""

import numpy as np

_MIN_SAMPLES = 8
# No stride or swing of a limb repeats sooner than this.
_SHORTEST_PERIOD_SECONDS = 0.3
# At longer lags, too little of a segment overlaps itself to give a reliable correlation.
_LONGEST_LAG_FRACTION = 0.65


class Spectrum:
    """The spectrum of `segments` (segment, sample, axis). Too few samples count as white noise.

    Attributes:
        median_hz: The frequency below which half of the variance lies.
        high_band_share: The share of the variance in the upper half of the band. It is 0.5 for
            white noise, and near 0 for smooth motion.
        periodicity: The autocorrelation one stride or swing later, or 0 if it never swings back.
        displacement: The changes of the norm, integrated twice. For m/s² it is in metres.
    """

    def __init__(self, segments: np.ndarray, rate_hz: float) -> None:
        self.median_hz, self.high_band_share = rate_hz / 4, 0.5
        self.periodicity, self.displacement = 0.0, 0.0
        if segments.shape[1] < _MIN_SAMPLES or not (power := _power(segments)).any():
            return
        frequencies = np.fft.rfftfreq(segments.shape[1], 1 / rate_hz)[1:]
        self.median_hz = float(np.interp(0.5, np.cumsum(power) / power.sum(), frequencies))
        self.high_band_share = float(power[frequencies > rate_hz / 4].sum() / power.sum())
        self.periodicity = _periodicity(segments, rate_hz)
        norm_power = _power(np.linalg.norm(segments, axis=2, keepdims=True))
        self.displacement = float(np.sqrt((norm_power / (2 * np.pi * frequencies) ** 4).sum()))


def _power(segments: np.ndarray) -> np.ndarray:
    """The variance at each frequency above zero, summed over the axes."""
    taper = np.hanning(segments.shape[1] + 2)[1:-1, None]
    centred = segments - segments.mean(axis=1, keepdims=True)
    spectra = np.fft.rfft(centred * taper, axis=1)[:, 1:]
    return 2 * (np.abs(spectra) ** 2).sum(axis=2).mean(axis=0) / (taper**2).sum() / len(taper)


def _periodicity(segments: np.ndarray, rate_hz: float) -> float:
    length, centred = segments.shape[1], segments - segments.mean(axis=1, keepdims=True)
    lags = np.arange(1, int(_LONGEST_LAG_FRACTION * length))
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * length, axis=1)) ** 2, axis=1).sum(2)
    energy = np.cumsum((centred**2).sum(axis=2), axis=1)
    overlaps = energy[:, length - 1 - lags] * (energy[:, -1:] - energy[:, lags - 1])
    correlation = products[:, lags] / np.sqrt(np.maximum(overlaps, 1e-30))
    # Any smooth signal correlates with itself until it has swung the other way.
    has_swung_back = np.minimum.accumulate(correlation, axis=1) < 0
    counted = has_swung_back & (lags > _SHORTEST_PERIOD_SECONDS * rate_hz)
    return float(np.median(np.where(counted, correlation, 0).max(axis=1, initial=0)))

"""Spectra as products with constant matrices, which every ONNX runtime can run."""

import dataclasses
import functools

import numpy as np

from harjax.signal.pipeline import Array, Fitted, Signals, Step
from harjax.signal.scaling import VARIANCE_FLOOR, NormaliseWindow

SPECTRA = ("fft", "spectrogram", "cepstrum", "psd", "dct")


@functools.cache
def _dft(length: int, bins: int, tapered: bool) -> tuple[np.ndarray, np.ndarray]:
    angle = 2 * np.pi * np.outer(np.arange(length), np.arange(bins)) / length
    taper = np.hanning(length + 1)[:-1, None] if tapered else 1.0
    return (taper * np.cos(angle)).astype(np.float32), (taper * np.sin(angle)).astype(np.float32)


def power(x: Array, bins: int, tapered: bool = False) -> Array:
    """The squared magnitude of the first `bins` of the DFT along the last axis."""
    cosine, sine = _dft(x.shape[-1], bins, tapered)
    return (x @ cosine) ** 2 + (x @ sine) ** 2


def spectrum(x: Array, kind: str, rate_hz: float) -> Array:
    """For x (window, time), gives (window, coefficient)."""
    xp, length = x.__array_namespace__(), x.shape[-1]
    half = length // 2 + 1
    if kind == "fft":
        return xp.sqrt(power(x, half))
    if kind == "psd":  # The one-sided periodogram.
        mirrored = (np.arange(half) > 0) & (2 * np.arange(half) < length)
        return power(x, half) * ((1 + mirrored) / (length * rate_hz)).astype(np.float32)
    if kind == "cepstrum":  # The real one. The floor keeps the logarithm of an empty bin steady.
        return 0.5 * xp.log(power(x, length) + 1e-3) @ _dft(length, half, False)[0] / length
    if kind == "dct":  # Type II, orthonormal.
        basis = np.cos(np.pi * np.outer(np.arange(length) + 0.5, np.arange(length)) / length)
        return x @ (basis / np.linalg.norm(basis, axis=0)).astype(np.float32)
    # Magnitudes of Hann frames a quarter of the window long, overlapping by half.
    frame = min(max(length // 4, 2), length)
    starts = range(0, length - frame + 1, max(frame // 2, 1))
    frames = [power(x[:, at : at + frame], frame // 2 + 1, tapered=True) for at in starts]
    return xp.sqrt(xp.concatenate(frames, axis=1))


@dataclasses.dataclass(frozen=True)
class InterleaveFFT(Step):
    """Ronao and Cho's tFFT input: each channel is followed by the magnitude of its DFT.

    Attributes:
        exponent: The power to which the magnitudes are raised.
        z_scored: Whether to z-score each window of the signal. The spectra are still taken before
            that, so they keep the window's mean and size.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.InterleaveFFT().apply(signals, {}).channels[:4]
        ('acc_x', 'acc_x_fft', 'acc_y', 'acc_y_fft')
    """

    exponent: float = 1.0
    z_scored: bool = False

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        xp, (count, length, width) = signals.xp, signals.x.shape
        # XLA's GPU compiler cannot tile a product whose rows interleave the channels.
        time_last = (0, 2, 1) if xp is np else (2, 0, 1)
        squared = power(signals.x.transpose(time_last), length).transpose(np.argsort(time_last))
        squared = squared + VARIANCE_FLOOR
        shown = NormaliseWindow().apply(signals, {}) if self.z_scored else signals
        x = xp.stack([shown.x, squared ** (self.exponent / 2)], axis=3)
        names = tuple(name for c in signals.channels for name in (c, f"{c}_fft"))
        return signals.replace(x=x.reshape(count, length, 2 * width), channels=names)

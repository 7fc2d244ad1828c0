"""Gu's input vector, its ZCA whitening, and principal components."""

import dataclasses

import numpy as np

from harjax.data.channels import columns_by_sensor, kind_of
from harjax.data.resampling import resampling_matrix
from harjax.signal.pipeline import Fitted, Signals, Step
from harjax.signal.spectra import spectrum


@dataclasses.dataclass(frozen=True)
class SensorVector(Step):
    """The input of Gu et al.: each channel is resampled, and all are joined into one vector.

    At the default rates, 2 s of their four sensors give 9 x 64 + 32 = 608 values.

    Attributes:
        motion_hz: The rate for every sensor but the barometer.
        baro_hz: The rate for the barometer.
        spectrum: Replaces each channel by its "fft", "spectrogram", "cepstrum", "psd" or "dct".
            Empty keeps the samples.
        baro_spectrum: If false, the barometer keeps its samples. A spectrum cannot tell rising
            pressure from falling.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.SensorVector(spectrum="fft").apply(signals, {}).x.shape
        (4, 99)
    """

    motion_hz: float = 32.0
    baro_hz: float = 16.0
    spectrum: str = ""
    baro_spectrum: bool = True

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        length = signals.x.shape[1]
        blocks, names = [], []
        for column, channel in enumerate(signals.channels):
            rate = self.baro_hz if kind_of(channel) == "baro" else self.motion_hz
            block = signals.x[:, :, column]
            if rate != signals.rate_hz:
                samples = max(round(length * rate / signals.rate_hz), 1)
                block = block @ resampling_matrix(length, signals.rate_hz, samples, rate).T
            if self.spectrum and (self.baro_spectrum or kind_of(channel) != "baro"):
                block = spectrum(block, self.spectrum, rate)
            blocks.append(block)
            names += [channel] * blocks[-1].shape[1]
        return signals.replace(x=signals.xp.concatenate(blocks, axis=1), channels=tuple(names))


def _eigen(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, rising, and eigenvectors of the covariance of the columns."""
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(x, rowvar=False, bias=True)))
    return np.maximum(values, 0), vectors


@dataclasses.dataclass(frozen=True)
class ZCA(Step):
    """ZCA whitening of each sensor's values in `x` (window, value).

    For the covariance V L V', the values are multiplied by V (L + e)^-1/2 V'.

    Attributes:
        epsilon: e as a share of the mean eigenvalue. It limits how much noise is amplified.
        rescale: Whether to give each sensor a variance of 1 afterwards. Without it, a sensor that
            has only a few large eigenvalues comes out small.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(200, 3)) * [1, 5, 20]
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> step = harjax.signal.ZCA(epsilon=0)
        >>> step.apply(signals, step.fit(signals, None)).x.std(0).round(3)
        array([1., 1., 1.])
    """

    epsilon: float = 0.1
    rescale: bool = False

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        fitted = {"mean": signals.x.mean(0, dtype=np.float64).astype(np.float32)}
        for i, columns in enumerate(columns_by_sensor(signals.channels).values()):
            values, vectors = _eigen(signals.x[:, columns])
            floor = max(self.epsilon, 1e-9) * values.mean() if values.max() > 1e-12 else 1.0
            gains = 1 / np.sqrt(values + floor)
            if self.rescale and values.max() > 1e-12:
                gains /= np.sqrt(np.mean(values * gains**2))
            fitted[f"matrix{i}"] = (vectors * gains @ vectors.T).astype(np.float32)
        return fitted

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        shifted = signals.replace(x=signals.x - fitted["mean"])
        groups = list(columns_by_sensor(signals.channels).values())
        blocks = [shifted.columns(group) @ fitted[f"matrix{i}"] for i, group in enumerate(groups)]
        names = tuple(signals.channels[column] for group in groups for column in group)
        return signals.replace(x=signals.xp.concatenate(blocks, axis=1), channels=names)


@dataclasses.dataclass(frozen=True)
class PCA(Step):
    """Projects `x` (window, value) onto the training set's principal components.

    Attributes:
        components: How many components to keep, largest variance first.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(200, 3)) * [1, 5, 20]
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> step = harjax.signal.PCA(components=2)
        >>> step.apply(signals, step.fit(signals, None)).x.shape
        (200, 2)
    """

    components: int

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        basis = _eigen(signals.x)[1][:, ::-1][:, : self.components]
        return {"mean": signals.x.mean(0), "basis": basis.astype(np.float32)}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        x = (signals.x - fitted["mean"]) @ fitted["basis"]
        return signals.replace(x=x, channels=("component",) * x.shape[1])

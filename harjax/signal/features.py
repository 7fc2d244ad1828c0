"""Statistical features of a window."""

import dataclasses
from typing import ClassVar

import numpy as np

from harjax.data.channels import kind_and_position, kind_of, missing_sensor, triads
from harjax.signal.pipeline import Array, Fitted, Signals, Step
from harjax.signal.scaling import VARIANCE_FLOOR, centred

_BINS = 10
# Below this mean acceleration, in m/s², its direction is noise and fades out.
_LEAST_GRAVITY = 0.5


def _histogram(x: Array) -> Array:
    """Counts in ten bins over each channel's own range, for x (window, channel, time).

    Sensor values are quantized, so they often fall on a bin's edge. The edges are lowered slightly
    so that rounding, which differs between runtimes, does not move such a value to another bin.
    """
    xp = x.__array_namespace__()
    above = x - x.min(2, keepdims=True)
    shares = np.arange(_BINS + 1, dtype=np.float32) / _BINS - np.float32(1e-5)
    edges = above.max(2, keepdims=True) * shares
    reached = (above[:, :, None] >= edges[..., None]).astype(xp.float32).sum(3)
    return (reached[..., :-1] - reached[..., 1:] * (shares[1:] < 0.99)).reshape(x.shape[0], -1)


@dataclasses.dataclass(frozen=True)
class BasicFeatures(Step):
    """The 40 statistical features of Kwapisz et al. and Ignatov, for each accelerometer.

    Each axis gives its mean, standard deviation, mean absolute deviation and a histogram of ten
    bins. The last feature is the mean magnitude.

    Attributes:
        alone: If true, the features replace the signal. Otherwise they become `features`.

    Raises:
        HarjaxError: When applied to signals with no three-axis accelerometer.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.BasicFeatures().apply(signals, {}).features.shape
        (4, 40)
    """

    alone: bool = False

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        xp, parts = signals.xp, []
        sensors = triads(signals.channels, "acc") or triads(signals.channels, "linear_acc")
        if not sensors:
            raise missing_sensor("acc", signals.channels, "the statistical features' step")
        for columns in sensors.values():
            x = signals.columns(columns).transpose(0, 2, 1)
            spread = x - x.mean(2, keepdims=True)
            magnitude = xp.sqrt((x * x).sum(1)).mean(1, keepdims=True)
            deviations = [xp.sqrt((spread * spread).mean(2)), xp.abs(spread).mean(2)]
            parts += [x.mean(2), *deviations, _histogram(x), magnitude]
        features = xp.concatenate(parts, axis=1)
        if self.alone:
            return signals.replace(x=features, channels=("feature",) * features.shape[1])
        return signals.replace(features=features)


@dataclasses.dataclass(frozen=True)
class AlongGravity(Step):
    """Appends each three-axis sensor's vertical component and the size of its horizontal one.

    Neither changes when the device is worn at another angle. Vertical is the direction of the
    window's mean acceleration at the sensor's body position. A position with no accelerometer gets
    no new channels.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.AlongGravity().apply(signals, {}).channels[3:]
        ('acc_vertical', 'acc_horizontal')
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        xp, sensors = signals.xp, triads(signals.channels)
        by_position = {kind_and_position(sensor): xyz for sensor, xyz in sensors.items()}
        parts, names = [signals.x], signals.channels
        for sensor, xyz in sensors.items():
            position = kind_and_position(sensor)[1]
            acc_columns = by_position.get(("acc", position), by_position.get(("gravity", position)))
            if acc_columns:
                up = signals.columns(acc_columns).mean(1, keepdims=True)
                up = up / xp.sqrt(xp.maximum((up * up).sum(2, keepdims=True), _LEAST_GRAVITY**2))
                vertical = (signals.columns(xyz) * up).sum(2, keepdims=True)
                rest = signals.columns(xyz) - vertical * up
                parts += [vertical, xp.sqrt((rest * rest).sum(2, keepdims=True))]
                names += (f"{sensor}_vertical", f"{sensor}_horizontal")
        return signals.replace(x=xp.concatenate(parts, axis=2), channels=names)


@dataclasses.dataclass(frozen=True)
class ShapeAndLevel(Step):
    """Splits each channel into its shape, which stays in `x`, and its level, in `features`.

    The shape is the centred channel plus its own z-score. A standard deviation of d, relative to
    the training set's, becomes 1 + d. So the network can see faint motion, which tells sitting from
    standing, and strong motion keeps its size. The features are each channel's mean and the
    logarithm of d.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> step = harjax.signal.ShapeAndLevel()
        >>> out = step.apply(signals, step.fit(signals, None))
        >>> out.x.shape, out.features.shape
        ((4, 64, 3), (4, 6))
    """

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        variance = np.square(centred(signals.x)).mean((0, 1), dtype=np.float64)
        return {"scale": np.where(variance > 1e-12, np.sqrt(variance), 1).astype(np.float32)}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        xp, x = signals.xp, centred(signals.x) / fitted["scale"]
        deviation = xp.sqrt((x * x).mean(1) + VARIANCE_FLOOR)
        return signals.replace(
            x=x + x / deviation[:, None],
            features=xp.concatenate([signals.x.mean(1), xp.log(deviation)], axis=1),
        )


@dataclasses.dataclass(frozen=True)
class GuFeatures(Step):
    """Replaces each window by the features of Gu et al.: 136 from their four sensors.

    Each three-axis sensor gives 45 features, and a barometer gives the change in pressure.

    Attributes:
        groups: Which features to compute. "statistical" (15) is each axis's mean, maximum,
            minimum, variance and range. "frequency" (18) is each axis's three strongest
            frequencies in Hz, and their energies. "time" (12) is each axis's autocorrelation at
            lags 1 to 3, and the correlation of each pair of axes.

    Raises:
        HarjaxError: When applied to signals with no three-axis sensor and no barometer.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.GuFeatures().apply(signals, {}).x.shape
        (4, 45)
    """

    groups: tuple[str, ...] = ("statistical", "frequency", "time")
    host_only: ClassVar[bool] = True

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        parts = [
            getattr(self, f"_{group}")(signals.x[:, :, columns], signals.rate_hz)
            for columns in triads(signals.channels).values()
            for group in self.groups
        ]
        pressure = signals.x[:, :, [kind_of(channel) == "baro" for channel in signals.channels]]
        if not parts and not pressure.shape[2]:
            raise missing_sensor("acc", signals.channels, "Gu's feature step")
        parts.append(pressure[:, -1] - pressure[:, 0])
        x = np.concatenate([part.reshape(len(signals.x), -1) for part in parts], axis=1)
        return signals.replace(x=x.astype(np.float32), channels=("feature",) * x.shape[1])

    @staticmethod
    def _statistical(x: np.ndarray, rate_hz: float) -> np.ndarray:
        return np.stack([x.mean(1), x.max(1), x.min(1), x.var(1), np.ptp(x, axis=1)], axis=1)

    @staticmethod
    def _frequency(x: np.ndarray, rate_hz: float) -> np.ndarray:
        length = max(x.shape[1], 6)  # Padding a shorter window keeps three bins to choose.
        energy = np.abs(np.fft.rfft(centred(x), length, axis=1)[:, 1:]) ** 2 / length
        strongest = np.argsort(-energy, axis=1, kind="stable")[:, :3]
        frequencies = (strongest + 1) * rate_hz / length
        return np.concatenate([frequencies, np.take_along_axis(energy, strongest, 1)], axis=1)

    @staticmethod
    def _time(x: np.ndarray, rate_hz: float) -> np.ndarray:
        x = centred(x)
        unit = x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-12)
        lagged = [(unit[:, lag:] * unit[:, :-lag]).sum(1) for lag in (1, 2, 3)]
        return np.stack([*lagged, (unit * np.roll(unit, -1, axis=2)).sum(1)], axis=1)

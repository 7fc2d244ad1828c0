"""Statistical features of a window."""

import dataclasses
from typing import ClassVar

import numpy as np

from harjax.data.channels import kind_and_position, kind_of, missing_sensor, triads
from harjax.signal.pipeline import Array, Fitted, Signals, Step
from harjax.signal.scaling import VARIANCE_FLOOR, centred

_BINS = 10
# Below this mean acceleration, in m/s², its direction is noise and fades out.
_LEAST_PULL = 0.5


def _histogram(x: Array) -> Array:
    """Counts in ten bins over each channel's own range, for x (window, channel, time).

    Sensors give stepped values, which often fall on a bin's edge. The edges are lowered a hair
    so that rounding, which differs between runtimes, does not move such a value.
    """
    xp = x.__array_namespace__()
    above = x - x.min(2, keepdims=True)
    shares = np.arange(_BINS + 1, dtype=np.float32) / _BINS - np.float32(1e-5)
    edges = above.max(2, keepdims=True) * shares
    reached = (above[:, :, None] >= edges[..., None]).astype(xp.float32).sum(3)
    return (reached[..., :-1] - reached[..., 1:] * (shares[1:] < 0.99)).reshape(x.shape[0], -1)


@dataclasses.dataclass(frozen=True)
class BasicFeatures(Step):
    """The 40 features of Kwapisz et al. and Ignatov, for each accelerometer.

    By axis: mean, standard deviation, mean absolute deviation and histogram; then mean magnitude.
    They go beside the signal, or with `alone`, in its place.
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
    """Adds each three-axis sensor's vertical part and the size of its horizontal part.

    Neither changes when the device is worn turned. Up is the window's mean acceleration at the
    sensor's body position; a position with no accelerometer gets nothing.
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        xp, sensors = signals.xp, triads(signals.channels)
        by_place = {kind_and_position(sensor): xyz for sensor, xyz in sensors.items()}
        parts, names = [signals.x], signals.channels
        for sensor, xyz in sensors.items():
            position = kind_and_position(sensor)[1]
            if pull := by_place.get(("acc", position)) or by_place.get(("gravity", position)):
                up = signals.columns(pull).mean(1, keepdims=True)
                up = up / xp.sqrt(xp.maximum((up * up).sum(2, keepdims=True), _LEAST_PULL**2))
                vertical = (signals.columns(xyz) * up).sum(2, keepdims=True)
                rest = signals.columns(xyz) - vertical * up
                parts += [vertical, xp.sqrt((rest * rest).sum(2, keepdims=True))]
                names += (f"{sensor}_vertical", f"{sensor}_horizontal")
        return signals.replace(x=xp.concatenate(parts, axis=2), channels=names)


@dataclasses.dataclass(frozen=True)
class ShapeAndLevel(Step):
    """Each centred channel plus its z-scored self; its mean and log deviation as features.

    The sum has a deviation of 1 + d where the channel had d. So faint motion, which tells sitting
    from standing, shows its shape, and strong motion keeps its size.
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
    """45 features of each three-axis sensor and the change in pressure: 136 from four sensors.

    "statistical" (15): mean, maximum, minimum, variance and range of each axis.
    "frequency" (18): the three strongest frequencies of each axis, and their energies.
    "time" (12): each axis's autocorrelation at lags 1 to 3, and each pair's correlation.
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

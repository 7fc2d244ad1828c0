"""Steps that choose, centre and scale channels."""

import dataclasses

import numpy as np

from harjax.data.channels import (
    GRAVITY,
    UNITS,
    columns_by_sensor,
    derivable,
    kind_of,
    missing_sensor,
    sensor_of,
    with_gravity,
)
from harjax.data.gravity import gravity_in
from harjax.signal.pipeline import Array, Fitted, Signals, Step

# Added to a variance, so that a constant signal gives zeros and not NaN.
VARIANCE_FLOOR = 1e-6
# In m/s². A window whose mean acceleration is above this still holds gravity.
_HOLDS_GRAVITY = GRAVITY / 2


def moments(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the deviation of each column. A constant column gets a deviation of 1."""
    rows = x.reshape(-1, x.shape[-1])
    mean = rows.mean(0, dtype=np.float64).astype(np.float32)
    blocks = np.array_split(rows, -(-rows.size // 2**20))
    squares = sum(np.square(block - mean).sum(0, dtype=np.float64) for block in blocks)
    deviation = np.sqrt(squares / len(rows))
    return mean, np.where(deviation > 1e-6, deviation, 1).astype(np.float32)


def centred(x: Array) -> Array:
    """Subtracts each window's mean. The first sample is subtracted first, to limit rounding."""
    x = x - x[:, :1]
    return x - x.mean(1, keepdims=True)


@dataclasses.dataclass(frozen=True)
class Select(Step):
    """Keeps the named channels, in the order given.

    Attributes:
        channels: The names of the channels to keep.

    Raises:
        HarjaxError: When applied to signals that lack one of them.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.Select(("acc_z",)).apply(signals, {}).x.shape
        (4, 64, 1)
    """

    channels: tuple[str, ...]

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        for channel in self.channels:
            if channel not in signals.channels:
                raise missing_sensor(sensor_of(channel), signals.channels, "the pipeline")
        x = signals.columns([signals.channels.index(channel) for channel in self.channels])
        return signals.replace(x=x, channels=self.channels)


@dataclasses.dataclass(frozen=True)
class Standardize(Step):
    """Z-scores each channel or feature, with the training set's mean and standard deviation.

    Attributes:
        target: What to scale: "x" or "features".

    Example:
        >>> x = np.random.default_rng(0).normal(size=(200, 3)) * [1, 5, 20]
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> step = harjax.signal.Standardize()
        >>> step.apply(signals, step.fit(signals, None)).x.std(0).round(3)
        array([1., 1., 1.])
    """

    target: str = "x"

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        mean, deviation = moments(getattr(signals, self.target))
        return {"mean": mean, "deviation": deviation}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        scaled = (getattr(signals, self.target) - fitted["mean"]) / fitted["deviation"]
        return signals.replace(**{self.target: scaled})


@dataclasses.dataclass(frozen=True)
class Centre(Step):
    """Subtracts each window's own mean from its channels.

    Attributes:
        kind: Centre only the sensors of this kind, such as "baro". Empty means all.

    Example:
        >>> signals = harjax.signal.Signals(np.array([[[1000.0], [1002.0]]]), ("baro",), rate_hz=1)
        >>> harjax.signal.Centre("baro").apply(signals, {}).x.ravel()
        array([-1.,  1.])
    """

    kind: str = ""

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        chosen = np.array([self.kind in ("", kind_of(channel)) for channel in signals.channels])
        if not chosen.any():
            return signals
        x = centred(signals.x)
        return signals.replace(x=x if chosen.all() else signals.xp.where(chosen, x, signals.x))


@dataclasses.dataclass(frozen=True)
class NormaliseWindow(Step):
    """Z-scores each channel of each window, with that window's own mean and standard deviation.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.NormaliseWindow().apply(signals, {}).x[0].std(0).round(3)
        array([1., 1., 1.])
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        x = centred(signals.x)
        variance = (x * x).mean(1, keepdims=True)
        return signals.replace(x=x / signals.xp.sqrt(variance + VARIANCE_FLOOR))


@dataclasses.dataclass(frozen=True)
class WithoutGravity(Step):
    """Removes gravity from acceleration, with a 0.3 Hz filter within each window.

    It filters every `acc` channel. It also filters a window of `linear_acc` whose mean is above
    half of gravity, since that window must still hold it.

    Example:
        >>> x = np.tile([0.0, 0.0, 9.81, 0.0, 0.0, 0.0], (2, 50, 1))  # Lying flat and still.
        >>> channels = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
        >>> signals = harjax.signal.Signals(x, channels, rate_hz=50)
        >>> bool(abs(harjax.signal.WithoutGravity().apply(signals, {}).x).max() < 0.01)
        True
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        xp, parts = signals.xp, [signals.columns([i]) for i in range(len(signals.channels))]
        for sensor, own in columns_by_sensor(signals.channels).items():
            if kind_of(sensor) not in ("acc", "linear_acc"):
                continue
            x = signals.columns(own)
            gravity = gravity_in(x, signals.rate_hz)
            if kind_of(sensor) == "linear_acc":
                mean_squared = (x.mean(1, keepdims=True) ** 2).sum(2, keepdims=True)
                gravity = gravity * (mean_squared > _HOLDS_GRAVITY**2).astype(xp.float32)
            for axis, column in enumerate(own):
                parts[column] = (x - gravity)[..., axis : axis + 1]
        return signals.replace(x=xp.concatenate(parts, axis=2))


@dataclasses.dataclass(frozen=True)
class AddBodyAcceleration(Step):
    """Appends each accelerometer's signal without its gravity, as `linear_acc`.

    `BodyBesideTotal` is another name for it.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.AddBodyAcceleration().apply(signals, {}).channels[3:]
        ('linear_acc_x', 'linear_acc_y', 'linear_acc_z')
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        added = derivable(signals.channels)[: -len(signals.channels)]
        if not added:
            return signals
        total = signals.columns([signals.channels.index(with_gravity(name)) for name in added])
        parts = [signals.x, total - gravity_in(total, signals.rate_hz)]
        x = signals.xp.concatenate(parts, axis=2)
        return signals.replace(x=x, channels=(*signals.channels, *added))


@dataclasses.dataclass(frozen=True)
class AccelerationInG(Step):
    """Converts acceleration from m/s² to g, for a network whose initial weights assume that scale.

    Example:
        >>> signals = harjax.signal.Signals(np.full((1, 1, 2), 9.81), ("acc_z", "gyro_z"), 50)
        >>> harjax.signal.AccelerationInG().apply(signals, {}).x.round(2).ravel()
        array([1.  , 9.81])
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        scale = [1 / GRAVITY if UNITS.get(kind_of(c)) == "m/s^2" else 1 for c in signals.channels]
        return signals.replace(x=signals.x * np.array(scale, np.float32))


@dataclasses.dataclass(frozen=True)
class UnitRange(Step):
    """Scales each channel into [0, 1], which a sigmoid decoder can reach.

    The training mean becomes 0.5. Values over three standard deviations from it are clipped.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(200, 3)) * [1, 5, 20]
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> step = harjax.signal.UnitRange()
        >>> step.apply(signals, step.fit(signals, None)).x.mean(0).round(1)
        array([0.5, 0.5, 0.5])
    """

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        return Standardize().fit(signals, y)

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        z = Standardize().apply(signals, fitted).x
        return signals.replace(x=signals.xp.clip(0.5 + z / 6, 0.0, 1.0))


@dataclasses.dataclass(frozen=True)
class Flatten(Step):
    """Turns each window into one vector (window, channel * time), channel after channel.

    Example:
        >>> x = np.random.default_rng(0).normal(size=(4, 64, 3))
        >>> signals = harjax.signal.Signals(x, ("acc_x", "acc_y", "acc_z"), rate_hz=32)
        >>> harjax.signal.Flatten().apply(signals, {}).x.shape
        (4, 192)
    """

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        count, length, width = signals.x.shape
        names = tuple(channel for channel in signals.channels for _ in range(length))
        x = signals.x.transpose(0, 2, 1).reshape(count, length * width)
        return signals.replace(x=x, channels=names)

"""Channels of acceleration that do not change when the device is rotated or mirrored."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from harjax.data.channels import GRAVITY, missing_sensor, triads
from harjax.data.resampling import resampling_matrix
from harjax.signal.pipeline import Array, Fitted, Signals, Step

CHANNELS = ("vertical", "size", "horizontal", "with_vertical", "with_jerk", "with_skew")
# A direction fades out where the correlation that defines it falls below this.
_LEAST_CORRELATION = 0.1
# In g. Below these, a channel's size and a window's shape are mostly the sensor's noise.
_LEAST_SIZE, _LEAST_MOVEMENT = 0.01, 0.03
# Subtracted from the log sizes, so that typical ones lie near 0.
_USUAL_LOG_SIZE = -2.5

# A vector is its three components, each (window, time): a last axis of 3 would not vectorise.
Vector = Sequence[Array] | Array


def dot(a: Vector, b: Vector) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _mean(values: Array) -> Array:
    return values.mean(1, keepdims=True)


def invariants(x: Array) -> tuple[Array, Array]:
    """For acceleration (window, time, 3): `CHANNELS` (window, time, 6) and their log sizes.

    Vertical is the direction of the window's mean. The device does not know which way is forward,
    but a gait defines three horizontal directions: those whose acceleration correlates with the
    vertical acceleration, with its slope, and with the horizontal energy. They rotate with the
    device, so the acceleration along them is invariant. All channels are divided by the size of the
    window's movement, so that they hold only its shape.
    """
    xp = x.__array_namespace__()
    total = [x[:, :, axis] / GRAVITY for axis in range(3)]
    gravity = [_mean(part) for part in total]
    gravity_size = xp.sqrt(dot(gravity, gravity) + 1e-6)
    up = [part / gravity_size for part in gravity]
    moving = [part - mean for part, mean in zip(total, gravity, strict=True)]
    vertical = dot(moving, up)
    horizontal = [part - vertical * axis for part, axis in zip(moving, up, strict=True)]
    energy, size = dot(horizontal, horizontal), xp.sqrt(dot(total, total) + 1e-8)

    def along_correlated(guide: Array) -> Array:
        guide = guide - _mean(guide)
        towards = [_mean(guide * part) for part in horizontal]
        least = _LEAST_CORRELATION**2 * _mean(guide * guide) * _mean(energy)
        return dot(horizontal, towards) / xp.sqrt(dot(towards, towards) + least + 1e-14)

    padded = xp.concatenate([vertical[:, :1], vertical, vertical[:, -1:]], axis=1)
    guides = (vertical, padded[:, 2:] - padded[:, :-2], energy)
    channels = [
        vertical,
        size - _mean(size),
        xp.sqrt(energy + 1e-8),
        *map(along_correlated, guides),
    ]
    sizes = xp.concatenate([_mean(channel * channel) for channel in channels], axis=1)
    stacked = xp.concatenate([channel[:, :, None] for channel in channels], axis=2)
    movement = xp.sqrt(_mean(dot(moving, moving)) + _LEAST_MOVEMENT**2)
    return stacked / movement[:, :, None], xp.log(sizes + _LEAST_SIZE**2) / 2 - _USUAL_LOG_SIZE


@dataclasses.dataclass(frozen=True)
class Invariants(Step):
    """Replaces the signal by the first accelerometer's `invariants`, with sizes as features."""

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        sensors = list(triads(signals.channels, "acc").values())
        if not sensors:
            raise missing_sensor("acc", signals.channels, "the step of invariants")
        x, sizes = invariants(signals.columns(sensors[0]))
        return signals.replace(x=x, channels=CHANNELS, features=sizes)


@dataclasses.dataclass(frozen=True)
class AddInvariants(Step):
    """Keeps the signal, and adds the input of a pretrained `everyday` trunk, for fine-tuning.

    The module gets it as `invariant` (window, time, 6 for each accelerometer), at `rate_hz`.
    """

    rate_hz: float

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        length = signals.x.shape[1]
        new_length = max(round(length * self.rate_hz / signals.rate_hz), 1)
        return {"resampling": resampling_matrix(length, signals.rate_hz, new_length, self.rate_hz)}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        sensors = triads(signals.channels, "acc").values()
        if not sensors:
            raise missing_sensor("acc", signals.channels, "fine-tuning from everyday")
        views = []
        for columns in sensors:
            x = signals.columns(columns).transpose(0, 2, 1) @ fitted["resampling"].T
            views.append(invariants(x.transpose(0, 2, 1))[0])
        return signals.replace(others={"invariant": signals.xp.concatenate(views, axis=2)})

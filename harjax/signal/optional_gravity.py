"""Lets one network take acceleration with gravity or without it, from any kind of device."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from harjax.data.channels import GRAVITY, missing_sensor, triads
from harjax.data.gravity import gravity_in
from harjax.data.resampling import spline
from harjax.signal.invariants import CHANNELS, invariants
from harjax.signal.pipeline import Array, Fitted, Signals, Step

# In g. A window's mean is near 1 with gravity, and under 0.3 without it, even in a braking car.
_MIN_MEAN_WITH_GRAVITY = 0.3
# Each one shrinks the error of the principal axis by the ratio of the two largest variances.
_POWER_ITERATIONS = 6
# A slow sensor has this share of the model's rate: 12.5 Hz, as many loggers have, against 20.
_SLOW_RATE_SHARE = 0.625


def _squared_norm(vectors: Array) -> Array:
    return (vectors * vectors).sum(2, keepdims=True)


def lacks_gravity(x: Array) -> Array:
    """Whether (window, 1, 1) each window of acceleration (window, time, 3) has no gravity."""
    return _squared_norm(x.mean(1, keepdims=True)) < (_MIN_MEAN_WITH_GRAVITY * GRAVITY) ** 2


def with_assumed_gravity(x: Array) -> Array:
    """Adds gravity to each window of acceleration (window, time, 3) that has none.

    It is put along the principal axis of the motion, which is near the vertical in most gaits. Its
    sign is that of the largest accelerations, since a heel strike pushes upward.
    """
    xp = x.__array_namespace__()
    motion = x - x.mean(1, keepdims=True)
    covariance = motion.transpose(0, 2, 1) @ motion
    up = (_squared_norm(motion) * motion).sum(1, keepdims=True)
    for _ in range(_POWER_ITERATIONS):
        up = (up / xp.sqrt(_squared_norm(up) + 1e-30)) @ covariance
    up = up / xp.sqrt(_squared_norm(up) + 1e-30)
    # With no motion there is no axis, and any will do.
    up = xp.where(_squared_norm(up) > 0.5, up, np.array([0, 0, 1], np.float32))
    return xp.where(lacks_gravity(x), motion + GRAVITY * up, x)


@dataclasses.dataclass(frozen=True)
class InvariantsWithOptionalGravity(Step):
    """`Invariants` after `with_assumed_gravity`. One more feature is 1 where gravity was added."""

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        sensors = list(triads(signals.channels, "acc").values())
        if not sensors:
            raise missing_sensor("acc", signals.channels, "the step of invariants")
        acc = signals.columns(sensors[0])
        x, sizes = invariants(with_assumed_gravity(acc))
        was_added = lacks_gravity(acc)[:, 0].astype(sizes.dtype)
        features = signals.xp.concatenate([sizes, was_added], axis=1)
        return signals.replace(x=x, channels=CHANNELS, features=features)


@dataclasses.dataclass(frozen=True)
class DeviceAugmentation:
    """After `placement`, makes some windows (window, time, 3) look as other devices record them.

    Attributes:
        placement: The augmentation that comes first, if any.
        rate_hz: The windows' sampling rate.
        slow_share: The share of windows that are sampled slowly, with no anti-aliasing filter.
        no_gravity_share: The share of windows that lose their gravity.
    """

    placement: Callable[[Array, Array, Sequence[str]], Array] | None
    rate_hz: float
    slow_share: float
    no_gravity_share: float

    def __call__(self, key: Array, x: Array, channels: Sequence[str]) -> Array:
        import jax
        import jax.numpy as jnp

        placement_key, key = jax.random.split(key)
        if self.placement:
            x = self.placement(placement_key, x, channels)
        slow, no_gravity, blend = jax.random.uniform(key, (3, len(x), 1, 1))
        slowed = (x.transpose(0, 2, 1) @ _slow_sampling(x.shape[1]).T).transpose(0, 2, 1)
        x = jnp.where(slow < self.slow_share, slowed, x)
        # Devices estimate gravity in many ways, from a long mean to a low-pass filter.
        gravity = blend * gravity_in(x, self.rate_hz) + (1 - blend) * x.mean(1, keepdims=True)
        return jnp.where(no_gravity < self.no_gravity_share, x - gravity, x)


def _slow_sampling(length: int) -> np.ndarray:
    """The matrix (time, time) that samples a window slowly and interpolates it back."""
    times = np.arange(length, dtype=float)
    slow_times = np.arange(0, length, 1 / _SLOW_RATE_SHARE)
    return spline(slow_times, spline(times, np.eye(length), slow_times), times).astype(np.float32)

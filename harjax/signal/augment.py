"""Data augmentation: random changes to raw windows, made on the device before the pipeline.

To add one, write a function like `jitter` and call it in `Augmentation`, with a field for its
strength there and in `NetworkConfig`. To use one without editing harjax, pass it to `train` as
`augment=`.
"""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from harjax.data.channels import columns_by_sensor, kind_and_position, sensor_of, triads

__all__ = ["Augmentation", "jitter", "rotate", "scale", "warp"]

_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3)).astype(np.float32)


def rotate(key: Array, x: Array, channels: Sequence[str], degrees: float) -> Array:
    """Rotates each window about a random axis. Sensors at one body position rotate together.

    Args:
        key: A JAX random key.
        x: Windows (window, time, channel).
        channels: The channels' names. Only three-axis sensors are rotated.
        degrees: The largest angle. The angle is uniform within plus or minus this.

    Returns:
        Windows of the same shape.

    Example:
        >>> from harjax.signal.augment import rotate
        >>> x = jnp.tile(jnp.array([0.0, 3.0, 4.0]), (2, 16, 1))
        >>> rotated = rotate(jax.random.key(0), x, ("acc_x", "acc_y", "acc_z"), degrees=30)
        >>> np.allclose(jnp.linalg.norm(rotated, axis=2), 5, atol=1e-4)
        True
    """
    sensors = triads(channels)
    if not sensors:
        return x
    positions = sorted({kind_and_position(sensor)[1] for sensor in sensors})
    draws = jax.random.normal(key, (len(x), len(positions), 4))
    axis = draws[..., :3] / jnp.linalg.norm(draws[..., :3], axis=-1, keepdims=True)
    angle = jax.lax.erf(draws[..., 3:, None] / np.sqrt(2)) * np.radians(degrees)  # Uniform.
    cross = (axis[..., None] * _LEVI_CIVITA[:, None, None]).sum(-2).transpose(1, 2, 0, 3)
    outer = axis[..., :, None] * axis[..., None, :]
    # Rodrigues' formula.
    rotation = jnp.cos(angle) * (np.eye(3) - outer) + jnp.sin(angle) * cross + outer
    columns = [x[..., column] for column in range(x.shape[2])]
    for sensor, xyz in sensors.items():
        matrix = rotation[:, positions.index(kind_and_position(sensor)[1])]
        for row, column in enumerate(xyz):
            first, second, third = (matrix[:, row, i, None] * x[..., xyz[i]] for i in range(3))
            columns[column] = first + second + third
    return jnp.stack(columns, axis=2)


def scale(key: Array, x: Array, channels: Sequence[str], spread: float) -> Array:
    """Multiplies each sensor's movement by a random gain. The mean, and so gravity, is kept.

    Args:
        key: A JAX random key.
        x: Windows (window, time, channel).
        channels: The channels' names. A sensor's channels share one gain.
        spread: The standard deviation of the gain's logarithm.

    Returns:
        Windows of the same shape.

    Example:
        >>> from harjax.signal.augment import scale
        >>> x = jnp.array([[[9.0], [11.0]]])
        >>> round(float(scale(jax.random.key(0), x, ("acc_z",), spread=0.2).mean()), 3)
        10.0
    """
    sensors = list(columns_by_sensor(channels))
    owner = np.array([sensors.index(sensor_of(channel)) for channel in channels])
    gain = jnp.exp(spread * jax.random.normal(key, (len(x), 1, len(sensors))))[..., owner]
    mean = x.mean(1, keepdims=True)
    return mean + gain * (x - mean)


def jitter(key: Array, x: Array, level: float) -> Array:
    """Adds Gaussian noise.

    Args:
        key: A JAX random key.
        x: Windows (window, time, channel).
        level: The noise's standard deviation, as a share of each channel's within the window.

    Returns:
        Windows of the same shape.

    Example:
        >>> from harjax.signal.augment import jitter
        >>> x = jax.random.normal(jax.random.key(0), (1, 4096, 1))
        >>> round(float((jitter(jax.random.key(1), x, level=0.1) - x).std()), 2)
        0.1
    """
    return x + level * x.std(1, keepdims=True) * jax.random.normal(key, x.shape)


def warp(key: Array, x: Array, strength: float) -> Array:
    """Time warping: plays each window at a smoothly varying speed, mirrored at its ends.

    Args:
        key: A JAX random key.
        x: Windows (window, time, channel).
        strength: The speed stays within 1 ± strength.

    Returns:
        Windows of the same shape.

    Example:
        >>> from harjax.signal.augment import warp
        >>> ramp = jnp.arange(50.0).reshape(1, 50, 1)
        >>> speed = jnp.diff(warp(jax.random.key(0), ramp, strength=0.2)[0, 10:40, 0])
        >>> bool((abs(speed - 1) <= 0.2).all())
        True
    """
    last = x.shape[1] - 1
    if not last:
        return x
    u = np.linspace(0, 1, last + 1, dtype=np.float32)
    steady, drifting = jax.random.uniform(key, (2, len(x), 1), minval=-strength, maxval=strength)
    at = last * (u + 0.75 * steady * (u - 0.5) + 0.25 * drifting * np.sin(np.pi * u) / np.pi)
    at = last - jnp.abs(last - jnp.abs(at))
    below = jnp.clip(at.astype(jnp.int32), 0, last - 1)
    rows, x = jnp.arange(len(x))[:, None], jnp.asarray(x)
    return x[rows, below] + (at - below)[..., None] * (x[rows, below + 1] - x[rows, below])


@dataclasses.dataclass(frozen=True)
class Augmentation:
    """Applies `warp`, `rotate`, `scale` and `jitter` in turn. A strength of 0 skips that one.

    Call it with a key, windows (window, time, channel) and the channels' names.

    Attributes:
        rotation: The `degrees` of `rotate`.
        scaling: The `spread` of `scale`.
        jitter: The `level` of `jitter`.
        time_warp: The `strength` of `warp`.

    Example:
        >>> from harjax.signal.augment import Augmentation
        >>> augment = Augmentation(rotation=30, jitter=0.05)
        >>> augment(jax.random.key(0), jnp.ones((2, 16, 3)), ("acc_x", "acc_y", "acc_z")).shape
        (2, 16, 3)
    """

    rotation: float = 0.0
    scaling: float = 0.0
    jitter: float = 0.0
    time_warp: float = 0.0

    def __call__(self, key: Array, x: Array, channels: Sequence[str]) -> Array:
        keys, x = jax.random.split(key, 4), jnp.asarray(x)
        if self.time_warp:
            x = warp(keys[0], x, self.time_warp)
        if self.rotation:
            x = rotate(keys[1], x, channels, self.rotation)
        if self.scaling:
            x = scale(keys[2], x, channels, self.scaling)
        if self.jitter:
            x = jitter(keys[3], x, self.jitter)
        return x

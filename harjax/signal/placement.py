"""Placement augmentation: imitates another person, body position, mounting and device."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from harjax.signal.invariants import Vector, dot

# In m/s²: the deviation of a sensor's offset, and of the typical sensor's noise.
_OFFSET, _NOISE = 0.3, 0.05


def _time_warped(x: Array, steady: Array, drifting: Array) -> list[Array]:
    """Changes the speed, mirrored at the ends. Cubic interpolation keeps the peaks sharp."""
    last = x.shape[1] - 1
    u = np.linspace(0, 1, last + 1, dtype=np.float32)
    at = last * (u + steady * (u - 0.5) + 0.3 * drifting * np.sin(np.pi * u) / np.pi)
    at = last - jnp.abs(last - jnp.abs(at))
    below = at.astype(jnp.int32)
    padded = jnp.concatenate([x[:, :1], x, x[:, -1:], x[:, -1:]], axis=1)
    near = jnp.stack([padded[:, step : step + last + 1] for step in range(4)], axis=2)
    near = jax.lax.optimization_barrier(near)[jnp.arange(len(x))[:, None], below]
    (a, b, c, d), t = jax.lax.optimization_barrier((near.transpose(2, 3, 0, 1), at - below))
    x = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return list(jax.lax.optimization_barrier(x))


@dataclasses.dataclass(frozen=True)
class PlacementAugmentation:
    """For windows (window, time, 3) of one accelerometer. Each strength is a deviation.

    `pace` changes the speed by up to that share. `gain` scales the movement, and `sway` its
    horizontal part again. `leak` mixes the axes, as another place on the limb would. `wobble`
    tilts the device in time with the movement, as a loose pocket does. `sharpness` raises or
    lowers the high frequencies, as another filter or mounting would.
    """

    pace: float = 0.0
    gain: float = 0.0
    sway: float = 0.0
    leak: float = 0.0
    wobble: float = 0.0
    sharpness: float = 0.0

    def __call__(self, key: Array, x: Array, channels: Sequence[str]) -> Array:
        # One draw serves all, since each is slow to compile. The barriers keep XLA from computing
        # a value again for each of its uses.
        noise_values = 3 * x.shape[1]
        draws = jax.random.uniform(key, (noise_values + 36 * len(x),), minval=-1, maxval=1)
        uniform = draws[noise_values:].reshape(36, len(x), 1)
        white_noise, speeds, normal = jax.lax.optimization_barrier(
            (draws[:noise_values], uniform[:2], np.sqrt(2) * jax.lax.erf_inv(0.99 * uniform[2:]))
        )
        leak, tilt, lagging = normal[:27].reshape(3, 3, 3, len(x), 1)
        offset, (sharpness, sway, gain, noise) = normal[27:30], normal[30:]
        white_noise = np.sqrt(3) * white_noise.reshape(3, 1, -1)

        total = _time_warped(x, *(self.pace * speeds))
        gravity = [part.mean(1, keepdims=True) for part in total]
        moving = jnp.stack(total) - jnp.stack(gravity)
        up = jnp.stack(gravity) / jnp.sqrt(dot(gravity, gravity) + 1e-6)
        padded = jnp.concatenate([moving[..., :1], moving, moving[..., -1:]], axis=2)
        before, after = padded[..., :-2], padded[..., 2:]

        def mixed(matrix: Array, vector: Vector) -> Array:
            return jnp.stack([dot(row, vector) for row in matrix])

        def horizontal(vector: Array) -> Array:
            return vector - dot(vector, up) * up

        changed = jax.lax.optimization_barrier(
            moving
            + self.sharpness * sharpness * (moving / 2 - (before + after) / 4)
            + self.leak * mixed(leak, moving)
            + self.wobble * horizontal(mixed(tilt, moving) + 0.7 * mixed(lagging, after - before))
        )
        changed += jnp.expm1(self.sway * sway) * horizontal(changed)
        changed = (
            jnp.exp(self.gain * gain) * changed + _OFFSET * offset + _NOISE * noise * white_noise
        )
        return (jnp.stack(gravity) + changed).transpose(1, 2, 0)

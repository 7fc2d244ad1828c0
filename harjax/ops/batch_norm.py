"""Training-mode batch normalisation followed by ReLU.

With z = (x - mean) / deviation, y = relu(scale z + bias) and g = dy where y > 0, else 0:

    d_bias = sum(g),   d_scale = sum(g z),   dx = scale / deviation (g - mean(g) - z mean(g z)).

That is two reductions and one pass over x; automatic differentiation makes several more.
"""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from harjax.ops.context import device_axis
from harjax.ops.fusion import materialize

EPSILON = 1e-5


def batch_norm_relu(x: Array, scale: Array, bias: Array, axis: int) -> tuple[Array, Array, Array]:
    """Gives y, and the batch's mean and variance for each channel along `axis`."""
    along = (-1,) + (1,) * (x.ndim - 1 - axis % x.ndim)
    y, mean, variance = _normalise(x, scale.reshape(along), bias.reshape(along), device_axis())
    return y, lax.stop_gradient(mean.ravel()), lax.stop_gradient(variance.ravel())


def _sum(like: Array, *factors: Array) -> Array:
    """Of a product, by channel. XLA sums rows or columns quickly, but not both at once."""
    after = math.prod(factors[0].shape[1 - like.ndim :]) if like.ndim > 1 else like.size
    product = functools.reduce(jnp.multiply, [x.reshape(-1, after) for x in factors])
    rows = product.sum(1).reshape(-1, like.size) if like.ndim > 1 else product
    return rows.sum(0).reshape(like.shape)


def _mean(total: Array, x: Array, axis: str | None) -> Array:
    local = total / (x.size // total.size)
    return local if axis is None else lax.pmean(local, axis)


@functools.partial(jax.custom_vjp, nondiff_argnums=(3,))
def _normalise(x: Array, scale: Array, bias: Array, axis: str | None) -> tuple[Array, ...]:
    return _forward(x, scale, bias, axis)[0]


def _forward(
    x: Array, scale: Array, bias: Array, axis: str | None
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    mean = _mean(_sum(scale, x), x, axis)
    variance = jnp.maximum(_mean(_sum(scale, x, x), x, axis) - mean**2, 0)
    inverse = lax.rsqrt(variance + EPSILON)
    y = materialize(jnp.maximum((x - mean) * (scale * inverse) + bias, 0))
    return (y, mean, variance), (x, y, mean, inverse, scale)


def _backward(
    axis: str | None, saved: tuple[Array, ...], cotangents: tuple[Array, ...]
) -> tuple[Array, Array, Array]:
    x, y, mean, inverse, scale = saved
    g = jnp.where(y > 0, materialize(cotangents[0]), 0)
    d_bias = _sum(scale, g)
    d_scale = (_sum(scale, g, x) - mean * d_bias) * inverse
    centred = g - _mean(d_bias, x, axis) - (x - mean) * (inverse * _mean(d_scale, x, axis))
    return materialize(centred * (scale * inverse)), d_scale, d_bias


_normalise.defvjp(_forward, _backward)

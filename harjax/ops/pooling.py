"""Max pooling along time, with a stride equal to its size.

Pools that do not overlap are a reshape. The backward pass needs only which sample won, so one
int8 is kept in place of the input. As in the stock operation, a tie goes to the earliest.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from harjax.ops.context import use_tuned
from harjax.ops.fusion import materialize


def max_pool(x: Array, size: int) -> Array:
    """Pools axis 0. Samples after the last whole pool are dropped."""
    if size == 1:
        return x
    if not use_tuned() or size > jnp.iinfo(jnp.int8).max:
        window = (size,) + (1,) * (x.ndim - 1)
        return lax.reduce_window(x, -jnp.inf, lax.max, window, window, "VALID")
    pools = x.shape[0] // size
    pooled = _max_of_axis_1(x[: pools * size].reshape(pools, size, -1), size)
    return pooled.reshape(pools, *x.shape[1:])


@functools.partial(jax.custom_vjp, nondiff_argnums=(1,))
def _max_of_axis_1(x: Array, size: int) -> Array:
    return functools.reduce(jnp.maximum, [x[:, i] for i in range(size)])


def _forward(x: Array, size: int) -> tuple[Array, Array]:
    best, winner = x[:, 0], jnp.zeros(x[:, 0].shape, jnp.int8)
    for i in range(1, size):
        winner = jnp.where(x[:, i] > best, jnp.int8(i), winner)
        best = jnp.maximum(best, x[:, i])
    return best, winner


def _backward(size: int, winner: Array, dy: Array) -> tuple[Array]:
    winner, dy = materialize(winner), materialize(dy)
    position = jnp.arange(size, dtype=jnp.int8)[:, None]
    return (jnp.where(winner[:, None] == position, dy[:, None], 0),)


_max_of_axis_1.defvjp(_forward, _backward)

"""A dense layer whose gradient skips the zeros that ReLU and heavy dropout send back.

With y = x W^T, both gradients are sums of whole rows, weighted by entries of dy:

    dx[b] = sum_j dy[b, j] W[j],   dW[j] = sum_b dy[b, j] x[b].

When 95% of the units are dropped, a few rows make each sum. W is (out, in) so that they are rows.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from harjax.ops.context import use_tuned

# XLA fuses about this many gathered rows into one vectorised pass over the result.
_ROWS_A_PASS = 20
# A gathered row costs about this many times a row of a dense product.
_GATHER_COST = 6


def sparse_gradient_dense(x: Array, kernel: Array) -> Array:
    """x (batch, in) times the transpose of a kernel (out, in)."""
    return _dense(x, kernel) if use_tuned() else _product(x, kernel)


def _product(x: Array, kernel: Array) -> Array:
    # For one window, XLA runs `x @ kernel.T` by first copying the whole kernel into its transpose.
    return lax.dot_general(x, kernel, (((1,), (1,)), ((), ())))


def weighted_rows(weights: Array, rows: Array) -> Array:
    """`weights @ rows`, from the non-zero weights alone if each row has few enough of them."""
    passes = round(len(rows) / (_GATHER_COST * _ROWS_A_PASS))
    if not passes:
        return weights @ rows
    most = (weights != 0).sum(1).max()

    def gathered() -> Array:
        found, index = lax.top_k((weights != 0).astype(jnp.float32), passes * _ROWS_A_PASS)
        values = jnp.take_along_axis(weights, index, axis=1)
        index = jnp.where(found > 0, index, 0)  # Spare places all read one row, which stays cached.

        def one_pass(number: Array | int) -> Array:
            # The barrier keeps XLA from working out the positions again for every column.
            value, at = lax.optimization_barrier(
                [a.reshape(len(a), passes, -1)[:, number].T for a in (values, index)]
            )
            picked = [rows.at[i].get(mode="promise_in_bounds") for i in at]
            return functools.reduce(jnp.add, map(jnp.multiply, value[..., None], picked))

        return lax.fori_loop(
            1, -(-most // _ROWS_A_PASS), lambda number, total: total + one_pass(number), one_pass(0)
        )

    return lax.cond(most <= passes * _ROWS_A_PASS, gathered, lambda: weights @ rows)


def _backward(saved: tuple[Array, Array], dy: Array) -> tuple[Array, Array]:
    x, kernel = saved
    return weighted_rows(dy, kernel), weighted_rows(dy.T, x)


_dense = jax.custom_vjp(_product)
_dense.defvjp(lambda x, kernel: (_product(x, kernel), (x, kernel)), _backward)

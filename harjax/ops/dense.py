"""A matrix product of many rows with a small kernel, with a faster gradient for the kernel."""

import jax
from jax import Array, lax


def kernel_gradient(rows: Array, dy: Array) -> Array:
    """`rows.T @ dy`, for rows (row, in) and dy (row, out).

    XLA's CPU product is up to twice as slow when its left operand is transposed and wide. So the
    narrower operand goes on the left. The barrier keeps XLA from undoing that.
    """
    if dy.shape[1] >= rows.shape[1]:
        return rows.T @ dy
    return lax.optimization_barrier(dy.T @ rows).T


@jax.custom_vjp
def tall_product(rows: Array, kernel: Array) -> Array:
    """`rows @ kernel`, for rows (row, in) and a kernel (in, out)."""
    return rows @ kernel


def _forward(rows: Array, kernel: Array) -> tuple[Array, tuple[Array, Array]]:
    return rows @ kernel, (rows, kernel)


def _backward(saved: tuple[Array, Array], dy: Array) -> tuple[Array, Array]:
    rows, kernel = saved
    return dy @ kernel.T, kernel_gradient(rows, dy)


tall_product.defvjp(_forward, _backward)

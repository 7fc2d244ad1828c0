"""An LSTM layer whose loops hold only what is sequential.

With gates i, f, g, o = s(a_i), s(a_f), tanh(a_g), s(a_o) of a = x W + h U + b:

    c' = f c + i g,   h' = o tanh(c').

Since s(a) = (1 + tanh(a / 2)) / 2, one tanh serves all four gates. x W is one product before the
loop. Going backward, only da U^T feeds the step before, so the loop gives da alone, and one product
of [h, x, 1] with it gives dU, dW and db. One buffer holds x W, then the gates, then da.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from harjax.ops.context import use_tuned

Arrays = tuple[Array, ...]


def lstm(
    x: Array, input_kernel: Array, recurrent_kernel: Array, bias: Array, last_only: bool = False
) -> Array:
    """Hidden states (time, batch, unit) for x (time, batch, in), from a zero state; or the last."""
    if use_tuned():
        return _recur(x, input_kernel, recurrent_kernel, bias, last_only)
    hidden = stock_lstm(x, input_kernel, recurrent_kernel, bias)
    return hidden[-1] if last_only else hidden


@jax.jit
def stock_lstm(x: Array, input_kernel: Array, recurrent_kernel: Array, bias: Array) -> Array:
    """Left to automatic differentiation. The ONNX export finds it by this name."""
    driven, kernel, bias = _prepare(x, input_kernel, recurrent_kernel, bias)

    def step(carry: Arrays, drive: Array) -> tuple[Arrays, Array]:
        hidden, cell = _advance(jnp.tanh(drive + carry[0] @ kernel + bias), carry[1])
        return (hidden, cell), hidden

    zeros = jnp.zeros((x.shape[1], len(kernel)), driven.dtype)
    start: Arrays = (zeros, zeros)
    return lax.scan(step, start, driven)[1]


def _prepare(x: Array, input_kernel: Array, recurrent_kernel: Array, bias: Array) -> Arrays:
    """x W, U and b, with the sigmoid gates' columns halved."""
    half = jnp.repeat(jnp.array([0.5, 0.5, 1.0, 0.5], x.dtype), len(recurrent_kernel))
    driven = x.reshape(-1, x.shape[2]) @ (input_kernel * half)
    return driven.reshape(*x.shape[:2], len(half)), recurrent_kernel * half, bias * half


def _gates(squashed: Array) -> Arrays:
    i, f, g, o = jnp.split(squashed, 4, axis=1)
    return 0.5 * i + 0.5, 0.5 * f + 0.5, g, 0.5 * o + 0.5


def _advance(squashed: Array, cell: Array) -> Arrays:
    i, f, g, o = _gates(squashed)
    cell = f * cell + i * g
    return o * jnp.tanh(cell), cell


@functools.partial(jax.custom_vjp, nondiff_argnums=(4,))
def _recur(x: Array, input_kernel: Array, kernel: Array, bias: Array, last_only: bool) -> Array:
    hidden = stock_lstm(x, input_kernel, kernel, bias)
    return hidden[-1] if last_only else hidden


def _forward(
    x: Array, input_kernel: Array, kernel: Array, bias: Array, last_only: bool
) -> tuple[Array, Arrays]:
    driven, halved_kernel, halved_bias = _prepare(x, input_kernel, kernel, bias)

    def step(carry: Arrays, _: None) -> tuple[Arrays, Arrays]:
        hidden, cell, buffer, t = carry
        squashed = jnp.tanh(_read(buffer, t) + hidden @ halved_kernel + halved_bias)
        return (*_advance(squashed, cell), _write(buffer, squashed, t), t + 1), (hidden, cell)

    zeros = jnp.zeros((x.shape[1], len(kernel)), driven.dtype)
    start: Arrays = (zeros, zeros, driven, jnp.array(0))
    (last, last_cell, gates, _), (before, cells_before) = lax.scan(step, start, length=len(x))
    y = last if last_only else jnp.concatenate([before[1:], last[None]])
    return y, (x, input_kernel, kernel, before, cells_before, last_cell, gates)


def _backward(last_only: bool, saved: Arrays, dy: Array) -> Arrays:
    x, input_kernel, kernel, before, cells_before, last_cell, gates = saved
    end, transposed = len(x) - 1, kernel.T

    # Each step is handed its slices by the step before: XLA vectorises poorly where it cuts them.
    def step(done: Array, carry: Any) -> Any:
        dh, dc, cell, previous_cell, squashed, buffer = carry
        i, f, g, o = _gates(squashed)
        output = jnp.tanh(cell)
        dc = dc + dh * o * (1 - output**2)
        parts = [
            dc * g * i * (1 - i),
            dc * previous_cell * f * (1 - f),
            dc * i * (1 - g**2),
            dh * output * o * (1 - o),
        ]
        da = jnp.concatenate(parts, axis=1)
        buffer, t = _write(buffer, da, end - done), jnp.maximum(end - done - 1, 0)
        dh = da @ transposed if last_only else da @ transposed + _read(dy, t)
        return dh, dc * f, previous_cell, _read(cells_before, t), _read(buffer, t), buffer

    dh = dy if last_only else dy[-1]
    start = (dh, jnp.zeros_like(dh), last_cell, cells_before[-1], gates[-1], gates)
    da = lax.fori_loop(0, len(x), step, start)[-1].reshape(-1, gates.shape[2])
    sources = jnp.concatenate([before, x, jnp.ones_like(x[..., :1])], axis=2)
    d_weights, units = sources.reshape(len(da), -1).T @ da, len(kernel)
    dx = (da @ input_kernel.T).reshape(x.shape)
    return dx, d_weights[units:-1], d_weights[:units], d_weights[-1]


def _read(buffer: Array, t: Array) -> Array:
    return lax.dynamic_index_in_dim(buffer, t, keepdims=False, allow_negative_indices=False)


def _write(buffer: Array, value: Array, t: Array) -> Array:
    return lax.dynamic_update_index_in_dim(buffer, value, t, 0, allow_negative_indices=False)


_recur.defvjp(_forward, _backward)

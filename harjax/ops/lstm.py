"""An LSTM layer whose loops hold only what is sequential.

With gates i, f, g, o = s(a_i), s(a_f), tanh(a_g), s(a_o) of a = x W + h U + b:

    c' = f c + i g,   h' = o tanh(c').

x W is one product before the loop. Going backward, only da U^T feeds the step before, so the loop
gives da alone, and dW, dU and dx are each one product after it.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from harjax.ops.context import use_tuned

Carry = tuple[Array, Array]


def lstm(x: Array, input_kernel: Array, recurrent_kernel: Array, bias: Array) -> Array:
    """Hidden states (time, batch, unit) for x (time, batch, in), from a zero state."""
    if use_tuned():
        return _recur(_drive(x, input_kernel), recurrent_kernel, bias)
    return stock_lstm(x, input_kernel, recurrent_kernel, bias)


@jax.jit
def stock_lstm(x: Array, input_kernel: Array, recurrent_kernel: Array, bias: Array) -> Array:
    """Left to automatic differentiation. The ONNX export finds it by this name."""
    return _forward(_drive(x, input_kernel), recurrent_kernel, bias)[0]


def _drive(x: Array, kernel: Array) -> Array:
    return (x.reshape(-1, x.shape[2]) @ kernel).reshape(*x.shape[:2], kernel.shape[1])


@jax.custom_vjp
def _recur(driven: Array, kernel: Array, bias: Array) -> Array:
    return _forward(driven, kernel, bias)[0]


def _forward(driven: Array, kernel: Array, bias: Array) -> tuple[Array, tuple[Array, ...]]:
    units = kernel.shape[0]
    # s(a) = (1 + tanh(a / 2)) / 2, so one tanh serves all four gates.
    half = jnp.repeat(jnp.array([0.5, 0.5, 1.0, 0.5], driven.dtype), units)

    def step(carry: Carry, drive: Array) -> tuple[Carry, tuple[Array, ...]]:
        hidden, cell = carry
        gates = jnp.tanh((drive + hidden @ kernel + bias) * half) * half + (1 - half)
        i, f, g, o = jnp.split(gates, 4, axis=1)
        new_cell = f * cell + i * g
        new_hidden = o * jnp.tanh(new_cell)
        return (new_hidden, new_cell), (new_hidden, new_cell, gates)

    zeros = jnp.zeros((driven.shape[1], units), driven.dtype)
    _, (hidden, cells, gates) = lax.scan(step, (zeros, zeros), driven)
    return hidden, (hidden, cells, gates, kernel)


def _backward(saved: tuple[Array, ...], dy: Array) -> tuple[Array, Array, Array]:
    hidden, cells, gates, kernel = saved
    transposed = kernel.T

    def step(carry: Carry, now: tuple[Array, ...]) -> tuple[Carry, Array]:
        d_output, cell, previous_cell, gate = now
        i, f, g, o = jnp.split(gate, 4, axis=1)
        squashed = jnp.tanh(cell)
        dh = carry[0] + d_output
        dc = carry[1] + dh * o * (1 - squashed**2)
        parts = [
            dc * g * i * (1 - i),
            dc * previous_cell * f * (1 - f),
            dc * i * (1 - g**2),
            dh * squashed * o * (1 - o),
        ]
        da = jnp.concatenate(parts, axis=1)
        return (da @ transposed, dc * f), da

    zeros = jnp.zeros_like(dy[0])
    previous_cells = jnp.concatenate([zeros[None], cells[:-1]])
    _, da = lax.scan(step, (zeros, zeros), (dy, cells, previous_cells, gates), reverse=True)
    previous_hidden = jnp.concatenate([zeros[None], hidden[:-1]])
    rows = da.reshape(-1, da.shape[2])
    return da, previous_hidden.reshape(-1, hidden.shape[2]).T @ rows, rows.sum(0)


_recur.defvjp(_forward, _backward)

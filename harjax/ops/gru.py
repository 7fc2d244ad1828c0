"""A GRU layer, in the form that cuDNN and PyTorch use.

With x W + b = (x_r, x_z, x_n) and h U = (h_r, h_z, h_n):

    r = sigmoid(x_r + h_r),   z = sigmoid(x_z + h_z),   n = tanh(x_n + r (h_n + c)),
    h' = (1 - z) n + z h.

x W is one matrix product before the loop, so the loop holds only what is sequential.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax


def gru(
    x: Array, input_kernel: Array, recurrent_kernel: Array, bias: Array, candidate_bias: Array
) -> Array:
    """The hidden states (time, batch, unit) for x (time, batch, in), from a zero state."""

    def step(hidden: Array, projected: Array) -> tuple[Array, Array]:
        x_reset, x_update, x_candidate = jnp.split(projected, 3, axis=1)
        h_reset, h_update, h_candidate = jnp.split(hidden @ recurrent_kernel, 3, axis=1)
        reset = jax.nn.sigmoid(x_reset + h_reset)
        update = jax.nn.sigmoid(x_update + h_update)
        candidate = jnp.tanh(x_candidate + reset * (h_candidate + candidate_bias))
        hidden = (1 - update) * candidate + update * hidden
        return hidden, hidden

    projected = x @ input_kernel + bias
    zeros = jnp.zeros((x.shape[1], len(recurrent_kernel)), projected.dtype)
    return lax.scan(step, zeros, projected)[1]

"""Flax layers on the tuned kernels. Sequences are (time, batch, channel)."""

from collections.abc import Callable

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array
from jax.nn.initializers import Initializer
from jax.typing import ArrayLike

from harjax import ops
from harjax.errors import HarjaxError
from harjax.ops.batch_norm import EPSILON

__all__ = [
    "GRU",
    "LSTM",
    "BatchNormRelu",
    "ChannelAttention",
    "Conv",
    "Dropout",
    "SparseGradientDense",
    "flatten",
    "symmetric_uniform",
    "time_major",
]

Output = tuple[Array, dict[str, Array]]


def symmetric_uniform(limit: float) -> Initializer:
    def init(key: Array, shape: tuple[int, ...], dtype: jnp.dtype = jnp.float32) -> Array:
        return jax.random.uniform(key, shape, dtype, -limit, limit)

    return init  # type: ignore[return-value]


def time_major(x: Array) -> Array:
    """(batch, time, channel) to (time, batch, channel), and back."""
    return x.transpose(1, 0, 2)


def flatten(x: Array) -> Array:
    """(time, batch, channel) to (batch, time * channel)."""
    return time_major(x).reshape(x.shape[1], x.shape[0] * x.shape[2])


def require_length(length: int, needed: int) -> None:
    if length < needed:
        raise HarjaxError(
            f"The window is too short for this network: a layer needs {needed} samples and gets "
            f"{length}. Use a longer --config.window, or fewer layers, a smaller filter or pool."
        )


class Conv(nn.Module):
    """Convolution along time, bias, activation and max pooling.

    Pooling commutes with a bias and with a rising activation, so it runs first and they touch
    fewer values. With `rows` above 1, the kernel is (rows, size, in, out) with a stride of `rows`,
    and each group of rows arrives side by side in the channel axis. `partial_pool` keeps a last
    pool that is not whole.
    """

    features: int
    size: int
    padding: str = "same"
    stride: int = 1
    pool: int = 1
    rows: int = 1
    activation: Callable[[Array], Array] | None = nn.relu
    use_bias: bool = True
    kernel_init: Initializer = nn.initializers.lecun_normal()
    bias_init: Initializer = nn.initializers.zeros
    partial_pool: bool = False

    @nn.compact
    def __call__(self, x: Array) -> Array:
        length, _, channels = x.shape
        if self.rows == 1:
            kernel = self.param("kernel", self.kernel_init, (self.size, channels, self.features))
        else:
            shape = (self.rows, self.size, channels // self.rows, self.features)
            kernel = self.param("kernel", self.kernel_init, shape).transpose(1, 0, 2, 3)
            kernel = kernel.reshape(self.size, channels, self.features)
        total = {"valid": 0, "same": self.size - 1, "full": 2 * (self.size - 1)}[self.padding]
        require_length(length, self.size - total + (self.pool - 1) * self.stride)
        # Outputs past the last whole pool are never read, so their padding is left off.
        unread = (length + total - self.size + 1) % self.pool if self.stride == 1 else 0
        unread *= not self.partial_pool
        padding = (total // 2, max(total - total // 2 - unread, 0))
        x = ops.conv1d(x, kernel, padding, self.stride)
        if self.partial_pool and x.shape[0] % self.pool:
            x = jnp.concatenate([x, *[x[-1:]] * (-x.shape[0] % self.pool)])
        x = ops.max_pool(x, self.pool)
        if self.use_bias:
            x = x + self.param("bias", self.bias_init, (self.features,))
        return x if self.activation is None else self.activation(x)


class SparseGradientDense(nn.Module):
    """`nn.Dense` for a layer ahead of heavy dropout. Its kernel is stored as (out, in)."""

    features: int
    kernel_init: Initializer
    bias_init: Initializer

    @nn.compact
    def __call__(self, x: Array) -> Array:
        kernel = self.param(
            "transposed_kernel", lambda key: self.kernel_init(key, (x.shape[1], self.features)).T
        )
        bias = self.param("bias", self.bias_init, (self.features,))
        return ops.sparse_gradient_dense(x, kernel) + bias


class Dropout(nn.Module):
    """`rate` is the share dropped. It may be traced."""

    rate: ArrayLike

    def __call__(self, x: Array, train: bool) -> Array:
        return ops.dropout(self.make_rng("dropout"), x, self.rate) if train else x


class BatchNormRelu(nn.Module):
    """`nn.BatchNorm` then ReLU, with statistics averaged over devices in data-parallel training."""

    axis: int = -1
    momentum: float = 0.9

    @nn.compact
    def __call__(self, x: Array, train: bool) -> Array:
        axis = self.axis % x.ndim
        shape = (x.shape[axis],)
        scale = self.param("scale", nn.initializers.ones, shape)
        bias = self.param("bias", nn.initializers.zeros, shape)
        mean = self.variable("batch_stats", "mean", jnp.zeros, shape)
        variance = self.variable("batch_stats", "var", jnp.ones, shape)
        if not train:
            gain = scale * jax.lax.rsqrt(variance.value + EPSILON)
            along = shape + (1,) * (x.ndim - axis - 1)
            return nn.relu(x * gain.reshape(along) + (bias - mean.value * gain).reshape(along))
        y, batch_mean, batch_variance = ops.batch_norm_relu(x, scale, bias, axis)
        mean.value += (1 - self.momentum) * (batch_mean - mean.value)
        variance.value += (1 - self.momentum) * (batch_variance - variance.value)
        return y


class LSTM(nn.Module):
    """Gates in the order input, forget, candidate, output. The forget bias starts at 1."""

    units: int
    last_only: bool = False

    @nn.compact
    def __call__(self, x: Array) -> Array:
        gates = 4 * self.units
        return ops.lstm(
            x,
            self.param("kernel", nn.initializers.glorot_uniform(), (x.shape[2], gates)),
            self.param("recurrent_kernel", nn.initializers.orthogonal(), (self.units, gates)),
            self.param("bias", lambda _: jnp.repeat(jnp.array([0.0, 1.0, 0.0, 0.0]), self.units)),
            self.last_only,
        )


class GRU(nn.Module):
    """A GRU layer from a zero state: (time, batch, channel) to (time, batch, unit).

    The gates are in the order reset, update, candidate. As in PyTorch and cuDNN, the reset gate
    acts after the recurrent product.

    Attributes:
        units: The size of the hidden state.

    Example:
        >>> layer, x = harjax.models.layers.GRU(8), jnp.ones((20, 2, 3))
        >>> layer.init_with_output(jax.random.key(0), x)[0].shape
        (20, 2, 8)
    """

    units: int

    @nn.compact
    def __call__(self, x: Array) -> Array:
        gates, init = 3 * self.units, symmetric_uniform(self.units**-0.5)
        return ops.gru(
            x,
            self.param("kernel", init, (x.shape[2], gates)),
            self.param("recurrent_kernel", init, (self.units, gates)),
            self.param("bias", nn.initializers.zeros, (gates,)),
            self.param("candidate_bias", nn.initializers.zeros, (self.units,)),
        )


class ChannelAttention(nn.Module):
    """Self-attention between a window's sensor channels, at each time step.

    For x (..., channel, feature), it gives x + gain * softmax(Q K') V, with one head and no
    scaling. The gain is learned and starts at 0, so the layer starts as the identity.

    Example:
        >>> layer, x = harjax.models.layers.ChannelAttention(), jnp.ones((20, 2, 6, 16))
        >>> bool((layer.init_with_output(jax.random.key(0), x)[0] == x).all())
        True
    """

    @nn.compact
    def __call__(self, x: Array) -> Array:
        query, key, value = (
            nn.Dense(x.shape[-1], use_bias=False, name=name)(x)
            for name in ("query", "key", "value")
        )
        weights = nn.softmax(query @ key.swapaxes(-1, -2))
        return x + self.param("gain", nn.initializers.zeros, (1,)) * (weights @ value)

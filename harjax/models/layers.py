"""Flax layers on harjax's fast CPU kernels, for use in your own modules.

Sequences are time-major: (time, batch, channel). `time_major` converts a batch of windows.
"""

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
from harjax.ops.fusion import materialize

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
    """A Flax initializer that draws uniformly between `-limit` and `limit`.

    Example:
        >>> init = harjax.models.layers.symmetric_uniform(0.05)
        >>> bool(abs(init(jax.random.key(0), (9, 6))).max() <= 0.05)
        True
    """

    def init(key: Array, shape: tuple[int, ...], dtype: jnp.dtype = jnp.float32) -> Array:
        return jax.random.uniform(key, shape, dtype, -limit, limit)

    return init  # type: ignore[return-value]


def time_major(x: Array) -> Array:
    """Swaps (batch, time, channel) to (time, batch, channel), or back.

    Example:
        >>> harjax.models.layers.time_major(np.ones((2, 128, 6))).shape
        (128, 2, 6)
    """
    return x.transpose(1, 0, 2)


def flatten(x: Array) -> Array:
    """Turns a time-major sequence (time, batch, channel) into vectors (batch, time * channel).

    Example:
        >>> harjax.models.layers.flatten(np.ones((128, 2, 6))).shape
        (2, 768)
    """
    return time_major(materialize(x)).reshape(x.shape[1], x.shape[0] * x.shape[2])


def require_length(length: int, needed: int) -> None:
    if length < needed:
        raise HarjaxError(
            f"The window is too short for this network: a layer needs {needed} samples and gets "
            f"{length}. Use a longer --config.window, or fewer layers, a smaller filter or pool."
        )


class Conv(nn.Module):
    """Convolution along time, with bias, activation and max pooling, on (time, batch, channel).

    Pooling runs before the bias and the activation, which then touch fewer values. The result is
    the same as long as the activation never decreases.

    Attributes:
        features: The number of output channels.
        size: The kernel's length, in samples.
        padding: "same", "valid" or "full".
        stride: The convolution's stride.
        pool: The size and stride of the max pool. 1 is no pooling.
        rows: Above 1, the kernel is stored as a 2-D one, (rows, size, in, out). The input then
            holds that many rows side by side in its channel axis.
        activation: A function, or None.
        use_bias: Whether to add a bias.
        kernel_init: The kernel's initializer.
        bias_init: The bias's initializer.
        partial_pool: Whether to keep a last pool that has fewer than `pool` samples.

    Raises:
        HarjaxError: When called with a sequence that is too short for the kernel and the pool.

    Example:
        >>> layer, x = harjax.models.layers.Conv(16, 5, pool=2), jnp.ones((20, 2, 3))
        >>> layer.init_with_output(jax.random.key(0), x)[0].shape
        (10, 2, 16)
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
    """A dense layer for (batch, in) whose gradient is fast when heavy dropout follows it.

    Its kernel is the parameter "transposed_kernel", of shape (out, in).

    Attributes:
        features: The number of outputs.
        kernel_init: The kernel's initializer, which is called with the shape (in, out).
        bias_init: The bias's initializer.

    Example:
        >>> init = harjax.models.layers.symmetric_uniform(0.1)
        >>> layer = harjax.models.layers.SparseGradientDense(8, init, init)
        >>> layer.init_with_output(jax.random.key(0), jnp.ones((2, 5)))[0].shape
        (2, 8)
    """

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
    """Dropout with a mask that is cheap to draw on a CPU. Call it with `x` and `train`.

    Attributes:
        rate: The share of values that is dropped. It may be traced, so that a sweep over it
            compiles once.

    Example:
        >>> layer, rngs = harjax.models.layers.Dropout(0.5), {"dropout": jax.random.key(0)}
        >>> np.unique(layer.apply({}, jnp.ones(100), train=True, rngs=rngs)).tolist()
        [0.0, 2.0]
    """

    rate: ArrayLike

    def __call__(self, x: Array, train: bool) -> Array:
        return ops.dropout(self.make_rng("dropout"), x, self.rate) if train else x


class BatchNormRelu(nn.Module):
    """Batch normalisation followed by ReLU. Call it with `x` and `train`.

    When a batch is split across devices, its statistics are averaged over them.

    Attributes:
        axis: The axis of the channels.
        momentum: The decay of the running mean and variance, in the collection "batch_stats".

    Example:
        >>> layer, x = harjax.models.layers.BatchNormRelu(), jnp.ones((20, 2, 3))
        >>> layer.init_with_output(jax.random.key(0), x, train=True)[0].shape
        (20, 2, 3)
    """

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
    """An LSTM layer from a zero state: (time, batch, channel) to (time, batch, unit).

    The gates are in the order input, forget, candidate, output. The forget gate's bias starts at 1.

    Attributes:
        units: The size of the hidden state.
        last_only: Whether to return only the last state, (batch, unit).

    Example:
        >>> layer, x = harjax.models.layers.LSTM(8, last_only=True), jnp.ones((20, 2, 3))
        >>> layer.init_with_output(jax.random.key(0), x)[0].shape
        (2, 8)
    """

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

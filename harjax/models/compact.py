"""harjax's own small network, and its default."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harjax import ops
from harjax.models.layers import BatchNormRelu, Conv, Dropout, Output, time_major


class CompactNet(nn.Module):
    """Strided convolutions with batch normalisation, global pooling, and one hidden layer.

    Its size does not depend on the window's length. If it is called with `features` (window,
    feature), they join the pooled maps before the hidden layer.

    Attributes:
        classes: The number of classes.
        maps: The feature maps of each convolution.
        filters: The kernel length of each convolution, in samples.
        strides: The stride of each convolution.
        hidden: The units of the hidden layer.
        dropout: The share of the pooled values that is dropped.
        channel_dropout: The share of a window's input channels that is dropped.

    Example:
        >>> module, x = harjax.models.CompactNet(classes=6), jnp.ones((2, 128, 6))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 128))
    """

    spectral: ClassVar[bool] = True  # See `ops.compiler_options`.
    traced_fields: ClassVar[tuple[str, ...]] = ("dropout", "channel_dropout")

    classes: int
    maps: tuple[int, ...] = (48, 64, 96, 96)
    filters: tuple[int, ...] = (9, 7, 5, 5)
    strides: tuple[int, ...] = (2, 2, 2, 1)
    hidden: int = 128
    dropout: ArrayLike = 0.2
    channel_dropout: ArrayLike = 0.2

    @nn.compact
    def __call__(self, x: Array, train: bool = False, features: Array | None = None) -> Output:
        kept = Dropout(self.channel_dropout)(jnp.ones((x.shape[0], x.shape[2])), train)
        x = time_major(x) * kept
        for maps, size, stride in zip(self.maps, self.filters, self.strides, strict=True):
            x = Conv(maps, size, stride=stride, activation=None, use_bias=False)(x)
            x = BatchNormRelu()(x, train)
        pooled = [x.mean(0), ops.max_pool(x, x.shape[0])[0]]
        x = Dropout(self.dropout)(jnp.concatenate(pooled, axis=1), train)
        if features is not None:
            x = jnp.concatenate([x, features], axis=1)
        x = nn.relu(nn.Dense(self.hidden)(x))
        return nn.Dense(self.classes, name="head")(x), {"embedding": x}

"""Zhou et al. (2022): TinyHAR, with the layers that WHAR Arena benchmarks."""

from typing import ClassVar

import flax.linen as nn
from jax import Array
from jax.typing import ArrayLike

from harjax import ops
from harjax.models.layers import GRU, ChannelAttention, Conv, Dropout, Output, flatten, time_major

FILTERS = (5, 5, 3, 3)
STRIDES = (2, 1, 2, 1)


class TinyHAR(nn.Module):
    """TinyHAR: convolutions on each channel alone, attention between channels, then a GRU.

    Attributes:
        classes: The number of classes.
        maps: The feature maps of each convolution. The layers after the fusion have twice as many.
        dropout: The share of values that is dropped after the attention.

    Example:
        >>> module, x = harjax.models.TinyHAR(classes=6), jnp.ones((2, 128, 9))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 64))
    """

    prediction_batch: ClassVar[int] = 16  # On a CPU, so that the activations stay in the cache.
    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    maps: int = 32
    dropout: ArrayLike = 0.1

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        batch, length, channels = x.shape
        width = 2 * self.maps

        # Every channel goes through the same convolutions, as a sequence of its own.
        x = time_major(x).reshape(length, batch * channels, 1)
        for size, stride in zip(FILTERS, STRIDES, strict=True):
            x = Conv(self.maps, size, "valid", stride)(x)
            normalize = nn.BatchNorm(not train, momentum=0.9, axis_name=ops.device_axis())
            x = normalize(x.reshape(-1, self.maps)).reshape(x.shape)

        steps = x.shape[0]
        x = ChannelAttention()(x.reshape(steps, batch, channels, self.maps))
        x = Dropout(self.dropout)(x.reshape(steps, batch, channels * self.maps), train)
        x = nn.relu(nn.Dense(width, name="channel_fusion")(x))
        x = GRU(width)(x)
        x = nn.relu(nn.Dense(width, name="time_fusion")(flatten(x)))
        return nn.Dense(self.classes, name="head")(x), {"embedding": x}

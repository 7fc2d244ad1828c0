"""Abedin et al. (2021): Attend and Discriminate, with the layers that WHAR Arena benchmarks."""

from typing import ClassVar

import flax.linen as nn
from jax import Array
from jax.typing import ArrayLike

from harjax.models.layers import GRU, ChannelAttention, Conv, Dropout, Output, time_major

CONVOLUTIONS = 4


class AttendDiscriminate(nn.Module):
    """Convolutions on each channel alone, attention between channels, two GRUs, attention in time.

    Attributes:
        classes: The number of classes.
        maps: The feature maps of each of the four convolutions.
        filter: The length of their kernels, in samples.
        units: The size of each GRU's state, and so of the embedding.
        dropout: The share of values that is dropped before the first GRU and before the head.
            Between the GRUs, half that share is dropped.

    Example:
        >>> module, x = harjax.models.AttendDiscriminate(classes=6), jnp.ones((2, 128, 9))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 128))
    """

    spectral: ClassVar[bool] = True  # See `ops.compiler_options`.
    prediction_batch: ClassVar[int] = 16  # On a CPU, so that the activations stay in the cache.
    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    maps: int = 64
    filter: int = 5
    units: int = 128
    dropout: ArrayLike = 0.5

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        batch, length, channels = x.shape

        # Every channel goes through the same convolutions, as a sequence of its own.
        x = time_major(x).reshape(length, batch * channels, 1)
        for _ in range(CONVOLUTIONS):
            x = Conv(self.maps, self.filter, "valid")(x)

        steps = x.shape[0]
        x = ChannelAttention()(x.reshape(steps, batch, channels, self.maps))
        x = x.reshape(steps, batch, channels * self.maps)
        x = GRU(self.units)(Dropout(self.dropout)(x, train))
        x = GRU(self.units)(Dropout(self.dropout / 2)(x, train))

        # A bias would shift every step's score alike, which the softmax ignores.
        scores = nn.Dense(1, use_bias=False, name="time_attention")(x)
        x = (nn.softmax(scores, axis=0) * x).sum(0)
        dropped = Dropout(self.dropout)(x, train)
        return nn.Dense(self.classes, name="head")(dropped), {"embedding": x}

"""Ordóñez and Roggen (2016): convolutions shared across channels, then LSTM layers."""

from typing import ClassVar

import flax.linen as nn
from jax import Array
from jax.typing import ArrayLike

from harjax.models.layers import LSTM, Conv, Dropout, Output, time_major


class DeepConvLSTM(nn.Module):
    """Convolutions on each channel alone, then LSTM layers. The last time step is classified.

    Attributes:
        classes: The number of classes.
        maps: The feature maps of each convolution.
        filter: The length of their kernels, in samples.
        units: The size of each LSTM layer.
        dropout: The share of values that is dropped before each LSTM and before the head.

    Example:
        >>> module, x = harjax.models.DeepConvLSTM(classes=6), jnp.ones((2, 128, 6))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 128))
    """

    spectral: ClassVar[bool] = True  # See `ops.compiler_options`.
    prediction_batch: ClassVar[int] = 16  # On a CPU, so that the activations stay in the cache.
    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    maps: tuple[int, ...] = (64, 64, 64, 64)
    filter: int = 5
    units: tuple[int, ...] = (128, 128)
    dropout: ArrayLike = 0.5

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        batch, length, rows = x.shape
        x = time_major(x).reshape(length, batch * rows, 1)
        for maps in self.maps:
            x = Conv(maps, self.filter, "valid", kernel_init=nn.initializers.he_uniform())(x)
        x = x.reshape(x.shape[0], batch, rows * x.shape[2])
        for layer, units in enumerate(self.units, start=1):
            x = LSTM(units, last_only=layer == len(self.units))(Dropout(self.dropout)(x, train))
        dropped = Dropout(self.dropout)(x, train)
        return nn.Dense(self.classes, name="head")(dropped), {"embedding": x}

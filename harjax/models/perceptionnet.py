"""Kasnesis, Patrikakis and Venieris (2018), section III.B: late fusion of stacked axes."""

from typing import ClassVar

import flax.linen as nn
from jax import Array
from jax.typing import ArrayLike

from harjax import ops
from harjax.errors import HarjaxError
from harjax.models.layers import Conv, Dropout, Output, flatten, time_major

AXES = 3


class PerceptionNet(nn.Module):
    """PerceptionNet: convolutions on each channel alone, until one layer fuses a sensor's axes.

    The named intermediates "layer1" to "layer3" have the shape (time, window, row, map).

    Attributes:
        classes: The number of classes.
        maps: The feature maps of each convolution.
        filter: The length of their kernels, in samples.
        fusion: The layer, from 1, whose kernels span the three axes of a sensor.
        head: "average" or "max" for global pooling, or "dense".
        hidden: The units of the "dense" head.
        dropout: The share of values that is dropped after each layer.

    Raises:
        HarjaxError: When called with a number of channels that is not a multiple of 3.

    Example:
        >>> module, x = harjax.models.PerceptionNet(classes=6), jnp.ones((2, 128, 6))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 96))
    """

    spectral: ClassVar[bool] = True  # See `ops.compiler_options`.
    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    maps: tuple[int, ...] = (48, 96, 96)
    filter: int = 15
    fusion: int = 3
    head: str = "average"
    hidden: int = 1000
    dropout: ArrayLike = 0.4

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        # Uniform in +-sqrt(2 / fan-in), whose variance is 2/3 over the fan-in.
        init = nn.initializers.variance_scaling(2 / 3, "fan_in", "uniform")
        batch, length, rows = x.shape
        if rows % AXES:
            raise HarjaxError(
                f"PerceptionNet fuses three axes a sensor, and x has {rows} channels."
            )
        x = time_major(x).reshape(length, batch * rows, 1)
        named = {}
        for layer, maps in enumerate(self.maps, start=1):
            fused = AXES if layer == self.fusion else 1
            rows //= fused
            x = x.reshape(x.shape[0], batch * rows, fused * x.shape[2])
            last = layer == len(self.maps)
            x = Conv(maps, self.filter, pool=1 if last else 2, rows=fused, kernel_init=init)(x)
            named[f"layer{layer}"] = x.reshape(x.shape[0], batch, rows, maps)
            if not last:
                x = Dropout(self.dropout)(x, train)

        if self.head == "dense":
            x = Dropout(self.dropout)(ops.max_pool(x, 2), train)
            x = flatten(x.reshape(x.shape[0], batch, rows * x.shape[2]))
            x = nn.relu(nn.Dense(self.hidden, kernel_init=init)(x))
        elif self.head == "max":
            x = x.max(0).reshape(batch, rows, x.shape[2]).max(1)
        else:
            x = x.mean(0).reshape(batch, rows, x.shape[2]).mean(1)
        dropped = Dropout(self.dropout)(x, train)
        logits = nn.Dense(self.classes, kernel_init=init, name="head")(dropped)
        return logits, {**named, "embedding": x}

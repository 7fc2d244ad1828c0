"""Ronao and Cho (2016), section 3.2: convolution and pooling over all channels at once."""

from typing import ClassVar

import flax.linen as nn
from jax import Array
from jax.typing import ArrayLike

from harjax.models.layers import Conv, Dropout, Output, flatten, symmetric_uniform, time_major


class RonaoConvNet(nn.Module):
    """Ronao and Cho's network: convolution and max pooling layers, then a dense layer.

    Attributes:
        classes: The number of classes.
        maps: The feature maps of each convolution.
        filter: The length of their kernels, in samples.
        pool: The size and stride of each max pool.
        hidden: The units of the dense layer. With 0, the softmax follows the last pool directly.
        padding: "full", "same" or "valid".
        dropout: The share of values that is dropped before the head.

    Example:
        >>> module, x = harjax.models.RonaoConvNet(classes=6), jnp.ones((2, 128, 6))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 1000))
    """

    spectral: ClassVar[bool] = True  # See `ops.compiler_options`.
    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    maps: tuple[int, ...] = (96, 192, 192)
    filter: int = 9
    pool: int = 3
    hidden: int = 1000
    padding: str = "full"
    dropout: ArrayLike = 0.2

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        init = symmetric_uniform(0.05)
        x = time_major(x)
        for maps in self.maps:
            x = Conv(maps, self.filter, self.padding, pool=self.pool, kernel_init=init)(x)
        x = flatten(x)
        if self.hidden:
            x = nn.relu(nn.Dense(self.hidden, kernel_init=init)(x))
        dropped = Dropout(self.dropout)(x, train)
        return nn.Dense(self.classes, kernel_init=init, name="head")(dropped), {"embedding": x}

"""Qi et al. (2019), section 2.2.3: 3 x 3 convolutions over the signals as an image."""

from typing import ClassVar

import flax.linen as nn
from jax import Array
from jax.typing import ArrayLike

from harjax import ops
from harjax.models.layers import BatchNormRelu, Dropout, Output, require_length


class Conv3x3(nn.Module):
    """Unpadded, until fewer than three rows remain. Batch normalisation supplies the bias."""

    features: int

    @nn.compact
    def __call__(self, x: Array) -> Array:
        shape = (3, 3, x.shape[1], self.features)
        kernel = self.param("kernel", nn.initializers.glorot_uniform(), shape)
        return ops.conv2d(x, kernel, row_padding=int(x.shape[0] < 3))


class FRDCNN(nn.Module):
    """FR-DCNN: modules of 3 x 3 convolution, batch normalisation and ReLU, then max pooling.

    Attributes:
        classes: The number of classes.
        modules: The number of modules. Module n has 5n filters.
        dropout: The share of values that is dropped before the head.
        global_pool: Whether the last pool covers all of time, or two samples. The paper's text can
            be read either way.

    Example:
        >>> module, x = harjax.models.FRDCNN(classes=12), jnp.ones((2, 150, 9))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 12), (2, 1420))
    """

    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    modules: int = 4
    dropout: ArrayLike = 0.5
    global_pool: bool = False

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        require_length(x.shape[1], 2 * self.modules + 2)
        x = x.transpose(2, 1, 0)[:, None]  # (row, channel, time, batch)
        for module in range(1, self.modules + 1):
            x = BatchNormRelu(axis=1)(Conv3x3(5 * module)(x), train)
        rows, maps, length, batch = x.shape
        if self.global_pool:
            x = x.max(2).reshape(rows * maps, batch)
        else:
            even = length // 2 * 2
            x = ops.max_pool(x[:, :, :even].reshape(rows * maps * even, batch), 2)
        dropped = Dropout(self.dropout)(x, train)
        return nn.Dense(self.classes, name="head")(dropped.T), {"embedding": x.T}

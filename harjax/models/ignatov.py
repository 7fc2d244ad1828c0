"""Ignatov (2018), section 3.2: one wide convolution, joined by statistical features."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harjax.models.layers import Conv, Dropout, Output, SparseGradientDense, flatten, time_major

ACTIVATIONS = {"relu": nn.relu, "tanh": nn.tanh, "sigmoid": nn.sigmoid}


class IgnatovNet(nn.Module):
    """Ignatov's network: convolution, max pooling and a dense layer.

    If it is called with `features` (window, feature), they join the pooled maps.

    Attributes:
        classes: The number of classes.
        maps: The feature maps of the convolution.
        filter: The length of its kernel, in samples.
        pool: The size and stride of the max pool.
        hidden: The units of the dense layer.
        activation: "relu", "tanh" or "sigmoid".
        dropout: The share of the dense layer's units that is dropped.
        partial_pool: Whether to keep a last pool that has fewer than `pool` samples.
        layers: The number of convolutions. More than one gives the networks of section 4.3.
        dense_layers: The number of dense layers, likewise.

    Example:
        >>> module, x = harjax.models.IgnatovNet(classes=6), jnp.ones((2, 128, 6))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 6), (2, 1024))
    """

    traced_fields: ClassVar[tuple[str, ...]] = ("dropout",)

    classes: int
    maps: int = 196
    filter: int = 16
    pool: int = 4
    hidden: int = 1024
    activation: str = "relu"
    dropout: ArrayLike = 0.95
    partial_pool: bool = True
    layers: int = 1
    dense_layers: int = 1

    @nn.compact
    def __call__(self, x: Array, train: bool = False, features: Array | None = None) -> Output:
        activation = ACTIVATIONS[self.activation]
        weights, biases = nn.initializers.truncated_normal(0.01), nn.initializers.constant(0.01)
        x = time_major(x)
        for _ in range(self.layers):
            x = Conv(
                self.maps,
                self.filter,
                pool=self.pool,
                activation=activation,
                kernel_init=weights,
                bias_init=biases,
                partial_pool=self.partial_pool,
            )(x)
        x = flatten(x)
        if features is not None:
            x = jnp.concatenate([x, features], axis=1)
        for name in ["hidden", *(f"hidden_{i}" for i in range(1, self.dense_layers))]:
            x = activation(SparseGradientDense(self.hidden, weights, biases, name=name)(x))
        head = nn.Dense(self.classes, kernel_init=weights, bias_init=biases, name="head")
        return head(Dropout(self.dropout)(x, train)), {"embedding": x}

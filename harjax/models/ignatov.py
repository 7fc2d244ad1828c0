"""Ignatov (2018), section 3.2: one wide convolution beside statistical features."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harjax.models.layers import Conv, Dropout, Output, SparseGradientDense, flatten, time_major

ACTIVATIONS = {"relu": nn.relu, "tanh": nn.tanh, "sigmoid": nn.sigmoid}


class IgnatovNet(nn.Module):
    classes: int
    maps: int = 196
    filter: int = 16
    pool: int = 4
    hidden: int = 1024
    activation: str = "relu"
    dropout: ArrayLike = 0.95

    @nn.compact
    def __call__(self, x: Array, train: bool = False, features: Array | None = None) -> Output:
        activation = ACTIVATIONS[self.activation]
        weights, biases = nn.initializers.truncated_normal(0.01), nn.initializers.constant(0.01)
        convolve = Conv(
            self.maps,
            self.filter,
            pool=self.pool,
            activation=activation,
            kernel_init=weights,
            bias_init=biases,
        )
        x = flatten(convolve(time_major(x)))
        if features is not None:
            x = jnp.concatenate([x, features], axis=1)
        x = activation(SparseGradientDense(self.hidden, weights, biases, name="hidden")(x))
        head = nn.Dense(self.classes, kernel_init=weights, bias_init=biases, name="head")
        return head(Dropout(self.dropout)(x, train)), {"embedding": x}

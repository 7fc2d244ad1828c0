"""The LSTM and Bi-LSTM that Qi et al. (2019) compare with: one layer, classified at its end."""

from typing import ClassVar

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from harjax.models.layers import LSTM, Output, time_major


class RecurrentNet(nn.Module):
    """One LSTM layer, whose last state is classified.

    Attributes:
        classes: The number of classes.
        units: The size of the LSTM's state.
        bidirectional: Whether a second LSTM reads the window backwards. The two states are joined.

    Example:
        >>> module, x = harjax.models.RecurrentNet(classes=12), jnp.ones((2, 150, 9))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 12), (2, 50))
    """

    prediction_batch: ClassVar[int] = 16  # On a CPU, so that the activations stay in the cache.

    classes: int
    units: int = 50
    bidirectional: bool = False

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        x = time_major(x)
        last = LSTM(self.units, last_only=True)(x)
        if self.bidirectional:
            backward = LSTM(self.units, last_only=True)(jnp.flip(x, 0))
            last = jnp.concatenate([last, backward], axis=1)
        return nn.Dense(self.classes, name="head")(last), {"embedding": last}

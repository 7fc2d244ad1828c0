"""The LSTM and Bi-LSTM that Qi et al. (2019) compare with: one layer, classified at its end."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from harjax.models.layers import LSTM, Output, time_major


class RecurrentNet(nn.Module):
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

"""An exponential moving average (EMA) of the weights, as the config field `ema` asks for."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from harjax.types import Tree


class Averaged(NamedTuple):
    """An optimizer's state, with the averages of the parameters and of the batch statistics."""

    optimizer: Tree
    trained: Tree
    statistics: Tree


def moving_average(average: Tree, new: Tree, decay: Any, steps: Any) -> Tree:
    """The average after `steps` steps, corrected for its start as `optax.ema` is.

    The weights after step i count in proportion to decay ** (steps - i). The initial ones do not
    count, so a short run is not pulled towards them.
    """
    share = (1 - decay) / (1 - decay**steps)

    def update(old: jax.Array, value: jax.Array) -> jax.Array:
        if not jnp.issubdtype(value.dtype, jnp.floating):  # Such as a counter.
            return value
        return (old + share * (value - old)).astype(value.dtype)

    return jax.tree.map(update, average, new)

"""Inverted dropout, with a mask that is cheap to draw on a CPU.

Threefry takes some hundred operations a value, as much as the layer being masked. A mask needs
no cryptographic strength, so each position is hashed with the key by two multiply-xorshift
rounds (the finaliser of MurmurHash3). That is enough for keys from `split` or `fold_in`, whose
bits are already mixed.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from harjax.ops.context import use_tuned


def keep_mask(key: Array, rate: ArrayLike, shape: tuple[int, ...]) -> Array:
    """True with probability 1 - rate. The rate may be traced, so sweeps over it compile once."""
    if not use_tuned():
        return jax.random.uniform(key, shape) >= rate
    first, second = jax.random.key_data(key)[-2:]
    bits = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape) + first
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13) ^ second) * jnp.uint32(0xC2B2AE35)
    return (bits >> 8).astype(jnp.int32) >= jnp.asarray(rate * 2**24).astype(jnp.int32)


def dropout(key: Array, x: Array, rate: ArrayLike) -> Array:
    """Zeroes a share `rate` of the values and scales the rest to keep the mean."""
    return jnp.where(keep_mask(key, rate, x.shape), x * (1 / (1 - jnp.asarray(rate))), 0)

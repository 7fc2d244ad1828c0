"""Gu et al. (2018), section III.E: the stacked encoders under a softmax layer.

The decoders exist only while a layer is pretrained; see `harjax.core.pretraining`.
"""

import flax.linen as nn
from jax import Array

from harjax.models.layers import Output


def as_vectors(x: Array) -> Array:
    """Windows become one vector each, channel after channel, as in the paper."""
    if x.ndim == 2:
        return x
    return x.transpose(0, 2, 1).reshape(x.shape[0], x.shape[1] * x.shape[2])


class StackedEncoder(nn.Module):
    """The encoders of a stacked denoising autoencoder, with a softmax layer on top.

    It takes windows (window, time, channel), or vectors (window, value).

    Attributes:
        classes: The number of classes.
        hidden: The units of each sigmoid encoder.
        mlp: The units of a further ReLU layer that is not pretrained, for Ronao and Cho's
            "SDAE + MLP". 0 leaves it out.

    Example:
        >>> module, x = harjax.models.StackedEncoder(classes=8), jnp.ones((2, 608))
        >>> (logits, named), _ = jax.eval_shape(module.init_with_output, jax.random.key(0), x)
        >>> logits.shape, named["embedding"].shape
        ((2, 8), (2, 1000))
    """

    classes: int
    hidden: tuple[int, ...] = (1000, 1000)
    mlp: int = 0

    @nn.compact
    def __call__(self, x: Array, train: bool = False) -> Output:
        init = nn.initializers.glorot_uniform()
        # With the batch last, XLA's CPU products repack the small operand, not the kernel.
        x = as_vectors(x).T
        for layer, units in enumerate(self.hidden):
            dense = nn.Einsum(
                (len(x), units), "ib,io->ob", kernel_init=init, name=f"encoder_{layer}"
            )
            x = nn.sigmoid(dense(x))
        x = x.T
        if self.mlp:
            x = nn.relu(nn.Dense(self.mlp, kernel_init=init, name="mlp")(x))
        return nn.Dense(self.classes, kernel_init=init, name="head")(x), {"embedding": x}

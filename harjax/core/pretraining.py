"""Greedy pretraining of one layer as a denoising autoencoder: Gu et al., equations 5 to 9."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from harjax.core.objectives import Aux
from harjax.core.state import Batch, Settings
from harjax.models.architecture import Architecture
from harjax.models.sdae import as_vectors
from harjax.ops.context import device_axis
from harjax.ops.dropout import keep_mask
from harjax.types import Tree


def encode(layer: Tree, x: Array) -> Array:
    return jax.nn.sigmoid(x @ layer["kernel"] + layer["bias"])


def reconstruction_loss(
    encoder: Tree, decoder: Tree, linear: bool, clean: Array, kept: Array
) -> tuple[Array, Array]:
    """A denoising autoencoder's loss on one example.

    Args:
        encoder: A dict of the "kernel" (value, unit) and the "bias" (unit,).
        decoder: A dict of the "kernel" (unit, value) and the "bias" (value,).
        linear: Whether the decoder is linear. If not, it ends in a sigmoid.
        clean: The example, with shape (value,).
        kept: A mask of the same shape. The encoder sees zero where it is false.

    Returns:
        Half the squared error against `clean`, and the hidden activations (unit,).

    Example:
        >>> from harjax.core import reconstruction_loss
        >>> zeros = {"kernel": jnp.zeros((2, 2)), "bias": jnp.zeros(2)}
        >>> clean, kept = jnp.array([3.0, 4.0]), jnp.array([True, False])
        >>> float(reconstruction_loss(zeros, zeros, True, clean, kept)[0])
        12.5
    """
    hidden = encode(encoder, jnp.where(kept, clean, 0))
    decoded = hidden @ decoder["kernel"] + decoder["bias"]
    return 0.5 * jnp.square(clean - (decoded if linear else jax.nn.sigmoid(decoded))).sum(), hidden


def sparsity_penalty(target: Any, mean_activation: Array) -> Array:
    """The sum over units of the Kullback-Leibler divergence KL(target || mean activation).

    Args:
        target: The mean activation that each unit should have, between 0 and 1.
        mean_activation: Each unit's mean over a batch, with shape (unit,).

    Returns:
        A scalar, which is 0 when every unit meets the target.

    Example:
        >>> from harjax.core import sparsity_penalty
        >>> round(float(sparsity_penalty(0.5, jnp.array([0.5, 0.25]))), 4)
        0.1438
    """
    actual = jnp.clip(mean_activation, 1e-6, 1 - 1e-6)
    on, off = target * jnp.log(target / actual), (1 - target) * jnp.log((1 - target) / (1 - actual))
    return (on + off).sum()


@dataclasses.dataclass(frozen=True)
class Denoising:
    """Only the first layer may have a `linear` decoder: the others' inputs lie in (0, 1)."""

    layer: int
    linear: bool = True

    def split(self, params: Tree, key: Array) -> tuple[Tree, Tree]:
        frozen = dict(params)
        encoder = frozen.pop(f"encoder_{self.layer}")
        inputs, units = encoder["kernel"].shape
        kernel = jax.nn.initializers.glorot_uniform()(key, (units, inputs))
        decoder = {"kernel": kernel, "bias": jnp.zeros(inputs)}
        return {f"encoder_{self.layer}": encoder, "decoder": decoder}, frozen

    def merge(self, trained: Tree, frozen: Tree) -> Tree:
        return {**frozen, f"encoder_{self.layer}": trained[f"encoder_{self.layer}"]}

    def loss(
        self,
        architecture: Architecture,
        settings: Settings,
        variables: Tree,
        batch: Batch,
        key: Array,
    ) -> tuple[Array, Aux]:
        params, clean = variables["params"], as_vectors(batch.inputs["x"])
        for below in range(self.layer):
            clean = encode(params[f"encoder_{below}"], clean)
        errors, hidden = jax.vmap(reconstruction_loss, in_axes=(None, None, None, 0, 0))(
            params[f"encoder_{self.layer}"],
            params["decoder"],
            self.layer == 0 and self.linear,
            clean,
            keep_mask(key, settings.noise, clean.shape),
        )
        # The penalty is on the whole batch's mean, so it stands outside the vmap.
        activation, devices = batch.weights @ hidden, 1
        if axis := device_axis():
            activation, devices = jax.lax.psum(activation, axis), jax.lax.axis_size(axis)
        penalty = settings.sparsity_weight * sparsity_penalty(settings.sparsity, activation)
        return batch.weights @ errors + penalty / devices, Aux(jnp.zeros(()), {})

"""What a phase of training minimises, and over which parameters."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import optax

from harjax.core import freezing
from harjax.core.custom_loss import Loss as Loss
from harjax.core.custom_loss import losses_and_parts
from harjax.core.state import SUBJECTS, WINDOWS, Batch, Settings
from harjax.data.partial_labels import membership
from harjax.models.architecture import Architecture
from harjax.models.layer_names import Path, matches
from harjax.types import Tree

_HEAD_LAYERS = ("head", "mlp")


class Aux(NamedTuple):
    """The updated batch statistics, and this device's share of the accuracy and of each part."""

    accuracy: jax.Array
    statistics: Tree
    loss_parts: Mapping[str, jax.Array] = {}


class Objective(Protocol):
    def split(self, params: Tree, key: jax.Array) -> tuple[Tree, Tree]:
        """The parameters to train, and those to hold still."""

    def merge(self, trained: Tree, frozen: Tree) -> Tree:
        """The network's parameters."""

    def loss(
        self,
        architecture: Architecture,
        settings: Settings,
        variables: Tree,
        batch: Batch,
        key: jax.Array,
    ) -> tuple[jax.Array, Aux]:
        """This device's share of the loss."""


@dataclasses.dataclass(frozen=True)
class Classification:
    """Cross-entropy with label smoothing, or a user's loss.

    A module with the named output "branches" (branch, window, class) has each branch scored alone.

    Attributes:
        head_only: Whether only the classification head learns.
        custom_loss: A user's loss, in place of the cross-entropy.
        partial_labels: The candidate classes of each partial label. The targets after the last
            class index these, and their loss is on the candidates' summed probability.
        fixed_layers: Layers whose parameters never learn.
        freeze: Layers whose parameters and batch statistics both stay as they are.
    """

    head_only: bool = False
    custom_loss: Loss | None = None
    partial_labels: tuple[tuple[int, ...], ...] = ()
    fixed_layers: tuple[str, ...] = ()
    freeze: tuple[str, ...] = ()

    def split(self, params: Tree, key: jax.Array) -> tuple[Tree, Tree]:
        # If no layer is called the head, all of them learn.
        head_only = self.head_only and any(name in params for name in _HEAD_LAYERS)

        def is_frozen(path: Path) -> bool:
            below_head = head_only and path[0] not in _HEAD_LAYERS
            return below_head or matches(path, (*self.fixed_layers, *self.freeze))

        return freezing.partition(params, is_frozen)

    def merge(self, trained: Tree, frozen: Tree) -> Tree:
        return freezing.merged(trained, frozen)

    def loss(
        self,
        architecture: Architecture,
        settings: Settings,
        variables: Tree,
        batch: Batch,
        key: jax.Array,
    ) -> tuple[jax.Array, Aux]:
        logits, named, statistics = architecture.apply(
            variables, batch.inputs, key, settings.network, self.freeze
        )
        parts: dict[str, jax.Array] = {}
        if self.custom_loss:
            offered = {**named, **_loss_arguments(batch), "params": variables["params"]}
            losses, parts = losses_and_parts(self.custom_loss, logits, batch.y, offered)
        elif "branches" in named:
            losses = self.cross_entropy(named["branches"], batch.y, settings).mean(0)
        else:
            losses = self.cross_entropy(logits, batch.y, settings)
        if self.freeze:
            statistics = self._with_frozen_statistics(statistics, variables)
        parts = {name: batch.weights @ part for name, part in parts.items()}
        return batch.weights @ losses, Aux(self.accuracy(logits, batch), statistics, parts)

    def _with_frozen_statistics(self, updated: Tree, variables: Tree) -> Tree:
        before = {collection: variables[collection] for collection in updated}
        _, frozen = freezing.partition(before, lambda path: matches(path[1:], self.freeze))
        return freezing.merged(updated, frozen)

    def cross_entropy(self, logits: jax.Array, y: jax.Array, settings: Settings) -> jax.Array:
        """Of logits (..., window, class) and targets (window,)."""
        smoothing = settings.label_smoothing
        if not self.partial_labels:
            targets = optax.smooth_labels(jax.nn.one_hot(y, logits.shape[-1]), smoothing)
            return optax.softmax_cross_entropy(logits, targets)
        logs = jax.nn.log_softmax(logits)
        summed = jax.nn.logsumexp(logs, axis=-1, where=self._allowed(y, logits.shape[-1]))
        return -(1 - smoothing) * summed - smoothing * logs.mean(-1)

    def accuracy(self, logits: jax.Array, batch: Batch) -> jax.Array:
        if logits.ndim != 2:  # Without labels, a module may give something other than logits.
            return jnp.zeros(())
        predicted = logits.argmax(1)
        if not self.partial_labels:
            return batch.weights @ (predicted == batch.y)
        allowed = self._allowed(batch.y, logits.shape[1])
        return batch.weights @ allowed[jnp.arange(len(predicted)), predicted]

    def _allowed(self, y: jax.Array, classes: int) -> jax.Array:
        return jnp.asarray(membership(classes, self.partial_labels))[y]


def _loss_arguments(batch: Batch) -> dict[str, jax.Array]:
    """A batch holds its raw windows and its subjects only if the loss names them."""
    keys = {"x": WINDOWS, "inputs": "x", "subjects": SUBJECTS}
    return {name: batch.inputs[key] for name, key in keys.items() if key in batch.inputs}

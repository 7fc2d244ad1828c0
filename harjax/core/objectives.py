"""What a phase of training minimises, and over which parameters."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import optax

from harjax.core.state import Batch, Settings
from harjax.data.partial_labels import membership
from harjax.errors import HarjaxError
from harjax.models.architecture import Architecture, intermediate
from harjax.types import Tree

# Of logits (window, class) and labels (window,), and by name `embedding` or `params`.
Loss = Callable[..., jax.Array]
_HEAD_LAYERS = ("head", "mlp")


class Aux(NamedTuple):
    """This device's share of the accuracy, and the updated batch statistics."""

    accuracy: jax.Array
    statistics: Tree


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
    """Cross-entropy with smoothed labels, unless a user gives their `own_loss`.

    A target past the classes indexes `class_sets`, and its loss is on their summed probability.
    The layers in `held` never learn. A module that names "branches" (branch, window, class) has
    each scored alone.
    """

    head_only: bool = False
    own_loss: Loss | None = None
    class_sets: tuple[tuple[int, ...], ...] = ()
    held: tuple[str, ...] = ()

    def split(self, params: Tree, key: jax.Array) -> tuple[Tree, Tree]:
        frozen = {k: v for k, v in params.items() if self.head_only and k not in _HEAD_LAYERS}
        if len(frozen) == len(params):  # No layer is called the head, so all of them learn.
            frozen = {}
        frozen |= {name: params[name] for name in self.held if name in params}
        return {k: v for k, v in params.items() if k not in frozen}, frozen

    def merge(self, trained: Tree, frozen: Tree) -> Tree:
        return {**trained, **frozen}

    def loss(
        self,
        architecture: Architecture,
        settings: Settings,
        variables: Tree,
        batch: Batch,
        key: jax.Array,
    ) -> tuple[jax.Array, Aux]:
        logits, named, statistics = architecture.apply(
            variables, batch.inputs, key, settings.network
        )
        if self.own_loss:
            losses = _own_losses(self.own_loss, logits, batch.y, named, variables["params"])
        elif "branches" in named:
            losses = self.cross_entropy(named["branches"], batch.y, settings).mean(0)
        else:
            losses = self.cross_entropy(logits, batch.y, settings)
        return batch.weights @ losses, Aux(self.accuracy(logits, batch), statistics)

    def cross_entropy(self, logits: jax.Array, y: jax.Array, settings: Settings) -> jax.Array:
        """Of logits (..., window, class) and targets (window,)."""
        smoothing = settings.label_smoothing
        if not self.class_sets:
            targets = optax.smooth_labels(jax.nn.one_hot(y, logits.shape[-1]), smoothing)
            return optax.softmax_cross_entropy(logits, targets)
        logs = jax.nn.log_softmax(logits)
        summed = jax.nn.logsumexp(logs, axis=-1, where=self._allowed(y, logits.shape[-1]))
        return -(1 - smoothing) * summed - smoothing * logs.mean(-1)

    def accuracy(self, logits: jax.Array, batch: Batch) -> jax.Array:
        predicted = logits.argmax(1)
        if not self.class_sets:
            return batch.weights @ (predicted == batch.y)
        allowed = self._allowed(batch.y, logits.shape[1])
        return batch.weights @ allowed[jnp.arange(len(predicted)), predicted]

    def _allowed(self, y: jax.Array, classes: int) -> jax.Array:
        return jnp.asarray(membership(classes, self.class_sets))[y]


def _own_losses(
    loss: Loss, logits: jax.Array, y: jax.Array, named: dict[str, jax.Array], params: Tree
) -> jax.Array:
    asks = inspect.signature(loss).parameters
    extras = {"params": params} if "params" in asks else {}
    if "embedding" in asks:
        extras["embedding"] = intermediate(named, "embedding")
    losses = loss(logits, y, **extras)
    if jnp.shape(losses) != y.shape:
        raise HarjaxError(
            f"The loss has the shape {jnp.shape(losses)} for a batch of {len(y)}. Return one loss "
            "for each example, as optax's losses do, and leave the mean to harjax."
        )
    return losses

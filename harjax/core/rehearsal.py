"""Fine-tuning that keeps the classes of which the new data has no window."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import optax

from harjax.core.objectives import Aux, Classification
from harjax.core.state import Batch, Settings
from harjax.models.architecture import Architecture, intermediate
from harjax.types import Tree

# The share of the way that a pseudo-example is moved towards a window of a new class. A larger
# share keeps more of the absent classes, and learns the new one less well.
_NEARNESS = 0.8


@dataclasses.dataclass(frozen=True)
class Rehearsal(Classification):
    """Pseudo-rehearsal. Only the head learns, and not its columns for the `absent` classes.

    With no window of theirs, nothing would stop another class from spreading over them. So each
    absent class is rehearsed by a pseudo-example: the embedding that its column favours most. The
    classes from `first_new` on have no decision boundary yet, so for their windows the
    pseudo-example is moved close to the window.
    """

    head_only: bool = True
    absent: tuple[int, ...] = ()
    first_new: int = 0

    def loss(
        self,
        architecture: Architecture,
        settings: Settings,
        variables: Tree,
        batch: Batch,
        key: jax.Array,
    ) -> tuple[jax.Array, Aux]:
        _, named, _ = architecture.apply(variables, batch.inputs)  # No key: no batch statistics.
        embedding, absent = intermediate(named, "embedding"), np.array(self.absent)
        is_absent = np.isin(np.arange(architecture.classes), absent)
        head = jax.tree.map(
            lambda leaf: jnp.where(is_absent, jax.lax.stop_gradient(leaf), leaf),
            variables["params"]["head"],
        )
        kernel, bias = head["kernel"], head["bias"]
        favoured = jax.nn.relu(kernel - kernel.mean(1, keepdims=True)).T[absent]
        # Units that seldom fire count for less.
        favoured *= jnp.sqrt(jnp.abs(embedding).mean(0) + 0.3 * jnp.abs(embedding).mean())
        size = jnp.linalg.norm(embedding, axis=1).mean()
        favoured *= size / (jnp.linalg.norm(favoured, axis=1, keepdims=True) + 1e-9)
        near = _NEARNESS * ((batch.y >= self.first_new) & (batch.y < len(bias)))[:, None]
        pseudo_examples = jax.lax.stop_gradient((1 - near) * favoured[:, None] + near * embedding)
        rehearsal = optax.softmax_cross_entropy(  # (absent, window)
            pseudo_examples @ kernel + bias, jax.nn.one_hot(absent, len(bias))[:, None]
        )
        logits = embedding @ kernel + bias
        losses = self.cross_entropy(logits, batch.y, settings) + rehearsal.mean(0)
        statistics = {name: tree for name, tree in variables.items() if name != "params"}
        return batch.weights @ losses, Aux(self.accuracy(logits, batch), statistics)

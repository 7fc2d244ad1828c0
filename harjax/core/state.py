"""What a training step reads and writes, as plain pytrees."""

from typing import Any, NamedTuple

import jax

from harjax.core.freezing import merged
from harjax.signal.pipeline import Fitted, Inputs
from harjax.types import Tree

# Keys of a batch's inputs that are for the loss. They are no Python names, so no module gets them.
SUBJECTS, WINDOWS = "loss/subjects", "loss/windows"


class Batch(NamedTuple):
    """`weights` sum to 1 over all devices, and are 0 for the windows that fill a last batch."""

    inputs: Inputs
    y: Any
    weights: Any


class Clock(NamedTuple):
    step: Any
    steps_per_epoch: Any
    total_steps: Any


class Settings(NamedTuple):
    """The numbers in which trials that share a compilation may differ.

    They have their config fields' names. `network` holds the module's own `traced_fields`.
    """

    network: dict[str, Any]
    learning_rate: Any = 1.0
    weight_decay: Any = 0.0
    momentum: Any = 0.9
    final_momentum: Any = 0.9
    momentum_epochs: Any = 1.0
    label_smoothing: Any = 0.0
    noise: Any = 0.5
    sparsity: Any = 0.05
    sparsity_weight: Any = 1.0
    ema: Any = 0.0


class State(NamedTuple):
    """All that changes in training, as a pytree. `Learner.init` makes one.

    Attributes:
        trained: The parameters that learn.
        frozen: The parameters that do not.
        statistics: The module's other collections, such as `batch_stats`.
        optimizer: The optimizer's state.
        clock: The number of the step, and the steps in an epoch and in the run.
        key: The data of the random key, which is folded with the step's number.
        settings: Hyperparameters that are arguments of the compiled step.
        fitted: What the pipeline's steps learned, if the step preprocesses its own batch.

    Example:
        >>> from harjax.core import Learner
        >>> import flax.linen as nn
        >>> state = Learner(nn.Dense(3), optax.sgd(0.1)).init(jax.random.key(0), jnp.ones((1, 5)))
        >>> state.variables["params"]["kernel"].shape, int(state.clock.step)
        ((5, 3), 0)
    """

    trained: Tree
    frozen: Tree
    statistics: Tree
    optimizer: Tree
    clock: Clock
    key: jax.Array
    settings: Settings
    fitted: list[Fitted]

    @property
    def variables(self) -> Tree:
        """What the module's `apply` takes."""
        return {"params": merged(self.trained, self.frozen), **self.statistics}

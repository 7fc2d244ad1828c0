"""The trainer's own step, for a loop of one's own."""

import dataclasses
from collections.abc import Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from harjax.core.batches import shuffled
from harjax.core.objectives import Classification, Loss
from harjax.core.optimizers import Optimizer
from harjax.core.pretraining import Denoising
from harjax.core.state import WINDOWS, Batch, Settings, State
from harjax.core.step import Program
from harjax.models.architecture import Architecture
from harjax.models.sdae import StackedEncoder
from harjax.signal.pipeline import Inputs, Pipeline
from harjax.types import Array, Tree


def _architecture(module: nn.Module) -> Architecture:
    """Of a module that is given its inputs ready, with any number of classes."""
    return Architecture(module, 0, Pipeline((), (), 1.0))


def _inputs(x: Array | Inputs) -> Inputs:
    return x if isinstance(x, dict) else {"x": x}


@dataclasses.dataclass(frozen=True)
class Learner:
    """The trainer's own step as pure functions, to put under `jit`, `vmap` or `pmap`.

    Its methods take `x` with shape (window, time, channel), or the dict that `Pipeline.transform`
    gives. They preprocess nothing.

    Args:
        module: A Flax module that gives logits, or logits and a dict of named outputs.
        optimizer: An optax transformation.
        loss: A loss as `harjax.train` takes, but for `subjects`. The default is cross-entropy.
        axis_name: The `pmap` axis over which a batch is shared. Gradients are summed over it.

    Example:
        >>> import flax.linen as nn
        >>> from harjax.core import Learner
        >>> x, y = jnp.eye(3), jnp.arange(3)
        >>> learner = Learner(nn.Dense(3), optax.sgd(10.0))
        >>> state = learner.init(jax.random.key(0), x)
        >>> state, loss = jax.jit(learner.step)(state, x, y)
        >>> learner.logits(state, x).argmax(1).tolist()
        [0, 1, 2]
    """

    module: nn.Module
    optimizer: optax.GradientTransformation
    loss: Loss | None = None
    axis_name: str | None = None

    @property
    def _program(self) -> Program:
        objective = Classification(custom_loss=self.loss)
        return Program(_architecture(self.module), objective, Optimizer(self.optimizer))

    def init(self, key: jax.Array, x: Array | Inputs, variables: Tree = None) -> State:
        """A first state, with fresh variables shaped by `x` unless `variables` are given."""
        program, (weights_key, step_key) = self._program, jax.random.split(key)
        variables = variables or program.architecture.init(weights_key, _inputs(x))
        return program.start(variables, Settings({}), [], jax.random.key_data(step_key))

    def step(self, state: State, x: Array | Inputs, y: Array) -> tuple[State, jax.Array]:
        """The next state, and the mean loss before it, for integer classes `y` (window,)."""
        devices = jax.lax.axis_size(self.axis_name) if self.axis_name else 1
        inputs = {**_inputs(x), WINDOWS: _inputs(x)["x"]}
        batch = Batch(inputs, y, jnp.full(len(y), 1 / (len(y) * devices)))
        state, figures = self._program.step(state, batch, self.axis_name)
        return state, figures[0]

    def logits(self, state: State, x: Array | Inputs) -> jax.Array:
        """(window, class), with dropout off and batch statistics as they stand."""
        return _architecture(self.module).apply(state.variables, _inputs(x))[0]


def pretrain(
    module: StackedEncoder,
    key: jax.Array,
    x: np.ndarray,
    optimizer: optax.GradientTransformation,
    *,
    epochs: int = 10,
    batch_size: int = 128,
    noise: float = 0.5,
    sparsity: float = 0.05,
    sparsity_weight: float = 1.0,
) -> tuple[Tree, Sequence[np.ndarray]]:
    """Trains each encoder in turn as a denoising autoencoder, with no labels.

    Args:
        module: The stack of encoders.
        key: The random key of the weights, the order and the noise.
        x: The inputs, with shape (window, value) or (window, time, channel).
        optimizer: An optax transformation, which starts afresh for each layer.
        epochs: The passes over `x` for each layer.
        batch_size: The windows in a batch.
        noise: The share of a layer's inputs that is set to zero.
        sparsity: The mean activation that each unit should have.
        sparsity_weight: The weight of `sparsity_penalty` in the loss.

    Returns:
        The module's variables, and for each layer an array of its loss in each epoch.

    Example:
        >>> from harjax.core import pretrain
        >>> from harjax.models import StackedEncoder
        >>> x = np.random.default_rng(0).normal(size=(32, 10)).astype(np.float32)
        >>> module = StackedEncoder(classes=3, hidden=(8,))
        >>> variables, losses = pretrain(module, jax.random.key(0), x, optax.adam(0.05), epochs=9)
        >>> bool(losses[0][-1] < losses[0][0])
        True
    """
    architecture, rows = _architecture(module), np.arange(len(x))
    variables, losses = architecture.init(key, {"x": x[:1]}), []
    settings = Settings({}, noise=noise, sparsity=sparsity, sparsity_weight=sparsity_weight)
    for layer in range(len(module.hidden)):
        program = Program(architecture, Denoising(layer), Optimizer(optimizer))
        seed = np.asarray(jax.random.key_data(jax.random.fold_in(key, layer)))
        state, step = program.start(variables, settings, [], seed), jax.jit(program.step)
        by_epoch = np.zeros(epochs)
        for epoch in range(epochs):
            order = shuffled(0 * rows, rows, np.ones(1), min(batch_size, len(x)), 1, [*seed, epoch])
            for chosen, weights in zip(*order, strict=True):
                state, figures = step(state, Batch({"x": x[chosen]}, None, weights))
                by_epoch[epoch] += float(figures[0]) / len(order.rows)
        variables = program.variables(state)
        losses.append(by_epoch)
    return variables, losses

"""One training step, and an epoch of them, as pure functions."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from harjax import ops
from harjax.core.averaging import Averaged, moving_average
from harjax.core.objectives import Aux, Objective
from harjax.core.optimizers import Optimizer, limit_norms
from harjax.core.state import WINDOWS, Batch, Clock, Settings, State
from harjax.models.architecture import Architecture, as_second_view
from harjax.signal.pipeline import Fitted, Inputs, Signals
from harjax.types import Tree


@dataclasses.dataclass(frozen=True)
class Program:
    """All that shapes a training step. Trials with equal programs share a compilation.

    Attributes:
        architecture: The network and its preprocessing.
        objective: What is minimised, and over which parameters.
        optimizer: How the parameters are updated.
        raw: Whether a batch holds windows, which the step augments and preprocesses. If not, it
            holds what the module is called with.
        augmentation: A function of a key, raw windows and their channels' names.
        averages: Whether to keep a moving average of the weights, with the decay `settings.ema`.
    """

    architecture: Architecture
    objective: Objective
    optimizer: Optimizer
    raw: bool = False
    augmentation: Callable[..., jax.Array] | None = None
    averages: bool = False

    def start(
        self,
        variables: Tree,
        settings: Settings,
        fitted: list[Fitted],
        key: Any,
        steps_per_epoch: int = 1,
        epochs: int = 1,
    ) -> State:
        """`key` is a random key's data. The state lies on the device that `variables` do."""
        clock = Clock(*np.array([0, steps_per_epoch, steps_per_epoch * epochs], np.float32))
        settings = jax.tree.map(np.float32, settings)
        return _starter(self)(variables, fitted if self.raw else [], key, clock, settings)

    def variables(self, state: State) -> Tree:
        """The variables to validate and to keep."""
        weights = state.optimizer if self.averages else state
        params = self.objective.merge(weights.trained, state.frozen)
        return {"params": params, **weights.statistics}

    def step(self, state: State, batch: Batch, axis: str | None = None) -> tuple[State, jax.Array]:
        """The next state, and one array of the loss, the accuracy and the loss's parts by name.

        `axis` names the devices that share the batch.
        """
        key = jax.random.fold_in(jax.random.wrap_key_data(state.key), state.clock.step.astype(int))
        if axis:
            key = jax.random.fold_in(key, jax.lax.axis_index(axis))
        batch, key = self._preprocessed(state, batch, key)

        def loss(trained: Tree) -> tuple[jax.Array, Aux]:
            variables = state._replace(trained=trained).variables
            return self.objective.loss(self.architecture, state.settings, variables, batch, key)

        with ops.across_devices(axis):
            (value, aux), gradients = jax.value_and_grad(loss, has_aux=True)(state.trained)
        parts = [aux.loss_parts[name] for name in sorted(aux.loss_parts)]
        figures, statistics = jnp.stack([value, aux.accuracy, *parts]), dict(aux.statistics)
        if axis:
            figures, gradients = jax.lax.psum((figures, gradients), axis)
            statistics = jax.lax.pmean(statistics, axis)

        trained, optimizer_state = self._updated(state, gradients, figures[0], loss)
        clock = state.clock._replace(step=state.clock.step + 1)
        if self.averages:
            old = (state.optimizer.trained, state.optimizer.statistics)
            averages = moving_average(old, (trained, statistics), state.settings.ema, clock.step)
            optimizer_state = Averaged(optimizer_state, *averages)
        state = state._replace(
            trained=trained, statistics=statistics, optimizer=optimizer_state, clock=clock
        )
        return state, figures

    def loss_part_names(self, state: State, batch: Batch) -> list[str]:
        """In the order of `step`'s figures. It only traces, so it also finds faults in hooks."""

        def aux(state: State, batch: Batch) -> Aux:
            batch, key = self._preprocessed(state, batch, jax.random.wrap_key_data(state.key))
            arguments = (self.architecture, state.settings, state.variables, batch, key)
            return self.objective.loss(*arguments)[1]

        return sorted(jax.eval_shape(aux, state, batch).loss_parts)

    def _preprocessed(self, state: State, batch: Batch, key: jax.Array) -> tuple[Batch, jax.Array]:
        """The batch as the module takes it, and the key that is left for dropout."""
        if not self.raw:
            return batch, key
        pipeline = self.architecture.pipeline

        def view(key: jax.Array) -> tuple[jax.Array, Inputs, jax.Array]:
            x = batch.inputs["x"]
            if self.augmentation:
                key, augment_key = jax.random.split(key)
                x = self.augmentation(augment_key, x, pipeline.channels)
            signals = Signals(x, pipeline.channels, pipeline.rate_hz)
            return x, pipeline.in_graph(state.fitted, signals), key

        windows, inputs, key = view(key)
        if self.architecture.takes_two_views:
            _, second, key = view(key)
            inputs = inputs | as_second_view(second)
        return batch._replace(inputs={**batch.inputs, **inputs, WINDOWS: windows}), key

    def _updated(
        self, state: State, gradients: Tree, value: jax.Array, loss: Callable[[Tree], Any]
    ) -> tuple[Tree, Tree]:
        """The parameters and the optimizer's state after one update."""
        # The rate waits on every gradient, so no weight is written while the backward pass may
        # still read it. XLA would otherwise copy each large kernel at every step.
        probe = sum(gradient.ravel()[0] for gradient in jax.tree.leaves(gradients))
        rate = self.optimizer.learning_rate(state.settings, state.clock)
        optimizer = self.optimizer.build(
            state.settings, state.clock, jnp.where(jnp.isnan(probe), jnp.nan, rate)
        )
        updates, optimizer_state = optimizer.update(
            gradients,
            state.optimizer.optimizer if self.averages else state.optimizer,
            state.trained,
            value=value,  # Optimizers that search along a line, or watch the loss, take these.
            grad=gradients,
            value_fn=lambda trained: loss(trained)[0],
        )
        trained = optax.apply_updates(state.trained, updates)
        if self.optimizer.max_norm:
            trained = limit_norms(trained, self.optimizer.max_norm)
        return trained, optimizer_state


@functools.lru_cache(maxsize=8)
def _starter(program: Program) -> Any:
    def start(variables: Tree, fitted: Tree, key: jax.Array, clock: Clock, settings: Tree) -> State:
        statistics = dict(variables)
        trained, frozen = program.objective.split(
            statistics.pop("params"), jax.random.wrap_key_data(key)
        )
        optimizer = program.optimizer.build(settings, clock, jnp.ones(())).init(trained)
        # A weakly typed leaf would change its type in the first step, and compile it again.
        optimizer = jax.tree.map(
            lambda a: a.astype(a.dtype) if getattr(a, "weak_type", False) else a, optimizer
        )
        if program.averages:  # Zeros, since a step cannot take over one buffer twice.
            optimizer = Averaged(optimizer, *jax.tree.map(jnp.zeros_like, (trained, statistics)))
        return State(trained, frozen, statistics, optimizer, clock, key, settings, fitted)

    return jax.jit(start)

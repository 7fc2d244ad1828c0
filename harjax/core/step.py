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
from harjax.core.batches import Order
from harjax.core.objectives import Aux, Objective
from harjax.core.optimizers import Optimizer, limit_norms
from harjax.core.state import Batch, Clock, Settings, State
from harjax.models.architecture import Architecture
from harjax.signal.pipeline import Fitted, Inputs, Signals
from harjax.types import Tree


@dataclasses.dataclass(frozen=True)
class Program:
    """Trials with equal ones share a compilation.

    With `raw`, a batch holds windows, which the step augments and preprocesses. Without, it holds
    what the module is called with.
    """

    architecture: Architecture
    objective: Objective
    optimizer: Optimizer
    raw: bool = False
    augmentation: Callable[..., jax.Array] | None = None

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
        return {"params": self.objective.merge(state.trained, state.frozen), **state.statistics}

    def step(self, state: State, batch: Batch, axis: str | None = None) -> tuple[State, jax.Array]:
        """Gives the loss and the accuracy as one array. `axis` names the batch's devices."""
        key = jax.random.fold_in(jax.random.wrap_key_data(state.key), state.clock.step.astype(int))
        if axis:
            key = jax.random.fold_in(key, jax.lax.axis_index(axis))
        if self.raw:
            pipeline, x = self.architecture.pipeline, batch.inputs["x"]
            if self.augmentation:
                key, augment_key = jax.random.split(key)
                x = self.augmentation(augment_key, x, pipeline.channels)
            signals = Signals(x, pipeline.channels, pipeline.rate_hz)
            batch = batch._replace(inputs=pipeline.in_graph(state.fitted, signals))

        def loss(trained: Tree) -> tuple[jax.Array, Aux]:
            variables = state._replace(trained=trained).variables
            return self.objective.loss(self.architecture, state.settings, variables, batch, key)

        with ops.across_devices(axis):
            (value, aside), gradients = jax.value_and_grad(loss, has_aux=True)(state.trained)
        figures, statistics = jnp.stack([value, aside.accuracy]), dict(aside.statistics)
        if axis:
            figures, gradients = jax.lax.psum((figures, gradients), axis)
            statistics = jax.lax.pmean(statistics, axis)

        # The rate waits on every gradient, so no weight is written while the backward pass may
        # still read it. XLA would otherwise copy each large kernel at every step.
        probe = sum(gradient.ravel()[0] for gradient in jax.tree.leaves(gradients))
        rate = self.optimizer.learning_rate(state.settings, state.clock)
        optimizer = self.optimizer.build(
            state.settings, state.clock, jnp.where(jnp.isnan(probe), jnp.nan, rate)
        )
        updates, optimizer_state = optimizer.update(
            gradients,
            state.optimizer,
            state.trained,
            value=figures[0],  # Optimizers that search along a line, or watch the loss, take these.
            grad=gradients,
            value_fn=lambda trained: loss(trained)[0],
        )
        trained = optax.apply_updates(state.trained, updates)
        if self.optimizer.max_norm:
            trained = limit_norms(trained, self.optimizer.max_norm)
        return state._replace(
            trained=trained,
            statistics=statistics,
            optimizer=optimizer_state,
            clock=state.clock._replace(step=state.clock.step + 1),
        ), figures

    def epoch(
        self, state: State, data: tuple[Inputs, jax.Array], order: Order, axis: str | None = None
    ) -> tuple[State, jax.Array]:
        """Every step of `order`, gathering from `data`: inputs and classes, on the device.

        Trials that run together have orders of one length, so steps past a trial's own are void.
        """
        steps = state.clock.steps_per_epoch

        def take_step(state: State, step: tuple[jax.Array, Order]) -> tuple[State, jax.Array]:
            number, (rows, weights) = step
            inputs, y = jax.tree.map(lambda values: values[rows], data)
            after, figures = self.step(state, Batch(inputs, y, weights), axis)
            return jax.tree.map(functools.partial(jnp.where, number < steps), after, state), figures

        return jax.lax.scan(take_step, state, (jnp.arange(len(order.rows)), order))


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
        return State(trained, frozen, statistics, optimizer, clock, key, settings, fitted)

    return jax.jit(start)

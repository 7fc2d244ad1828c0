"""The accelerators' compiled program: a whole epoch and its validation, for a stack of trials.

It is `vmap` over the trials on a device, inside `pmap` over the devices. Its arguments have the
same shapes for every seed, fold and phase: they are padded to the size of the whole data set, and
the loops take their lengths as arguments. A slot with no trial has a length of 0. So the program
is compiled once, however many trials pass through it.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from harjax import ops
from harjax.core.batches import Order
from harjax.core.state import Batch, State
from harjax.core.step import Program
from harjax.signal.pipeline import Inputs, Signals
from harjax.training.devices.sharding import AXIS, abstract_arguments
from harjax.types import Device, Tree

# The two ways to stack. Under `vmap`, convolutions become one grouped convolution, for which cuDNN
# may have no fast backward kernel. Written as matrix products, they become batched products.
GROUPED, PRODUCTS = METHODS = ("grouped", "products")


class TrialData(NamedTuple):
    """What a trial keeps on the device for a phase. `validation_rows` is (batch, window)."""

    inputs: Inputs
    y: Any
    validation_rows: Any


class Work(NamedTuple):
    """What the host sends for one epoch of one trial. `is_new` starts it from its first state."""

    order: Order
    steps: Any
    validation_batches: Any
    is_new: Any


class Output(NamedTuple):
    """`figures` is (step, figure), and `probabilities` is (batch, window, class)."""

    state: State
    figures: Any
    probabilities: Any


def _gather(shared: Inputs, data: TrialData, rows: jax.Array) -> tuple[Inputs, jax.Array]:
    return jax.tree.map(lambda values: values[rows], ({**shared, **data.inputs}, data.y))


def _select(condition: jax.Array, chosen: Tree, otherwise: Tree) -> Tree:
    """Trial by trial, for trees whose first axis is the trial."""
    return jax.vmap(lambda c, a, b: jax.tree.map(functools.partial(jnp.where, c), a, b))(
        condition, chosen, otherwise
    )


def _over_trials(function: Callable[..., Any], width: int) -> Callable[..., Any]:
    """Maps all arguments but the first over the trials. It is traced once, for all its uses."""

    def mapped(common: Any, *own: Any) -> Any:
        if width > 1:
            return jax.vmap(functools.partial(function, common))(*own)
        result = function(common, *jax.tree.map(lambda leaf: leaf[0], own))
        return jax.tree.map(lambda leaf: leaf[None], result)

    return jax.jit(mapped)


def _loop(
    body: Callable[[Any, Tree], tuple[Tree, jax.Array]], count: Any, most: int, carry: Tree
) -> tuple[Tree, jax.Array]:
    """`lax.scan` for `count` turns of at most `most`. Its outputs are (trial, turn, ...)."""
    shape = jax.eval_shape(lambda: body(jnp.int32(0), carry)[1])
    outputs = jnp.zeros((shape.shape[0], most, *shape.shape[1:]), shape.dtype)

    def turn(number: jax.Array, both: tuple[Tree, jax.Array]) -> tuple[Tree, jax.Array]:
        carry, output = body(number, both[0])
        return carry, both[1].at[:, number].set(output)

    return jax.lax.fori_loop(jnp.int32(0), count, turn, (carry, outputs))


def stacked_epoch(
    program: Program,
    axis: str | None,
    state: State,
    first_state: State,
    shared: Inputs,
    data: TrialData,
    work: Work,
) -> Output:
    """One device's part. All but the `shared` windows have a first axis of trials."""
    width = len(work.steps)

    def train(shared: Inputs, state: State, data: TrialData, order: Order) -> Any:
        return program.step(state, Batch(*_gather(shared, data, order.rows), order.weights), axis)

    def predict(shared: Inputs, state: State, data: TrialData, rows: jax.Array) -> jax.Array:
        inputs, pipeline = _gather(shared, data, rows)[0], program.architecture.pipeline
        if program.raw:
            signals = Signals(inputs["x"], pipeline.channels, pipeline.rate_hz)
            inputs = pipeline.in_graph(state.fitted, signals)
        return jax.nn.softmax(program.architecture.apply(program.variables(state), inputs)[0])

    train_all, predict_all = _over_trials(train, width), _over_trials(predict, width)

    def step(number: jax.Array, state: State) -> tuple[State, jax.Array]:
        order = Order(*(part[:, number] for part in work.order))
        after, figures = train_all(shared, state, data, order)
        # A trial whose epoch is shorter than its neighbours' keeps its state.
        return (_select(number < work.steps, after, state) if width > 1 else after), figures

    def validate(number: jax.Array, _: None) -> tuple[None, jax.Array]:
        return None, predict_all(shared, state, data, data.validation_rows[:, number])

    state = _select(work.is_new, first_state, state)
    state, figures = _loop(step, work.steps.max(), work.order.rows.shape[1], state)
    most_batches = data.validation_rows.shape[1]
    _, probabilities = _loop(validate, work.validation_batches.max(), most_batches, None)
    return Output(state, figures, probabilities)


class Shape(NamedTuple):
    """Equal for epochs that can share a compilation. Each layout is that of one trial."""

    program: Program
    shared_layout: tuple[Any, ...]
    own_layout: tuple[Any, ...]  # Of its `State`, `TrialData` and `Work`.


@dataclasses.dataclass(frozen=True)
class Arrangement:
    """`width` trials on each device, or with `splits_batch`, one trial over all the devices."""

    devices: tuple[Device, ...]
    width: int = 1
    method: str = GROUPED
    splits_batch: bool = False


class Executable:
    """`stacked_epoch` on the devices. It is traced in the thread that first asks for `lowered`."""

    def __init__(self, shape: Shape, arrangement: Arrangement) -> None:
        self._shape, self._arrangement, self._compiled = shape, arrangement, None
        axis = AXIS if arrangement.splits_batch else None

        def epoch(*arguments: Any) -> Output:
            as_products = arrangement.method == PRODUCTS
            with ops.convolutions_as_products() if as_products else contextlib.nullcontext():
                return stacked_epoch(shape.program, axis, *arguments)

        self.mapped = jax.pmap(epoch, AXIS, devices=arrangement.devices)

    @functools.cached_property
    def lowered(self) -> Any:
        devices, width = len(self._arrangement.devices), self._arrangement.width
        (shared,) = abstract_arguments(self._shape.shared_layout, devices)
        state, data, work = abstract_arguments(self._shape.own_layout, devices, width)
        return self.mapped.lower(state, state, shared, data, work)

    def compiled(self) -> Any:
        if self._compiled is None:
            self._compiled = self.lowered.compile(self._shape.program.architecture.compiler_options)
        return self._compiled

    def peak_bytes(self) -> int:
        """On each device, by XLA's own analysis. The host may still hold two earlier outputs."""
        memory = self.compiled().memory_analysis()
        outputs = 3 * memory.output_size_in_bytes
        return memory.argument_size_in_bytes + memory.temp_size_in_bytes + outputs


@functools.lru_cache(maxsize=32)
def executable(shape: Shape, arrangement: Arrangement) -> Executable:
    return Executable(shape, arrangement)

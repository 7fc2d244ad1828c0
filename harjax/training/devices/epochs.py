"""Runs epochs: one alone, one split over devices, or several side by side.

The loop is a generator that yields each epoch's work, so it is the same loop in all of them.
Where the examples are resident, an epoch is one dispatch. Otherwise the host gathers each batch
while the device works on those before it.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from harjax.core.batches import Order
from harjax.core.state import Batch, State
from harjax.core.step import Program
from harjax.training.examples import Examples
from harjax.types import Device, Tree

AXIS = "devices"
_STEPS_AHEAD = 2
Result = TypeVar("Result")


@dataclasses.dataclass(eq=False)
class Epoch:
    """Whoever runs it replaces `state`, and records the loss and the accuracy of each step.

    `validate` is started as the last step is dispatched, and `validated` waits for its result.
    """

    program: Program
    state: State
    examples: Examples
    order: Order
    seed: list[int]
    on_step: Callable[[int, float], None] = lambda number, loss: None
    validate: Callable[[Tree], Callable[[], np.ndarray]] | None = None
    validated: Callable[[], np.ndarray] | None = None
    figures: list[np.ndarray] = dataclasses.field(default_factory=list)

    @property
    def steps_left(self) -> int:
        return len(self.order.rows) - len(self.figures)

    @functools.cached_property
    def shape(self) -> tuple[Any, ...]:
        """Equal for epochs that can run in one dispatch."""
        examples = self.examples
        data = examples.digest if examples.resident else examples.inputs["x"].shape[1:]
        return self.program, self.order.rows.shape[1], data, _shapes(self.state)

    def batch(self, step: int) -> Batch:
        inputs, y = self.examples.gather(self.order.rows[step], [*self.seed, step])
        return Batch(inputs, y, self.order.weights[step])

    def record(self, figures: np.ndarray) -> None:
        self.figures.append(figures)
        self.on_step(len(self.figures), float(figures[0]))

    def leave(self, state: State, steps_left: int) -> None:
        self.state = state
        if self.validate and not steps_left:
            self.validated = self.validate(self.program.variables(state))

    def footprint(self) -> int:
        """A generous guess at the bytes of a step: its state, and every value that it makes."""
        made = jax.make_jaxpr(self.program.step)(self.state, self.batch(0)).eqns
        values = [v.aval for equation in made for v in equation.outvars]
        return 4 * sum(math.prod(a.shape) for a in [*values, *jax.tree.leaves(self.state)])


Training = Generator[Epoch, None, Result]


def _shapes(*trees: Any) -> tuple[Any, ...]:
    leaves, structure = jax.tree.flatten(trees)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@functools.lru_cache(maxsize=8)
def jitted(program: Program) -> Any:
    options = program.architecture.compiler_options
    return jax.jit(program.step, donate_argnums=0, compiler_options=options)


def over_trials(program: Program, resident: bool, axis: str | None) -> Callable[..., Any]:
    """One device's work. The state and the last argument have a first axis of trials."""
    one = functools.partial(program.epoch if resident else program.step, axis=axis)

    def stacked(state: State, *arguments: Any) -> Any:
        *data, own = arguments
        if len(state.key) > 1:
            return jax.vmap(lambda state, own: one(state, *data, own))(state, own)
        state, own = jax.tree.map(lambda leaf: leaf[0], (state, own))
        return jax.tree.map(lambda leaf: leaf[None], one(state, *data, own))

    return stacked


@functools.lru_cache(maxsize=16)
def _mapped(
    program: Program, resident: bool, devices: tuple[Device, ...], axis: str | None, layout: Any
) -> Any:
    mapped = jax.pmap(over_trials(program, resident, axis), AXIS, devices=devices, donate_argnums=0)
    if any(device.process_index != jax.process_index() for device in devices):
        return mapped  # Only the plain call joins the processes' arrays.
    arguments = jax.tree.unflatten(layout[0], [jax.ShapeDtypeStruct(*leaf) for leaf in layout[1]])
    return mapped.lower(*arguments).compile(program.architecture.compiler_options)


@jax.jit
def _stacked(states: Sequence[State]) -> State:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves)[None], *states)


@jax.jit
def _unstacked(stacked: State) -> list[State]:
    return [jax.tree.map(lambda a, i=i: a[0, i], stacked) for i in range(stacked.key.shape[1])]


def _sharding(devices: Sequence[Device]) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), AXIS), PartitionSpec(AXIS))


def _joined(parts: Sequence[Tree], devices: Sequence[Device]) -> Tree:
    """One array from each device's own, with no copy."""
    sharding = _sharding(devices)
    return jax.tree.map(
        lambda *own: jax.make_array_from_single_device_arrays(
            (len(own), *own[0].shape[1:]), sharding, list(own)
        ),
        *parts,
    )


def _part(joined: Tree, device: Device) -> Tree:
    return jax.tree.map(
        lambda a: next(shard.data for shard in a.addressable_shards if shard.device == device),
        joined,
    )


def _grid(rows: Sequence[Sequence[Epoch]], take: Callable[[Epoch], Tree]) -> Tree:
    """On the host, as (device, trial, ...)."""
    flat = [take(epoch) for row in rows for epoch in row]
    return jax.tree.map(lambda *a: np.stack(a).reshape(len(rows), -1, *a[0].shape), *flat)


def _padded(order: Order, steps: int) -> Order:
    return Order(*(np.pad(a, ((0, steps - len(a)), (0, 0)), "edge") for a in order))


def _ahead(
    dispatch: Callable[[int], Any],
    steps: int,
    record: Callable[[Any], None],
    ahead: int = _STEPS_AHEAD,
) -> None:
    """Waits only for a step that is some way behind, so the device always has the next batch."""
    in_flight = []
    for step in range(steps):
        in_flight.append(dispatch(step))
        if len(in_flight) > ahead:
            record(np.asarray(in_flight.pop(0)))
    for figures in in_flight:
        record(np.asarray(figures))


def _run_alone(epoch: Epoch, device: Device, steps: int) -> None:
    function, done = jitted(epoch.program), len(epoch.figures)
    epoch.state = jax.device_put(epoch.state, device)

    def dispatch(step: int) -> jax.Array:
        epoch.state, figures = function(epoch.state, epoch.batch(done + step))
        return figures

    _ahead(dispatch, steps, epoch.record)
    epoch.leave(epoch.state, epoch.steps_left)


def run_together(
    rows: Sequence[Sequence[Epoch]], devices: Sequence[Device], steps: int, axis: str | None = None
) -> None:
    """Epochs of one shape, with a row for each of this process's devices: `vmap` inside `pmap`.

    Rows are of one length, and may repeat an epoch to reach it. Resident epochs run to their ends,
    and others for `steps`.
    """
    first, resident = rows[0][0], rows[0][0].examples.resident
    if len(devices) == len(rows[0]) == 1 and not resident:
        return _run_alone(first, devices[0], steps)
    own = [device for device in devices if device.process_index == jax.process_index()]
    places = {epoch: (i, j) for i, row in enumerate(rows) for j, epoch in enumerate(row)}
    states = [jax.device_put([e.state for e in row], d) for row, d in zip(rows, own, strict=True)]
    state = _joined([_stacked(row) for row in states], own)

    def dispatch(*data: Tree, of_each: Callable[[Epoch], Tree]) -> jax.Array:
        nonlocal state
        arguments = (state, *data, jax.device_put(_grid(rows, of_each), _sharding(own)))
        function = _mapped(first.program, resident, tuple(devices), axis, _shapes(*arguments))
        state, figures = function(*arguments)
        return figures

    def hand_back() -> None:
        parts = [_unstacked(_part(state, device)) for device in own]
        for epoch, (i, j) in places.items():
            epoch.leave(parts[i][j], 0 if resident else epoch.steps_left)

    def record(figures: np.ndarray) -> None:
        for epoch, place in places.items():
            if epoch.steps_left:
                epoch.record(figures[place])

    if resident:
        longest = max(epoch.steps_left for epoch in places)
        data = _joined([row[0].examples.on(d) for row, d in zip(rows, own, strict=True)], own)
        figures = dispatch(data, of_each=lambda epoch: _padded(epoch.order, longest))
        hand_back()
        for of_step in np.moveaxis(jax.device_get(figures), 2, 0):
            record(of_step)
    else:
        done = {epoch: len(epoch.figures) for epoch in places}
        # CPU devices share their threads, and can deadlock on sums that are queued ahead.
        ahead = 0 if axis and own[0].platform == "cpu" else _STEPS_AHEAD
        _ahead(lambda i: dispatch(of_each=lambda e: e.batch(done[e] + i)), steps, record, ahead)
        hand_back()


def _run_data_parallel(epoch: Epoch, devices: Sequence[Device]) -> None:
    """Every process draws the same order, and takes its own devices' shares of each batch."""
    whole, steps = epoch.order, epoch.steps_left
    shares = []
    for i, device in enumerate(devices):
        if device.process_index == jax.process_index():
            order = Order(*(np.split(a, len(devices), axis=1)[i] for a in whole))
            shares.append(
                Epoch(epoch.program, epoch.state, epoch.examples, order, [*epoch.seed, i])
            )
    shares[0].on_step = epoch.on_step
    run_together([[share] for share in shares], devices, steps, AXIS)
    epoch.figures = shares[0].figures
    epoch.leave(shares[0].state, 0)


def run(training: Training[Result], devices: Sequence[Device]) -> Result:
    """Drives one run to its end, data-parallel if there are several devices."""
    try:
        while True:
            epoch = next(training)
            if len(devices) == 1:
                run_together([[epoch]], devices, epoch.steps_left)
            else:
                _run_data_parallel(epoch, devices)
    except StopIteration as finished:
        return finished.value
    finally:
        training.close()

"""Runs epochs step by step. The host gathers each batch while the device works on earlier ones."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from harjax.core.state import Batch, State
from harjax.core.step import Program
from harjax.training.devices import sharding
from harjax.training.devices.resident import share_of
from harjax.training.devices.resident_program import Arrangement
from harjax.training.devices.sharding import AXIS, Slot
from harjax.types import Device

if TYPE_CHECKING:
    from harjax.training.devices.epochs import Epoch

# How many steps are dispatched before the host waits for the first of them.
_STEPS_AHEAD = 2
# The steps in one job of a stack, which bounds how long an interrupt waits for its thread.
_MOST_STEPS = 200
# A row of epochs for each device. None is a slot with no trial.
Rows = Sequence[Sequence["Epoch | None"]]


@functools.lru_cache(maxsize=8)
def jitted(program: Program) -> Any:
    options = program.architecture.compiler_options
    return jax.jit(program.step, donate_argnums=0, compiler_options=options)


@functools.lru_cache(maxsize=16)
def mapped_step(
    program: Program, devices: tuple[Device, ...], axis: str | None, layout: Any
) -> Any:
    """A step of several trials: `vmap` over those on a device, inside `pmap` over the devices."""
    step = functools.partial(program.step, axis=axis)

    def stacked_step(state: State, batch: Batch) -> Any:
        if len(state.key) > 1:
            return jax.vmap(step)(state, batch)
        result = step(*jax.tree.map(lambda leaf: leaf[0], (state, batch)))
        return jax.tree.map(lambda leaf: leaf[None], result)

    mapped = jax.pmap(stacked_step, AXIS, devices=devices, donate_argnums=0)
    if len(sharding.in_this_process(devices)) < len(devices):
        return mapped  # Only the plain call joins the arrays of several processes.
    lowered = mapped.lower(*sharding.abstract_arguments(layout))
    return lowered.compile(program.architecture.compiler_options)


@jax.jit
def _stacked(states: Sequence[State]) -> State:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves)[None], *states)


@jax.jit
def _unstacked(stacked: State) -> list[State]:
    return [jax.tree.map(lambda a, i=i: a[0, i], stacked) for i in range(stacked.key.shape[1])]


def _pipelined(
    dispatch: Callable[[int], Any], steps: int, record: Callable[[Any], None], ahead: int
) -> None:
    """Waits only for the step that is `ahead` behind, so the device always has its next batch."""
    in_flight = []
    for step in range(steps):
        in_flight.append(dispatch(step))
        if len(in_flight) > ahead:
            record(np.asarray(in_flight.pop(0)))
    for figures in in_flight:
        record(np.asarray(figures))


def _run_alone(epoch: "Epoch", device: Device, steps: int) -> None:
    function, done = jitted(epoch.program), len(epoch.figures)
    epoch.state = jax.device_put(epoch.state, device)

    def dispatch(step: int) -> jax.Array:
        epoch.state, figures = function(epoch.state, epoch.batch(done + step))
        return figures

    _pipelined(dispatch, steps, epoch.record, _STEPS_AHEAD)
    epoch.set_state(epoch.state)


def _stacked_states(rows: Rows, filler: "Epoch", devices: Sequence[Device]) -> State:
    states = [[(epoch or filler).state for epoch in row] for row in rows]
    parts = [_stacked(jax.device_put(row, d)) for row, d in zip(states, devices, strict=True)]
    return sharding.joined(parts, devices)


def _stacked_batches(rows: Rows, batches: Mapping["Epoch", Batch]) -> Batch:
    """As (device, trial, ...). An empty slot repeats another's batch."""
    filler = next(iter(batches.values()))
    flat = [batches[epoch] if epoch else filler for row in rows for epoch in row]
    return jax.tree.map(lambda *a: np.stack(a).reshape(len(rows), -1, *a[0].shape), *flat)


def run_together(
    rows: Rows, devices: Sequence[Device], steps: int, axis: str | None = None
) -> None:
    """Takes `steps` steps in epochs of one shape, with a row for each of this process's devices.

    If that fails, as it may for lack of memory, several epochs are left as they were.
    """
    slots = {epoch: (i, j) for i, row in enumerate(rows) for j, epoch in enumerate(row) if epoch}
    first, own = next(iter(slots)), sharding.in_this_process(devices)
    if len(devices) == len(rows[0]) == 1:
        return _run_alone(first, devices[0], steps)
    done = {epoch: len(epoch.figures) for epoch in slots}
    state = _stacked_states(rows, first, own)

    def dispatch(step: int) -> jax.Array:
        nonlocal state
        batch = _stacked_batches(rows, {epoch: epoch.batch(done[epoch] + step) for epoch in slots})
        batch = jax.device_put(batch, sharding.over(own))
        function = mapped_step(
            first.program, tuple(devices), axis, sharding.layout_of(state, batch)
        )
        state, figures = function(state, batch)
        return figures

    def record(figures: np.ndarray) -> None:
        for epoch, slot in slots.items():
            epoch.record(figures[slot])

    # CPU devices share their threads, and can deadlock on sums that are queued ahead.
    ahead = 0 if axis and own[0].platform == "cpu" else _STEPS_AHEAD
    try:
        _pipelined(dispatch, steps, record, ahead)
        parts = [_unstacked(_state_on(state, device)) for device in own]
    except Exception:
        for epoch in slots:
            del epoch.figures[done[epoch] :]
        raise
    for epoch, (i, j) in slots.items():
        epoch.set_state(parts[i][j])


def _state_on(state: State, device: Device) -> State:
    return jax.tree.map(lambda array: sharding.part_on(array, device), state)


def run_data_parallel(epoch: "Epoch", devices: Sequence[Device]) -> None:
    """Every process draws the same order, and takes its own devices' shares of each batch."""
    shares = []
    for device in sharding.in_this_process(devices):
        number = list(devices).index(device)
        order, seed = share_of(epoch.order, number, len(devices)), [*epoch.seed, number]
        shares.append(dataclasses.replace(epoch, order=order, seed=seed, validate=None, figures=[]))
    run_together([[share] for share in shares], devices, epoch.steps_left, AXIS)
    epoch.figures = shares[0].figures
    epoch.set_state(shares[0].state)


def stack_key(epoch: "Epoch") -> tuple[Any, ...]:
    """Equal for epochs that can run in one stack."""
    window_shape = epoch.examples.inputs["x"].shape[1:]
    return epoch.program, epoch.order.rows.shape[1], window_shape, sharding.layout_of(epoch.state)


class HostFedStack:
    """Slots for trials of one shape, used as a `ResidentStack` is."""

    def __init__(self, first: "Epoch", arrangement: Arrangement) -> None:
        self._arrangement = arrangement
        self._thread = futures.ThreadPoolExecutor(1, "harjax-steps")

    def start(self, epochs: Mapping[Slot, "Epoch"]) -> futures.Future[Any]:
        devices, width = self._arrangement.devices, self._arrangement.width
        rows = [[epochs.get((i, j)) for j in range(width)] for i in range(len(devices))]
        steps = min(_MOST_STEPS, *(epoch.steps_left for epoch in epochs.values()))
        self._job = self._thread.submit(run_together, rows, devices, steps)
        return self._job

    def finish(self, epochs: Mapping[Slot, "Epoch"]) -> None:
        self._job.result()

    def close(self) -> None:
        self._thread.shutdown()

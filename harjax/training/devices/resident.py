"""Runs epochs whose data is resident on the devices, one dispatch ahead of the host.

A round is one epoch of every trial in a stack. The next round is dispatched before the host sees
the last one's results, on the guess that every trial goes on. If a trial stops instead, its part
of that round is discarded. A round never overwrites its input, so the state that a trial stopped
at is still there to keep or to save.
"""

import dataclasses
import weakref
from collections import deque
from collections.abc import Mapping
from concurrent import futures
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from harjax.core.batches import Order
from harjax.core.state import State
from harjax.signal.pipeline import Inputs
from harjax.training.devices import sharding
from harjax.training.devices.resident_program import (
    Arrangement,
    Output,
    Shape,
    TrialData,
    Work,
    executable,
)
from harjax.training.devices.sharding import Slot
from harjax.training.examples import Examples
from harjax.types import Device, Tree

if TYPE_CHECKING:
    from harjax.training.devices.epochs import Epoch

# Enough to fill a GPU, without needing much more memory than a training step does.
_VALIDATION_BATCH = 256


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class _TrialArray:
    """One trial's part of a stack's array. It is copied to the host only if it is read."""

    stacked: jax.Array
    device: Device
    position: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stacked.shape[2:]

    @property
    def dtype(self) -> Any:
        return self.stacked.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        on_host = np.asarray(sharding.part_on(self.stacked, self.device))
        return np.array(on_host[0, self.position], dtype)


def _padded(array: np.ndarray, length: int) -> np.ndarray:
    padded = np.zeros((length, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


def _shared_inputs(examples: Examples) -> Inputs:
    """Raw windows are the same in every fold. What a fitted pipeline has made of them is not."""
    return {"x": examples.inputs["x"]} if examples.raw else {}


def _own_inputs(examples: Examples) -> Inputs:
    return {k: v for k, v in examples.inputs.items() if k not in _shared_inputs(examples)}


def _validation_shape(examples: Examples) -> tuple[int, int]:
    size = min(_VALIDATION_BATCH, examples.windows)
    return -(-examples.windows // size), size


def _trial_data(epoch: "Epoch") -> TrialData:
    examples, shape = epoch.examples, _validation_shape(epoch.examples)
    inputs, y = jax.tree.map(
        lambda array: _padded(array, examples.windows), (_own_inputs(examples), examples.y)
    )
    rows = _padded(np.asarray(epoch.validation_rows, np.int32), shape[0] * shape[1])
    return TrialData(inputs, y, rows.reshape(shape))


def shape_of(epoch: "Epoch", devices_per_batch: int = 1) -> Shape:
    """With `devices_per_batch`, each device has that share of every batch."""
    examples, whole_batch = epoch.examples, epoch.order.rows.shape[1]

    def like(array: Any, *shape: int) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(array.dtype))

    def per_window(tree: Tree) -> Tree:
        return jax.tree.map(lambda array: like(array, examples.windows, *array.shape[1:]), tree)

    count = like(np.int32(0))
    rows = like(count, *_validation_shape(examples))
    data = TrialData(per_window(_own_inputs(examples)), per_window(examples.y), rows)
    # A batch may be filled up to divide among the devices, so it may hold fewer real windows.
    most_steps = -(-examples.windows // max(whole_batch - devices_per_batch + 1, 1))
    order = Order(*(like(a, most_steps, whole_batch // devices_per_batch) for a in epoch.order))
    work = Work(order, count, count, like(np.False_))
    shared = sharding.layout_of(per_window(_shared_inputs(examples)))
    return Shape(epoch.program, shared, sharding.layout_of(epoch.state, data, work))


def stack_key(epoch: "Epoch") -> tuple[Any, ...]:
    """Equal for epochs that can run in one stack."""
    return shape_of(epoch), epoch.examples.digest if epoch.examples.raw else None


_placed: weakref.WeakValueDictionary[tuple[str, Device], jax.Array] = weakref.WeakValueDictionary()


def _shared_on(examples: Examples, device: Device) -> Inputs:
    """The raw windows are put on a device once, for all the stacks that use them."""
    if not examples.raw:
        return {}
    key = (examples.digest, device)
    if (windows := _placed.get(key)) is None:
        windows = _placed[key] = jax.device_put(examples.inputs["x"][None], device)
    return {"x": windows}


class _Entry(NamedTuple):
    """What a round does in one slot: `epoch`, or if `is_guess`, the epoch after it."""

    epoch: "Epoch"
    is_guess: bool = False

    def covers(self, epoch: "Epoch") -> bool:
        return epoch.state is self.epoch.state if self.is_guess else epoch is self.epoch


class _Round(NamedTuple):
    entries: dict[Slot, _Entry]
    output: futures.Future[Output]


class ResidentStack:
    """Slots for trials of one shape. Call `start`, wait for its future, and call `finish`.

    Slots are numbered over the devices of this process. With `splits_batch`, give the one epoch in
    each of them.
    """

    def __init__(self, first: "Epoch", arrangement: Arrangement) -> None:
        self._arrangement = arrangement
        self._devices = sharding.in_this_process(arrangement.devices)
        self._sharding = sharding.over(self._devices)
        self._shape = shape_of(first, len(arrangement.devices) if arrangement.splits_batch else 1)
        self._executable = executable(self._shape, arrangement)
        self._spans_processes = len(self._devices) < len(arrangement.devices)
        if not self._spans_processes:
            self._executable.lowered  # noqa: B018  Traced here, in the caller's JAX contexts.
        # Collectives that are queued ahead can deadlock on CPU devices, which share their threads,
        # and across processes, where they would race with the trainer's own.
        on_cpu = self._devices[0].platform == "cpu"
        self._runs_ahead = not (self._spans_processes or (arrangement.splits_batch and on_cpu))
        self._shared_parts = [_shared_on(first.examples, device) for device in self._devices]
        self._shared = sharding.joined(self._shared_parts, self._devices)
        self._parts: list[tuple[State, TrialData] | None] = [None] * len(self._devices)
        self._joined_parts: Any = None
        self._state: State | None = None
        self._last_entries: Mapping[Slot, _Entry] = {}
        self._rounds: deque[_Round] = deque()
        # A GPU's dispatch blocks until a loop ends, so it has a thread, and so does the waiting.
        self._dispatcher = futures.ThreadPoolExecutor(1, "harjax-dispatch")
        self._waiter = futures.ThreadPoolExecutor(1, "harjax-wait")

    def start(self, epochs: Mapping[Slot, "Epoch"]) -> futures.Future[Any]:
        """Dispatches the rounds that are due, and gives the future of the oldest."""
        if self._rounds and not self._covered(epochs):
            self._rounds.clear()  # Every guess was wrong.
        if not self._rounds:
            self._dispatch({slot: _Entry(epoch) for slot, epoch in epochs.items()}, epochs)
        if self._runs_ahead:
            covered = self._covered(epochs)
            entries = {slot: _Entry(epoch, slot in covered) for slot, epoch in epochs.items()}
            due = {s: e for s, e in entries.items() if e.epoch.next_order or not e.is_guess}
            if due:
                self._dispatch(due, epochs)
        return self._rounds[0].output

    def finish(self, epochs: Mapping[Slot, "Epoch"]) -> None:
        """Hands the oldest round's results to its epochs. A trial that came later waits a round."""
        slots = {epoch: slot for slot, epoch in self._covered(epochs).items()}
        output = self._rounds.popleft().output.result()
        leaves, structure = jax.tree.flatten(output.state)
        for epoch, (number, position) in slots.items():
            device = self._devices[number]
            own = [_TrialArray(leaf, device, position) for leaf in leaves]
            epoch.state = jax.tree.unflatten(structure, own)
            probabilities = output.probabilities[number, position]
            epoch.record_all(
                output.figures[number, position, : len(epoch.order.rows)],
                probabilities.reshape(-1, *probabilities.shape[2:])[: len(epoch.validation_rows)],
            )

    def close(self) -> None:
        for thread in (self._dispatcher, self._waiter):
            thread.shutdown(wait=False, cancel_futures=True)

    def _covered(self, epochs: Mapping[Slot, "Epoch"]) -> dict[Slot, "Epoch"]:
        """Those that the oldest round is running."""
        entries = self._rounds[0].entries
        return {s: e for s, e in epochs.items() if s in entries and entries[s].covers(e)}

    def _dispatch(self, entries: dict[Slot, _Entry], epochs: Mapping[Slot, "Epoch"]) -> None:
        newcomers = [slot for slot, entry in entries.items() if self._is_new(slot, entry)]
        if newcomers:
            self._upload(epochs, newcomers)
        work = jax.device_put(self._work(entries, newcomers), self._sharding)
        first_state, data = self._joined_parts
        running = self._dispatcher.submit(self._run, first_state, data, work)
        self._rounds.append(_Round(entries, self._waiter.submit(_on_host, running)))
        self._last_entries = entries

    def _is_new(self, slot: Slot, entry: _Entry) -> bool:
        """Whether the slot's state on the device is not the one that this epoch starts from."""
        if entry.is_guess:
            return False
        last = self._last_entries.get(slot)
        return last is None or last.is_guess or entry.epoch.state is not last.epoch.state

    def _upload(self, epochs: Mapping[Slot, "Epoch"], newcomers: list[Slot]) -> None:
        """Sends first states and data to each device that has a new trial. The rest is filler."""
        filler = epochs[newcomers[0]]
        self._joined_parts = None  # So that a device need not hold the old beside the new.
        for number, device in enumerate(self._devices):
            if self._parts[number] is None or any(slot[0] == number for slot in newcomers):
                self._parts[number] = None
                slots = [(number, position) for position in range(self._arrangement.width)]
                states = [(epochs[slot] if slot in newcomers else filler).state for slot in slots]
                data = [_trial_data(epochs.get(slot, filler)) for slot in slots]
                self._parts[number] = jax.device_put((_stacked(states), _stacked(data)), device)
        self._joined_parts = sharding.joined(self._parts, self._devices)

    def _work(self, entries: Mapping[Slot, _Entry], newcomers: list[Slot]) -> Work:
        slots = (len(self._devices), self._arrangement.width)
        _, data, shapes = sharding.abstract_arguments(self._shape.own_layout, *slots)
        work: Work = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), shapes)
        for slot, (epoch, is_guess) in entries.items():
            order = epoch.next_order() if is_guess and epoch.next_order else epoch.order
            if self._arrangement.splits_batch:
                devices = self._arrangement.devices
                order = share_of(order, devices.index(self._devices[slot[0]]), len(devices))
            work.steps[slot] = steps = len(order.rows)
            work.order.rows[slot][:steps], work.order.weights[slot][:steps] = order
            batch = data.validation_rows.shape[-1]
            work.validation_batches[slot] = -(-len(epoch.validation_rows) // batch)
            work.is_new[slot] = slot in newcomers
        return work

    def _run(self, first_state: State, data: TrialData, work: Work) -> Output:
        # Only the plain call joins the arrays of several processes.
        function = self._executable.mapped if self._spans_processes else self._executable.compiled()
        state = first_state if self._state is None else self._state
        output = function(state, first_state, self._shared, data, work)
        self._state = output.state
        return output


def share_of(order: Order, number: int, devices: int) -> Order:
    """One device's share of each batch."""
    return Order(*(np.split(part, devices, axis=1)[number] for part in order))


def _stacked(trees: list[Tree]) -> Tree:
    """As (1, trial, ...), for one device."""
    return jax.tree.map(lambda *leaves: np.stack([np.asarray(a) for a in leaves])[None], *trees)


def _on_host(running: futures.Future[Output]) -> Output:
    output = running.result()
    return Output(output.state, *jax.device_get((output.figures, output.probabilities)))

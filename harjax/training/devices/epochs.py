"""An epoch of work, and the loop that does one run's epochs.

The trainer is a generator that yields each `Epoch`, so it is the same loop for a run that is alone,
split over devices, or stacked with other trials. `resident` runs an epoch as one dispatch, which
suits an accelerator. `host_fed` sends it batch by batch, which suits a CPU.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import jax
import numpy as np

from harjax.core.batches import Order
from harjax.core.state import Batch, State
from harjax.core.step import Program
from harjax.training.devices import host_fed, resident, sharding
from harjax.training.devices.host_fed import jitted, run_together
from harjax.training.devices.resident_program import Arrangement
from harjax.training.examples import Examples
from harjax.types import Device, Tree

__all__ = ["Epoch", "Training", "jitted", "run", "run_together"]

Result = TypeVar("Result")


@dataclasses.dataclass(eq=False)
class Epoch:
    """One epoch of one run. Whoever runs it replaces `state`, and sets `figures` and `validated`.

    Attributes:
        program: The training step.
        state: The state before the epoch, and later after it. Its leaves may then be parts of a
            stack's arrays, so read them with `np.array`.
        examples: What the rows of `order` refer to.
        order: The batches.
        seed: Seeds what the host augments.
        on_step: Called with the number of a step that is done, and its loss.
        validate: Starts validating some variables, and gives a function that waits for the result.
        validation_rows: The rows to validate on, where the examples are resident.
        next_order: Gives the next epoch's order, if there may be one. That epoch may then be
            dispatched early, and is recognised by starting from this one's `state`.
        validated: Gives the validation windows' probabilities.
        figures: Each step's loss and accuracy.
    """

    program: Program
    state: State
    examples: Examples
    order: Order
    seed: list[int]
    on_step: Callable[[int, float], None] = lambda number, loss: None
    validate: Callable[[Tree], Callable[[], np.ndarray]] | None = None
    validation_rows: Sequence[int] | np.ndarray = ()
    next_order: Callable[[], Order] | None = None
    validated: Callable[[], np.ndarray] | None = None
    figures: list[np.ndarray] = dataclasses.field(default_factory=list)

    @property
    def steps_left(self) -> int:
        return len(self.order.rows) - len(self.figures)

    def batch(self, step: int) -> Batch:
        inputs, y = self.examples.gather(self.order.rows[step], [*self.seed, step])
        return Batch(inputs, y, self.order.weights[step])

    def record(self, figures: np.ndarray) -> None:
        self.figures.append(figures)
        self.on_step(len(self.figures), float(figures[0]))

    def record_all(self, figures: np.ndarray, probabilities: np.ndarray) -> None:
        """The results of a resident epoch, which has validated itself."""
        self.figures = list(figures[:-1])
        self.record(figures[-1])
        if len(probabilities):
            self.validated = probabilities.copy

    def copy_of_variables(self) -> Tree:
        """On the host, where later steps cannot overwrite them."""
        return jax.tree.map(np.array, self.program.variables(self.state))

    def set_state(self, state: State) -> None:
        """After some steps. If they were the last, validation starts."""
        self.state = state
        if self.validate and not self.steps_left:
            self.validated = self.validate(self.program.variables(state))


Training = Generator[Epoch, None, Result]


class _Runner:
    """Does the epochs of one run, splitting each batch if there are several devices."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self._devices = tuple(devices)
        self._stack: resident.ResidentStack | None = None
        self._key: object = None

    def run(self, epoch: Epoch) -> None:
        if epoch.examples.resident:
            self._run_resident(epoch)
        elif len(self._devices) == 1:
            run_together([[epoch]], self._devices, epoch.steps_left)
        else:
            host_fed.run_data_parallel(epoch, self._devices)

    def _run_resident(self, epoch: Epoch) -> None:
        key = resident.stack_key(epoch)
        if self._stack is None or key != self._key:
            self.close()
            arrangement = Arrangement(self._devices, splits_batch=len(self._devices) > 1)
            self._stack, self._key = resident.ResidentStack(epoch, arrangement), key
        own_devices = sharding.in_this_process(self._devices)
        epochs = {(number, 0): epoch for number in range(len(own_devices))}
        self._stack.start(epochs)
        self._stack.finish(epochs)

    def close(self) -> None:
        if self._stack:
            self._stack.close()
        self._stack = None


def run(training: Training[Result], devices: Sequence[Device]) -> Result:
    """Drives one run to its end, and returns its result."""
    with contextlib.closing(training), contextlib.closing(_Runner(devices)) as runner:
        while True:
            try:
                epoch = next(training)
            except StopIteration as finished:
                return finished.value
            runner.run(epoch)

"""Keeps every device busy with trials. Those of one shape advance together, in a stack.

Each trial keeps its own training loop, and so its own early stopping. Only the epochs are shared.
A stack keeps its devices and its width to the end, since each change would be a compilation.
"""

import dataclasses
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import Any

import jax
import numpy as np

from harjax.training.devices import host_fed, resident, timing
from harjax.training.devices.epochs import Epoch, Training
from harjax.training.devices.resident_program import Arrangement
from harjax.training.devices.sharding import Slot
from harjax.types import Device

# Starts a trial on a device. An error in a step is thrown into it, to record before it ends.
Start = Callable[[Device], Training[None]]
Stack = resident.ResidentStack | host_fed.HostFedStack
# The longest wait for the devices before the caller gets a turn.
_POLL_SECONDS = 0.1


@dataclasses.dataclass(eq=False)
class _Trial:
    """`position` is None while it waits for a slot, and `epoch` is None once it has ended."""

    training: Training[None]
    device_number: int
    position: int | None
    epoch: Epoch | None = None
    stack_key: Any = None

    def advance(self, error: BaseException | None = None) -> None:
        """Moves on to the trial's next epoch, if this one is done or has failed."""
        last = self.epoch
        if last and last.steps_left and not error:
            return
        try:
            self.epoch = epoch = self.training.throw(error) if error else next(self.training)
        except StopIteration:
            self.epoch = None
            return
        if last is None or epoch.state is not last.state:  # A new phase may have another shape.
            self.stack_key = (resident if epoch.examples.resident else host_fed).stack_key(epoch)


class _Group:
    """Trials whose configs have one shape. It has a stack for each program that they are in."""

    def __init__(
        self,
        starts: Sequence[Start],
        devices: Sequence[Device],
        trials_per_device: int | None,
        say: Callable[[str], None],
    ) -> None:
        self._pending, self._trials_per_device, self._say = deque(starts), trials_per_device, say
        self._arrangement = Arrangement(tuple(devices))
        self._is_arranged = False
        self._trials: list[_Trial] = []
        self._stacks: dict[Any, Stack] = {}
        self._keys_seen: set[Any] = set()
        self.running: dict[futures.Future[Any], tuple[Any, list[_Trial]]] = {}

    @property
    def is_finished(self) -> bool:
        return not self._pending and not self._trials

    def devices_in_use(self) -> list[Device]:
        devices = self._arrangement.devices
        return list(devices) if self._pending else [devices[t.device_number] for t in self._trials]

    def start_work(self) -> None:
        """Fills the free slots, and sets each stack that is idle to work."""
        self._fill_slots()
        busy = {key for key, _ in self.running.values()}
        by_stack: dict[Any, list[_Trial]] = {}
        for trial in self._trials:
            if trial.position is not None:
                by_stack.setdefault(trial.stack_key, []).append(trial)
        for key in self._stacks.keys() - by_stack.keys():
            self._stacks.pop(key).close()
        for key, trials in by_stack.items():
            if key not in busy:
                self.running[self._start_stack(key, trials)] = key, trials

    def finish_work(self, future: futures.Future[Any]) -> None:
        key, trials = self.running.pop(future)
        error = future.exception()
        if error is None:
            self._stacks[key].finish(_by_slot(trials))
        elif timing.is_out_of_memory(error) and self._arrangement.width > 1:
            self._halve()
            return
        elif key in self._stacks:
            self._stacks.pop(key).close()
        for trial in trials:
            trial.advance(error)
        self._trials = [trial for trial in self._trials if trial.epoch]

    def close(self) -> None:
        for stack in self._stacks.values():
            stack.close()
        for trial in self._trials:
            trial.training.close()

    def _start_stack(self, key: Any, trials: Sequence[_Trial]) -> futures.Future[Any]:
        epochs = _by_slot(trials)
        try:
            if key not in self._stacks:
                first = next(iter(epochs.values()))
                kind = resident.ResidentStack if first.examples.resident else host_fed.HostFedStack
                self._stacks[key] = kind(first, self._arrangement)
                self._keys_seen.add(key)
            return self._stacks[key].start(epochs)
        except Exception as error:
            failed: futures.Future[Any] = futures.Future()
            failed.set_exception(error)
            return failed

    def _free_slots(self) -> list[Slot]:
        """In turn over the devices, so that they fill evenly."""
        taken = {(trial.device_number, trial.position) for trial in self._trials}
        devices, width = len(self._arrangement.devices), self._arrangement.width
        slots = ((number, position) for position in range(width) for number in range(devices))
        return [slot for slot in slots if slot not in taken]

    def _fill_slots(self) -> None:
        for trial in self._trials:
            if trial.position is None:
                free = (p for number, p in self._free_slots() if number == trial.device_number)
                trial.position = next(free, None)
        # Trials with several programs, as in pretraining, start in waves. One that started alone
        # would run each of its early programs in a stack that is otherwise empty.
        if self._trials and len(self._keys_seen) > 1 and self._arrangement.width > 1:
            return
        while self._pending and (free_slots := self._free_slots()):
            number, position = free_slots[0]
            training = self._pending.popleft()(self._arrangement.devices[number])
            self._trials.append(trial := _Trial(training, number, position))
            trial.advance()
            if trial.epoch is None:
                self._trials.remove(trial)
            elif not self._is_arranged:
                self._arrange(trial.epoch)

    def _arrange(self, first: Epoch) -> None:
        devices = self._arrangement.devices
        trials_each = -(-(1 + len(self._pending)) // len(devices))
        self._arrangement = timing.arrange(first, devices, trials_each, self._trials_per_device)
        self._is_arranged = True

    def _halve(self) -> None:
        """Every trial repeats its epoch in a narrower stack, or waits for a slot in it."""
        for stack in self._stacks.values():
            stack.close()
        self._stacks, self.running = {}, {}
        width = self._arrangement.width // 2
        self._arrangement = dataclasses.replace(self._arrangement, width=width)
        self._say(f"A device ran out of memory, so each now runs {width} of these trials at once.")
        for trial in self._trials:
            trial.position = None
            trial.advance()  # Another stack may have finished its epoch.
            if trial.epoch:
                trial.epoch.state = jax.tree.map(np.array, trial.epoch.state)
        self._trials = [trial for trial in self._trials if trial.epoch]


def _by_slot(trials: Sequence[_Trial]) -> dict[Slot, Epoch]:
    seated = ((t.device_number, t.position, t.epoch) for t in trials)
    return {(i, j): epoch for i, j, epoch in seated if j is not None and epoch}


def run_side_by_side(
    starts_by_shape: Sequence[Sequence[Start]],
    devices: Sequence[Device],
    trials_per_device: int | None = None,
    say: Callable[[str], None] = lambda text: None,
) -> Generator[None]:
    """Runs every trial to its end. It yields now and then, so that the caller can do other work."""
    waiting = deque(starts_by_shape)
    groups: list[_Group] = []
    try:
        while waiting or groups:
            load = Counter(device for group in groups for device in group.devices_in_use())
            if waiting and len(load) < len(devices):
                starts = waiting.popleft()
                emptiest = sorted(devices, key=load.__getitem__)[: len(starts)]
                own = [device for device in devices if device in emptiest]
                groups.append(_Group(starts, own, trials_per_device, say))
                continue
            _advance(groups)
            for group in [group for group in groups if group.is_finished]:
                groups.remove(group)
                group.close()
            yield
    finally:
        for group in groups:
            group.close()


def _advance(groups: Sequence[_Group]) -> None:
    for group in groups:
        group.start_work()
    if any(group.is_finished for group in groups):
        return  # Its devices are free for the next.
    running = [future for group in groups for future in group.running]
    done = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done
    for group in groups:
        for future in done:
            if future in group.running:
                group.finish_work(future)

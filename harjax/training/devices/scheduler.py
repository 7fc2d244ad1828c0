"""Keeps every device busy with trials. Those of one shape advance together."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

from harjax.training.devices.epochs import Epoch, Training, run_together
from harjax.training.examples import memory_of, prefers_resident
from harjax.types import Device

# Steps in one job, which bounds how long an interrupt waits for the threads.
_MOST_STEPS = 200
# By default, trials fill up to this share of an accelerator's memory, and are at most this many.
_MEMORY_SHARE, _MOST_STACKED = 0.5, 8

Start = Callable[[Device], Training[None]]


@dataclasses.dataclass(eq=False)
class _Lane:
    device: Device
    training: Training[None] | None = None
    epoch: Epoch | None = None
    busy: bool = False

    def advance(self, error: BaseException | None = None) -> None:
        """Moves on to the trial's next epoch, if this one is done."""
        while self.training and (error or not (self.epoch and self.epoch.steps_left)):
            try:
                self.epoch = self.training.throw(error) if error else next(self.training)
            except StopIteration:
                self.training = self.epoch = None
            error = None


class _Scheduler:
    def __init__(self, pending: Iterator[Start], devices: Sequence[Device], most: int | None):
        self.pending, self.devices, self.most = pending, devices, most
        self.lanes: list[_Lane] = []
        self._footprints: dict[Any, int] = {}
        self._widths: dict[Any, int] = {}

    def _epochs_on(self, device: Device) -> list[Epoch]:
        return [lane.epoch for lane in self.lanes if lane.epoch and lane.device == device]

    def _has_room(self, device: Device) -> bool:
        epochs = self._epochs_on(device)
        if self.most or not epochs or not prefers_resident(device):
            return len(epochs) < (self.most or 1)
        for epoch in epochs:
            if epoch.shape not in self._footprints:
                self._footprints[epoch.shape] = epoch.footprint()
        sizes = [self._footprints[epoch.shape] for epoch in epochs]
        fits = sum(sizes) + max(sizes) < _MEMORY_SHARE * memory_of(device)
        return fits and len(epochs) < _MOST_STACKED

    def fill(self) -> None:
        """Starts trials, each on the emptiest device."""
        while free := [device for device in self.devices if self._has_room(device)]:
            if (start := next(self.pending, None)) is None:
                break
            lane = _Lane(min(free, key=lambda device: len(self._epochs_on(device))))
            self.lanes.append(lane)
            lane.training = start(lane.device)
            lane.advance()
        self.lanes = [lane for lane in self.lanes if lane.training]

    def ready_groups(self) -> list[list[_Lane]]:
        groups: dict[Any, list[_Lane]] = {}
        for lane in self.lanes:
            groups.setdefault(lane.epoch and lane.epoch.shape, []).append(lane)
        return [group for group in groups.values() if not any(lane.busy for lane in group)]

    def job(self, group: Sequence[_Lane]) -> Callable[[], None]:
        devices = [d for d in self.devices if any(lane.device == d for lane in group)]
        rows = [[lane.epoch for lane in group if lane.epoch and lane.device == d] for d in devices]
        shape, width = rows[0][0].shape, max(map(len, rows))
        # A stack keeps its width until half of it is idle, since each width is a compilation.
        if width <= self._widths.get(shape, 0) < 2 * width:
            width = self._widths[shape]
        self._widths[shape] = width
        steps = min(_MOST_STEPS, *(epoch.steps_left for row in rows for epoch in row))
        for lane in group:
            lane.busy = True
        filled = [row + row[-1:] * (width - len(row)) for row in rows]
        return lambda: run_together(filled, devices, steps)


def run_side_by_side(
    pending: Iterator[Start], devices: Sequence[Device], trials_per_device: int | None = None
) -> None:
    """Each trial keeps its own loop, and so its own early stopping; only the steps are shared.

    An error in a step is raised inside its trial, which is to record it and end.
    """
    scheduler = _Scheduler(pending, devices, trials_per_device)
    jobs: dict[futures.Future[None], list[_Lane]] = {}
    try:
        with futures.ThreadPoolExecutor(
            len(devices) * (trials_per_device or _MOST_STACKED)
        ) as pool:
            scheduler.fill()
            while scheduler.lanes:
                for group in scheduler.ready_groups():
                    jobs[pool.submit(scheduler.job(group))] = group
                for job in futures.wait(jobs, return_when=futures.FIRST_COMPLETED).done:
                    for lane in jobs.pop(job):
                        lane.busy = False
                        lane.advance(job.exception())
                scheduler.fill()
    finally:
        for lane in scheduler.lanes:
            if lane.training:
                lane.training.close()

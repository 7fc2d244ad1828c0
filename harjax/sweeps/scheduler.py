"""Keeps every device busy with a trial. Trials of one shape advance together under `pmap`."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

from harjax.training.devices import Device, Epoch, Training, run_steps, run_steps_packed, shapes

# Steps in one job, which bounds how long an interrupt waits for the threads.
_MOST_STEPS = 200


@dataclasses.dataclass(eq=False)
class _Lane:
    device: Device
    training: Training[None] | None = None
    epoch: Epoch | None = None
    shape: Any = None
    busy: bool = False

    @property
    def steps_left(self) -> int:
        return self.epoch.steps - len(self.epoch.losses) if self.epoch else 0

    def advance(self, pending: Iterator[Training[None]], error: BaseException | None) -> None:
        """Moves on to the next epoch that has work, of this trial or of the next."""
        while error or not self.steps_left:
            self.training = self.training or next(pending, None)
            self.epoch = None
            if self.training is None:
                return
            try:
                self.epoch = self.training.throw(error) if error else next(self.training)
                self.shape = (self.epoch.program, self.epoch.batch_shape, shapes(self.epoch.state))
            except StopIteration:
                self.training = None
            error = None


def run_side_by_side(pending: Iterator[Training[None]], devices: Sequence[Device]) -> None:
    """Each trial keeps its own loop, and so its own early stopping; only the steps are shared.

    An error in a step is raised inside its trial, which is to record it and end.
    """
    lanes = [_Lane(device) for device in devices]
    jobs: dict[futures.Future[None], list[_Lane]] = {}
    try:
        with futures.ThreadPoolExecutor(len(lanes)) as pool:
            for lane in lanes:
                lane.advance(pending, None)
            while any(lane.epoch for lane in lanes):
                for shape in {lane.shape for lane in lanes if lane.epoch}:
                    group = [lane for lane in lanes if lane.epoch and lane.shape == shape]
                    if not any(lane.busy for lane in group):
                        jobs[pool.submit(_job(group))] = group
                for job in futures.wait(jobs, return_when=futures.FIRST_COMPLETED).done:
                    for lane in jobs.pop(job):
                        lane.busy = False
                        lane.advance(pending, job.exception())
    finally:
        for lane in lanes:
            if lane.training:
                lane.training.close()


def _job(group: Sequence[_Lane]) -> Callable[[], None]:
    epochs = [lane.epoch for lane in group if lane.epoch]
    devices = [lane.device for lane in group]
    steps = min(_MOST_STEPS, *(lane.steps_left for lane in group))
    for lane in group:
        lane.busy = True
    if len(group) == 1:
        return lambda: run_steps(epochs[0], devices[0], steps)
    return lambda: run_steps_packed(epochs, devices, steps)

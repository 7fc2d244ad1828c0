"""Runs many trainings: in worker processes on a CPU, and side by side on several devices."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from harjax import workers
from harjax.configs.base import Config
from harjax.errors import HarjaxError
from harjax.training.context import Callback, Row, RunContext, stop_request
from harjax.training.devices import epochs
from harjax.training.devices.board import Board
from harjax.training.devices.epochs import Training
from harjax.training.devices.scheduler import run_side_by_side
from harjax.training.examples import prefers_resident
from harjax.training.progress import Display
from harjax.types import Device

Start = Callable[[Config, RunContext], Training[Any]]


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """`tags` join each of its rows on the way to the callback."""

    title: str
    config: Config
    folder: Path | None
    tags: Row


@dataclasses.dataclass(frozen=True, eq=False)
class Pool:
    """`None` leaves a count to the machine."""

    devices: Sequence[Device]
    workers: int | None = None
    trials_per_device: int | None = None
    verbose: bool = True
    callback: Callback | None = None
    tensorboard: bool = False

    def __post_init__(self) -> None:
        if self.trials_per_device is not None and self.trials_per_device < 1:
            raise HarjaxError("--trials_per_device must be 1 or more.")
        if workers.count_for(2, self.workers or 1) > 1 and not self._has_one_plain_cpu:
            raise HarjaxError(
                "--workers starts processes on a CPU, each with one trial at a time. Drop it, or "
                "drop --devices and --trials_per_device."
            )

    @property
    def _has_one_plain_cpu(self) -> bool:
        first = self.devices[0]
        alone = len(self.devices) == 1 and (self.trials_per_device or 1) == 1
        return alone and first.platform == "cpu" and not prefers_resident(first)

    def run(
        self,
        start: Start,
        jobs: Sequence[Job],
        on_end: Callable[[Job, Any], str],
        data_bytes: int = 0,
    ) -> None:
        """`on_end` gets each job's result or exception, and gives the line to show for it."""
        each = max(workers.WORKER_BYTES, 3 * data_bytes)
        count = workers.count_for(len(jobs), self.workers, each) if self._has_one_plain_cpu else 1
        work = functools.partial(_in_worker, start, self.tensorboard)
        with contextlib.closing(Board(len(jobs), self.verbose)) as board:

            def on_row(job: Job, row: Row, epochs_left: int) -> Any:
                board.epoch(job.title, row, epochs_left)
                return stop_request(self.callback and self.callback({**row, **job.tags}))

            def end(job: Job, outcome: Any) -> None:
                board.end(job.title, on_end(job, outcome))

            def attempt(job: Job, device: Device) -> Training[None]:
                place = _place(job, device, functools.partial(on_row, job), self.tensorboard)
                try:
                    outcome = yield from start(job.config, place)
                except Exception as error:
                    outcome = error
                end(job, outcome)

            if count > 1 and not workers.can_send(work):
                board.say("Your code cannot be sent to workers, so trials run one after another.")
            elif count > 1:
                results = workers.map_in_workers(
                    work, jobs, count, lambda index, message: on_row(jobs[index], *message)
                )
                with contextlib.closing(results):
                    for index, outcome in results:
                        end(jobs[index], outcome)
                return
            starts = (functools.partial(attempt, job) for job in jobs)
            run_side_by_side(starts, self.devices, self.trials_per_device)


def _place(job: Job, device: Device, on_row: Callable[..., Any], tensorboard: bool) -> RunContext:
    return RunContext(job.folder, [device], Display(visible=False), True, on_row, tensorboard)


def _in_worker(start: Start, tensorboard: bool, job: Job, ask: Callable[[Any], Any]) -> Any:
    place = _place(job, jax.local_devices()[0], lambda *message: ask(message), tensorboard)
    return epochs.run(start(job.config, place), place.devices)

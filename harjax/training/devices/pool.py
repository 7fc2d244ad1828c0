"""Runs many trainings: in worker processes on a CPU, and side by side on several devices."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import jax

from harjax import process, workers
from harjax.configs.base import BaselineConfig, Config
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
# Gets a job's result or exception, and gives the line to show for it.
OnEnd = Callable[["Job", Any], str]
# Like a config's `traced` fields, these change what a trial does but not what is compiled for it.
_FIELDS_WITHOUT_SHAPE = (
    *("seed", "fold", "train_fraction", "label_fraction", "class_weighting", "metric"),
    *("epochs", "patience", "patience_on", "time_budget", "keep", "refit", "refit_epochs"),
)
# A worker holds the windows that it is sent, their pickle, and a preprocessed copy.
_COPIES_OF_DATA = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """One training.

    `tags` are added to each of its rows on the way to the callback. `compiled_fields` are those
    that a user's code fixes in the compiled program, though harjax's own would not.
    """

    title: str
    config: Config
    folder: Path | None
    tags: Row
    compiled_fields: Collection[str] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Pool:
    """Where jobs run. A count of None is chosen to suit the machine."""

    devices: Sequence[Device]
    workers: int | None = None
    trials_per_device: int | None = None
    verbose: bool = True
    callback: Callback | None = None
    tensorboard: bool = False

    def __post_init__(self) -> None:
        if self.trials_per_device is not None and self.trials_per_device < 1:
            raise HarjaxError("--trials_per_device must be 1 or more.")
        can_use_workers = self._is_one_plain_cpu or self._has_accelerators
        if workers.count_for(2, self.workers or 1) > 1 and not can_use_workers:
            raise HarjaxError(
                "--workers starts processes on a CPU, each with one trial at a time. Drop it, or "
                "drop --devices and --trials_per_device."
            )

    @property
    def _has_accelerators(self) -> bool:
        return self.devices[0].platform != "cpu" or prefers_resident(self.devices[0])

    @property
    def _is_one_plain_cpu(self) -> bool:
        is_alone = len(self.devices) == 1 and (self.trials_per_device or 1) == 1
        return is_alone and not self._has_accelerators

    def run(self, start: Start, jobs: Sequence[Job], on_end: OnEnd, data_bytes: int = 0) -> None:
        """Runs every job to its end. `data_bytes` is the size of any windows that `start` holds."""
        jobs_by_shape = _by_shape(jobs)
        jobs = [job for same_shape in jobs_by_shape for job in same_shape]
        work = functools.partial(_in_worker, start, self.tensorboard)
        with contextlib.ExitStack() as stack:
            board = stack.enter_context(contextlib.closing(Board(len(jobs), self.verbose)))
            listener = _Listener(board, self.callback, on_end)
            remote, count = self._jobs_for_workers(jobs, data_bytes)
            if remote and not workers.can_send(work):
                board.say("Your code cannot be sent to workers, so trials run in this process.")
                remote = []
            worker_pool = workers.WorkerPool(
                work, remote, count, lambda index, message: listener.on_row(remote[index], *message)
            )
            stack.callback(worker_pool.close)
            starts = [
                [functools.partial(self._attempt, start, listener, job) for job in same_shape]
                for same_shape in jobs_by_shape
                if same_shape[0] not in remote
            ]
            turns = run_side_by_side(starts, self.devices, self.trials_per_device, board.say)
            stack.callback(turns.close)

            def collect(timeout: float | None) -> None:
                for index, result in worker_pool.collect(timeout):
                    listener.on_end(remote[index], result)

            collect(0)
            for _ in turns:
                collect(0)
            while not worker_pool.is_finished:
                collect(None)

    def _jobs_for_workers(self, jobs: Sequence[Job], data_bytes: int) -> tuple[list[Job], int]:
        """Which jobs go to worker processes, and how many of those to start."""
        bytes_each = max(workers.WORKER_BYTES, _COPIES_OF_DATA * data_bytes)
        if not self._is_one_plain_cpu and not self._has_accelerators:
            return [], 1
        on_cpu = [j for j in jobs if self._is_one_plain_cpu or isinstance(j.config, BaselineConfig)]
        count = workers.count_for(max(len(on_cpu), 1), self.workers, bytes_each)
        if len(on_cpu) == len(jobs):
            return (on_cpu if count > 1 else []), count
        # This process feeds the devices, and needs a core for that.
        return on_cpu, count if self.workers else max(min(count, process.usable_cores() - 1), 1)

    def _attempt(
        self, start: Start, listener: "_Listener", job: Job, device: Device
    ) -> Training[None]:
        context = _context(job, device, functools.partial(listener.on_row, job), self.tensorboard)
        try:
            result = yield from start(job.config, context)
        except Exception as error:
            result = error
        listener.on_end(job, result)


class _Listener:
    """Passes the jobs' progress to the display, the user's callback and the caller."""

    def __init__(self, board: Board, callback: Callback | None, on_end: OnEnd) -> None:
        self._board, self._callback, self._on_end = board, callback, on_end

    def on_row(self, job: Job, row: Row, epochs_left: int) -> bool | str:
        self._board.epoch(job.title, row, epochs_left)
        return stop_request(self._callback({**row, **job.tags})) if self._callback else False

    def on_end(self, job: Job, result: Any) -> None:
        self._board.end(job.title, self._on_end(job, result))


def _by_shape(jobs: Sequence[Job]) -> list[list[Job]]:
    """Groups the jobs that can share a compilation."""
    groups: dict[str, list[Job]] = {}
    for job in jobs:
        ignored = {*_FIELDS_WITHOUT_SHAPE, *getattr(job.config, "traced", ())}
        ignored -= set(job.compiled_fields)
        shape = repr([item for item in vars(job.config).items() if item[0] not in ignored])
        groups.setdefault(shape, []).append(job)
    return list(groups.values())


def _context(job: Job, device: Device, on_row: Callable[..., Any], tensorboard: bool) -> RunContext:
    return RunContext(job.folder, [device], Display(visible=False), True, on_row, tensorboard)


def _in_worker(start: Start, tensorboard: bool, job: Job, ask: Callable[[Any], Any]) -> Any:
    context = _context(job, jax.local_devices()[0], lambda *message: ask(message), tensorboard)
    return epochs.run(start(job.config, context), context.devices)

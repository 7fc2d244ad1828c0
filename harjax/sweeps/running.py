"""Runs a study in a folder. Each trial is an ordinary run, which resumes as any run does."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from harjax.configs import get_config
from harjax.configs.base import Config
from harjax.configs.released import as_first_released, moved_on
from harjax.data.dataset import Dataset
from harjax.data.splits import labelled_subjects
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError
from harjax.storage import read_json, write_json
from harjax.sweeps import study as planning
from harjax.sweeps.study import Budget, Setting, Study, Trial
from harjax.sweeps.summary import Outcome, label_of, ranked
from harjax.training.arguments import OpenData, with_absolute_paths
from harjax.training.context import RunContext
from harjax.training.devices import distributed
from harjax.training.devices.epochs import Training
from harjax.training.devices.pool import Job, Pool
from harjax.training.ensembles import member_jobs
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.run import training
from harjax.training.run_folder import InUse, check_owner, locked, read_config, short_hash
from harjax.training.task import make_task

_POLL_SECONDS = 0.5


class LastDataset:
    """Opens data sets, and keeps the last, which the next trial most likely uses too."""

    def __init__(self, open_data: OpenData) -> None:
        self._open_data = open_data
        self._opened: tuple[object, Dataset] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LastDataset, (self._open_data,)

    def __call__(self, config: Config) -> Dataset:
        features = any(sensor.startswith("features") for sensor in config.sensors)
        own = () if config.dataset in SOURCES else (config.sensors, config.rate_hz)
        key = (config.dataset, config.data_version, config.reading, features, own)
        if self._opened is None or self._opened[0] != key:
            self._opened = None
            self._opened = key, self._open_data(config)
        return self._opened[1]


def _train(
    config: Config, place: RunContext, open_data: OpenData, hooks: Hooks
) -> Training[dict[str, Any]]:
    return (yield from training(config, place, open_data, hooks)).metrics


@dataclasses.dataclass(eq=False)
class Sweep:
    study: Study
    budget: Budget
    folder: Path
    open_data: LastDataset
    hooks: Hooks
    _as_first_released: bool = False

    def _count_subjects(self, config: Config) -> int:
        return len(labelled_subjects(make_task(config, self.open_data(config)).windows))

    def stages(self) -> list[list[str]]:
        """The fields that are varied together."""
        return (
            [[field] for field in self.study.grid] if self.study.greedy else [list(self.study.grid)]
        )

    def _finish(self, config: Config, changes: Setting) -> Config:
        config = self.hooks.checked(config, list(changes))
        return as_first_released(config, changes) if self._as_first_released else config

    def trials(self, fields: Sequence[str], best: Setting) -> list[Trial]:
        chosen = [{**best, **s} for s in planning.settings(self.study, self.budget, fields)]
        found = planning.trials(self.study, self.budget, chosen, self._count_subjects, self._finish)
        return [Trial(with_absolute_paths(trial.config), trial.setting) for trial in found]

    def planned(self) -> list[Trial]:
        """A greedy search's later stages are shown without the best values before them."""
        return [trial for fields in self.stages() for trial in self.trials(fields, {})]

    def _plan(self) -> list[str]:
        names = [trial.name for trial in self.planned()]
        return [short_hash(names)] if self.study.greedy else names

    def _claim(self, plan: list[str], writes: bool, display: Display) -> None:
        """A sweep may be widened in its folder. Any other would overwrite its tables."""
        path = self.folder / "sweep.json"
        if path.exists():
            stored = set(read_json(path).get("plan", [None]))
            if not stored <= set(plan):
                now, self._as_first_released = self.planned()[0].config, True
                if stored <= set(plan := self._plan()):
                    display.say(moved_on(self.planned()[0].config, now))
            clash = not stored <= set(plan)
        else:
            clash = any((self.folder / name).exists() for name in ("report.html", "results.csv"))
        if clash:
            raise HarjaxError(
                f"{self.folder} holds a different sweep or run. Nothing was changed. Give a new "
                "--out, or repeat the first command to resume it."
            )
        self._check_data_and_code()
        if writes:
            write_json(path, {"name": self.study.name, "plan": plan})
            for failure in self.folder.glob("trials/**/error.json"):
                failure.unlink()  # The cause may have passed, so failed trials get another go.

    def _check_data_and_code(self) -> None:
        """A trial's name covers its config alone, so one finished trial is checked for the rest."""
        if finished := next(self.folder.glob("trials/*/metrics.json"), None):
            config, identity = read_config(finished.parent)[0], self.hooks.identity()
            if config.dataset not in SOURCES:
                with contextlib.suppress(HarjaxError):  # Results outlive their data.
                    identity["data"] = make_task(config, self.open_data(config)).fingerprint
            check_owner(finished.parent, config, identity)

    def _job(self, trial: Trial) -> Job:
        config = trial.config
        title = f"{label_of(trial.setting)}, seed {config.seed}"
        title += f", fold {config.fold}" if config.protocol != "fixed" else ""
        tags = {"trial": trial.name, "seed": config.seed, "fold": config.fold}
        return Job(title, config, self.folder / "trials" / trial.name, tags)

    def _outcome(self, trial: Trial) -> Outcome | None:
        folder = self.folder / "trials" / trial.name
        if (folder / "metrics.json").exists():
            return Outcome(trial, read_json(folder / "metrics.json"))
        if (folder / "error.json").exists():
            return Outcome(trial, None, read_json(folder / "error.json")["error"])
        return None

    def _run_stage(self, trials: Sequence[Trial], pool: Pool) -> list[Outcome]:
        """A process takes any trial whose folder no other holds, and waits for the rest."""
        start = functools.partial(_train, open_data=self.open_data, hooks=self.hooks)
        jobs = [self._job(trial) for trial in _by_shape(trials) if not self._outcome(trial)]
        done = len(trials) - len(jobs)
        Display(pool.verbose).say(f"{len(trials)} trials, {done} of them already finished.")
        # Members first, side by side. Their ensemble then finds them finished.
        members = [
            Job(f"{job.title}, {own.title}", own.config, own.folder, job.tags | own.tags)
            for job in jobs
            if job.config.members > 1 and job.config.train_fraction * job.config.label_fraction == 1
            for own in member_jobs(job.config, job.folder)
        ]
        for waiting in (members, jobs):
            while waiting := [job for job in waiting if not _has_ended(job)]:
                pool.run(start, waiting, _record)
                if not all(map(_has_ended, waiting)):
                    time.sleep(_POLL_SECONDS)
                    pool = dataclasses.replace(pool, workers=1)  # None is started just to wait.
        return [outcome for trial in trials if (outcome := self._outcome(trial))]

    @contextlib.contextmanager
    def _held(self, verbose: bool) -> Iterator[bool]:
        first = jax.process_index() == 0
        plan = self._plan()  # Before the lock, so that a mistake in it leaves no folder behind.
        with locked(self.folder) if first else contextlib.nullcontext():
            self._claim(plan, first, Display(verbose and first))
            distributed.broadcast(0, distributed.all_devices(1))  # The others wait for the claim.
            yield first

    def run(self, pool: Pool, report: bool = True) -> list[list[Outcome]]:
        """The outcomes of each stage. The first process also writes the tables and the report."""
        stages: list[list[Outcome]] = []
        best: Setting = {}
        with self._held(pool.verbose) as first:
            for fields in self.stages():
                stages.append(self._run_stage(self.trials(fields, best), pool))
                groups = ranked(stages[-1])
                if not groups:
                    break
                best = self._with_own_configs(groups[0].setting)
            if first and report:
                from harjax.sweeps.report import write_outputs

                write_outputs(self.folder, self.study, stages)
        return stages

    def _with_own_configs(self, setting: Setting) -> Setting:
        """A setting shows a config by its name, which a user's own config cannot be found by."""
        listed = [
            *self.study.grid.get("config", ()),
            *(v.get("config") for v in self.study.variants),
        ]
        for config in filter(None, listed):
            if get_config(config).name == setting.get("config"):
                return {**setting, "config": config}
        return setting


def _has_ended(job: Job) -> bool:
    assert job.folder is not None
    return any((job.folder / name).exists() for name in ("metrics.json", "error.json"))


def _record(job: Job, outcome: Any) -> str:
    assert job.folder is not None
    if isinstance(outcome, InUse):
        return ""
    if isinstance(outcome, Exception):
        reason = str(outcome) if isinstance(outcome, HarjaxError) else repr(outcome)[:500]
        write_json(job.folder / "error.json", {"error": reason})
        return f"failed. {reason}"
    return f"validation {outcome['validation']['accuracy']:.2%} in {outcome['train_seconds']:.0f} s"


def _by_shape(trials: Sequence[Trial]) -> list[Trial]:
    """Trials that can share a compilation stand together, in their first order."""
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        varying = ("seed", "fold", "train_fraction", *getattr(trial.config, "traced", ()))
        shape = repr([item for item in vars(trial.config).items() if item[0] not in varying])
        groups.setdefault(shape, []).append(trial)
    return [trial for group in groups.values() for trial in group]

"""Runs a plan in a folder. Each trial is an ordinary run, which resumes as any run does."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax

from harjax import notes
from harjax.configs.base import Config
from harjax.configs.released import changed_defaults
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError
from harjax.metrics.scores import metric_in, metric_title
from harjax.storage import read_json, write_json
from harjax.sweeps import summary
from harjax.sweeps.plan import PLAN_FILE, BestSettings, Plan, stored_names
from harjax.sweeps.study import Trial
from harjax.sweeps.summary import Outcome
from harjax.training.arguments import OpenData
from harjax.training.context import RunContext
from harjax.training.devices import distributed
from harjax.training.devices.epochs import Training
from harjax.training.devices.local import hardware
from harjax.training.devices.pool import Job, Pool
from harjax.training.ensembles import member_jobs
from harjax.training.hooks import Hooks
from harjax.training.run import training
from harjax.training.run_folder import InUse, check_owner, locked, read_config
from harjax.training.task import make_task

# How often a process looks again at the trials that other processes hold.
_POLL_SECONDS = 0.5
_LONGEST_ERROR_CHARACTERS = 500


class Results(NamedTuple):
    """The outcomes of each stage, and the notes that a reader needs to judge them."""

    stages: list[list[Outcome]]
    notes: list[str]


def run_sweep(plan: Plan, folder: Path, pool: Pool, report: bool) -> Results:
    """Trains the trials that are not finished. With `report`, the first process writes one."""
    is_first = jax.process_index() == 0
    plan.names()  # Before the lock, so that a mistake in the plan leaves no folder behind.
    with locked(folder) if is_first else contextlib.nullcontext():
        if is_first:
            plan = _claim(plan, folder, pool.verbose)
        distributed.barrier()
        if not is_first:
            plan = _plan_for(plan, folder)
        results = _run_stages(plan, folder, pool)
        if is_first and report:
            from harjax.sweeps.report import write_outputs

            write_outputs(folder, plan.study, results.stages, results.notes)
    return results


def _plan_for(today: Plan, folder: Path) -> Plan:
    """A sweep may resume or be widened in its folder. Any other would overwrite its tables."""
    plan: Plan | None = today
    if (folder / PLAN_FILE).exists():
        plan = today.resuming(stored_names(folder))
    elif any((folder / name).exists() for name in ("report.html", "results.csv")):
        plan = None
    if plan is None:
        raise HarjaxError(
            f"{folder} holds a different sweep or run. Nothing was changed. Give a new --out, or "
            "repeat the first command to resume it."
        )
    return plan


def _claim(today: Plan, folder: Path, verbose: bool) -> Plan:
    plan = _plan_for(today, folder)
    if plan.release:
        stored, current = plan.all_trials()[0].config, today.all_trials()[0].config
        notes.report([changed_defaults(stored, current)], verbose)
    _check_data_and_code(plan, folder)
    plan.save(folder)
    for failure in folder.glob("trials/**/error.json"):
        failure.unlink()  # The cause may have passed, so failed trials are tried again.
    return plan


def _check_data_and_code(plan: Plan, folder: Path) -> None:
    """A trial's name covers only its config, so a finished trial on each data set is checked."""
    finished = (path.parent for path in sorted(folder.glob("trials/*/metrics.json")))
    by_dataset = {read_config(trial)[0].dataset: trial for trial in finished}
    for trial in by_dataset.values():
        config, identity = read_config(trial)[0], plan.hooks.identity()
        if config.dataset not in SOURCES:
            with contextlib.suppress(HarjaxError):  # Results outlive their data.
                identity["data"] = make_task(config, plan.open_data(config)).fingerprint
        check_owner(trial, config, identity)


def _run_stages(plan: Plan, folder: Path, pool: Pool) -> Results:
    stages: list[list[Outcome]] = []
    warnings: list[str] = []
    best: BestSettings = {}
    for fields in plan.stages():
        trials = plan.trials(fields, best)
        about_stage = plan.warnings(trials)
        notes.warn(about_stage)
        warnings += about_stage
        stages.append(_run_trials(plan, trials, folder / "trials", pool))
        best = plan.best_settings(stages[-1])
        if not best:
            break
    about_trials = summary.notes_of(summary.distinct(stages))
    notes.warn(about_trials)
    return Results(stages, [*plan.study.notes, *warnings, *about_trials])


def _run_trials(plan: Plan, trials: Sequence[Trial], folder: Path, pool: Pool) -> list[Outcome]:
    """A process takes any trial whose folder no other holds, and waits for the rest."""
    start = functools.partial(_train, open_data=plan.open_data, hooks=plan.hooks)
    jobs = [_job(trial, folder, plan.hooks) for trial in trials]
    jobs = [job for job in jobs if not _has_ended(job)]
    finished = len(trials) - len(jobs)
    about = f"{len(trials)} trials, {finished} of them already finished."
    notes.report([f"{about} Devices: {hardware(pool.devices)}."], pool.verbose)
    # Members train first, side by side. Their ensemble then finds them finished.
    for waiting in (_member_jobs(jobs), jobs):
        own_pool = pool
        while waiting := [job for job in waiting if not _has_ended(job)]:
            own_pool.run(start, waiting, _record)
            if not all(map(_has_ended, waiting)):
                time.sleep(_POLL_SECONDS)
                own_pool = dataclasses.replace(pool, workers=1)  # No worker starts just to wait.
    return [_outcome(trial, folder / trial.name) for trial in trials]


def _train(
    config: Config, context: RunContext, open_data: OpenData, hooks: Hooks
) -> Training[dict[str, Any]]:
    return (yield from training(config, context, open_data, hooks)).metrics


def _compiled_fields(config: Config, hooks: Hooks) -> list[str]:
    """An optimizer function is given the number of steps, and any field that it names."""
    if callable(hooks.optimizer):
        return [field for field in vars(config) if field != "seed"]
    return [] if hooks.module is None else ["dropout"]


def _job(trial: Trial, folder: Path, hooks: Hooks) -> Job:
    config = trial.config
    title = f"{summary.label_of(trial.setting)}, seed {config.seed}"
    if config.protocol != "fixed":
        title += f", fold {config.fold}"
    tags = {"trial": trial.name, "seed": config.seed, "fold": config.fold}
    return Job(title, config, folder / trial.name, tags, _compiled_fields(config, hooks))


def _has_independent_members(config: Config) -> bool:
    """With a fraction, members share the windows that their ensemble's seed draws. A final model's
    members wait for the runs that score it."""
    uses_all_labels = config.train_fraction * config.label_fraction == 1
    return config.members > 1 and uses_all_labels and not config.final


def _member_jobs(jobs: Sequence[Job]) -> list[Job]:
    return [
        dataclasses.replace(
            member,
            title=f"{job.title}, {member.title}",
            tags=job.tags | member.tags,
            compiled_fields=job.compiled_fields,
        )
        for job in jobs
        if _has_independent_members(job.config)
        for member in member_jobs(job.config, job.folder)
    ]


def _has_ended(job: Job) -> bool:
    assert job.folder is not None
    return any((job.folder / name).exists() for name in ("metrics.json", "error.json"))


def _outcome(trial: Trial, folder: Path) -> Outcome:
    if (folder / "metrics.json").exists():
        return Outcome(trial, read_json(folder / "metrics.json"))
    return Outcome(trial, None, read_json(folder / "error.json")["error"])


def _record(job: Job, result: Any) -> str:
    """Stores a trial's error, if it has one, and gives the line to show for the trial."""
    assert job.folder is not None
    if isinstance(result, InUse):
        return ""
    if isinstance(result, Exception):
        is_plain = isinstance(result, HarjaxError)
        reason = str(result) if is_plain else repr(result)[:_LONGEST_ERROR_CHARACTERS]
        write_json(job.folder / "error.json", {"error": reason})
        return f"failed. {reason}"
    line, metric = f"trained in {result['train_seconds']:.0f} s", job.config.metric
    if result["validation"]:
        line += f", validation {metric_title(metric)} {metric_in(metric, result['validation']):.2%}"
    return line

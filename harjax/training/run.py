"""A run from start to finish: its folder, its task, its members and its results."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable

from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.data.dataset import Dataset
from harjax.data.names import listed
from harjax.data.views import Views
from harjax.training import ensembles, final, run_folder
from harjax.training.arguments import OpenData
from harjax.training.context import RunContext
from harjax.training.devices import distributed
from harjax.training.devices.epochs import Training
from harjax.training.devices.local import hardware
from harjax.training.devices.pool import Pool
from harjax.training.dry_run import summary
from harjax.training.fitting import Fit, fit_baseline, fit_network
from harjax.training.hooks import Hooks
from harjax.training.leakage import probabilities_of
from harjax.training.results import Run, finish, read_run
from harjax.training.task import Task, make_task

Scoring = Callable[[Task, Hooks, Pool | None], Training[list[final.Scored]]]


def training(
    config: Config, context: RunContext, open_data: OpenData, hooks: Hooks, pool: Pool | None = None
) -> Training[Run]:
    """Trains, resumes or reads back a run. An ensemble's members go to the `pool`."""
    if context.folder:  # Before the data is read, to refuse quickly.
        run_folder.check_owner(context.folder, config, {})
    dataset = open_data(config)
    task = make_task(config, dataset)
    context.display.say(f"Devices: {hardware(context.devices)}")
    context.display.say(summary(dataset.name, task))
    context.display.report([*task.notes, *context.notes], indent="  ")
    scoring = functools.partial(_scoring_runs, config, context, dataset) if config.final else None
    del dataset  # Its uncut signals are not needed again, unless for other folds.
    return (yield from in_folder(config, context, task, hooks, pool, scoring))


def _scoring_runs(
    config: Config,
    context: RunContext,
    dataset: Dataset,
    task: Task,
    hooks: Hooks,
    pool: Pool | None,
) -> Training[list[final.Scored]]:
    """The runs that give a final model its score. Each has a folder of its own."""
    configs = final.scoring_configs(config, task)
    runs: list[final.Scored] = []
    for fold in configs:
        own = task if fold.fold == config.fold else make_task(fold, dataset)
        tested = listed(own.subjects()["test"])
        context.display.say(f"Scoring run {len(runs) + 1} of {len(configs)}, tested on {tested}")
        folder = context.folder and final.scoring_folder(context.folder, fold)
        run = yield from in_folder(
            fold, dataclasses.replace(context, folder=folder), own, hooks, pool
        )
        if run.metrics["test"] is not None:
            predicted = probabilities_of(run.model, own.test).argmax(1)
            runs.append(final.Scored(run.metrics, own.test.y, predicted, own.test.subjects))
    return runs


def in_folder(
    config: Config,
    context: RunContext,
    task: Task,
    hooks: Hooks,
    pool: Pool | None = None,
    scoring: Scoring | None = None,
) -> Training[Run]:
    with contextlib.ExitStack() as stack:
        if context.folder:
            if context.writes:
                stack.enter_context(run_folder.locked(context.folder))
                identity = {"data": task.fingerprint, **hooks.identity()}
                run_folder.claim(context.folder, config, identity)
            finished = (context.folder / "metrics.json").exists()
            if distributed.broadcast(finished, context.devices):
                context.display.say(f"{context.folder} is already finished.")
                return read_run(context.folder, config, hooks.module)
        trained, scored = config, []
        if scoring:
            scored = yield from scoring(task, hooks, pool)
            trained, task = final.on_everything(config, task, scored)
            watched = "" if trained.refit else final.NOTHING_HELD_OUT
            context.display.say(f"Training the final model on everyone. {watched}")
        fit = yield from fitting(trained, context, task, hooks, pool)
        run = finish(config, task, fit, context, hooks, scored)
        context.checkpoints().remove()
        distributed.broadcast(0, context.devices)  # The others wait until the results are written.
        return run


def fitting(
    config: Config, context: RunContext, task: Task, hooks: Hooks, pool: Pool | None = None
) -> Training[Fit]:
    hooks.check_in_worker()
    if config.members > 1:
        return (yield from _fit_ensemble(config, context, task, hooks, pool))
    if isinstance(config, BaselineConfig):
        return fit_baseline(config, task, hooks)
    assert isinstance(config, NetworkConfig)
    return (yield from fit_network(config, task, hooks, context))


def _fit_ensemble(
    config: Config, context: RunContext, task: Task, hooks: Hooks, pool: Pool | None
) -> Training[Fit]:
    jobs = ensembles.member_jobs(config, context.folder)
    start = functools.partial(_fit_member, task=task, hooks=hooks)
    if pool and not isinstance(task.windows.x, Views):  # A worker would get a whole copy.
        return ensembles.joined(
            ensembles.fit_side_by_side(start, jobs, pool, task.windows.x.nbytes)
        )
    fits = []
    for job in jobs:
        context.display.say(f"{job.title.capitalize()} of {config.members}")
        fits.append((yield from start(job.config, dataclasses.replace(context, folder=job.folder))))
    return ensembles.joined(fits)


def _fit_member(config: Config, context: RunContext, task: Task, hooks: Hooks) -> Training[Fit]:
    if context.folder is None:
        return (yield from fitting(config, context, task, hooks))
    return ensembles.fit_of((yield from in_folder(config, context, task, hooks)))

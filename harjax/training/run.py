"""A run from start to finish: its folder, its task, its members and its results."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax

from harjax.configs import ConfigLike
from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.configs.released import changed_defaults
from harjax.core.objectives import Loss
from harjax.data.dataset import Dataset
from harjax.data.names import listed
from harjax.data.views import Views
from harjax.errors import HarjaxError
from harjax.inference.model import load_model
from harjax.signal.pipeline import Step
from harjax.storage import read_json
from harjax.training import ensembles as members
from harjax.training import final
from harjax.training import run_folder as folder
from harjax.training.arguments import DatasetLike, OpenData, resolve_config, resolve_data
from harjax.training.context import Callback, RunContext, require_tensorboard
from harjax.training.devices import distributed, epochs
from harjax.training.devices.epochs import Training
from harjax.training.devices.local import local_devices
from harjax.training.devices.pool import Pool
from harjax.training.dry_run import summary
from harjax.training.fitting import Fit, fit_baseline, fit_network
from harjax.training.hooks import Hooks, OwnOptimizer
from harjax.training.leakage import probabilities_of
from harjax.training.progress import Display
from harjax.training.results import Run, finish
from harjax.training.task import Task, make_task


def training(
    config: Config, place: RunContext, open_data: OpenData, hooks: Hooks, pool: Pool | None = None
) -> Training[Run]:
    """Trains, resumes, or reads back the run in `place`. An ensemble's members go to the `pool`."""
    if place.folder:
        folder.check_owner(place.folder, config, {})  # Before the data is read, to refuse quickly.
    dataset = open_data(config)
    task = make_task(config, dataset)
    place.display.say(summary(dataset.name, task))
    scoring = functools.partial(_score_first, config, place, dataset) if config.final else None
    del dataset  # Its uncut signals are not needed again, unless for other folds.
    return (yield from in_folder(config, place, task, hooks, pool, scoring))


def _score_first(
    config: Config, place: RunContext, dataset: Dataset, task: Task, hooks: Hooks, pool: Pool | None
) -> Training[list[final.Scored]]:
    """The runs that give a final model its score. Each has a folder of its own."""
    configs = final.scoring_configs(config, task)
    runs: list[final.Scored] = []
    for plain in configs:
        own = task if plain.fold == config.fold else make_task(plain, dataset)
        tested = listed(own.subjects()["test"])
        place.display.say(f"Scoring run {len(runs) + 1} of {len(configs)}, tested on {tested}")
        where = place.folder and final.scoring_folder(place.folder, plain)
        run = yield from in_folder(
            plain, dataclasses.replace(place, folder=where), own, hooks, pool
        )
        predicted = probabilities_of(run.model, own.test).argmax(1)
        runs.append(final.Scored(run.metrics, own.test.y, predicted, own.test.subjects))
    return runs


def in_folder(
    config: Config,
    place: RunContext,
    task: Task,
    hooks: Hooks,
    pool: Pool | None = None,
    scoring: Callable[[Task, Hooks, Pool | None], Training[list[final.Scored]]] | None = None,
) -> Training[Run]:
    with contextlib.ExitStack() as stack:
        if place.folder:
            identity = {"data": task.fingerprint, **hooks.identity()}
            if place.writes:
                stack.enter_context(folder.locked(place.folder))
                folder.claim(place.folder, config, identity)
            finished = (place.folder / "metrics.json").exists()
            if distributed.broadcast(finished, place.devices):
                place.display.say(f"{place.folder} is already finished.")
                metrics = read_json(place.folder / "metrics.json")
                return Run(load_model(place.folder, hooks.module), metrics, place.folder)
        trained, earlier = config, []
        if scoring:
            earlier = yield from scoring(task, hooks, pool)
            trained, task = final.on_everything(config, task, earlier)
            watched = "" if trained.refit else final.WATCHED_NOTE
            place.display.say(f"Training the final model on everyone. {watched}")
        fit = yield from fitting(trained, place, task, hooks, pool)
        run = finish(config, task, fit, place, hooks, earlier)
        place.checkpoints().remove()
        distributed.broadcast(0, place.devices)  # The others wait until the results are written.
        return run


def fitting(
    config: Config, place: RunContext, task: Task, hooks: Hooks, pool: Pool | None = None
) -> Training[Fit]:
    if config.members > 1:
        jobs = members.member_jobs(config, place.folder)
        start = functools.partial(_fit_member, task=task, hooks=hooks)
        if pool and not isinstance(task.windows.x, Views):  # A worker would get a whole copy.
            fits = members.fit_side_by_side(start, jobs, pool, task.windows.x.nbytes)
            return members.joined(fits)
        fits = []
        for job in jobs:
            place.display.say(f"{job.title.capitalize()} of {config.members}")
            fits.append(
                (yield from start(job.config, dataclasses.replace(place, folder=job.folder)))
            )
        return members.joined(fits)
    if isinstance(config, BaselineConfig):
        return fit_baseline(config, task, hooks)
    assert isinstance(config, NetworkConfig)
    return (yield from fit_network(config, task, hooks, place))


def _fit_member(config: Config, place: RunContext, task: Task, hooks: Hooks) -> Training[Fit]:
    if place.folder is None:
        return (yield from fitting(config, place, task, hooks))
    return members.fit_of((yield from in_folder(config, place, task, hooks)))


def train(
    config: ConfigLike | None = None,
    dataset: DatasetLike | None = None,
    *,
    module: nn.Module | None = None,
    optimizer: str | OwnOptimizer | None = None,
    loss: Loss | None = None,
    pipeline: Sequence[Step] | None = None,
    callback: Callback | None = None,
    out: str | os.PathLike[str] | None = None,
    devices: int = 1,
    workers: int | None = None,
    trials_per_device: int | None = None,
    tensorboard: bool = False,
    verbose: bool = True,
    **fields: Any,
) -> Run:
    """Trains a config, or your own Flax `module`, and scores it on held-out subjects.

    `config` is a name, a FILE.py or a config. `dataset` is a name, a path, `Windows`, or arrays as
    (x, y) or (x, y, subjects) with x as (window, time, channel). `fields` change the config, as in
    `epochs=5`, or are reading flags, as in `units="acc=g"`. With `out`, the run is saved there, and
    the same call resumes it. With `final=True`, it goes on to a model that learns from everyone.

    `optimizer` is an optax transformation, or a function of the number of steps that gives one.
    `loss` takes logits (window, class) and labels (window,), and gives (window,); it may also ask
    for `embedding` or `params` by name. `pipeline` replaces the config's steps. `callback` gets
    each epoch's row, and stops the run by returning true.

    `devices` above 1 trains data-parallel. An ensemble's members instead run side by side, on the
    devices or in `workers`.
    """
    own_devices = local_devices(devices)
    if isinstance(optimizer, str):
        fields["optimizer"], optimizer = optimizer, None
    hooks = Hooks(module, optimizer, loss, pipeline)
    open_data, fields = resolve_data(dataset, fields)
    chosen = hooks.checked(resolve_config(config, fields, module), list(fields))
    if tensorboard:
        if out is None:
            raise HarjaxError("TensorBoard's logs go in the run's folder. Give out=FOLDER.")
        require_tensorboard()
    first, alone = jax.process_index() == 0, jax.process_count() == 1
    place = RunContext(
        None if out is None else Path(out),
        own_devices if alone else distributed.all_devices(devices),
        Display(verbose and first),
        first,
        lambda row, _: callback and callback(row),
        tensorboard,
    )
    if place.folder:
        today, chosen = chosen, folder.config_to_resume(place.folder, chosen, fields)
        if chosen is not today:
            place.display.say(changed_defaults(chosen, today))
        place = dataclasses.replace(place, folder=final.final_folder(place.folder, chosen))
    pool = Pool(own_devices, workers, trials_per_device, verbose, callback, tensorboard)
    work = training(chosen, place, open_data, hooks, pool if alone else None)
    return epochs.run(work, place.devices)

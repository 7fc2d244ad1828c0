"""Fits one member of a model to a task: a network, or a classical classifier."""

import dataclasses
import functools
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.data.windows import Windows
from harjax.errors import HarjaxError
from harjax.inference.classifiers import Classifier
from harjax.inference.network import Network, architecture_of
from harjax.models.architecture import Architecture
from harjax.signal.pipeline import Pipeline
from harjax.training import fine_tuning
from harjax.training.context import RunContext
from harjax.training.devices.epochs import Training
from harjax.training.hooks import Hooks
from harjax.training.task import Task
from harjax.training.trainer import Trainer
from harjax.types import Tree

REFIT_NOTE = (
    "Refitted on the training and validation subjects together. "
    "The validation scores are from before that."
)


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """`validation` holds probabilities from a model that had not seen those windows."""

    members: Sequence[Network | Classifier]
    validation: np.ndarray
    facts: dict[str, Any]
    history: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)


def _pipeline(config: Config, windows: Windows, hooks: Hooks) -> Pipeline:
    steps = config.steps(windows.channels) if hooks.pipeline is None else hooks.pipeline
    return Pipeline(tuple(steps), windows.channels, windows.rate_hz)


def fit_baseline(config: BaselineConfig, task: Task, hooks: Hooks) -> Fit:
    from harjax.training.baselines import fit_classifier

    windows, split = task.windows, task.split
    pipeline = _pipeline(config, windows, hooks)

    def fit_on(index: np.ndarray) -> Classifier:
        fitted = pipeline.fit(windows.x, windows.y, index)
        x = pipeline.transform(fitted, windows.x, index)["x"]
        arrays = fit_classifier(config, x, windows.y[index])
        return Classifier(config, len(windows.labels), pipeline, fitted, arrays)

    started = time.monotonic()
    member = fit_on(split.train)
    validation = member.predict(windows.x[split.validation])
    if config.refit:
        member = fit_on(np.sort(np.concatenate([split.train, split.validation])))
    facts = {"train_seconds": time.monotonic() - started, "epochs": 0, "refit": config.refit}
    return Fit([member], validation, facts)


@functools.lru_cache(maxsize=8)
def _initialiser(architecture: Architecture) -> Any:
    return jax.jit(
        lambda seed, inputs: architecture.init(jax.random.key(seed), inputs),
        compiler_options={"xla_backend_optimization_level": 1},  # It runs once, so compile quickly.
    )


def make_trainer(config: NetworkConfig, task: Task, hooks: Hooks, place: RunContext) -> Trainer:
    windows, train = task.windows, task.split.train
    base = fine_tuning.base_network(config.init_from, hooks.module) if config.init_from else None
    adapts = base and fine_tuning.adapts(config, base[1])
    if base and hooks.pipeline is not None:
        raise HarjaxError("Fine-tuning keeps the saved preprocessing. Drop pipeline=.")
    if base and not adapts:
        fine_tuning.require_same_windows(config.init_from, base[0], windows)
        pipeline, fitted = base[1].pipeline, base[1].fitted
    else:
        pipeline = _pipeline(config, windows, hooks)
        fitted = pipeline.fit(windows.x, windows.y, train)
    architecture = architecture_of(config, len(windows.labels), pipeline, hooks.module)

    def initial() -> Tree:
        example = pipeline.transform(fitted, windows.x, train[:1])
        fresh = jax.device_get(_initialiser(architecture)(config.seed, example))
        if base and adapts:
            return fine_tuning.with_trunk(fresh, base[1])
        return fine_tuning.transferred(fresh, *base, windows.labels) if base else fresh

    return Trainer(config, task, architecture, fitted, initial, hooks, place)


def fit_network(
    config: NetworkConfig, task: Task, hooks: Hooks, place: RunContext
) -> Training[Fit]:
    trainer = make_trainer(config, task, hooks, place)
    yield from trainer.run()
    progress = trainer.progress
    facts = {
        "train_seconds": progress.seconds,
        "epochs": sum(row["phase"] == "train" for row in progress.history),
        "best_epoch": progress.best_epoch,
        "stopped_by": progress.stopped_by,
        "parameters": sum(leaf.size for leaf in jax.tree.leaves(trainer.variables["params"])),
        "refit": any(row["phase"].startswith("refit") for row in progress.history),
    }
    network = Network(config, trainer.architecture, trainer.fitted, trainer.variables)
    return Fit([network], trainer.validation, facts, progress.history, progress.warnings)

"""Fits one member of a model to a task: a network, or a classical classifier."""

import dataclasses
import functools
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from harjax import notes
from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.data.windows import Windows
from harjax.errors import HarjaxError
from harjax.inference.classifiers import Classifier
from harjax.inference.model import Model
from harjax.inference.network import Network, architecture_of
from harjax.models.architecture import Architecture
from harjax.signal.pipeline import Fitted, Pipeline
from harjax.training import fine_tuning, transfer
from harjax.training.context import RunContext
from harjax.training.devices.epochs import Training
from harjax.training.hooks import Hooks
from harjax.training.task import Task
from harjax.training.trainer import Trainer
from harjax.types import Tree

_UNKNOWN_HISTORY = notes.Note(
    "init_from gave bare variables, so harjax cannot check whether they learned from the test "
    "subjects. If they did, the score overstates accuracy on new people.",
    notes.Kind.QUALIFICATION,
)


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """`validation` holds probabilities from a model that had not seen those windows."""

    members: Sequence[Network | Classifier]
    validation: np.ndarray
    facts: dict[str, Any]
    history: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)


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
        member = fit_on(np.sort(np.concatenate([split.train, task.refit.labelled])))
    facts = {"train_seconds": time.monotonic() - started, "epochs": 0, "refit": config.refit}
    return Fit([member], validation, facts)


@functools.lru_cache(maxsize=8)
def _initialiser(architecture: Architecture) -> Any:
    return jax.jit(
        lambda seed, inputs: architecture.init(jax.random.key(seed), inputs),
        compiler_options={"xla_backend_optimization_level": 1},  # It runs once, so compile quickly.
    )


def _fitted_pipeline(
    config: NetworkConfig, task: Task, hooks: Hooks, base: Model | Tree
) -> tuple[Pipeline, list[Fitted]]:
    """Fine-tuning keeps the saved model's preprocessing. Any other run fits its own."""
    windows = task.windows
    if isinstance(base, Model) and hooks.pipeline is not None:
        raise HarjaxError("Fine-tuning keeps the saved preprocessing. Drop pipeline=.")
    if isinstance(base, Model) and not fine_tuning.takes_trunk_only(config, base):
        fine_tuning.require_same_windows(config.init_from, base, windows)
        return base.members[0].pipeline, base.members[0].fitted
    pipeline = _pipeline(config, windows, hooks)
    index = task.learned_from() if task.supervision == "none" else task.split.train
    return pipeline, pipeline.fit(windows.x, task.targets, index)


def _with_base_weights(
    fresh: Tree, base: Model | Tree, config: NetworkConfig, task: Task, hooks: Hooks
) -> tuple[Tree, list[str]]:
    """The variables that training starts from, and notes on them."""
    labels = task.windows.labels
    if base is None:
        return fresh, []
    if not isinstance(base, Model):
        variables, about_layers = transfer.transferred(fresh, base, labels, None, True)
        return variables, [*about_layers, _UNKNOWN_HISTORY]
    saved = base.members[0].variables
    if fine_tuning.takes_trunk_only(config, base):
        return transfer.with_trunk(fresh, saved), []
    # A config's network has the saved layers, unless a field was changed by mistake.
    was_unsupervised = getattr(base.members[0].config, "supervision", "") == "none"
    allows_new_layers = hooks.module is not None or was_unsupervised
    return transfer.transferred(fresh, saved, labels, base.labels, allows_new_layers)


def _two_view_notes(config: NetworkConfig, architecture: Architecture, hooks: Hooks) -> list[str]:
    if not architecture.takes_two_views or hooks.augmentation_for(config):
        return []
    text = "the module takes a second view, but nothing augments, so both are equal. Give augment=."
    return [notes.warning(text, notes.Kind.TRAINING)]


def make_trainer(config: NetworkConfig, task: Task, hooks: Hooks, context: RunContext) -> Trainer:
    windows, base = task.windows, fine_tuning.open_base(config, hooks.module)
    pipeline, fitted = _fitted_pipeline(config, task, hooks, base)
    classes, scope = len(windows.labels), hooks.scope(config)
    architecture = architecture_of(config, classes, pipeline, hooks.module, scope)
    example = pipeline.transform(fitted, windows.x, task.split.train[:1])
    fresh = jax.device_get(_initialiser(architecture)(config.seed, example))
    initial, start_notes = _with_base_weights(fresh, base, config, task, hooks)
    start_notes += _two_view_notes(config, architecture, hooks)
    return Trainer(config, task, architecture, fitted, lambda: initial, hooks, context, start_notes)


def fit_network(
    config: NetworkConfig, task: Task, hooks: Hooks, context: RunContext
) -> Training[Fit]:
    trainer = make_trainer(config, task, hooks, context)
    context.display.report(trainer.start_notes, indent="  ")
    yield from trainer.run()
    progress = trainer.progress
    facts = {
        "train_seconds": progress.seconds,
        "epochs": sum(row["phase"] == "train" for row in progress.history),
        "best_epoch": progress.best_epoch,
        "stopped_by": progress.stopped_by,
        "parameters": sum(leaf.size for leaf in jax.tree.leaves(trainer.variables["params"])),
        "refit": trainer.has_refitted,
    }
    network = Network(config, trainer.architecture, trainer.fitted, trainer.variables)
    # A checkpoint keeps the warnings as plain text.
    warnings = [notes.Note(text, notes.Kind.TRAINING) for text in progress.warnings]
    fit_notes = [*trainer.start_notes, *warnings]
    return Fit([network], trainer.validation, facts, progress.history, fit_notes)

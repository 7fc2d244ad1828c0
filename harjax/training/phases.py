"""The phases of a run, in order: pretraining, the head alone, the whole network, a refit."""

import dataclasses

import numpy as np

from harjax.configs.base import NetworkConfig
from harjax.configs.gu import SDAEConfig
from harjax.core.objectives import Classification, Objective
from harjax.core.pretraining import Denoising
from harjax.core.rehearsal import Rehearsal
from harjax.errors import HarjaxError
from harjax.training.fine_tuning import saved_labels
from harjax.training.hooks import Hooks
from harjax.training.task import Task

# A refit that continues from trained weights runs at this share of the learning rate.
_CONTINUED_RATE = 0.3


@dataclasses.dataclass(frozen=True, eq=False)
class Phase:
    """Some epochs with one objective, one set of windows and a fresh optimizer.

    Attributes:
        name: Its name in `history.csv`.
        config: The run's config, with this phase's changes.
        objective: What it minimises.
        index: The windows that it learns from.
        epochs: The most epochs, or None for the number that validation chose.
        validates: Whether each epoch is scored on the validation windows.
        is_main: Whether early stopping applies to it, and it chooses the epoch to keep.
        is_refit: Whether it learns from validation windows too.
        restarts: Whether it starts again from the initial weights.
        rate_factor: Multiplies the learning rate.
    """

    name: str
    config: NetworkConfig
    objective: Objective
    index: np.ndarray
    epochs: int | None
    validates: bool = False
    is_main: bool = False
    is_refit: bool = False
    restarts: bool = False
    rate_factor: float = 1.0


def plan(config: NetworkConfig, task: Task, hooks: Hooks) -> list[Phase]:
    objective, train = _objective(config, task, hooks), _training_windows(task, refit=False)
    config = config.replace(epochs=config.epochs_for(min(config.draws or len(train), len(train))))
    if isinstance(objective, Rehearsal):  # Decay would shrink the absent classes' columns.
        config = config.replace(weight_decay=0, head_epochs=0)
    has_labels = config.supervision != "none"
    if not has_labels:
        config = config.replace(head_epochs=0)
    main = Phase("train", config, objective, train, config.epochs, has_labels, is_main=True)
    phases = [*_preparation(config, task, hooks, objective, refit=False), main]
    return phases + (_refit(config, task, hooks, objective) if config.refit else [])


def _training_windows(task: Task, refit: bool) -> np.ndarray:
    return task.labelled(refit) if task.supervision == "full" else task.learned_from(refit)


def _objective(config: NetworkConfig, task: Task, hooks: Hooks) -> Classification:
    partial = task.partial_labels.members if task.partial_labels else ()
    partial = partial if config.supervision != "none" else ()
    absent = np.setdiff1d(np.arange(len(task.windows.labels)), task.windows.y[task.split.train])
    rehearses = config.keep_classes and len(absent)
    if hooks.loss and (partial or rehearses):
        what = "sets of classes" if partial else "keep_classes"
        raise HarjaxError(f"loss= cannot be used with {what}. Drop one of the two.")
    if rehearses:
        return Rehearsal(
            partial_labels=partial,
            freeze=config.freeze,
            absent=tuple(absent.tolist()),
            first_new=len(saved_labels(config)),
        )
    return Classification(False, hooks.loss, partial, config.held_layers, config.freeze)


def _preparation(
    config: NetworkConfig, task: Task, hooks: Hooks, objective: Classification, refit: bool
) -> list[Phase]:
    """Pretraining and the head. Neither outlasts `epochs`, so a small one makes a short run."""
    phases = []
    has_encoders = hooks.module is None and not config.init_from
    if has_encoders and isinstance(config, SDAEConfig) and config.pretrain:
        phases += _pretraining(config, task, refit)
    if phases or config.init_from:
        head = dataclasses.replace(objective, head_only=True)
        epochs = min(config.head_epochs, config.epochs)
        index = _training_windows(task, refit)
        phases.append(Phase("head", config, head, index, epochs, validates=not refit))
    return [phase for phase in phases if phase.epochs]


def _pretraining(config: SDAEConfig, task: Task, refit: bool) -> list[Phase]:
    index = task.labelled(refit)
    if config.use_unlabelled:
        index = np.concatenate([index, task.unlabelled(refit)])
    own = config.replace(learning_rate=config.pretrain_rate, class_weighting=0, ema=0)
    epochs, linear = min(config.pretrain_epochs, config.epochs), config.decoder == "linear"
    return [
        Phase(f"pretrain layer {layer + 1}", own, Denoising(layer, linear), index, epochs)
        for layer in range(config.layers)
    ]


def _refit(
    config: NetworkConfig, task: Task, hooks: Hooks, objective: Classification
) -> list[Phase]:
    """With `refit_epochs`, training goes on. Without, it starts again for the epochs it chose."""
    index = _training_windows(task, refit=True)
    refit = Phase("refit", config, objective, index, None, is_refit=True)
    if config.refit_epochs:
        epochs = min(config.refit_epochs, config.epochs)
        return [dataclasses.replace(refit, epochs=epochs, rate_factor=_CONTINUED_RATE)]
    first, *rest = [
        *(
            dataclasses.replace(phase, name=f"refit: {phase.name}", is_refit=True)
            for phase in _preparation(config, task, hooks, objective, refit=True)
        ),
        refit,
    ]
    return [dataclasses.replace(first, restarts=True), *rest]

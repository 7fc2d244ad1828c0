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
    """`epochs=None` stands for the number that validation chose. `restarts` drops the weights.

    `gain` multiplies the optimizer's rate.
    """

    name: str
    config: NetworkConfig
    objective: Objective
    index: np.ndarray
    epochs: int | None
    validates: bool = False
    selects: bool = False
    restarts: bool = False
    gain: float = 1.0


def _preparation(
    config: NetworkConfig,
    train: np.ndarray,
    unlabelled: np.ndarray,
    hooks: Hooks,
    whole: Classification,
) -> list[Phase]:
    """None is longer than the main phase, so that a small `epochs` makes a short run."""
    phases = []
    pretrains = hooks.module is None and not config.init_from
    if pretrains and isinstance(config, SDAEConfig) and config.pretrain:
        index = np.concatenate([train, unlabelled]) if config.use_unlabelled else train
        own = config.replace(learning_rate=config.pretrain_rate, class_weighting=0)
        epochs = min(config.pretrain_epochs, config.epochs)
        phases += [
            Phase(
                f"pretrain layer {layer + 1}",
                own,
                Denoising(layer, config.decoder == "linear"),
                index,
                epochs,
            )
            for layer in range(config.layers)
        ]
    if phases or config.init_from:
        epochs = min(config.head_epochs, config.epochs)
        head = dataclasses.replace(whole, head_only=True)
        phases.append(Phase("head", config, head, train, epochs, validates=True))
    return [phase for phase in phases if phase.epochs]


def _objective(config: NetworkConfig, task: Task, hooks: Hooks) -> Classification:
    sets = task.class_sets.members if task.class_sets else ()
    absent = np.setdiff1d(np.arange(len(task.windows.labels)), task.windows.y[task.split.train])
    keeps = config.keep_classes and len(absent)
    if hooks.loss and (sets or keeps):
        what = "sets of classes" if sets else "keep_classes"
        raise HarjaxError(f"loss= cannot be used with {what}. Drop one of the two.")
    if keeps:
        first_new = len(saved_labels(config.init_from))
        return Rehearsal(class_sets=sets, absent=tuple(absent.tolist()), first_new=first_new)
    return Classification(False, hooks.loss, sets, config.held_layers)


def plan(config: NetworkConfig, task: Task, hooks: Hooks) -> list[Phase]:
    """A user's own module has no encoders to pretrain."""
    whole, split, train = _objective(config, task, hooks), task.split, task.learnt_from()
    config = config.replace(epochs=config.epochs_for(min(config.draws or len(train), len(train))))
    if isinstance(whole, Rehearsal):  # Decay would wear down the columns that are held.
        config = config.replace(weight_decay=0, head_epochs=0)
    main = Phase("train", config, whole, train, config.epochs, True, True)
    phases = [*_preparation(config, train, split.unlabelled, hooks, whole), main]
    both = np.sort(np.concatenate([train, split.validation]))
    if config.refit and config.refit_epochs:
        epochs = min(config.refit_epochs, config.epochs)
        phases.append(Phase("refit", config, whole, both, epochs, gain=_CONTINUED_RATE))
    elif config.refit:
        again = [
            dataclasses.replace(phase, name=f"refit: {phase.name}", validates=False)
            for phase in _preparation(config, both, split.unlabelled, hooks, whole)
        ]
        again.append(Phase("refit", config, whole, both, None))
        phases += [dataclasses.replace(again[0], restarts=True), *again[1:]]
    return phases

"""Applies `train_fraction` and `label_fraction` to everything that a run learns from.

`train_fraction` keeps that share of each class's windows. `label_fraction` then keeps the labels
of that share of those. The same holds for the validation windows that a refit adds. Validation
itself still uses all of its labels.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from harjax import compat
from harjax.configs.base import Config
from harjax.data.splits import Split, thin


class TrainingSet(NamedTuple):
    """Indices of the windows that may be learned from with their labels, and without."""

    labelled: np.ndarray
    unlabelled: np.ndarray


def with_fractions(
    config: Config, split: Split, targets: np.ndarray, classes: int
) -> tuple[Split, TrainingSet, TrainingSet]:
    """The thinned split, what its training subjects give, and what a refit adds.

    Args:
        config: It has the fractions, and the seed that chooses the windows.
        split: The whole split.
        targets: Each window's label. Partial labels are numbered from `classes`.
        classes: The number of classes.
    """
    fractions = (config.train_fraction, config.label_fraction)
    train, hidden = thin(split.train, targets, *fractions, config.seed)
    partial = split.unlabelled[targets[split.unlabelled] >= classes]
    unlabelled = split.unlabelled
    refit = TrainingSet(split.validation, split.validation[:0])
    if compat.fractions_hold_for_every_phase(config.data_version):
        partial, hidden_partial = thin(partial, targets, *fractions, config.seed)
        without_label = split.unlabelled[targets[split.unlabelled] < 0]
        without_label, _ = thin(without_label, targets, config.train_fraction, 1, config.seed)
        unlabelled = np.concatenate([without_label, hidden_partial])
        refit = _refit_set(config, split, targets)
    labelled = np.union1d(train, partial) if len(partial) else train
    unlabelled = np.concatenate([unlabelled[~np.isin(unlabelled, partial)], hidden])
    thinned = dataclasses.replace(split, train=train, unlabelled=unlabelled)
    return thinned, TrainingSet(labelled, unlabelled), refit


def _refit_set(config: Config, split: Split, targets: np.ndarray) -> TrainingSet:
    # Very small data validates on its training windows, which must not be drawn a second time.
    added = np.setdiff1d(split.validation, split.train)
    fractions = (config.train_fraction, config.label_fraction)
    return TrainingSet(*thin(added, targets, *fractions, config.seed))

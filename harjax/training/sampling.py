"""Which windows a phase sees in each epoch, and with what weight."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harjax.core.batches import Order, class_weights, drawn, shuffled
from harjax.data.balance import balanced_shares
from harjax.data.partial_labels import membership
from harjax.training import divergence
from harjax.training.examples import Examples
from harjax.training.phases import Phase
from harjax.training.task import Task


class Sampler(NamedTuple):
    """Draws the batches of a phase.

    Attributes:
        steps: The batches in an epoch.
        order: A function of an epoch's seed that gives its batches.
        chance: The training accuracy of always guessing one class.
        labelled_share: The share of the windows that have a label.
    """

    steps: int
    order: Callable[[list[int]], Order]
    chance: float
    labelled_share: float


def make_sampler(phase: Phase, task: Task, examples: Examples, devices: int) -> Sampler:
    """Every window once, or with `draws`, at most that many windows with the classes balanced."""
    config, rows = phase.config, examples.row_of[phase.index]
    size, y = min(config.batch_size, len(rows)), examples.y[rows]
    labelled = y[y >= 0]
    partial = task.partial_labels.members if task.partial_labels else ()
    allowed = membership(len(task.windows.labels), partial)
    # Windows without a label have no class to balance.
    draws = min(config.draws, len(rows)) if len(labelled) == len(y) else 0
    weights = class_weights(y, len(allowed), 1.0 if draws else config.class_weighting)
    chance = divergence.chance_for(labelled, weights) if len(labelled) else 0.0
    steps = -(-(draws or len(rows)) // size)
    if draws:
        recordings = task.windows.recordings
        shares = balanced_shares(
            y, allowed, None if recordings is None else recordings[phase.index]
        )
        order = functools.partial(drawn, rows, shares, steps, size, devices)
    else:
        # The label -1 takes the last weight: that of an average labelled window.
        weights = np.append(weights, weights[labelled].mean() if len(labelled) else 1.0)
        order = functools.partial(shuffled, examples.y, rows, weights, size, devices)
    return Sampler(steps, order, chance, len(labelled) / len(y))

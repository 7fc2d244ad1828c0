"""Which windows a phase sees in each epoch, and with what weight."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from harjax.core.batches import Order, class_weights, drawn, shuffled
from harjax.data.balance import balanced_shares
from harjax.data.partial_labels import membership
from harjax.training import divergence
from harjax.training.examples import Examples
from harjax.training.phases import Phase
from harjax.training.task import Task


class Ordering(NamedTuple):
    """`order` takes an epoch's seed. `chance` is the training accuracy of one constant guess."""

    steps: int
    order: Callable[[list[int]], Order]
    chance: float


def ordering(phase: Phase, task: Task, examples: Examples, devices: int) -> Ordering:
    """Every window once, or with `draws`, at most that many windows drawn in balance."""
    config, rows, recordings = phase.config, examples.row_of[phase.index], task.windows.recordings
    size, y = min(config.batch_size, len(rows)), examples.y[rows]
    members = task.class_sets.members if task.class_sets else ()
    allowed = membership(len(task.windows.labels), members)
    draws = (
        min(config.draws, len(rows)) if (y >= 0).all() else 0
    )  # Pretraining has no classes to balance.
    weights = class_weights(y, len(allowed), 1.0 if draws else config.class_weighting)
    steps, chance = -(-(draws or len(rows)) // size), divergence.chance_for(y[y >= 0], weights)
    if draws:
        shares = balanced_shares(
            y, allowed, None if recordings is None else recordings[phase.index]
        )
        return Ordering(steps, functools.partial(drawn, rows, shares, steps, size, devices), chance)
    order = functools.partial(shuffled, examples.y, rows, weights, size, devices)
    return Ordering(steps, order, chance)

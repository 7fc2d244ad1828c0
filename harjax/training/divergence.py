"""Tells a run that has fallen to chance, though its loss is still a number."""

from collections.abc import Sequence

import numpy as np

from harjax.training.context import Row

_EPOCHS = 3
REMEDY = "Lower --config.learning_rate, or the momentum."


def chance_for(y: np.ndarray, weights: np.ndarray) -> float:
    """The training accuracy of always guessing one class, given the weights of the classes."""
    mass = np.bincount(y, minlength=len(weights)) * weights
    return float(mass.max() / mass.sum())


def _gains(rows: Sequence[Row], chance: float) -> list[float]:
    """Each epoch's training accuracy, from 0 at chance to 1."""
    known = [row["train_accuracy"] for row in rows if row.get("train_accuracy") is not None]
    return [(accuracy - chance) / max(1 - chance, 1e-9) for accuracy in known]


def has_learnt(rows: Sequence[Row], chance: float) -> bool:
    return max(_gains(rows, chance), default=0) > 0.25


def is_at_chance(rows: Sequence[Row], chance: float) -> bool:
    last = _gains(rows, chance)[-_EPOCHS:]
    return len(last) == _EPOCHS and max(last) < 0.05

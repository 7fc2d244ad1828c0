"""Detects divergence: a run that has fallen to chance, even if its loss is still finite."""

import math
from collections.abc import Sequence

import numpy as np

from harjax.training.context import Row

# Progress is measured from 0 at chance to 1 at a perfect training accuracy. A run has learned once
# it passes the first value. It is at chance after this many epochs in a row below the second.
_LEARNED_ABOVE, _AT_CHANCE_BELOW, _EPOCHS_AT_CHANCE = 0.25, 0.05, 3


def chance_for(y: np.ndarray, weights: np.ndarray) -> float:
    """The training accuracy of always guessing one class, given the weights of the classes."""
    mass = np.bincount(y, minlength=len(weights)) * weights
    return float(mass.max() / mass.sum())


def _gains(rows: Sequence[Row], chance: float) -> list[float]:
    """Each epoch's training accuracy, from 0 at chance to 1."""
    known = [row["train_accuracy"] for row in rows if row.get("train_accuracy") is not None]
    return [(accuracy - chance) / max(1 - chance, 1e-9) for accuracy in known]


def has_learned(rows: Sequence[Row], chance: float) -> bool:
    return max(_gains(rows, chance), default=0) > _LEARNED_ABOVE


def is_at_chance(rows: Sequence[Row], chance: float) -> bool:
    if math.isnan(rows[-1]["train_loss"]):
        return True
    last = _gains(rows, chance)[-_EPOCHS_AT_CHANCE:]
    return len(last) == _EPOCHS_AT_CHANCE and max(last) < _AT_CHANCE_BELOW


def describe(rows: Sequence[Row], has_diverged: bool, keeps_best: bool) -> str:
    what = "diverged, and is back" if has_diverged else "has learned nothing: it is"
    kept = " The best model before that is kept." if has_diverged and keeps_best else ""
    return (
        f"training {what} at chance in epoch {len(rows)} of {rows[-1]['phase']}.{kept} "
        "Lower --config.learning_rate, or the momentum."
    )

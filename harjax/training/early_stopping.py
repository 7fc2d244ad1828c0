"""Early stopping, and the choice of the epoch whose model is kept.

An epoch is better than another if its validation metric is higher. A tie goes to the lower
validation loss. `patience` ends training after that many epochs without a better one. With
`patience_on="training"` it counts epochs without a higher training accuracy, and with "both" it
ends as soon as either count runs out. `Trainer` applies these rules after each epoch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harjax.configs.base import NetworkConfig
from harjax.metrics.scores import confusion_matrix, metric_of
from harjax.training.context import Row

_SMALLEST_PROBABILITY = 1e-12  # Keeps the loss finite.


class ValidationScores(NamedTuple):
    """One epoch's scores. `metric` is the config's metric, and `loss` the cross-entropy."""

    accuracy: float
    metric: float
    loss: float

    @classmethod
    def of(cls, probabilities: np.ndarray, y: np.ndarray, metric: str) -> "ValidationScores":
        confusion = confusion_matrix(y, probabilities.argmax(1), probabilities.shape[1])
        of_true_class = probabilities[np.arange(len(y)), y]
        loss = float(-np.log(of_true_class + _SMALLEST_PROBABILITY).mean())
        return cls(metric_of("accuracy", confusion), metric_of(metric, confusion), loss)

    @property
    def rank(self) -> tuple[float, float]:
        """Greater for the better of two epochs."""
        return self.metric, -self.loss


def patience_left(config: NetworkConfig, rows: Sequence[Row], best_epoch: int) -> int:
    """The epochs until early stopping, if none of them improves on those in `rows`."""
    # The first release's rows have no training accuracy.
    accuracies = [row.get("train_accuracy") or 0 for row in rows]
    last_improvement = {"validation": best_epoch, "training": 1 + int(np.argmax(accuracies))}
    last_improvement["both"] = min(last_improvement.values())
    return last_improvement[config.patience_on] + config.patience - len(rows)

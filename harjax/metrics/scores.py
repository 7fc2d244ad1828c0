"""The metrics of a classifier, and the scores that `metrics.json` holds.

Every metric is a function of the confusion matrix, which has a row for each true class and a
column for each predicted class. To add one, write that function and list it in `_METRICS`.

A fold or a subject may lack some classes. These are treated as scikit-learn treats them:

- A class that neither occurs nor is predicted is left out of every average.
- A class that does not occur, but is predicted, enters macro F1 with an F1 of 0. It is left out
  of balanced accuracy, and has no weight in weighted F1.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from harjax.data.names import in_natural_order
from harjax.errors import unknown_name

Scores = dict[str, Any]


def confusion_matrix(y: np.ndarray, predicted: np.ndarray, classes: int) -> np.ndarray:
    """Counts of windows, with a row for each true class and a column for each predicted class."""
    cells = np.asarray(y, np.int64) * classes + np.asarray(predicted, np.int64)
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes)


def _precision_by_class(confusion: np.ndarray) -> np.ndarray:
    return confusion.diagonal() / np.maximum(confusion.sum(0), 1)


def _recall_by_class(confusion: np.ndarray) -> np.ndarray:
    return confusion.diagonal() / np.maximum(confusion.sum(1), 1)


def _f1_by_class(confusion: np.ndarray) -> np.ndarray:
    return 2 * confusion.diagonal() / np.maximum(confusion.sum(0) + confusion.sum(1), 1)


def _macro_average(by_class: np.ndarray, confusion: np.ndarray) -> float:
    occurs_or_is_predicted = confusion.sum(0) + confusion.sum(1) > 0
    return float(by_class[occurs_or_is_predicted].mean())


def _accuracy(confusion: np.ndarray) -> float:
    return float(confusion.trace() / confusion.sum())


def _macro_f1(confusion: np.ndarray) -> float:
    return _macro_average(_f1_by_class(confusion), confusion)


def _weighted_f1(confusion: np.ndarray) -> float:
    return float(_f1_by_class(confusion) @ confusion.sum(1) / confusion.sum())


def _balanced_accuracy(confusion: np.ndarray) -> float:
    occurs = confusion.sum(1) > 0
    return float(_recall_by_class(confusion)[occurs].mean())


class _Metric(NamedTuple):
    title: str
    compute: Callable[[np.ndarray], float]


_METRICS = {
    "accuracy": _Metric("accuracy", _accuracy),
    "macro_f1": _Metric("macro F1", _macro_f1),
    "weighted_f1": _Metric("weighted F1", _weighted_f1),
    "balanced_accuracy": _Metric("balanced accuracy", _balanced_accuracy),
}
METRICS = tuple(_METRICS)


def check_metric(name: str) -> str:
    """Returns `name`, or raises a `HarjaxError` that suggests the nearest of `METRICS`."""
    if name not in _METRICS:
        raise unknown_name("metric", name, METRICS)
    return name


def metric_of(name: str, confusion: np.ndarray) -> float:
    """One of `METRICS`, from 0 to 1, given a confusion matrix with a row for each true class."""
    return _METRICS[check_metric(name)].compute(np.asarray(confusion))


def metric_in(name: str, scores: Mapping[str, Any]) -> float:
    """One of `METRICS` from stored scores. Where they lack it, their confusion matrix gives it."""
    return scores[name] if name in scores else metric_of(name, scores["confusion"])


def metric_title(name: str) -> str:
    """How a metric is written in a sentence, such as "macro F1"."""
    return _METRICS[name].title if name in _METRICS else name


def _summary(confusion: np.ndarray) -> Scores:
    return {
        **{name: metric_of(name, confusion) for name in METRICS},
        "precision": _macro_average(_precision_by_class(confusion), confusion),
        "recall": _macro_average(_recall_by_class(confusion), confusion),
        "windows": int(confusion.sum()),
    }


def score(
    y: np.ndarray, predicted: np.ndarray, subjects: np.ndarray, labels: Sequence[str]
) -> Scores:
    """Scores predictions overall, by class and by subject, as `metrics.json` does.

    A class that neither occurs nor is predicted is left out of the averages. One that is only
    predicted counts as 0 in `macro_f1`, `precision` and `recall`, and is left out of
    `balanced_accuracy`. scikit-learn does the same.

    Args:
        y: The true class of each window, as an index into `labels`, with shape (windows,).
        predicted: The predicted class of each window, likewise.
        subjects: The name of each window's subject, with shape (windows,).
        labels: The names of the classes.

    Returns:
        A dict with `accuracy`, `macro_f1`, `weighted_f1`, `balanced_accuracy`, and the macro
        averages `precision` and `recall`, each from 0 to 1, and the count of `windows`.
        `per_subject` has the same for each subject, and `per_class` has each class's `precision`,
        `recall` and `f1`. `confusion` has a row for each true class, in the order of `labels`.

    Example:
        >>> import numpy as np
        >>> from harjax.metrics import score
        >>> y, predicted = np.array([0, 0, 0, 1]), np.array([0, 0, 1, 1])
        >>> scores = score(y, predicted, np.array(["ann", "ann", "bo", "bo"]), ["sit", "walk"])
        >>> scores["accuracy"], scores["confusion"], scores["per_subject"]["bo"]["accuracy"]
        (0.75, [[2, 1], [0, 1]], 0.5)
    """
    confusion = confusion_matrix(y, predicted, len(labels))
    by_class = {
        "precision": _precision_by_class(confusion),
        "recall": _recall_by_class(confusion),
        "f1": _f1_by_class(confusion),
    }
    per_subject = {}
    for name in in_natural_order(np.unique(subjects)):
        own = subjects == name
        per_subject[name] = _summary(confusion_matrix(y[own], predicted[own], len(labels)))
    return {
        **_summary(confusion),
        "labels": list(labels),
        "confusion": confusion.tolist(),
        "per_class": {
            label: {name: float(values[i]) for name, values in by_class.items()}
            for i, label in enumerate(labels)
        },
        "per_subject": per_subject,
    }

"""Scores a timeline second by second, in five classes: up and down are one `stairs`."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from daily_life import Labelled

CLASSES = ("still", "walking", "stairs", "running", "cycling")
# Any other label of a set that was annotated from video is not scored, such as shuffling.
_TRUE_CLASSES = {
    "still": ("sitting", "standing", "standing_static", "lying", "lying_down"),
    "walking": ("walking",),
    "stairs": ("stairs (ascending)", "stairs (descending)", "walking_stairs"),
    "running": ("running",),
    "cycling": (
        *("cycling_dynamic", "cycling_standing", "cycling_static"),
        *("cycling (sit)", "cycling (stand)", "cycling (sit, inactive)"),
        "cycling (stand, inactive)",
    ),
}
_ANNOTATED_SETS = ("lendt", "harth", "har70")


def by_class(truth: np.ndarray, predicted: np.ndarray) -> dict[str, Any]:
    """A prediction of anything but the true class is wrong, and so is a second with none."""
    true_class = np.full(len(truth), "", object)
    for name, labels in _TRUE_CLASSES.items():
        true_class[np.isin(truth, labels)] = name
    true_class, predicted = true_class[true_class != ""], predicted[true_class != ""]
    classes, f1 = {}, []
    for name in CLASSES:
        is_true, is_predicted = true_class == name, predicted == name
        hits = (is_true & is_predicted).sum()
        classes[name] = {
            "true_minutes": round(is_true.sum() / 60, 1),
            "predicted_minutes": round(is_predicted.sum() / 60, 1),
        }
        if is_true.any():
            classes[name]["precision"] = round(hits / max(is_predicted.sum(), 1), 4)
            classes[name]["recall"] = round(hits / is_true.sum(), 4)
            f1.append(2 * hits / (is_true.sum() + is_predicted.sum()))
    return {"macro_f1": round(float(np.mean(f1)), 4), "classes": classes}


def by_label(truth: np.ndarray, predicted: np.ndarray) -> dict[str, Any]:
    """For each of the set's own labels: its minutes, and the share of them in each class."""
    return {
        label: {"minutes": round((truth == label).sum() / 60, 1)}
        | {name: round(np.mean(predicted[truth == label] == name), 4) for name in CLASSES}
        for label in np.unique(truth).tolist()
    }


def score(
    sources: Iterable[Labelled], predict: Callable[[Labelled], dict[str, np.ndarray]]
) -> dict[str, dict[str, Any]]:
    """Scores by position and method. `predict` gives each method's class for each second."""
    pairs: dict[tuple[str, str], list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
    for source in sources:
        scorer = by_class if source.dataset in _ANNOTATED_SETS else by_label
        for method, predicted in predict(source).items():
            pairs[source.position, method].append((source.labels, predicted))
    scores: dict[str, dict[str, Any]] = defaultdict(dict)
    for (position, method), own in pairs.items():
        scores[position][method] = scorer(*map(np.concatenate, zip(*own, strict=True)))
    return scores

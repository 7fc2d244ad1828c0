"""Records what a run's model has learned from, and checks its test windows for leakage."""

import numpy as np

from harjax.configs.base import Config
from harjax.data.leakage import Leakage, TrainingRecord, window_signatures
from harjax.data.views import in_chunks
from harjax.data.windows import Windows
from harjax.inference.model import Model
from harjax.metrics.scores import Scores, score
from harjax.training.task import Task


def training_record(config: Config, task: Task, refit: bool, base: Model | None) -> TrainingRecord:
    """The subjects and windows that a model learns from, and those that its `base` did."""
    trained = task.learned_from(refit)
    validated = np.setdiff1d(task.split.validation, trained) if refit else task.split.validation
    own = TrainingRecord(
        (task.sides(config.dataset, refit),),
        window_signatures(task.windows.x, trained),
        window_signatures(task.windows.x, validated),
    )
    return TrainingRecord.joined([own, base.seen]) if base else own


def on_both_sides(config: Config, record: TrainingRecord) -> list[str]:
    """The subjects whom the run's own split both learns from and tests. It has warned of them."""
    own = record.runs[0]
    learned = () if config.test_dataset else {*own.train, *own.validation}
    return [name for name in own.test if name in learned]


def leakage_in_test(config: Config, task: Task, record: TrainingRecord) -> Leakage:
    """Copies of training windows among the test windows, and subjects that a base model saw."""
    name = config.test_dataset or config.dataset
    return record.seen_in(task.test, name, on_both_sides(config, record))


def probabilities_of(model: Model, windows: Windows) -> np.ndarray:
    """(window, label), from a few megabytes of windows at a time."""
    none = np.zeros((0, len(model.labels)), np.float32)
    return np.concatenate([none, *map(model.predict_proba, in_chunks(windows.x))])


def scores_about(windows: Windows, predicted: np.ndarray, leakage: Leakage) -> Scores:
    """The scores. If the model has learned from any of the subjects, also `seen` and `unseen`."""
    scores = score(windows.y, predicted, windows.subjects, windows.labels)
    if not leakage.subjects:
        return scores
    new = ~np.isin(windows.subjects, leakage.subjects)
    of_new = (windows.y[new], predicted[new], windows.subjects[new], windows.labels)
    return {**scores, "seen": leakage.to_dict(), "unseen": score(*of_new) if new.any() else None}

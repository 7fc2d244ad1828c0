"""What a run's model has seen, and scores that say whom they are about."""

from typing import Any

import numpy as np

from harjax.configs.base import Config
from harjax.data.leakage import Leakage, TrainingRecord, window_signatures
from harjax.data.views import in_chunks
from harjax.data.windows import Windows
from harjax.inference.model import Model, load_model
from harjax.metrics.scores import Scores, score
from harjax.training.task import Task


def base_of(config: Config, module: Any = None) -> Model | None:
    """The model that the run is fine-tuned from."""
    run = getattr(config, "init_from", "")
    return load_model(run, module) if run else None


def exposure_of(config: Config, task: Task, refit: bool, base: Model | None) -> TrainingRecord:
    """What a model has seen once it has learned from the task, after what its `base` had."""
    x, split = task.windows.x, task.split
    trained, validated = (
        window_signatures(x, task.learnt_from()),
        window_signatures(x, split.validation),
    )
    if refit:
        trained, validated = np.concatenate([trained, validated]), validated[:0]
    own = TrainingRecord((task.sides(config.dataset, refit),), trained, validated)
    return TrainingRecord.joined([own, base.seen]) if base else own


def on_both_sides(config: Config, exposure: TrainingRecord) -> list[str]:
    """The subjects whom the run's own split both learns from and tests, as its warnings say."""
    own = exposure.runs[0]
    learned = () if config.test_dataset else {*own.train, *own.validation}
    return [name for name in own.test if name in learned]


def seen_in_test(config: Config, task: Task, exposure: TrainingRecord) -> Leakage:
    """Copies of training windows, and what a fine-tuned model had learned before."""
    name = config.test_dataset or config.dataset
    return exposure.seen_in(task.test, name, on_both_sides(config, exposure))


def probabilities_of(model: Model, windows: Windows) -> np.ndarray:
    """(window, label), from a few megabytes of windows at a time."""
    none = np.zeros((0, len(model.labels)), np.float32)
    return np.concatenate([none, *map(model.predict_proba, in_chunks(windows.x))])


def scores_about(windows: Windows, predicted: np.ndarray, seen: Leakage) -> Scores:
    """With `seen` and `unseen` too, if the model has learned from any of the subjects."""
    scores = score(windows.y, predicted, windows.subjects, windows.labels)
    if not seen.subjects:
        return scores
    new = ~np.isin(windows.subjects, seen.subjects)
    of_new = (windows.y[new], predicted[new], windows.subjects[new], windows.labels)
    return {**scores, "seen": seen.to_dict(), "unseen": score(*of_new) if new.any() else None}

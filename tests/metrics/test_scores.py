"""Each metric against scikit-learn, with classes that are absent, never predicted, or both."""

import functools

import numpy as np
import pytest
from sklearn import metrics as sk

from harjax.errors import HarjaxError
from harjax.metrics.scores import (
    METRICS,
    confusion_matrix,
    metric_in,
    metric_of,
    metric_title,
    score,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:sklearn")

REFERENCE = {
    "accuracy": sk.accuracy_score,
    "macro_f1": functools.partial(sk.f1_score, average="macro"),
    "weighted_f1": functools.partial(sk.f1_score, average="weighted"),
    "balanced_accuracy": sk.balanced_accuracy_score,
    "precision": functools.partial(sk.precision_score, average="macro"),
    "recall": functools.partial(sk.recall_score, average="macro"),
}
LABELS = list("abcdef")


def draw(seed):
    """The true and the predicted classes are each drawn from a subset of their own."""
    rng = np.random.default_rng(seed)
    y, guesses = (rng.choice(rng.choice(6, rng.integers(2, 6), replace=False), 40) for _ in "12")
    return y, np.where(rng.random(40) < 0.5, y, guesses), rng.choice(["s2", "s10"], 40)


@pytest.mark.parametrize("seed", range(8))
def test_scores_agree_with_scikit_learn_overall_by_subject_and_by_class(seed):
    y, predicted, subjects = draw(seed)
    scores = score(y, predicted, subjects, LABELS)
    confusion = sk.confusion_matrix(y, predicted, labels=range(6))
    assert (scores["confusion"], scores["windows"]) == (confusion.tolist(), 40)
    assert list(scores["per_subject"]) == ["s2", "s10"]
    for name in METRICS:
        assert metric_of(name, confusion) == pytest.approx(REFERENCE[name](y, predicted))
    for name, reference in REFERENCE.items():
        assert scores[name] == pytest.approx(reference(y, predicted))
        for subject, own in scores["per_subject"].items():
            theirs = subjects == subject
            assert own[name] == pytest.approx(reference(y[theirs], predicted[theirs]))
    by_class = sk.precision_recall_fscore_support(y, predicted, labels=range(6))
    for name, expected in zip(("precision", "recall", "f1"), by_class, strict=False):
        assert [scores["per_class"][label][name] for label in LABELS] == pytest.approx(expected)


def test_a_class_that_is_only_predicted_lowers_macro_f1_and_an_unused_one_does_not():
    confusion = np.array([[3, 1, 0], [0, 0, 0], [0, 0, 0]])
    assert metric_of("macro_f1", confusion) == pytest.approx((6 / 7 + 0) / 2)
    assert metric_of("weighted_f1", confusion) == pytest.approx(6 / 7)
    assert metric_of("balanced_accuracy", confusion) == 0.75


def test_small_integer_types_do_not_overflow():
    y = np.array([19], np.int8)
    assert confusion_matrix(y, y, 20)[19, 19] == 1


def test_stored_scores_that_lack_a_metric_give_it_from_their_confusion_matrix():
    assert metric_in("balanced_accuracy", {"confusion": [[1, 1], [0, 8]]}) == 0.75


def test_an_unknown_metric_is_refused_with_the_nearest():
    with pytest.raises(HarjaxError, match="macro_f1"):
        metric_of("macro-f1", np.eye(2))


def test_a_class_with_one_window_counts_in_full():
    scores = score(np.array([0, 0, 1]), np.array([0, 1, 1]), np.array(["s"] * 3), ["a", "b"])
    assert scores["balanced_accuracy"] == scores["recall"] == 0.75
    assert metric_title("macro_f1") == "macro F1"

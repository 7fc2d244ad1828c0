"""The scikit-learn classifier."""

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from toys import CHANNELS, LABELS, SMALL, toy_windows

from harjax import Estimator, HarjaxError

WINDOWS = toy_windows(4)
NAMES = np.array(LABELS)[WINDOWS.y]


def small(**fields):
    return Estimator(channels=CHANNELS, rate_hz=50, **SMALL | {"epochs": 12} | fields)


def test_it_clones_cross_validates_and_searches():
    estimator = small()
    assert is_classifier(estimator) and clone(estimator).get_params() == estimator.get_params()
    folds = {"cv": GroupKFold(2), "groups": WINDOWS.subjects}
    assert cross_val_score(estimator, WINDOWS.x, NAMES, **folds).min() > 0.9
    search = GridSearchCV(estimator, {"learning_rate": [1e-9, 0.02]}, cv=2).fit(WINDOWS.x, NAMES)
    assert search.best_params_ == {"learning_rate": 0.02}
    assert list(search.classes_[search.predict_proba(WINDOWS.x).argmax(1)]) == list(NAMES)


@pytest.mark.parametrize("fields", [{}, {"keep": "best", "patience": 2}], ids=["last", "stopping"])
def test_every_window_is_learned_from(fields):
    def probabilities(changed):
        y = WINDOWS.y * 10
        y[changed] = (y[changed] + 10) % 30
        fitted = small(epochs=2, **fields).fit(WINDOWS.x, y, groups=WINDOWS.subjects)
        assert list(fitted.classes_) == [0, 10, 20]
        return fitted.predict_proba(WINDOWS.x[:3])

    usual = probabilities([])
    for window in (0, 50, 83):  # Of a training, a validation and a test subject.
        assert np.abs(probabilities([window]) - usual).max() > 1e-6


def test_mistakes_are_explained():
    with pytest.raises(NotFittedError):
        small().predict(WINDOWS.x)
    with pytest.raises(HarjaxError, match="window, time, channel"):
        small().fit(WINDOWS.x[:, 0], NAMES)
    with pytest.raises(HarjaxError, match="'dropout'"):
        small(dropuot=0.1).fit(WINDOWS.x, NAMES)

"""Fits classical classifiers with scikit-learn, and keeps what they learned as plain arrays."""

import itertools
import warnings
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from harjax.configs.base import BaselineConfig
from harjax.inference.classifiers import Arrays


def estimator(config: BaselineConfig) -> Any:
    seed = config.seed
    return {
        "naive_bayes": GaussianNB(),
        # Information gain, as in the J48 that the papers use.
        "tree": DecisionTreeClassifier(criterion="entropy", random_state=seed),
        "forest": RandomForestClassifier(config.trees, random_state=seed, n_jobs=-1),
        "lda": LinearDiscriminantAnalysis(),
        "svm": SVC(C=config.c),
        "mlp": MLPClassifier((config.hidden,), max_iter=config.epochs, random_state=seed),
    }[config.classifier]


def fit_classifier(config: BaselineConfig, x: np.ndarray, y: np.ndarray) -> Arrays:
    """The arrays that `inference.classifiers.classify` predicts from."""
    classes, y = np.unique(y, return_inverse=True)
    if config.classifier == "knn":
        arrays = {"x": x, "y": y, "neighbours": min(config.neighbours, len(x))}
        arrays |= {"l1": True} if config.distance == "l1" else {}
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # `epochs` is the user's budget.
            arrays = _arrays(config.classifier, estimator(config).fit(x.astype(np.float64), y), x)
    return {"classes": classes, **{name: np.asarray(value) for name, value in arrays.items()}}


def _arrays(kind: str, fitted: Any, x: np.ndarray) -> dict[str, Any]:
    if kind == "naive_bayes":
        variance = np.maximum(fitted.var_, 1e-30)
        return {"prior": fitted.class_prior_, "mean": fitted.theta_, "variance": variance}
    if kind == "lda":
        return {"kernel": fitted.coef_.T, "bias": fitted.intercept_}
    if kind == "mlp":
        names = ("hidden_kernel", "kernel", "hidden_bias", "bias")
        return dict(zip(names, (*fitted.coefs_, *fitted.intercepts_), strict=True))
    if kind == "svm":
        return _svm(fitted, x)
    return _trees([tree.tree_ for tree in getattr(fitted, "estimators_", [fitted])])


def _trees(trees: list[Any]) -> dict[str, Any]:
    counts = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *counts[:-1]])

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(tree, name) for tree in trees])

    def children(side: str) -> np.ndarray:
        child = joined(f"children_{side}")
        return np.where(child < 0, np.arange(len(child)), child + roots.repeat(counts))

    values = joined("value")[:, 0]
    return {
        "roots": roots,
        "depth": max(tree.max_depth for tree in trees),
        "left": children("left"),
        "right": children("right"),
        "feature": np.maximum(joined("feature"), 0),
        "threshold": joined("threshold"),
        "shares": (values / values.sum(1, keepdims=True)).astype(np.float32),
    }


def _svm(fitted: Any, x: np.ndarray) -> dict[str, Any]:
    """One column of weights for each pair of classes; a positive margin favours the first."""
    classes = len(fitted.classes_)
    owner = np.arange(classes).repeat(fitted.n_support_)
    dual = fitted.dual_coef_
    weights = [
        dual[j - 1] * (owner == i) + dual[i] * (owner == j)
        for i, j in itertools.combinations(range(classes), 2)
    ]
    sign = -1 if classes == 2 else 1  # scikit-learn turns a two-class problem around.
    variance = x.var(dtype=np.float64)
    return {
        "vectors": fitted.support_vectors_.astype(np.float32),
        "weights": sign * np.array(weights).T,
        "bias": sign * fitted.intercept_,
        "gamma": 1 / (x.shape[1] * variance) if variance else 1.0,
    }

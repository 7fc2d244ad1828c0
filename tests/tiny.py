"""A network that compiles in a moment, and ways to watch a run."""

import flax.linen as nn
import jax
import numpy as np
import optax
from toys import toy_windows

import harjax

cross_entropy = optax.softmax_cross_entropy_with_integer_labels


class Tiny(nn.Module):
    activation: object = nn.relu
    width: int = 8
    classes: int = 3

    @nn.compact
    def __call__(self, x):
        embedding = self.activation(nn.Dense(self.width, name="encoder")(x.std(1)))
        return nn.Dense(self.classes, name="head")(embedding), {"embedding": embedding}


def train(config=None, dataset=None, **more):
    usual = {"module": Tiny(), "epochs": 2, "keep": "last", "batch_size": 32, "verbose": False}
    return harjax.train(config, toy_windows() if dataset is None else dataset, **usual | more)


def variables(run):
    return run.model.members[0].variables


def assert_same(first, second, tolerance=0.0):
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 0, tolerance), first, second)


def differ(first, second):
    return not all(jax.tree.leaves(jax.tree.map(np.array_equal, first, second)))


class Watcher:
    """A loss that notes each window that it gets, by its first value, with its label."""

    def __init__(self, windows):
        self._number = {x: i for i, x in enumerate(windows.x[:, 0, 0].tolist())}
        assert len(self._number) == len(windows)
        self.labels, self.subjects = {}, {}

    def _note(self, first_values, labels, subjects):
        for value, label, subject in zip(first_values.tolist(), labels, subjects, strict=True):
            self.labels[self._number[value]] = int(label)
            self.subjects[self._number[value]] = int(subject)

    def __call__(self, logits, labels, x, subjects):
        jax.debug.callback(self._note, x[:, 0, 0], labels, subjects)
        return cross_entropy(logits, labels.clip(0)) * (labels >= 0) + 1e-3 * logits[:, 0] ** 2

    @property
    def labelled(self):
        return sorted(window for window, label in self.labels.items() if label >= 0)

"""Domain-adversarial training (Ganin et al., 2016), with each subject as a domain.

A second head learns to tell the training subjects apart. Its gradient is reversed, so the network
learns features that hide who is moving.

python examples/subject_adversarial.py
"""

from typing import Any

import flax.linen as nn
import jax
import optax

import harjax
from harjax.models import CompactNet

CLASSES, SUBJECTS = 7, 10  # Of `watch`. Subjects are numbered from 0, so an upper bound is enough.


def reverse_gradient(x: jax.Array, strength: float) -> jax.Array:
    """The same values, with the gradient multiplied by -strength."""
    return jax.lax.stop_gradient((1 + strength) * x) - strength * x


class Adversarial(nn.Module):
    maps: tuple[int, ...]
    strength: float = 0.1

    @nn.compact
    def __call__(self, x: jax.Array, features: jax.Array, train: bool) -> Any:
        logits, named = CompactNet(CLASSES, self.maps)(x, train, features)
        hidden = nn.relu(nn.Dense(64)(reverse_gradient(named["embedding"], self.strength)))
        return logits, {**named, "subject_logits": nn.Dense(SUBJECTS)(hidden)}


def loss(
    logits: jax.Array, labels: jax.Array, subjects: jax.Array, subject_logits: jax.Array
) -> dict[str, jax.Array]:
    """The parts are summed, and each gets a column in history.csv."""
    activity = optax.smooth_labels(jax.nn.one_hot(labels, CLASSES), 0.1)
    return {
        "activity": optax.softmax_cross_entropy(logits, activity),
        "subject": optax.softmax_cross_entropy_with_integer_labels(subject_logits, subjects),
    }


def main(maps: tuple[int, ...] = (48, 64, 96, 96), **fields: Any) -> dict[str, float]:
    fields |= {"dataset": "watch", "metric": "macro_f1", "verbose": False}
    runs = {
        "plain": harjax.train("compact", maps=maps, **fields),
        "adversarial": harjax.train("compact", module=Adversarial(maps), loss=loss, **fields),
    }
    return {name: run.metrics["test"]["macro_f1"] for name, run in runs.items()}


if __name__ == "__main__":
    for name, score in main().items():
        print(f"{name}: test macro F1 {score:.1%}")

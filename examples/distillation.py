"""Knowledge distillation (Hinton et al., 2015): an ensemble teaches a small network.

Teacher and student have the same split, so neither has seen the test subjects.

python examples/distillation.py
"""

from collections.abc import Callable
from typing import Any

import jax
import optax

import harjax

TEMPERATURE = 2.0
STUDENT: dict[str, Any] = {"maps": (8, 12, 16, 16), "hidden": 24}


def distillation_loss(teacher: harjax.Model) -> Callable[..., dict[str, jax.Array]]:
    def loss(logits: jax.Array, labels: jax.Array, x: jax.Array) -> dict[str, jax.Array]:
        """`x` holds the augmented windows, so the teacher judges just what the student sees."""
        targets = jax.nn.softmax(teacher.logits(x) / TEMPERATURE)
        soft = optax.kl_divergence(jax.nn.log_softmax(logits / TEMPERATURE), targets)
        hard = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
        return {"teacher": 0.9 * TEMPERATURE**2 * soft, "labels": 0.1 * hard}

    return loss


def main(
    members: int = 3, maps: tuple[int, ...] = (48, 64, 96, 96), **fields: Any
) -> dict[str, float]:
    fields |= {"dataset": "watch", "verbose": False}
    teacher = harjax.train("compact", members=members, maps=maps, **fields)
    loss = distillation_loss(teacher.model)
    runs = {
        "ensemble": teacher,
        "small": harjax.train("compact", **STUDENT, **fields),
        "small, distilled": harjax.train("compact", loss=loss, **STUDENT, **fields),
    }
    return {name: run.metrics["test"]["macro_f1"] for name, run in runs.items()}


if __name__ == "__main__":
    for name, score in main().items():
        print(f"{name}: test macro F1 {score:.1%}")

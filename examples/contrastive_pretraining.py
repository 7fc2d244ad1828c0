"""Contrastive pretraining with no labels (SimCLR, Chen et al., 2020), then 2% of the labels.

Pretraining sees the training subjects only, and the model remembers whom it saw.

python examples/contrastive_pretraining.py
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

import harjax
from harjax.models import CompactNet

CLASSES, TEMPERATURE = 7, 0.2


class Contrastive(nn.Module):
    """Naming `second_view` asks for a second copy of each window, augmented on its own."""

    maps: tuple[int, ...]

    @nn.compact
    def __call__(self, x: jax.Array, second_view: jax.Array, train: bool) -> Any:
        encoder = CompactNet(CLASSES, self.maps, name="encoder")
        _, named = encoder(jnp.concatenate([x, second_view]), train)
        projection = nn.Dense(64)(named["embedding"])
        projection /= jnp.sqrt(jnp.square(projection).sum(1, keepdims=True) + 1e-6)
        first, second = jnp.split(projection, 2)
        return first, {"second": second}


class Classifier(nn.Module):
    """Its layers have the same names, so `init_from` finds them."""

    maps: tuple[int, ...]

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> Any:
        return CompactNet(CLASSES, self.maps, name="encoder")(x, train)


def info_nce(first: jax.Array, *, second: jax.Array) -> jax.Array:
    """Each window must pick out its own second view from those of the batch."""
    similarity, own = first @ second.T / TEMPERATURE, jnp.arange(len(first))
    return optax.softmax_cross_entropy_with_integer_labels(similarity, own)


def shift_in_time(key: jax.Array, x: jax.Array) -> jax.Array:
    shifts = jax.random.randint(key, (len(x),), 0, x.shape[1])
    return jax.vmap(lambda window, shift: jnp.roll(window, shift, axis=0))(x, shifts)


def main(
    maps: tuple[int, ...] = (48, 64, 96, 96), label_fraction: float = 0.02, **fields: Any
) -> dict[str, float]:
    fields |= {"dataset": "watch", "verbose": False}
    hooks: dict[str, Any] = {
        "module": Contrastive(maps),
        "loss": info_nce,
        "augment": shift_in_time,
    }
    pretrained = harjax.train("compact", supervision="none", **hooks, **fields)
    fields |= {"module": Classifier(maps), "label_fraction": label_fraction}
    runs = {
        "from scratch": harjax.train("compact", **fields),
        "pretrained": harjax.train(init_from=pretrained.model, **fields),
    }
    return {name: run.metrics["test"]["macro_f1"] for name, run in runs.items()}


if __name__ == "__main__":
    for name, score in main().items():
        print(f"{name}: test macro F1 {score:.1%}")

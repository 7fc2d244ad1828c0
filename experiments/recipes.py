"""The runs behind every published accuracy: a config, what is changed in it, and the seeds.

Epoch limits are the budget that these results had, and stand in for time limits so that a run
repeats exactly on a faster or slower machine.
"""

from typing import Any, NamedTuple


class Recipe(NamedTuple):
    config: str
    fields: dict[str, Any]
    seeds: tuple[int, ...]


def recipe(config: str, seeds: int = 3, **fields: Any) -> Recipe:
    return Recipe(config, fields, tuple(range(seeds)))


# Each of Ronao's open readings, on the validation subjects alone.
_LITERAL = {
    "protocol": "validation",
    "epochs": 14,
    "refit": False,
    "dropout": 0.2,
    "normalise": "channel",
    "max_norm": 0,
    "padding": "full",
    "momentum_epochs": 500,
}
_READINGS: dict[str, dict[str, Any]] = {
    "literal": {},
    "drop_rate": {"dropout": 0.8},
    "window_z": {"normalise": "window"},
    "max_norm": {"max_norm": 0.9},
    "same": {"padding": "same"},
    "body_acc": {"sensors": ("linear_acc", "gyro")},
    "fast_ramp": {"momentum_epochs": 20},
}

RECIPES: dict[str, Recipe] = {
    **{
        f"ronao_reading_{name}": recipe("ronao_l3", 1, **_LITERAL | fields)
        for name, fields in _READINGS.items()
    },
    "ronao_l3": recipe("ronao_l3", 1),
    "ronao_tfft": recipe("ronao_tfft", epochs=30, time_budget=0),
    **{f"ronao_{name}": recipe(f"ronao_{name}") for name in ("pca_mlp", "tree", "mlp")},
    **{f"ronao_{name}": recipe(f"ronao_{name}", 1) for name in ("nb", "svm")},
    "ronao_sdae_mlp": recipe("ronao_sdae_mlp"),
    "perceptionnet_short": recipe("perceptionnet", 1, epochs=80, time_budget=0, refit=False),
    "perceptionnet": Recipe("perceptionnet", {"epochs": 200, "time_budget": 0}, (1,)),
    "ignatov": recipe("ignatov", 1, epochs=110, time_budget=0),
    "frdcnn_hapt12": recipe("frdcnn", 1, epochs=40),
}

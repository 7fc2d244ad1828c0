"""The runs behind every published accuracy: a config, what is changed in it, and the seeds.

Epoch limits are the budget that these results had. Where they stand in for a time limit, a faster
or slower machine trains for just as long.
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

# Those three subjects barely tell the readings apart, so again on seven, with a quicker ramp.
_HARDER = {
    "protocol": "validation_kfold",
    "folds": 3,
    "fold": 0,
    "epochs": 20,
    "momentum_epochs": 25,
}

WISDM = "wisdm_windows.npz"
_ACROSS = {
    "dataset": WISDM,
    "window": 50,
    "step": 39,
    "test_dataset": "uci_har",
    "test_axes": "-y,x,z",
}
_SHORT_SDAE = {"epochs": 15, "pretrain_epochs": 4, "head_epochs": 2}
_FEW_LABELS = {"label_fraction": 0.1, "epochs": 60, "head_epochs": 10}
_GU: dict[str, dict[str, Any]] = {
    "sdae": {},
    "sdae_no_pretraining": {"pretrain": False},
    "sdae_few_labels": _FEW_LABELS,
    "sdae_few_labels_no_pretraining": {**_FEW_LABELS, "pretrain": False},
    "sdae_fft": {"spectrum": "fft"},
    "sdae_acc": {"sensors": "acc"},
}
_SHORT_QI = {"dataset": "fallalld12", "epochs": 20, "refit": False}
_QI: dict[str, dict[str, Any]] = {
    "frdcnn": {},
    "frdcnn_half": {"zeta": 0.5},
    **{
        f"frdcnn_{name}": {"inputs": name.replace("_", "+")}
        for name in ("acc", "acc_gyro", "acc_gyro_mag")
    },
}

RECIPES: dict[str, Recipe] = {
    **{
        f"ronao_reading_{name}": recipe("ronao_l3", 1, **_LITERAL | fields)
        for name, fields in _READINGS.items()
    },
    **{
        f"ronao_fold_{name}": recipe("ronao_l3", 1, **_LITERAL | _HARDER | _READINGS[name])
        for name in ("literal", "drop_rate", "window_z", "max_norm")
    },
    "ronao_l3": recipe("ronao_l3", 1),
    "ronao_l3_drop_rate": recipe("ronao_l3", 1, dropout=0.8),
    **{f"ronao_{name}": recipe(f"ronao_{name}") for name in ("pca_mlp", "tree", "mlp")},
    **{f"ronao_{name}": recipe(f"ronao_{name}", 1) for name in ("nb", "svm")},
    "ronao_sdae_mlp": recipe("ronao_sdae_mlp"),
    "ronao_sdae_mlp_short": recipe("ronao_sdae_mlp", epochs=30, pretrain_epochs=5, head_epochs=2),
    "perceptionnet_short": recipe("perceptionnet", 1, epochs=80, time_budget=0, refit=False),
    "perceptionnet": Recipe("perceptionnet", {"epochs": 200, "time_budget": 0}, (1,)),
    "ignatov": recipe("ignatov", 1, epochs=110, time_budget=0),
    **{
        f"compact_{name}": recipe("compact", seeds, dataset=dataset)
        for name, dataset, seeds in (
            ("uci_har", "uci_har", 5),
            ("watch", "watch", 3),
            ("wisdm_windows", WISDM, 3),
            ("hapt12", "hapt12", 3),
        )
    },
    "ignatov_wisdm_windows": recipe("ignatov_wisdm", 1, dataset=WISDM, epochs=30, refit_epochs=8),
    "wisdm_to_uci": recipe("ignatov_wisdm", 1, **_ACROSS, epochs=12, refit_epochs=3),
    **{
        f"{prefix}_{name}": recipe(f"ignatov_{name}", 1, **fields)
        for name in ("features_rf", "pca_rf", "knn")
        for prefix, fields in (("wisdm_windows", {"dataset": WISDM}), ("wisdm_to_uci", _ACROSS))
    },
    **{f"gu_{name}": recipe("gu_sdae", 1, **_SHORT_SDAE | own) for name, own in _GU.items()},
    **{f"gu_{name}": recipe(f"gu_{name}", 1) for name in ("tree", "lda", "knn", "svm")},
    **{f"qi_{name}": recipe("frdcnn", 1, **_SHORT_QI | own) for name, own in _QI.items()},
    **{f"qi_{name}": recipe(name, 1, **_SHORT_QI) for name in ("lstm", "bilstm")},
    "frdcnn_hapt12": recipe("frdcnn", 1),
    "frdcnn_hapt12_short": recipe("frdcnn", 1, epochs=40, refit=False),
}

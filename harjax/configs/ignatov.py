"""Ignatov (2018): 97.63% on UCI HAR, 93.32% on WISDM; and his three baselines.

harjax train --config=ignatov
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar

from harjax.configs.base import BaselineConfig, NetworkConfig
from harjax.configs.fields import Count, one_of
from harjax.configs.tuned import ANNEALED, AUGMENTED
from harjax.data.channels import kind_of
from harjax.signal.features import BasicFeatures
from harjax.signal.pipeline import Step
from harjax.signal.scaling import (
    AccelerationInG,
    Centre,
    Flatten,
    NormaliseWindow,
    Select,
    Standardize,
)
from harjax.signal.whitening import PCA

if TYPE_CHECKING:
    import flax.linen as nn


@dataclasses.dataclass(frozen=True, kw_only=True)
class IgnatovConfig(NetworkConfig):
    """`in_g` feeds acceleration in g, as UCI's files hold it; WISDM's hold m/s²."""

    decayed_layers: ClassVar[str] = "hidden"

    maps: Count = 196
    filter: Count = 16
    pool: Count = 4
    partial_pool: bool = False
    layers: Count = 1
    dense_layers: Count = 1
    hidden: Count = 1024
    activation: Annotated[str, one_of("relu", "tanh", "sigmoid")] = "relu"
    input: Annotated[str, one_of("raw", "centred", "normalised")] = "centred"
    features: bool = True
    in_g: bool = True

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        if self.pool == 1:
            unused["partial_pool"] = "pool is 1"
        return unused

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.ignatov import IgnatovNet

        return IgnatovNet(
            classes,
            self.maps,
            self.filter,
            self.pool,
            self.hidden,
            self.activation,
            self.dropout,
            self.partial_pool,
            self.layers,
            self.dense_layers,
        )

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        steps: list[Step] = [BasicFeatures(), Standardize("features")] if self.features else []
        if self.in_g:
            steps.append(AccelerationInG())
        inputs = {"raw": Centre("baro"), "centred": Centre(), "normalised": NormaliseWindow()}
        return [*steps, inputs[self.input]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class IgnatovBaseline(BaselineConfig):
    """`axis` takes one axis of acceleration alone. `z_score` scales each column before PCA."""

    dataset: str = "wisdm"
    input: Annotated[str, one_of("features", "pca", "raw")] = "features"
    components: Count = 26
    axis: Annotated[str, one_of("all", "x", "y", "z")] = "all"
    z_score: bool = False

    def unused_fields(self) -> dict[str, str]:
        ignored = {"features": ("components", "axis", "z_score"), "raw": ("components",), "pca": ()}
        reason = f"the input is {self.input}"
        return super().unused_fields() | dict.fromkeys(ignored[self.input], reason)

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        if self.input == "features":
            return [BasicFeatures(alone=True)]
        steps = [Centre("baro"), Flatten()]
        if self.axis != "all":
            own = [c for c in channels if c.endswith(f"_{self.axis}")]
            taken = [c for c in own if kind_of(c) == "acc"] or own or [f"acc_{self.axis}"]
            steps.insert(0, Select(tuple(taken)))
        if self.z_score:
            steps.append(Standardize())
        return [*steps, PCA(self.components)] if self.input == "pca" else steps


_UCI = IgnatovConfig(
    name="ignatov",
    recipe="paper",
    dataset="hapt",
    partial_pool=True,
    epochs=2700,
    patience=100,
    refit=True,
    refit_epochs=20,
    batch_size=200,
    learning_rate=5e-4,
    weight_decay=2.5e-6,
    dropout=0.95,
)

_TINY = _UCI.replace(name="ignatov_tiny", maps=64, hidden=32, dropout=0.2)
_WISDM = _UCI.replace(name="ignatov_wisdm", dataset="wisdm", filter=12, dropout=0.85, in_g=False)
_FOREST = IgnatovBaseline(classifier="forest")
_TUNED = {
    **ANNEALED,
    **AUGMENTED,
    "epochs": 40,
    "refit_epochs": 5,
    "optimizer": "adamw",
    "learning_rate": 4e-3,
    "weight_decay": 0.05,
    "label_smoothing": 0.1,
    "rotation": 45.0,
    "in_g": False,
}

CONFIGS = {
    _UCI: "One convolution, joined by 40 statistical features",
    _TINY: "64 filters and 32 units",
    _WISDM: "Ignatov's settings for WISDM",
    _FOREST.replace(name="ignatov_features_rf"): "Random forest, 40 features",
    _FOREST.replace(name="ignatov_pca_rf", input="pca", z_score=True): "Random forest, PCA",
    IgnatovBaseline(
        name="ignatov_knn", classifier="knn", input="raw", axis="y", neighbours=1, distance="l1"
    ): "The nearest neighbour on the raw y axis",
}
OTHER_RECIPES = [
    config.replace(**_TUNED, dropout=min(config.dropout, 0.7)) for config in (_UCI, _TINY, _WISDM)
]

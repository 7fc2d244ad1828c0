"""Ignatov (2018): 97.63% on UCI HAR, 93.32% on WISDM; and his three baselines.

harjax train --config=ignatov
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar

from harjax.configs.base import BaselineConfig, NetworkConfig
from harjax.configs.fields import Count, one_of
from harjax.signal.features import BasicFeatures
from harjax.signal.pipeline import Step
from harjax.signal.scaling import AccelerationInG, Centre, Flatten, NormaliseWindow, Standardize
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
    hidden: Count = 1024
    activation: Annotated[str, one_of("relu", "tanh", "sigmoid")] = "relu"
    input: Annotated[str, one_of("raw", "centred", "normalised")] = "centred"
    features: bool = True
    in_g: bool = True

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.ignatov import IgnatovNet

        return IgnatovNet(
            classes, self.maps, self.filter, self.pool, self.hidden, self.activation, self.dropout
        )

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        steps: list[Step] = [BasicFeatures(), Standardize("features")] if self.features else []
        if self.in_g:
            steps.append(AccelerationInG())
        inputs = {"raw": Centre("baro"), "centred": Centre(), "normalised": NormaliseWindow()}
        return [*steps, inputs[self.input]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class IgnatovBaseline(BaselineConfig):
    dataset: str = "wisdm"
    input: Annotated[str, one_of("features", "pca", "raw")] = "features"
    components: Count = 26

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        if self.input == "features":
            return [BasicFeatures(alone=True)]
        raw = [Centre("baro"), Flatten()]
        return [*raw, PCA(self.components)] if self.input == "pca" else raw


_UCI = IgnatovConfig(
    name="ignatov",
    dataset="hapt",
    epochs=2700,
    patience=100,
    time_budget=1600,
    refit=True,
    refit_epochs=20,
    batch_size=200,
    learning_rate=5e-4,
    weight_decay=2.5e-6,
    dropout=0.95,
)

CONFIGS = {
    _UCI: "One convolution beside 40 statistical features",
    _UCI.replace(name="ignatov_tiny", maps=64, hidden=32, dropout=0.2): "64 filters and 32 units",
    _UCI.replace(
        name="ignatov_wisdm", dataset="wisdm", filter=12, dropout=0.85, in_g=False
    ): "Ignatov's settings for WISDM",
    IgnatovBaseline(name="ignatov_features_rf", classifier="forest"): "Random forest, 40 features",
    IgnatovBaseline(name="ignatov_pca_rf", classifier="forest", input="pca"): "Random forest, PCA",
    IgnatovBaseline(name="ignatov_knn", classifier="knn", input="raw"): "k-NN on raw windows",
}

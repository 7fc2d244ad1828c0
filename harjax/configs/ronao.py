"""Ronao and Cho (2016): 94.79% on UCI HAR, 95.75% with tFFT; and the baselines in their Table 5.

harjax train --config=ronao_l3
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.configs.fields import Count, Natural, Positive, one_of
from harjax.configs.gu import SDAEConfig
from harjax.configs.tuned import ANNEALED, AUGMENTED
from harjax.errors import HarjaxError
from harjax.signal.pipeline import Step
from harjax.signal.scaling import AddBodyAcceleration, Centre, Flatten, NormaliseWindow, Standardize
from harjax.signal.spectra import InterleaveFFT
from harjax.signal.whitening import PCA

if TYPE_CHECKING:
    import flax.linen as nn


@dataclasses.dataclass(frozen=True, kw_only=True)
class RonaoConfig(NetworkConfig):
    """The last entry of `maps` serves any further layers. `hidden=0` is the softmax head."""

    layers: Annotated[int, one_of(1, 2, 3, 4)] = 3
    maps: tuple[Count, ...] = (96, 192, 192)
    filter: Count = 9
    pool: Count = 3
    hidden: Natural = 1000
    padding: Annotated[str, one_of("full", "same", "valid")] = "full"
    normalise: Annotated[str, one_of("channel", "window")] = "channel"
    body_beside_total: bool = False
    tfft: bool = False
    fft_exponent: Positive = 1.0

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        if not self.tfft:
            unused["fft_exponent"] = "tfft is false"
        if self.removes_gravity:
            unused["body_beside_total"] = "body_acceleration removes gravity"
        return unused

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.ronao import RonaoConvNet

        if not self.maps:
            raise HarjaxError("The config field maps is empty. Give a count, such as 96.")
        maps = (self.maps + self.maps[-1:] * self.layers)[: self.layers]
        return RonaoConvNet(
            classes, maps, self.filter, self.pool, self.hidden, self.padding, self.dropout
        )

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        adds_body = self.body_beside_total and not self.removes_gravity
        body = [AddBodyAcceleration()] if adds_body else []
        by_window = self.normalise == "window"
        if by_window and not self.tfft:
            return [*body, NormaliseWindow()]
        steps = [Centre("baro")] if by_window else super().pipeline(channels)
        spectra = [InterleaveFFT(self.fft_exponent, by_window), Standardize()] if self.tfft else []
        return [*body, *steps, *spectra]


@dataclasses.dataclass(frozen=True, kw_only=True)
class RonaoBaseline(BaselineConfig):
    """Principal `components` of the signals; or with 0, the data's own values as they are."""

    components: Natural = 0

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        if not self.components:
            return [Flatten()]
        return [Centre("baro"), Standardize(), Flatten(), PCA(self.components), Standardize()]


# The paper's Table 3 confuses lying with sitting, so its acceleration had no gravity.
_BEST = RonaoConfig(
    name="ronao_l3",
    recipe="paper",
    body_acceleration=True,
    epochs=5000,
    patience=100,
    patience_on="both",  # Once it fits every window, validation gains are only noise.
    refit=True,
    refit_epochs=10,
    optimizer="sgd",
    learning_rate=0.02,
    momentum=0.5,
    final_momentum=0.95,
    momentum_epochs=40,
    weight_decay=5e-5,
    dropout=0.2,
)
_PLAIN = _BEST.replace(hidden=0, learning_rate=0.01)
_PAPER: dict[Config, str] = {
    _PLAIN.replace(name="ronao_l1", layers=1, maps=120): "One layer under a softmax",
    _PLAIN.replace(name="ronao_l2", layers=2, maps=130): "Two layers under a softmax",
    _BEST: "Ronao and Cho's best convnet, 96-192-192-1000",
    _PLAIN.replace(name="ronao_l4", layers=4, maps=200): "Four layers under a softmax",
}
_PAPER_TFFT = _PLAIN.replace(name="ronao_tfft", layers=1, maps=200, tfft=True)
_TUNED = {
    **ANNEALED,
    **AUGMENTED,
    "body_acceleration": False,
    "dropout": 0.5,
    "refit_epochs": 5,
    "patience_on": "validation",
}
_TFFT = _PAPER_TFFT.replace(
    **_TUNED, normalise="window", fft_exponent=0.5, epochs=25, optimizer="adam", learning_rate=2e-3
)
_DEEP = {
    "body_beside_total": True,
    "rotation": 45.0,
    "epochs": 40,
    "optimizer": "adamw",
    "learning_rate": 2e-3,
    "weight_decay": 0.05,
    "label_smoothing": 0.1,
}
_ON_FEATURES = RonaoBaseline(sensors=("features",))

OTHER_RECIPES = [*(config.replace(**_TUNED | _DEEP) for config in _PAPER), _PAPER_TFFT]
CONFIGS: dict[Config, str] = {
    **_PAPER,
    _TFFT: "One layer on signals and FFTs",
    SDAEConfig(
        name="ronao_sdae_mlp",
        dataset="uci_har",
        body_acceleration=True,
        units=500,
        mlp=500,
        whiten=False,
        refit=True,
        refit_epochs=5,
    ): "Stacked denoising autoencoders under an MLP",
    RonaoBaseline(
        name="ronao_pca_mlp", classifier="mlp", components=100, body_acceleration=True
    ): "PCA and an MLP",
    _ON_FEATURES.replace(name="ronao_nb", classifier="naive_bayes"): "Naive Bayes, 561 features",
    _ON_FEATURES.replace(name="ronao_tree", classifier="tree"): "Decision tree, 561 features",
    _ON_FEATURES.replace(name="ronao_mlp", classifier="mlp"): "MLP, 561 features",
    _ON_FEATURES.replace(name="ronao_svm", classifier="svm"): "RBF SVM, 561 features",
}

"""Gu et al. (2018): stacked denoising autoencoders, F-measure 94.04% on private data.

harjax train --config=gu_sdae
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar

from harjax.configs.base import BaselineConfig, NetworkConfig
from harjax.configs.fields import Amount, Count, Natural, Positive, Rate, Rule, one_of
from harjax.configs.tuned import ANNEALED, AUGMENTED
from harjax.signal.features import GuFeatures
from harjax.signal.pipeline import Step
from harjax.signal.scaling import Centre, Standardize, UnitRange
from harjax.signal.selection import CorrelationSelection
from harjax.signal.spectra import SPECTRA
from harjax.signal.whitening import ZCA, SensorVector

if TYPE_CHECKING:
    import flax.linen as nn

_PRETRAINING = (
    "pretrain_epochs",
    "pretrain_rate",
    "use_unlabelled",
    "noise",
    "sparsity",
    "sparsity_weight",
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SDAEConfig(NetworkConfig):
    """`decoder` is the first layer's: linear, or a sigmoid with the input scaled to suit it."""

    traced: ClassVar[tuple[str, ...]] = (
        *NetworkConfig.traced,
        "noise",
        "sparsity",
        "sparsity_weight",
    )

    dataset: str = "fallalld"
    window_seconds: Amount = 2.0
    epochs: Count = 40
    head_epochs: Natural = 5

    layers: Count = 2
    units: Count = 1000
    mlp: Natural = 0
    spectrum: Annotated[str, one_of("none", *SPECTRA)] = "none"
    baro_spectrum: bool = True
    whiten: bool = True
    zca_epsilon: Amount = 0.1
    zca_rescale: bool = False
    decoder: Annotated[str, one_of("linear", "sigmoid")] = "linear"
    pretrain: bool = True
    pretrain_epochs: Natural = 10
    pretrain_rate: Positive = 1e-3
    use_unlabelled: bool = True
    noise: Rate = 0.5
    sparsity: Annotated[float, Rule(lambda v: 0 < v < 1, "between 0 and 1")] = 0.05
    sparsity_weight: Amount = 1.0

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        if not self.overrides_dropout:
            unused["dropout"] = "the network has no dropout"
        if not self.sparsity_weight:
            unused["sparsity"] = "sparsity_weight is 0"
        if not self.pretrain:
            unused |= dict.fromkeys(_PRETRAINING, "pretrain is false")
        if not self.whiten:
            unused |= dict.fromkeys(("zca_epsilon", "zca_rescale"), "whiten is false")
        if self.spectrum == "none":
            unused["baro_spectrum"] = "spectrum is none"
        return unused

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.sdae import StackedEncoder

        return StackedEncoder(classes, (self.units,) * self.layers, self.mlp)

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        # Absolute pressure tells the day and the building, not the activity.
        steps = [
            Centre("baro"),
            SensorVector(
                spectrum="" if self.spectrum == "none" else self.spectrum,
                baro_spectrum=self.baro_spectrum,
            ),
            ZCA(self.zca_epsilon, self.zca_rescale) if self.whiten else Standardize(),
        ]
        return [*steps, UnitRange()] if self.decoder == "sigmoid" else steps


@dataclasses.dataclass(frozen=True, kw_only=True)
class GuBaseline(BaselineConfig):
    dataset: str = "fallalld"
    window_seconds: Amount = 2.0
    c: Positive = 10.0
    features: Annotated[str, one_of("all", *GuFeatures.groups)] = "all"
    cfs: bool = False

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        features = GuFeatures() if self.features == "all" else GuFeatures((self.features,))
        return [features, *([CorrelationSelection()] if self.cfs else []), Standardize()]


_PAPER = SDAEConfig(name="gu_sdae", recipe="paper", zca_rescale=True, refit=True, refit_epochs=5)

OTHER_RECIPES = [
    _PAPER.replace(
        **ANNEALED | AUGMENTED,
        spectrum="fft",
        baro_spectrum=False,
        epochs=60,
        pretrain_epochs=2,
        head_epochs=1,
        learning_rate=3e-3,
    )
]
CONFIGS = {
    _PAPER: "Two denoising autoencoders of 1000 units, pretrained in turn",
    GuBaseline(name="gu_tree", classifier="tree"): "Decision tree on Gu's 136 features",
    GuBaseline(name="gu_lda", classifier="lda"): "LDA on Gu's 136 features",
    GuBaseline(name="gu_knn", classifier="knn"): "k-NN on Gu's 136 features",
    GuBaseline(name="gu_svm", classifier="svm"): "RBF SVM on Gu's 136 features",
}

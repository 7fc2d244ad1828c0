"""Two recent networks, as WHAR Arena benchmarks them. Its macro F1 on UCI HAR is in brackets.

TinyHAR is by Zhou et al. (2022; 96.1), and Attend and Discriminate by Abedin et al. (2021; 94.1).

harjax sweep --study=arena --config=tinyhar --dataset=uci_har
"""

import dataclasses
from typing import TYPE_CHECKING, Any

from harjax.configs.base import NetworkConfig
from harjax.configs.fields import Count
from harjax.configs.tuned import ANNEALED, AUGMENTED

if TYPE_CHECKING:
    import flax.linen as nn


@dataclasses.dataclass(frozen=True, kw_only=True)
class TinyHARConfig(NetworkConfig):
    maps: Count = 32

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.tinyhar import TinyHAR

        return TinyHAR(classes, self.maps, self.dropout)


@dataclasses.dataclass(frozen=True, kw_only=True)
class AttendDiscriminateConfig(NetworkConfig):
    maps: Count = 64
    filter: Count = 5
    units: Count = 128

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.attend_discriminate import AttendDiscriminate

        return AttendDiscriminate(classes, self.maps, self.filter, self.units, self.dropout)


# The Arena trains every network in this way.
_ARENA_TRAINING: dict[str, Any] = {
    "recipe": "paper",
    "metric": "macro_f1",
    "epochs": 100,
    "patience": 10,
    "batch_size": 64,
    "optimizer": "adamw",
    "learning_rate": 1e-3,
    "weight_decay": 1e-4,
    "class_weighting": 1.0,
}
_TINYHAR = TinyHARConfig(name="tinyhar", dropout=0.1, **_ARENA_TRAINING)
_ATTEND = AttendDiscriminateConfig(name="attend_discriminate", dropout=0.5, **_ARENA_TRAINING)
_TUNED: dict[str, Any] = {**ANNEALED, **AUGMENTED, "learning_rate": 3e-3, "refit": True}

CONFIGS = {
    _TINYHAR.replace(**_TUNED, epochs=8, refit_epochs=2): "Attention between channels, and a GRU",
    _ATTEND.replace(**_TUNED, epochs=4, refit_epochs=1): "Attention over channels and over time",
}
OTHER_RECIPES = [_TINYHAR, _ATTEND]

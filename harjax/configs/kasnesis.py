"""Kasnesis et al. (2018): PerceptionNet, 97.25% on UCI HAR as an ensemble of ten.

harjax train --config=perceptionnet [--config.members=10]
"""

import dataclasses
from typing import TYPE_CHECKING, Annotated, ClassVar

from harjax.configs.base import NetworkConfig
from harjax.configs.fields import Count, one_of
from harjax.configs.tuned import ANNEALED, AUGMENTED
from harjax.data.channels import missing_sensor, triads
from harjax.errors import HarjaxError

if TYPE_CHECKING:
    import flax.linen as nn


@dataclasses.dataclass(frozen=True, kw_only=True)
class PerceptionNetConfig(NetworkConfig):
    plots_embedding: ClassVar[bool] = True

    maps: tuple[Count, ...] = (48, 96, 96)
    filter: Count = 15
    fusion: Annotated[int, one_of(1, 2, 3)] = 3
    head: Annotated[str, one_of("average", "max", "dense")] = "average"
    hidden: Count = 1000

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        if self.head != "dense":
            unused["hidden"] = f"the head is {self.head}"
        return unused

    def usable_channels(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        sensors = triads(channels)
        if not sensors:
            raise missing_sensor("acc", channels, "PerceptionNet, lacking any with x, y and z,")
        return tuple(channels[column] for columns in sensors.values() for column in columns)

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.perceptionnet import PerceptionNet

        if len(self.maps) != 3:
            raise HarjaxError("PerceptionNet has three layers: give three maps, as in 48,96,96.")
        return PerceptionNet(
            classes, self.maps, self.filter, self.fusion, self.head, self.hidden, self.dropout
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class DeepConvLSTMConfig(NetworkConfig):
    maps: Count = 64
    filter: Count = 5
    units: Count = 128

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.deepconvlstm import DeepConvLSTM

        return DeepConvLSTM(classes, (self.maps,) * 4, self.filter, (self.units,) * 2, self.dropout)


_PAPER = PerceptionNetConfig(
    name="perceptionnet",
    recipe="paper",
    epochs=2000,
    patience=100,
    patience_on="training",
    refit=True,
    refit_epochs=10,
    batch_size=64,
    optimizer="adadelta",
    learning_rate=1.0,
    dropout=0.4,
)
_DEEPCONVLSTM = DeepConvLSTMConfig(
    name="deepconvlstm", recipe="paper", epochs=2000, patience=100, batch_size=64, dropout=0.5
)

CONFIGS = {
    _PAPER: "Late fusion of sensor axes, with global average pooling",
    _DEEPCONVLSTM: "Four convolutions and two LSTM layers (Ordóñez and Roggen)",
}
OTHER_RECIPES = [
    _PAPER.replace(
        **ANNEALED | AUGMENTED, epochs=36, refit_epochs=4, optimizer="adam", learning_rate=3e-3
    ),
    _DEEPCONVLSTM.replace(**ANNEALED | AUGMENTED, epochs=10, learning_rate=2e-3),
]

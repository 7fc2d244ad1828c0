"""harjax's own model and its default: one recipe for every data set.

harjax train --dataset=uci_har
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from harjax.configs.base import NetworkConfig
from harjax.configs.fields import Count, Rate
from harjax.errors import HarjaxError
from harjax.signal.features import AlongGravity, ShapeAndLevel
from harjax.signal.pipeline import Step
from harjax.signal.scaling import Centre, Standardize

if TYPE_CHECKING:
    import flax.linen as nn


@dataclasses.dataclass(frozen=True, kw_only=True)
class CompactConfig(NetworkConfig):
    traced: ClassVar[tuple[str, ...]] = (*NetworkConfig.traced, "channel_dropout")

    along_gravity: bool = True
    channel_dropout: Rate = 0.0
    maps: tuple[Count, ...] = (48, 64, 96, 96)
    filters: tuple[Count, ...] = (9, 7, 5, 5)
    strides: tuple[Count, ...] = (2, 2, 2, 1)
    hidden: Count = 128

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.compact import CompactNet

        if not len(self.maps) == len(self.filters) == len(self.strides):
            raise HarjaxError("Give maps, filters and strides one entry each for every layer.")
        return CompactNet(
            classes,
            self.maps,
            self.filters,
            self.strides,
            self.hidden,
            self.dropout,
            self.channel_dropout,
        )

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        vertical = [AlongGravity()] if self.along_gravity else []
        return [Centre("baro"), *vertical, ShapeAndLevel(), Standardize("features")]


CONFIGS = {
    CompactConfig(
        name="compact",
        dataset="watch",
        epochs=0,
        refit=True,
        refit_epochs=3,
        batch_size=64,
        keep="last",
        optimizer="adamw",
        schedule="one_cycle",
        learning_rate=8e-3,
        weight_decay=0.05,
        dropout=0.2,
        channel_dropout=0.2,
        label_smoothing=0.1,
        rotation=30.0,
        scaling=0.15,
        time_warp=0.2,
    ): "A small network that trains in seconds (the default)",
}

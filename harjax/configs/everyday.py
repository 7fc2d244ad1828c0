"""The bundled model, for any accelerometer, worn anywhere and turned any way (docs/everyday.md).

harjax train --config=everyday
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from harjax.configs import compact
from harjax.configs.base import NetworkConfig
from harjax.configs.compact import CompactConfig
from harjax.configs.fields import Amount, Count, Positive, Rate
from harjax.data.channels import missing_sensor, triads
from harjax.errors import HarjaxError
from harjax.signal.invariants import AddInvariants, Invariants
from harjax.signal.optional_gravity import DeviceAugmentation, InvariantsWithOptionalGravity
from harjax.signal.pipeline import Step

if TYPE_CHECKING:
    import flax.linen as nn

RATE_HZ = 20


@dataclasses.dataclass(frozen=True, kw_only=True)
class EverydayConfig(NetworkConfig):
    """docs/everyday.md describes the fields. Those after `temperature` are augmentations."""

    any_orientation: ClassVar[bool] = True

    maps: tuple[Count, ...] = (48, 64, 96, 96)
    filters: tuple[Count, ...] = (7, 5, 5, 5)
    strides: tuple[Count, ...] = (2, 2, 2, 1)
    hidden: Count = 128
    temperature: Positive = 1.0
    sway: Amount = 0.0
    leak: Amount = 0.0
    wobble: Amount = 0.0
    sharpness: Amount = 0.0
    slow_share: Rate = 0.0
    no_gravity_share: Rate = 0.0

    def usable_channels(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        sensors = triads(channels, "acc")
        if not sensors:
            raise missing_sensor("acc", channels, self.name)
        if len(sensors) > 1:
            raise HarjaxError(
                f"{self.name} takes one accelerometer, and the data has {', '.join(sensors)}. "
                "Choose one with --config.sensors, or as in --dataset=NAME@POSITION."
            )
        return tuple(channels[column] for column in next(iter(sensors.values())))

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        return [InvariantsWithOptionalGravity() if self.no_gravity_share else Invariants()]

    def augmentation(self) -> Callable[..., Any] | None:
        from harjax.signal.placement import PlacementAugmentation

        if self.rotation or self.jitter:
            raise HarjaxError(
                f"{self.name} ignores orientation and adds its own noise. Leave "
                "--config.rotation and jitter at 0."
            )
        own = (self.time_warp, self.scaling, self.sway, self.leak, self.wobble, self.sharpness)
        placement = PlacementAugmentation(*own) if any(own) else None
        shares = (self.slow_share, self.no_gravity_share)
        if not any(shares):
            return placement
        return DeviceAugmentation(placement, self.rate_hz or RATE_HZ, *shares)

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.everyday import EverydayNet

        if not len(self.maps) == len(self.filters) == len(self.strides) > 0:
            raise HarjaxError("Give maps, filters and strides one entry each for every layer.")
        layers = (self.maps, self.filters, self.strides)
        return EverydayNet(classes, *layers, self.hidden, self.dropout, self.temperature)


@dataclasses.dataclass(frozen=True, kw_only=True)
class AdaptedConfig(CompactConfig):
    """What `--init_from=everyday` trains: `compact`, beside the saved model's convolutions."""

    held_layers: ClassVar[tuple[str, ...]] = ("trunk",)

    trunk_rate_hz: Positive = 20.0
    trunk_maps: tuple[Count, ...] = EverydayConfig.maps
    trunk_filters: tuple[Count, ...] = EverydayConfig.filters
    trunk_strides: tuple[Count, ...] = EverydayConfig.strides

    @classmethod
    def beside(cls, saved: EverydayConfig, rate_hz: float) -> "AdaptedConfig":
        """`compact`'s recipe. With few people, those who validate matter, so the refit is long."""
        (default,) = compact.CONFIGS
        own = vars(default.replace(name="everyday_adapted", refit_epochs=20))
        trunk = {f"trunk_{name}": getattr(saved, name) for name in ("maps", "filters", "strides")}
        return cls(**own, **trunk, trunk_rate_hz=rate_hz)

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        return [AddInvariants(self.trunk_rate_hz), *super().pipeline(channels)]

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.everyday import AdaptedNet

        super().network(classes)  # It checks the layers.
        own = (self.maps, self.filters, self.strides)
        trunk = (self.trunk_maps, self.trunk_filters, self.trunk_strides)
        return AdaptedNet(classes, own, trunk, self.hidden, self.dropout, self.channel_dropout)


CONFIGS = {
    EverydayConfig(
        name="everyday",
        dataset="everyday_sets",
        sensors=("acc",),
        rate_hz=RATE_HZ,
        window_seconds=5,
        epochs=18,
        temperature=1.0,
        draws=64_000,
        keep="last",
        optimizer="adamw",
        schedule="one_cycle",
        learning_rate=8e-3,
        weight_decay=0.05,
        dropout=0.2,
        label_smoothing=0.05,
        time_warp=0.25,
        scaling=0.2,
        sway=0.3,
        leak=0.2,
        wobble=0.3,
        sharpness=0.5,
        slow_share=0.15,
        no_gravity_share=0.2,
    ): "The bundled model: seven activities from any accelerometer, turned any way",
}

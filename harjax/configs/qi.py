"""Qi et al. (2019): FR-DCNN, 95.27% on private data; and its recurrent baselines.

harjax train --config=frdcnn
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np

from harjax.configs.base import NetworkConfig
from harjax.configs.fields import Amount, Count, Natural, Positive, Share, one_of
from harjax.configs.tuned import ANNEALED, AUGMENTED
from harjax.data.channels import kind_of, select, triads
from harjax.data.windows import Windows
from harjax.signal.inertial import Orientation, SignalBank, derived_channels, inertial_units
from harjax.signal.pipeline import Pipeline, Step
from harjax.signal.scaling import Select, Standardize
from harjax.signal.selection import compress

if TYPE_CHECKING:
    import flax.linen as nn


@dataclasses.dataclass(frozen=True, kw_only=True)
class SignalBankConfig(NetworkConfig):
    """`inputs` is one of the paper's four; "selected" is its own nine derived signals."""

    dataset: str = "hapt12"
    epochs: Count = 120
    refit: bool = True
    refit_epochs: Natural = 10
    schedule: Annotated[str, one_of("constant", "step", "one_cycle")] = "step"

    window_seconds: Amount = 3.0

    inputs: Annotated[str, one_of("selected", "acc", "acc+gyro", "acc+gyro+mag")] = "selected"
    cutoff_hz: Positive = 0.3
    zeta: Share = 1.0
    compress_bank: bool = False

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        if self.inputs == "selected":
            unused["compress_bank"] = "inputs is selected, which is always compressed as the bank"
        elif not (self.zeta < 1 and self.compress_bank):
            unused["cutoff_hz"] = f"inputs is {self.inputs}"
        if self.zeta == 1:
            unused["compress_bank"] = "zeta is 1"
        return unused

    def compared_channels(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        """The paper compresses before it chooses the input, so all inputs share one subset."""
        has_bank = triads(channels, "acc") and triads(channels, "gyro")
        if self.zeta < 1 and self.compress_bank and has_bank:
            return self.replace(inputs="selected").usable_channels(channels)
        return self.usable_channels(channels)

    def usable_channels(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        if self.inputs != "selected":
            return select(channels, self.inputs.split("+"), f"{self.name} on {self.inputs}")
        inertial_units(channels)
        return tuple(c for c in channels if kind_of(c) in ("acc", "gyro", "mag"))

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        if self.inputs != "selected":
            return [Standardize()]
        rows = tuple(
            name
            for prefix in inertial_units(channels)
            for name in (*derived_channels(prefix), prefix + "pitch", prefix + "roll")
        )
        return [Orientation(), SignalBank(self.cutoff_hz), Select(rows), Standardize()]

    def training_subset(self, windows: Windows, index: np.ndarray) -> tuple[np.ndarray, list[str]]:
        notes = []
        if self.inputs == "selected" and not triads(windows.channels, "mag"):
            notes.append("No magnetometer: orientation is six-axis, from acc and gyro.")
        if self.zeta == 1:
            return index, notes
        banked = self.inputs == "selected" or (
            self.compress_bank and triads(windows.channels, "gyro")
        )
        steps = (Orientation(), SignalBank(self.cutoff_hz)) if banked else ()
        bank = Pipeline(steps, windows.channels, windows.rate_hz)
        x = bank.transform(bank.fit(windows.x, windows.y, index[:1]), windows.x, index)["x"]
        kept, forced = compress(x, windows.y[index], self.zeta)
        notes.append(
            f"Compression kept {len(kept)} of {len(index)} training windows. To reach zeta, "
            f"{forced} were dropped with a similarity under 0.99."
        )
        return index[kept], notes


@dataclasses.dataclass(frozen=True, kw_only=True)
class FRDCNNConfig(SignalBankConfig):
    modules: Annotated[int, one_of(3, 4, 5)] = 4
    global_pool: bool = False

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.frdcnn import FRDCNN

        return FRDCNN(classes, self.modules, self.dropout, self.global_pool)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RecurrentConfig(SignalBankConfig):
    batch_size: Count = 50
    units: Count = 50
    bidirectional: bool = False

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        if not self.overrides_dropout:
            unused["dropout"] = "the network has no dropout"
        return unused

    def network(self, classes: int) -> "nn.Module":
        from harjax.models.recurrent import RecurrentNet

        return RecurrentNet(classes, self.units, self.bidirectional)


_PAPER = FRDCNNConfig(name="frdcnn", recipe="paper", compress_bank=True, dropout=0.5)
_LSTM = RecurrentConfig(name="lstm", recipe="paper", compress_bank=True)
_BILSTM = _LSTM.replace(name="bilstm", bidirectional=True)
_TUNED = {
    **ANNEALED,
    **AUGMENTED,
    "inputs": "acc+gyro",
    "refit_epochs": 5,
    "rotation": 45.0,
    "label_smoothing": 0.1,
}

CONFIGS = {
    _PAPER: "Four 3 x 3 modules over nine derived signals",
    _LSTM: "An LSTM of 50 units on FR-DCNN's signals",
    _BILSTM: "The same in both directions",
}
OTHER_RECIPES = [
    _PAPER.replace(**_TUNED, learning_rate=2e-2, dropout=0.3),
    *(config.replace(**_TUNED, learning_rate=1e-2, epochs=40) for config in (_LSTM, _BILSTM)),
]

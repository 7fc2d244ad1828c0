"""`Signal`: one sensor's samples with repaired timestamps, before its unit is decided."""

import dataclasses
from typing import NamedTuple

import numpy as np

from harjax.reading.apps import App
from harjax.reading.clock.clock import Clock
from harjax.reading.clock.repair import TimestampRepair
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table


@dataclasses.dataclass(eq=False)
class Signal:
    """`values` (sample, axis) are in the file's unit, at rising `times` in seconds."""

    group: SensorColumns
    table: Table
    app: App
    clock: Clock
    repair: TimestampRepair
    times: np.ndarray
    values: np.ndarray
    breaks: tuple[float, ...] = ()

    @property
    def title(self) -> str:
        return ", ".join(self.table.header[column] for column in self.group.columns)


class Decision(NamedTuple):
    """How to convert a signal: subtract `offset`, and multiply by `scale`.

    Attributes:
        kind: The kind of sensor, such as "linear_acc".
        unit: The file's unit, as --units writes it.
        scale: The factor to the standard unit and sign.
        account: The unit and the sign with their sources, for the notes.
        conclusive: False if the samples show so little that more of them might change it.
        offset: What the sensor reads at zero.
        evidence: A line for each of the best hypotheses, which `harjax inspect` shows.
    """

    kind: str
    unit: str
    scale: float
    account: str
    conclusive: bool = True
    offset: float = 0.0
    evidence: tuple[str, ...] = ()

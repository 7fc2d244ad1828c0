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
    """`scale` turns the file's values to the standard unit and sign. `account` gives its sources.

    One that is not `conclusive` rests on samples that show too little, and more might change it.
    """

    kind: str
    unit: str
    scale: float
    account: str
    conclusive: bool = True

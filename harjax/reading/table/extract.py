"""Reads the values and times of a table's sensors, still in the file's units and order."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax import notes
from harjax.errors import HarjaxError
from harjax.reading.apps import App
from harjax.reading.clock.clock import Clock, clocks_for
from harjax.reading.opening.text import UNREADABLE
from harjax.reading.options import ReadOptions
from harjax.reading.table import cells, long_format
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table
from harjax.storage import check_size

_MAX_READING = 1e15  # In any unit. A larger value is a placeholder, and is read as missing.


class Block(NamedTuple):
    """Rows of a table: each sensor's seconds and values (row, axis), with NaN for a blank."""

    seconds: list[np.ndarray]
    values: list[np.ndarray]
    texts: dict[str, np.ndarray]
    last: bool


class Extractor:
    """Reads a table's sensors (`groups`), and the text columns in `texts`, such as labels."""

    def __init__(
        self,
        table: Table,
        app: App,
        groups: Sequence[SensorColumns],
        options: ReadOptions,
        texts: Mapping[str, int] | None = None,
    ) -> None:
        self.table, self.app, self.groups = table, app, groups
        self._options, self._texts = options, texts or {}
        if not texts:
            long_format.refuse_interleaved(table, groups[0].columns)
        self.clocks = clocks_for(table, groups, app, options)
        self.axes_seen = [np.zeros(len(group.columns), bool) for group in groups]
        self._bad_cells = 0

    def blocks(self, rows: float = math.inf) -> Iterator[Block]:
        """Yields the table in blocks. Each but the last has at least `rows` rows."""
        clocks = list(dict.fromkeys(self.clocks))
        kinds = {column: "number" for group in self.groups for column in group.columns}
        for clock in clocks:
            kinds |= clock.kinds
        kinds |= dict.fromkeys(self._texts.values(), "text")
        pending: list[list[np.ndarray]] = []
        count = 0
        for frame in self.table.chunks(kinds):
            if not len(frame):
                continue
            if count >= rows:
                yield self._block(pending, clocks, last=False)
                pending, count = [], 0
            count += len(frame)
            check_size(8 * count * len(kinds), self.table.where)
            pending.append(
                [
                    *(self._values(frame, index) for index in range(len(self.groups))),
                    *(self._stamps(frame, clock) for clock in clocks),
                    *(self._labels(frame[column]) for column in self._texts.values()),
                ]
            )
        if self._bad_cells:
            self.table.notes.append(
                notes.left_out(f"Skipped {self._bad_cells} cells that hold no number.")
            )
        if pending:
            yield self._block(pending, clocks, last=True)

    def _block(self, pending: list[list[np.ndarray]], clocks: list[Clock], last: bool) -> Block:
        arrays = (np.concatenate(parts) for parts in zip(*pending, strict=True))
        values = [next(arrays) for _ in self.groups]
        seconds = {clock: clock.seconds(next(arrays)) for clock in clocks}
        texts = dict(zip(self._texts, arrays, strict=True))
        pending.clear()
        return Block([seconds[clock] for clock in self.clocks], values, texts, last)

    def _check_cells(self, frame: pd.DataFrame, column: int, bad: np.ndarray, what: str) -> None:
        if bad.any() and not self._options.skip_bad_rows:
            cell = frame[column].iloc[bad.argmax()]
            text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
            raise HarjaxError(
                f"{self.table.where}, row {frame.index[bad.argmax()]}: {text[:40]!r} in column "
                f"{self.table.header[column] or column + 1} is not a {what}. Mend it, check "
                "--decimal, or give --skip_bad_rows."
            )
        self._bad_cells += int(bad.sum())

    def _values(self, frame: pd.DataFrame, index: int) -> np.ndarray:
        columns = self.groups[index].columns
        values = np.empty((len(frame), len(columns)), np.float32)
        for axis, column in enumerate(columns):
            numbers, bad = cells.to_numbers(frame[column], self.table.decimal)
            self._check_cells(frame, column, bad, "number")
            usable = np.abs(numbers) < _MAX_READING
            self.axes_seen[index][axis] |= usable.any()
            values[:, axis] = np.where(usable, numbers, np.nan)
        return values

    def _stamps(self, frame: pd.DataFrame, clock: Clock) -> np.ndarray:
        stamps, bad = clock.stamps(frame)
        if clock.column is not None:
            self._check_cells(frame, clock.column, bad, "time")
        return stamps

    def _labels(self, column: pd.Series) -> np.ndarray:
        names = cells.as_names(column)
        if any(UNREADABLE in name for name in set(names)):
            raise HarjaxError(
                f"{self.table.where} has labels in an unknown encoding. Give --encoding."
            )
        return names

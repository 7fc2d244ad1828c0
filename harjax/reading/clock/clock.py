"""A table's clock: from its cells, or its count of rows, to elapsed seconds."""

import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from harjax.data.recording import FASTEST_HZ, SLOWEST_HZ
from harjax.reading.apps import App, search
from harjax.reading.clock import scale, wall_clock
from harjax.reading.clock.column import TimeColumn, is_numeric, time_column
from harjax.reading.clock.dates import DateReader
from harjax.reading.clock.jumps import Jumps
from harjax.reading.options import TIME_UNITS, ReadOptions, zone_named
from harjax.reading.questions import Ambiguity
from harjax.reading.table import cells, columns
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table

# While a clock is in doubt its rows count at this rate, so that the units can be asked about too.
_STAND_IN_HZ = 50.0


def stated_rate(table: Table, app: App) -> float:
    match = search(app.rate, table.preamble)
    rate = float(next(filter(None, match.groups())).replace(",", ".")) if match else 0.0
    return rate if SLOWEST_HZ <= rate <= FASTEST_HZ else 0.0


class Clock:
    """Call `stamps` on each frame, and `seconds` on each run of their results, in order.

    `kinds` are the columns that it needs, and `account` says how the times were found. `rate` is
    that of rows with no times. The first call of `seconds` settles the unit, or leaves a `doubt`.
    """

    def __init__(
        self, table: Table, source: TimeColumn | None, app: App, options: ReadOptions, slow: bool
    ) -> None:
        self._table, self._source, self._app = table, source, app
        self._options, self._slow = options, slow
        self._count, self._scale, self._zero = 0, 0.0, 0.0
        # Boards count in 16 or 32 bits, and seconds beside minutes are those of the minute.
        minutes = any(re.fullmatch("(?i)min(ute)?s?", text) for text in table.header)
        likely = (2**16, 2**32, *[60] * minutes) if options.version > 1 else ()
        self._jumps = Jumps(app.wraps, likely=likely)
        self._dates: DateReader | None = None
        self._wall: wall_clock.Wall | None = None
        self._first_second = 0.0
        self.ambiguity: Ambiguity | None = None
        self.rate, self.kinds = 0.0, dict[int, str]()
        if source is None:
            counters = (c for c, text in enumerate(table.header) if search(app.counter, text))
            self.column = next(counters, None)
            self.rate = options.rate or stated_rate(table, app)
            self.account = "--rate" if options.rate else "the rate in the file's header"
            if not self.rate:
                problem = "it has no times (--time_column) and states no samples a second"
                self.ambiguity = Ambiguity(problem, "rate", ("HZ",))
        else:
            self.column, self.account = source.column, repr(table.header[source.column])
            if not is_numeric(table, source.column):
                self._dates = DateReader(wall_clock.date_order(table.preamble), self._glimpse)
            if source.fraction is not None:
                self.kinds[source.fraction] = "number"
                self._fraction_unit = TIME_UNITS[columns.time_unit(table.header[source.fraction])]
            if source.date is not None:
                self.kinds |= {source.date: "text", source.column: "text"}
        if self.column is not None:
            self.kinds.setdefault(self.column, "time" if self._dates else "number")

    def _glimpse(self) -> list[str]:
        assert self._source
        column = self._source.column if self._source.date is None else self._source.date
        return [row[column] for row in self._table.sample_throughout() if column < len(row)]

    def stamps(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's reading, and which rows have one that is no time."""
        source, first = self._source, self._count
        self._count += len(frame)
        if self.column is None:
            return np.arange(first, self._count, dtype=np.float64), np.zeros(len(frame), bool)
        cell = frame[self.column]
        if source and source.date is not None:
            cell = (
                frame[source.date].astype(str).str.removesuffix(" 00:00:00")
                + " "
                + cell.astype(str)
            )
        if self._dates:
            stamps, bad = self._dates.read(cell)
        else:
            stamps, bad = cells.to_numbers(cell, self._table.decimal)
            stamps = np.where(np.abs(stamps) < 1e20, stamps, np.nan)
        if source and source.fraction is not None:
            stamps = stamps + cells.to_numbers(frame[source.fraction], ".")[0] * self._fraction_unit
        return stamps, bad

    def seconds(self, stamps: np.ndarray) -> np.ndarray:
        if not self._scale and np.isfinite(stamps).any():
            self._settle(stamps)
        if self.ambiguity:
            return np.arange(len(stamps)) / _STAND_IN_HZ
        elapsed = self._jumps.undone(stamps) - self._zero
        return elapsed / self.rate if self.rate else elapsed * self._scale

    def _settle(self, stamps: np.ndarray) -> None:
        source, options = self._source, self._options
        first = float(stamps[np.isfinite(stamps).argmax()])
        self._scale = 1.0
        if source is None:
            self._zero = first
            return
        unit = "s" if self._dates else options.time_unit or source.unit
        chosen = scale.choose_unit(stamps, unit, self.account, self._slow)
        forced = options.time_unit and not self._dates
        if isinstance(chosen, Ambiguity):
            interval = scale.interval_of(stamps[np.isfinite(stamps)]) * TIME_UNITS.get(unit, 0)
            if not (forced and 1 / FASTEST_HZ <= interval <= 1 / SLOWEST_HZ):
                fixed = self._dates and chosen.flag == "time_unit"
                self.ambiguity = chosen._replace(flag="rate", choices=("HZ",)) if fixed else chosen
                return
        else:
            unit = chosen
        self._scale = TIME_UNITS[unit]
        self._first_second = first * self._scale
        if self._dates:
            self._settle_dates(self._dates)
        else:
            self.account += f" in {unit}"
            if calendar := scale.calendar_of(float(np.nanmedian(stamps[:100_000])), unit):
                self._wall = wall_clock.Wall(*calendar)

    def _settle_dates(self, dates: DateReader) -> None:
        self._wall = wall_clock.Wall.of(dates, 0.0)
        local = not (
            dates.offsets or self._app.ignores_daylight_saving or self._options.version < 2
        )
        zone = zone_named(self._options.timezone) if self._options.timezone else dates.zone
        periods = [dates.period] if dates.period else []
        self._jumps = Jumps(periods, local, zone if dates.dated else None)
        if dates.guessed and not self._options.start_time:
            order = "day" if dates.order == "dmy" else "month"
            self._table.notes.append(
                f"Its dates are taken to have the {order} first (--start_time)."
            )

    def row_timer(self) -> Callable[[Sequence[str]], float]:
        """For a stream: the seconds of one row of cells after another, from the first again."""
        source, jumps = self._source, self._jumps.afresh()

        def second_of(row: Sequence[str]) -> float:
            assert source
            cell = (
                row[source.column]
                if source.date is None
                else f"{row[source.date]} {row[source.column]}"
            )
            stamp = self._dates.read_one(cell) if self._dates else float(cell)
            if source.fraction is not None:
                stamp += float(row[source.fraction]) * self._fraction_unit
            return float(jumps.undone(np.array([stamp]))[0]) * self._scale

        return second_of

    def wall(self, metadata: str) -> wall_clock.Wall | None:
        if self._wall and (self._wall.zone or self._dates):
            return self._wall
        other = wall_clock.beside(self._table, self.column, self._first_second, metadata)
        if self._wall:
            return self._wall._replace(zone=other and other.zone)
        return other

    @property
    def changes(self) -> list[tuple[float, float]]:
        """When the wall clock jumped, and by how much, where no zone is known that says so."""
        if not self._dates or self._dates.zone or self._options.timezone:
            return []
        pairs = itertools.pairwise(self._dates.offsets)
        return self._jumps.changes + [(at, new - old) for (_, old), (at, new) in pairs]


def clocks_for(
    table: Table, groups: Sequence[SensorColumns], app: App, options: ReadOptions
) -> list[Clock]:
    """The clock of each group. Those with one column of times share it."""
    slow = all(group.kind == "baro" for group in groups)
    kinds = {(g.kind, table.header[g.columns[0]] if app.clocks else ""): g for g in groups}
    found = {key: time_column(table, group, app, options) for key, group in kinds.items()}
    clocks = {s: Clock(table, s, app, options, slow) for s in dict.fromkeys(found.values())}
    return [clocks[found[g.kind, table.header[g.columns[0]] if app.clocks else ""]] for g in groups]

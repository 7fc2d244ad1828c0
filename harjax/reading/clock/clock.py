"""`Clock`: turns a table's time column, or its row numbers, into elapsed seconds."""

import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from harjax import compat, notes
from harjax.data.recording import FASTEST_HZ, SLOWEST_HZ
from harjax.reading.apps import App, search
from harjax.reading.clock import other_clocks, scale, wall_clock
from harjax.reading.clock.column import TimeColumn, is_numeric, time_column
from harjax.reading.clock.dates import DateReader
from harjax.reading.clock.jumps import Jumps
from harjax.reading.options import DATE_ORDERS, TIME_UNITS, ReadOptions, zone_named
from harjax.reading.questions import Ambiguity
from harjax.reading.table import cells, columns
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table

# While a clock is ambiguous its rows count at this rate, so that one question can cover units too.
_STAND_IN_HZ = 50.0
_COUNTER_PERIODS = (2**16, 2**32)  # Boards count in 16 or 32 bits.
_MAX_STAMP = 1e20  # Beyond nanoseconds since 1970. A larger value is a placeholder.


def stated_rate(table: Table, app: App) -> float:
    match = search(app.rate, table.preamble)
    rate = float(next(filter(None, match.groups())).replace(",", ".")) if match else 0.0
    return rate if SLOWEST_HZ <= rate <= FASTEST_HZ else 0.0


def _why_no_times(table: Table) -> str:
    for column, name in enumerate(table.header):
        values = table.cells(column)
        if columns.is_time(name) and values and not any(map(cells.is_value, values)):
            return f"its column {name!r} holds {values[0][:40]!r}, which is no number or date"
    return "it has no times (--time_column) and states no samples a second"


class Clock:
    """The clock of one or more sensors in a table.

    Call `stamps` on each frame of rows, and then `seconds` on the results, in order. The first call
    of `seconds` infers the unit.

    Attributes:
        column: The column of times or of sample numbers, if there is one.
        kinds: The columns that `stamps` needs, and how to read each.
        rate: The rate in Hz at which rows are counted, or 0 if they have times.
        account: Where the times come from, for the notes.
        ambiguity: What the user has to be asked, if anything.
    """

    def __init__(
        self,
        table: Table,
        source: TimeColumn | None,
        app: App,
        options: ReadOptions,
        may_be_slow: bool,
    ) -> None:
        self._table, self._source, self._app = table, source, app
        self._options, self._may_be_slow = options, may_be_slow
        self._count, self._scale, self._zero = 0, 0.0, 0.0
        has_minutes = any(re.fullmatch("(?i)min(ute)?s?", text) for text in table.header)
        periods = (*_COUNTER_PERIODS, 60) if has_minutes else _COUNTER_PERIODS
        likely = periods if compat.unwraps_common_counters(options.version) else ()
        self._jumps = Jumps(app.wraps, likely=likely)
        self._date_order = DATE_ORDERS.get(options.date_order) or wall_clock.date_order(
            table.preamble
        )
        self._dates: DateReader | None = None
        self._epoch: wall_clock.Epoch | None = None
        self._first_second = 0.0
        self.ambiguity: Ambiguity | None = None
        self.rate, self.kinds = 0.0, dict[int, str]()
        self.column: int | None = None
        if source is None:
            self._count_rows()
        else:
            self._read_column(source)
        if self.column is not None:
            self.kinds.setdefault(self.column, "time" if self._dates else "number")

    def _count_rows(self) -> None:
        header, given = self._table.header, self._options.rate
        counters = (c for c, text in enumerate(header) if search(self._app.counter, text))
        self.column = next(counters, None)
        self.rate = given or stated_rate(self._table, self._app)
        self.account = "--rate" if given else "the rate in the file's header"
        if not self.rate:
            self.ambiguity = Ambiguity(_why_no_times(self._table), "rate", ("HZ",))

    def _read_column(self, source: TimeColumn) -> None:
        table = self._table
        self.column, self.account = source.column, repr(table.header[source.column])
        if not is_numeric(table, source.column):
            self._dates = DateReader(self._date_order, self._dates_throughout)
        if source.fraction is not None:
            self.kinds[source.fraction] = "number"
            self._fraction_unit = TIME_UNITS[columns.time_unit(table.header[source.fraction])]
        if source.date is not None:
            self.kinds |= {source.date: "text", source.column: "text"}

    def _dates_throughout(self) -> list[str]:
        assert self._source
        column = self._source.column if self._source.date is None else self._source.date
        return [row[column] for row in self._table.sample_throughout() if column < len(row)]

    def stamps(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's timestamp in the clock's unit, and a mask of the cells that are no time."""
        source, first = self._source, self._count
        self._count += len(frame)
        if self.column is None:
            return np.arange(first, self._count, dtype=np.float64), np.zeros(len(frame), bool)
        cell = frame[self.column]
        if source and source.date is not None:
            date = frame[source.date].astype(str).str.removesuffix(" 00:00:00")
            cell = date + " " + cell.astype(str)
        if self._dates:
            stamps, bad = self._dates.read(cell)
        else:
            stamps, bad = cells.to_numbers(cell, self._table.decimal)
            stamps = np.where(np.abs(stamps) < _MAX_STAMP, stamps, np.nan)
        if source and source.fraction is not None:
            stamps = stamps + cells.to_numbers(frame[source.fraction], ".")[0] * self._fraction_unit
        return stamps, bad

    def seconds(self, stamps: np.ndarray) -> np.ndarray:
        if not self._scale and np.isfinite(stamps).any():
            self._infer_unit(stamps)
        if self.ambiguity:
            return np.arange(len(stamps)) / _STAND_IN_HZ
        elapsed = self._jumps.undo(stamps) - self._zero
        return elapsed / self.rate if self.rate else elapsed * self._scale

    def _infer_unit(self, stamps: np.ndarray) -> None:
        first = float(stamps[np.isfinite(stamps).argmax()])
        self._scale = 1.0
        if self._source is None:
            self._zero = first
            return
        unit = self._unit_of(stamps, self._source.unit)
        if isinstance(unit, Ambiguity):
            self.ambiguity = unit
            return
        self._scale = TIME_UNITS[unit]
        self._first_second = first * self._scale
        self._note_other_clocks(self._source, unit)
        if self._dates:
            self._set_up_dates(self._dates)
            return
        self.account += f" in {unit}"
        if calendar := scale.calendar_of(float(np.nanmedian(stamps[: scale.SAMPLE_TIMES])), unit):
            self._epoch = wall_clock.Epoch(*calendar)

    def _note_other_clocks(self, source: TimeColumn, unit: str) -> None:
        app, table = self._app, self._table
        if not (self._options.time_column or app.clocks):
            documented = bool(search(app.sample_time, table.header[source.column]))
            table.notes += other_clocks.disagreement(table, source.column, unit, documented)

    def _unit_of(self, stamps: np.ndarray, stated: str) -> str | Ambiguity:
        given = self._options.time_unit
        declared = "s" if self._dates else given or stated
        chosen = scale.choose_unit(stamps, declared, self.account, self._may_be_slow)
        if not isinstance(chosen, Ambiguity):
            return chosen
        if self._dates:  # Dates have no unit to correct, so only a rate can help.
            return chosen._replace(flag="rate", choices=("HZ",))
        fallback = given or ("" if stated else self._app.time_unit)
        interval = scale.interval_of(stamps[np.isfinite(stamps)]) * TIME_UNITS.get(fallback, 0)
        return fallback if 1 / FASTEST_HZ <= interval <= 1 / SLOWEST_HZ else chosen

    def _set_up_dates(self, dates: DateReader) -> None:
        self._epoch = wall_clock.Epoch.of(dates, 0.0)
        steady = bool(dates.offsets) or self._app.ignores_daylight_saving
        local = not steady and compat.follows_daylight_saving(self._options.version)
        zone = zone_named(self._options.timezone) if self._options.timezone else dates.zone
        periods = [dates.period] if dates.period else []
        self._jumps = Jumps(periods, local, zone if dates.dated else None)
        if dates.guessed and not self._options.start_time:
            first = {"d": "day", "m": "month", "y": "year"}[dates.order[0]]
            text = f"the dates are taken to have the {first} first. If not, give --date_order."
            self._table.notes.append(notes.warning(text))

    def row_timer(self) -> Callable[[Sequence[str]], float]:
        """For a stream: a function that gives each row's seconds. Call it from the first row."""
        source, jumps = self._source, self._jumps.restarted()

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
            return float(jumps.undo(np.array([stamp]))[0]) * self._scale

        return second_of

    def epoch(self, metadata: str) -> wall_clock.Epoch | None:
        """The date at which this clock reads 0, if the file shows it."""
        if self._epoch and (self._epoch.zone or self._dates):
            return self._epoch
        other = wall_clock.find_epoch(
            self._table, self.column, self._first_second, metadata, self._date_order
        )
        if self._epoch:
            return self._epoch._replace(zone=other and other.zone)
        return other

    @property
    def tick_seconds(self) -> float:
        """The unit of the time column, once it is settled. 1 if there is no column of numbers."""
        return self._scale or 1.0

    @property
    def changes(self) -> list[tuple[float, float]]:
        """The second and the size of each change for daylight saving, if the zone is unknown."""
        if not self._dates or self._dates.zone or self._options.timezone:
            return []
        pairs = itertools.pairwise(self._dates.offsets)
        return self._jumps.changes + [(at, new - old) for (_, old), (at, new) in pairs]


def clocks_for(
    table: Table, groups: Sequence[SensorColumns], app: App, options: ReadOptions
) -> list[Clock]:
    """The clock of each sensor. Sensors with the same time column share one."""
    may_be_slow = all(group.kind == "baro" for group in groups)
    # Finding a column is slow, and sensors of one kind have the same, unless the app says not.
    keys = [(g.kind, table.header[g.columns[0]] if app.clocks else "") for g in groups]
    distinct = dict(zip(keys, groups, strict=True))
    sources = {key: time_column(table, group, app, options) for key, group in distinct.items()}
    clocks = {
        source: Clock(table, source, app, options, may_be_slow)
        for source in dict.fromkeys(sources.values())
    }
    return [clocks[sources[key]] for key in keys]

"""Which of a table's columns tell the time."""

import itertools
import re
from typing import NamedTuple

from harjax.reading.apps import App, search
from harjax.reading.options import TIME_UNITS, ReadOptions
from harjax.reading.table import cells, columns
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table

_PACKED_DATE = r"20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\d{3}|\d{6}|\.\d+)?"
_DURATION = r"(?i)delta|diff|interval|period|duration|\bdt\b|zone|offset"


class TimeColumn(NamedTuple):
    """`unit` is the stated one. The date, or the part of a second, may have a column of its own."""

    column: int
    unit: str
    date: int | None = None
    fraction: int | None = None


def is_numeric(table: Table, column: int) -> bool:
    sample = table.cells(column)
    if all(re.fullmatch(_PACKED_DATE, cell) for cell in sample):
        return len({cell[:8] for cell in sample}) > 2
    return 2 * sum(map(cells.is_number, sample)) > len(sample)


def candidates(table: Table) -> list[int]:
    return [
        column
        for column, text in enumerate(table.header)
        if (columns.is_time(text) or any(":" in cell for cell in table.cells(column)[:1]))
        and any(map(cells.is_value, table.cells(column)))
        and not re.search(_DURATION, text)
    ]


def time_column(
    table: Table, group: SensorColumns, app: App, options: ReadOptions
) -> TimeColumn | None:
    """A finer clock beats a coarser, then numbers beat text."""
    header = table.header
    if options.time_column:
        column = columns.column_named(header, options.time_column, "time_column", table.where)
        return _completed(table, column)
    if options.rate:
        return None
    for sensor, pattern, unit in app.clocks:
        if not sensor or search(sensor, header[group.columns[0]]):
            for column, text in enumerate(header):
                if search(pattern, text) and table.cells(column):
                    return TimeColumn(column, unit)
    found = [] if app.counter else candidates(table)
    parts = {column: _fraction_of(table, column, found) for column in found}
    found = [column for column in found if column not in parts.values()]
    own = [c for c in found if group.kind and columns.parse_name(header[c]).kind == group.kind]
    own = [column for column in own if "relative" not in header[column].lower()]

    def merit(column: int) -> tuple[int, bool, bool, bool]:
        distinct = len(set(table.cells(column)))
        fineness = 4 if parts[column] is not None else round(4 * distinct / len(table.sample))
        timed = distinct > 1 or ":" in table.cells(column)[0]
        return fineness, timed, is_numeric(table, column), bool(columns.time_unit(header[column]))

    return _completed(table, max(own or found, key=merit)) if found else None


def _completed(table: Table, column: int) -> TimeColumn:
    fraction = _fraction_of(table, column, candidates(table))
    unit = "s" if fraction is not None else columns.time_unit(table.header[column])
    date = None if is_numeric(table, column) else _date_column(table, column)
    return TimeColumn(column, unit, date, fraction)


def _date_column(table: Table, clock: int) -> int | None:
    """A column of dates that goes with a column of times of day."""
    if not re.match(r"\d+:", "".join(table.cells(clock)[:1])):
        return None
    for column, text in enumerate(table.header):
        dated = re.match(r"\d+[-/.]\w+[-/.]\d+( 00:00:00)?$", "".join(table.cells(column)[:1]))
        if (
            column != clock
            and dated
            and (re.search("(?i)dat[eu]|day", text) or column == clock - 1)
        ):
            return column
    return None


def _fraction_of(table: Table, whole: int, others: list[int]) -> int | None:
    """A column such as ROS's nanosec, which starts again just when the whole seconds move on."""
    for column in others:
        unit = columns.time_unit(table.header[column])
        if column == whole or unit not in ("ms", "us", "ns"):
            continue
        rows = [
            (row[whole], row[column].strip())
            for row in table.sample
            if len(row) > max(whole, column)
        ]
        if not all(re.fullmatch(r"\d{1,9}(\.0)?", part) for _, part in rows):
            continue
        ticks = [(a != b, float(q) < float(p)) for (a, p), (b, q) in itertools.pairwise(rows)]
        small = all(float(part) * TIME_UNITS[unit] < 1 for _, part in rows)
        shown = any(tick for tick, _ in ticks) or (unit == "ns" and abs(column - whole) == 1)
        if small and shown and all(tick == fall for tick, fall in ticks):
            return column
    return None

"""Finds the columns of a table that hold the time."""

import itertools
import re
from typing import NamedTuple

from harjax import compat
from harjax.reading.apps import App, search
from harjax.reading.clock.dates import SERIAL_DATE
from harjax.reading.options import TIME_UNITS, ReadOptions
from harjax.reading.table import cells, columns
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table

# A date and time written as one number, such as 20240330090000.
_PACKED_DATE = r"20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\d{3}|\d{6}|\.\d+)?"
# Words for a column that holds a length of time, and is no clock.
_DURATION = r"(?i)delta|diff|interval|period|duration|\bdt\b|zone|offset"
_DATE = r"\d+[-/.]\w+[-/.]\d+( 00:00:00)?"
# Under a name such as "date": 14 Mar 2024, March 14, 2024, 20240314, or a spreadsheet's number.
_OTHER_DATES = rf"(?=.*[A-Za-z]{{3}}).*\d\W+.*\b20\d\d|20\d\d[01]\d[0-3]\d|{SERIAL_DATE}"
_RESOLUTION_GRADES = 4  # Clocks are ranked by their share of distinct values, in quarters.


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
    """The columns whose name or first cell suggests a time."""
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
    """The time column of one sensor, or None if its rows are to be counted at a rate."""
    if options.time_column:
        column = columns.column_named(table.header, options.time_column, "time_column", table.where)
        return _completed(table, column, options.version)
    if options.rate:
        return None
    if documented := _documented_column(table, group, app):
        return documented
    found = [] if app.counter else candidates(table)
    stamps = [column for column in found if search(app.sample_time, table.header[column])]
    if any(len(set(table.cells(column))) > 1 for column in stamps):  # They may be left at zero.
        found = stamps
    if not found:
        return None
    return _completed(table, _best_column(table, found, group.kind), options.version)


def _documented_column(table: Table, group: SensorColumns, app: App) -> TimeColumn | None:
    for sensor, pattern, unit in app.clocks:
        if not sensor or search(sensor, table.header[group.columns[0]]):
            for column, text in enumerate(table.header):
                if search(pattern, text) and table.cells(column):
                    return TimeColumn(column, unit)
    return None


def _best_column(table: Table, found: list[int], kind: str) -> int:
    """Prefers a column named for the sensor, then the finest clock, then numbers to text."""
    fractions = {column: _fraction_of(table, column, found) for column in found}
    clocks = [column for column in found if column not in fractions.values()] or found

    def is_own(column: int) -> bool:
        name = table.header[column]
        return (
            bool(kind) and columns.parse_name(name).kind == kind and "relative" not in name.lower()
        )

    def rank(column: int) -> tuple[bool, int, bool, bool, bool]:
        distinct = len(set(table.cells(column)))
        resolution = round(_RESOLUTION_GRADES * distinct / len(table.sample))
        if fractions[column] is not None:
            resolution = _RESOLUTION_GRADES
        runs = distinct > 1 or ":" in table.cells(column)[0]
        has_unit = bool(columns.time_unit(table.header[column]))
        return is_own(column), resolution, runs, is_numeric(table, column), has_unit

    return max(clocks, key=rank)


def _completed(table: Table, column: int, version: int) -> TimeColumn:
    fraction = _fraction_of(table, column, candidates(table))
    unit = "s" if fraction is not None else columns.time_unit(table.header[column])
    date = None if is_numeric(table, column) else _date_column(table, column, version)
    return TimeColumn(column, unit, date, fraction)


def _date_column(table: Table, clock: int, version: int) -> int | None:
    """A column of dates that goes with a column of times of day."""
    if not re.match(r"\d+:", "".join(table.cells(clock)[:1])):
        return None
    for column, text in enumerate(table.header):
        first, is_named = "".join(table.cells(column)[:1]), re.search("(?i)dat[eu]|day", text)
        if re.fullmatch(_DATE, first) and (is_named or column == clock - 1):
            return column
        knows_others = compat.knows_third_release_formats(version)
        if knows_others and is_named and re.fullmatch(_OTHER_DATES, first) and ":" not in first:
            return column
    return None


def _fraction_of(table: Table, whole: int, others: list[int]) -> int | None:
    """The column, such as ROS's nanosec, that holds the fraction of the seconds in `whole`."""
    return next((c for c in others if c != whole and _is_fraction(table, whole, c)), None)


def _is_fraction(table: Table, whole: int, column: int) -> bool:
    """Whether `column` stays under a second, and starts again just when `whole` moves on."""
    unit = columns.time_unit(table.header[column])
    if unit not in ("ms", "us", "ns"):
        return False
    rows = [row for row in table.sample if len(row) > max(whole, column)]
    parts = [row[column].strip() for row in rows]
    if not all(_is_under_a_second(part, unit) for part in parts):
        return False
    ticks = [a[whole] != b[whole] for a, b in itertools.pairwise(rows)]
    falls = [float(b) < float(a) for a, b in itertools.pairwise(parts)]
    is_beside_seconds = unit == "ns" and abs(column - whole) == 1
    return ticks == falls and (any(ticks) or is_beside_seconds)


def _is_under_a_second(cell: str, unit: str) -> bool:
    return bool(re.fullmatch(r"\d{1,9}(\.0)?", cell)) and float(cell) * TIME_UNITS[unit] < 1

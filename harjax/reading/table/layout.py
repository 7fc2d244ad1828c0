"""Finds a table's first data row, and its header among the rows above that."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from harjax.reading.table.cells import BLANKS, count_values, is_number, is_value
from harjax.reading.table.columns import is_time, parse_name
from harjax.reading.table.table import normalize_name
from harjax.reading.units.names import is_unit

Row = Sequence[str]
_HEADER_MARK = r"(?i)\W*(headers?|columns|fields)?\W*"  # A first cell that names no column.
_VALUE_FIRST_SHARE = 0.9  # If more data rows than this start with a value, all are expected to.
_LOOKAHEAD_ROWS = 3  # The first data row has another within this many rows.
_MAX_AXIS_NAME_CHARACTERS = 23  # A longer cell is prose, even if it holds a lone x, y or z.


class Layout(NamedTuple):
    """`preamble` is the text above the data, apart from the header."""

    header: list[str]
    preamble: str
    first_data_row: int


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell.strip()]


def is_data(row: Row) -> bool:
    """Whether the row has three values, or more values than cells of text."""
    values = others = 0
    for cell in row:
        if count := count_values(cell):
            values += count
            if values >= 3:
                return True
        elif cell.strip().lower() not in BLANKS:
            others += 1
    return values > others


def _is_annotation(row: Row) -> bool:
    """Whether at least half of the row is units, or Shimmer's CAL and UNCAL."""
    cells = _filled(row)
    return 2 * sum(is_unit(c) or c.strip().lower() in ("cal", "uncal") for c in cells) >= len(cells)


def _names_three_axes(row: Row) -> bool:
    short = [cell for cell in row if len(cell) <= _MAX_AXIS_NAME_CHARACTERS]
    return sum(bool(parse_name(cell).axis) for cell in short) >= 3


def _is_remark(row: Row, previous: Row | None, width: int, value_first: bool) -> bool:
    """Whether a row with values is a line such as "Start Time 11:27:00", and not a sample.

    `width` is that of most data rows, and `value_first` says that they start with a value.
    """
    one_cell = len(_filled(row)) == 1 < width  # A spreadsheet pads it to the table's width.
    unlike_data = one_cell or (value_first and not is_value(row[0]))
    if not (row[0].strip()[:1].isalpha() and unlike_data):
        return False
    if previous is None:
        return True
    # Right under the header, a row of values or of vectors is a sample with a damaged first cell.
    if len(_filled(row)) > 2 and _names_three_axes(previous):
        return False
    if len(row) == width and 3 in map(count_values, row):
        return is_data(previous) or len(previous) < width
    return True


def _data_follows(rows: Sequence[Row], data: Sequence[bool], at: int) -> bool:
    """Whether the row `at` is followed by more data, or by nothing but comments."""
    ahead = range(at + 1, min(at + 1 + _LOOKAHEAD_ROWS, len(rows)))
    below = [i for i in ahead if not rows[i][0].startswith("#")]
    if not below or data[below[0]]:
        return True
    # An event may stand between two data rows. Unlike a header, it starts with a time.
    return is_value(rows[below[0]][0]) and any(data[i] for i in below)


def _first_data_row(rows: Sequence[Row], data: Sequence[bool]) -> int | None:
    """The first row that looks like most data rows and has more below. `data` marks those rows."""
    data_rows = list(itertools.compress(rows, data))
    if not data_rows:
        return None
    width = Counter(map(len, data_rows)).most_common(1)[0][0]
    value_first = sum(is_value(row[0]) for row in data_rows) > _VALUE_FIRST_SHARE * len(data_rows)
    for at, row in enumerate(rows):
        if not data[at] or len(row) < width - 1:
            continue
        previous = rows[at - 1] if at else None
        if not _is_remark(row, previous, width, value_first) and _data_follows(rows, data, at):
            return at
    return None


def _empatica_preamble(rows: Sequence[Row]) -> str:
    """An Empatica E4's first two rows repeat its start time and its rate. "" for other files."""
    start, rate = ({cell.strip() for cell in row} for row in rows[:2])
    if len(rows[0]) != 3 or len(start) > 1 or len(rate) > 1 or not is_number(hertz := rate.pop()):
        return ""
    moment = start.pop()
    timed = re.fullmatch(r"1\d{9}(\.\d*)?|\d{4}-\d\d-\d\d .*", moment)
    return f"Empatica E4\nStart: {moment} UTC\nRate: {hertz} Hz" if timed else ""


def _names_sensors(upper: list[str], header: list[str]) -> bool:
    """Whether `upper` is another header row, with each sensor's name above its x, y and z."""
    if not len(header) - 3 <= len(upper) <= len(header) + 1:
        return False
    bare_axes = [name.axis and not name.kind for name in map(parse_name, header)]
    first = parse_name(upper[0])
    names_one_sensor = first.kind and not first.rest and bare_axes[0]
    if not (any(upper[1:]) or names_one_sensor):
        return False  # It is a title.
    has_duplicates = len(set(_filled(header))) < len(_filled(header))
    return has_duplicates or (any(bare_axes) and any(parse_name(name).kind for name in upper))


def _join_header_rows(upper: list[str], header: list[str]) -> list[str]:
    joined, merged = [], ""
    for cell, name in zip(header, upper + [""] * 3, strict=False):
        merged = name or merged  # A merged cell is written in its first column only.
        above = merged if parse_name(cell).axis else name
        joined.append(cell if cell and is_time(cell) else f"{above} {cell}".strip())
    return joined


def _with_units(header: list[str], annotations: Sequence[Row]) -> list[str]:
    """Adds to each name, in brackets, its cell in the first of the rows that has units."""
    units = next((row for row in annotations if any(map(is_unit, row))), [])
    pairs = itertools.zip_longest(header, units[: len(header)], fillvalue="")
    return [f"{name} [{normalize_name(unit)}]" if unit.strip() else name for name, unit in pairs]


def _pop_subheader(above: list[Row], min_names: int) -> tuple[str, list[Row]]:
    """Removes from `above` what stands under the names: an index's name, and rows of units."""
    index_name = ""  # Under a header of several rows, pandas gives it a row of its own.
    if len(above) > 1 and len(_filled(above[-1])) == 1 < min_names and is_time(above[-1][0]):
        index_name = normalize_name(above.pop()[0])
    annotations = []
    while len(above) > 1 and _is_annotation(above[-1]) and len(_filled(above[-2])) >= min_names:
        annotations.append(above.pop())
    return index_name, annotations


def _pop_header(above: list[Row], first: Row) -> list[str]:
    """Removes the header's rows from `above`, and returns its names. `first` is a data row."""
    min_names = min(len(_filled(first)), 2)
    index_name, annotations = _pop_subheader(above, min_names)
    # A comment may stand between the header and the data.
    at = max((i for i, row in enumerate(above) if len(_filled(row)) >= min_names), default=None)
    if at is None or len(above[at]) < len(_filled(first)) - 1:
        above += annotations
        return [""] * len(first)
    header = [normalize_name(cell) for cell in above.pop(at)]
    header[0] = index_name or header[0].lstrip("#%/ ")
    if len(header) == len(first) + 1 and re.fullmatch(_HEADER_MARK, header[0]):
        del header[0]
    while at and _names_sensors(upper := list(map(normalize_name, above[at - 1])), header):
        header, at = _join_header_rows(upper, header), at - 1
        del above[at]
    header = _with_units(header, annotations)
    if len(header) == len(first) - 1 and first[-1].strip() and first[0].strip() in ("0", "1"):
        header.insert(0, "")  # R gives its column of row numbers no name.
    return header


def find_layout(rows: Sequence[Row]) -> Layout | None:
    """The layout of a table from its first rows, or None if they hold no data."""
    indices = [i for i, row in enumerate(rows) if _filled(row)]
    nonblank = [rows[i] for i in indices]
    data = [is_data(row) for row in nonblank]
    start = _first_data_row(nonblank, data)
    if start is None:
        return None
    if start == 0 and len(nonblank) > 2 and data[2] and (preamble := _empatica_preamble(nonblank)):
        return Layout([""] * 3, preamble, indices[2])
    above = [row for row in nonblank[:start] if any(c.isalnum() for c in "".join(row))]
    header = _pop_header(above, nonblank[start])
    preamble = "\n".join(" ".join(_filled(row)) for row in above).replace("\0", "")
    return Layout(header, preamble, indices[start])

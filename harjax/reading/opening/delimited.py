"""Opens CSV and other delimited text: detects the delimiter, the decimal mark and the header."""

import csv
import itertools
import re
from typing import NamedTuple

from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening.rows import RowReader, join_quoted_lines, split_lines
from harjax.reading.opening.stacked import StackedTables
from harjax.reading.opening.text import encoding_notes
from harjax.reading.options import ReadOptions
from harjax.reading.table import cells
from harjax.reading.table.layout import Layout, find_layout, is_data
from harjax.reading.table.table import SAMPLE_ROWS, Table

_DELIMITERS = "\t;|, "  # In order of preference. Space is last, as dates and names contain it.
_SCORED_ROWS = 60  # Enough rows to compare delimiters.
_MIN_VALUES_PER_ROW = 1.5  # On average. With fewer, the delimiter has not split the rows.


class Split(NamedTuple):
    """Lines split into cells. `ending` is a mark that ends each row, such as WISDM's ";"."""

    delimiter: str
    ending: str
    rows: list[list[str]]
    layout: Layout


class _Score(NamedTuple):
    """How well a delimiter splits a file. Scores compare as tuples."""

    fits_header: bool
    values_per_row: float


def _score(rows: list[list[str]], layout: Layout) -> tuple[_Score, bool]:
    """The score, and whether the first data row has a cell that holds a vector."""
    data = [row for row in rows[layout.first_data_row :][:_SCORED_ROWS] if is_data(row)]
    values_per_row = sum(cells.count_values(cell) for row in data for cell in row) / len(data)
    width = len(data[0])
    expanded_width = sum(max(cells.count_values(cell), 1) for cell in data[0])
    fits = any(layout.header) and len(layout.header) in (
        width - 1,
        width,
        width + 1,
        expanded_width,
    )
    score = _Score(fits and values_per_row > _MIN_VALUES_PER_ROW, values_per_row)
    return score, expanded_width > width


def _split(lines: list[str], delimiter: str, has_sep_line: bool) -> Split | None:
    with_semicolon = sum(line.rstrip().endswith(";") for line in lines)
    ending = ";" if delimiter != ";" and 2 * with_semicolon > sum(map(bool, lines)) else ""
    rows = split_lines(lines, delimiter, ending)
    if has_sep_line:
        rows[0] = []
    layout = find_layout(rows)
    return Split(delimiter, ending, rows, layout) if layout else None


def best_split(lines: list[str], options: ReadOptions) -> Split | None:
    """Splits by the delimiter whose data rows are as wide as the header and hold most values."""
    sep_line = re.match(r"\W*sep=(.)", lines[0], re.IGNORECASE)  # Excel's "sep=;".
    declared = sep_line[1] if sep_line else ""
    best, best_score = None, _Score(False, 0.0)
    for delimiter in options.delimiter or declared + _DELIMITERS:
        if delimiter == " " and best_score.fits_header:
            break
        if best and not any(delimiter in line for line in lines):
            continue
        split = _split(lines, delimiter, bool(sep_line))
        if split is None:
            continue
        score, has_vectors = _score(split.rows, split.layout)
        # Once a delimiter has found three axes, spaces win only if they stand between vectors.
        if delimiter == " " and best_score.values_per_row >= 3 and not has_vectors:
            continue
        if best is None or score > best_score:
            best, best_score = split, score
    return best


def read_delimited(
    member: Member, head: str, encoding: str, where: str, name: str, options: ReadOptions
) -> list[Table]:
    """One table, or none if the file has no data rows. `head` is the file's first lines."""
    lines = join_quoted_lines(head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
    try:
        found = best_split(lines, options)
    except csv.Error as error:
        raise HarjaxError(f"{where} is not a table ({error}). Export it again.") from None
    if found is None:
        return []
    delimiter, ending, rows, layout = found
    above, below = rows[: layout.first_data_row], rows[layout.first_data_row :]
    stacked = StackedTables(above, name, options.version)
    sample = list(filter(is_data, itertools.compress(below, ~stacked.other_rows(below))))
    decimal = options.decimal or cells.decimal_mark(cell for row in sample for cell in row)
    if not decimal:
        raise HarjaxError(
            f"{where} has numbers such as 1,234, which could be decimals or thousands. "
            "Give --decimal=, or --decimal=."
        )
    header_lines = sum(bool(line) for line in lines[: layout.first_data_row])
    reader = RowReader(member, encoding, delimiter, ending, header_lines, options)
    reader.stacked = stacked
    reader.table = Table(
        name, where, layout.header, sample, reader.chunks, layout.preamble, decimal
    )
    reader.table.sample_throughout = reader.sample_throughout
    reader.table.notes += encoding_notes(encoding, options)
    return [reader.table]

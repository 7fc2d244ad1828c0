"""Detects a second table below the first, so that its rows are not read as the first one's."""

import re
from collections.abc import Sequence

import numpy as np

from harjax import compat, notes
from harjax.reading.table.cells import count_values
from harjax.reading.table.columns import is_time, parse_name
from harjax.reading.table.layout import Row, is_data
from harjax.reading.table.table import normalize_name
from harjax.reading.units.names import is_unit

_MAX_NAME_CHARACTERS = 48  # A longer cell is a message, and no column's name.
_MAX_LISTED_CHARACTERS = 80
_MAX_TEXT_ROWS = 8  # Above a table's data, only so many can be its title and header.
_MIN_ROWS_ABOVE = 20  # Fewer rows of numbers above the header are settings, and not samples.
_ANGLES = r"(?i)roll|pitch|yaw|quat"
_MESSAGE = r"(?i)time(r|d? ?out)|update"  # Words that only look like a time column's name.
_REMEDY = "To read it, save it as a file of its own."


def _names(row: Row) -> list[str]:
    names = (normalize_name(cell).lstrip("#%/ ") for cell in row)
    return [name for name in names if name]


def _is_header(names: list[str], below: Row) -> bool:
    """Whether a row of text names the columns of the row `below`, and is no message or units."""
    if len(names) < 2 or any(len(name) > _MAX_NAME_CHARACTERS for name in names):
        return False
    if all(map(is_unit, names[1:])):
        return False
    filled = len(_names(below))
    axes = [name for name in names if parse_name(name).axis or re.search(_ANGLES, name)]
    if len(axes) >= 3:
        return len(names) >= filled - 1
    has_time = any(is_time(name) and not re.search(_MESSAGE, name) for name in names)
    return has_time and len(names) in (filled, len(below))


def _titled_sensor(rows: Sequence[Row]) -> str:
    """The sensor in the last title, such as "Gyroscope", among some rows of text."""
    kinds = [parse_name(names[0]).kind for names in map(_names, rows) if len(names) == 1]
    return next(filter(None, reversed(kinds)), "")


class StackedTables:
    """Follows the rows below a table's header, and says which belong to that table.

    Another table starts at a header with other names, or at the same bare x, y and z under another
    sensor's title. The first table goes on where its own header comes again.

    Args:
        above: The rows above the table's first sample, which include its header.
        name: The name of the file or sheet.
        version: The data version. Older runs read all the rows as one table.

    Attributes:
        in_other_table: Whether the latest row of data belongs to another table.
    """

    def __init__(self, above: Sequence[Row], name: str, version: int) -> None:
        self._name = name
        self._above = above if compat.knows_third_release_formats(version) else []
        # The first name is ignored, since a logger that restarts may garble it.
        self._own_headers = [names[1:] for names in map(_names, self._above) if len(names) > 1]
        self._own_sensor = _titled_sensor(above) or parse_name(name).kind or "acc"
        self.restart()

    def restart(self) -> None:
        self.in_other_table = False
        self._text: list[tuple[int, Row]] = []  # The rows of text since the last row of data.
        self._others: dict[str, int] = {}  # The names of each other table, and its first line.

    @property
    def expects_own_rows(self) -> bool:
        """Whether rows of data, with no text among them, can be read without calling `owns`."""
        return not (self.in_other_table or self._text)

    def add_text(self, row: Row, line: int) -> None:
        self._text = [*self._text[-_MAX_TEXT_ROWS:], (line, row)]

    def owns(self, row: Row) -> bool:
        """Whether the next row of data belongs to the table."""
        if self._text:
            self._follow_headers(row)
            self._text = []
        return not self.in_other_table

    def other_rows(self, rows: Sequence[Row], first_line: int = 1) -> np.ndarray:
        """A mask of other tables' data, among rows that start at this table's first sample."""
        self.restart()
        mask = np.zeros(len(rows), bool)
        for at, row in enumerate(rows):
            if any(map(count_values, row)):
                mask[at] = not self.owns(row)
            elif any(cell.strip() for cell in row):
                self.add_text(row, first_line + at)
        return mask

    def _follow_headers(self, below: Row) -> None:
        named = [(line, _names(row)) for line, row in self._text]
        headers = [(line, names) for line, names in named if _is_header(names, below)]
        if not headers or not self._own_headers:
            return
        line, names = headers[-1]
        title = _titled_sensor([row for _, row in self._text])
        names_its_sensor = any(parse_name(name).kind for name in names)
        is_other_sensor = title not in ("", self._own_sensor) and not names_its_sensor
        self.in_other_table = is_other_sensor or names[1:] not in self._own_headers
        if self.in_other_table:
            self._others.setdefault(", ".join(names)[:_MAX_LISTED_CHARACTERS], line)

    def notes(self) -> list[str]:
        found = [
            f"{self._name} has another table from line {line} ({names}), which is left out. "
            + _REMEDY
            for names, line in list(self._others.items())[:3]
        ]
        if sum(map(is_data, self._above)) >= _MIN_ROWS_ABOVE and self._has_axes_above():
            found.append(f"{self._name} has an earlier table, which is left out. {_REMEDY}")
        return [notes.warning(text) for text in found]

    def _has_axes_above(self) -> bool:
        """Whether a header with x, y and z comes before the rows of numbers in the preamble."""
        first = next(at for at, row in enumerate(self._above) if is_data(row))
        return any(
            sum(bool(parse_name(name).axis) for name in _names(row)) >= 3
            for row in self._above[:first]
        )

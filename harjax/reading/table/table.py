"""`Table`: the rows and columns of a file, whatever its format."""

import dataclasses
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax import notes
from harjax.reading.table.cells import BLANKS, to_numbers

SAMPLE_ROWS = 300  # The first rows, from which the layout and the kinds of columns are detected.
# The columns to read, each as "number", "text" or "time" (a date or time of day).
ColumnTypes = Mapping[int, str]


class Decoded(NamedTuple):
    """Rows from a binary file, the share of it read so far, and the number of damaged blocks."""

    frame: pd.DataFrame
    share: float
    damaged: int
    notes: Sequence[str] = ()


@dataclasses.dataclass(eq=False)
class Table:
    """A table whose rows are read on demand.

    Attributes:
        name: The name of the file, sheet or variable. It may name the sensor.
        where: What messages call the table.
        header: The column names. An unnamed column has "".
        sample: The first rows, as text.
        chunks: Reads the given columns. Yields frames with column numbers as names, indexed by the
            row number in the file.
        preamble: The text above the header, or the metadata of a binary format.
        decimal: The decimal mark.
        notes: Notes for the user. Reading may add more.
        blank_rows: For each blank line, the number of the data row after it. Reading fills it.
        sample_throughout: Returns a few rows from throughout the file, as text.
        share_read: The progress of reading, from 0 to 1.
        position: The body position or device, if the table is a part of a long-format table.
        window: The samples in each case, if the file holds cases of one length.
        added_columns: How many of the last columns the reader added. `--columns` skips them.
        written: The header as in the file, before `--columns`.
        app_part: The app's own name for the file, to which the user may have added.
    """

    name: str
    where: str
    header: list[str]
    sample: list[list[str]]
    chunks: Callable[[ColumnTypes], Iterator[pd.DataFrame]]
    preamble: str = ""
    decimal: str = "."
    notes: list[str] = dataclasses.field(default_factory=list)
    blank_rows: list[int] = dataclasses.field(default_factory=list)
    sample_throughout: Callable[[], list[list[str]]] = list
    share_read: float = 1.0
    position: str = ""
    window: int = 0
    added_columns: int = 0
    written: list[str] = dataclasses.field(default_factory=list)
    app_part: str = ""

    def cells(self, column: int) -> list[str]:
        """The column's first values that are not blank."""
        found = (row[column].strip() for row in self.sample if column < len(row))
        return [cell for cell in found if cell.lower() not in BLANKS]

    def numbers(self, column: int) -> np.ndarray:
        """The column's value in each of the first rows, or NaN."""
        found = [row[column] if column < len(row) else "" for row in self.sample]
        return to_numbers(pd.Series(found, dtype=object), self.decimal)[0]

    def widest_time(self, kinds: ColumnTypes) -> int:
        """The length in bytes of the longest timestamp in the first rows."""
        times = (cell for c, kind in kinds.items() if kind == "time" for cell in self.cells(c))
        return max((len(cell.encode(errors="replace")) for cell in times), default=0)

    @classmethod
    def of_frame(cls, name: str, where: str, frame: pd.DataFrame, preamble: str = "") -> "Table":
        """A table of rows that are already in memory."""
        frame = _with_time_columns(frame)
        levels = (c if isinstance(c, tuple) else (c,) for c in frame.columns)
        header = [
            normalize_name(" ".join(part for part in c if isinstance(part, str))) for c in levels
        ]
        numbered = frame.set_axis(range(len(header)), axis=1)
        sample = as_text(numbered.head(SAMPLE_ROWS))
        table = cls(
            name, where, header, sample, lambda kinds: iter([numbered[list(kinds)]]), preamble
        )
        table.sample_throughout = lambda: as_text(
            numbered.iloc[:: -(len(frame) // SAMPLE_ROWS + 1)]
        )
        return table

    @classmethod
    def of_decoder(
        cls, name: str, where: str, decoded: Callable[[], Iterator[Decoded]], preamble: str
    ) -> list["Table"]:
        """A table of a binary file, or none if it has no rows. The first rows fix the columns."""
        first = next((part.frame for part in decoded() if len(part.frame)), None)
        if first is None:
            return []
        header = list(first.columns)
        table = cls.of_frame(name, where, first.iloc[:: len(first) // 100 + 1], preamble)

        def chunks(kinds: ColumnTypes) -> Iterator[pd.DataFrame]:
            damaged = 0
            for part in decoded():
                table.share_read, damaged = min(part.share, 1.0), damaged + part.damaged
                table.notes += part.notes
                frame = part.frame.reindex(columns=header).set_axis(range(len(header)), axis=1)
                yield frame[list(kinds)]
            if damaged:
                table.notes.append(notes.left_out(f"Skipped {damaged} damaged blocks."))

        table.chunks = chunks
        return [table]


def _with_time_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Turns an index of times into a column, and durations into seconds."""
    if any(frame.index.names) or frame.index.dtype.kind in "mMf":
        names = [name or "time" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    durations = [at for at, dtype in enumerate(frame.dtypes) if dtype.kind == "m"]
    if durations:
        frame = frame.set_axis(
            [f"{c} (s)" if i in durations else c for i, c in enumerate(frame)], axis=1
        ).copy()
        for at in durations:
            frame.isetitem(at, frame.iloc[:, at].dt.total_seconds())
    return frame


def as_text(frame: pd.DataFrame) -> list[list[str]]:
    return [
        [str(cell) for cell in row]
        for row in frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    ]


def normalize_name(text: str) -> str:
    """Normalizes a column name's spaces, ² and µ, even if it was decoded in a wrong code page."""
    text = text.replace("Â", "").replace("Î¼", "μ").replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", text.replace("\0", "")).split()).strip("\"'")

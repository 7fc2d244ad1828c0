"""Reads the rows of delimited text a block at a time, so that memory stays bounded."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pandas as pd

from harjax import notes
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening.stacked import StackedTables
from harjax.reading.options import ReadOptions
from harjax.reading.table import cells
from harjax.reading.table.table import ColumnTypes, Table

BLOCK_CHARACTERS = 1 << 22
# A block that pandas cannot parse is split down to this size, and then parsed line by line.
_SLOW_BLOCK_CHARACTERS = 1 << 16
_PEEK_CHARACTERS = 4096  # Enough to hold a few whole lines.
_MAX_QUOTED_LINES = 20  # A quote that stays open for longer is a stray one.
_MAX_BLANK_ROWS = 100_000  # Bounds the memory for their positions.
_SPARE_TIME_BYTES = 16  # Later timestamps may be longer than the first ones.
_NEWLINE = ord("\n")
# A cell that may be a vector, such as (1, 2, 3) or array([1, 2, 3]).
_BRACKETS = (
    r'[\w.]{0,20}[(\[{<](?:[^()\[\]{}<>"]|\([^()"]{0,40}\)|\[[^\[\]"]{0,99}\]){5,150}[)\]}>]'
)


def join_quoted_lines(lines: list[str]) -> list[str]:
    """Joins a quoted cell that spans several lines, in place.

    The lines that were joined on become comments, so that later lines keep their numbers.
    """
    for at, line in enumerate(lines):
        if line.count('"') % 2:
            following = range(at + 1, min(at + _MAX_QUOTED_LINES, len(lines)))
            ends = [i for i in following if lines[i].count('"') % 2]
            if ends:
                lines[at] = " ".join(part.rstrip("\n") for part in lines[at : ends[0] + 1]) + "\n"
                lines[at + 1 : ends[0] + 1] = ["#\n"] * (ends[0] - at)
    return lines


def _with_vectors_quoted(line: str, delimiter: str) -> str:
    """Puts quotes around each vector such as (1, 2, 3), so that it stays one cell."""
    if '"' in line or not ("(" in line or "[" in line or "{" in line or "<" in line):
        return line
    edge = re.escape(delimiter)
    return re.sub(
        rf"(?<![^{edge}]) {{0,9}}({_BRACKETS})(?= {{0,9}}(?:{edge}|$))",
        lambda found: f'"{found[1]}"' if cells.vector(found[1]) else found[0],
        line,
    )


def split_lines(lines: Sequence[str], delimiter: str, ending: str = "") -> list[list[str]]:
    """Splits each line on its own, so that a stray quote cannot swallow the lines after it."""
    if ending:
        lines = [line.rstrip().removesuffix(ending) for line in lines]
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if '"' in line and len(line) < csv.field_size_limit()
        else line.rstrip("\n").split(delimiter)
        for line in (_with_vectors_quoted(line, delimiter) for line in lines)
    ]


def _blocks(stream: IO[str], size: int) -> Iterator[str]:
    """Yields blocks of about `size` characters that end at a line's end, outside quotes."""
    while block := stream.read(size):
        block += stream.readline(BLOCK_CHARACTERS)
        for _ in range(_MAX_QUOTED_LINES):
            if '"' in block and block.count('"') % 2:
                block += stream.readline(BLOCK_CHARACTERS)
        yield block


def _is_text(row: list[str]) -> bool:
    """Whether the row is a comment, a footer, a row of totals or a repeated header."""
    first = row[0].strip() if row else ""
    if first[:1].isdigit() and (len(row) > 1 or cells.is_value(first)):
        return False
    summary = re.match(cells.SUMMARY, first)
    return bool(summary) or not any(cells.is_number(c) or cells.vector(c) for c in row)


class RowReader:
    """Supplies `Table.chunks` for delimited text. Set `table` and `stacked` before reading.

    A regular block is parsed by pandas, which is fast. One with comments or damaged rows is parsed
    line by line, so that each fault is counted or reported with its line number.
    """

    table: Table
    stacked: StackedTables

    def __init__(
        self,
        member: Member,
        encoding: str,
        delimiter: str,
        ending: str,
        header_lines: int,
        options: ReadOptions,
    ) -> None:
        self._member, self._encoding, self._header_lines = member, encoding, header_lines
        self._delimiter, self._ending, self._options = delimiter, ending, options

    def _data_blocks(self) -> Iterator[tuple[str, int, float]]:
        """Yields each block below the header, the number of lines before it, the share read."""
        with io.TextIOWrapper(self._member.open(), self._encoding, errors="replace") as stream:
            line = passed = 0
            while passed < self._header_lines and (text := stream.readline(BLOCK_CHARACTERS)):
                line, passed = line + 1, passed + bool(text.strip("\n\ufeff"))
            for block in _blocks(stream, BLOCK_CHARACTERS):
                share = min(stream.buffer.tell() / max(self._member.size, 1), 1.0)
                yield block.lstrip("\ufeff").rstrip("\x1a"), line, share
                line += block.count("\n")

    def sample_throughout(self) -> list[list[str]]:
        """A few rows from eight places in each block, and from its end."""
        lines: list[str] = []
        for block, _, _ in self._data_blocks():
            last = max(len(block) - _PEEK_CHARACTERS, 0)
            for at in (*range(0, len(block), len(block) // 8 + 1), last):
                lines += block[at : at + _PEEK_CHARACTERS].split("\n")[1:-1][-2:]
        return split_lines(lines, self._delimiter, self._ending)

    def chunks(self, kinds: ColumnTypes) -> Iterator[pd.DataFrame]:
        self._rows = self._bad_rows = self._text_rows = 0
        self.table.blank_rows.clear()
        self.stacked.restart()
        # Times are read as fixed-width bytes, which cost half as much as strings.
        time_bytes = self.table.widest_time(kinds) + _SPARE_TIME_BYTES
        types = {"number": float, "text": str, "time": f"S{time_bytes}"}
        self._types = {column: types[kind] for column, kind in kinds.items()}
        for block, lines_before, share in self._data_blocks():
            self.table.share_read = share
            yield from self._frames(block, lines_before, kinds)
        for count, what in (
            (self._text_rows, "rows of text among the data"),
            (self._bad_rows, "damaged rows"),
        ):
            if count:
                self.table.notes.append(notes.left_out(f"Skipped {count} {what}."))
        self.table.notes += self.stacked.notes()

    def _frames(self, block: str, lines_before: int, kinds: ColumnTypes) -> Iterator[pd.DataFrame]:
        frame = self._parse_with_pandas(block, lines_before, kinds)
        if frame is None and len(block) > _SLOW_BLOCK_CHARACTERS:
            parts = list(_blocks(io.StringIO(block), len(block) // 8))
            if len(parts) > 1:  # One odd line need not slow the whole block.
                for part in parts:
                    yield from self._frames(part, lines_before, kinds)
                    lines_before += part.count("\n")
                return
        if frame is None:
            frame = self._parse_by_line(
                join_quoted_lines(list(io.StringIO(block))), lines_before, list(kinds)
            )
        self._rows += len(frame)
        yield frame

    def _count_cells(self, data: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The number of cells in each line of the bytes `data`, whose newlines are at `ends`."""
        if self._delimiter == " ":
            filled = data > ord(" ")
            marks = np.flatnonzero(filled & np.append(True, ~filled[:-1]))
        else:
            marks = np.flatnonzero(data == ord(self._delimiter))
        return np.diff(np.searchsorted(marks, ends), prepend=0) + (self._delimiter != " ")

    def _needs_line_parser(self, block: str, kinds: ColumnTypes) -> bool:
        """Whether pandas could misread the block, judging without counting its cells."""
        if "\0" in block or "#" in block or not self._delimiter.isascii():
            return True
        if not self.stacked.expects_own_rows:
            return True
        last_lines = block[-_PEEK_CHARACTERS:].rstrip("\n").split("\n")[-3:]
        has_footer = any(map(_is_text, split_lines(last_lines, self._delimiter, self._ending)))
        first_row = self.table.sample[0]
        wider_than_header = bool("".join(first_row[len(self.table.header) :]).strip())
        return has_footer or wider_than_header or len(first_row) <= max(kinds)

    def _parse_with_pandas(
        self, block: str, lines_before: int, kinds: ColumnTypes
    ) -> pd.DataFrame | None:
        """None if the block has to be parsed line by line."""
        if self._needs_line_parser(block, kinds):
            return None
        content = (block if block.endswith("\n") else block + "\n").encode(errors="replace")
        if self._ending:
            content = content.replace(f"{self._ending}\n".encode(), b"\n")
        data = np.frombuffer(content, np.uint8)
        ends = np.flatnonzero(data == _NEWLINE)
        filled = np.diff(ends, prepend=-1) > 1
        if (self._count_cells(data, ends)[filled] != len(self.table.sample[0])).any():
            return None
        numbers = [column for column, kind in kinds.items() if kind == "number"]
        try:
            frame = pd.read_csv(
                io.BytesIO(content),
                sep=r"\s+" if self._delimiter == " " else self._delimiter,
                header=None,
                usecols=list(kinds),
                dtype=self._types,
                decimal=self.table.decimal,
                keep_default_na=False,
                na_values={column: ["", "NaN", "nan", "null"] for column in numbers},
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError:
            return None
        if len(frame) != filled.sum():
            return None
        if numbers and frame[numbers[0]].hasnans and frame[numbers].isna().all(axis=1).any():
            return None  # A row without any number may be blank or text.
        self._record_blank_rows((self._rows + np.cumsum(filled)[~filled]).tolist())
        return frame.set_axis(lines_before + 1 + np.flatnonzero(filled))

    def _record_blank_rows(self, rows: list[int]) -> None:
        if len(self.table.blank_rows) < _MAX_BLANK_ROWS:
            self.table.blank_rows += rows

    def _is_damaged(self, line: str, row: list[str], last_column: int) -> bool:
        width, usual_width = len(self.table.header), len(self.table.sample[0])
        too_short = len(row) <= min(last_column, usual_width - 1)
        too_long = bool("".join(row[width:]).strip())
        cut_off = len(row) < min(width, usual_width) - 1 and not line.endswith("\n")
        return too_short or too_long or cut_off or "\0" in line

    def _parse_by_line(
        self, lines: list[str], lines_before: int, columns: Sequence[int]
    ) -> pd.DataFrame:
        kept: list[list[str]] = []
        line_numbers, last_column = [], max(columns)
        rows = split_lines(lines, self._delimiter, self._ending)
        for number, line, row in zip(itertools.count(lines_before + 1), lines, rows):
            if not "".join(row).strip():
                self._record_blank_rows([self._rows + len(kept)])
            elif _is_text(row):
                self._text_rows += 1
                self.stacked.add_text(row, number)
            elif not self.stacked.owns(row):
                continue
            elif not self._is_damaged(line, row, last_column):
                kept.append([row[column] if column < len(row) else "" for column in columns])
                line_numbers.append(number)
            elif self._options.skip_bad_rows:
                self._bad_rows += 1
            else:
                wrong_width = f"{len(row)} cells where the header has {len(self.table.header)}"
                fault = "a zero byte" if "\0" in line else wrong_width
                raise HarjaxError(
                    f"{self.table.where}, line {number}, has {fault}: the file is cut off or "
                    "corrupt. Mend it, check --delimiter, or give --skip_bad_rows."
                )
        return pd.DataFrame(kept, index=line_numbers, columns=list(columns), dtype=object)

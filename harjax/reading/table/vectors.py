"""Expands a column of vectors, such as "(1.0, 2.0, 3.0)", into a column for each axis."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import pandas as pd

from harjax.reading.table import cells
from harjax.reading.table.columns import is_time, parse_name
from harjax.reading.table.table import ColumnTypes, Table

_AXES = re.compile(r"(?i)[(\[]?(?<![a-z])x\W{0,2}y\W{0,2}z(?![a-z])[)\]]?")  # As in acc_xyz.
_SAMPLE_CELLS = 50  # Enough to tell whether a column holds vectors.


def _holds_vectors(name: str, sample: Sequence[str]) -> bool:
    """1,234,567 could be one number, so it counts as a vector only under a sensor's name."""
    filled = [cell for cell in sample if cell.strip().lower() not in cells.BLANKS][:_SAMPLE_CELLS]
    parsed = parse_name(_AXES.sub("", name))
    if parsed.axis or is_time(name):
        return False
    sensor = parsed.kind not in ("", "baro")
    found = sum(
        bool((sensor or not cells.is_number(cell)) and cells.vector(cell)) for cell in filled
    )
    return 3 * found > len(filled)  # A third is enough: a long-format table has other rows too.


def _axis_names(name: str) -> list[str]:
    if not name:
        return [""] * 3
    # Error messages suggest names like acc_x, so accept that for the whole vector.
    stem = re.sub(r"(?i)[ _.][xyz]$", "", _AXES.sub("", name)).strip(" _")
    return [f"{stem} {axis}".strip() for axis in "xyz"]


@dataclasses.dataclass(frozen=True)
class VectorExpansion:
    """How to expand a table's vectors.

    Attributes:
        vectors: The columns that become three.
        decimal: The decimal mark to write their numbers with.
        header: The header after expansion.
    """

    vectors: tuple[int, ...]
    decimal: str
    header: list[str]

    @classmethod
    def of(
        cls, header: Sequence[str], rows: Sequence[Sequence[str]], decimal: str
    ) -> "VectorExpansion":
        width = len(rows[0]) if rows else 0
        samples = [[row[at] for row in rows if at < len(row)] for at in range(width)]
        bracketed = tuple(at for at, sample in enumerate(samples) if _holds_vectors("", sample))
        if bracketed and len(header) == width + 2 * len(bracketed):  # Each axis has a name.
            return cls(bracketed, decimal, list(header))
        pairs = enumerate(zip(header, samples, strict=False))
        vectors = tuple(at for at, (name, sample) in pairs if _holds_vectors(name, sample))
        names = [_axis_names(name) if at in vectors else [name] for at, name in enumerate(header)]
        return cls(vectors, decimal, [name for some in names for name in some])

    def axes(self, cell: str) -> list[str]:
        """The cell as three cells.

        A single number is kept as x, which is all that a barometer needs. Its y and z are put in
        brackets, so that they are reported as bad cells if they are read.
        """
        if parts := cells.vector(cell):
            return [part.replace(".", self.decimal) for part in parts]
        return [cell, *[f"[{cell}]" if cells.is_number(cell) else cell] * 2]

    def row(self, row: Sequence[str]) -> list[str]:
        parts = (self.axes(cell) if at in self.vectors else [cell] for at, cell in enumerate(row))
        return [cell for some in parts for cell in some]

    def columns(self, flag: str, header: Sequence[str]) -> str:
        """Rewrites `--columns` for the expanded header. One name may stand for a whole vector."""
        entries = [entry.strip() for entry in flag.split(",")]
        vector_names = {header[at].lower() for at in self.vectors}
        expanded: list[str] = []
        for at, entry in enumerate(entries):
            old, _, new = entry.rpartition("=")
            if old and old.strip().lower() in vector_names:
                expanded += map("{}={}".format, _axis_names(old.strip()), _axis_names(new))
            elif "=" not in flag and parse_name(entry).axis:
                return flag
            else:
                expanded += (
                    _axis_names(entry) if "=" not in flag and at in self.vectors else [entry]
                )
        return ",".join(expanded) if flag else ""


def expand(table: Table, flag: str) -> tuple[Table, str]:
    """The table with a column for each axis, and `--columns` to match."""
    plan = VectorExpansion.of(table.header, table.sample, table.decimal)
    if not plan.vectors:
        return table, flag
    # For each new column: the old column that it comes from, and its axis there.
    origins = [
        (at, axis)
        for at in range(len(plan.header) - 2 * len(plan.vectors))
        for axis in (range(3) if at in plan.vectors else [0])
    ]

    def chunks(kinds: ColumnTypes) -> Iterator[pd.DataFrame]:
        wanted = {origins[column][0]: kind for column, kind in kinds.items()}
        used = [at for at in plan.vectors if at in wanted]
        for frame in table.chunks({**wanted, **dict.fromkeys(used, "text")}):
            expanded.share_read = table.share_read
            parts = {at: _split(frame[at], plan) for at in used}
            picked = ((column, *origins[column]) for column in kinds)
            yield pd.DataFrame(
                {new: parts[at][axis] if at in parts else frame[at] for new, at, axis in picked}
            )

    expanded = dataclasses.replace(
        table,
        header=plan.header,
        sample=[plan.row(row) for row in table.sample],
        chunks=chunks,
        sample_throughout=lambda: [plan.row(row) for row in table.sample_throughout()],
    )
    return expanded, plan.columns(flag, table.header)


def _split(column: pd.Series, plan: VectorExpansion) -> pd.DataFrame:
    rows = [plan.axes(str(cell)) for cell in column.astype(object).where(column.notna(), "")]
    return pd.DataFrame(rows, column.index, range(3), dtype=object)

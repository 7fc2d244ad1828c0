"""Long tables, in which a column says which sensor or device each row is from."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harjax.errors import HarjaxError
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Ambiguity, Question
from harjax.reading.table import cells, columns, vectors
from harjax.reading.table.table import SAMPLE_ROWS, Kinds, Table, as_text, tidy

_SENSOR = r"(?i)sensor.?(type|name)?"
_MAYBE_SENSOR = r"(?i)(data|event|record|packet|measurement)?.?(type|name|kind)|source|stream"
_DEVICE = (
    r"(?i)(device|node|imu|tag|mac)(.?(id|name|no|address))?|sensor.?(id|no|position|location)"
    r"|position|placement|location"
)
_MOST_PARTS = 64


def _keys(column: pd.Series, loosely: bool) -> np.ndarray:
    codes, names = pd.factorize(cells.as_names(column))
    return np.array([tidy(n).lower().rstrip(".") if loosely else n for n in names], object)[codes]


def _parts(table: Table, column: int, loosely: bool = False) -> dict[str, Table]:
    """A table for each of the column's values. Columns that it leaves blank lose their name."""
    samples: dict[str, list[list[str]]] = {}
    filled: dict[str, np.ndarray] = {}
    for frame in table.chunks(dict.fromkeys(range(len(table.header)), "text")):
        present = (frame.notna() & (frame != "")).to_numpy()
        for value, rows in frame.groupby(_keys(frame[column], loosely), sort=False).indices.items():
            sample = samples.setdefault(value, [])
            sample += as_text(frame.iloc[rows[: SAMPLE_ROWS - len(sample)]])
            filled[value] = filled.get(value, False) | present[rows].any(axis=0)
        if len(samples) > _MOST_PARTS:
            return {}

    def part(value: str) -> Table:
        def chunks(kinds: Kinds) -> Iterator[pd.DataFrame]:
            # Other sensors' rows may hold anything, so all stay text until they are left out.
            for frame in table.chunks(dict.fromkeys([*kinds, column], "text")):
                own.share_read = table.share_read
                yield frame[_keys(frame[column], loosely) == value]

        header = [name * bool(used) for name, used in zip(table.header, filled[value], strict=True)]
        header[column] = ""
        written = [old * bool(new) for old, new in zip(table.written, header, strict=True)]
        where = f"{table.where} ({value})"
        own = dataclasses.replace(
            table,
            where=where,
            header=header,
            written=written,
            sample=samples[value],
            chunks=chunks,
            blank_rows=[],
        )
        return own

    return {value: part(value) for value in samples if value}


def _picked(table: Table, rows: str) -> list[Table]:
    """`--rows`. Values of one column are alternatives, and each may be given a name."""
    wanted: dict[str, dict[str, str]] = {}
    title = ""
    for entry in rows.split(","):
        named, _, choice = entry.rpartition("=")
        title = named.strip() or title
        value, _, name = choice.rpartition(":")
        if not (value and re.fullmatch(r"[a-z_]{3,}\w*", name)):  # A colon may be the value's own.
            value, name = choice, ""
        wanted.setdefault(title, {})[cells.as_name(value)] = name
    tables = [table]
    for title, names in wanted.items():
        column = columns.column_named(table.header, title, "rows", table.where)
        found = [(value, p) for whole in tables for value, p in _parts(whole, column).items()]
        if missing := sorted(set(names) - {value for value, _ in found}):
            present = ", ".join(dict.fromkeys(value for value, _ in found)) or "too many to list"
            raise HarjaxError(
                f"{table.where} has no rows with {title}={missing[0]}. Give --rows one of its "
                f"values: {present}."
            )
        tables = [
            _named(p, names[value] or value, len(names) > 1 or bool(names[value]))
            for value, p in found
            if value in names
        ]
    return tables


def _named(table: Table, name: str, apart: bool = True) -> Table:
    """`name` is a sensor's, or else a position."""
    parsed = columns.parse_name(name)
    if parsed.kind:
        table.name = name
    elif apart:
        table.position = "_".join(filter(None, (table.position, parsed.rest or name.lower())))
    return table


def _column_like(table: Table, pattern: str, options: ReadOptions) -> list[int]:
    taken = {options.label_column.lower(), options.subject_column.lower()}
    return [
        column
        for column, name in enumerate(table.header)
        if re.fullmatch(pattern, name) and name.lower() not in taken
    ]


def _by_sensor(table: Table, options: ReadOptions) -> list[Table]:
    for column in _column_like(table, f"{_SENSOR}|{_MAYBE_SENSOR[4:]}", options):
        values = set(table.cells(column))
        surely = re.fullmatch(_SENSOR, table.header[column])
        if not surely and not any(columns.parse_name(value).kind for value in values):
            continue
        parts = _parts(table, column, loosely=True)
        bare = not any(columns.parse_name(name).kind for name in table.header)
        if any(columns.parse_name(value).kind for value in parts):
            return [dataclasses.replace(part, name=value) for value, part in parts.items()]
        if len(parts) > 1 and bare and not columns.parse_name(table.name).kind:
            raise _ask_for_rows(table, column, list(parts), "codes the sensor")
        if len(parts) > 1:
            return [_named(part, value) for value, part in parts.items()]
    return [table]


def _by_device(table: Table, options: ReadOptions) -> list[Table]:
    for column in _column_like(table, _DEVICE, options):
        values = table.cells(column)
        whole = not any(cells.is_number(value) and "." in cells.as_name(value) for value in values)
        numbered = table.header[column].lower() not in ("position", "location")
        words = not any(map(cells.is_number, values))
        if whole and (numbered or words) and 0 < len(set(values)) <= len(values) / 4:
            glimpsed = {row[column].strip() for row in table.glimpse() if column < len(row)}
            if len({*values, *glimpsed}) > 1 and len(parts := _parts(table, column)) > 1:
                return [_named(part, value) for value, part in parts.items()]
    return [table]


def split(table: Table, options: ReadOptions) -> list[Table]:
    """Applies `--columns` and `--rows`, and parts what is left by sensor and by device."""
    names = options.columns
    # The first release passed over vectors, which would now change the names of what it did read.
    if options.version > 1 or not any(columns.parse_name(name).axis for name in table.header):
        table, names = vectors.spread(table, names)
    table.written = table.header
    free = len(table.header) - table.own_names
    table.header = columns.renamed(table.header[:free], names) + table.header[free:]
    picked = _picked(table, options.rows) if options.rows and _has(table, options.rows) else [table]
    sensors = [part for whole in picked for part in _by_sensor(whole, options)]
    if options.version < 2:
        return sensors
    return [part for whole in sensors for part in _by_device(whole, options)]


def _has(table: Table, rows: str) -> bool:
    """Other files in a folder need not have the column, unless they hold sensors too."""
    title = rows.partition("=")[0].strip().lower()
    return title in map(str.lower, table.header) or any(
        columns.parse_name(n).axis for n in table.header
    )


def _ask_for_rows(table: Table, column: int, values: Sequence[str], what: str) -> Question:
    title = table.header[column]
    problem = (
        f"the column {title!r} {what}, as {', '.join(values[:8])}, and each value can be given a "
        f"name, as in {title}={values[0]}:acc,{values[1]}:gyro, or one can be picked"
    )
    return Question.of(table.where, [Ambiguity(problem, "rows", (f"{title}={values[0]}",))])


def refuse_interleaved(table: Table, axes: Sequence[int]) -> None:
    """Rows of several sensors in turn jump about, and are smooth within each value of a column."""
    rows = [row for row in table.sample if len(row) > max(axes)]
    if len(rows) < 40:
        return
    candidates = []
    for column in set(range(min(map(len, rows)))) - set(axes):
        keys = np.array([row[column].strip() for row in rows])
        if np.mean(keys[1:] != keys[:-1]) > 0.3 and len(set(keys)) <= 8:
            candidates.append((column, keys))
    for column, keys in candidates:
        if column >= len(table.header) or columns.parse_name(table.header[column]).axis:
            continue
        cell = pd.Series([row[axis] for row in rows for axis in axes], dtype=object)
        values = cells.to_numbers(cell, table.decimal)[0].reshape(len(rows), -1)
        order = np.argsort(keys, kind="stable")
        in_turn, within = (
            np.nan_to_num(np.abs(np.diff(v, axis=0)).sum(1)) for v in (values, values[order])
        )
        if np.median(within) < 0.3 * np.median(in_turn[keys[1:] != keys[:-1]]):
            if not table.header[column]:
                raise HarjaxError(
                    f"{table.where}: column {column + 1} parts the rows of several sensors. Call "
                    "it sensor in --columns."
                )
            distinct = [cells.as_name(key) for key in dict.fromkeys(keys.tolist())]
            raise _ask_for_rows(table, column, distinct, "parts the rows of several sensors")

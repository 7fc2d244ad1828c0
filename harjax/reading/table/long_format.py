"""Splits a long-format table, in which a column says which sensor or device each row is from."""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from harjax import compat
from harjax.errors import HarjaxError
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Ambiguity, Question
from harjax.reading.table import cells, columns, vectors
from harjax.reading.table.table import SAMPLE_ROWS, ColumnTypes, Table, as_text, normalize_name

# Names of such a column, in any case. One like `_MAYBE_SENSOR` counts if its cells name a sensor.
_SENSOR = r"sensor.?(type|name)?"
_MAYBE_SENSOR = r"(data|event|record|packet|measurement)?.?(type|name|kind)|source|stream"
_DEVICE = (
    r"(device|node|imu|tag|mac)(.?(id|name|no|address))?|sensor.?(id|no|position|location)"
    r"|position|placement|location"
)
_MAX_PARTS = 64  # A column with more distinct values does not name sensors or devices.
_MIN_ROWS_PER_DEVICE = 4  # In the first rows. An ID that repeats less often is not a device's.
# Detecting interleaved sensors from the values alone:
_MIN_INTERLEAVED_ROWS = 40  # Fewer rows show too little.
_MAX_INTERLEAVED_SENSORS = 8
_MIN_SWITCH_SHARE = 0.3  # A sensor's code changes between more rows than this. A label does not.
_MAX_STEP_RATIO = 0.3  # Steps within a sensor are under this share of those between sensors.


def _keys(column: pd.Series, ignore_case: bool) -> np.ndarray:
    codes, names = pd.factorize(cells.as_names(column))
    return np.array(
        [normalize_name(n).lower().rstrip(".") if ignore_case else n for n in names], object
    )[codes]


def _split_by_column(table: Table, column: int, ignore_case: bool = False) -> dict[str, Table]:
    """A table for each value of the column. A column that is blank in a table loses its name."""
    samples: dict[str, list[list[str]]] = {}
    filled: dict[str, np.ndarray] = {}
    for frame in table.chunks(dict.fromkeys(range(len(table.header)), "text")):
        present = (frame.notna() & (frame != "")).to_numpy()
        for value, rows in frame.groupby(
            _keys(frame[column], ignore_case), sort=False
        ).indices.items():
            sample = samples.setdefault(value, [])
            sample += as_text(frame.iloc[rows[: SAMPLE_ROWS - len(sample)]])
            filled[value] = filled.get(value, False) | present[rows].any(axis=0)
        if len(samples) > _MAX_PARTS:
            return {}

    def part(value: str) -> Table:
        def chunks(kinds: ColumnTypes) -> Iterator[pd.DataFrame]:
            # Read as text, since other sensors' rows may hold anything in these columns.
            for frame in table.chunks(dict.fromkeys([*kinds, column], "text")):
                subtable.share_read = table.share_read
                yield frame[_keys(frame[column], ignore_case) == value]

        header = [
            name if used else "" for name, used in zip(table.header, filled[value], strict=True)
        ]
        header[column] = ""
        written = [old if new else "" for old, new in zip(table.written, header, strict=True)]
        subtable = dataclasses.replace(
            table,
            where=f"{table.where} ({value})",
            header=header,
            written=written,
            sample=samples[value],
            chunks=chunks,
            blank_rows=[],
        )
        return subtable

    return {value: part(value) for value in samples if value}


def _parse_rows_flag(rows: str) -> dict[str, dict[str, str]]:
    """Parses "ch=0:acc,1" into {"ch": {"0": "acc", "1": ""}}: column, value and new name."""
    wanted: dict[str, dict[str, str]] = {}
    title = ""
    for entry in rows.split(","):
        named, _, choice = entry.rpartition("=")
        title = named.strip() or title
        value, _, name = choice.rpartition(":")
        if not (value and re.fullmatch(r"[a-z_]{3,}\w*", name)):  # A colon may be the value's own.
            value, name = choice, ""
        wanted.setdefault(title, {})[cells.as_name(value)] = name
    return wanted


def _select_rows(table: Table, rows: str) -> list[Table]:
    """Applies `--rows`, which gives a table for each chosen value."""
    tables = [table]
    for title, names in _parse_rows_flag(rows).items():
        column = columns.column_named(table.header, title, "rows", table.where)
        found = [item for whole in tables for item in _split_by_column(whole, column).items()]
        if missing := sorted(set(names) - {value for value, _ in found}):
            present = ", ".join(dict.fromkeys(value for value, _ in found)) or "too many to list"
            raise HarjaxError(
                f"{table.where} has no rows with {title}={missing[0]}. Give --rows one of its "
                f"values: {present}."
            )
        tables = [
            _named(part, names[value] or value, as_position=len(names) > 1 or bool(names[value]))
            for value, part in found
            if value in names
        ]
    return tables


def _named(table: Table, name: str, as_position: bool = True) -> Table:
    """Gives the table `name` if that is a sensor's. Any other name becomes its body position."""
    parsed = columns.parse_name(name)
    if parsed.kind:
        table.name = name
    elif as_position:
        table.position = "_".join(filter(None, (table.position, parsed.rest or name.lower())))
    return table


def _columns_matching(table: Table, pattern: str, options: ReadOptions) -> list[int]:
    taken = {options.label_column.lower(), options.subject_column.lower()}
    return [
        column
        for column, name in enumerate(table.header)
        if re.fullmatch(pattern, name, re.IGNORECASE) and name.lower() not in taken
    ]


def _any_sensor(names: Iterable[str]) -> bool:
    return any(columns.parse_name(name).kind for name in names)


def _has_axes(table: Table) -> bool:
    return any(columns.parse_name(name).axis for name in table.header)


def _split_by_sensor(table: Table, options: ReadOptions) -> list[Table]:
    for column in _columns_matching(table, f"{_SENSOR}|{_MAYBE_SENSOR}", options):
        values = set(table.cells(column))
        is_sensor_column = re.fullmatch(_SENSOR, table.header[column], re.IGNORECASE)
        if not is_sensor_column and not _any_sensor(values):
            continue
        parts = _split_by_column(table, column, ignore_case=True)
        if _any_sensor(parts):
            return [dataclasses.replace(part, name=value) for value, part in parts.items()]
        if len(parts) > 1 and not _any_sensor([*table.header, table.name]):
            raise _ask_for_rows(table, column, list(parts), "codes the sensor")
        if len(parts) > 1:
            return [_named(part, value) for value, part in parts.items()]
    return [table]


def _looks_like_device_ids(title: str, values: list[str]) -> bool:
    numbers = [value for value in values if cells.is_number(value)]
    has_fractions = any("." in cells.as_name(number) for number in numbers)
    if has_fractions or (numbers and title.lower() in ("position", "location")):
        return False  # These are measurements.
    return 0 < len(set(values)) <= len(values) / _MIN_ROWS_PER_DEVICE


def _split_by_device(table: Table, options: ReadOptions) -> list[Table]:
    for column in _columns_matching(table, _DEVICE, options):
        values = table.cells(column)
        if _looks_like_device_ids(table.header[column], values):
            later = {row[column].strip() for row in table.sample_throughout() if column < len(row)}
            if len({*values, *later}) > 1 and len(parts := _split_by_column(table, column)) > 1:
                return [_named(part, value) for value, part in parts.items()]
    return [table]


def split(table: Table, options: ReadOptions) -> list[Table]:
    """Expands vectors, applies `--columns` and `--rows`, and splits by sensor and by device."""
    names = options.columns
    if compat.spreads_vectors_beside_named_axes(options.version) or not _has_axes(table):
        table, names = vectors.expand(table, names)
    table.written = table.header
    width = len(table.header) - table.added_columns
    table.header = columns.renamed(table.header[:width], names) + table.header[width:]
    tables = (
        _select_rows(table, options.rows) if _rows_flag_applies(table, options.rows) else [table]
    )
    tables = [part for whole in tables for part in _split_by_sensor(whole, options)]
    if compat.splits_long_tables_by_device(options.version):
        tables = [part for whole in tables for part in _split_by_device(whole, options)]
    return tables


def _rows_flag_applies(table: Table, rows: str) -> bool:
    """Other files in a folder need not have the column of `--rows`, unless they hold sensors."""
    title = rows.partition("=")[0].strip().lower()
    return bool(rows) and (title in map(str.lower, table.header) or _has_axes(table))


def _ask_for_rows(table: Table, column: int, values: Sequence[str], what: str) -> Question:
    title = table.header[column]
    problem = (
        f"the column {title!r} {what}, as {', '.join(values[:8])}, and each value can be given a "
        f"name, as in {title}={values[0]}:acc,{values[1]}:gyro, or one can be picked"
    )
    return Question.of(table.where, [Ambiguity(problem, "rows", (f"{title}={values[0]}",))])


def _may_code_sensors(table: Table, column: int, keys: np.ndarray) -> bool:
    if column >= len(table.header) or columns.parse_name(table.header[column]).axis:
        return False
    switches_often = np.mean(keys[1:] != keys[:-1]) > _MIN_SWITCH_SHARE
    return bool(switches_often) and len(set(keys)) <= _MAX_INTERLEAVED_SENSORS


def _separates_sensors(keys: np.ndarray, values: np.ndarray) -> bool:
    """Whether `values` (row, axis) jump where the key changes, and are smooth within each key."""
    grouped = values[np.argsort(keys, kind="stable")]
    steps, grouped_steps = (
        np.nan_to_num(np.abs(np.diff(rows, axis=0)).sum(1)) for rows in (values, grouped)
    )
    return bool(
        np.median(grouped_steps) < _MAX_STEP_RATIO * np.median(steps[keys[1:] != keys[:-1]])
    )


def refuse_interleaved(table: Table, axes: Sequence[int]) -> None:
    """Raises an error if the `axes` hold several sensors in turn, coded by some other column."""
    rows = [row for row in table.sample if len(row) > max(axes)]
    if len(rows) < _MIN_INTERLEAVED_ROWS:
        return
    for column in set(range(min(map(len, rows)))) - set(axes):
        keys = np.array([row[column].strip() for row in rows])
        if not _may_code_sensors(table, column, keys):
            continue
        texts = pd.Series([row[axis] for row in rows for axis in axes], dtype=object)
        values = cells.to_numbers(texts, table.decimal)[0].reshape(len(rows), -1)
        if not _separates_sensors(keys, values):
            continue
        if not table.header[column]:
            raise HarjaxError(
                f"{table.where}: column {column + 1} parts the rows of several sensors. Call "
                "it sensor in --columns."
            )
        distinct = [cells.as_name(key) for key in dict.fromkeys(keys.tolist())]
        raise _ask_for_rows(table, column, distinct, "parts the rows of several sensors")

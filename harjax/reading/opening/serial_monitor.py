"""Reads what a board prints to a serial monitor, such as "10:00:00.020 -> X: 0, Y: 0, Z: 1"."""

import io
import re

import pandas as pd

from harjax import notes
from harjax.reading.archives import Member
from harjax.reading.table.columns import parse_name
from harjax.reading.table.table import Table
from harjax.storage import check_size

_STAMP = re.compile(r"(?m)^(\d\d:\d\d:\d\d\.\d+) -> ")
_PAIR = re.compile(
    r"([A-Za-z][\w.]{0,20}(?:[ :]{1,2}[XYZxyz])?) ?[:=] *([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)(?![\d:])"
)
# The format is detected from the start of the first lines, which bounds the time it takes.
_SAMPLE_LINES, _SAMPLE_LINE_CHARACTERS = 200, 500
_MAX_LINE_CHARACTERS = 2000
_MIN_VALUES = 3  # A line of readings has at least three axes.
_RARE_LINE_RATIO = 10  # A kind of line this many times rarer than the commonest is cut off.


def _most_lines_match(pattern: re.Pattern[str], head: str, times: int) -> bool:
    lines = head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    lines = [line[:_SAMPLE_LINE_CHARACTERS] for line in lines if line.strip()]
    return 2 * sum(len(pattern.findall(line)) >= times for line in lines) > len(lines)


def has_named_values(head: str) -> bool:
    return _most_lines_match(_PAIR, head, _MIN_VALUES)


def has_timestamps(head: str) -> bool:
    return _most_lines_match(_STAMP, head, 1)


def with_time_column(member: Member, head: str, encoding: str, where: str) -> Member:
    """The file in UTF-8, with the monitor's "TIME -> " turned into a first column."""
    check_size(member.size, where)
    delimiter = max("\t;,", key=head.count) if re.search("[\t;,]", head) else " "
    content = _STAMP.sub(rf"\1{delimiter}", member.read().decode(encoding, "replace")).encode()
    return Member(member.name, len(content), lambda: io.BytesIO(content))


def read_named_values(member: Member, encoding: str, where: str, name: str) -> list[Table]:
    """A table for each kind of line, such as "Accel X: 0.1, Y: 0.2, Z: 9.8"."""
    check_size(member.size, where)
    rows_by_keys: dict[tuple[str, ...], list[tuple[str, ...]]] = {}
    for line in member.read().decode(encoding, "replace").splitlines():
        pairs = [("time", stamp) for stamp in _STAMP.findall(line)]
        pairs += _PAIR.findall(line[:_MAX_LINE_CHARACTERS])
        if len(pairs) >= _MIN_VALUES:
            keys, values = zip(*pairs, strict=True)
            rows_by_keys.setdefault(keys, []).append(values)
    rare = max(map(len, rows_by_keys.values()), default=0) / _RARE_LINE_RATIO
    tables = [
        Table.of_frame(name, where, pd.DataFrame(rows, columns=_full_names(keys), dtype=object))
        for keys, rows in rows_by_keys.items()
        if len(rows) > rare
    ]
    if skipped := sum(len(rows) for rows in rows_by_keys.values() if len(rows) <= rare):
        note = f"Skipped {skipped} lines that are cut off or unlike the others."
        tables[0].notes.append(notes.left_out(note))
    return tables


def _full_names(keys: tuple[str, ...]) -> list[str]:
    """Turns ("Accel X", "Y", "Z") into "Accel X", "Accel Y" and "Accel Z"."""
    names, sensor = [], ""
    for key in keys:
        if len(key) > 1 and parse_name(key).kind:
            sensor = key[:-1]
        names.append(sensor + key if key.lower() in ("y", "z") else key)
    return names

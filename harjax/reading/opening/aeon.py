"""Reads the .ts files of aeon and sktime. Each line is one case: CHANNEL:CHANNEL:...:LABEL."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from harjax import notes
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening.libraries import parsing
from harjax.reading.options import ReadOptions
from harjax.reading.table.columns import parse_name
from harjax.reading.table.table import Table
from harjax.storage import check_size

_Case = list[np.ndarray]  # The values of each channel.


def _channel_values(text: str) -> np.ndarray:
    """Timestamps, as in (0,1.5),(1,1.7), are dropped."""
    plain = re.sub(r"\([^,]*,([^)]*)\)", r"\1", text)
    return np.array(plain.replace("?", "nan").split(","), float)


def _channels_to_read(cases: list[_Case], columns: str, where: str) -> list[int]:
    """Channels of one length: those that `--columns` names as axes, or else the most that agree."""
    if len(counts := {len(case) for case in cases}) > 1:
        raise HarjaxError(
            f"{where} has cases with {min(counts)} channels and cases with {max(counts)}. Give "
            "every case the same channels."
        )
    lengths = [tuple(map(len, channel)) for channel in zip(*cases, strict=True)]
    names = columns.split(",")[: len(lengths)]
    named = {lengths[at] for at, name in enumerate(names) if parse_name(name).axis}
    if len(named) > 1:
        uneven = next(case for case in cases if len(set(map(len, case))) > 1)
        raise HarjaxError(
            f"{where}: its channels differ in length ({', '.join(str(len(c)) for c in uneven)} "
            "samples), so they have different rates. In --columns, name only channels of one "
            "length, and leave the other names empty."
        )
    chosen = named.pop() if named else Counter(lengths).most_common(1)[0][0]
    return [at for at, own in enumerate(lengths) if own == chosen]


def _table(cases: list[_Case], labels: list[str], kept: list[int], where: str, name: str) -> Table:
    """Channels that are not `kept` stay as blank columns, so that `--columns` counts them."""
    channels, lengths = len(cases[0]), [len(case[kept[0]]) for case in cases]
    frame = pd.DataFrame({at: np.concatenate([case[at] for case in cases]) for at in kept})
    frame = frame.reindex(columns=range(channels))
    frame["label"] = np.repeat(labels, lengths)
    frame["recording"] = np.repeat(np.arange(1, len(cases) + 1), lengths)
    frame = frame.set_axis([""] * channels + ["label", "recording"], axis=1)
    table = Table.of_frame(name, where, frame, preamble="@problemName")
    table.window = lengths[0] if len(set(lengths)) == 1 else 0
    table.blank_rows = np.cumsum(lengths)[:-1].tolist()
    table.added_columns = 2
    if others := [str(at + 1) for at in range(channels) if at not in kept]:
        text = f"Left out channel {', '.join(others)}: the channels differ in length (--columns)."
        table.notes.append(notes.left_out(text))
    return table


def read_ts(
    member: Member, encoding: str, where: str, name: str, options: ReadOptions
) -> list[Table]:
    """One table: the channels, which have no names, then `label` and `recording`."""
    check_size(member.size, where)
    text = member.read().decode(encoding, "replace")
    head, *body = re.split(r"(?im)^@data\s*$", text, maxsplit=1)
    if re.search(r"(?im)^@targetlabel\s+true", head):
        raise HarjaxError(f"{where} has numbers to predict, not classes. Give it class labels.")
    labelled = bool(re.search(r"(?im)^@classlabel\s+true", head))
    lines = [line.strip() for line in "".join(body).splitlines()]
    cases = [
        re.split(r":(?![^(]*\))", line) if "(" in line else line.split(":")
        for line in lines
        if line[:1] not in "#"
    ]
    if not cases:
        return []
    with parsing(where, "a .ts file"):
        values = [list(map(_channel_values, case[: len(case) - labelled])) for case in cases]
        kept = _channels_to_read(values, options.columns, where)
    labels = [case[-1].strip() if labelled else "" for case in cases]
    return [_table(values, labels, kept, where, name)]

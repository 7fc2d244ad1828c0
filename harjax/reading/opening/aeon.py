"""Reads the .ts files of aeon and sktime. Each line is one case: CHANNEL:CHANNEL:...:LABEL."""

import re

import numpy as np
import pandas as pd

from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening.libraries import parsing
from harjax.reading.table.table import Table
from harjax.storage import check_size


def _case_values(channels: list[str]) -> np.ndarray:
    """A (time, channel) array. Timestamps, as in (0,1.5),(1,1.7), are dropped."""
    plain = (re.sub(r"\([^,]*,([^)]*)\)", r"\1", channel) for channel in channels)
    return np.array([text.replace("?", "nan").split(",") for text in plain], float).T


def read_ts(member: Member, encoding: str, where: str, name: str) -> list[Table]:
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
        values = [_case_values(case[: len(case) - labelled]) for case in cases]
        lengths = [len(case) for case in values]
        frame = pd.DataFrame(np.concatenate(values))
    channels = frame.shape[1]
    frame["label"] = np.repeat([case[-1].strip() if labelled else "" for case in cases], lengths)
    frame["recording"] = np.repeat(np.arange(1, len(cases) + 1), lengths)
    frame = frame.set_axis([""] * channels + ["label", "recording"], axis=1)
    table = Table.of_frame(name, where, frame, preamble="@problemName")
    table.window = lengths[0] if len(set(lengths)) == 1 else 0
    table.blank_rows = np.cumsum(lengths)[:-1].tolist()
    table.added_columns = 2
    return [table]

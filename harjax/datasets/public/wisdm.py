"""WISDM v1.1, from its raw file of `user,activity,timestamp,x,y,z;` records."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import channels_of
from harjax.data.windows import Track
from harjax.datasets.public.source import Source, members_matching, text_of
from harjax.reading.archives import Member

LABELS = ("Walking", "Jogging", "Upstairs", "Downstairs", "Sitting", "Standing")
_RAW_FILE = r"WISDM_ar_v1\.1_raw\.txt"
_GAP_NS = 500_000_000  # Ten samples at 20 Hz. A longer pause starts a new track.
_TO_SI = 0.981  # In the file, 10 is 1 g.

# User, label, time in ns, x, y, z.
Row = tuple[int, int, int, float, float, float]


def _rows(text: str, skipped: Counter[str]) -> Iterator[Row]:
    for record in re.finditer(r"[^;\r\n]*[^;\s][^;\r\n]*", text):
        try:
            user, activity, time, x, y, z = record[0].strip().rstrip(",").split(",")
            label = LABELS.index(activity.strip().title())
            row = (int(user), label, int(time), float(x), float(y), float(z))
        except ValueError:
            skipped["malformed rows"] += 1
            continue
        if not math.isfinite(sum(row[3:])):
            skipped["malformed rows"] += 1
        elif not row[2]:
            skipped["rows with a timestamp of 0"] += 1
        else:
            yield row


def _stretches(rows: Iterator[Row], skipped: Counter[str]) -> Iterator[list[Row]]:
    """Rows of one user and one activity, in order and with no gap."""
    stretch: list[Row] = []
    seen: set[Row] = set()
    for row in rows:
        if row in seen:
            skipped["repeated rows"] += 1
            continue
        if stretch and (row[:2] != stretch[-1][:2] or not 0 <= row[2] - stretch[-1][2] <= _GAP_NS):
            yield stretch
            seen = seen if row[0] == stretch[-1][0] else set()
            stretch = []
        stretch.append(row)
        seen.add(row)
    if stretch:
        yield stretch


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    text = text_of(members_matching(members, _RAW_FILE)[0][0])
    for rows in _stretches(_rows(text, skipped), skipped):
        user, label, start = rows[0][:3]
        x = np.array([row[3:] for row in rows], np.float32) * _TO_SI
        yield Track(x, np.full(len(x), label), str(user), f"{user}/{LABELS[label]}/{start}")


SOURCE = Source(
    name="wisdm",
    description="Six activities by 36 people, from the accelerometer of a phone in a pocket",
    citation="Kwapisz, Weiss and Moore, SensorKDD 2010",
    read=read,
    file_pattern=_RAW_FILE + "$",
    labels=LABELS,
    channels=channels_of(["acc"]),
    rate_hz=20.0,
    window=200,
    test_subjects=tuple(range(27, 37)),
    validation_subjects=(24, 25, 26),
    url="https://www.cis.fordham.edu/wisdm/includes/datasets/latest/WISDM_ar_latest.tar.gz",
)

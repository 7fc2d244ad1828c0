"""SelfBACK: Axivity AX3 units on the wrist and the thigh at 100 Hz, brought to 50 Hz."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import GRAVITY, channels_of
from harjax.data.recording import Sensor
from harjax.data.windows import Track
from harjax.datasets.public.source import (
    Source,
    finite_rows,
    members_matching,
    read_csv,
    single_activity_tracks,
)
from harjax.reading.archives import Member

LABELS = (
    "walk_slow",
    "walk_mod",
    "walk_fast",
    "jogging",
    "upstairs",
    "downstairs",
    "standing",
    "sitting",
    "lying",
)
# The folders `wrist34` and `6_class` repeat these recordings.
_FILE = rf"9_class/(wrist50|thigh34)/({'|'.join(LABELS)})/(\d+)\.csv"


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    import pandas as pd

    for member, match in members_matching(members, _FILE):
        columns = ["time", "x", "y", "z"]
        table = read_csv(member.read(), member.name, usecols=columns)[columns]
        times = pd.to_datetime(table["time"], format="ISO8601", errors="coerce")
        table["time"] = (times - times.min()).dt.total_seconds()
        rows, _ = finite_rows(table, skipped)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        position, activity, subject = match[1][:-2].lower(), match[2].lower(), str(int(match[3]))
        sensor = Sensor(rows[:, 0], rows[:, 1:] * GRAVITY)
        name = f"{position}/{subject}/{activity}"
        yield from single_activity_tracks(
            [sensor], SOURCE.rate_hz, LABELS.index(activity), subject, name
        )


SOURCE = Source(
    name="selfback",
    description="Nine kinds of locomotion and posture by 50 people, from the wrist and the thigh",
    citation="Sani, Massie, Wiratunga and Cooper, KSEM 2017; Sani et al., ICCBR 2017",
    read=read,
    file_pattern=_FILE + "$",
    folders_above=3,
    labels=LABELS,
    channels=channels_of(["acc"]),
    positions=("wrist", "thigh"),
    rate_hz=50.0,
    window=250,
    test_subjects=tuple(range(54, 64)),
    validation_subjects=tuple(range(49, 54)),
    url="https://github.com/rgu-selfback/Datasets/archive/"
    "3ab9d726a4a10cc46b6a24b11bdd002be8c50d3d.zip",
)

"""WISDM 2019: a watch and a phone, with a file of `user,activity,ns,x,y,z;` rows per sensor."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import channels_of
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

ACTIVITIES = {
    "A": "walking",
    "B": "jogging",
    "C": "stairs",
    "D": "sitting",
    "E": "standing",
    "F": "typing",
    "G": "brushing_teeth",
    "H": "eating_soup",
    "I": "eating_chips",
    "J": "eating_pasta",
    "K": "drinking",
    "L": "eating_sandwich",
    "M": "kicking",
    "O": "playing_catch",
    "P": "dribbling",
    "Q": "writing",
    "R": "clapping",
    "S": "folding_clothes",
}
_POSITIONS = {"watch": "wrist", "phone": "pocket"}
_FILE = r"data_(16\d\d)_accel_(watch|phone)\.txt"
_RATE_HZ = 20.0


def _by_activity(member: Member, skipped: Counter[str]) -> dict[str, Sensor]:
    table = read_csv(member.read().replace(b";", b""), member.name, names=range(6))
    rows, is_finite = finite_rows(table[[2, 3, 4, 5]], skipped)
    sensors = {}
    for code, index in table[is_finite].groupby(1).indices.items():
        times, first = np.unique(rows[index, 0], return_index=True)
        skipped["repeated rows"] += len(index) - len(first)
        sensors[str(code)] = Sensor(times / 1e9, rows[index[first], 1:])
    return sensors


def read(members: Sequence[Member], skipped: Counter[str], gyroscope: bool) -> Iterator[Track]:
    for member, match in members_matching(members, _FILE):
        subject, position = match[1], _POSITIONS[match[2].lower()]
        others = members_matching(members, match[0].replace("accel", "gyro")) if gyroscope else []
        if gyroscope and not others:
            skipped["accelerometer files with no gyroscope file"] += 1
            continue
        files = [_by_activity(file, skipped) for file in (member, *(file for file, _ in others))]
        for label, (code, activity) in enumerate(ACTIVITIES.items()):
            if all(code in file for file in files):
                name = f"{position}/{subject}/{activity}"
                tracks = single_activity_tracks(
                    [f[code] for f in files], _RATE_HZ, label, subject, name
                )
                skipped["recordings whose sensors share no time"] += not tracks
                yield from tracks


ACCELERATION = Source(
    name="wisdm2019",
    description="Eighteen activities by 51 people, from a watch and from a phone in a pocket",
    citation="Weiss, Yoneda and Hayajneh, IEEE Access 2019",
    read=functools.partial(read, gyroscope=False),
    file_pattern=_FILE + "$",
    inner_archive=r"wisdm-dataset\.zip$",
    folders_above=2,
    labels=tuple(ACTIVITIES.values()),
    channels=channels_of(["acc"]),
    positions=tuple(_POSITIONS.values()),
    rate_hz=_RATE_HZ,
    window=200,
    test_subjects=tuple(range(1641, 1651)),
    validation_subjects=tuple(range(1635, 1641)),
    url="https://archive.ics.uci.edu/static/public/507/"
    "wisdm+smartphone+and+smartwatch+activity+and+biometrics+dataset.zip",
)

WITH_GYROSCOPE = dataclasses.replace(
    ACCELERATION,
    name="wisdm2019_gyro",
    description="WISDM 2019 with its gyroscopes, where they share the accelerometer's clock",
    read=functools.partial(read, gyroscope=True),
    channels=channels_of(["acc", "gyro"]),
)

"""PAMAP2's protocol recordings: three inertial units at 100 Hz, brought to 50 Hz."""

import io
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import channels_of
from harjax.data.recording import Sensor
from harjax.data.resampling import even_segments
from harjax.data.windows import EXCLUDED, Track
from harjax.datasets.public.source import Source, members_matching
from harjax.reading.archives import Member

ACTIVITIES = {
    1: "lying",
    2: "sitting",
    3: "standing",
    4: "walking",
    5: "running",
    6: "cycling",
    7: "nordic_walking",
    12: "upstairs",
    13: "downstairs",
    16: "vacuum_cleaning",
    17: "ironing",
    24: "rope_jumping",
}
_FIELDS = 54
_BLOCK_LINES = 20_000
# Keeps rounding error from giving a sample the next row's label.
_TIME_TOLERANCE_SECONDS = 1e-4
_UNIT_STARTS = {"hand": 3, "chest": 20, "ankle": 37}
# In a unit's 17 columns, 1 to 3 are the ±16 g accelerometer and 7 to 9 the gyroscope.
_COLUMNS = [0, 1, *(at + i for at in _UNIT_STARTS.values() for i in (1, 2, 3, 7, 8, 9))]


def _table(member: Member, skipped: Counter[str]) -> np.ndarray:
    """Reads time, activity and the 18 channels, in blocks to save memory."""
    blocks = [np.empty((0, len(_COLUMNS)))]
    with io.TextIOWrapper(member.open(), "utf-8-sig", errors="replace") as lines:
        while block := list(itertools.islice(lines, _BLOCK_LINES)):
            rows = []
            for fields in filter(None, map(str.split, block)):
                try:
                    if len(fields) != _FIELDS:
                        raise ValueError
                    rows.append([float(fields[column]) for column in _COLUMNS])
                except ValueError:
                    skipped["malformed rows"] += 1
            blocks.append(np.reshape(rows, (-1, len(_COLUMNS))))
    return np.concatenate(blocks)


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    protocol = [member for member in members if "optional/" not in member.name.lower()]
    for member, match in members_matching(protocol, r"subject1(\d\d)\.dat"):
        table = _table(member, skipped)
        table = table[np.isfinite(table[:, 0])]
        table = table[np.argsort(table[:, 0], kind="stable")]
        times = table[:, 0]
        y = np.full(len(table), EXCLUDED)
        for label, activity in enumerate(ACTIVITIES):
            y[table[:, 1] == activity] = label
        skipped["rows of no protocol activity"] += int((y == EXCLUDED).sum())
        # A short dropout is bridged by the spline; a long one is a gap and ends the track.
        units = np.split(table[:, 2:], len(_UNIT_STARTS), axis=1)
        present = [np.isfinite(unit).all(axis=1) for unit in units]
        skipped["rows in which a unit dropped out"] += int((~np.all(present, axis=0)).sum())
        if not all(rows.any() for rows in present):
            continue
        sensors = [
            Sensor(times[rows], unit[rows]) for unit, rows in zip(units, present, strict=True)
        ]
        for start, x in even_segments(sensors, SOURCE.rate_hz):
            rows = np.searchsorted(
                times, start + np.arange(len(x)) / SOURCE.rate_hz - _TIME_TOLERANCE_SECONDS
            )
            yield Track(x, y[np.minimum(rows, len(y) - 1)], str(int(match[1])), match[0])


SOURCE = Source(
    name="pamap2",
    description="Twelve activities by 9 people, from units on the hand, chest and ankle",
    citation="Reiss and Stricker, ISWC 2012",
    read=read,
    file_pattern=r"(^|Protocol/)subject1\d\d\.dat$",
    inner_archive=r"PAMAP2[^/]*\.zip$",
    labels=tuple(ACTIVITIES.values()),
    channels=channels_of(f"{kind}_{unit}" for unit in _UNIT_STARTS for kind in ("acc", "gyro")),
    rate_hz=50.0,
    window=128,
    test_subjects=(1,),
    validation_subjects=(5,),
    url="https://archive.ics.uci.edu/static/public/231/pamap2+physical+activity+monitoring.zip",
)

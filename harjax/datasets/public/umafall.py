"""UMAFall: trials of 15 s, with five devices in one table. Only accelerometers are read."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import GRAVITY, channels_of
from harjax.data.recording import Sensor
from harjax.data.resampling import even_segments
from harjax.data.windows import UNLABELLED, Track, runs
from harjax.datasets.public.source import Source, finite_rows, members_matching, read_csv
from harjax.errors import HarjaxError
from harjax.reading.archives import Member

_GESTURES = {
    "Aplausing": "clapping",
    "HandsUp": "raising_hands",
    "MakingACall": "making_a_call",
    "OpeningDoor": "opening_a_door",
}
ACTIVITIES = {
    "Walking": "walking",
    "Jogging": "jogging",
    "GoUpstairs": "upstairs",
    "GoDownstairs": "downstairs",
    "Hopping": "hopping",
    "Bending": "bending",
    "LyingDown_OnABed": "lying_down",
    "Sitting_GettingUpOnAChair": "sitting_and_rising",
    **_GESTURES,
    "forwardFall": "forward_fall",
    "backwardFall": "backward_fall",
    "lateralFall": "lateral_fall",
}
_POSITIONS = ("pocket", "chest", "waist", "wrist", "ankle")  # By the files' sensor ID.
_FILE = rf"UMAFall_Subject_(\d+)_(?:ADL|Fall)_((?-i:{'|'.join(ACTIVITIES)}))_([^/]*)\.csv"
_RATE_HZ = 20.0
# A longer pause between two rows is lost data, and not Bluetooth's jitter.
_GAP_SECONDS = 0.5
# A trial starts and ends at rest, so only its movement is labelled. A device moves where its
# acceleration over one second has a standard deviation above this, in m/s².
_MOVING_STD = 0.1 * GRAVITY
_MOVEMENT_STEP_SECONDS = 0.25
# A shorter pause, as between sitting down and getting up, is part of the movement.
_MAX_PAUSE_SECONDS = 2.0
_MIN_MOVEMENT_SECONDS = 1.0
_GROUPED_DIGITS = re.compile(rb"(\d+\.\d{3})((?:\.\d{3})+)")


def _rows(member: Member, skipped: Counter[str]) -> np.ndarray:
    """Milliseconds, x, y, z in g, and the sensor's ID, for each row of an accelerometer."""
    _, header, text = member.read().partition(b"% TimeStamp")
    if not header:
        raise HarjaxError(f"{member.name} lacks its table. Get the data set again.")
    table = read_csv(text, member.name, sep=";", skiprows=1, header=None, usecols=range(7))
    # A spreadsheet took the point in 1.012598 for a thousands separator, and wrote 1.012.598.
    mangled = any(table[c].dtype.kind not in "if" for c in table) and _GROUPED_DIGITS.search(text)
    if mangled:
        text = _GROUPED_DIGITS.sub(lambda found: found[1] + found[2].replace(b".", b""), text)
        table = read_csv(text, member.name, sep=";", skiprows=1, header=None, usecols=range(7))
    rows, _ = finite_rows(table, skipped)
    rows = rows[rows[:, 5] == 0][:, [0, 2, 3, 4, 6]]
    if mangled:  # Put the decimal point back after the first digit.
        rows[:, 1:4] /= 10 ** np.floor(np.log10(np.maximum(np.abs(rows[:, 1:4]), 1)))
    return rows


def _evenly_timed(rows: np.ndarray) -> Sensor:
    """The timestamps are arrival times over Bluetooth, so they are spaced evenly between gaps."""
    arrivals = np.maximum.accumulate(rows[:, 0]) / 1000
    chunks = np.split(arrivals, np.flatnonzero(np.diff(arrivals) > _GAP_SECONDS) + 1)
    times = np.concatenate([np.linspace(chunk[0], chunk[-1], len(chunk)) for chunk in chunks])
    return Sensor(times, rows[:, 1:4] * GRAVITY)


def _movement(sensors: Sequence[Sensor]) -> tuple[float, float]:
    """The start and end, in seconds, of the longest stretch in which the median device moves."""
    centres = np.arange(0, max(sensor.times[-1] for sensor in sensors), _MOVEMENT_STEP_SECONDS)
    spreads = np.zeros((len(sensors), len(centres)))
    for spread, sensor in zip(spreads, sensors, strict=True):
        edges = np.searchsorted(sensor.times, [centres - 0.5, centres + 0.5]).T
        for at, (first, stop) in enumerate(edges):
            if stop > first:
                spread[at] = np.sqrt(sensor.values[first:stop].var(0).sum())
    moving = np.median(spreads, axis=0) > _MOVING_STD
    for first, stop in runs(moving)[1:-1]:
        moving[first:stop] |= (stop - first) * _MOVEMENT_STEP_SECONDS <= _MAX_PAUSE_SECONDS
    stretches = [(centres[a], centres[b - 1]) for a, b in runs(moving) if moving[a]]
    return max(stretches, key=lambda stretch: stretch[1] - stretch[0], default=(0.0, 0.0))


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    for member, match in members_matching(members, _FILE):
        rows, subject = _rows(member, skipped), str(int(match[1]))
        devices = {
            position: _evenly_timed(device_rows)
            for number, position in enumerate(_POSITIONS)
            if len(device_rows := rows[rows[:, 4] == number]) > 1
        }
        # A gesture moves only the wrist.
        relevant = [s for at, s in devices.items() if match[2] not in _GESTURES or at == "wrist"]
        begin, end = _movement(relevant) if relevant else (0.0, 0.0)
        if end - begin < _MIN_MOVEMENT_SECONDS:
            skipped["trials that show no movement"] += 1
            continue
        label = list(ACTIVITIES).index(match[2])
        for position, sensor in devices.items():
            name = f"{position}/{subject}/{ACTIVITIES[match[2]]}/{match[3]}"
            for start, x in even_segments([sensor], _RATE_HZ):
                times = start + np.arange(len(x)) / _RATE_HZ
                y = np.where((begin <= times) & (times <= end), label, UNLABELLED)
                yield Track(x, y, subject, name)


SOURCE = Source(
    name="umafall",
    description="Twelve daily activities and three falls by 19 people, from five body positions",
    citation="Casilari, Santoyo-Ramón and Cano-García, Procedia Computer Science 110, 2017",
    read=read,
    file_pattern=_FILE + "$",
    labels=tuple(ACTIVITIES.values()),
    channels=channels_of(["acc"]),
    positions=_POSITIONS,
    rate_hz=_RATE_HZ,
    window=60,
    brief=tuple(ACTIVITIES.values()),
    test_subjects=(14, 15, 16, 17),
    validation_subjects=(11, 12),
    url="https://ndownloader.figshare.com/files/43076140",
)

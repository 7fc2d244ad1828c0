"""HAPT: the continuous recordings behind UCI HAR, with six postural transitions."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import GRAVITY, channels_of
from harjax.data.windows import EXCLUDED, UNLABELLED, Track
from harjax.datasets.public import uci_har
from harjax.datasets.public.source import Source, member_named, members_matching, read_numbers
from harjax.errors import HarjaxError
from harjax.reading.archives import Member

TRANSITIONS = (
    "STAND_TO_SIT",
    "SIT_TO_STAND",
    "SIT_TO_LIE",
    "LIE_TO_SIT",
    "STAND_TO_LIE",
    "LIE_TO_STAND",
)


def read(
    members: Sequence[Member], skipped: Counter[str], classes: int, unit: float = GRAVITY
) -> Iterator[Track]:
    """Keeps the first `classes` activities. `unit` is the files' unit of acceleration, in m/s²."""
    recordings = members_matching(members, r"acc_(exp(\d+)_user(\d+))\.txt")
    folder = recordings[0][0].name.rpartition("/")[0]
    members = [member for member in members if member.name.startswith(folder)]
    # The columns are experiment, user, activity, first sample and last sample.
    spans = read_numbers(member_named(members, "labels.txt"), 5).astype(int)
    for member, match in recordings:
        acc = read_numbers(member, 3) * unit
        gyro = read_numbers(member_named(members, f"gyro_{match[1]}.txt"), 3)
        recording_spans = spans[spans[:, 0] == int(match[2])]
        if len(acc) != len(gyro) or (recording_spans[:, 4] > len(acc)).any():
            raise HarjaxError(f"{member.name} is cut off. Get the data set again.")
        y = np.full(len(acc), UNLABELLED)
        # Samples count from 1, and a span includes both of its ends.
        for _, _, activity, first, last in recording_spans:
            y[first - 1 : last] = activity - 1 if activity <= classes else EXCLUDED
        yield Track(np.hstack([acc, gyro]).astype(np.float32), y, str(int(match[3])), match[1])


BASIC = Source(
    name="hapt",
    description="UCI HAR's six activities as continuous recordings, for windows of any length",
    citation="Reyes-Ortiz, Oneto, Samà, Parra and Anguita, Neurocomputing 2015",
    read=functools.partial(read, classes=6),
    file_pattern=r"(?<!raw data/)acc_exp\d+_user\d+\.txt$",  # Lien's set has the same names.
    inner_archive=r"HAPT[^/]*\.zip$",
    labels=uci_har.LABELS,
    channels=channels_of(["acc", "gyro"]),
    rate_hz=50.0,
    window=128,
    test_subjects=uci_har.TEST_SUBJECTS,
    validation_subjects=uci_har.VALIDATION_SUBJECTS,
    url="https://archive.ics.uci.edu/static/public/341/"
    "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
)

WITH_TRANSITIONS = dataclasses.replace(
    BASIC,
    name="hapt12",
    description="HAPT with its six postural transitions: 12 classes",
    read=functools.partial(read, classes=12),
    labels=uci_har.LABELS + TRANSITIONS,
    brief=TRANSITIONS,
)

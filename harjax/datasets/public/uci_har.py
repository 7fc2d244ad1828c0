"""UCI HAR: pre-cut windows, with 561 precomputed features for each."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import AXES, GRAVITY, channels_of
from harjax.datasets.public.source import Example, Source, member_named, read_numbers
from harjax.errors import HarjaxError
from harjax.reading.archives import Member

LABELS = ("WALKING", "WALKING_UPSTAIRS", "WALKING_DOWNSTAIRS", "SITTING", "STANDING", "LAYING")
TEST_SUBJECTS = (2, 4, 9, 10, 12, 13, 18, 20, 24)
VALIDATION_SUBJECTS = (27, 29, 30)
_SCALES = {"total_acc": GRAVITY, "body_acc": GRAVITY, "body_gyro": 1.0}


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Example]:
    for part in ("train", "test"):
        signals = [
            (
                scale * read_numbers(member_named(members, f"{signal}_{axis}_{part}.txt"), 128)
            ).astype(np.float32)
            for signal, scale in _SCALES.items()
            for axis in AXES
        ]
        labels = read_numbers(member_named(members, f"y_{part}.txt"), 1)[:, 0].astype(int) - 1
        subjects = read_numbers(member_named(members, f"subject_{part}.txt"), 1)[:, 0].astype(int)
        features = read_numbers(member_named(members, f"X_{part}.txt"), SOURCE.features).astype(
            np.float32
        )
        if len({len(table) for table in (*signals, labels, subjects, features)}) > 1:
            raise HarjaxError(f"UCI HAR's {part} files differ in length. Get the data set again.")
        for row, x in enumerate(np.stack(signals, axis=2)):
            yield {
                "x": x,
                "label": labels[row],
                "subject": str(subjects[row]),
                "features": features[row],
            }


SOURCE = Source(
    name="uci_har",
    description="Six daily activities by 30 people, as ready windows from a phone at the waist",
    citation="Anguita, Ghio, Oneto, Parra and Reyes-Ortiz, ESANN 2013",
    read=read,
    file_pattern=r"total_acc_x_train\.txt$",
    inner_archive=r"UCI.HAR[^/]*\.zip$",
    labels=LABELS,
    channels=channels_of(["acc", "linear_acc", "gyro"]),
    sensors=("acc", "gyro"),
    features=561,
    folders_above=2,
    rate_hz=50.0,
    window=128,
    test_subjects=TEST_SUBJECTS,
    validation_subjects=VALIDATION_SUBJECTS,
    url="https://archive.ics.uci.edu/static/public/240/"
    "human+activity+recognition+using+smartphones.zip",
)

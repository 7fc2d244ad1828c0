"""Andreas Lien's phone recordings, in HAPT's layout but in m/s²."""

import io
from collections import Counter
from collections.abc import Iterator, Sequence

from harjax.data.channels import channels_of
from harjax.data.windows import EXCLUDED, Track
from harjax.datasets.public import hapt
from harjax.datasets.public.source import Source, member_named, members_matching
from harjax.reading.archives import Member


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    files = [member for member, _ in members_matching(members, r"raw data/[^/]*")]
    labels = member_named(files, "labels.txt")
    # A typo: one span ends at sample 159396 of 16621. At 15939 it is as long as the others.
    text = labels.read().replace(b" 159396", b" 15939")
    files = [labels._replace(open=lambda: io.BytesIO(text)), *files]
    for track in hapt.read(files, skipped, len(SOURCE.labels), unit=1.0):
        track.y[~track.x[:, :3].any(axis=1)] = EXCLUDED  # Zeros, until the sensor first reports.
        yield track


SOURCE = Source(
    name="lien",
    description="Walking, stairs, sitting and standing by 8 people, from a phone in a pocket",
    citation="Lien 2022, github.com/DiFronzo/LSTM-for-Human-Activity-Recognition-classification",
    read=read,
    file_pattern=r"raw data/acc_exp\d+_user\d+\.txt$",
    folders_above=1,
    labels=("walking", "upstairs", "downstairs", "sitting", "standing"),
    channels=channels_of(["acc", "gyro"]),
    rate_hz=50.0,
    window=128,
    test_subjects=(7, 8),
    validation_subjects=(6,),
    url="https://github.com/DiFronzo/LSTM-for-Human-Activity-Recognition-classification/"
    "archive/903b901d2b922997239e0d5df68f859f5f4239c4.zip",
)

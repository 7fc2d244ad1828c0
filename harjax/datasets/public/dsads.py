"""Daily and Sports Activities: five Xsens units at 25 Hz, in consecutive files of 5 s."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import channels_of, kind_of
from harjax.data.windows import Track
from harjax.datasets.public.source import Source, members_matching, read_csv
from harjax.errors import HarjaxError
from harjax.reading.archives import Member

LABELS = (
    "sitting",
    "standing",
    "lying_on_back",
    "lying_on_side",
    "upstairs",
    "downstairs",
    "standing_in_lift",
    "moving_in_lift",
    "walking",
    "treadmill_flat",
    "treadmill_inclined",
    "running",
    "stepper",
    "cross_trainer",
    "cycling_recumbent",
    "cycling_upright",
    "rowing",
    "jumping",
    "basketball",
)
_POSITIONS = ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
_CHANNELS = channels_of(f"{kind}_{at}" for at in _POSITIONS for kind in ("acc", "gyro", "mag"))
_FILE = r"a(0[1-9]|1\d)/p(\d)/s(\d\d)\.txt"
_ROWS_PER_FILE = 125
_EARTH_UT = 50.0  # An Xsens reads about 1 in the Earth's field, which is about 50 µT.


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    scale = np.array([_EARTH_UT if kind_of(c) == "mag" else 1 for c in _CHANNELS], np.float32)
    # Consecutively numbered files share a key, so a missing file ends the track.
    keyed = [
        ((int(match[1]) - 1, match[2], int(match[3]) - index), member)
        for index, (member, match) in enumerate(members_matching(members, _FILE))
    ]
    for (label, subject, _), group in itertools.groupby(keyed, key=lambda pair: pair[0]):
        files = [member for _, member in group]
        folder = files[0].name.rpartition("/")[0]
        text = b"\n".join(file.read() for file in files)
        x = read_csv(text, folder, header=None, dtype=np.float32).to_numpy()
        if x.shape != (_ROWS_PER_FILE * len(files), len(_CHANNELS)) or not np.isfinite(x).all():
            raise HarjaxError(f"A file in {folder} is not 125 rows of 45. Get the data set again.")
        # Some files hold 4 s and then zeros. The next file continues from the last real sample.
        recorded = x.any(axis=1)
        skipped["rows of zeros"] += int((~recorded).sum())
        x = x[recorded]
        yield Track(x * scale, np.full(len(x), label), subject, f"{subject}/{LABELS[label]}")


SOURCE = Source(
    name="dsads",
    description="Nineteen daily and sports activities by 8 people, from the torso, arms and legs",
    citation="Altun, Barshan and Tunçel, Pattern Recognition 2010",
    read=read,
    file_pattern=_FILE + "$",
    folders_above=2,
    labels=LABELS,
    channels=_CHANNELS,
    rate_hz=25.0,
    window=125,
    test_subjects=(7, 8),
    validation_subjects=(6,),
    url="https://archive.ics.uci.edu/static/public/256/daily+and+sports+activities.zip",
)

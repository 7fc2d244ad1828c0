"""The bundled smartwatch recordings. `datasets/convert_watch.py` made the file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from harjax.data.channels import channels_of
from harjax.data.windows import Track
from harjax.datasets.public.source import Source, member_named
from harjax.reading.archives import Member


def read(members: Sequence[Member], skipped: Counter[str]) -> Iterator[Track]:
    with member_named(members, "watch.npz").open() as stream, np.load(stream) as arrays:
        values = (arrays["counts"] * arrays["scale"]).astype(np.float32)
        recordings = np.split(values, np.cumsum(arrays["lengths"])[:-1])
        for x, label, subject, side in zip(
            recordings, arrays["label"], arrays["subject"], arrays["side"], strict=True
        ):
            name = f"{subject}/{SOURCE.labels[label]}/{'right' if side else 'left'}"
            yield Track(x, np.full(len(x), label), str(subject), name)


SOURCE = Source(
    name="watch",
    description="Seven shoulder exercises by 10 people, from a smartwatch (bundled)",
    citation="Burns, Leung, Hardisty, Whyne, Henry and McLachlin 2018, arXiv:1802.01489",
    read=read,
    file_pattern=r"watch\.npz$",
    labels=(
        "pendulum",
        "abduction",
        "forward_elevation",
        "internal_rotation",
        "external_rotation",
        "trapezius_extension",
        "upright_row",
    ),
    channels=channels_of(["acc", "gyro"]),
    negated=channels_of(["acc"]),  # An Apple Watch reads -1 g face up.
    rate_hz=50.0,
    window=128,
    test_subjects=(8, 9, 10),
    validation_subjects=(7,),
    url="https://github.com/dmbee/seglearn",
    bundled=Path(__file__).parents[1] / "bundled",
)

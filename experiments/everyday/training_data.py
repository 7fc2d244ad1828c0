"""What the bundled model learns from: `everyday_sets`, and five sets from daily life."""

import dataclasses
from collections.abc import Iterator

import daily_life
import numpy as np

from harjax.configs.base import Config
from harjax.data.balance import recording_name
from harjax.data.dataset import Dataset
from harjax.data.resampling import even_segments
from harjax.data.windows import EXCLUDED, Track
from harjax.datasets import everyday
from harjax.datasets.loading import open_dataset
from harjax.datasets.mixture import open_mixture

# On an exercise bike the arms and the trunk hardly move. Called `cycling` there, it would teach
# the model that typing and driving are cycling too.
_BIKE_ABOVE_THE_LEGS = "cycling|other"
_RULES = everyday.RULES | {
    f"dsads@{position}:cycling_*": _BIKE_ABOVE_THE_LEGS
    for position in ("torso", "left_arm", "right_arm")
}
# Shuffling, which lies between standing and walking, is left out.
_DAILY_LIFE_CLASSES = {
    **dict.fromkeys(("sitting", "standing", "lying", "bus", "train"), "still"),
    **dict.fromkeys(("cycling (sit)", "cycling (sit, inactive)"), "cycling"),
    **dict.fromkeys(("cycling (stand)", "cycling (stand, inactive)"), "cycling"),
    "walking": "walking",
    "running": "running",
    "stairs (ascending)": "upstairs",
    "stairs (descending)": "downstairs",
    "seated_work": "still|other",
    "exercise_bike": _BIKE_ABOVE_THE_LEGS,
}
# Each set weighs the same within a class, and this one's three minutes of stairs are too few.
_TOO_FEW = {("har70", "upstairs"), ("har70", "downstairs")}


def _tracks(source: daily_life.Labelled, labels: tuple[str, ...], rate: float) -> Iterator[Track]:
    by_second = np.full(max(int(source.acc.times[-1]), source.seconds.max()) + 2, EXCLUDED)
    for own, name in _DAILY_LIFE_CLASSES.items():
        if (source.dataset, name) not in _TOO_FEW:
            by_second[source.seconds[source.labels == own]] = labels.index(name)
    recording = "/".join(source.path.parts[-3:])
    for start, x in even_segments([source.acc], rate):
        seconds = (start + np.arange(len(x)) / rate).astype(int)
        name = recording_name(source.dataset, source.position, recording)
        yield Track(x, by_second[seconds], f"{source.dataset}/{source.subject}", name)


def open_training_data(config: Config) -> Dataset:
    sets = ",".join(everyday.SETS)
    protocols = open_mixture(sets, open_dataset, config.sensors, config.rate_hz, _RULES)
    assert isinstance(protocols.content, list)
    tracks = [
        track
        for read in daily_life.TRAINING_SETS.values()
        for source in read()
        for track in _tracks(source, protocols.labels, config.rate_hz)
    ]
    return dataclasses.replace(protocols, name=everyday.NAME, content=[*protocols.content, *tracks])

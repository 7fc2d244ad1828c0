"""A usual waking day, as the hidden Markov model that decodes `everyday`'s timelines.

The figures are round assumptions about an adult's day, and no measurement. They were adjusted on
the sets that left_out.py leaves out, and so that short clips keep their labels (see clips.py).
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from harjax import Model

MINUTES = {
    "still": 780,
    "walking": 90,
    "upstairs": 3,
    "downstairs": 3,
    "running": 5,
    "cycling": 10,
    "other": 70,
}
# How many times a day one activity gives way to the other, in each direction.
SWITCHES = {
    ("still", "walking"): 600,
    ("still", "other"): 100,
    ("walking", "other"): 30,
    ("walking", "upstairs"): 8,
    ("walking", "downstairs"): 8,
    ("still", "upstairs"): 3,
    ("still", "downstairs"): 3,
    ("walking", "running"): 5,
    ("still", "running"): 4,
    ("walking", "cycling"): 0.5,
    ("still", "cycling"): 0.5,
}
OTHER_SWITCHES = 0.1
# The classifier gives some of an activity's windows a label that is not its own: a slow walk or a
# bumpy ride looks like `other`. Such a window counts this much towards the activity all the same.
CONFUSIONS = {
    ("still", "other"): 0.15,
    ("walking", "still"): 0.2,
    ("walking", "cycling"): 0.1,
    ("walking", "other"): 0.4,
    ("cycling", "other"): 0.3,
    ("cycling", "still"): 0.05,
}
# A recording often begins with what its owner wanted to try, so the odds are flatter there.
INITIAL_POWER = 0.25


def statistics(labels: Sequence[str]) -> dict[str, np.ndarray]:
    """What the model stores for `HiddenMarkovModel`. The chain spends `MINUTES` in each class."""
    switches = OTHER_SWITCHES * (1 - np.eye(len(labels)))
    for (first, second), count in SWITCHES.items():
        i, j = labels.index(first), labels.index(second)
        switches[i, j] = switches[j, i] = count
    seconds = 60.0 * np.array([MINUTES[label] for label in labels])
    initial = seconds**INITIAL_POWER
    emission = np.eye(len(labels))
    for (activity, label), weight in CONFUSIONS.items():
        emission[labels.index(activity), labels.index(label)] = weight
    return {
        "emission": emission,
        "switch_rates": switches / seconds[:, None],
        "initial": initial / initial.sum(),
        "durations": seconds / switches.sum(1),
    }


def with_usual_day(model: Model) -> Model:
    return dataclasses.replace(model, statistics={**model.statistics, **statistics(model.labels)})

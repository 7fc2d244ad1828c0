"""What a model keeps of its training windows, for out-of-distribution detection and smoothing."""

import dataclasses

import numpy as np

from harjax.data.windows import Windows, evenly_spread
from harjax.inference.model import Model
from harjax.inference.out_of_distribution import features, fit_reference

# The reference holds about this many windows, and fewer where each has many features.
_REFERENCE_WINDOWS = 2000
_REFERENCE_VALUES = 200_000
# With one subject, this many blocks of time stand in for subjects.
_TIME_BLOCKS = 4
# In windows. Where the runs of a class are shorter on average, the windows have been shuffled.
_MIN_MEAN_RUN = 3


def with_statistics(
    model: Model, windows: Windows, index: np.ndarray, earlier: Model | None = None
) -> Model:
    """The model with its `statistics`, given that it learnt from `windows` at `index`.

    A model that was fine-tuned from an `earlier` one keeps that one's reference windows for the
    classes that both have.
    """
    index = np.sort(index[windows.y[index] >= 0])
    statistics = _reference(model, windows, index, earlier)
    if (durations := _durations(windows, index, model.step)) is not None:
        statistics["durations"] = durations
    return dataclasses.replace(model, statistics=statistics)


def _reference(
    model: Model, windows: Windows, index: np.ndarray, earlier: Model | None
) -> dict[str, np.ndarray]:
    y, oriented = windows.y[index], not model.any_orientation
    classes = np.unique(y)
    most = min(_REFERENCE_WINDOWS, _REFERENCE_VALUES // (3 * len(model.channels)))
    each = max(most // max(len(classes), 1), 2)
    if len(index) < 2:
        return {}
    index = np.sort(np.concatenate([evenly_spread(index[y == label], each) for label in classes]))
    described = features(windows.x[index], model.channels, model.rate_hz, oriented)
    y = windows.y[index]
    groups = _groups(windows.subjects[index], y)
    if earlier and earlier.statistics.get("oriented") == oriented:
        numbers = [model.labels.index(n) if n in model.labels else -1 for n in earlier.labels]
        classes = np.array(numbers)[earlier.statistics["classes"]]
        if (kept := np.flatnonzero(classes >= 0)).size:
            kept = evenly_spread(kept, most)
            described = np.vstack([described, earlier.statistics["reference"][kept]])
            y = np.append(y, classes[kept])
            groups = np.append(groups, earlier.statistics["groups"][kept] + groups.max() + 1)
    if len(np.unique(groups)) < 2:
        return {}
    return fit_reference(described, y, groups) | {
        "oriented": np.array(oriented),
        "classes": y.astype(np.int16),
        "groups": np.unique(groups, return_inverse=True)[1].astype(np.int16),
    }


def _groups(subjects: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A number for each subject. Blocks of time stand in where most classes have only one."""
    groups = np.unique(subjects, return_inverse=True)[1]
    classes = [np.flatnonzero(y == label) for label in np.unique(y)]
    if np.median([len(np.unique(groups[own])) for own in classes]) < 2:
        for own in classes:
            groups[own] = np.arange(len(own)) * _TIME_BLOCKS // len(own)
    return groups


def _durations(windows: Windows, index: np.ndarray, step: int) -> np.ndarray | None:
    """The mean seconds of a run of each class, or NaN. Shuffled windows tell nothing of them."""
    changes = np.zeros(len(windows), bool)
    for values in (windows.y, windows.subjects, windows.recordings):
        if values is not None:
            changes[1:] |= values[1:] != values[:-1]
    run = np.cumsum(changes)
    trained, first = np.unique(run[index], return_index=True)
    lengths, y = np.bincount(run)[trained], windows.y[index[first]]
    if not len(lengths) or lengths.mean() < _MIN_MEAN_RUN:
        return None
    totals, counts = (np.bincount(y, weights, len(windows.labels)) for weights in (lengths, None))
    return np.where(counts, totals / np.maximum(counts, 1) * step / windows.rate_hz, np.nan)

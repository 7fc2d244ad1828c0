"""Balanced sampling: gives each class, data set and body position the same weight in training."""

import re

import numpy as np

_ORIGIN = re.compile(r"([^:]*)@([^:@]*):")


def recording_name(dataset: str, position: str, recording: str) -> str:
    """A recording's name in a mixture of data sets. `origins` reads it back."""
    return f"{dataset}@{position}:{recording}"


def origins(recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's data set and body position, both (window,). They are "" outside a mixture."""
    names = recordings.tolist()
    matches = {name: _ORIGIN.match(str(name)) for name in set(names)}
    origin = {name: match.groups() if match else ("", "") for name, match in matches.items()}
    datasets = np.array([origin[name][0] for name in names], str)
    positions = np.array([origin[name][1] for name in names], str)
    return datasets, positions


def balanced_shares(
    y: np.ndarray, allowed: np.ndarray, recordings: np.ndarray | None
) -> np.ndarray:
    """The probability of drawing each window.

    Classes get equal weight. Within a class so do data sets, and within a data set positions.
    A partial label of two classes counts in each of them, at half the weight of a full label.

    Args:
        y: Each window's target (window,), as a row of `allowed`.
        allowed: Which classes each target allows (target, class). See `partial_labels`.
        recordings: Each window's recording name (window,), if known.

    Returns:
        Probabilities (window,) that sum to 1.
    """
    datasets, positions = origins(recordings) if recordings is not None else (0 * y, 0 * y)
    dataset_index = np.unique(datasets, return_inverse=True)[1]
    position_index = np.unique(positions, return_inverse=True)[1]
    shape = (dataset_index.max() + 1, position_index.max() + 1, len(allowed))
    group = np.ravel_multi_index((dataset_index, position_index, y), shape)
    counts = np.bincount(group, minlength=int(np.prod(shape)))
    # (data set, position, target, class)
    weight = (counts.reshape(shape) > 0)[..., None] * allowed / allowed.sum(1, keepdims=True)
    for axes in ((1, 2), (0, 1, 2)):  # Normalize each data set within a class, then each class.
        weight = weight / np.maximum(weight.sum(axes, keepdims=True), 1e-12)
    shares = weight.sum(3).ravel()[group] / counts[group]
    return shares / shares.sum()

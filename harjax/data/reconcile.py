"""Matches a data set's classes, axes and rate to a model that was trained on another."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harjax import notes
from harjax.data.channels import AXES, triads
from harjax.data.dataset import Dataset
from harjax.data.names import in_natural_order, listed
from harjax.data.views import changed
from harjax.data.windows import Windows
from harjax.errors import HarjaxError

# Rates that differ by less than this fraction are the same rate, rounded differently.
_SAME_RATE_TOLERANCE = 1e-4
_SYNONYMS = {
    "walking_upstairs": "upstairs",
    "walking_downstairs": "downstairs",
    "laying": "lying",
}


def _normalized(label: str) -> str:
    plain = re.sub(r"[\s_-]+", "_", label.strip().casefold())
    return _SYNONYMS.get(plain, plain)


def shared_classes(model_labels: Sequence[str], data_labels: Sequence[str]) -> dict[str, str]:
    """Maps the data's name to the model's, for each class that both have. An exact match wins."""
    unmatched = {_normalized(label): label for label in model_labels if label not in data_labels}
    shared = {}
    for label in data_labels:
        if label in model_labels:
            shared[label] = label
        elif _normalized(label) in unmatched:
            shared[label] = unmatched.pop(_normalized(label))
    if not shared:
        raise HarjaxError(
            f"The data's classes ({', '.join(data_labels)}) include none of the model's "
            f"({', '.join(model_labels)}). Rename them to match, or fine-tune with --init_from."
        )
    return shared


def with_classes_of(windows: Windows, labels: Sequence[str]) -> tuple[Windows, list[str]]:
    """The windows of the classes in `labels`, numbered as there, and a note on each change."""
    shared = shared_classes(labels, windows.labels)
    renamed = dataclasses.replace(windows, labels=tuple(shared.get(n, n) for n in windows.labels))
    kept = renamed.take(renamed.y >= 0).with_labels(labels)
    changes = [f"Class {old} is taken as {new}." for old, new in shared.items() if old != new]
    if dropped := int((windows.y >= 0).sum()) - len(kept):
        others = ", ".join(label for label in windows.labels if label not in shared)
        text = f"Left out {dropped} windows of classes that the model lacks: {others}."
        changes.append(notes.left_out(text))
    return kept, changes


def axis_mapping(axes: Sequence[str]) -> tuple[list[int], np.ndarray]:
    """The columns and the signs that --axes asks for: [1, 0, 2] and [-1, 1, 1] for -y,x,z."""
    axes = [axis.strip().lower() for axis in axes]
    if sorted(axis.lstrip("+-") for axis in axes) != list(AXES):
        raise HarjaxError(
            f"Axes must name x, y and z once each, as in -y,x,z; not {','.join(axes)}."
        )
    signs = np.array([-1 if axis.startswith("-") else 1 for axis in axes], np.float32)
    return [AXES.index(axis[-1]) for axis in axes], signs


def with_axes(windows: Windows, axes: Sequence[str]) -> Windows:
    """Reorders and negates the axes of each three-axis sensor, as --axes asks."""
    if not axes:
        return windows
    order, signs = axis_mapping(axes)

    def remapped(x: np.ndarray) -> np.ndarray:
        out = x.copy()
        for columns in triads(windows.channels).values():
            out[:, :, columns] = x[:, :, columns][:, :, order] * signs
        return out

    return dataclasses.replace(windows, x=changed(windows.x, remapped, len(windows.channels)))


class InputSpec(NamedTuple):
    """The windows that a model takes, and the classes that it knows."""

    channels: tuple[str, ...]
    rate_hz: float
    window: int
    step: int
    labels: tuple[str, ...]


def held_out_windows(
    dataset: Dataset, spec: InputSpec, axes: Sequence[str] = (), subjects: Sequence[str] = ()
) -> tuple[Windows, list[str]]:
    """Cuts a data set into the windows that a model takes, with a note on each change."""
    windows, changes = dataset.windows(spec.channels, spec.rate_hz, spec.window, spec.step)
    if subjects:
        present = in_natural_order(np.unique(windows.subjects))
        if absent := [subject for subject in subjects if subject not in present]:
            raise HarjaxError(
                f"{dataset.name} has no window of subject {listed(absent)}. Choose from "
                f"{listed(present, 40)}."
            )
        windows = windows.take(np.isin(windows.subjects, subjects))
    if not np.isclose(dataset.rate_hz, spec.rate_hz, rtol=_SAME_RATE_TOLERANCE):
        rates = f"{dataset.rate_hz:g} to {spec.rate_hz:g} Hz"
        changes.append(f"{dataset.name} is resampled from {rates}.")
    if axes:
        changes.append(f"The axes {', '.join(axes)} of {dataset.name} serve as x, y and z.")
    windows, class_notes = with_classes_of(with_axes(windows, axes), spec.labels)
    if not len(windows):
        raise HarjaxError(f"{dataset.name} has no window of the model's classes. Check its labels.")
    return windows, changes + class_notes

"""Brings one data set to the terms of a model trained on another."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harjax.data.channels import AXES, triads
from harjax.data.dataset import Dataset
from harjax.data.names import in_natural_order, listed
from harjax.data.views import changed
from harjax.data.windows import Windows
from harjax.errors import HarjaxError

_SYNONYMS = {
    "walking_upstairs": "upstairs",
    "walking_downstairs": "downstairs",
    "laying": "lying",
}


def _canonical(label: str) -> str:
    plain = re.sub(r"[\s_-]+", "_", label.strip().casefold())
    return _SYNONYMS.get(plain, plain)


def shared_classes(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """Their name to ours, for each class that both have. An exact match comes first."""
    free = {_canonical(label): label for label in ours if label not in theirs}
    shared = {}
    for label in theirs:
        if label in ours:
            shared[label] = label
        elif _canonical(label) in free:
            shared[label] = free.pop(_canonical(label))
    if not shared:
        raise HarjaxError(
            f"The data's classes ({', '.join(theirs)}) include none of the model's "
            f"({', '.join(ours)}). Rename them to match, or fine-tune with --init_from."
        )
    return shared


def with_classes_of(windows: Windows, labels: Sequence[str]) -> tuple[Windows, list[str]]:
    shared = shared_classes(labels, windows.labels)
    renamed = dataclasses.replace(windows, labels=tuple(shared.get(n, n) for n in windows.labels))
    kept = renamed.take(renamed.y >= 0).with_labels(labels)
    notes = [f"Class {old} is taken as {new}." for old, new in shared.items() if old != new]
    if dropped := int((windows.y >= 0).sum()) - len(kept):
        others = ", ".join(label for label in windows.labels if label not in shared)
        notes.append(f"Left out {dropped} windows of classes that the model lacks: {others}.")
    return kept, notes


def axis_mapping(axes: Sequence[str]) -> tuple[list[int], np.ndarray]:
    """Columns and signs, from the data's axes that serve as x, y and z, such as -y, x, z."""
    axes = [axis.strip().lower() for axis in axes]
    if sorted(axis.lstrip("+-") for axis in axes) != list(AXES):
        raise HarjaxError(
            f"Axes must name x, y and z once each, as in -y,x,z; not {','.join(axes)}."
        )
    signs = np.array([-1 if axis.startswith("-") else 1 for axis in axes], np.float32)
    return [AXES.index(axis[-1]) for axis in axes], signs


def with_axes(windows: Windows, axes: Sequence[str]) -> Windows:
    if not axes:
        return windows
    order, signs = axis_mapping(axes)

    def turned(x: np.ndarray) -> np.ndarray:
        out = x.copy()
        for columns in triads(windows.channels).values():
            out[:, :, columns] = x[:, :, columns][:, :, order] * signs
        return out

    return dataclasses.replace(windows, x=changed(windows.x, turned, len(windows.channels)))


class InputSpec(NamedTuple):
    """The windows that a model takes, and the classes that it knows."""

    channels: tuple[str, ...]
    rate_hz: float
    window: int
    step: int
    labels: tuple[str, ...]


def held_out_windows(
    dataset: Dataset, takes: InputSpec, axes: Sequence[str] = (), subjects: Sequence[str] = ()
) -> tuple[Windows, list[str]]:
    """A data set's windows in a model's terms, with a note on each change."""
    windows, notes = dataset.windows(takes.channels, takes.rate_hz, takes.window, takes.step)
    if subjects:
        present = in_natural_order(np.unique(windows.subjects))
        if absent := [subject for subject in subjects if subject not in present]:
            raise HarjaxError(
                f"{dataset.name} has no window of subject {listed(absent)}. Choose from "
                f"{listed(present, 40)}."
            )
        windows = windows.take(np.isin(windows.subjects, subjects))
    if not np.isclose(dataset.rate_hz, takes.rate_hz, rtol=1e-4):
        rates = f"{dataset.rate_hz:g} to {takes.rate_hz:g} Hz"
        notes.append(f"{dataset.name} is resampled from {rates}.")
    if axes:
        notes.append(f"The axes {', '.join(axes)} of {dataset.name} serve as x, y and z.")
    windows, about_classes = with_classes_of(with_axes(windows, axes), takes.labels)
    if not len(windows):
        raise HarjaxError(f"{dataset.name} has no window of the model's classes. Check its labels.")
    return windows, notes + about_classes

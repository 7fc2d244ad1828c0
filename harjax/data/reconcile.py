"""Brings one data set to the terms of a model trained on another."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from harjax.data.channels import AXES, triads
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


def with_axes(windows: Windows, axes: Sequence[str]) -> Windows:
    """`axes` names the data's axis that serves as the model's x, y and z, such as -y, x, z."""
    if not axes:
        return windows
    if sorted(axis.lstrip("+-") for axis in axes) != list(AXES):
        raise HarjaxError(
            f"Axes must name x, y and z once each, as in -y,x,z; not {','.join(axes)}."
        )
    order = [AXES.index(axis[-1]) for axis in axes]
    signs = np.array([-1 if axis.startswith("-") else 1 for axis in axes], np.float32)
    x = windows.x.copy()
    for columns in triads(windows.channels).values():
        x[:, :, columns] = windows.x[:, :, columns][:, :, order] * signs
    return dataclasses.replace(windows, x=x)

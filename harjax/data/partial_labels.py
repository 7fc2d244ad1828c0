"""Labels such as `upstairs|downstairs`: one of these classes, and it is not known which."""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from harjax.data.windows import UNLABELLED, Windows


class PartialLabels(NamedTuple):
    """`y` (window,) numbers the classes, and after them the sets, whose classes are `members`."""

    members: tuple[tuple[int, ...], ...]
    y: np.ndarray


def separated(windows: Windows, declared: Collection[str]) -> tuple[Windows, PartialLabels | None]:
    """Windows of single classes, in which those of a set have no label, so they are never scored.

    A label with a bar is a set if --relabel `declared` it, or if each of its parts is a class.
    """
    sets = {}
    for label in windows.labels:
        parts = tuple(dict.fromkeys(filter(None, map(str.strip, label.split("|")))))
        if len(parts) > 1 and (label in declared or set(parts) <= set(windows.labels)):
            sets[label] = parts
    if not sets:
        return windows, None
    single = [label for label in windows.labels if label not in sets]
    classes = tuple(dict.fromkeys([*single, *(part for parts in sets.values() for part in parts)]))
    order = [*classes, *sets]
    y = np.array([*map(order.index, windows.labels), UNLABELLED], np.int32)[windows.y]
    members = tuple(tuple(map(classes.index, parts)) for parts in sets.values())
    known = np.where(y < len(classes), y, UNLABELLED)
    return dataclasses.replace(windows, y=known, labels=classes), PartialLabels(members, y)


def membership(classes: int, members: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """(classes + sets, class): whether a target of `ClassSets.y` allows a class."""
    sets = [np.isin(np.arange(classes), own) for own in members]
    return np.vstack([np.eye(classes, dtype=bool), *sets])

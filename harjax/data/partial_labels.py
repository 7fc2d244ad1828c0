"""Partial labels, such as `upstairs|downstairs`: the true class is one of several candidates."""

import dataclasses
import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from harjax.data.windows import UNLABELLED, Windows


class PartialLabels(NamedTuple):
    """Training targets when some windows have partial labels.

    Attributes:
        members: The candidate classes of each partial label.
        y: Each window's target (window,). Classes are numbered first, and then partial labels.
    """

    members: tuple[tuple[int, ...], ...]
    y: np.ndarray


def separated(windows: Windows, declared: Collection[str]) -> tuple[Windows, PartialLabels | None]:
    """Separates partial labels from classes.

    A label with "|" is partial if it is `declared` by --relabel, or if each candidate is a class.

    Returns:
        The windows, with those that have a partial label unlabelled so that they are never
        scored, and the targets to train on, or None if no label is partial.
    """
    partial = {}
    for label in windows.labels:
        candidates = tuple(dict.fromkeys(filter(None, map(str.strip, label.split("|")))))
        if len(candidates) > 1 and (label in declared or set(candidates) <= set(windows.labels)):
            partial[label] = candidates
    if not partial:
        return windows, None
    full = [label for label in windows.labels if label not in partial]
    classes = tuple(dict.fromkeys(itertools.chain(full, *partial.values())))
    targets = [*classes, *partial]
    y = np.array([*map(targets.index, windows.labels), UNLABELLED], np.int32)[windows.y]
    members = tuple(tuple(map(classes.index, candidates)) for candidates in partial.values())
    known = np.where(y < len(classes), y, UNLABELLED)
    return dataclasses.replace(windows, y=known, labels=classes), PartialLabels(members, y)


def membership(classes: int, members: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """A mask (target, class) of the classes that each target of `PartialLabels.y` allows."""
    partial = [np.isin(np.arange(classes), candidates) for candidates in members]
    return np.vstack([np.eye(classes, dtype=bool), *partial])

"""Overlapping windows as views of their recordings, for sets too large to hold cut."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

# Windows that would take more than this stay views.
LARGE_BYTES = 1 << 30
_PIECE_BYTES = 1 << 24

Change = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Views:
    """Acts as an array (window, time, channel). Indexing it copies out just those windows.

    Window i is `length` samples of `signals[sources[i]]` from `starts[i]`, after each of `changes`.
    """

    signals: Sequence[np.ndarray]
    sources: np.ndarray
    starts: np.ndarray
    length: int
    width: int
    changes: tuple[Change, ...] = ()

    dtype = np.dtype(np.float32)
    ndim = 3

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self), self.length, self.width

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __len__(self) -> int:
        return len(self.starts)

    def __repr__(self) -> str:
        return f"Views(shape={self.shape})"

    def __getitem__(self, key: Any) -> np.ndarray:
        rows, *within = key if isinstance(key, tuple) else (key,)
        if rows is Ellipsis:
            return self[:][key]
        sources, starts = self.sources[rows], self.starts[rows]
        width = self.signals[0].shape[1] if self.signals else self.width
        x = np.empty((starts.size, self.length, width), np.float32)
        pairs = zip(sources.ravel().tolist(), starts.ravel().tolist(), strict=True)
        for row, (source, start) in enumerate(pairs):
            x[row] = self.signals[source][start : start + self.length]
        for change in self.changes:
            x = change(x)
        return x.reshape(*starts.shape, *x.shape[1:])[(*[slice(None)] * starts.ndim, *within)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)


Samples = np.ndarray | Views


def taken(x: Samples, index: np.ndarray) -> Any:
    """x[index], which stays views if x is."""
    if isinstance(x, Views):
        return dataclasses.replace(x, sources=x.sources[index], starts=x.starts[index])
    return x[index]


def changed(x: Samples, change: Change, width: int) -> Any:
    """change(x), which treats each window alone and gives it `width` channels. Views put it off."""
    if isinstance(x, Views):
        return dataclasses.replace(x, width=width, changes=(*x.changes, change))
    return change(x)


def in_chunks(x: Samples, index: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """x, or x[index], as consecutive arrays of a few megabytes."""
    size = max(_PIECE_BYTES // (4 * math.prod(x.shape[1:])), 1)
    for at in range(0, len(x if index is None else index), size):
        yield x[at : at + size] if index is None else x[index[at : at + size]]

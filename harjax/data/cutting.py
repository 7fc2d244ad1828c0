"""Cuts windows from continuous signals: labelled tracks for training, or blocks as they come."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from harjax.data import views
from harjax.data.resampling import Block
from harjax.data.windows import EXCLUDED, Track, Windows, runs


def window_starts(first: int, stop: int, length: int, step: int) -> np.ndarray:
    """The first sample of each whole window between the samples `first` and `stop`."""
    return np.arange(first, stop - length + 1, step)


class Cut(NamedTuple):
    """Windows `x` (window, time, channel), and the second at which each `starts`."""

    x: np.ndarray
    starts: np.ndarray


class WindowCutter:
    """Cuts a window every `step` samples from a `Resampler`'s blocks. None spans a gap.

    Attributes:
        segment_length: The samples so far in the current segment.
    """

    def __init__(self, length: int, step: int, rate_hz: float) -> None:
        self.segment_length = 0
        self._length, self._step, self._rate_hz = length, step, rate_hz
        self._segment_start, self._next_first = -np.inf, 0
        self._tail = np.empty((0, 0), np.float32)

    @property
    def next_window_due(self) -> float:
        """The time of the next window's last sample, if no gap comes first."""
        return self._segment_start + (self._next_first + self._length - 1) / self._rate_hz

    def cut(self, block: Block) -> Cut:
        """The windows that `block` completes."""
        if not block.first:
            self._segment_start, self._next_first, self._tail = block.start, 0, block.values[:0]
        values = np.vstack([self._tail, block.values])
        self.segment_length = block.first + len(block.values)
        firsts = window_starts(self._next_first, self.segment_length, self._length, self._step)
        offset = self.segment_length - len(values)
        x = np.empty((0, self._length, values.shape[1]), values.dtype)
        if len(firsts):
            every = np.lib.stride_tricks.sliding_window_view(values, self._length, axis=0)
            x = every[firsts[0] - offset :: self._step].transpose(0, 2, 1)
            self._next_first = int(firsts[-1]) + self._step
        self._tail = values[self._next_first - offset :]
        return Cut(x, block.start + firsts / self._rate_hz)


def cut_windows(
    tracks: Iterable[Track],
    labels: Sequence[str],
    channels: Sequence[str],
    rate_hz: float,
    length: int,
    step: int,
    brief: Collection[str] = (),
) -> tuple[Windows, Counter[str]]:
    """Cuts windows that never span a change of label.

    The exception is an event of a `brief` class that is shorter than a window. It gets one
    window centred on it, which takes in its surroundings.

    Returns:
        The windows, and for each class the number of spans that were too short for one.
    """
    used: list[Track] = []
    spans: list[tuple[int, int, int]] = []  # Each one's track, class and number of windows.
    starts = [np.zeros(0, int)]
    too_short: Counter[str] = Counter()
    for track in tracks:
        before = len(spans)
        for first, stop in runs(track.y):
            label = int(track.y[first])
            if label == EXCLUDED:
                continue
            own = window_starts(first, stop, length, step)
            if not len(own) and label >= 0:
                if labels[label] in brief and len(track.y) >= length:
                    own = np.clip([(first + stop - length) // 2], 0, len(track.y) - length)
                else:
                    too_short[labels[label]] += 1
            if len(own):
                spans.append((len(used), label, len(own)))
                starts.append(own)
        if len(spans) > before:
            used.append(track)
    owners, classes, counts = np.array(spans, int).reshape(-1, 3).T
    sources, signals = owners.repeat(counts), [track.x for track in used]
    x = views.Views(signals, sources, np.concatenate(starts), length, len(channels))
    large = x.nbytes > views.LARGE_BYTES
    windows = Windows(
        x if large else x[:],
        classes.repeat(counts),
        np.array([track.subject for track in used], str)[sources],
        tuple(labels),
        tuple(channels),
        rate_hz,
        # A path for each of a million windows would outweigh the rest, unless they share them.
        np.array([track.recording for track in used], object if large else str)[sources],
    )
    return windows, too_short

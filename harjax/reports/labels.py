"""A page that draws each recording's motion under its labelled spans, so that a shift is seen."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from harjax.data.dataset import Dataset
from harjax.data.windows import Track, Windows, runs
from harjax.progress import clock_time
from harjax.reports.pages import colour, write_page

# The size of one row's plot, in SVG units.
_WIDTH, _HEIGHT = 1000, 90
_CHARACTER_WIDTH = 7
# At ten minutes a row, a shift of a few seconds can still be seen.
_ROW_SECONDS = 600
_MAX_ROWS_PER_RECORDING = 24
# Rows share this many points, which keeps the page of a large data set to about 15 MB.
_TOTAL_POINTS, _MIN_POINTS_PER_ROW = 300_000, 50
_MAX_WINDOWS_PER_SUBJECT = 2000


class _Strip(NamedTuple):
    """A recording's first sensor (time, axis), its class numbers, and the samples after gaps."""

    title: str
    x: np.ndarray
    y: np.ndarray
    gaps: Sequence[int]


def write_labels_page(path: Path, dataset: Dataset) -> None:
    """Writes one self-contained HTML file."""
    is_cut = isinstance(dataset.content, Windows)
    groups: dict[tuple[str, str], list[Track]] = {}
    for track in _tracks(dataset.content):
        groups.setdefault((track.subject, track.recording), []).append(track)
    lengths = [sum(len(track.y) for track in tracks) for tracks in groups.values()]
    row_counts = [_row_count(length / dataset.rate_hz) for length in lengths]
    points = int(np.clip(_TOTAL_POINTS // sum(row_counts), _MIN_POINTS_PER_ROW, _WIDTH))
    strips = (_strip(tracks, mark_gaps=not is_cut) for tracks in groups.values())
    write_page(
        path,
        "labels.html",
        title="Labels on the motion",
        dataset=dataset,
        is_cut=is_cut,
        colours=[to_hex(colour(index)) for index in range(len(dataset.labels))],
        width=_WIDTH,
        height=_HEIGHT,
        recordings=[
            {"title": strip.title, "rows": list(_rows(strip, count, points, dataset))}
            for strip, count in zip(strips, row_counts, strict=True)
        ],
    )


def _tracks(content: Windows | list[Track]) -> Iterator[Track]:
    """Ready-cut windows are drawn end to end, with a strip for each subject."""
    if not isinstance(content, Windows):
        yield from content
        return
    for subject in dict.fromkeys(content.subjects.tolist()):
        index = np.flatnonzero(content.subjects == subject)[:_MAX_WINDOWS_PER_SUBJECT]
        x = content.x[index][..., :3]
        yield Track(np.concatenate(x), np.repeat(content.y[index], x.shape[1]), subject, "")


def _row_count(seconds: float) -> int:
    return min(math.ceil(seconds / _ROW_SECONDS), _MAX_ROWS_PER_RECORDING)


def _strip(tracks: Sequence[Track], mark_gaps: bool) -> _Strip:
    title = ", ".join(filter(None, (tracks[0].recording, f"subject {tracks[0].subject}")))
    x = np.nan_to_num(np.concatenate([track.x[:, :3] for track in tracks]), posinf=0, neginf=0)
    gaps = np.cumsum([len(track.y) for track in tracks[:-1]]).tolist() if mark_gaps else []
    return _Strip(title, x, np.concatenate([track.y for track in tracks]), gaps)


def _rows(strip: _Strip, count: int, points: int, dataset: Dataset) -> Iterator[dict[str, Any]]:
    length = math.ceil(len(strip.y) / count)
    scale = _WIDTH / length
    low, high = np.quantile(strip.x[:: len(strip.x) // 100_000 + 1], (0.001, 0.999))
    heights = _HEIGHT * (1 - np.clip((strip.x - low) / (high - low or 1), 0, 1))
    for first in range(0, len(strip.y), length):
        y = strip.y[first : first + length]
        begin, end = first / dataset.rate_hz, (first + len(y)) / dataset.rate_hz
        ticks = MaxNLocator(10, integer=True, steps=[1, 3, 6, 10]).tick_values(begin, end)
        yield {
            "spans": [
                {
                    "left": round(start * scale, 1),
                    "width": round((stop - start) * scale, 1),
                    "label": int(y[start]),
                    "characters": int((stop - start) * scale / _CHARACTER_WIDTH),
                }
                for start, stop in runs(y)
                if y[start] >= 0
            ],
            "axes": [_envelope(axis, points, scale) for axis in heights[first : first + length].T],
            "gaps": [round((at - first) * scale) for at in strip.gaps if 0 <= at - first < length],
            "ticks": [
                (round((tick - begin) * dataset.rate_hz * scale), clock_time(tick))
                for tick in ticks
                if begin <= tick <= end
            ],
        }


def _envelope(heights: np.ndarray, points: int, scale: float) -> str:
    """A polygon around the least and greatest value in each bin, which loses no peak."""
    starts = np.unique(np.linspace(0, len(heights), points, endpoint=False).astype(int))
    x = np.concatenate([starts, starts[::-1]]) * scale
    y = np.r_[np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)[::-1]]
    return " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))

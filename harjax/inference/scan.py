"""One pass over a recording's pieces, which keeps a few numbers for each window."""

import datetime as dt
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from harjax.data.channels import kind_of
from harjax.data.days import Clock
from harjax.data.inputs import Feed, feed_for, without_gravity
from harjax.data.recording import Recording
from harjax.errors import HarjaxError
from harjax.inference.familiarity import levels
from harjax.inference.model import Model
from harjax.inference.non_wear import Stillness
from harjax.inference.out_of_distribution import novelty
from harjax.inference.regrid import Block, Regridder

# Windows are classified in batches of about this many values, wherever the pieces end.
_BATCH_VALUES = 1 << 20


class Scan(NamedTuple):
    """Each array has a row for each window. `span` is the first and the last sample's time."""

    starts: np.ndarray
    stretches: np.ndarray
    probabilities: np.ndarray
    levels: np.ndarray
    novelty: np.ndarray | None
    not_worn: np.ndarray
    span: tuple[float, float]
    clock: Clock | None
    notes: list[str]
    warnings: list[str]


class _Classifying:
    """Cuts windows from blocks of samples, and classifies them a batch at a time."""

    def __init__(self, model: Model, feed: Feed, step: int) -> None:
        self.lengths: list[int] = []  # Of each stretch, in samples.
        self._model, self._feed, self._step = model, feed, step
        self._tail = np.empty((0, len(model.channels)), np.float32)
        self._next, self._stretch = 0, -1
        size = max(_BATCH_VALUES // (model.window * len(model.channels)) // 128, 1) * 128
        self._batch = np.empty((size, model.window, len(model.channels)), np.float32)
        self._filled = 0
        self._found: dict[str, list[np.ndarray]] = {}

    def add(self, block: Block) -> None:
        model = self._model
        if not block.first:
            self._tail, self._next = self._tail[:0], 0
            self.lengths.append(0)
        values = np.vstack([self._tail, block.values[:, self._feed.order]])
        self.lengths[-1] = stop = block.first + len(block.values)
        firsts = np.arange(self._next, stop - model.window + 1, self._step)
        if len(firsts):
            self._stretch += self._next == 0
            views = np.lib.stride_tricks.sliding_window_view(values, model.window, axis=0)
            self._queue(views[self._next - (stop - len(values)) :: self._step].transpose(0, 2, 1))
            self._keep("starts", block.start + firsts / model.rate_hz)
            self._keep("stretches", np.full(len(firsts), self._stretch))
            self._next = int(firsts[-1]) + self._step
        self._tail = values[self._next - (stop - len(values)) :]

    def _queue(self, x: np.ndarray) -> None:
        while len(x):
            count = min(len(x), len(self._batch) - self._filled)
            self._batch[self._filled : self._filled + count], x = x[:count], x[count:]
            self._filled += count
            if self._filled == len(self._batch):
                self._classify()

    def _classify(self) -> None:
        model = self._model
        x = without_gravity(self._batch[: self._filled], self._feed.derived, model.rate_hz)
        self._keep("probabilities", model.predict_proba(x))
        self._keep("levels", levels(x))
        if "reference" in model.statistics:
            self._keep("novelty", novelty(x, model.statistics, model.channels, model.rate_hz))
        self._filled = 0

    def _keep(self, name: str, values: np.ndarray) -> None:
        self._found.setdefault(name, []).append(values)

    def finish(self) -> dict[str, np.ndarray]:
        if self._filled:
            self._classify()
        return {name: np.concatenate(parts) for name, parts in self._found.items()}


def _accelerometers(used: list[str], available: list[str]) -> list[str]:
    """Those that show whether the device is worn: the model's, or else the recording's."""
    for sensors, kind in itertools.product((used, available), ("acc", "linear_acc")):
        if found := [name for name in sensors if kind_of(name) == kind]:
            return found
    return []


def scan(model: Model, pieces: Iterable[Recording], step: int, assume_worn: bool) -> Scan:
    pieces = iter(pieces)
    piece: Recording | None = next(pieces)
    assert piece is not None
    name, start_time, available = piece.name, piece.start_time, list(piece.sensors)
    feed = feed_for(model, available, name)
    grid, windows = Regridder(feed.sensors, model.rate_hz), _Classifying(model, feed, step)
    watched = [] if assume_worn else _accelerometers(feed.sensors, available)
    stillness = {sensor: Stillness() for sensor in watched}
    notes: list[str] = []
    changes: list[tuple[float, float]] = []
    first, last = np.inf, -np.inf
    while piece is not None:
        notes += piece.notes
        changes += piece.clock_changes
        for sensor, samples in piece.sensors.items():
            if sensor in stillness:
                stillness[sensor].add(samples)
            if sensor in feed.sensors and len(samples.times):
                first, last = min(first, samples.times[0]), max(last, samples.times[-1])
        for block in grid.push(piece):
            windows.add(block)
        piece = next(pieces, None)
    for block in grid.finish():
        windows.add(block)
    found, seconds = windows.finish(), model.window / model.rate_hz
    if not found:
        raise HarjaxError(
            f"{name} is too short: the model needs {seconds:.2f} s with no gap, and the longest "
            f"stretch is {max(windows.lengths, default=0) / model.rate_hz:.2f} s. Record for "
            "longer, or check --rate and --time_unit."
        )
    not_worn = np.full(len(found["starts"]), bool(stillness))
    for each in stillness.values():
        not_worn &= each.not_worn(found["starts"] + seconds / 2)
    if not stillness and not assume_worn:
        notes.append("With no accelerometer, the device is taken to be worn throughout.")
    if start_time and start_time.tzinfo is dt.UTC:
        notes.append("Clock times and days are in UTC. --timezone makes them local.")
    warnings = [
        f"{sensor} has {1 / interval:.3g} samples a second, and the model learnt from "
        f"{model.rate_hz:g}. Fast motion is lost."
        for sensor, interval in zip(feed.sensors, grid.intervals, strict=True)
        if kind_of(sensor) != "baro" and 0.4 * model.rate_hz * interval > 1
    ]
    if short := sum(length < model.window for length in windows.lengths):
        warnings.append(f"{short} stretches between gaps are shorter than a window, and left out.")
    return Scan(
        found["starts"],
        found["stretches"],
        found["probabilities"],
        found["levels"],
        found.get("novelty"),
        not_worn,
        (float(first), float(last)),
        Clock(start_time, tuple(changes)) if start_time else None,
        notes + feed.notes,
        warnings,
    )

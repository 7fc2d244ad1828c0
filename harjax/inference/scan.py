"""Classifies a recording in one pass over its chunks, and keeps a few numbers for each window."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from harjax.data.channels import kind_of
from harjax.data.cutting import WindowCutter
from harjax.data.days import Clock
from harjax.data.inputs import SensorMatch, match_sensors, without_gravity
from harjax.data.recording import Recording, typical_interval
from harjax.data.resampling import Block, Resampler
from harjax.errors import HarjaxError
from harjax.inference.epochs import EpochAccumulator, Epochs
from harjax.inference.model import Model
from harjax.inference.out_of_distribution import Detector, channel_levels

# Windows are classified in batches of about this many values, wherever the chunks end.
_BATCH_VALUES = 1 << 20
_BATCH_MULTIPLE = 128
# A sensor's interval is the median over its first samples, wherever the chunks end.
_INTERVAL_SAMPLES = 1 << 16
# The reader keeps sensors in step. One that lags by more seconds has a gap, or has ended.
_MAX_LAG_SECONDS = 60.0
# A sensor with less than this share of the model's rate gets a warning.
_MIN_RATE_SHARE = 0.4


class Scan(NamedTuple):
    """What one pass found. Each array has a row for each window.

    Attributes:
        starts: In seconds.
        segments: The number of gaps before the window.
        probabilities: The model's output (window, label).
        levels: See `channel_levels`.
        ood_scores: See `Detector.scores`. None if the model cannot give them.
        accelerometers: The raw signal of each accelerometer, by name, in epochs.
        span: The times of the first sample and the last.
        clock: The wall clock, if the recording has one.
        notes: How the recording was read.
        warnings: What was wrong with its rate or its gaps.
    """

    starts: np.ndarray
    segments: np.ndarray
    probabilities: np.ndarray
    levels: np.ndarray
    ood_scores: np.ndarray | None
    accelerometers: dict[str, Epochs]
    span: tuple[float, float]
    clock: Clock | None
    notes: list[str]
    warnings: list[str]


def scan(model: Model, chunks: Iterable[Recording], step: int) -> Scan:
    """Classifies a window every `step` samples. The first chunk names all the sensors."""
    chunks = iter(chunks)
    first_chunks = [next(chunks)]
    name, available = first_chunks[0].name, list(first_chunks[0].sensors)
    match = match_sensors(model, available, name)
    facts = _RecordingFacts(first_chunks[0], match.sensors)
    intervals = _read_intervals(first_chunks, chunks, match.sensors)
    resampler, classifier = Resampler(intervals, model.rate_hz), _Classifier(model, match, step)
    for chunk in itertools.chain(_drained(first_chunks), chunks):
        facts.add(chunk)
        sensors = [chunk.sensors.get(sensor) for sensor in match.sensors]
        resampler.add(sensors)
        firsts = [sensor.times[0] for sensor in sensors if sensor and len(sensor.times)]
        classifier.add(resampler.blocks(min(firsts, default=-np.inf) - _MAX_LAG_SECONDS))
    classifier.add(resampler.blocks(np.inf))
    found = classifier.finish(name)
    warnings = list(_slow_sensor_warnings(match.sensors, intervals, model.rate_hz))
    if short := sum(length < model.window for length in classifier.segment_lengths):
        which = "1 stretch between gaps is" if short == 1 else f"{short} stretches between gaps are"
        warnings.append(f"{which} shorter than a window, and left out.")
    return Scan(
        found["starts"],
        found["segments"],
        found["probabilities"],
        found["levels"],
        found.get("ood_scores"),
        {sensor: epochs.finish() for sensor, epochs in facts.accelerometers.items()},
        facts.span,
        facts.clock(),
        facts.notes() + match.notes,
        warnings,
    )


def _drained(chunks: list[Recording]) -> Iterator[Recording]:
    """Yields the chunks and lets go of each, so that its memory is freed."""
    while chunks:
        yield chunks.pop(0)


def _read_intervals(
    read: list[Recording], unread: Iterator[Recording], sensors: Sequence[str]
) -> list[float]:
    """Each sensor's interval. Moves chunks from `unread` to `read` until there are enough."""
    times = {sensor: np.empty(0) for sensor in sensors}
    counts = dict.fromkeys(sensors, 0)
    while True:
        for sensor in times.keys() & read[-1].sensors.keys():
            new = read[-1].sensors[sensor].distinct().times
            counts[sensor] += len(new)
            times[sensor] = np.union1d(times[sensor], new[:_INTERVAL_SAMPLES])[:_INTERVAL_SAMPLES]
        enough = max(counts.values()) > 2 * _INTERVAL_SAMPLES and min(counts.values()) > 1
        if enough or (chunk := next(unread, None)) is None:
            return [typical_interval(times[sensor]) for sensor in sensors]
        read.append(chunk)


def _slow_sensor_warnings(
    sensors: Sequence[str], intervals: Sequence[float], rate_hz: float
) -> Iterator[str]:
    for sensor, interval in zip(sensors, intervals, strict=True):
        if kind_of(sensor) != "baro" and _MIN_RATE_SHARE * rate_hz * interval > 1:
            yield (
                f"{sensor} has {1 / interval:.3g} samples a second, and the model learnt from "
                f"{rate_hz:g}. Fast motion is lost."
            )


def _accelerometers(used: Sequence[str], available: Sequence[str]) -> list[str]:
    """Those that show whether the device is worn: the model's, or else the recording's."""
    for sensors, kind in itertools.product((used, available), ("acc", "linear_acc")):
        if found := [name for name in sensors if kind_of(name) == kind]:
            return found
    return []


class _RecordingFacts:
    """Gathers from the chunks all that does not depend on the model's windows."""

    def __init__(self, first_chunk: Recording, used: Sequence[str]) -> None:
        watched = _accelerometers(used, list(first_chunk.sensors))
        self.accelerometers = {sensor: EpochAccumulator() for sensor in watched}
        self.span = (np.inf, -np.inf)
        self._used, self._start_time = used, first_chunk.start_time
        self._notes: list[str] = []
        self._clock_changes: list[tuple[float, float]] = []

    def add(self, chunk: Recording) -> None:
        self._notes += chunk.notes
        self._clock_changes += chunk.clock_changes
        for name, sensor in chunk.sensors.items():
            if name in self.accelerometers:
                self.accelerometers[name].add(sensor)
            if name in self._used and len(sensor.times):
                first, last = float(sensor.times[0]), float(sensor.times[-1])
                self.span = (min(self.span[0], first), max(self.span[1], last))

    def clock(self) -> Clock | None:
        return Clock(self._start_time, tuple(self._clock_changes)) if self._start_time else None

    def notes(self) -> list[str]:
        if self._start_time and self._start_time.tzinfo is dt.UTC:
            return [*self._notes, "Clock times and days are in UTC. --timezone makes them local."]
        return self._notes


class _Classifier:
    """Cuts windows from resampled blocks, and classifies them a batch at a time."""

    def __init__(self, model: Model, match: SensorMatch, step: int) -> None:
        self.segment_lengths: list[int] = []
        self._model, self._match, self._detector = model, match, Detector(model)
        self._cutter = WindowCutter(model.window, step, model.rate_hz)
        self._segment = -1  # Only those that hold a window are counted.
        shape = (model.window, len(model.channels))
        size = max(_BATCH_VALUES // (shape[0] * shape[1]) // _BATCH_MULTIPLE, 1) * _BATCH_MULTIPLE
        self._batch, self._filled = np.empty((size, *shape), np.float32), 0
        self._found: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            x, starts = self._cutter.cut(block._replace(values=block.values[:, self._match.order]))
            if not block.first:
                self.segment_lengths.append(0)
            self.segment_lengths[-1] = self._cutter.segment_length
            if len(x):
                self._segment += int(starts[0] == block.start)
                self._found["starts"].append(starts)
                self._found["segments"].append(np.full(len(x), self._segment))
                self._enqueue(x)

    def finish(self, name: str) -> dict[str, np.ndarray]:
        if self._filled:
            self._classify()
        if not self._found:
            window, rate_hz = self._model.window, self._model.rate_hz
            raise HarjaxError(
                f"{name} is too short: the model needs {window / rate_hz:.2f} s with no gap, and "
                f"the longest stretch is {max(self.segment_lengths, default=0) / rate_hz:.2f} s. "
                "Record for longer, or check --rate and --time_unit."
            )
        return {key: np.concatenate(parts) for key, parts in self._found.items()}

    def _enqueue(self, x: np.ndarray) -> None:
        while len(x):
            count = min(len(x), len(self._batch) - self._filled)
            self._batch[self._filled : self._filled + count], x = x[:count], x[count:]
            self._filled += count
            if self._filled == len(self._batch):
                self._classify()

    def _classify(self) -> None:
        x = without_gravity(self._batch[: self._filled], self._match.derived, self._model.rate_hz)
        self._found["probabilities"].append(self._model.predict_proba(x))
        self._found["levels"].append(channel_levels(x))
        if self._detector.can_score:
            self._found["ood_scores"].append(self._detector.scores(x))
        self._filled = 0

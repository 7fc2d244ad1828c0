"""Raw recordings: their timestamps are repaired, but their values are still in the file's units.

Units are decided in a separate step, so that all the recordings of a data set can share evidence.
"""

import dataclasses
import datetime
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harjax import notes
from harjax.data.recording import Recording, Sensor, origin_for
from harjax.errors import HarjaxError
from harjax.reading import combine
from harjax.reading.advice import looking_ahead
from harjax.reading.archives import Member
from harjax.reading.clock.repair import Samples, TimestampRepair
from harjax.reading.clock.wall_clock import start_time
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Ambiguity, NoSensors, Question
from harjax.reading.signals import Signal
from harjax.reading.sources import (
    Source,
    open_source,
    sensors_in,
    source_of_members,
    source_of_tables,
)
from harjax.reading.table.extract import Block, Extractor
from harjax.reading.table.table import Table
from harjax.reading.units.decide import decide
from harjax.reading.units.names import parse_units
from harjax.reading.units.pending import PendingSensor

__all__ = [
    "NoSensors",
    "RawRecording",
    "finish",
    "read_raw_members",
    "read_raw_path",
    "read_raw_table",
]
_ORDER = ("acc", "gravity", "linear_acc", "gyro", "mag", "baro")
_MIN_BURST_ROWS = 4  # On average. Blank lines that are more frequent are only double spacing.


@dataclasses.dataclass(eq=False)
class RawRecording:
    """A recording whose units are not decided yet.

    Attributes:
        name: What messages call it.
        signals: Its sensors that have samples, acceleration first.
        metadata: What the app wrote beside the samples, as NAME=VALUE lines.
        notes: Notes for the user so far.
        origin: What the file's clock reads at second 0 of the finished recording.
        start_time: The date and time of second 0, if it is known.
        texts: For each text column that was asked for, such as labels, a cell for each of `times`.
    """

    name: str
    signals: list[Signal]
    metadata: str
    notes: list[str]
    origin: float = 0.0
    start_time: datetime.datetime | None = None
    texts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def times(self) -> np.ndarray:
        """The first sensor's times, on the finished recording's clock."""
        return self.signals[0].times - self.origin

    def with_sensors(
        self, sensors: dict[str, Sensor], all_notes: Sequence[str], first_change: int = 0
    ) -> Recording:
        """The finished recording, or a chunk with the clock changes from `first_change` on."""
        changes = self.signals[0].clock.changes[first_change:]
        return Recording(
            sensors,
            name=self.name,
            notes=tuple(all_notes),
            origin=self.origin,
            start_time=self.start_time,
            clock_changes=tuple((at - self.origin, jump) for at, jump in changes),
        )


class Assembler:
    """Turns an extractor's blocks of rows into signals with repaired timestamps.

    Attributes:
        rows: For each signal of the latest block, the table's row number of each sample.
    """

    def __init__(self, extractor: Extractor, options: ReadOptions) -> None:
        self._extractor, self._row_count = extractor, 0
        where = extractor.table.where
        self._repairs = [
            TimestampRepair(extractor.app, where, options.version) for _ in extractor.groups
        ]
        self.rows: dict[Signal, np.ndarray] = {}

    def push(self, block: Block, only: np.ndarray | slice = slice(None)) -> list[Signal]:
        """A signal for each sensor, which may be empty, from the block's rows at `only`."""
        own, count = self._extractor, len(block.values[0])
        numbers = self._row_count + np.arange(count)[only]
        self._row_count, self.rows = self._row_count + count, {}
        sensors = zip(own.groups, own.clocks, self._repairs, strict=True)
        for at, (group, clock, repair) in enumerate(sensors):
            samples = Samples(block.seconds[at][only], block.values[at][only], numbers)
            times, values, rows = repair.push(samples, block.last, shared=len(own.groups) > 1)
            breaks = self._burst_starts(rows, clock.rate) if isinstance(only, slice) else ()
            signal = Signal(group, own.table, own.app, clock, repair, times, values, breaks)
            self.rows[signal] = rows
        return list(self.rows)

    def _burst_starts(self, rows: np.ndarray, rate: float) -> tuple[float, ...]:
        """In a table with no times, the seconds at which blank lines separate bursts of `rows`."""
        if not (self._extractor.app.bursts and rate and len(rows)):
            return ()
        blank = sorted(set(self._extractor.table.blank_rows))
        if len(blank) >= self._row_count / _MIN_BURST_ROWS:
            return ()
        return tuple((row - 0.5) / rate for row in blank if row and rows[0] <= row <= rows[-1])


def from_signals(
    source: Source, signals: list[Signal], options: ReadOptions, name: str = ""
) -> RawRecording:
    """A raw recording of those signals that have samples."""
    name = name or source.where
    signals, single_rows = _usable(signals)
    own_notes = [*source.notes, *_notes_on_empty_axes(source), *single_rows]
    if not signals:
        problem = f"{name} has no row with both a time and a reading."
        raise HarjaxError(" ".join([problem, *own_notes, "Export it again."]))
    signals.sort(key=lambda signal: _ORDER.index(signal.group.kind or "acc"))
    earliest = min(signals, key=lambda signal: signal.times[0])
    first = float(earliest.times[0])
    origin, facts = origin_for(first), f"{earliest.table.preamble}\n{source.metadata}"
    start = start_time(earliest.clock.epoch(source.metadata), origin, first, facts, options)
    return RawRecording(name, signals, source.metadata, own_notes, origin, start)


def _notes_on_empty_axes(source: Source) -> Iterator[str]:
    for extractor in source.extractors:
        for group, seen in zip(extractor.groups, extractor.axes_seen, strict=True):
            if seen.any() and not seen.all():
                empty = extractor.table.header[group.columns[int(seen.argmin())]]
                sensor = group.kind or "a sensor"
                yield notes.left_out(f"Left out {sensor}: its column {empty} is empty.")


def _usable(signals: list[Signal]) -> tuple[list[Signal], list[str]]:
    """Drops empty signals, and (with a note) any single row that would raise a question."""
    signals = [signal for signal in signals if len(signal.times)]
    if all(len(signal.times) == 1 for signal in signals):
        return signals, []
    single = [signal for signal in signals if len(signal.times) == 1 and signal.clock.ambiguity]
    dropped: list[str] = [
        notes.left_out(f"Left out {s.table.name}: it has one row.") for s in single
    ]
    return [signal for signal in signals if signal not in single], dropped


def read_raw_source(source: Source, options: ReadOptions) -> RawRecording:
    signals = [
        signal
        for extractor in source.extractors
        for block in extractor.blocks(math.inf)
        for signal in Assembler(extractor, options).push(block)
    ]
    return from_signals(source, signals, options)


def read_raw_path(path: Path, options: ReadOptions) -> RawRecording:
    def read(options: ReadOptions) -> RawRecording:
        with open_source(path, options) as source:
            return read_raw_source(source, options)

    return _asking_once(read, options)


def read_raw_members(members: Sequence[Member], where: str, options: ReadOptions) -> RawRecording:
    def read(options: ReadOptions) -> RawRecording:
        return read_raw_source(source_of_members(members, where, options), options)

    return _asking_once(read, options)


def _asking_once(read: Callable[[ReadOptions], RawRecording], options: ReadOptions) -> RawRecording:
    """Calls `read`. Any question of its own also asks about the clock and the units."""
    with looking_ahead(lambda advised: decide_units([read(advised)], advised), options):
        return read(options)


def read_raw_table(
    table: Table, options: ReadOptions, texts: Mapping[str, int], by: Sequence[str] = ()
) -> list[RawRecording]:
    """A raw recording for each combination of values in the `texts` that `by` names."""
    if not sensors_in(dataclasses.replace(table, notes=[]), "", options)[1]:
        return []
    source = source_of_tables(
        [table], "", table.where, dataclasses.replace(options, part=""), texts
    )
    return [
        raw
        for extractor in source.extractors
        for block in extractor.blocks(math.inf)
        for raw in _grouped(source, block, by, options)
    ]


def _grouped(
    source: Source, block: Block, by: Sequence[str], options: ReadOptions
) -> Iterator[RawRecording]:
    keys = pd.DataFrame({"": np.zeros(len(block.values[0])), **{k: block.texts[k] for k in by}})
    for rows in keys.groupby(list(keys), sort=False).indices.values():
        key = " ".join(filter(None, (block.texts[role][rows[0]] for role in by)))
        assembler = Assembler(source.extractors[0], options)
        signals = assembler.push(block, rows)
        raw = from_signals(source, signals, options, f"{source.where} ({key})" if key else "")
        own = assembler.rows[raw.signals[0]]
        raw.texts = {role: cells[own] for role, cells in block.texts.items()}
        yield raw


def decide_units(raws: Sequence[RawRecording], options: ReadOptions) -> list[list[PendingSensor]]:
    """Decides the units of all the signals together, or raises the first recording's question."""
    given = parse_units(options.units)
    decided = [
        [PendingSensor(signal, raw.metadata, given) for signal in raw.signals] for raw in raws
    ]
    for pending in decided:
        for each in pending:
            each.siblings = pending
    decide([each for pending in decided for each in pending], options)
    for raw, pending in zip(raws, decided, strict=True):
        ambiguities = [signal.clock.ambiguity for signal in raw.signals if signal.clock.ambiguity]
        ambiguities += [
            Ambiguity(
                f"{signal.clock.account} is no clock, as sorting by it scrambles the samples",
                "rate",
                ("HZ",),
            )
            for signal in raw.signals
            if signal.repair.scrambled
        ]
        if ambiguities := ambiguities + [
            ambiguity for each in pending for ambiguity in each.ambiguities
        ]:
            raise Question.of(raw.name, ambiguities, options.units)
    return decided


def _in_standard_units(
    raw: RawRecording, pending: Sequence[PendingSensor], options: ReadOptions
) -> Recording:
    plan = combine.Plan(pending, options)
    sensors = plan.sensors(raw.signals, raw.origin)
    all_notes = plan.notes(raw.notes) + plan.remarks(raw.signals)
    if not sensors:
        reasons = " ".join(all_notes[1:])
        raise HarjaxError(f"{raw.name} has no usable sensor. {reasons} Export it again.")
    evidence = {name: decision.evidence for name, decision in plan.named.values()}
    return dataclasses.replace(raw.with_sensors(sensors, all_notes), unit_evidence=evidence)


def finish(raws: Sequence[RawRecording], options: ReadOptions) -> list[Recording]:
    """Converts raw recordings, with their units, signs and gravity decided together."""
    decided = decide_units(raws, options)
    return [
        _in_standard_units(raw, pending, options)
        for raw, pending in zip(raws, decided, strict=True)
    ]

"""Recordings whose clocks are settled and whose units are not, so that many decide together."""

import dataclasses
import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harjax.data.recording import Recording, origin_for
from harjax.errors import HarjaxError
from harjax.reading import combine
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
from harjax.reading.units.case import Case
from harjax.reading.units.decide import decide
from harjax.reading.units.names import parse_units

__all__ = [
    "NoSensors",
    "RawRecording",
    "finish",
    "read_raw_members",
    "read_raw_path",
    "read_raw_table",
]
_ORDER = ("acc", "gravity", "linear_acc", "gyro", "mag", "baro")


@dataclasses.dataclass(eq=False)
class RawRecording:
    """`texts` has, for each column of text that was asked for, a cell for each of `times`."""

    name: str
    signals: list[Signal]
    metadata: str
    notes: list[str]
    origin: float = 0.0
    start_time: datetime.datetime | None = None
    texts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def times(self) -> np.ndarray:
        """Those of the first sensor, on the finished recording's clock."""
        return self.signals[0].times - self.origin


class Assembler:
    """Turns an extractor's blocks into signals."""

    def __init__(self, extractor: Extractor, options: ReadOptions) -> None:
        self.extractor, self._rows = extractor, 0
        where = extractor.table.where
        self._courses = [
            TimestampRepair(extractor.app, where, options.version) for _ in extractor.groups
        ]
        self.rows: dict[Signal, np.ndarray] = {}

    def push(self, block: Block, only: np.ndarray | slice = slice(None)) -> list[Signal]:
        """A signal for each group, which may have no samples. `rows` then has their numbers."""
        own, count = self.extractor, len(block.values[0])
        numbers = self._rows + (np.arange(count) if isinstance(only, slice) else only)
        self._rows, self.rows = self._rows + count, {}
        for at, (group, clock, course) in enumerate(
            zip(own.groups, own.clocks, self._courses, strict=True)
        ):
            given = Samples(block.seconds[at][only], block.values[at][only], numbers)
            times, values, rows = course.push(given, block.last, len(own.groups) > 1)
            breaks: tuple[float, ...] = ()
            blank = (
                set(own.table.blank_rows) if own.app.bursts and clock.rate and len(rows) else set()
            )
            if len(blank) < self._rows / 4 and isinstance(only, slice):
                breaks = tuple(
                    (row - 0.5) / clock.rate
                    for row in sorted(blank)
                    if rows[0] <= row <= rows[-1] and row
                )
            self.rows[Signal(group, own.table, own.app, clock, course, times, values, breaks)] = (
                rows
            )
        return list(self.rows)


def from_signals(
    source: Source, signals: list[Signal], options: ReadOptions, name: str = ""
) -> RawRecording:
    """Of the signals that have samples, with second 0 placed."""
    name, notes = name or source.where, list(source.notes)
    for own in source.extractors:
        for group, seen in zip(own.groups, own.axes_seen, strict=True):
            if seen.any() and not seen.all():
                empty = own.table.header[group.columns[int(seen.argmin())]]
                notes.append(f"Left out {group.kind or 'a sensor'}: its column {empty} is empty.")
    signals = [signal for signal in signals if len(signal.times)]
    if any(len(signal.times) > 1 for signal in signals):
        lone = [signal for signal in signals if len(signal.times) == 1 and signal.clock.ambiguity]
        notes += [f"Left out {signal.table.name}: it has one row." for signal in lone]
        signals = [signal for signal in signals if signal not in lone]
    if not signals:
        raise HarjaxError(
            " ".join(
                [f"{name} has no row with both a time and a reading.", *notes, "Export it again."]
            )
        )
    signals.sort(key=lambda signal: _ORDER.index(signal.group.kind or "acc"))
    earliest = min(signals, key=lambda signal: signal.times[0])
    first = float(earliest.times[0])
    origin, facts = origin_for(first), f"{earliest.table.preamble}\n{source.metadata}"
    start = start_time(earliest.clock.wall(source.metadata), origin, first, facts, options)
    return RawRecording(name, signals, source.metadata, notes, origin, start)


def read_raw_source(source: Source, options: ReadOptions) -> RawRecording:
    signals = [
        signal
        for extractor in source.extractors
        for block in extractor.blocks(math.inf)
        for signal in Assembler(extractor, options).push(block)
    ]
    return from_signals(source, signals, options)


def read_raw_path(path: Path, options: ReadOptions) -> RawRecording:
    with open_source(path, options) as source:
        return read_raw_source(source, options)


def read_raw_members(members: Sequence[Member], where: str, options: ReadOptions) -> RawRecording:
    return read_raw_source(source_of_members(members, where, options), options)


def read_raw_table(
    table: Table, options: ReadOptions, texts: Mapping[str, int], by: Sequence[str] = ()
) -> list[RawRecording]:
    """A draft for each combination of values in the `texts` that `by` names."""
    if not sensors_in(dataclasses.replace(table, notes=[]), "", options)[1]:
        return []
    source = source_of_tables(
        [table], "", table.where, dataclasses.replace(options, part=""), texts
    )
    return [
        draft
        for extractor in source.extractors
        for block in extractor.blocks(math.inf)
        for draft in _grouped(source, block, by, options)
    ]


def _grouped(
    source: Source, block: Block, by: Sequence[str], options: ReadOptions
) -> Iterator[RawRecording]:
    keys = pd.DataFrame({"": np.zeros(len(block.values[0])), **{k: block.texts[k] for k in by}})
    for rows in keys.groupby(list(keys), sort=False).indices.values():
        key = " ".join(filter(None, (block.texts[role][rows[0]] for role in by)))
        follower = Assembler(source.extractors[0], options)
        signals = follower.push(block, rows)
        draft = from_signals(source, signals, options, f"{source.where} ({key})" if key else "")
        own = follower.rows[draft.signals[0]]
        draft.texts = {role: cells[own] for role, cells in block.texts.items()}
        yield draft


def decide_units(drafts: Sequence[RawRecording], options: ReadOptions) -> list[list[Case]]:
    """Each draft's signals, decided together. Raises the question of the first that has one."""
    given = parse_units(options.units)
    judged = [[Case(signal, draft.metadata, given) for signal in draft.signals] for draft in drafts]
    for cases in judged:
        for case in cases:
            case.beside = cases
    decide([case for cases in judged for case in cases], options)
    for draft, cases in zip(drafts, judged, strict=True):
        doubts = [signal.clock.ambiguity for signal in draft.signals if signal.clock.ambiguity]
        doubts += [
            Ambiguity(
                f"{signal.clock.account} is no clock, as sorting by it scrambles the samples",
                "rate",
                ("HZ",),
            )
            for signal in draft.signals
            if signal.repair.scrambled
        ]
        if doubts := doubts + [doubt for case in cases for doubt in case.doubts]:
            raise Question.of(draft.name, doubts, options.units)
    return judged


def recording_of(draft: RawRecording, cases: Sequence[Case], options: ReadOptions) -> Recording:
    """The whole of a draft, in standard units."""
    plan = combine.Plan(cases, options)
    sensors = plan.sensors(draft.signals, draft.origin)
    notes = plan.notes(draft.notes) + plan.remarks(draft.signals)
    if not sensors:
        raise HarjaxError(
            f"{draft.name} has no usable sensor. {' '.join(notes[1:])} Export it again."
        )
    changes = tuple((at - draft.origin, jump) for at, jump in draft.signals[0].clock.changes)
    return Recording(
        sensors,
        name=draft.name,
        notes=tuple(notes),
        origin=draft.origin,
        start_time=draft.start_time,
        clock_changes=changes,
    )


def finish(drafts: Sequence[RawRecording], options: ReadOptions) -> list[Recording]:
    """A recording for each draft, with units, signs and gravity decided for all together."""
    judged = decide_units(drafts, options)
    return [recording_of(d, cases, options) for d, cases in zip(drafts, judged, strict=True)]

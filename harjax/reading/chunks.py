"""Reads a long recording as consecutive chunks, in bounded memory."""

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from harjax import notes
from harjax.data.recording import Recording, Sensor
from harjax.errors import HarjaxError
from harjax.reading import raw_recording
from harjax.reading.advice import looking_ahead
from harjax.reading.assemble import read_path
from harjax.reading.clock.repair import Disordered
from harjax.reading.combine import Plan
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Question
from harjax.reading.raw_recording import Assembler, RawRecording
from harjax.reading.signals import Signal
from harjax.reading.sources import Source, open_source
from harjax.reading.units.pending import PendingSensor

CHUNK_ROWS = 400_000  # About an hour at 100 Hz, or some tens of megabytes.
_RawChunk = tuple[list[Signal], bool]  # Signals in the file's units, and whether they are the last.


def read_chunks(
    path: Path, options: ReadOptions, progress: Callable[[float], None] | None = None
) -> Iterator[Recording]:
    """Yields chunks with one clock and the same units. Joined, they equal `read_path`'s result.

    The first chunk has the notes on what was inferred, and the last has the totals. A chunk lacks
    any sensor that has no sample in it. `progress` is called with the share that has been read.
    """
    with looking_ahead(lambda advised: next(_chunks(path, advised, _ignore)), options):
        yield from _chunks(path, options, progress or _ignore)


def _ignore(share: float) -> None:
    pass


def _chunks(
    path: Path, options: ReadOptions, report: Callable[[float], None]
) -> Iterator[Recording]:
    with open_source(path, options) as source:
        raw_chunks = _raw_chunks(source, options)
        try:
            signals, last = next(raw_chunks) if _can_be_chunked(source) else ([], False)
        except Disordered:
            signals, last = [], False
        if not signals:
            whole = read_path(path, options)
        else:
            first = raw_recording.from_signals(source, signals, options)
            if not last:
                plan = Plan(_decide_units(first, path, options), options)
                yield from _converted(first, raw_chunks, plan, report)
                return
            whole = raw_recording.finish([first], options)[0]
    report(1.0)
    yield whole


def _can_be_chunked(source: Source) -> bool:
    """Tables that are sessions of one sensor, or are added to gravity, have to be read whole."""
    kinds = [{group.kind for group in extractor.groups} for extractor in source.extractors]
    every = set().union(*kinds)
    return len(kinds) == 1 or (sum(map(len, kinds)) == len(every) and "gravity" not in every)


def _raw_chunks(source: Source, options: ReadOptions) -> Generator[_RawChunk, None, None]:
    """Yields a block of every table, and from then on a block of the table that lags in time."""
    blocks = {Assembler(own, options): own.blocks(CHUNK_ROWS) for own in source.extractors}
    reached = dict.fromkeys(blocks, -math.inf)
    due, signals = list(blocks), []
    while due:
        for assembler in due:
            block = next(blocks[assembler], None)
            new = assembler.push(block) if block else []
            signals += new
            ends = [signal.times[-1] for signal in new if len(signal.times)]
            reached[assembler] = max([reached[assembler], *ends])
            if not block or block.last:
                del reached[assembler]
        due = [min(reached, key=reached.__getitem__)] if reached else []
        if not due or any(len(signal.times) for signal in signals):
            yield signals, not due
            signals = []


def _decide_units(first: RawRecording, path: Path, options: ReadOptions) -> list[PendingSensor]:
    """Decides from the first chunk. If that is too still to show a unit, later chunks help."""

    def attempt(*others: RawRecording) -> list[PendingSensor] | Question:
        try:
            return raw_recording.decide_units([first, *others], options)[0]
        except Question as question:
            if not question.needs_more_rows:
                raise
            return question

    result = attempt()
    if not _is_conclusive(result):
        with (
            open_source(path, options) as source,
            contextlib.closing(_raw_chunks(source, options)) as later,
        ):
            latest: dict[object, Signal] = {}
            for signals, _ in later:
                latest |= {signal.group: signal for signal in signals if len(signal.times)}
                again = attempt(raw_recording.from_signals(source, list(latest.values()), options))
                result = again if isinstance(again, list) else result
                if _is_conclusive(result):
                    break
    if isinstance(result, Question):
        raise result
    return result


def _is_conclusive(result: list[PendingSensor] | Question) -> bool:
    return isinstance(result, list) and all(
        each.decision.conclusive
        if each.decision
        else not each.motion.is_blank or each.kind != "acc"
        for each in result
    )


def _converted(
    first: RawRecording, later: Iterator[_RawChunk], plan: Plan, report: Callable[[float], None]
) -> Iterator[Recording]:
    """Yields each chunk in standard units."""
    tables = {signal.table for signal in first.signals}
    late_sensors: dict[str, None] = {}
    started, changes_given = False, 0
    for signals, last in itertools.chain([(first.signals, False)], later):
        sensors, late = _sensors_of(signals, first, plan)
        late_sensors |= dict.fromkeys(late)
        report(1.0 if last else min(table.share_read for table in tables))
        if not (sensors or (last and started)):
            continue
        own_notes = [] if started else plan.notes(first.notes)
        if last:
            own_notes += plan.remarks(first.signals)
            own_notes += [
                notes.left_out(f"Left out {title}: the first rows have none of it.")
                for title in late_sensors
            ]
        chunk = first.with_sensors(sensors, own_notes, changes_given)
        started, changes_given = True, changes_given + len(chunk.clock_changes)
        yield chunk
    if not started:
        raise HarjaxError(f"{first.name} has no usable sensor: it is all zeros. Export it again.")


def _sensors_of(
    signals: list[Signal], first: RawRecording, plan: Plan
) -> tuple[dict[str, Sensor], list[str]]:
    """A chunk's sensors, and the titles of those left out because the first chunk lacks them."""
    order = {signal.group: at for at, signal in enumerate(first.signals)}
    known = sorted((s for s in signals if s.group in order), key=lambda s: order[s.group])
    late = [s.title for s in signals if s.group not in order and len(s.times)]
    return plan.sensors(known, first.origin), late

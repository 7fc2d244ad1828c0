"""A long recording as consecutive pieces, in bounded memory."""

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from harjax.data.recording import Recording
from harjax.errors import HarjaxError
from harjax.reading import raw_recording
from harjax.reading.assemble import read_path
from harjax.reading.clock.repair import Disordered
from harjax.reading.combine import Plan
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Question
from harjax.reading.signals import Signal
from harjax.reading.sources import Source, open_source
from harjax.reading.units.case import Case

CHUNK_ROWS = 400_000


def read_chunks(
    path: Path, options: ReadOptions, progress: Callable[[float], None] | None = None
) -> Iterator[Recording]:
    """Pieces on one clock, with one set of decisions. Joined, they are what `read_path` gives.

    The first has the notes on those decisions, and the last has the totals. A piece lacks a sensor
    that has no sample in it. `progress` gets the share that is read.
    """
    report = progress or (lambda share: None)
    with open_source(path, options) as source:
        rounds = _rounds(source, options)
        try:
            signals, last = next(rounds) if _separable(source) else ([], False)
        except Disordered:
            signals, last = [], False
        if not signals:
            whole = read_path(path, options)
        else:
            first = raw_recording.from_signals(source, signals, options)
            if not last:
                yield from _pieces(first, _judged(first, path, options), rounds, options, report)
                return
            whole = raw_recording.finish([first], options)[0]
    report(1.0)
    yield whole


def _separable(source: Source) -> bool:
    """Tables that are sessions of one sensor, or add up to another, have to be read whole."""
    kinds = [{group.kind for group in extractor.groups} for extractor in source.extractors]
    every = set().union(*kinds)
    return len(kinds) == 1 or (sum(map(len, kinds)) == len(every) and "gravity" not in every)


def _rounds(
    source: Source, options: ReadOptions
) -> Generator[tuple[list[Signal], bool], None, None]:
    """Signals, and whether they are the last. After the first, the table that lags goes on."""
    blocks = {
        raw_recording.Assembler(own, options): own.blocks(CHUNK_ROWS) for own in source.extractors
    }
    reached = dict.fromkeys(blocks, -math.inf)
    due, signals = list(blocks), []
    while due:
        for follower in due:
            block = next(blocks[follower], None)
            own = follower.push(block) if block else []
            signals += own
            reached[follower] = max(
                [reached[follower], *(s.times[-1] for s in own if len(s.times))]
            )
            if not block or block.last:
                del reached[follower]
        due = [min(reached, key=reached.__getitem__)] if reached else []
        if not due or any(len(signal.times) for signal in signals):
            yield signals, not due
            signals = []


def _judged(first: raw_recording.RawRecording, path: Path, options: ReadOptions) -> list[Case]:
    """A recording may start with hours of rest, which show little. Then later pieces are heard."""

    def hearing(*witnesses: raw_recording.RawRecording) -> list[Case] | Question:
        try:
            return raw_recording.decide_units([first, *witnesses], options)[0]
        except Question as question:
            if not question.needs_more_rows:
                raise
            return question

    def settled(result: list[Case] | Question) -> bool:
        return isinstance(result, list) and all(
            case.decision.conclusive
            if case.decision
            else not case.motion.blank or case.kind != "acc"
            for case in result
        )

    result = hearing()
    if not settled(result):
        with (
            open_source(path, options) as source,
            contextlib.closing(_rounds(source, options)) as later,
        ):
            latest: dict[object, Signal] = {}
            for signals, _ in later:
                latest |= {signal.group: signal for signal in signals if len(signal.times)}
                heard = hearing(raw_recording.from_signals(source, list(latest.values()), options))
                result = heard if isinstance(heard, list) else result
                if settled(result):
                    break
    if isinstance(result, Question):
        raise result
    return result


def _pieces(
    first: raw_recording.RawRecording,
    cases: list[Case],
    rounds: Iterator[tuple[list[Signal], bool]],
    options: ReadOptions,
    report: Callable[[float], None],
) -> Iterator[Recording]:
    plan, clock = Plan(cases, options), first.signals[0].clock
    tables = {signal.table for signal in first.signals}
    order = {signal.group: at for at, signal in enumerate(first.signals)}
    started, changes, late = False, 0, dict[str, None]()
    for signals, last in itertools.chain([(first.signals, False)], rounds):
        late |= dict.fromkeys(s.title for s in signals if s.group not in order and len(s.times))
        signals = sorted((s for s in signals if s.group in order), key=lambda s: order[s.group])
        sensors = plan.sensors(signals, first.origin)
        report(1.0 if last else min(table.share_read for table in tables))
        if not (sensors or (last and started)):
            continue
        notes = [] if started else plan.notes(first.notes)
        if last:
            notes += plan.remarks(first.signals)
            notes += [f"Left out {title}: the first rows have none of it." for title in late]
        new = tuple((at - first.origin, jump) for at, jump in clock.changes[changes:])
        started, changes = True, changes + len(new)
        yield Recording(
            sensors,
            name=first.name,
            notes=tuple(notes),
            origin=first.origin,
            start_time=first.start_time,
            clock_changes=new,
        )
    if not started:
        raise HarjaxError(f"{first.name} has no usable sensor: it is all zeros. Export it again.")

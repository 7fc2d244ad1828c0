"""Parses live lines of text, delimited or JSON, into samples for `harjax stream`."""

import collections
import dataclasses
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from harjax.data.channels import UNITS
from harjax.data.inputs import TakesWindows, match_sensors
from harjax.data.recording import Sensor
from harjax.errors import HarjaxError
from harjax.reading import apps, raw_recording
from harjax.reading.clock.repair import Samples, TimestampRepair
from harjax.reading.clock.spacing import Stamping
from harjax.reading.combine import Plan, derivable
from harjax.reading.opening.delimited import best_split
from harjax.reading.opening.rows import split_lines
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Ambiguity, Question
from harjax.reading.signals import Decision, Signal
from harjax.reading.sources import source_of_tables
from harjax.reading.table import cells, long_format
from harjax.reading.table.layout import is_data
from harjax.reading.table.table import Table
from harjax.reading.table.vectors import VectorExpansion

# Units and the clock are inferred from the first rows, and checked each time their count doubles.
_FIRST_ROWS, _MAX_ROWS = 64, 4096
# A preamble and a header must end within this many lines.
_MAX_LEADING_LINES = 300
# Uneven timestamps are spaced out only once this many of their bursts have come.
_MIN_BURSTS = 6
_WHERE = "the stream"
_Sample = tuple[float | None, np.ndarray]
_Inferred = dict[str, tuple[Signal, Decision]]


@dataclasses.dataclass(eq=False)
class LineReader:
    """Infers columns, units and the clock from the first rows, as for a file, and parses the rest.

    It waits while the rows show too little, and raises an error if later rows contradict it. With
    no header, a row holds the model's channels, after an optional time. `say` gets each note.
    """

    model: TakesWindows
    options: ReadOptions
    say: Callable[[str], None]
    rate_hz: float | None = None  # Where the rows have no times.
    derived: Sequence[int] = ()  # The channels that still hold gravity.

    def samples(self, lines: Iterable[str]) -> Iterator[_Sample]:
        """Each row's time and channels. A bad row is reported and skipped."""
        numbered = (
            (n, line.strip("\ufeff\r\n")) for n, line in enumerate(lines, 1) if line.strip()
        )
        head = _first_lines(numbered, min(_FIRST_ROWS, self.model.window))
        if not head:
            return
        del head[: self._find_header([line for _, line in head])]
        self._prepare_conversion(self._infer_from_first_rows(head, numbered))
        samples = self._parsed(itertools.chain(head, numbered), len(head))
        yield from self._evenly_spaced(samples, len(head)) if self._uneven else samples

    def _find_header(self, lines: list[str]) -> int:
        """Finds the format and the columns. Returns the number of lines above the data."""
        self._keys: list[str] | None = None
        self._delimiter, self._ending, self._preamble, header, skipped = "", "", "", [], 0
        if 2 * sum(line.lstrip()[:1] in ("{", "[") for line in lines) > len(lines):
            objects = [_flat(row) for row in map(_json_or_none, lines) if isinstance(row, dict)]
            self._keys = header = list(dict.fromkeys(itertools.chain(*objects)))
        elif found := best_split(lines, self.options):
            self._delimiter, self._ending, _, (header, self._preamble, skipped) = found
        else:
            raise HarjaxError(f"The stream's first lines hold no samples. {self._expected()}")
        self._vectors = VectorExpansion((), ".", header)
        rows = list(filter(is_data, map(self._cells, lines[skipped:])))
        mark = self.options.decimal or cells.decimal_mark(itertools.chain(*rows)) or ","
        self._vectors = spread = VectorExpansion.of(header, rows, mark)
        if spread.vectors:
            names = spread.columns(self.options.columns, header)
            self.options = dataclasses.replace(self.options, columns=names)
            header, rows = spread.header, [spread.row(row) for row in rows]
        self._decimal = mark
        self._name_columns(header, int(np.median([len(row) for row in rows])) if rows else 0)
        return skipped

    def _name_columns(self, header: Sequence[str], width: int) -> None:
        self._width = width
        self._headerless = not (
            any(header) or self.options.columns or apps.recognise(self._preamble, [], "", "").header
        )
        if self._headerless:
            if width - len(self.model.channels) not in (0, 1):
                raise HarjaxError(f"The stream's rows have {width} values. {self._expected()}")
            header = ["time", *self.model.channels][-width:]
        self._header = (list(header) + [""] * width)[:width]

    def _expected(self) -> str:
        return f"Send a header, or {', '.join(self.model.channels)} after an optional time."

    def _cells(self, line: str) -> list[str]:
        if self._keys is None:
            return self._vectors.row(split_lines([line], self._delimiter, self._ending)[0])
        row = _json_or_none(line)
        if isinstance(row, dict):
            flat = _flat(row)
            row = [flat.get(key, "?") for key in self._keys]
        return self._vectors.row([str(value) for value in row]) if isinstance(row, list) else []

    def _infer_from_first_rows(
        self, head: list[tuple[int, str]], more: Iterator[tuple[int, str]]
    ) -> _Inferred:
        """Adds lines to `head` until they settle the units and the clock."""
        while True:
            inferred, question = {}, None
            try:
                inferred = self._infer([self._cells(line) for _, line in head])
            except Question as asked:
                if not asked.needs_more_rows:
                    raise
                question = asked
            signal = next((signal for signal, _ in inferred.values()), None)
            spacing = signal.repair.spacing if signal else None
            if spacing and (
                not spacing.kind or len(head) >= _MIN_BURSTS * spacing.samples_per_tick
            ):
                return inferred
            count = len(head)
            head += itertools.islice(more, max(min(count, _MAX_ROWS - count), 0))
            if len(head) == count:
                if question:
                    raise question
                return inferred

    def _infer(self, rows: Sequence[list[str]]) -> _Inferred:
        frame = pd.DataFrame(
            [r for r in rows if len(r) == self._width and is_data(r)], dtype=object
        )
        if not frame.size:
            raise HarjaxError(f"The stream's first lines hold no samples. {self._expected()}")
        table = Table.of_frame(_WHERE, _WHERE, frame.set_axis(self._header, axis=1), self._preamble)
        table.decimal = self._decimal
        options = dataclasses.replace(self.options, skip_bad_rows=True)
        tables = long_format.split(table, options)
        if len(tables) != 1 or tables[0] is not table:
            raise HarjaxError(
                "A stream needs all its sensors in each line. Join them, or use predict."
            )
        source = source_of_tables(tables, "", _WHERE, options)
        extractor = source.extractors[0]
        if extractor.clocks[0].ambiguity and not extractor.clocks[0].kinds:
            self.options = dataclasses.replace(self.options, rate=self.model.rate_hz)
            self.say(
                f"The rows have no times, so they are taken as {self.options.rate:g} Hz (--rate)."
            )
            return self._infer(rows)
        if self._headerless:  # The model's channels, and so in its units.
            extractor.app = dataclasses.replace(
                extractor.app, units={**UNITS, **extractor.app.units}
            )
        raw = raw_recording.read_raw_source(source, options)
        self._plan = Plan(raw_recording.decide_units([raw], options)[0], options)
        named = self._plan.named
        return {named[s.group][0]: (s, named[s.group][1]) for s in raw.signals if s.group in named}

    def _prepare_conversion(self, inferred: _Inferred) -> None:
        """Builds the matrix that takes a row's cells to the model's channels."""
        matrices, parts = {}, {name: [name] for name in inferred}
        offsets = np.zeros(self._width, np.float32)
        for name, (signal, decision) in inferred.items():
            columns = list(signal.group.columns)
            offsets[columns] = decision.offset
            picked = np.eye(self._width, dtype=np.float32)[:, columns]
            matrices[name] = self._plan.converted(picked, decision._replace(offset=0))
        for missing, known, gravity, sign in list(derivable(list(inferred))):
            matrices[missing], parts[missing] = (
                matrices[known] + sign * matrices[gravity],
                [known, gravity],
            )
        sensors, order, self.derived, notes = match_sensors(self.model, list(matrices), _WHERE)
        self._used = {part: inferred[part] for name in sensors for part in parts[name]}
        for name, (_, decision) in self._used.items():
            self.say(f"{name}: {decision.account}")
        for note in notes:
            self.say(note)
        matrix = np.concatenate([matrices[name] for name in sensors], axis=1)[:, order]
        self._columns = np.flatnonzero(matrix.any(axis=1))
        self._matrix, self._offsets = matrix[self._columns], offsets[self._columns]
        with_gravity = (
            s for s, decision in self._used.values() if decision.kind in ("acc", "gravity")
        )
        self._gravity_columns = [
            np.isin(self._columns, signal.group.columns) for signal in with_gravity
        ][:1]
        self._signal = signal = next(iter(self._used.values()))[0]
        self._uneven = bool(signal.repair.spacing and signal.repair.spacing.kind)
        self._second_of = signal.clock.row_timer()
        self.rate_hz = signal.clock.rate or None

    def _parsed(self, lines: Iterable[tuple[int, str]], inferred_at: int) -> Iterator[_Sample]:
        rows: collections.deque[list[str]] = collections.deque(maxlen=_MAX_ROWS)
        due, conclusive = 2 * inferred_at, False
        for count, (number, line) in enumerate(lines, 1):
            rows.append(self._cells(line))
            if count == due and (count <= _MAX_ROWS or not conclusive):
                due, conclusive = (
                    count + min(count, _MAX_ROWS // 8),
                    self._check_inference(list(rows)),
                )
            try:
                time, values = self._sample(rows[-1])
            except (ValueError, IndexError):
                self.say(f"Skipped line {number}, which is not a sample: {line[:60]!r}")
                continue
            # Zeros are idle sleep. Only a clock can show the gap that they leave.
            if time is None or all(values[axes].any() for axes in self._gravity_columns):
                yield time, (values - self._offsets) @ self._matrix

    def _check_inference(self, rows: list[list[str]]) -> bool:
        """Raises if `rows` contradict the first ones. Returns whether they settle every unit."""
        try:
            inferred = self._infer(rows)
        except HarjaxError as error:
            if isinstance(error, Question) and not error.needs_more_rows:
                raise
            return False
        later = {signal.title: decision for signal, decision in reversed(inferred.values())}
        found = [
            _contradiction(name, first, later.get(signal.title, first))
            for name, (signal, first) in self._used.items()
        ]
        if inferred:
            found.append(self._newly_uneven(next(iter(inferred.values()))[0]))
        if ambiguities := list(filter(None, found)):
            raise Question.of(_WHERE, ambiguities, self.options.units)
        return all(decision.conclusive for _, decision in inferred.values())

    def _newly_uneven(self, signal: Signal) -> Ambiguity | None:
        spacing = signal.repair.spacing
        if self._uneven or not spacing or spacing.kind not in (Stamping.COARSE, Stamping.BURSTS):
            return None
        rate = f"{Sensor(signal.times, signal.values).rate_hz:.3g}"
        return Ambiguity("its times have turned out to be uneven", "rate", (rate,))

    def _sample(self, row: list[str]) -> _Sample:
        if len(row) != self._width:
            raise ValueError
        if self._decimal == ",":
            row = [cell.replace(",", ".") for cell in row]
        values = np.array([float(row[column]) for column in self._columns], np.float32)
        time = None if self.rate_hz else self._second_of(row)
        if not np.isfinite(values.sum() + (time or 0)):
            raise ValueError
        return time, values

    def _evenly_spaced(self, samples: Iterator[_Sample], first_batch: int) -> Iterator[_Sample]:
        """Spaces the samples as a file's are spaced, which needs some of those that follow."""
        repair = TimestampRepair(self._signal.app, _WHERE, self.options.version)
        self.say("The times are uneven, so predictions wait a few seconds (--rate avoids that).")
        size = first_batch
        while True:
            batch = list(itertools.islice(samples, size))
            values = np.array([v for _, v in batch], np.float32).reshape(-1, self._matrix.shape[1])
            times = np.array([time for time, _ in batch], float)
            settled = repair.push(
                Samples(times, values, np.zeros(len(batch), int)), len(batch) < size
            )
            yield from zip(settled.times.tolist(), settled.values, strict=True)
            if len(batch) < size:
                return
            size = _FIRST_ROWS


def _first_lines(numbered: Iterator[tuple[int, str]], rows: int) -> list[tuple[int, str]]:
    """Reads until `rows` lines of numbers have come, and one more if the first may be a header."""
    head = []
    for number, line in itertools.islice(numbered, _MAX_LEADING_LINES):
        head.append((number, line))
        rows -= sum(map(str.isdigit, line)) > 2
        starts_with_data = head[0][1].lstrip()[:1] in "[{+-.0123456789"
        if rows < 0 or (rows == 0 and starts_with_data):
            break
    return head


def _contradiction(name: str, first: Decision, later: Decision) -> Ambiguity | None:
    """What to ask, if later rows show another kind of sensor, another unit or another sign."""
    if later.kind != first.kind:
        choice = "yes" if later.kind == "acc" else "no"
        return Ambiguity(f"{name} has turned out to be {later.kind}", "gravity", (choice,))
    changed_sign = later.scale < 0 < first.scale
    if later.conclusive and (later.unit != first.unit or changed_sign):
        sign = "-" if later.scale < 0 and first.kind == "gyro" else ""
        problem = f"{name} was taken as {first.unit}, and later rows show {sign}{later.unit}"
        return Ambiguity(problem, "units", (f"{first.kind}={sign}{later.unit}",))
    return None


def _json_or_none(line: str) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _flat(record: dict[str, object], prefix: str = "", depth: int = 8) -> dict[str, object]:
    """{"acc": {"x": 1}} and {"acc": [1, 2, 3]} both give "acc.x"."""
    flat: dict[str, object] = {}
    for key, value in record.items():
        if isinstance(value, list) and len(value) == 3:
            value = dict(zip("xyz", value, strict=True))
        if isinstance(value, dict) and depth:
            flat |= _flat(value, f"{prefix}{key}.", depth - 1)
        else:
            flat[prefix + key] = value
    return flat

"""Reads the files that a manifest lists, and gives each its labelled spans."""

import contextlib
import functools
import posixpath
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harjax import compat, notes
from harjax.data.recording import Recording, Span
from harjax.datasets.custom.files import DatasetFiles, Entry, is_test_split
from harjax.datasets.custom.manifest import legacy
from harjax.datasets.custom.manifest.alignment import LabelledRow, align
from harjax.datasets.custom.manifest.columns import read_rows
from harjax.datasets.custom.manifest.placement import RecordingClock, Row
from harjax.datasets.custom.manifest.timestamps import (
    Form,
    date_orders,
    parse_column,
    past_midnight,
    spreadsheet_dates,
)
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.raw_recording import RawRecording


def manifest_entries(files: DatasetFiles, manifest: Member) -> Iterator[Entry]:
    """Yields an entry for each listed file. Ask for their spans only after taking all of them."""
    where = str(files.root / manifest.name)
    rows, units = read_rows(files, manifest, where)
    folder = posixpath.dirname(manifest.name)
    paths = (posixpath.join(folder, file.replace("\\", "/")) for file in rows["file"])
    rows["path"] = list(map(posixpath.normpath, paths))
    used = {member.name for path in set(rows["path"]) for member in files.find(path)}
    files.leave_out_all_but({manifest.name, *used}, "not in the manifest")
    is_current = compat.decides_manifest_clock_once(files.version) or files.options.manifest_times
    labels = (_Labels if is_current else _LegacyLabels)(rows, units, files, where)
    key = "path" if compat.normalizes_file_names(files.version) else "file"
    for name, group in rows.groupby(key, sort=False):
        subjects = set(group["subject"])
        if not all(group["file"]):
            raise HarjaxError(f"{where}: give every row a file, and one subject.")
        if len(subjects) > 1 or "" in subjects:
            raise HarjaxError(f"{where}: give {name} one subject.")
        raw = files.read(group["path"].iloc[0])
        labels.add(str(name), group, raw)
        spans = functools.partial(labels.spans, str(name))
        yield Entry(raw, subjects.pop(), spans, any(map(is_test_split, group["split"])))


def _inherits_date(rows: pd.DataFrame, role: str) -> pd.Series:
    """Which rows leave their date blank, below a row of the same file."""
    return (rows["path"] == rows["path"].shift()) & (rows.get(f"{role}_date") == "")


class _Labels:
    """Collects each recording's clock, and then aligns all rows at once."""

    def __init__(
        self, rows: pd.DataFrame, units: dict[str, float], files: DatasetFiles, where: str
    ) -> None:
        self._files, self._where = files, where
        self._times: dict[str, list[Row]] = {}
        for order in date_orders([*rows["start"], *rows["end"]]):
            starts, ends, durations = [
                parse_column(rows[role], units.get(role, 1.0), order, f"{where}: the {role}")
                for role in Row._fields
            ]
            starts = past_midnight(starts, _inherits_date(rows, "start"))
            ends = past_midnight(ends, _inherits_date(rows, "end"))
            self._times[order] = list(map(Row, *spreadsheet_dates(starts, ends), durations))
        self._texts = list(rows[["label", *Row._fields]].itertuples(index=False))
        self._rows: list[LabelledRow] = []

    def add(self, file: str, group: pd.DataFrame, raw: RawRecording) -> None:
        times = next(iter(self._times.values()))
        samples = [s.value for i in group.index for s in times[i] if s.form is Form.SAMPLE]
        clock = RecordingClock.of(raw, samples, self._files.options.read.timezone)
        for index in group.index:
            label, start, end, duration = self._texts[index]
            until = f" to {end}" if end else f" for {duration}" * bool(duration)
            as_written = label + f" from {start}" * bool(start) + until
            by_order = {order: rows[index] for order, rows in self._times.items()}
            if label:
                self._rows.append(LabelledRow(file, label, as_written, clock, by_order))

    @functools.cached_property
    def aligned(self) -> tuple[dict[str, list[Span]], list[str]]:
        if not self._rows:
            return {}, []
        return align(self._rows, self._files.options.manifest_times, self._where)

    def spans(self, file: str, _: Recording) -> Sequence[Span]:
        by_file, alignment_notes = self.aligned
        self._files.notes.extend(alignment_notes)
        return by_file.get(file, [])


class _LegacyLabels:
    """Gives an older run the labels that it had, and warns if a new run would get others."""

    def __init__(
        self, rows: pd.DataFrame, units: dict[str, float], files: DatasetFiles, where: str
    ) -> None:
        self._units, self._files, self._where = units, files, where
        self._seconds = rows[["label"]].assign(**dict.fromkeys(Row._fields, np.nan))
        for role, unit in units.items():
            self._seconds[role] = legacy.parse_times(rows[role], where, role, unit)
        self._unaligned: dict[str, list[Span]] = {}
        self._current: _Labels | None = None
        with contextlib.suppress(HarjaxError):  # Nothing new may stop an older run.
            self._current = _Labels(rows, units, files, where)

    def add(self, file: str, group: pd.DataFrame, raw: RawRecording) -> None:
        seconds = self._seconds.loc[group.index]
        self._unaligned[file] = legacy.unaligned_spans(seconds, self._units, raw.times)
        if self._current:
            self._current.add(file, group, raw)

    def spans(self, file: str, recording: Recording) -> Sequence[Span]:
        spans = legacy.aligned_spans(self._unaligned[file], self._files, self._where, recording)
        if self._current and (change := _change(self._current, file, spans, recording)):
            self._current = None  # One warning is enough.
            text = "this run keeps the labels that an earlier version of harjax gave it, and they "
            self._files.notes.append(notes.warning(f"{text}may be misplaced. {change}"))
        return spans


def _change(current: _Labels, file: str, spans: Sequence[Span], recording: Recording) -> str:
    """What a new run would do differently, or "". A shift of under one sample does not count."""
    try:
        by_file, alignment_notes = current.aligned
    except HarjaxError as error:
        return f"A new run would stop with: {error}"
    old, new = (np.array([span[:2] for span in each]) for each in (spans, by_file.get(file, [])))
    interval = 1 / (next(iter(recording.sensors.values())).rate_hz or 1)
    if np.allclose(old, new, rtol=0, atol=1.5 * interval):
        return ""
    how = " ".join(alignment_notes[:1])
    return f"A new run, with a new --out, would label {file} differently. {how}".strip()

"""Recordings with labels from a manifest of time spans."""

import functools
import itertools
import posixpath
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax.data.names import listed
from harjax.data.recording import Recording, Span, typical_interval
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import Collection, Entry, names_a_side, names_the_test
from harjax.datasets.custom.tables import find_column
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.clock.dates import seconds_in
from harjax.reading.opening import formats
from harjax.reading.opening.text import UNREADABLE, encoding_notes, head_text
from harjax.reading.options import ReadOptions
from harjax.reading.table import cells

_MANIFEST_BYTES = 1 << 24
_NAMED = ("file", "label", "subject", "session")
_TIMES = {
    "start": "start|begin(?:ning)?|from|onset|first|t0",
    "end": "end|stop|finish|to|until|offset|last|t1",
    "duration": "duration|dur|length",
}
_VERSION_1_TIMES = {"start": "start|begin|from|onset", "end": "end|stop|to|offset"}
_SAMPLES = 0.0
# Seconds in each unit.
_UNITS = {
    "s|secs?|seconds?|(?:hh?)?mmss|utc": 1.0,
    "ms|msecs?|millis(?:econds?)?": 1e-3,
    "[uμµ]s|micros(?:econds?)?": 1e-6,
    "ns|nanos(?:econds?)?": 1e-9,
    "mins?|minutes?": 60.0,
    "samples?|index|idx|rows?|frames?": _SAMPLES,
}


class _Time(NamedTuple):
    """A manifest's column of times, and the seconds in its unit, or 0 if it counts samples."""

    role: str
    unit: float


def is_manifest(member: Member, options: ReadOptions) -> bool:
    name = posixpath.basename(member.name).lower()
    if member.size > _MANIFEST_BYTES or not name.endswith(
        (".csv", ".tsv", ".txt", ".xls", ".xlsx")
    ):
        return False
    header = list(formats.text_rows(member, member.name, options).columns)
    lists_files = find_column(header, "file", options, name) is not None
    return name.startswith("manifest.") or (
        lists_files and not any(re.search(r"z\b", h) for h in header)
    )


def _time_in(title: str, version: int) -> _Time | None:
    if version == 1:
        for role, words in _VERSION_1_TIMES.items():
            if re.fullmatch(rf"({words})\W?_?(time|s|sec|seconds)?\W?", title.replace(" (", "(")):
                return _Time(role, 1.0)
        return None
    filler = "(?:t|time|timestamp|datetime|at|in|label|activity|event|segment)*"
    for (role, words), (units, scale) in itertools.product(_TIMES.items(), _UNITS.items()):
        form = f"(?:{units})?{filler}(?:{words}){filler}(?:{units})*"
        if re.fullmatch(form, re.sub(r"[\W_]+", "", title)):
            return _Time(role, scale)
    return None


def _columns(
    frame: pd.DataFrame, files: Collection, where: str
) -> tuple[dict[str, int], dict[str, float]]:
    """The column for each role, and the unit of those that are times. All others are named."""
    titles, told = list(frame.columns), files.choices.manifest_columns
    if unknown := [name for name in told if name not in titles]:
        raise HarjaxError(
            f"--manifest_columns names {listed(unknown)}, but {where} has {listed(titles, 40)}."
        )
    header = [told.get(title, title) for title in titles]
    found = {role: find_column(header, role, files.options, where) for role in _NAMED}
    roles = {role: column for role, column in found.items() if column is not None}
    units = {}
    for column, title in enumerate(header):
        if (time := _time_in(title, files.version)) and time.role not in roles:
            roles[time.role], units[time.role] = column, time.unit
        elif files.version > 1 and len(frame) and frame.iloc[:, column].map(names_a_side).all():
            roles["split"] = column
    if "start" not in roles and "duration" in roles and "offset" in header[roles.get("end", 0)]:
        roles["start"], units["start"] = roles.pop("end"), units.pop("end")
    if "file" not in roles or "label" not in roles or not len(frame):
        raise HarjaxError(
            f"{where} needs the columns file and label, and a row for each span. It may also have "
            "subject, start and end. --manifest_columns=OLD=NEW gives a column one of those names."
        )
    unused = [c for c, title in enumerate(header) if title and c not in roles.values()]
    numeric = [titles[c] for c in unused if _holds_values(frame.iloc[:, c])]
    if numeric and files.version > 1:
        ignored = ",".join(f"{name}=" for name in (*numeric, *(k for k in told if not told[k])))
        raise HarjaxError(
            f"{where} has numbers in {listed(map(repr, numeric))}, which would go unused. Say what "
            f"they are, as in --manifest_columns='{numeric[0]}=start' (or end, duration, start_ms, "
            f"end_sample, subject), or leave them out with --manifest_columns='{ignored}'."
        )
    if unused:
        files.notes.append(f"Not used in the manifest: {listed(titles[c] for c in unused)}.")
    return roles, units


def _holds_values(column: pd.Series) -> bool:
    filled = [cell for cell in column if cell.lower() not in cells.BLANKS]
    return 2 * sum(map(cells.is_value, filled)) > len(filled)


def _numbers(column: pd.Series, where: str, role: str, unit: float) -> np.ndarray:
    values, bad = cells.to_numbers(column, cells.decimal_mark(column) or ",")
    values = values * (unit or 1.0)
    if bad.any():
        values[bad], still_bad = seconds_in(column[bad], where)
        if still_bad.any() or unit == _SAMPLES:
            cell = column[bad].iloc[still_bad.argmax()]
            raise HarjaxError(f"{where}: the {role} {cell!r} is not a time. Give seconds.")
    return values


def manifest_entries(files: Collection, manifest: Member) -> Iterator[Entry]:
    """An entry for each file that the manifest lists."""
    where = str(files.root / manifest.name)
    frame = formats.text_rows(manifest, where, files.options)
    roles, units = _columns(frame, files, where)
    cells_by_role = {role: frame.iloc[:, column] for role, column in roles.items()}
    rows = pd.DataFrame({"subject": EVERYONE, "split": "", **cells_by_role})
    if any(UNREADABLE in cell for cell in rows.to_numpy().ravel()):
        raise HarjaxError(f"{where} has text in an unknown encoding. Give --encoding.")
    for role in _TIMES:
        rows[role] = _numbers(rows[role], where, role, units[role]) if role in units else np.nan
    if not manifest.name.lower().endswith((".xls", ".xlsx")):
        notes = encoding_notes(head_text(manifest, files.options)[1], files.options)
        files.notes += [f"{manifest.name}: {note}" for note in notes]
    if blank := int((rows["label"] == "").sum()):
        files.notes.append(f"{blank} rows of the manifest have no label, and so give none.")
    folder = posixpath.dirname(manifest.name)
    rows["name"] = [posixpath.join(folder, file.replace("\\", "/")) for file in rows["file"]]
    rows["name"] = rows["name"].map(posixpath.normpath)
    used = {manifest.name, *(m.name for name in set(rows["name"]) for m in files.at(name))}
    files.leave_out((m for m in files.members if m.name not in used), "not in the manifest")
    for name, own in rows.groupby("file" if files.version == 1 else "name", sort=False):
        subjects = set(own["subject"])
        if len(subjects) > 1 or "" in (*subjects, *own["file"]):
            told = name if all(own["file"]) else "every row a file, and"
            raise HarjaxError(f"{where}: give {told} one subject.")
        draft = files.draft(own["name"].iloc[0])
        spans = functools.partial(_placed, _spans(own, units, draft.times), files, where)
        yield Entry(draft, subjects.pop(), spans, any(map(names_the_test, own["split"])))


def _spans(rows: pd.DataFrame, units: dict[str, float], times: np.ndarray) -> list[Span]:
    """In seconds. Samples count from 0, and a span stops short of its end."""
    interval = typical_interval(times) if _SAMPLES in units.values() else 0.0

    def seconds(role: str) -> np.ndarray:
        values = rows[role].to_numpy(float)
        if units.get(role) != _SAMPLES:
            return values
        if role == "duration":
            return values * interval
        past = np.maximum(values - (len(times) - 1), 0)
        return np.interp(values, np.arange(len(times)), times) + past * interval

    start, end = seconds("start"), seconds("end")
    end = np.where(np.isnan(end), np.nan_to_num(start) + seconds("duration"), end)
    start, end = np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)
    return sorted(map(Span, start.tolist(), end.tolist(), rows["label"]))


def _placed(
    spans: Sequence[Span], files: Collection, manifest: str, recording: Recording
) -> list[Span]:
    """Spans count from the recording's start, unless they fit only the file's own clock."""
    name = posixpath.basename(recording.name)
    last = max(sensor.times[-1] for sensor in recording.sensors.values())
    shift = recording.origin if spans[0].start > last else 0.0
    spans = [Span(span.start - shift, span.end - shift, span.label) for span in spans if span.label]
    for span in spans:
        told = f"{span.label} from {span.start + shift:g} to {span.end + shift:g}"
        if not span.start < span.end or span.start > last or span.end < 0:
            raise HarjaxError(
                f"{manifest}: {told} is not within {name}, which lasts {last:.1f} s. Give seconds "
                "from its start, or put the unit in the header, as in start_ms."
            )
        if 1.5 * last + 1 < span.end < np.inf:
            files.notes.append(
                f"Warning: {told} runs far past the end of {name}, at {last:.1f} s. If those are "
                "not seconds, put the unit in the header, as in end_ms."
            )
    for earlier, later in itertools.pairwise(spans):
        if later.start < earlier.end - 1e-6 and later.label != earlier.label:
            raise HarjaxError(
                f"{manifest}: {earlier.label} and {later.label} overlap in {name}. "
                "Give each moment one label."
            )
    return spans

"""Labels recordings from a manifest: a table with a file, a label and a time span in each row."""

import functools
import itertools
import posixpath
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harjax import compat, notes
from harjax.data.names import listed
from harjax.data.recording import Recording, Span, typical_interval
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import DatasetFiles, Entry, is_split_name, is_test_split
from harjax.datasets.custom.tables import find_column, find_columns
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.clock.dates import seconds_in
from harjax.reading.opening import formats
from harjax.reading.opening.text import UNREADABLE, encoding_notes, head_text
from harjax.reading.options import ReadOptions
from harjax.reading.table import cells

# A larger file is taken for a recording, without reading it to find out.
_MAX_MANIFEST_BYTES = 1 << 24
_SPREADSHEET_SUFFIXES = (".xls", ".xlsx")
_SUFFIXES = (".csv", ".tsv", ".txt", *_SPREADSHEET_SUFFIXES)
_TEXT_ROLES = ("file", "label", "subject", "session")
_TIME_TITLES = {
    "start": "start|begin(?:ning)?|from|onset|first|t0",
    "end": "end|stop|finish|to|until|offset|last|t1",
    "duration": "duration|dur|length",
}
# Words that a time column's title may also hold, as in "Activity start time".
_FILLER_WORDS = "(?:t|time|timestamp|datetime|at|in|label|activity|event|segment)*"
_SAMPLES = 0.0  # The unit of a column that counts samples.
_SECONDS_PER_UNIT = {
    "s|secs?|seconds?|(?:hh?)?mmss|utc": 1.0,
    "ms|msecs?|millis(?:econds?)?": 1e-3,
    "[uμµ]s|micros(?:econds?)?": 1e-6,
    "ns|nanos(?:econds?)?": 1e-9,
    "mins?|minutes?": 60.0,
    "samples?|index|idx|rows?|frames?": _SAMPLES,
}
# A span that ends after this multiple of the recording's length, plus a second, may be in ms.
_FAR_PAST_END_RATIO = 1.5
# Spans that overlap by less than this only touch, up to rounding error.
_OVERLAP_TOLERANCE_SECONDS = 1e-6


def is_manifest(member: Member, options: ReadOptions) -> bool:
    """Whether the file is named manifest.*, or has a column of files and none of a z axis."""
    name = posixpath.basename(member.name).lower()
    if member.size > _MAX_MANIFEST_BYTES or not name.endswith(_SUFFIXES):
        return False
    header = list(formats.read_text_table(member, member.name, options).columns)
    lists_files = find_column(header, "file", options, name) is not None
    has_z_axis = any(re.search(r"z\b", title) for title in header)
    return name.startswith("manifest.") or (lists_files and not has_z_axis)


def manifest_entries(files: DatasetFiles, manifest: Member) -> Iterator[Entry]:
    """Yields an entry for each file that the manifest lists."""
    where = str(files.root / manifest.name)
    rows, units = _read_rows(files, manifest, where)
    folder = posixpath.dirname(manifest.name)
    paths = (posixpath.join(folder, file.replace("\\", "/")) for file in rows["file"])
    rows["path"] = list(map(posixpath.normpath, paths))
    used = {member.name for path in set(rows["path"]) for member in files.find(path)}
    files.leave_out_all_but({manifest.name, *used}, "not in the manifest")
    key = "path" if compat.normalizes_file_names(files.version) else "file"
    for name, group in rows.groupby(key, sort=False):
        subjects = set(group["subject"])
        if not all(group["file"]):
            raise HarjaxError(f"{where}: give every row a file, and one subject.")
        if len(subjects) > 1 or "" in subjects:
            raise HarjaxError(f"{where}: give {name} one subject.")
        raw = files.read(group["path"].iloc[0])
        spans = functools.partial(_aligned_spans, _spans(group, units, raw.times), files, where)
        yield Entry(raw, subjects.pop(), spans, any(map(is_test_split, group["split"])))


def _read_rows(
    files: DatasetFiles, manifest: Member, where: str
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The manifest with a column for each role, and the unit of each time column that it has."""
    options = files.options.read
    frame = formats.read_text_table(manifest, where, options)
    roles, units = _column_roles(frame, files, where)
    cells_by_role = {role: frame.iloc[:, column] for role, column in roles.items()}
    rows = pd.DataFrame({"subject": EVERYONE, "split": "", **cells_by_role})
    if any(UNREADABLE in cell for cell in rows.to_numpy().ravel()):
        raise HarjaxError(f"{where} has text in an unknown encoding. Give --encoding.")
    for role in _TIME_TITLES:
        rows[role] = _parse_times(rows[role], where, role, units[role]) if role in units else np.nan
    if not manifest.name.lower().endswith(_SPREADSHEET_SUFFIXES):
        for note in encoding_notes(head_text(manifest, options)[1], options):
            files.notes.append(notes.prefixed(f"{manifest.name}: ", note))
    if blank := int((rows["label"] == "").sum()):
        text = f"{blank} rows of the manifest have no label, and so give none."
        files.notes.append(notes.left_out(text))
    return rows, units


def _column_roles(
    frame: pd.DataFrame, files: DatasetFiles, where: str
) -> tuple[dict[str, int], dict[str, float]]:
    """The index of each role's column, and the unit of each time column."""
    header = _renamed_header(list(frame.columns), files, where)
    roles = find_columns(header, _TEXT_ROLES, files.options.read, where)
    if "file" not in roles or "label" not in roles or not len(frame):
        raise HarjaxError(
            f"{where} needs the columns file and label, and a row for each span. It may also have "
            "subject, start and end. --manifest_columns=OLD=NEW gives a column one of those names."
        )
    units = {}
    may_give_split = compat.takes_split_from_files(files.version)
    for column, title in enumerate(header):
        role, unit = _time_role_and_unit(title, files.version)
        if role and role not in roles:
            roles[role], units[role] = column, unit
        elif may_give_split and frame.iloc[:, column].map(is_split_name).all():
            roles["split"] = column
    # "offset" is the end in onset and offset, but the start in offset and duration.
    if "start" not in roles and "duration" in roles and "offset" in header[roles.get("end", 0)]:
        roles["start"], units["start"] = roles.pop("end"), units.pop("end")
    _report_unused_columns(frame, header, roles, files, where)
    return roles, units


def _renamed_header(titles: list[str], files: DatasetFiles, where: str) -> list[str]:
    """The titles after --manifest_columns. A column to ignore gets the title ""."""
    renames = files.options.manifest_columns
    if unknown := [name for name in renames if name not in titles]:
        raise HarjaxError(
            f"--manifest_columns names {listed(unknown)}, but {where} has {listed(titles, 40)}."
        )
    return [renames.get(title, title) for title in titles]


def _time_role_and_unit(title: str, version: int) -> tuple[str, float]:
    """For example ("start", 0.001) for "Start (ms)". The role is "" if this is no time column."""
    if compat.reads_manifest_time_units(version):
        letters = re.sub(r"[\W_]+", "", title)
        for role, words in _TIME_TITLES.items():
            for unit, seconds in _SECONDS_PER_UNIT.items():
                pattern = f"(?:{unit})?{_FILLER_WORDS}(?:{words}){_FILLER_WORDS}(?:{unit})*"
                if re.fullmatch(pattern, letters):
                    return role, seconds
    else:
        for role, words in compat.FIRST_MANIFEST_TIME_COLUMNS.items():
            if re.fullmatch(rf"({words})\W?_?(time|s|sec|seconds)?\W?", title.replace(" (", "(")):
                return role, 1.0
    return "", 1.0


def _report_unused_columns(
    frame: pd.DataFrame, header: list[str], roles: dict[str, int], files: DatasetFiles, where: str
) -> None:
    """Unused text gets a note. Unused numbers are an error, since they may be the spans' times."""
    titles = list(frame.columns)
    unused = [c for c, title in enumerate(header) if title and c not in roles.values()]
    numeric = [titles[c] for c in unused if _is_mostly_numeric(frame.iloc[:, c])]
    if numeric and compat.refuses_unused_manifest_numbers(files.version):
        already_ignored = [old for old, new in files.options.manifest_columns.items() if not new]
        ignored = ",".join(f"{name}=" for name in numeric + already_ignored)
        raise HarjaxError(
            f"{where} has numbers in {listed(map(repr, numeric))}, which would go unused. Say what "
            f"they are, as in --manifest_columns='{numeric[0]}=start' (or end, duration, start_ms, "
            f"end_sample, subject), or leave them out with --manifest_columns='{ignored}'."
        )
    if unused:
        files.notes.append(f"Not used in the manifest: {listed(titles[c] for c in unused)}.")


def _is_mostly_numeric(column: pd.Series) -> bool:
    filled = [cell for cell in column if cell.lower() not in cells.BLANKS]
    return 2 * sum(map(cells.is_value, filled)) > len(filled)


def _parse_times(column: pd.Series, where: str, role: str, unit: float) -> np.ndarray:
    """Numbers, dates or times of day as seconds. Counts of samples stay as they are."""
    values, bad = cells.to_numbers(column, cells.decimal_mark(column) or ",")
    values = values * (1.0 if unit == _SAMPLES else unit)
    if bad.any():
        values[bad], still_bad = seconds_in(column[bad], where)
        if still_bad.any() or unit == _SAMPLES:
            cell = column[bad].iloc[still_bad.argmax()]
            raise HarjaxError(f"{where}: the {role} {cell!r} is not a time. Give seconds.")
    return values


def _spans(rows: pd.DataFrame, units: dict[str, float], times: np.ndarray) -> list[Span]:
    """One file's rows as spans in seconds. Samples count from 0, and a span excludes its end."""
    interval = typical_interval(times) if _SAMPLES in units.values() else 0.0

    def seconds(role: str) -> np.ndarray:
        values = rows[role].to_numpy(float)
        if units.get(role) != _SAMPLES:
            return values
        if role == "duration":
            return values * interval
        samples_past_end = np.maximum(values - (len(times) - 1), 0)
        return np.interp(values, np.arange(len(times)), times) + samples_past_end * interval

    start, end = seconds("start"), seconds("end")
    end = np.where(np.isnan(end), np.nan_to_num(start) + seconds("duration"), end)
    start, end = np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)
    return sorted(map(Span, start.tolist(), end.tolist(), rows["label"]))


def _aligned_spans(
    spans: Sequence[Span], files: DatasetFiles, where: str, recording: Recording
) -> list[Span]:
    """Puts spans on the recording's clock, and checks that they fit it and do not overlap.

    Times count from the start of the recording. If even the first span would then begin after
    the recording ends, they are taken as timestamps like those in the file.
    """
    name = posixpath.basename(recording.name)
    last = max(sensor.times[-1] for sensor in recording.sensors.values())
    shift = recording.origin if spans[0].start > last else 0.0
    spans = [Span(span.start - shift, span.end - shift, span.label) for span in spans if span.label]
    for span in spans:
        described = f"{span.label} from {span.start + shift:g} to {span.end + shift:g}"
        if not span.start < span.end or span.start > last or span.end < 0:
            raise HarjaxError(
                f"{where}: {described} is not within {name}, which lasts {last:.1f} s. Give "
                "seconds from its start, or put the unit in the header, as in start_ms."
            )
        if _FAR_PAST_END_RATIO * last + 1 < span.end < np.inf:
            files.notes.append(
                notes.warning(
                    f"{described} runs far past the end of {name}, at {last:.1f} s. If those are "
                    "not seconds, put the unit in the header, as in end_ms."
                )
            )
    for earlier, later in itertools.pairwise(spans):
        if later.start < earlier.end - _OVERLAP_TOLERANCE_SECONDS and later.label != earlier.label:
            raise HarjaxError(
                f"{where}: {earlier.label} and {later.label} overlap in {name}. "
                "Give each moment one label."
            )
    return spans

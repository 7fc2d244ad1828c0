"""Recognises a manifest, and finds which of its columns holds what."""

import itertools
import posixpath
import re
from collections.abc import Iterable

import pandas as pd

from harjax import compat, notes
from harjax.data.names import listed
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import DatasetFiles, is_split_name
from harjax.datasets.custom.manifest.timestamps import SAMPLES, is_time_alone, lacks_zone
from harjax.datasets.custom.tables import find_column, find_columns
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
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
_DATE = re.compile(r"\d{4}|\d+[-/.]\d+[-/.]\d+")
_SECONDS_PER_UNIT = {
    "s|secs?|seconds?|(?:hh?)?mmss|utc": 1.0,
    "ms|msecs?|millis(?:econds?)?": 1e-3,
    "[uμµ]s|micros(?:econds?)?": 1e-6,
    "ns|nanos(?:econds?)?": 1e-9,
    "mins?|minutes?": 60.0,
    "samples?|index|idx|rows?|frames?": SAMPLES,
}


def is_manifest(member: Member, options: ReadOptions) -> bool:
    """Whether the file is named manifest.*, or has a column of files and none of a z axis."""
    name = posixpath.basename(member.name).lower()
    if member.size > _MAX_MANIFEST_BYTES or not name.endswith(_SUFFIXES):
        return False
    header = list(formats.read_text_table(member, member.name, options).columns)
    lists_files = find_column(header, "file", options, name) is not None
    has_z_axis = any(re.search(r"z\b", title) for title in header)
    return name.startswith("manifest.") or (lists_files and not has_z_axis)


def read_rows(
    files: DatasetFiles, manifest: Member, where: str
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The manifest as text with a column for each role, and the unit of each time column."""
    options = files.options.read
    frame = formats.read_text_table(manifest, where, options)
    roles, units = _column_roles(frame, files, where)
    cells_by_role = {role: frame.iloc[:, column] for role, column in roles.items()}
    absent = dict.fromkeys(("split", *_TIME_TITLES), "")
    rows = pd.DataFrame({"subject": EVERYONE, **absent, **cells_by_role})
    if any(UNREADABLE in cell for cell in rows.to_numpy().ravel()):
        raise HarjaxError(f"{where} has text in an unknown encoding. Give --encoding.")
    _join_dates(rows)
    if compat.decides_manifest_clock_once(files.version):
        _mark_utc(rows, {role: frame.columns[column] for role, column in roles.items()})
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
    if compat.decides_manifest_clock_once(files.version):
        _add_date_roles(frame, header, roles, units)
    _report_unused_columns(frame, header, roles, files, where)
    return roles, units


def _add_date_roles(
    frame: pd.DataFrame, header: list[str], roles: dict[str, int], units: dict[str, float]
) -> None:
    """A diary may keep its dates in columns of their own, beside times of day."""
    titles = [re.sub(r"[\W_]+", "", title) for title in header]
    for role in ("start", "end"):
        own = f"(?:{_TIME_TITLES[role]})(?:date|day)|date(?:{_TIME_TITLES[role]})"
        column = next((c for c, title in enumerate(titles) if re.fullmatch(own, title)), None)
        if role not in roles:
            if column is not None:
                roles[role], units[role] = column, 1.0
            continue
        if column is None and role == "start":
            column = next((c for c, title in enumerate(titles) if title in ("date", "day")), None)
        if column is None or not frame.iloc[:, roles[role]].map(is_time_alone).any():
            continue
        if frame.iloc[:, column].map(_DATE.search).any():
            roles[f"{role}_date"] = column


def _join_dates(rows: pd.DataFrame) -> None:
    """Puts each date before its time of day. A blank date is that of the row above."""
    for role in ("start", "end"):
        if f"{role}_date" in rows:
            dates = rows[f"{role}_date"].str.removesuffix(" 00:00:00")
            filled: Iterable[str] = itertools.accumulate(dates, lambda above, own: own or above)
            pairs = zip(filled, rows[role], strict=True)
            rows[role] = [f"{d} {t}".strip() if is_time_alone(t) else t for d, t in pairs]


def _mark_utc(rows: pd.DataFrame, titles: dict[str, str]) -> None:
    """Under a title such as "Start (UTC)", each time that states no zone is in UTC."""
    for role in ("start", "end"):
        if "utc" in titles.get(role, ""):
            rows[role] = [f"{cell} UTC" if lacks_zone(cell) else cell for cell in rows[role]]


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

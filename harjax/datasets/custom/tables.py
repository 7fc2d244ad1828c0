"""Reads recordings from tables that have a column of labels, and perhaps one of subjects."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePosixPath

from harjax import compat
from harjax.data.recording import Span, typical_interval
from harjax.data.windows import EVERYONE, runs
from harjax.datasets.custom.files import NO_READINGS, DatasetFiles, Entry
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import NoSensors, RawRecording, read_raw_table
from harjax.reading.sources import no_sensor
from harjax.reading.table import columns

_TITLES_BY_ROLE = {
    "label": r"(activity|label|class|exercise|action|gesture|target|gt)(.?(name|label|type|id))?",
    "subject": r"(subject|user|participant|person|volunteer|patient)(.?(id|name|no|number))?",
    "session": r"(session|recording|trial|experiment)(.?(id|name|no|number))?",
    "file": r"(file|path|recording|folder)(.?(name|path))?",
}


def find_column(header: Sequence[str], role: str, options: ReadOptions, where: str) -> int | None:
    """The index of the column with that role, or None. A flag such as --label_column wins."""
    if chosen := getattr(options, f"{role}_column", ""):
        return columns.column_named(header, chosen, f"{role}_column", where)
    pattern = _TITLES_BY_ROLE[role]
    matches = [c for c, title in enumerate(header) if re.fullmatch(pattern, title.lower())]
    # Prefer `activity` to `activity_id`: names are more useful than numbers.
    return min(matches, key=lambda c: header[c].lower().endswith("id"), default=None)


def find_columns(
    header: Sequence[str], roles: Iterable[str], options: ReadOptions, where: str
) -> dict[str, int]:
    """The index of the column for each of `roles` that has one."""
    found = {role: find_column(header, role, options, where) for role in roles}
    return {role: column for role, column in found.items() if column is not None}


def label_column_of(files: DatasetFiles, member: Member) -> str:
    """The title of the file's label column, or "" if it has none."""
    with contextlib.suppress(HarjaxError):
        for table in formats.read_tables(member, member.name, files.options.read):
            if (column := find_column(table.header, "label", files.options.read, "")) is not None:
                return table.header[column]
    return ""


def table_entries(
    files: DatasetFiles, member: Member, subject: str = "", is_test: bool = False
) -> Iterator[Entry]:
    """Yields an entry for each subject and session in a file. `subject` overrides its column."""
    where, options = str(files.root / member.name), files.options.read
    wanted = ("label", "session") if subject else ("label", "subject", "session")
    tables, found_any = formats.read_tables(member, where, options), False
    for table in tables:
        roles = find_columns(table.header, wanted, options, where)
        raws = read_raw_table(table, options, roles, [role for role in roles if role != "label"])
        if not raws:
            continue
        if "label" not in roles:
            raise HarjaxError(
                f"{where} has no column of labels. Name it with --label_column, or lay recordings "
                "out as SUBJECT/ACTIVITY/FILE or by a --layout, or list them in a manifest.csv."
            )
        found_any = True
        files.window_lengths.add(table.window)
        files.has_short_clips |= ".ts" in PurePosixPath(member.name.lower()).suffixes
        used = ", ".join(f"{role}s from {table.header[column]!r}" for role, column in roles.items())
        missing = "" if subject or "subject" in roles else ", and no subjects (--subject_column)"
        files.notes.append(f"Tables give {used}{missing}.")
        yield from (_entry(raw, subject, is_test) for raw in raws)
    if not found_any:
        raise no_sensor(where, tables, options)


def _entry(raw: RawRecording, subject: str, is_test: bool) -> Entry:
    """Makes a span of each run of equal labels. Rows with a blank label stay unlabelled."""
    if "subject" in raw.texts:
        subject = raw.texts["subject"][0]
        if not subject:
            raise HarjaxError(
                f"{raw.name} has {len(raw.times)} rows with no subject. Fill them in."
            )
    times, labels, interval = raw.times, raw.texts["label"], typical_interval(raw.times)
    spans = [
        Span(times[first], times[stop - 1] + interval, labels[first])
        for first, stop in runs(labels)
        if labels[first].lower() not in ("", "nan")
    ]
    return Entry(raw, subject or EVERYONE, lambda _: spans, is_test)


def folder_entries(files: DatasetFiles) -> Iterator[Entry]:
    """Reads each top-level file as a labelled table. X_TRAIN and X_TEST files give the split."""
    tables = [m for m in files.top_level_recordings() if not m.name.lower().endswith(".zip")]
    if not tables:
        raise HarjaxError(
            f"{files.root} holds no recordings. Lay them out as SUBJECT/ACTIVITY/FILE, or add a "
            "manifest.csv with the columns file, subject, label, start and end."
        )
    files.leave_out_all_but({member.name for member in tables}, "not among the tables at the top")
    splits = [re.findall(r"(?:^|[ _/-])(train|test)(?:ing)?\.", m.name.lower()) for m in tables]
    has_both = ["train"] in splits and ["test"] in splits
    is_split = has_both and compat.takes_split_from_files(files.version)
    errors = []
    for member, split in zip(tables, splits, strict=True):
        try:
            yield from table_entries(files, member, is_test=is_split and split == ["test"])
        except NoSensors as error:
            errors.append(error)
            files.leave_out([member], NO_READINGS)
    if len(errors) == len(tables):
        raise errors[0]

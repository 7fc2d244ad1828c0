"""Recordings from a table that has its own columns of labels and subjects."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from harjax.data.recording import Span, typical_interval
from harjax.data.windows import EVERYONE, runs
from harjax.datasets.custom.files import NO_READINGS, Collection, Entry
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import NoSensors, RawRecording, read_raw_table
from harjax.reading.sources import no_sensor
from harjax.reading.table import columns

_ROLES = {
    "label": r"(activity|label|class|exercise|action|gesture|target|gt)(.?(name|label|type|id))?",
    "subject": r"(subject|user|participant|person|volunteer|patient)(.?(id|name|no|number))?",
    "session": r"(session|recording|trial|experiment)(.?(id|name|no|number))?",
    "file": r"(file|path|recording|folder)(.?(name|path))?",
}


def find_column(header: Sequence[str], role: str, options: ReadOptions, where: str) -> int | None:
    if chosen := getattr(options, f"{role}_column", ""):
        return columns.column_named(header, chosen, f"{role}_column", where)
    matches = [c for c, text in enumerate(header) if re.fullmatch(_ROLES[role], text.lower())]
    # A name says more than a number.
    return min(matches, key=lambda c: header[c].lower().endswith("id"), default=None)


def label_column_of(files: Collection, member: Member) -> str:
    """The title of the file's own column of labels, if it has one."""
    with contextlib.suppress(HarjaxError):
        for table in formats.read_tables(member, member.name, files.options):
            if (column := find_column(table.header, "label", files.options, "")) is not None:
                return table.header[column]
    return ""


def _entry(draft: RawRecording, subject: str, is_test: bool) -> Entry:
    """A blank label is none."""
    if "subject" in draft.texts and not (subject := draft.texts["subject"][0]):
        raise HarjaxError(
            f"{draft.name} has {len(draft.times)} rows with no subject. Fill them in."
        )
    times, labels, interval = draft.times, draft.texts["label"], typical_interval(draft.times)
    spans = [
        Span(times[first], times[stop - 1] + interval, labels[first])
        for first, stop in runs(labels)
        if labels[first].lower() not in ("", "nan")
    ]
    return Entry(draft, subject or EVERYONE, lambda _: spans, is_test)


def table_entries(
    files: Collection, member: Member, subject: str = "", is_test: bool = False
) -> Iterator[Entry]:
    """One for each subject, or each session of a subject. A given `subject` is the whole file's."""
    where, options = str(files.root / member.name), files.options
    tables, found_any = formats.read_tables(member, where, options), False
    for table in tables:
        header = table.header
        wanted = ("label", "session") if subject else ("label", "subject", "session")
        found = {role: find_column(header, role, options, where) for role in wanted}
        roles = {role: column for role, column in found.items() if column is not None}
        drafts = read_raw_table(table, options, roles, [role for role in roles if role != "label"])
        if drafts and "label" not in roles:
            raise HarjaxError(
                f"{where} has no column of labels. Name it with --label_column, or lay recordings "
                "out as SUBJECT/ACTIVITY/FILE or by a --layout, or list them in a manifest.csv."
            )
        if drafts:
            files.case_lengths.add(table.window)
            files.clips |= ".ts" in PurePosixPath(member.name.lower()).suffixes
            used = ", ".join(f"{role}s from {header[column]!r}" for role, column in roles.items())
            lack = "" if subject or "subject" in roles else ", and no subjects (--subject_column)"
            files.notes.append(f"Tables give {used}{lack}.")
        for draft in drafts:
            found_any = True
            yield _entry(draft, subject, is_test)
    if not found_any:
        raise no_sensor(where, tables, options)


def folder_entries(files: Collection) -> Iterator[Entry]:
    """Each file at the top is a labelled table. Those such as X_TRAIN and X_TEST give the split."""
    tables = [member for member in files.at_the_top() if not member.name.lower().endswith(".zip")]
    if not tables:
        raise HarjaxError(
            f"{files.root} holds no recordings. Lay them out as SUBJECT/ACTIVITY/FILE, or add a "
            "manifest.csv with the columns file, subject, label, start and end."
        )
    files.leave_out(
        (m for m in files.members if m not in tables), "not among the tables at the top"
    )
    sides = [re.findall(r"(?:^|[ _/-])(train|test)(?:ing)?\.", m.name.lower()) for m in tables]
    split = files.version > 1 and ["train"] in sides and ["test"] in sides
    refusals = []
    for member, side in zip(tables, sides, strict=True):
        try:
            yield from table_entries(files, member, "", split and side == ["test"])
        except NoSensors as error:
            refusals.append(error)
            files.leave_out([member], NO_READINGS)
    if len(refusals) == len(tables):
        raise refusals[0]

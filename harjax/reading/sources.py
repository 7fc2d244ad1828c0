"""Which tables, of a file or of the files in a folder or archive, make up a recording."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from harjax.errors import HarjaxError
from harjax.reading import apps
from harjax.reading.archives import Member, file_member, is_archive, open_members
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.questions import NoSensors, OtherFormat
from harjax.reading.table import columns, suggest_columns
from harjax.reading.table.extract import Extractor
from harjax.reading.table.sensors import SensorColumns, find_sensors
from harjax.reading.table.table import Table


class Source(NamedTuple):
    """A recording's tables, ready to be read once."""

    where: str
    extractors: list[Extractor]
    metadata: str
    notes: list[str]


def is_metadata(name: str) -> bool:
    pattern = r"(^|/)(meta/[^/]*|(metadata|annotation|readme|license|info|notes)\.\w+)$"
    return bool(apps.search(pattern, name))


def no_sensor(
    where: str, tables: Sequence[Table], options: ReadOptions | None = None
) -> HarjaxError:
    if not tables:
        return NoSensors(f"{where} is empty or holds no rows of readings. Export it again.")
    return suggest_columns.ask_for_names(where, tables, options or ReadOptions())


@contextlib.contextmanager
def open_source(path: Path, options: ReadOptions) -> Iterator[Source]:
    try:
        if not path.exists():
            raise HarjaxError(f"There is no file or folder {path}. Check the path.")
        if path.is_dir() or is_archive(path):
            with open_members(path) as members:
                yield source_of_members(members, str(path), options)
            return
        # One of Sensor Logger's files needs the metadata beside it, to tell iOS from Android.
        near = (path.with_name(name) for name in ("Metadata.csv", "metadata.csv"))
        beside = [file_member(p, p.name) for p in near if p != path and p.is_file()]
        tables = formats.read_tables(file_member(path, path.name), str(path), options)
        yield source_of_tables(tables, _metadata(beside, options), str(path), options)
    except OSError as error:
        raise HarjaxError(f"Cannot read {path}: {error.strerror or error}.") from None


def source_of_members(members: Sequence[Member], where: str, options: ReadOptions) -> Source:
    if any(PurePosixPath(member.name).name == "info.labels" for member in members):
        raise HarjaxError(f"{where} is a project of Edge Impulse's. Give it to train as --dataset.")
    tables: list[Table] = []
    unread: list[OtherFormat] = []
    for member in members:
        if member.name.lower().endswith(formats.SUFFIXES) and not is_metadata(member.name):
            try:
                tables += formats.read_tables(member, f"{where}/{member.name}", options)
            except OtherFormat as error:
                unread.append(error)
    if not tables and unread:
        raise unread[0]
    others = [member.name for member in members if not is_metadata(member.name)]
    if others and not any(name.lower().endswith(formats.SUFFIXES) for name in others):
        raise OtherFormat(
            f"{where} holds no file of a format that harjax reads, but such as {others[0]}. "
            "Give one of its files by name, or export the samples as CSV."
        )
    source = source_of_tables(tables, _metadata(members, options), where, options)
    source.notes.extend(f"Left out: {error}" for error in unread)
    return source


def _metadata(members: Sequence[Member], options: ReadOptions) -> str:
    """The first row of Sensor Logger's Metadata.csv, and of phyphox's meta/time.csv."""
    frames = [
        formats.read_text_table(member, member.name, ReadOptions(encoding=options.encoding))
        for member in members
        if re.search(r"(?i)(^|/)(metadata|meta/time)\.csv$", member.name) and member.size < 1e6
    ]
    return "\n".join(f"{k}={v}" for frame in frames if len(frame) for k, v in frame.iloc[0].items())


def sensors_in(
    table: Table, metadata: str, options: ReadOptions
) -> tuple[apps.App, list[SensorColumns]]:
    header = table.written or table.header
    app = apps.recognise(table.preamble, header, table.name, metadata, options.version)
    if app.refusal and not options.columns:
        raise OtherFormat(f"{table.where} holds {app.refusal}.")
    if re.search(r"(?i)epoch period \S+ (?!00:00:00)\d", table.preamble):
        raise OtherFormat(
            f"{table.where} holds ActiGraph's counts for each epoch, and not acceleration. Give "
            "the .gt3x file, or export RAW to CSV."
        )
    if (
        app.header
        and not options.columns
        and not any(columns.parse_name(n).axis for n in table.header)
    ):
        first = table.sample[0]
        stamped = ":" in first[0] and "time" not in app.header  # ActiLife's stamps are optional.
        table.header = [*["time"] * stamped, *app.header, *[""] * len(first)][: len(first)]
    if options.columns:  # The user's names mean what they say.
        app = dataclasses.replace(app, parts={}, rename={}, other_parts=True)
    return app, find_sensors(table, app)


def source_of_tables(
    tables: list[Table],
    metadata: str,
    where: str,
    options: ReadOptions,
    texts: Mapping[str, int] | None = None,
) -> Source:
    for table in tables:
        if table.name.lower() == "metadata":
            metadata += "".join(map("\n{}={}".format, table.header, table.sample[0]))
    if options.part:
        names = ", ".join(table.name for table in tables)
        tables = [table for table in tables if options.part.lower() in table.name.lower()]
        if not tables:
            raise HarjaxError(
                f"--part={options.part} matches nothing in {where}, which has {names}."
            )
    found = [(table, *sensors_in(table, metadata, options)) for table in tables]
    found = [(table, app, groups) for table, app, groups in found if groups]
    if not found:
        raise no_sensor(where, tables, options)
    # Sensor Logger also records watches and headphones, which are not the phone.
    main = [
        (table, app, groups)
        for table, app, groups in found
        if not app.secondary
        and (app.other_parts or any(apps.search(pattern, table.name) for pattern in app.parts))
    ]
    notes = [f"Left out {entry[0].name} (--part)." for entry in found if main and entry not in main]
    found = main or found
    if not options.platform:
        notes += dict.fromkeys(app.caution for _, app, _ in found if app.caution)
    if len(found) > 1 and options.columns and "=" not in options.columns:
        notes += _follow_file_names([(table, groups) for table, _, groups in found])
    calibrated = {
        group.kind
        for table, _, groups in found
        for group in groups
        if not group.uncalibrated and table.cells(group.columns[0])
    }
    extractors = [
        Extractor(table, app, kept, options, texts)
        for table, app, groups in found
        if (kept := [g for g in groups if not (g.uncalibrated and g.kind in calibrated)])
    ]
    return Source(where, extractors, metadata, notes)


def _follow_file_names(found: list[tuple[Table, list[SensorColumns]]]) -> Iterator[str]:
    """One list of names serves all the files, so it cannot say which sensor each holds."""
    for table, groups in found:
        named = columns.parse_name(table.name).kind
        if (
            len(groups) == 1
            and named not in ("", "baro", groups[0].kind)
            and len(groups[0].columns) == 3
        ):
            groups[0].kind, groups[0].unit = named, ""
            yield f"{table.name} is {named}, as its name says, whatever --columns calls it."

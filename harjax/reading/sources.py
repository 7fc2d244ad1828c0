"""Finds the tables that make up one recording, in a file, a folder or an archive."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from harjax import compat, notes
from harjax.data.names import listed
from harjax.errors import HarjaxError
from harjax.reading import apps
from harjax.reading.archives import Member, file_member, is_archive, open_members
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.questions import NoSensors, OtherFormat
from harjax.reading.table import angles, columns, suggest_columns
from harjax.reading.table.extract import Extractor
from harjax.reading.table.sensors import SensorColumns, find_sensors
from harjax.reading.table.table import Table

_MAX_METADATA_BYTES = 1_000_000  # A larger file of that name is something else.


class _SensorTable(NamedTuple):
    table: Table
    app: apps.App
    sensors: list[SensorColumns]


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
        tables = formats.read_tables(file_member(path, path.name), str(path), options)
        metadata = _metadata(_metadata_beside(path, tables), options)
        yield source_of_tables(tables, metadata, str(path), options)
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
    source.notes.extend(notes.left_out(f"Left out: {error}") for error in unread)
    return source


def _metadata_beside(path: Path, tables: Sequence[Table]) -> list[Member]:
    """One of Sensor Logger's files needs Metadata.csv to tell iOS from Android."""
    names = ["Metadata.csv", "metadata.csv"]
    if tables and (part := apps.part_within(path.stem, tables[0].header)):
        before, _, after = path.name.rpartition(part)
        names.append(f"{before}Metadata{after}")  # As in Lap2Metadata.csv.
    near = (path.with_name(name) for name in dict.fromkeys(names))
    return [file_member(other, other.name) for other in near if other != path and other.is_file()]


def _metadata(members: Sequence[Member], options: ReadOptions) -> str:
    """The first row of Sensor Logger's Metadata.csv, and of phyphox's meta/time.csv."""
    may_be_renamed = compat.knows_third_release_formats(options.version)
    text_options, lines = ReadOptions(encoding=options.encoding), []
    for member in members:
        is_exact = re.search(r"(?i)(^|/)(metadata|meta/time)\.csv$", member.name)
        is_renamed = may_be_renamed and re.search(r"Metadata[^/]*\.csv$", member.name)
        if (is_exact or is_renamed) and member.size < _MAX_METADATA_BYTES:
            frame = formats.read_text_table(member, member.name, text_options)
            if len(frame) and (is_exact or "platform" in frame):
                lines += [f"{key}={value}" for key, value in frame.iloc[0].items()]
    return "\n".join(lines)


def sensors_in(
    table: Table, metadata: str, options: ReadOptions
) -> tuple[apps.App, list[SensorColumns]]:
    """The app that wrote a table, and the table's sensors."""
    header = table.written or table.header
    is_current = compat.knows_third_release_formats(options.version)
    if is_current:
        table.app_part = apps.part_within(table.name, header)
    part = table.app_part or table.name
    app = apps.recognise(table.preamble, header, part, metadata, options.version, table.sample)
    _refuse_summaries(table, app, options)
    if options.columns:  # The user's names override the app's.
        app = dataclasses.replace(app, parts={}, rename={}, other_parts=True)
    elif app.header and not any(columns.parse_name(name).axis for name in table.header):
        first = table.sample[0]
        stamped = ":" in first[0] and "time" not in app.header  # ActiLife's stamps are optional.
        names = ["time", *app.header] if stamped else list(app.header)
        table.header = (names + [""] * len(first))[: len(first)]
    sensors = find_sensors(table, app, options.version)
    if is_current and not options.columns and "gyro" not in app.units:
        sensors = angles.without_angles(table, sensors)
    return app, sensors


def _refuse_summaries(table: Table, app: apps.App, options: ReadOptions) -> None:
    """Raises an error for an export that has a row for each epoch, and not for each sample."""
    if app.refusal and not options.columns:
        raise OtherFormat(f"{table.where} holds {app.refusal}.")
    if re.search(r"(?i)epoch period \S+ (?!00:00:00)\d", table.preamble):
        raise OtherFormat(
            f"{table.where} holds ActiGraph's counts for each epoch, and not acceleration. Give "
            "the .gt3x file, or export RAW to CSV."
        )


def source_of_tables(
    tables: list[Table],
    metadata: str,
    where: str,
    options: ReadOptions,
    texts: Mapping[str, int] | None = None,
) -> Source:
    """Chooses the tables and sensors to read. `texts` are further columns, such as labels."""
    for table in tables:
        if table.name.lower() == "metadata":
            metadata += "".join(map("\n{}={}".format, table.header, table.sample[0]))
    tables = _chosen_by_part_flag(tables, options.part, where)
    found = [_SensorTable(table, *sensors_in(table, metadata, options)) for table in tables]
    dropped = _notes_on_tables_without_sensors(found)
    found = [entry for entry in found if entry.sensors]
    if not found:
        raise no_sensor(where, tables, options)
    found, own_notes = _main_device(found)
    if not options.platform:
        own_notes += dict.fromkeys(entry.app.caution for entry in found if entry.app.caution)
    if len(found) > 1 and options.columns and "=" not in options.columns:
        own_notes += _follow_file_names(found)
    own_notes += dropped
    extractors = [Extractor(*entry, options, texts) for entry in _prefer_calibrated(found)]
    return Source(where, extractors, metadata, own_notes)


def _notes_on_tables_without_sensors(found: list[_SensorTable]) -> list[str]:
    names = [entry.table.name for entry in found if not entry.sensors]
    names = [name for name in names if name.lower() != "metadata"]
    text = f"Left out tables with no sensor that harjax knows: {listed(names)}."
    return [notes.left_out(text)] if names else []


def _chosen_by_part_flag(tables: list[Table], part: str, where: str) -> list[Table]:
    chosen = [table for table in tables if part.lower() in table.name.lower()]
    if part and not chosen:
        names = ", ".join(table.name for table in tables)
        raise HarjaxError(f"--part={part} matches nothing in {where}, which has {names}.")
    return chosen


def _main_device(found: list[_SensorTable]) -> tuple[list[_SensorTable], list[str]]:
    """The phone's tables, if an app also recorded a watch or headphones, and notes on the rest."""

    def is_main(entry: _SensorTable) -> bool:
        part = entry.table.app_part or entry.table.name
        is_known_part = any(apps.search(pattern, part) for pattern in entry.app.parts)
        return not entry.app.secondary and (entry.app.other_parts or is_known_part)

    main = list(filter(is_main, found)) or found
    others = [entry.table.name for entry in found if entry not in main]
    return main, [notes.left_out(f"Left out {name} (--part).") for name in others]


def _prefer_calibrated(found: list[_SensorTable]) -> Iterator[_SensorTable]:
    """Drops each uncalibrated sensor whose kind is also there calibrated."""
    calibrated = {
        sensor.kind
        for table, _, sensors in found
        for sensor in sensors
        if not sensor.uncalibrated and table.cells(sensor.columns[0])
    }
    for entry in found:
        if kept := [s for s in entry.sensors if not (s.uncalibrated and s.kind in calibrated)]:
            yield entry._replace(sensors=kept)


def _follow_file_names(found: list[_SensorTable]) -> Iterator[str]:
    """One `--columns` list serves all the files, so their names say which sensor each holds."""
    for table, _, (sensor, *others) in found:
        named = columns.parse_name(table.name).kind
        if not others and named not in ("", "baro", sensor.kind) and len(sensor.columns) == 3:
            sensor.kind, sensor.unit = named, ""
            yield f"{table.name} is {named}, as its name says, whatever --columns calls it."

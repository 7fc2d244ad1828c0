"""Finds the recordings in a folder. A recording is a file, or a folder with a file per sensor."""

import dataclasses
import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from harjax.data.channels import AXES
from harjax.errors import HarjaxError
from harjax.outputs import own_files
from harjax.reading import apps
from harjax.reading.archives import ARCHIVE_SUFFIXES, file_member, folder_members
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.sources import is_metadata, sensors_in
from harjax.reading.table import columns

# Such a file is a whole recording, and too slow to open just to see its sensors.
_WHOLE_RECORDING_SUFFIXES = (*ARCHIVE_SUFFIXES, ".cwa", ".gt3x", ".bin")


class Listing(NamedTuple):
    """The recordings in a folder, and the files that belong to none."""

    recordings: list[Path]
    left_out: list[Path]


def recordings_in(folder: Path, options: ReadOptions, has_positions: bool = False) -> Listing:
    """Lists a folder at any depth, in time proportional to its files. harjax's outputs are ignored.

    Args:
        folder: The folder. If it holds no readable file it is listed as a recording, so that
            reading it explains what is wrong.
        options: The reading flags.
        has_positions: Whether the model takes sensors at several body positions. Files with the
            same kind of sensor may then be one recording.
    """
    names = [member.name for member in folder_members(folder)]
    ignored, root = own_files(folder, names), _Folder(folder)
    for name in names:
        if name not in ignored:
            root.add(name, options)
    listing = Listing([], [])
    _collect(root, has_positions, listing)
    return listing if listing.recordings else Listing([folder], [])


class _Header(NamedTuple):
    sensors: set[tuple[str, str]]  # The kind and the body position of each.
    is_export_part: bool  # Its app always writes several files, and the reader picks among them.
    width: int  # The most columns in any of its tables.
    has_names: bool


@dataclasses.dataclass(eq=False)
class _File:
    """A file in a readable format. Its header is read at most once, and only if it is needed."""

    path: Path
    options: ReadOptions

    @property
    def is_whole_recording(self) -> bool:
        return self.path.name.lower().endswith(_WHOLE_RECORDING_SUFFIXES)

    @functools.cached_property
    def header(self) -> _Header | None:
        """None for a whole recording, and for a file that holds no table."""
        if self.is_whole_recording:
            return None
        try:
            member = file_member(self.path, self.path.name)
            tables = formats.read_tables(member, str(self.path), self.options)
            found = [sensors_in(table, "", self.options) for table in tables]
        except (HarjaxError, OSError):
            return None
        sensors = {(group.kind, group.position) for _, groups in found for group in groups}
        is_part = any(app.secondary or not app.other_parts for app, _ in found)
        width = max((len(table.header) for table in tables), default=0)
        has_names = any(any(table.header) for table in tables)
        return _Header(sensors, is_part, width, has_names) if tables else None

    def may_be_recording(self, folder: Path) -> bool:
        """Whether it has readings, or could have them and is no side table of `folder`."""
        if self.is_whole_recording or (self.header and self.header.sensors):
            return True
        is_deeper = self.path.parent != folder
        if self.header is None:
            return is_deeper
        return self.header.width >= len(AXES) and (is_deeper or not self.header.has_names)

    @functools.cached_property
    def parsed_name(self) -> columns.Name:
        return columns.parse_name(re.sub(r"[\d.]+Hz.*", "", self.path.name).partition(".")[0])

    @functools.cached_property
    def is_named_for_sensor(self) -> bool:
        patterns = ["^acc$", *(pattern for app in apps.APPS for pattern in app.parts)]
        stem = self.path.name.partition(".")[0]
        is_bare = bool(self.parsed_name.kind) and not self.parsed_name.rest
        return is_bare or bool(apps.search(f"(?:{'|'.join(patterns)})[a-z ]*$", stem))


@dataclasses.dataclass(eq=False)
class _Folder:
    path: Path
    files: list[_File] = dataclasses.field(default_factory=list)
    metadata: list[Path] = dataclasses.field(default_factory=list)
    unreadable: list[Path] = dataclasses.field(default_factory=list)
    subfolders: dict[str, "_Folder"] = dataclasses.field(default_factory=dict)

    def add(self, name: str, options: ReadOptions) -> None:
        folder, path = self, self.path / name
        for part in name.split("/")[:-1]:
            if part not in folder.subfolders:
                folder.subfolders[part] = _Folder(folder.path / part)
            folder = folder.subfolders[part]
        if is_metadata(name):
            folder.metadata.append(path)
        elif name.lower().endswith((*formats.SUFFIXES, *_WHOLE_RECORDING_SUFFIXES)):
            folder.files.append(_File(path, options))
        else:
            folder.unreadable.append(path)

    def walk(self) -> Iterator["_Folder"]:
        yield self
        for name in sorted(self.subfolders):
            yield from self.subfolders[name].walk()


def _collect(folder: _Folder, has_positions: bool, listing: Listing) -> None:
    all_files = [file for inner in folder.walk() for file in inner.files]
    if _is_export(folder, all_files) or _are_one_recording(folder, all_files, has_positions):
        listing.recordings.append(folder.path)
        listing.left_out.extend(path for inner in folder.walk() for path in inner.unreadable)
        return
    listing.recordings.extend(file.path for file in folder.files)
    listing.left_out.extend(sorted(folder.unreadable + folder.metadata))
    for name in sorted(folder.subfolders):
        _collect(folder.subfolders[name], has_positions, listing)


def _is_export(folder: _Folder, all_files: Sequence[_File]) -> bool:
    """Whether it holds one export of an app, which may write a sensor twice, and nothing else."""
    is_phyphox = bool(folder.files) and (folder.path / "meta/time.csv").is_file()
    named = [file for file in folder.files if is_phyphox or file.is_named_for_sensor]
    if not named or any(file.is_whole_recording for file in named) or _mix_takes(named):
        return False
    parts = set(named)
    others = (
        file for file in all_files if file not in parts and file.may_be_recording(folder.path)
    )
    return all(
        file.path.parent == folder.path and file.header and file.header.is_export_part
        for file in others
    )


def _mix_takes(files: Sequence[_File]) -> bool:
    """Whether one sensor has several names, such as anna_accelerometer and bo_accelerometer."""
    first_with: dict[tuple[str, str], _File] = {}
    for file in files:
        for sensor in file.header.sensors if file.header and not file.header.is_export_part else ():
            if first_with.setdefault(sensor, file).parsed_name.rest != file.parsed_name.rest:
                return True
    return False


def _is_part_of(folder: _Folder, file: _File, has_positions: bool) -> bool:
    """A part lies in the folder itself, or in a subfolder for its sensor or its body position."""
    if file.header is None or not file.header.sensors:
        return file.header is not None and not file.may_be_recording(folder.path)
    parent = file.path.parent
    return has_positions or parent == folder.path or bool(columns.parse_name(parent.name).kind)


def _are_one_recording(folder: _Folder, files: Sequence[_File], has_positions: bool) -> bool:
    """Whether there are several files, each is a table, and no two hold the same sensor."""
    if len(files) < 2:
        return False
    seen: set[tuple[str, str]] = set()
    for file in files:
        if file.header is None or not _is_part_of(folder, file, has_positions):
            return False
        sensors = file.header.sensors
        if not has_positions:
            sensors = {(kind, "") for kind, _ in sensors}
        elif file.path.parent == files[0].path.parent:
            sensors = {(kind, position or file.path.name) for kind, position in sensors}
        if sensors & seen:
            return False
        seen |= sensors
    return bool(seen)

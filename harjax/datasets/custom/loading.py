"""Reads a user's data set: a tree of folders, a manifest, a table or an Edge Impulse export."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from harjax import compat
from harjax.data.dataset import Dataset
from harjax.data.memory import DiskSpill
from harjax.data.names import listed
from harjax.data.recording import Recording
from harjax.datasets.custom import edge_impulse
from harjax.datasets.custom.files import OWN_OUTPUT, DatasetFiles, Entry
from harjax.datasets.custom.harmonize import harmonize
from harjax.datasets.custom.infer_layout import infer_layout
from harjax.datasets.custom.layout import layout_entries
from harjax.datasets.custom.manifest.columns import is_manifest
from harjax.datasets.custom.manifest.entries import manifest_entries
from harjax.datasets.custom.tables import folder_entries, table_entries
from harjax.datasets.options import DataOptions
from harjax.errors import HarjaxError
from harjax.outputs import is_own_file, own_files
from harjax.reading.archives import file_member, folder_members, is_archive, open_members
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import finish

# Units are inferred from this many samples at once: a day at 50 Hz, and all of most data sets.
_BATCH_SAMPLES = 1 << 22


def read_custom_dataset(
    path: Path, sensors: Sequence[str], rate_hz: float, options: DataOptions, version: int
) -> Dataset:
    """Reads each file, or notes why it is left out. See `harmonize` for `sensors` and `rate_hz`."""
    options = dataclasses.replace(options, read=dataclasses.replace(options.read, version=version))
    with contextlib.ExitStack() as stack:
        spill = stack.enter_context(DiskSpill())
        if path.is_dir() or is_archive(path):
            files = DatasetFiles(path, stack.enter_context(open_members(path)), options, version)
            _leave_out_outputs(files)
            entries = _entries_of_folder(files)
        else:
            files = DatasetFiles(path.parent, [], options, version)
            entries = _entries_of_file(files, path)
        recordings, test_recordings = _read_all(entries, options.read, spill)
    if not recordings:
        unread = listed((f"{name} ({reason})" for name, reason in files.left_out), 3)
        raise HarjaxError(f"{path} holds no recording of motion. It has {unread or 'no samples'}.")
    dataset = harmonize(path.name or str(path), recordings, sensors, rate_hz, files)
    return dataclasses.replace(dataset, test_recordings=tuple(test_recordings))


def _leave_out_outputs(files: DatasetFiles) -> None:
    """A data set's folder may also hold runs and timelines. Only the runs go unmentioned."""
    if files.root.is_dir() and compat.reads_every_file_in_study(files.version):
        outputs = own_files(files.root, [member.name for member in files.members])
        files.members = [member for member in files.members if member.name not in outputs]
        single = (name for name in sorted(outputs) if is_own_file(files.root / name))
        files.left_out += [(name, OWN_OUTPUT) for name in single]


def _read_all(
    entries: Iterable[Entry], options: ReadOptions, spill: DiskSpill
) -> tuple[list[Recording], list[str]]:
    """The labelled recordings, and the names of those that the data set marks for testing."""
    unlabelled, test_recordings = [], []
    for batch in _batches(entries):
        pairs = zip(batch, finish([entry.raw for entry in batch], options), strict=True)
        unlabelled += [(_stored(entry, each, spill), entry.spans) for entry, each in pairs]
        test_recordings += [entry.raw.name for entry in batch if entry.is_test]
    labelled = [dataclasses.replace(each, spans=tuple(spans(each))) for each, spans in unlabelled]
    return labelled, test_recordings


def _entries_of_folder(files: DatasetFiles) -> Iterator[Entry]:
    """Decides how a folder or an archive gives its labels."""
    if files.options.layout:
        return layout_entries(files, files.options.layout)
    if compat.reads_edge_impulse_exports(files.version) and edge_impulse.label_files(files):
        return edge_impulse.export_entries(files)
    for member in files.top_level_recordings():
        is_in_root_folder = files.root.is_dir() and "/" not in member.name
        may_be_manifest = is_in_root_folder or compat.finds_manifests_in_archives(files.version)
        if may_be_manifest and is_manifest(member, files.options.read):
            return manifest_entries(files, member)
    layout = infer_layout(files)
    return layout_entries(files, layout) if layout else folder_entries(files)


def _entries_of_file(files: DatasetFiles, path: Path) -> Iterator[Entry]:
    """A single file is a manifest or a labelled table."""
    member = file_member(path, path.name)
    if files.options.layout:
        raise HarjaxError(f"--layout describes a folder or an archive, and {path} is one file.")
    if not is_manifest(member, files.options.read):
        return table_entries(files, member)
    files.members = folder_members(path.parent, depth=0)
    return manifest_entries(files, member)


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    batch, samples = [], 0
    for entry in entries:
        batch.append(entry)
        samples += len(entry.raw.times)
        if samples > _BATCH_SAMPLES:
            yield batch
            batch.clear()  # In place, or the caller's reference would keep two batches in memory.
            samples = 0
    if batch:
        yield batch


def _stored(entry: Entry, recording: Recording, spill: DiskSpill) -> Recording:
    """The recording with its subject, and its arrays on disk if memory is short."""
    sensors = {
        name: dataclasses.replace(s, times=spill.put(s.times), values=spill.put(s.values))
        for name, s in recording.sensors.items()
    }
    name, subject = entry.raw.name, entry.subject
    return dataclasses.replace(recording, name=name, subject=subject, sensors=sensors)

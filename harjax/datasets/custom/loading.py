"""A data set from a user's own recordings: a tree of folders, a manifest, a table or an export."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from harjax.data.dataset import Dataset
from harjax.data.memory import DiskSpill
from harjax.data.names import listed
from harjax.data.recording import Recording
from harjax.datasets.custom import edge_impulse
from harjax.datasets.custom.files import Collection, Entry
from harjax.datasets.custom.harmonize import gather
from harjax.datasets.custom.infer_layout import usual_layout
from harjax.datasets.custom.layout import layout_entries
from harjax.datasets.custom.manifest import is_manifest, manifest_entries
from harjax.datasets.custom.tables import folder_entries, table_entries
from harjax.datasets.options import DataOptions
from harjax.errors import HarjaxError
from harjax.reading.archives import file_member, folder_members, is_archive, open_members
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import finish

# Units are decided for this many samples together: all of most sets, and a day at 50 Hz.
_BATCH_SAMPLES = 1 << 22


def _entries(files: Collection) -> Iterator[Entry]:
    if files.choices.layout:
        return layout_entries(files, files.choices.layout)
    if files.version > 1 and edge_impulse.label_files(files):
        return edge_impulse.export_entries(files)
    for member in files.at_the_top():
        known = files.version > 1 or (files.root.is_dir() and "/" not in member.name)
        if known and is_manifest(member, files.options):
            return manifest_entries(files, member)
    layout = usual_layout(files)
    return layout_entries(files, layout) if layout else folder_entries(files)


def _entries_of_file(files: Collection, path: Path) -> Iterator[Entry]:
    member = file_member(path, path.name)
    if files.choices.layout:
        raise HarjaxError(f"--layout describes a folder or an archive, and {path} is one file.")
    if not is_manifest(member, files.options):
        return table_entries(files, member)
    files.members = folder_members(path.parent, depth=0)
    return manifest_entries(files, member)


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    batch, samples = [], 0
    for entry in entries:
        batch.append(entry)
        samples += len(entry.draft.times)
        if samples > _BATCH_SAMPLES:
            yield batch
            batch.clear()  # The caller's name for it would keep it alive beside the next.
            samples = 0
    if batch:
        yield batch


def _finished(entry: Entry, recording: Recording, spill: DiskSpill) -> Recording:
    sensors = {
        name: dataclasses.replace(own, times=spill.put(own.times), values=spill.put(own.values))
        for name, own in recording.sensors.items()
    }
    named = dataclasses.replace(recording, name=entry.draft.name, subject=entry.subject)
    return dataclasses.replace(named, sensors=sensors, spans=tuple(entry.spans(named)))


def read_own_dataset(
    path: Path,
    sensors: Sequence[str],
    rate_hz: float,
    choices: DataOptions,
    options: ReadOptions,
    version: int,
) -> Dataset:
    """Every file is read, or named as left out. `gather` tells what `sensors` and `rate_hz` do."""
    recordings, test = [], []
    options = dataclasses.replace(options, version=version)
    with contextlib.ExitStack() as stack:
        spill = stack.enter_context(DiskSpill())
        if path.is_dir() or is_archive(path):
            members = stack.enter_context(open_members(path))
            files = Collection(path, members, choices, options, version)
            entries = _entries(files)
        else:
            files = Collection(path.parent, [], choices, options, version)
            entries = _entries_of_file(files, path)
        for batch in _batches(entries):
            finished = zip(batch, finish([entry.draft for entry in batch], options), strict=True)
            recordings += [_finished(entry, recording, spill) for entry, recording in finished]
            test += [entry.draft.name for entry in batch if entry.is_test]
    if not recordings:
        unread = listed((f"{name} ({reason})" for name, reason in files.left_out), 3)
        raise HarjaxError(f"{path} holds no recording of motion. It has {unread or 'no samples'}.")
    dataset = gather(path.name or str(path), recordings, sensors, rate_hz, files)
    return dataclasses.replace(dataset, test_recordings=tuple(test))

"""Joins several data sets into one, as in `--dataset=dsads,selfback@wrist,my_folder`."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harjax import locations, notes
from harjax.data import channels as names
from harjax.data.balance import recording_name
from harjax.data.dataset import Dataset, at_rate, check_rate
from harjax.data.memory import DiskSpill
from harjax.data.names import in_natural_order, listed
from harjax.data.relabel import check_rules, label_lookup, new_name
from harjax.data.windows import Track, Windows
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError

# Data sets that record the same people share subject names, to prevent leakage between splits.
_SAME_SUBJECTS = {
    "uci_har": "hapt",
    "hapt12": "hapt",
    "fallalld12": "fallalld",
    "wisdm2019_gyro": "wisdm2019",
}
# A data set with no split of its own tests on its last subjects, 70/30 as UCI HAR does, and
# validates on the last of the rest. That takes three subjects; with fewer, all of them train.
_TEST_FRACTION = 0.3
_VALIDATION_FRACTION = 0.15
_MIN_SUBJECTS_TO_SPLIT = 3


class _Part(NamedTuple):
    """One body position of a data set, or all of it if `position` is "".

    `columns` maps a channel's name in the mixture to its column in the data set.
    """

    dataset: Dataset
    position: str
    columns: dict[str, int]

    def tracks(self) -> Iterator[Track]:
        content = self.dataset.content
        if isinstance(content, Windows):
            for x, y, subject in zip(content.x, content.y, content.subjects, strict=True):
                yield Track(x, np.full(len(x), y), str(subject), str(subject))
        else:
            prefix = f"{self.position}/" if _track_positions(self.dataset) else ""
            yield from (track for track in content if track.recording.startswith(prefix))

    def scoped(self, label: str) -> tuple[str, str]:
        """How a --relabel rule names `label` at this position only, and in this data set only."""
        return f"{self.dataset.name}@{self.position}:{label}", f"{self.dataset.name}:{label}"


def is_mixture(name: str) -> bool:
    """Whether `name` lists data sets or a position. The name of an existing path never does."""
    return ("," in name or "@" in name) and not _is_path(name)


def with_absolute_parts(name: str) -> str:
    """The mixture's name with absolute paths, so that it works from any folder."""

    def absolute(path: str) -> str:
        is_local = path not in SOURCES and os.path.exists(os.path.expanduser(path))
        return os.path.abspath(os.path.expanduser(path)) if is_local else path

    return ",".join(absolute(path) + (f"@{at}" if at else "") for path, at in _parse(name))


def open_mixture(
    name: str,
    open_one: Callable[[str], Dataset],
    sensors: Sequence[str],
    rate_hz: float,
    rules: Mapping[str, str],
    strict: bool = True,
) -> Dataset:
    """Joins data sets on the sensors that they share, and joins their classes by name.

    Unless all the data sets have the same body positions, each position gives separate windows.

    Args:
        name: Names or paths separated by commas, each with an optional `@POSITION`.
        open_one: Opens one of them.
        sensors: Sensors that each must have.
        rate_hz: The rate to resample to. 0 means the lowest rate among them.
        rules: The --relabel rules, which apply before classes are joined.
        strict: Whether a rule that matches no class is an error.
    """
    requested = _parse(name)
    opened = {path: open_one(path) for path in dict(requested)}
    datasets = list(opened.values())
    parts = _parts(requested, opened)
    channels = _shared_channels(parts, sensors)
    rate_hz = rate_hz or min(dataset.rate_hz for dataset in datasets)
    if strict:
        check_rules(rules, _names_for_rules(parts))
    renames = [_renamed_labels(part, rules) for part in parts]
    labels, brief = _joined_classes(parts, renames, rules)
    tracks, test, validation = _joined_tracks(parts, renames, labels, channels, rate_hz)
    shortest_window_seconds = min(dataset.window / dataset.rate_hz for dataset in datasets)
    return dataclasses.replace(
        datasets[0],
        name=",".join(dataset.name for dataset in datasets),
        content=tracks,
        labels=labels,
        channels=channels,
        rate_hz=rate_hz,
        window=max(int(shortest_window_seconds * rate_hz + 1e-6), 1),
        sensors=(),
        brief=brief,
        test_subjects=tuple(in_natural_order(test)),
        validation_subjects=tuple(in_natural_order(validation - test)),
        test_recordings=(),
        notes=tuple(_notes(parts, datasets, channels, rate_hz)),
        left_out=tuple(entry for dataset in datasets for entry in dataset.left_out),
    )


def _is_path(name: str) -> bool:
    folders = filter(None, (Path(), locations.data_dir()))
    return any(os.path.exists(os.path.join(folder, os.path.expanduser(name))) for folder in folders)


def _parse(name: str) -> list[tuple[str, str]]:
    """Each data set's name or path, with the position after its "@", or ""."""
    parts = dict.fromkeys(filter(None, map(str.strip, name.split(","))))
    if not parts:
        raise HarjaxError(f"--dataset={name} names no data set. Give some, as in dsads,selfback.")
    return [(p, "") if "@" not in p or _is_path(p) else p.rpartition("@")[::2] for p in parts]


def _track_positions(dataset: Dataset) -> tuple[str, ...]:
    """The positions of a data set that stores each position in separate tracks."""
    return SOURCES[dataset.name].positions if dataset.name in SOURCES else ()


def _columns_by_position(channels: Sequence[str]) -> dict[str, dict[str, int]]:
    """For example {"hip": {"acc_x": 0}, "arm": {"acc_x": 1}} for acc_hip_x and acc_arm_x."""
    by_position: dict[str, dict[str, int]] = {}
    for column, channel in enumerate(channels):
        sensor = names.sensor_of(channel)
        kind, position = names.kind_and_position(sensor)
        by_position.setdefault(position, {})[kind + channel.removeprefix(sensor)] = column
    return by_position


def _parts(requested: Sequence[tuple[str, str]], opened: Mapping[str, Dataset]) -> list[_Part]:
    position_sets = {frozenset(_columns_by_position(d.channels)) for d in opened.values()}
    by_position = len(position_sets) > 1 or any(position for _, position in requested)
    return [part for path, at in requested for part in _parts_of(opened[path], at, by_position)]


def _parts_of(dataset: Dataset, wanted: str, by_position: bool) -> list[_Part]:
    """A part for the `wanted` position, or one for each position, or one for the whole data set."""
    all_columns = {channel: column for column, channel in enumerate(dataset.channels)}
    if positions := _track_positions(dataset):
        columns = dict.fromkeys(positions, all_columns)
    elif by_position:
        columns = _columns_by_position(dataset.channels)
    else:
        return [_Part(dataset, "", all_columns)]
    if wanted and wanted not in columns:
        known = listed(filter(None, columns)) or "no named positions"
        raise HarjaxError(f"{dataset.name} has no position {wanted!r}. It has {known}.")
    # A heart rate or a barometer with no position does not count as a device.
    devices = [at for at in columns if names.triads(list(columns[at]))] or list(columns)
    return [_Part(dataset, at, columns[at]) for at in ([wanted] if wanted else devices)]


def _shared_channels(parts: Sequence[_Part], sensors: Sequence[str]) -> tuple[str, ...]:
    for part in parts:
        present = tuple(part.columns)
        known = {*present, *map(names.sensor_of, present), *map(names.kind_of, present)}
        for sensor in sensors:
            if sensor not in known and names.with_gravity(sensor) not in known:
                raise names.missing_sensor(sensor, present, f"training with {part.dataset.name}")
    shared = tuple(c for c in parts[0].columns if all(c in part.columns for part in parts))
    if not shared:
        found = {p.dataset.name: listed(names.columns_by_sensor(tuple(p.columns))) for p in parts}
        each = "; ".join(f"{name} has {sensors}" for name, sensors in found.items())
        raise HarjaxError(f"The data sets share no sensor ({each}). Leave out one that differs.")
    return shared


def _names_for_rules(parts: Sequence[_Part]) -> list[str]:
    """Every LABEL, then every SET:LABEL, then every SET@POSITION:LABEL."""
    plain = [label for part in parts for label in part.dataset.labels]
    scoped = [part.scoped(label) for part in parts for label in part.dataset.labels]
    return list(dict.fromkeys(plain + [pair[1] for pair in scoped] + [pair[0] for pair in scoped]))


def _renamed_labels(part: _Part, rules: Mapping[str, str]) -> dict[str, str]:
    """Old label to new. A rule for SET@POSITION:OLD wins over SET:OLD, which wins over OLD."""
    scoped_rules = {old: new for old, new in rules.items() if ":" in old}

    def renamed(label: str) -> str:
        for name in part.scoped(label):
            if (new := new_name(name, scoped_rules)) != name:
                return new
        return new_name(label, rules)

    return {label: renamed(label) for label in part.dataset.labels}


def _joined_classes(
    parts: Sequence[_Part], renames: Sequence[Mapping[str, str]], rules: Mapping[str, str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """All classes, with those that the rules name first, and which of them are brief events."""
    found = [new for rename in renames for new in rename.values() if new]
    labels = tuple(dict.fromkeys(name for name in (*rules.values(), *found) if name in found))
    pairs = zip(parts, renames, strict=True)
    brief = {rename[label] for part, rename in pairs for label in part.dataset.brief}
    return labels, tuple(label for label in labels if label in brief)


def _joined_tracks(
    parts: Sequence[_Part],
    renames: Sequence[Mapping[str, str]],
    labels: Sequence[str],
    channels: Sequence[str],
    rate_hz: float,
) -> tuple[list[Track], set[str], set[str]]:
    """All tracks, the test subjects and the validation subjects. Subjects become SET/SUBJECT."""
    tracks, test, validation = [], set[str](), set[str]()
    prefixes: dict[str, str] = {}
    with DiskSpill() as spill:
        for part, rename in zip(parts, renames, strict=True):
            dataset, columns = part.dataset, [part.columns[channel] for channel in channels]
            check_rate(rate_hz, dataset.rate_hz, dataset.name)
            lookup = label_lookup([rename[label] for label in dataset.labels], labels)
            cohort = _SAME_SUBJECTS.get(dataset.name, dataset.name)
            prefix, subjects = prefixes.setdefault(cohort, dataset.name), set()
            for x, y, subject, recording in part.tracks():
                name = recording_name(dataset.name, part.position, recording)
                track = Track(x[:, columns], lookup[y], f"{prefix}/{subject}", name)
                tracks.append(at_rate(track, dataset.rate_hz, rate_hz, spill))
                subjects.add(subject)
            part_test, part_validation = _held_out_subjects(dataset, in_natural_order(subjects))
            test.update(f"{prefix}/{subject}" for subject in part_test)
            validation.update(f"{prefix}/{subject}" for subject in part_validation)
    return tracks, test, validation


def _held_out_subjects(dataset: Dataset, subjects: list[str]) -> tuple[list[str], list[str]]:
    """The test subjects and the validation subjects of one data set."""
    if dataset.test_subjects:
        return list(dataset.test_subjects), list(dataset.validation_subjects)
    if len(subjects) < _MIN_SUBJECTS_TO_SPLIT:
        return [], []
    first_test = len(subjects) - max(int(_TEST_FRACTION * len(subjects)), 1)
    first_validation = first_test - max(int(_VALIDATION_FRACTION * first_test), 1)
    return subjects[first_test:], subjects[first_validation:first_test]


def _notes(
    parts: Sequence[_Part], datasets: Sequence[Dataset], channels: Sequence[str], rate_hz: float
) -> Iterator[str]:
    joined = listed((f"{part.dataset.name}@{part.position}".rstrip("@") for part in parts), 40)
    yield f"Joined {joined}: {listed(names.columns_by_sensor(channels))} at {rate_hz:g} Hz."
    for dataset in datasets:
        yield from (notes.prefixed(f"{dataset.name}: ", note) for note in dataset.notes)

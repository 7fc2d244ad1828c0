"""Several data sets as one: `dsads,selfback@wrist,my_folder`."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harjax import locations
from harjax.data import channels as names
from harjax.data.balance import recording_name
from harjax.data.dataset import Dataset, at_rate, check_rate
from harjax.data.memory import DiskSpill
from harjax.data.names import in_natural_order, listed
from harjax.data.relabel import check_rules, new_name
from harjax.data.windows import EXCLUDED, UNLABELLED, Track, Windows
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError

# Sets that hold the same people, who must not land on both sides of a split.
_SAME_PEOPLE = {
    "uci_har": "hapt",
    "hapt12": "hapt",
    "fallalld12": "fallalld",
    "wisdm2019_gyro": "wisdm2019",
}


class _Part(NamedTuple):
    """One body position of a set. `columns` gives, by its name in the mixture, a channel's."""

    dataset: Dataset
    position: str
    columns: dict[str, int]

    def tracks(self) -> Iterator[Track]:
        content = self.dataset.content
        if isinstance(content, Windows):
            for x, y, subject in zip(content.x, content.y, content.subjects, strict=True):
                yield Track(x, np.full(len(x), y), str(subject), str(subject))
        else:
            start = f"{self.position}/" if _devices(self.dataset) else ""
            yield from (track for track in content if track.recording.startswith(start))


def _is_path(name: str) -> bool:
    folders = filter(None, (Path(), locations.data_dir()))
    return any(os.path.exists(os.path.join(folder, os.path.expanduser(name))) for folder in folders)


def is_mixture(name: str) -> bool:
    """A file or folder of that very name comes first."""
    return ("," in name or "@" in name) and not _is_path(name)


def parts_of(name: str) -> list[tuple[str, str]]:
    """Each set's name or path, and the position asked of it, if any."""
    parts = dict.fromkeys(filter(None, map(str.strip, name.split(","))))
    if not parts:
        raise HarjaxError(f"--dataset={name} names no data set. Give some, as in dsads,selfback.")
    return [(p, "") if "@" not in p or _is_path(p) else p.rpartition("@")[::2] for p in parts]


def with_absolute_parts(name: str) -> str:
    """A mixture's name that holds in any working folder."""

    def absolute(path: str) -> str:
        own = path not in SOURCES and os.path.exists(os.path.expanduser(path))
        return os.path.abspath(os.path.expanduser(path)) if own else path

    return ",".join(absolute(path) + (at and f"@{at}") for path, at in parts_of(name))


def _devices(dataset: Dataset) -> tuple[str, ...]:
    """The positions of a set whose tracks each hold one device."""
    return SOURCES[dataset.name].positions if dataset.name in SOURCES else ()


def _units(channels: Sequence[str]) -> dict[str, dict[str, int]]:
    """For each position, the columns of its channels, by their names without the position."""
    units: dict[str, dict[str, int]] = {}
    for column, channel in enumerate(channels):
        sensor = names.sensor_of(channel)
        kind, position = names.kind_and_position(sensor)
        units.setdefault(position, {})[kind + channel.removeprefix(sensor)] = column
    return units


def _split(dataset: Dataset, wanted: str, apart: bool) -> list[_Part]:
    whole = {channel: column for column, channel in enumerate(dataset.channels)}
    units = dict.fromkeys(_devices(dataset), whole) or _units(dataset.channels)
    if wanted and wanted not in units:
        known = listed(filter(None, units)) or "no named positions"
        raise HarjaxError(f"{dataset.name} has no position {wanted!r}. It has {known}.")
    if not wanted and not apart and not _devices(dataset):
        return [_Part(dataset, "", whole)]
    # A heart rate or a barometer with no position is no device of its own.
    moving = [at for at, unit in units.items() if names.triads(list(unit))] or list(units)
    return [_Part(dataset, at, units[at]) for at in ([wanted] if wanted else moving)]


def _shared_channels(parts: Sequence[_Part], sensors: Sequence[str]) -> tuple[str, ...]:
    for part in parts:
        have = tuple(part.columns)
        for sensor in sensors:
            if not {sensor, names.with_gravity(sensor)} & {
                name for c in have for name in (c, names.sensor_of(c), names.kind_of(c))
            }:
                raise names.missing_sensor(sensor, have, f"training with {part.dataset.name}")
    shared = tuple(c for c in parts[0].columns if all(c in part.columns for part in parts))
    if not shared:
        owned = {p.dataset.name: listed(names.columns_by_sensor(tuple(p.columns))) for p in parts}
        each = "; ".join(f"{name} has {own}" for name, own in owned.items())
        raise HarjaxError(f"The data sets share no sensor ({each}). Leave out one that differs.")
    return shared


def _new_labels(parts: Sequence[_Part], rules: Mapping[str, str], strict: bool) -> list[list[str]]:
    """A rule for `SET@POSITION:OLD` comes before one for `SET:OLD`, and that before one for all."""
    scoped = {old: new for old, new in rules.items() if ":" in old}
    forms = [
        [(f"{p.dataset.name}@{p.position}:{n}", f"{p.dataset.name}:{n}", n) for n in labels]
        for p, labels in ((part, part.dataset.labels) for part in parts)
    ]
    if strict:
        known = (three[at] for at in (2, 1, 0) for own in forms for three in own)
        check_rules(rules, list(dict.fromkeys(known)))

    def renamed(at_position: str, in_set: str, plain: str) -> str:
        changed = (new for form in (at_position, in_set) if (new := new_name(form, scoped)) != form)
        return next(changed, new_name(plain, rules))

    return [[renamed(*three) for three in own] for own in forms]


def _usual_sides(dataset: Dataset, subjects: list[str]) -> tuple[list[str], list[str]]:
    """The set's own test and validation subjects, or its last ones. Under three all train."""
    if dataset.test_subjects:
        return list(dataset.test_subjects), list(dataset.validation_subjects)
    if len(subjects) < 3:
        return [], []
    rest = len(subjects) - max(int(0.3 * len(subjects)), 1)
    return subjects[rest:], subjects[rest - max(int(0.15 * rest), 1) : rest]


def open_mixture(
    name: str,
    open_one: Callable[[str], Dataset],
    sensors: Sequence[str],
    rate_hz: float,
    rules: Mapping[str, str],
    strict: bool = True,
) -> Dataset:
    """The sensors that all have, at the lowest rate, with classes joined by name after `rules`.

    Unless all sets have the same positions, each position gives windows of its own.
    """
    asked = parts_of(name)
    opened = {path: open_one(path) for path in dict(asked)}
    apart = len({frozenset(_units(dataset.channels)) for dataset in opened.values()}) > 1
    apart |= any(position for _, position in asked)
    parts = [part for path, at in asked for part in _split(opened[path], at, apart)]
    channels = _shared_channels(parts, sensors)
    rate_hz = rate_hz or min(dataset.rate_hz for dataset in opened.values())
    renamed = _new_labels(parts, rules, strict)
    found = [label for own in renamed for label in own]
    labels = tuple(dict.fromkeys(n for n in (*rules.values(), *found) if n and n in found))

    tracks = []
    brief, test, validation = set[str](), set[str](), set[str]()
    prefixes: dict[str, str] = {}
    with DiskSpill() as spill:
        for part, own in zip(parts, renamed, strict=True):
            dataset, columns = part.dataset, [part.columns[channel] for channel in channels]
            check_rate(rate_hz, dataset.rate_hz, dataset.name)
            numbers = [labels.index(label) if label else EXCLUDED for label in own]
            table = np.array([*numbers, EXCLUDED, UNLABELLED], np.int16)
            same = _SAME_PEOPLE.get(dataset.name, dataset.name)
            people, subjects = prefixes.setdefault(same, dataset.name), set()
            for x, y, subject, recording in part.tracks():
                whence = recording_name(dataset.name, part.position, recording)
                track = Track(x[:, columns], table[y], f"{people}/{subject}", whence)
                tracks.append(at_rate(track, dataset.rate_hz, rate_hz, spill))
                subjects.add(subject)
            sides = _usual_sides(dataset, in_natural_order(subjects))
            test.update(f"{people}/{subject}" for subject in sides[0])
            validation.update(f"{people}/{subject}" for subject in sides[1])
            brief.update(own[dataset.labels.index(label)] for label in dataset.brief)

    sets = list(opened.values())
    places = listed((f"{p.dataset.name}@{p.position}".rstrip("@") for p in parts), 40)
    notes = [f"Joined {places}: {listed(names.columns_by_sensor(channels))} at {rate_hz:g} Hz."]
    notes += [f"{dataset.name}: {note}" for dataset in sets for note in dataset.notes]
    return dataclasses.replace(
        sets[0],
        name=",".join(dataset.name for dataset in sets),
        content=tracks,
        labels=labels,
        channels=channels,
        rate_hz=rate_hz,
        window=max(int(min(d.window / d.rate_hz for d in sets) * rate_hz + 1e-6), 1),
        sensors=(),
        brief=tuple(label for label in labels if label in brief),
        test_subjects=tuple(in_natural_order(test)),
        validation_subjects=tuple(in_natural_order(validation - test)),
        test_recordings=(),
        notes=tuple(notes),
        left_out=tuple(entry for dataset in sets for entry in dataset.left_out),
    )

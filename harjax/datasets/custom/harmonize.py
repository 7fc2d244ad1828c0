"""Brings recordings to one set of sensors and one rate, and says what that left out."""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data import channels as names
from harjax.data.dataset import Dataset, check_rate
from harjax.data.memory import DiskSpill
from harjax.data.names import in_natural_order, listed
from harjax.data.recording import Recording, Sensor, typical_interval
from harjax.data.resampling import even_segments
from harjax.data.windows import UNLABELLED, Track
from harjax.datasets.custom.files import Collection
from harjax.errors import HarjaxError

DEFAULT_RATE_HZ = 50.0
WINDOW_SECONDS = 2.56
_KINDS = ("acc", "linear_acc", "gravity", "gyro", "mag", "baro")
_HARMLESS = ("with notes or metadata", "in no format of recordings")


def _in_order(sensors: Sequence[str]) -> list[str]:
    return sorted(in_natural_order(sensors), key=lambda name: _KINDS.index(names.kind_of(name)))


def _choose_sensors(recordings: Sequence[Recording], wanted: Sequence[str]) -> list[str]:
    """Unless told, acceleration and rotation: the others tell the place more than the activity."""
    shared = [s for s in recordings[0].sensors if all(s in r.sensors for r in recordings)]
    if wanted:
        for recording in recordings:
            available = names.derivable(names.channels_of(recording.sensors))
            names.select(available, wanted, f"training on {recording.name}")
        channels = names.select(names.derivable(names.channels_of(shared)), wanted, "training")
        needed = {
            s if s in shared else names.with_gravity(s) for s in map(names.sensor_of, channels)
        }
        return [sensor for sensor in shared if sensor in needed]
    kinds = {names.kind_of(sensor) for sensor in shared}
    motion = ("acc" if "acc" in kinds else "linear_acc", "gyro")
    chosen = [sensor for sensor in shared if names.kind_of(sensor) in motion] or shared
    if not chosen:
        odd = next(r for r in recordings if set(r.sensors) != set(recordings[0].sensors))
        pair = " and ".join(f"{r.name} has {', '.join(r.sensors)}" for r in (recordings[0], odd))
        raise HarjaxError(f"The recordings share no sensor: {pair}. Remove those that differ.")
    return chosen


def _rate(sensor: Sensor, version: int) -> float:
    if version > 1:
        return sensor.rate_hz
    interval = typical_interval(sensor.distinct().times)
    return 1 / interval if interval else 0.0


def _tracks(
    recording: Recording,
    sensors: Sequence[str],
    labels: Sequence[str],
    rate_hz: float,
    on: DiskSpill,
) -> Iterator[Track]:
    for start, x in even_segments([recording.sensors[name] for name in sensors], rate_hz):
        times = start + np.arange(len(x)) / rate_hz
        y = np.full(len(x), UNLABELLED, np.int16)
        for span in recording.spans:
            first, stop = np.searchsorted(times, (span.start - 1e-6, span.end - 1e-6))
            y[first:stop] = labels.index(span.label)
        yield Track(on.put(x), on.put(y), recording.subject, recording.name)


def _look_alikes(distinct: Sequence[str]) -> list[str]:
    def plain(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().strip(" .")

    counts = Counter(map(plain, distinct))
    alike = [repr(name) for name in distinct if counts[plain(name)] > 1]
    return [f"Warning: {', '.join(alike)} look alike, and are kept apart."] if alike else []


def _about_rates(recordings: Sequence[Recording], rates: np.ndarray, rate_hz: float) -> list[str]:
    low, high = rates.min(), rates.max()
    if high < 1.1 * low:
        return [f"Read {len(rates)} recordings at about {np.median(rates):.4g} Hz."]
    notes = [f"Read {len(rates)} recordings at {low:.4g} to {high:.4g} Hz."]
    slow = [r for r, rate in zip(recordings, rates, strict=True) if rate < 0.8 * min(rate_hz, high)]
    if slow:
        notes.append(
            f"Warning: the rates run from {low:.4g} to {high:.4g} Hz. {len(slow)} recordings of "
            f"subjects {listed(in_natural_order(r.subject for r in slow))} lack the fast motion "
            f"that the others show at {rate_hz:g} Hz. --config.rate_hz={low:.3g} makes all alike."
        )
    return notes


def _about_reading(recordings: Sequence[Recording]) -> Iterator[str]:
    """The first recording's notes, and each kind of loss or doubt in the others once."""
    yield f"Of the first, {recordings[0].name}:"
    yield from (f"  {note}" for note in recordings[0].notes)
    kinds: dict[str, list[tuple[str, str]]] = {}
    for recording in recordings[1:]:
        for note in recording.notes:
            if note.startswith(("Skipped", "Left out", "Warning")):
                kinds.setdefault(re.sub(r"[\d.]+", "", note)[:40], []).append(
                    (recording.name, note)
                )
    for (name, note), *others in kinds.values():
        yield f"{note} That is in {name}" + (
            f", and like it in {len(others)} more." if others else "."
        )


def _about_sensors(recordings: Sequence[Recording], chosen: Sequence[str]) -> Iterator[str]:
    counts = Counter(name for recording in recordings for name in recording.sensors)
    unused = [name for name in sorted(counts) if name not in chosen]
    if unused:
        yield f"Not used: {', '.join(unused)}. --config.sensors chooses the sensors."
    for name in unused:
        if names.kind_of(name) in ("acc", "gyro") and counts[name] < len(recordings):
            lacking = listed((r.name for r in recordings if name not in r.sensors), 3)
            yield f"Warning: {name} is not used, since it is missing from {lacking}."


def _about_files(left_out: Sequence[tuple[str, str]]) -> Iterator[str]:
    for reason in dict.fromkeys(reason for _, reason in left_out):
        own = [name for name, why in left_out if why == reason]
        start = "Left out" if reason in _HARMLESS else "Warning: left out"
        yield f"{start} {len(own)} file{'s' * (len(own) > 1)} {reason}: {listed(own, 5)}."


def gather(
    name: str,
    recordings: Sequence[Recording],
    sensors: Sequence[str],
    rate_hz: float,
    files: Collection,
) -> Dataset:
    """The rate is 50 Hz unless told, or the recordings' own where that is lower."""
    chosen = _choose_sensors(recordings, sensors)
    chosen = chosen if files.version == 1 else _in_order(chosen)
    rates = np.array([_rate(r.sensors[chosen[0]], files.version) for r in recordings])
    native = float(np.median(rates))
    if files.case_length:
        rate_hz = round(native, 6)  # Ready windows are resampled whole, as they are recut.
    elif not rate_hz:
        slow = max(round(2 * native) / 2, 1)
        rate_hz = DEFAULT_RATE_HZ if native > 0.95 * DEFAULT_RATE_HZ else slow
    for recording, rate in zip(recordings, rates, strict=True):
        check_rate(rate_hz, rate or rate_hz, recording.name)
    labels = tuple(in_natural_order(span.label for r in recordings for span in r.spans))
    if len(labels) > np.iinfo(np.int16).max:
        raise HarjaxError(f"{name} has {len(labels)} classes. Name the labels with --label_column.")
    with DiskSpill() as spill:
        tracks = [t for r in recordings for t in _tracks(r, chosen, labels, rate_hz, spill)]
    with_tracks = {track.recording for track in tracks}
    silent = [r.name for r in recordings if r.name not in with_tracks]
    left_out = [*files.left_out, *((n, "whose sensors never run together") for n in silent)]
    window = round(WINDOW_SECONDS * rate_hz)
    if files.clips and tracks:
        window = min(window, int(np.quantile([len(t.y) for t in tracks], 0.1, method="lower")))
    dataset = Dataset(
        name=name,
        content=tracks,
        labels=labels,
        channels=names.channels_of(chosen),
        rate_hz=rate_hz,
        window=files.case_length or window,
        left_out=tuple(left_out),
        notes=(
            *_about_rates(recordings, rates, rate_hz),
            *_about_reading(recordings),
            *dict.fromkeys(files.notes),
            *_about_files(left_out),
            *_about_sensors(recordings, chosen),
            *_look_alikes(labels),
            *_look_alikes(in_natural_order(r.subject for r in recordings)),
        ),
    )
    if not files.case_length:
        return dataset
    windows, notes = dataset.windows(dataset.channels, step=files.case_length)
    return dataclasses.replace(dataset, content=windows, notes=tuple(notes))

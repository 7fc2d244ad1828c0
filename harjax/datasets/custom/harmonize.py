"""Brings a user's recordings to the same sensors and sampling rate, and notes what was left out."""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax import compat, notes
from harjax.data import channels
from harjax.data.dataset import Dataset, check_rate
from harjax.data.memory import DiskSpill
from harjax.data.names import in_natural_order, listed
from harjax.data.recording import Recording, Sensor, typical_interval
from harjax.data.resampling import even_segments
from harjax.data.windows import UNLABELLED, Track
from harjax.datasets.custom.files import METADATA, OWN_OUTPUT, UNKNOWN_FORMAT, DatasetFiles
from harjax.datasets.custom.sessions import session_notes
from harjax.errors import HarjaxError

# The rate and the window of UCI HAR, which most published models assume.
DEFAULT_RATE_HZ = 50.0
WINDOW_SECONDS = 2.56
# A sensor that is set to 50 Hz often delivers a little less, and still counts as 50 Hz.
_NEARLY_DEFAULT_RATE_HZ = 0.95 * DEFAULT_RATE_HZ
# Rates whose ratio is below this are reported as one rate.
_SAME_RATE_RATIO = 1.1
# A recording below this fraction of the others' rate lacks their high frequencies.
_SLOW_RATE_FRACTION = 0.8
# The window is shortened until at most this fraction of short clips is too short for it.
_TOO_SHORT_CLIP_FRACTION = 0.1
# Keeps rounding error from moving a sample across the edge of a labelled span.
_EDGE_TOLERANCE_SECONDS = 1e-6
# Notes that start with this many equal characters, numbers aside, are shown once.
_SIMILAR_NOTE_CHARACTERS = 40
_SENSOR_ORDER = ("acc", "linear_acc", "gravity", "gyro", "mag", "baro")


def harmonize(
    name: str,
    recordings: Sequence[Recording],
    sensors: Sequence[str],
    rate_hz: float,
    files: DatasetFiles,
) -> Dataset:
    """Makes one data set of recordings that may differ in their sensors and rates.

    Args:
        name: The data set's name.
        recordings: The labelled recordings.
        sensors: The sensors to keep. If empty, the motion sensors that all recordings have.
        rate_hz: The rate to resample to. If 0, 50 Hz, or the recordings' rate if that is lower.
        files: The files that the recordings came from.
    """
    chosen = _choose_sensors(recordings, sensors, files.version)
    rates = np.array([_measured_rate(r.sensors[chosen[0]], files.version) for r in recordings])
    rate_hz = _common_rate(rates, rate_hz, files)
    for recording, rate in zip(recordings, rates, strict=True):
        check_rate(rate_hz, rate or rate_hz, recording.name)
    labels = _labels(name, recordings)
    with DiskSpill() as spill:
        tracks = [t for r in recordings for t in _tracks(r, chosen, labels, rate_hz, spill)]
    left_out = [*files.left_out, *_without_tracks(recordings, tracks)]
    dataset = Dataset(
        name=name,
        content=tracks,
        labels=labels,
        channels=channels.channels_of(chosen),
        rate_hz=rate_hz,
        window=_default_window(tracks, rate_hz, files),
        left_out=tuple(left_out),
        notes=(
            *_rate_notes(recordings, rates, rate_hz),
            *_reader_notes(recordings),
            *dict.fromkeys(files.notes),
            *_left_out_notes(left_out),
            *_unused_sensor_notes(recordings, chosen),
            *session_notes({recording.subject for recording in recordings}, files.layout),
            *_look_alike_notes(labels),
            *_look_alike_notes(in_natural_order(r.subject for r in recordings)),
        ),
    )
    if not files.precut_length:
        return dataset
    windows, all_notes = dataset.windows(dataset.channels, step=files.precut_length)
    return dataclasses.replace(dataset, content=windows, notes=tuple(all_notes))


def _choose_sensors(
    recordings: Sequence[Recording], wanted: Sequence[str], version: int
) -> list[str]:
    shared = [s for s in recordings[0].sensors if all(s in r.sensors for r in recordings)]
    if wanted:
        chosen = _sensors_needed_for(wanted, recordings, shared)
    elif shared:
        chosen = _motion_sensors(shared) or shared
    else:
        first = recordings[0]
        odd = next(r for r in recordings if set(r.sensors) != set(first.sensors))
        pair = " and ".join(f"{r.name} has {', '.join(r.sensors)}" for r in (first, odd))
        raise HarjaxError(f"The recordings share no sensor: {pair}. Remove those that differ.")
    if not compat.orders_sensors_by_kind(version):
        return chosen
    return sorted(in_natural_order(chosen), key=lambda s: _SENSOR_ORDER.index(channels.kind_of(s)))


def _sensors_needed_for(
    wanted: Sequence[str], recordings: Sequence[Recording], shared: Sequence[str]
) -> list[str]:
    """The `wanted` sensors, with `acc` in place of a `linear_acc` that has to be derived."""
    for recording in recordings:  # Raises an error that names the recording which lacks a sensor.
        available = channels.derivable(channels.channels_of(recording.sensors))
        channels.select(available, wanted, f"training on {recording.name}")
    selected = channels.select(channels.derivable(channels.channels_of(shared)), wanted, "training")
    sensors = map(channels.sensor_of, selected)
    needed = {sensor if sensor in shared else channels.with_gravity(sensor) for sensor in sensors}
    return [sensor for sensor in shared if sensor in needed]


def _motion_sensors(sensors: Sequence[str]) -> list[str]:
    """Accelerometers and gyroscopes. Other sensors reveal the place more than the activity."""
    acceleration = "acc" if "acc" in map(channels.kind_of, sensors) else "linear_acc"
    return [sensor for sensor in sensors if channels.kind_of(sensor) in (acceleration, "gyro")]


def _measured_rate(sensor: Sensor, version: int) -> float:
    if compat.measures_rate_between_gaps(version):
        return sensor.rate_hz
    interval = typical_interval(sensor.distinct().times)
    return 1 / interval if interval else 0.0


def _common_rate(rates: np.ndarray, requested_hz: float, files: DatasetFiles) -> float:
    median_hz = float(np.median(rates))
    if files.precut_length:
        return round(median_hz, 6)  # Pre-cut windows are resampled later, each as a whole.
    if requested_hz:
        return requested_hz
    if median_hz > _NEARLY_DEFAULT_RATE_HZ:
        return DEFAULT_RATE_HZ
    return max(round(2 * median_hz) / 2, 1)  # To the nearest 0.5 Hz.


def _labels(name: str, recordings: Sequence[Recording]) -> tuple[str, ...]:
    labels = tuple(in_natural_order(span.label for r in recordings for span in r.spans))
    if len(labels) > np.iinfo(np.int16).max:
        raise HarjaxError(f"{name} has {len(labels)} classes. Name the labels with --label_column.")
    return labels


def _tracks(
    recording: Recording,
    sensors: Sequence[str],
    labels: Sequence[str],
    rate_hz: float,
    spill: DiskSpill,
) -> Iterator[Track]:
    """Resamples a recording and labels its samples. A gap starts a new track."""
    for start, x in even_segments([recording.sensors[name] for name in sensors], rate_hz):
        times = start + np.arange(len(x)) / rate_hz
        y = np.full(len(x), UNLABELLED, np.int16)
        for span in recording.spans:
            edges = np.array([span.start, span.end]) - _EDGE_TOLERANCE_SECONDS
            first, stop = np.searchsorted(times, edges)
            y[first:stop] = labels.index(span.label)
        yield Track(spill.put(x), spill.put(y), recording.subject, recording.name)


def _without_tracks(
    recordings: Sequence[Recording], tracks: Sequence[Track]
) -> list[tuple[str, str]]:
    used = {track.recording for track in tracks}
    return [(r.name, "whose sensors never run together") for r in recordings if r.name not in used]


def _default_window(tracks: Sequence[Track], rate_hz: float, files: DatasetFiles) -> int:
    window = round(WINDOW_SECONDS * rate_hz)
    if files.has_short_clips and tracks:
        lengths = [len(track.y) for track in tracks]
        window = min(window, int(np.quantile(lengths, _TOO_SHORT_CLIP_FRACTION, method="lower")))
    return files.precut_length or window


def _rate_notes(
    recordings: Sequence[Recording], rates: np.ndarray, rate_hz: float
) -> Iterator[str]:
    low, high = rates.min(), rates.max()
    if high < _SAME_RATE_RATIO * low:
        yield f"Read {len(rates)} recordings at about {np.median(rates):.4g} Hz."
        return
    yield f"Read {len(rates)} recordings at {low:.4g} to {high:.4g} Hz."
    slow_hz = _SLOW_RATE_FRACTION * min(rate_hz, high)
    if slow := [r for r, rate in zip(recordings, rates, strict=True) if rate < slow_hz]:
        yield notes.warning(
            f"the rates run from {low:.4g} to {high:.4g} Hz. {len(slow)} recordings of "
            f"subjects {listed(in_natural_order(r.subject for r in slow))} lack the fast motion "
            f"that the others show at {rate_hz:g} Hz. --config.rate_hz={low:.3g} makes all alike."
        )


def _reader_notes(recordings: Sequence[Recording]) -> Iterator[str]:
    """All notes on the first recording. Of the rest, warnings and what was left out, each once."""
    yield f"Of the first, {recordings[0].name}:"
    yield from (notes.prefixed("  ", note) for note in recordings[0].notes)
    similar: dict[str, list[tuple[str, str]]] = {}
    for recording in recordings[1:]:
        for note in recording.notes:
            if notes.is_warning(note) or notes.kind_of(note) is notes.Kind.LEFT_OUT:
                key = re.sub(r"[\d.]+", "", note)[:_SIMILAR_NOTE_CHARACTERS]
                similar.setdefault(key, []).append((recording.name, note))
    for (name, note), *others in similar.values():
        more = f", and like it in {len(others)} more" if others else ""
        yield notes.Note(f"{note} That is in {name}{more}.", notes.kind_of(note))


def _left_out_notes(left_out: Sequence[tuple[str, str]]) -> Iterator[str]:
    """One note for each reason. It is a warning if the files might be recordings."""
    for reason in dict.fromkeys(reason for _, reason in left_out):
        names = [name for name, why in left_out if why == reason]
        text = f"{len(names)} file{'s' * (len(names) > 1)} {reason}: {listed(names, 5)}."
        if reason in (METADATA, OWN_OUTPUT, UNKNOWN_FORMAT):
            yield notes.left_out(f"Left out {text}")
        else:
            yield notes.warning(f"left out {text}")


def _unused_sensor_notes(recordings: Sequence[Recording], chosen: Sequence[str]) -> Iterator[str]:
    unused = sorted({name for recording in recordings for name in recording.sensors} - set(chosen))
    if unused:
        yield f"Not used: {', '.join(unused)}. --config.sensors chooses the sensors."
    for name in unused:
        lacking = [recording.name for recording in recordings if name not in recording.sensors]
        if lacking and channels.kind_of(name) in ("acc", "gyro"):
            yield notes.warning(
                f"{name} is not used, since it is missing from {listed(lacking, 3)}."
            )


def _look_alike_notes(names: Sequence[str]) -> Iterator[str]:
    """Warns of distinct names that were probably meant as one, such as "Walk" and "walk"."""

    def simplified(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().strip(" .")

    counts = Counter(map(simplified, names))
    if alike := [repr(name) for name in names if counts[simplified(name)] > 1]:
        yield notes.warning(f"{', '.join(alike)} look alike, and are kept apart.")

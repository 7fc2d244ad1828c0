"""Reads the recordings of daily life. docs/everyday.md says where each copy comes from.

HARJAX_DATA_DIR holds them in `daily_life/`:

    acti-motus/   that repository's `validations` folder: HARTH, HAR70+ and Lendt et al.
    hongn/        `AEROBIC` and `STRESS`
    exams/        `S1` to `S10`
    qrowd/        `bike.csv`, `bus.csv`, `car.csv`, `still.csv`, `train.csv` and `walk.csv`
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax import locations
from harjax.data.channels import GRAVITY
from harjax.data.recording import Recording, Sensor
from harjax.datasets.loading import open_dataset
from harjax.errors import HarjaxError

_EMPATICA_HZ, _EMPATICA_COUNTS_PER_G = 32, 64
_QROWD_HZ = 15
_MIN_TRACK_SECONDS = 30
# Hongn's `data_constraints.txt`: from this row on, the file repeats itself.
_HONGN_REPEATS_FROM = {"STRESS/S02": 49_543}
# Before the exams began at 09:00, the wristbands were carried together.
_EXAM_ZONE, _EXAM_FROM, _EXAM_SECONDS = "America/Chicago", pd.Timedelta("9h20min"), 3600
_MISCALIBRATED = {("S024", "back")}  # It rests at 0.75 g.


class Labelled(NamedTuple):
    """One accelerometer, with the set's own label for each of its `seconds`."""

    dataset: str
    position: str
    subject: str
    acc: Sensor
    seconds: np.ndarray
    labels: np.ndarray
    path: Path

    def recording(self) -> Recording:
        return Recording({"acc": self.acc}, name=str(self.path))


def _folder(name: str) -> Path:
    folder = Path(locations.data_dir() or "", "daily_life", name)
    if not folder.is_dir():
        raise HarjaxError(f"{folder} is missing. docs/everyday.md says where to get it.")
    return folder


def _annotated(dataset: str, folder: str, positions: dict[str, str]) -> Iterator[Labelled]:
    """A set in acti-motus's layout, which was labelled from video."""
    root = _folder("acti-motus") / folder / "data"
    for subfolder, position in positions.items():
        for path in sorted((root / subfolder).glob("*.parquet")):
            truth_path = root / "ground_truth" / path.name
            if not truth_path.exists() or (path.stem, position) in _MISCALIBRATED:
                continue
            samples, truth = pd.read_parquet(path), pd.read_parquet(truth_path)
            if "condition" in truth:
                truth = truth[truth["condition"] == "free-living"]
            if truth.empty:
                continue
            origin = samples.index[0].floor("s")
            times = (samples.index - origin).total_seconds().to_numpy()
            acc = Sensor(times, GRAVITY * samples.to_numpy(np.float32))
            seconds = (truth.index - origin).total_seconds().to_numpy().astype(int)
            labels = truth["ground_truth"].to_numpy(str)
            yield Labelled(dataset, position, path.stem.split("_")[0], acc, seconds, labels, path)


def harth() -> Iterator[Labelled]:
    return _annotated("harth", "axivity_thigh_back_adults", {"thigh": "thigh", "trunk": "back"})


def har70() -> Iterator[Labelled]:
    return _annotated("har70", "axivity_thigh_back_seniors", {"thigh": "thigh", "trunk": "back"})


def lendt() -> Iterator[Labelled]:
    """For testing only: nothing is trained or chosen on it."""
    return _annotated("lendt", "sens_thigh", {"thigh": "thigh"})


def _one_activity(
    names: tuple[str, str, str], values: np.ndarray, rate_hz: float, label: str, path: Path
) -> Labelled:
    acc = Sensor(np.arange(len(values)) / rate_hz, values.astype(np.float32))
    seconds = np.arange(int(len(values) / rate_hz))
    return Labelled(*names, acc, seconds, np.full(len(seconds), label), path)


def _empatica(path: Path) -> tuple[str, np.ndarray]:
    """The start time as the file writes it, and the samples in m/s²."""
    with path.open() as file:
        start = file.readline().split(",")[0]
    counts = pd.read_csv(path, header=None, skiprows=2).to_numpy(np.float32)
    return start, counts * GRAVITY / _EMPATICA_COUNTS_PER_G


def hongn() -> Iterator[Labelled]:
    """Labelled by rule: the protocol runs from the second button press to the last but one."""
    for session, label in (("STRESS", "seated_work"), ("AEROBIC", "exercise_bike")):
        for path in sorted((_folder("hongn") / session).glob("*/ACC.csv")):
            presses = path.with_name("tags.csv").read_text().splitlines()
            if len(presses) < 4:
                continue
            start, values = _empatica(path)
            values = values[: _HONGN_REPEATS_FROM.get(f"{session}/{path.parent.name}")]
            bounds = pd.to_datetime([presses[1], presses[-2]]) - pd.Timestamp(start)
            first, stop = np.maximum(bounds.total_seconds() * _EMPATICA_HZ, 0).astype(int)
            names = ("hongn", "wrist", path.parent.name.split("_")[0])
            if len(values[first:stop]):
                yield _one_activity(names, values[first:stop], _EMPATICA_HZ, label, path)


def exams() -> Iterator[Labelled]:
    """Labelled by rule: one hour in the middle of each midterm."""
    for path in sorted(_folder("exams").glob("*/Midterm*/ACC.csv")):
        text, values = _empatica(path)
        start = pd.Timestamp(float(text), unit="s", tz=_EXAM_ZONE)
        first = int((start.normalize() + _EXAM_FROM - start).total_seconds() * _EMPATICA_HZ)
        hour = values[first : first + _EXAM_SECONDS * _EMPATICA_HZ]
        names = ("exams", "wrist", path.parents[1].name)
        yield _one_activity(names, hour, _EMPATICA_HZ, "seated_work", path)


def _trips(dataset: str, modes: tuple[str, ...]) -> Iterator[Labelled]:
    for mode in modes:
        path = _folder("qrowd") / f"{mode}.csv"
        for user, rows in pd.read_csv(path).groupby("user"):
            values = rows[["x", "y", "z"]].to_numpy()
            yield _one_activity((dataset, "phone", str(user)), values, _QROWD_HZ, mode, path)


def qrowd() -> Iterator[Labelled]:
    """The trips that were added to the repository later, under its MIT licence."""
    return _trips("qrowd", ("bus", "train"))


def qrowd_course() -> Iterator[Labelled]:
    """For testing only: these seem to come from a university course that states no terms."""
    return _trips("qrowd_course", ("car", "bike", "walk", "still"))


def wisdm2019_wrist() -> Iterator[Labelled]:
    """Three minutes of each activity, which include chores and meals."""
    dataset = open_dataset("wisdm2019")
    assert isinstance(dataset.content, list)
    for track in dataset.content:
        if track.recording.startswith("wrist/"):
            names, label = ("wisdm2019", "wrist", track.subject), dataset.labels[track.y[0]]
            if len(track.x) >= _MIN_TRACK_SECONDS * dataset.rate_hz:
                yield _one_activity(names, track.x, dataset.rate_hz, label, Path(track.recording))


TRAINING_SETS: dict[str, Callable[[], Iterator[Labelled]]] = {
    reader.__name__: reader for reader in (harth, har70, hongn, exams, qrowd)
}

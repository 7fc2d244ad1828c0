"""Opens a data set by its name or its path."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax import locations
from harjax.compat import DATA_VERSION
from harjax.data.dataset import Dataset
from harjax.data.memory import within_memory
from harjax.data.relabel import check_rules, relabelled
from harjax.data.windows import Windows
from harjax.datasets import everyday
from harjax.datasets.mixture import is_mixture, open_mixture
from harjax.datasets.options import DataOptions, as_pairs, parse_options
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError, unknown_name
from harjax.reading.options import ReadOptions
from harjax.storage import read_arrays

_NPZ_KEYS = ("x", "y", "subject", "labels", "channels", "rate_hz")


def dataset_path(name: str) -> Path:
    """A relative path is looked for in the working folder, then in HARJAX_DATA_DIR."""
    for folder in filter(None, (Path(), locations.data_dir())):
        if name and (folder / os.path.expanduser(name)).exists():
            return folder / os.path.expanduser(name)
    if "/" in name or Path(name).suffix:
        raise HarjaxError(f"There is no file or folder {name}. Check the path given as --dataset.")
    raise unknown_name("data set", name, SOURCES)


def open_dataset(
    name: str,
    sensors: Sequence[str] = (),
    rate_hz: float = 0,
    reading: Sequence[str] = (),
    version: int = DATA_VERSION,
    strict: bool = True,
) -> Dataset:
    """A user's own recordings are brought to `sensors` and `rate_hz` as they are read.

    `reading` has flags as `NAME=VALUE`. An earlier `version` gives the data as a run of that time
    saw it. Unless `strict`, the flags may name classes that this set lacks.
    """
    choices, options = parse_options(reading)

    def open_one(name: str) -> Dataset:
        return _opened(name, sensors, rate_hz, choices, options, version)

    with within_memory(name):
        if is_mixture(name):
            dataset = open_mixture(name, open_one, sensors, rate_hz, choices.relabel, strict)
            choices = dataclasses.replace(choices, relabel={})
        else:
            dataset = open_one(name)
    return with_choices(dataset, choices, strict)


def _opened(
    name: str,
    sensors: Sequence[str],
    rate_hz: float,
    choices: DataOptions,
    options: ReadOptions,
    version: int,
) -> Dataset:
    if name in SOURCES:
        from harjax.datasets import prepared

        return prepared.load(SOURCES[name], any(s.startswith("features") for s in sensors), version)
    if name == everyday.NAME:
        sets = ",".join(everyday.SETS)
        mixture = open_mixture(sets, open_dataset, sensors, rate_hz, everyday.RULES)
        return dataclasses.replace(mixture, name=name)
    path = dataset_path(name)
    if path.suffix.lower() == ".npz":
        return Dataset.of_windows(path.name, read_npz(path))
    from harjax.datasets.custom.loading import read_own_dataset

    return read_own_dataset(path, sensors, rate_hz, choices, options, version)


def with_choices(dataset: Dataset, choices: DataOptions, strict: bool = True) -> Dataset:
    """After --relabel and --brief, which hold for data of any kind."""
    if strict:
        check_rules(choices.relabel, dataset.labels)
    dataset = relabelled(dataset, choices.relabel)
    if strict and (absent := [name for name in choices.brief if name not in dataset.labels]):
        raise unknown_name("--brief class", absent[0], dataset.labels, "harjax train --dry_run")
    return dataclasses.replace(dataset, brief=(*dataset.brief, *choices.brief))


def read_npz(path: Path) -> Windows:
    arrays = read_arrays(path)
    if "subjects" in arrays:
        arrays.setdefault("subject", arrays["subjects"])
    named = "y" in arrays and arrays["y"].dtype.kind in "SU"
    if missing := [
        key for key in _NPZ_KEYS if key not in arrays and not (named and key == "labels")
    ]:
        raise HarjaxError(f"{path} lacks {', '.join(missing)}. It needs {', '.join(_NPZ_KEYS)}.")
    subjects = arrays["subject"].ravel()
    if subjects.dtype.kind == "f" and (subjects == np.rint(subjects)).all():
        subjects = subjects.astype(int)
    try:
        labels, channels = (
            tuple(arrays[key].ravel().astype(str)) if key in arrays else None
            for key in ("labels", "channels")
        )
        rate_hz = arrays["rate_hz"].item()
        return Windows(arrays["x"], arrays["y"].ravel(), subjects, labels, channels, rate_hz)
    except ValueError as error:
        raise HarjaxError(f"{path}: {error}") from None


def load_windows(
    dataset: str | os.PathLike[str],
    *,
    window: int = 0,
    step: int = 0,
    rate_hz: float = 0,
    **reading: Any,
) -> Windows:
    """The labelled windows of a named data set, an .npz, or a folder or table of recordings.

    `window` and `step` count samples. Zero stands for the data set's usual value. `reading` has
    the reading flags, as in `layout="{activity}/{subject}.csv", relabel={"jog": "run"}`.
    """
    opened = open_dataset(os.fspath(dataset), rate_hz=rate_hz, reading=as_pairs(reading))
    windows, _ = opened.windows(opened.usual_channels(), rate_hz, window, step)
    return windows.take(windows.y >= 0)


def prepare_dataset(name: str) -> tuple[str, Path]:
    """Prepares a public data set. Gives the name and the `data_dir` for `tfds.data_source`."""
    if name not in SOURCES:
        raise unknown_name("data set", name, SOURCES)
    from harjax.datasets import prepared

    folder = prepared.prepare(SOURCES[name])
    return folder.parent.name, folder.parents[1]

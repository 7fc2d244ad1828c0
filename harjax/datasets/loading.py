"""Opens a data set by its name or its path."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax import locations, notes
from harjax.compat import DATA_VERSION
from harjax.data.dataset import Dataset
from harjax.data.memory import within_memory
from harjax.data.relabel import check_rules, relabelled
from harjax.data.windows import Windows
from harjax.datasets import everyday
from harjax.datasets.mixture import is_mixture, open_mixture
from harjax.datasets.options import DataOptions
from harjax.datasets.public import SOURCES
from harjax.errors import HarjaxError, unknown_name
from harjax.storage import read_arrays

_NPZ_KEYS = ("x", "y", "subject", "labels", "channels", "rate_hz")
_NO_FLAGS = DataOptions()


def load_windows(
    dataset: str | os.PathLike[str],
    *,
    window: int = 0,
    step: int = 0,
    rate_hz: float = 0,
    **reading: Any,
) -> Windows:
    """Loads a data set and cuts it into labelled windows.

    A public data set is downloaded and cached the first time. Signs that the data may be wrong,
    such as a recording that could not be used, are raised as a `HarjaxWarning`.

    Args:
        dataset: The name of a public data set, such as `"watch"`, or the path of an `.npz` file
            of windows, a folder or archive of recordings, a manifest, or a table with a label
            column. Several names or paths, separated by commas, are joined into one data set.
        window: The length of a window, in samples at `rate_hz`. 0 means the data set's default,
            which for your own recordings is 2.56 s.
        step: The samples from the start of one window to the next. 0 means half a window.
        rate_hz: The sampling rate to resample to, in Hz. 0 means the data set's default, which
            for your own recordings is 50 Hz, or their rate if that is lower.
        **reading: The command line's reading flags, as keywords. For example,
            `layout="{activity}/{subject}.csv"` or `relabel={"jog": "run"}`.

    Returns:
        The labelled windows of all subjects. `x` has shape (window, time, channel), in m/s²,
        rad/s, µT and hPa. `y` and `subjects` have shape (window,).

    Raises:
        HarjaxError: If the data set cannot be found or read, its layout or units are ambiguous,
            a reading flag is wrong, or it gives no labelled window.

    Example:
        >>> windows = harjax.load_windows("watch", window=100)
        >>> windows.x.shape[1:], windows.rate_hz
        ((100, 6), 50.0)
        >>> windows.labels[windows.y[0]]
        'pendulum'
    """
    opened = open_dataset(os.fspath(dataset), rate_hz=rate_hz, options=DataOptions.of(reading))
    windows, dataset_notes = opened.windows(opened.usual_channels(), rate_hz, window, step)
    notes.warn(dataset_notes)
    return windows.take(windows.y >= 0)


def prepare_dataset(name: str) -> tuple[str, Path]:
    """Downloads and caches a public data set, so that TensorFlow Datasets (TFDS) can open it.

    `load_windows` and `train` do this themselves. Call it to use the recordings in an input
    pipeline of your own. TensorFlow is not needed.

    Args:
        name: The name of a public data set, as `harjax list` shows it.

    Returns:
        The `name` and the `data_dir` to pass to `tfds.data_source`. The only split is `"train"`.
        An example is a recording: `x` (time, channel) in m/s², rad/s, µT and hPa, `y` (time,)
        with a negative value where there is no label, `subject` and `recording`. In `uci_har`
        it is a window: `x`, `label`, `features` (561,) and `subject`.

    Raises:
        HarjaxError: If the name is unknown, the data is not on this machine and cannot be
            downloaded, or the cache cannot be written.

    Example:
        >>> import tensorflow_datasets as tfds
        >>> name, data_dir = harjax.prepare_dataset("watch")
        >>> recordings = tfds.data_source(name, data_dir=data_dir, split="train")
        >>> name, len(recordings)
        ('harjax_watch', 140)
    """
    if name not in SOURCES:
        raise unknown_name("data set", name, SOURCES)
    from harjax.datasets import prepared

    folder = prepared.prepare(SOURCES[name])
    return folder.parent.name, folder.parents[1]


def open_dataset(
    name: str,
    sensors: Sequence[str] = (),
    rate_hz: float = 0,
    options: DataOptions = _NO_FLAGS,
    version: int = DATA_VERSION,
    strict: bool = True,
) -> Dataset:
    """Opens any kind of data set, before it is cut into windows.

    Args:
        name: A public data set's name, a path, or several of those separated by commas.
        sensors: The sensors to keep of a user's recordings. Empty for the default.
        rate_hz: The rate to resample a user's recordings, or a mixture, to. 0 for the default.
        options: The reading flags.
        version: An older data version reads the data as a run of that version did.
        strict: Whether it is an error if --relabel or --brief names a class that the data lacks.
    """

    def open_one(name: str) -> Dataset:
        return _open_single(name, sensors, rate_hz, options, version)

    with within_memory(name):
        if is_mixture(name):
            dataset = open_mixture(name, open_one, sensors, rate_hz, options.relabel, strict)
            options = dataclasses.replace(options, relabel={})  # The mixture has applied them.
        else:
            dataset = open_one(name)
    return with_choices(dataset, options, strict)


def _open_single(
    name: str, sensors: Sequence[str], rate_hz: float, options: DataOptions, version: int
) -> Dataset:
    # The imports are late because pandas and TFDS are slow to import.
    if name in SOURCES:
        from harjax.datasets import prepared

        wants_features = any(sensor.startswith("features") for sensor in sensors)
        return prepared.load(SOURCES[name], wants_features, version)
    if name == everyday.NAME:
        sets = ",".join(everyday.SETS)
        mixture = open_mixture(sets, open_dataset, sensors, rate_hz, everyday.RULES)
        return dataclasses.replace(mixture, name=name)
    path = dataset_path(name)
    if path.suffix.lower() == ".npz":
        return Dataset.of_windows(path.name, _read_npz(path))
    from harjax.datasets.custom.loading import read_custom_dataset

    return read_custom_dataset(path, sensors, rate_hz, options, version)


def dataset_path(name: str) -> Path:
    """Looks for a relative path in the working folder, then in HARJAX_DATA_DIR."""
    for folder in filter(None, (Path(), locations.data_dir())):
        if name and (folder / os.path.expanduser(name)).exists():
            return folder / os.path.expanduser(name)
    if "/" in name or Path(name).suffix:
        raise HarjaxError(f"There is no file or folder {name}. Check the path given as --dataset.")
    raise unknown_name("data set", name, SOURCES)


def with_choices(dataset: Dataset, options: DataOptions, strict: bool = True) -> Dataset:
    """Applies --relabel and --brief, the two flags that apply to every kind of data set."""
    if strict:
        check_rules(options.relabel, dataset.labels)
    dataset = relabelled(dataset, options.relabel)
    if strict and (absent := [name for name in options.brief if name not in dataset.labels]):
        raise unknown_name("--brief class", absent[0], dataset.labels, "harjax train --dry_run")
    return dataclasses.replace(dataset, brief=(*dataset.brief, *options.brief))


def _read_npz(path: Path) -> Windows:
    arrays = read_arrays(path)
    if "subjects" in arrays:
        arrays.setdefault("subject", arrays["subjects"])
    y_is_text = "y" in arrays and arrays["y"].dtype.kind in "SU"
    optional = ["labels"] if y_is_text else []
    if missing := [key for key in _NPZ_KEYS if key not in (*arrays, *optional)]:
        raise HarjaxError(f"{path} lacks {', '.join(missing)}. It needs {', '.join(_NPZ_KEYS)}.")
    subjects = arrays["subject"].ravel()
    if subjects.dtype.kind == "f" and (subjects == np.rint(subjects)).all():
        subjects = subjects.astype(int)  # Subject 3.0 is called "3".
    try:
        labels = tuple(arrays["labels"].ravel().astype(str)) if "labels" in arrays else None
        channels = tuple(arrays["channels"].ravel().astype(str))
        rate_hz = arrays["rate_hz"].item()
        return Windows(arrays["x"], arrays["y"].ravel(), subjects, labels, channels, rate_hz)
    except ValueError as error:
        raise HarjaxError(f"{path}: {error}") from None

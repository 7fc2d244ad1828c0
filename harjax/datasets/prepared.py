"""Prepares a public data set once, and caches it with TensorFlow Datasets (but no TensorFlow)."""

import contextlib
import dataclasses
import io
import json
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from harjax import compat, locations, notes, process, progress
from harjax.data.dataset import Dataset
from harjax.data.memory import cache_error
from harjax.data.windows import Track, Windows
from harjax.datasets import locate
from harjax.datasets.public.source import Example, Source
from harjax.errors import HarjaxError
from harjax.reading.archives import open_members

# Increase this when a reader's output changes, so that old caches are not used.
VERSION = "2.0.0"


@contextlib.contextmanager
def _quiet_tfds() -> Iterator[Any]:
    """Imports TFDS with its logs, progress bars and cloud access off, and restores them after."""
    with process.silenced("absl"):
        import tensorflow_datasets as tfds

        cloud, bars = tfds.core.utils.gcs_utils, tfds.core.utils.tqdm_utils
        before = cloud._is_gcs_disabled, bars._active
        cloud._is_gcs_disabled, bars._active = True, False
        try:
            yield tfds
        finally:
            cloud._is_gcs_disabled, bars._active = before


def _tfds_features(tfds: Any, source: Source) -> Any:
    def tensor(dtype: type, *shape: int | None) -> Any:
        return tfds.features.Tensor(shape=shape, dtype=dtype, encoding="bytes")

    if source.features:
        fields = {
            "x": tensor(np.float32, source.window, len(source.channels)),
            "label": tfds.features.ClassLabel(names=source.labels),
            "features": tensor(np.float32, source.features),
        }
    else:
        fields = {
            "x": tensor(np.float32, None, len(source.channels)),
            "y": tensor(np.int32, None),
            "recording": tfds.features.Text(),
        }
    return tfds.features.FeaturesDict({**fields, "subject": tfds.features.Text()})


def _read_examples(source: Source, found: locate.LocalCopy) -> tuple[list[Any], dict[str, Any]]:
    """The examples, and the metadata to store with them."""
    progress.say(f"Preparing {source.name}, once, from {found.path}")
    skipped: Counter[str] = Counter()
    with open_members(found.path, source.inner_archive) as members:
        examples = [_as_dict(example, source) for example in source.read(members, skipped)]
    if not examples:
        raise HarjaxError(f"{found.path} holds no usable row of {source.name}. Get it again.")
    metadata = {name: getattr(source, name) for name in ("labels", "channels", "rate_hz")}
    return examples, {"signature": found.signature, "skipped": skipped, **metadata}


def _as_dict(example: Example, source: Source) -> dict[str, Any]:
    if not isinstance(example, Track):
        return example
    x, y = example.x * source.axis_signs(), example.y.astype(np.int32)
    return {**example._asdict(), "x": x, "y": y}


def _write_tfds(
    tfds: Any, source: Source, examples: list[Any], metadata: dict[str, Any], scratch: Path
) -> Path:
    class Builder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
        name = f"harjax_{source.name}"
        VERSION = tfds.core.Version(VERSION)

        def _info(self) -> Any:
            return tfds.core.DatasetInfo(
                builder=self,
                description=source.description,
                citation=source.citation,
                homepage=source.url,
                features=_tfds_features(tfds, source),
                metadata=tfds.core.MetadataDict(metadata),
                disable_shuffling=True,
            )

        def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
            return {"train": self._generate_examples()}

        def _generate_examples(self) -> Iterator[tuple[int, Any]]:
            yield from enumerate(examples)

    builder = Builder(data_dir=scratch, file_format="array_record")
    with contextlib.redirect_stdout(io.StringIO()):
        builder.download_and_prepare(
            download_config=tfds.download.DownloadConfig(try_download_gcs=False)
        )
    return Path(builder.data_dir)


def _cached_metadata(folder: Path) -> dict[str, Any]:
    """Empty if the data set is not cached, or its metadata file is damaged."""
    try:
        stored = json.loads((folder / "metadata.json").read_text(encoding="utf-8"))
        return {"signature": stored["signature"], "skipped": dict(stored["skipped"])}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _rebuild(
    source: Source, found: locate.LocalCopy | None, damaged: list[str], folder: Path
) -> None:
    try:
        content = _read_examples(source, found or locate.fetch(source, damaged))
    except HarjaxError as error:
        if not (found and source.downloadable and found.path == locate.download_path(source)):
            raise
        # The downloaded archive has been damaged since, so download it again.
        content = _read_examples(source, locate.fetch(source, [str(error)]))
    scratch = folder.parents[1] / f".{source.name}.partial"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        with _quiet_tfds() as tfds:
            built = _write_tfds(tfds, source, *content, scratch)
        shutil.rmtree(folder, ignore_errors=True)
        folder.parent.mkdir(exist_ok=True)
        built.rename(folder)
    except (OSError, RuntimeError) as error:  # ArrayRecord raises RuntimeError on a full disk.
        raise cache_error(error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def prepare(source: Source, force: bool = False) -> Path:
    """Returns the cache folder. Builds it if it is missing or out of date, or if `force`."""
    root = locations.cache_dir() / "tfds"
    folder = root / f"harjax_{source.name}" / VERSION

    def is_ready(found: locate.LocalCopy | None) -> bool:
        cached = _cached_metadata(folder).get("signature")
        return bool(cached) and not force and (found is None or found.signature == cached)

    damaged: list[str] = []
    found = locate.find(source, damaged)
    if is_ready(found):  # Checked before locking, so that a read-only cache works.
        return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(root / f".{source.name}.lock").acquire()
    except OSError as error:
        raise cache_error(error) from None
    with lock:
        if not is_ready(found):  # Another process may have made it meanwhile.
            _rebuild(source, found, damaged, folder)
    return folder


def _read_cache(folder: Path) -> list[Any]:
    try:
        with _quiet_tfds() as tfds:
            examples = tfds.builder_from_directory(folder).as_data_source(split="train")
            return examples.__getitems__(range(len(examples)))
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each library underneath has its own errors for a damaged file.
        reason = " ".join(str(error).split())[:160]
        raise HarjaxError(f"The cache {folder} is damaged ({reason}). Delete it.") from None


def load(source: Source, features: bool = False, version: int = compat.DATA_VERSION) -> Dataset:
    """Loads a public data set. With `features`, its precomputed features replace its signals."""
    folder = prepare(source)
    try:
        records = _read_cache(folder)
    except HarjaxError:
        progress.say(f"The cache of {source.name} is damaged, so it is made again.")
        records = _read_cache(prepare(source, force=True))
    subjects = [record["subject"].decode() for record in records]
    channels, window, sensors = source.channels, source.window, source.sensors
    content: Windows | list[Track]
    if source.features:
        content = _windows(source, records, subjects, features)
        if features:
            channels, window, sensors = content.channels, 1, ()
    else:
        content = _tracks(source, records, subjects, version)
    skipped = _cached_metadata(folder)["skipped"]
    dataset = Dataset(
        name=source.name,
        content=content,
        labels=source.labels,
        channels=channels,
        rate_hz=source.rate_hz,
        window=window,
        sensors=sensors,
        brief=source.brief,
        notes=tuple(notes.left_out(f"Skipped {n} {what}.") for what, n in skipped.items() if n),
    )
    test = tuple(map(str, source.test_subjects))
    validation = tuple(map(str, source.validation_subjects))
    if set(test + validation) <= set(subjects):
        return dataclasses.replace(dataset, test_subjects=test, validation_subjects=validation)
    note = f"This copy of {source.name} lacks subjects, so its usual split does not apply."
    return dataclasses.replace(dataset, notes=(*dataset.notes, note))


def _windows(source: Source, records: list[Any], subjects: list[str], features: bool) -> Windows:
    """A vector of features is a window of one sample, with a channel for each feature."""
    x = np.stack([record["features"][None] if features else record["x"] for record in records])
    y = np.array([record["label"] for record in records])
    feature_names = tuple(f"features_{i + 1}" for i in range(source.features))
    channels = feature_names if features else source.channels
    return Windows(x, y, np.array(subjects), source.labels, channels, source.rate_hz)


def _tracks(source: Source, records: list[Any], subjects: list[str], version: int) -> list[Track]:
    # The cache holds corrected axes. Applying the signs again gives the publisher's.
    signs = np.float32(1) if compat.corrects_public_axes(version) else source.axis_signs()
    return [
        Track(record["x"] * signs, record["y"], subject, record["recording"].decode())
        for record, subject in zip(records, subjects, strict=True)
    ]

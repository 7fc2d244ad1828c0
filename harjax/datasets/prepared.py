"""Public data sets, prepared once and cached by tensorflow-datasets (with no TensorFlow)."""

import contextlib
import dataclasses
import io
import json
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from harjax import locations, process
from harjax.compat import DATA_VERSION
from harjax.data.dataset import Dataset
from harjax.data.memory import cache_error
from harjax.data.windows import Track, Windows
from harjax.datasets import locate
from harjax.datasets.public.source import Source
from harjax.errors import HarjaxError
from harjax.reading.archives import open_members

# Raise this when a reader's output changes, so that old caches are passed over.
VERSION = "2.0.0"


@contextlib.contextmanager
def _quiet_tfds() -> Iterator[Any]:
    """The library, silent and away from Google's bucket, and afterwards as the host had it."""
    with process.silenced("absl"):
        import tensorflow_datasets as tfds

        cloud, bars = tfds.core.utils.gcs_utils, tfds.core.utils.tqdm_utils
        before = cloud._is_gcs_disabled, bars._active
        cloud._is_gcs_disabled, bars._active = True, False
        try:
            yield tfds
        finally:
            cloud._is_gcs_disabled, bars._active = before


def _features(tfds: Any, source: Source) -> Any:
    def tensor(dtype: type, *shape: int | None) -> Any:
        return tfds.features.Tensor(shape=shape, dtype=dtype, encoding="bytes")

    if source.features:
        own = {
            "x": tensor(np.float32, source.window, len(source.channels)),
            "label": tfds.features.ClassLabel(names=source.labels),
            "features": tensor(np.float32, source.features),
        }
    else:
        own = {
            "x": tensor(np.float32, None, len(source.channels)),
            "y": tensor(np.int32, None),
            "recording": tfds.features.Text(),
        }
    return tfds.features.FeaturesDict({**own, "subject": tfds.features.Text()})


def _read(source: Source, found: locate.Found) -> tuple[list[Any], dict[str, Any]]:
    """The examples, and the facts that are stored beside them."""
    print(f"Preparing {source.name}, once, from {found.path}", file=sys.stderr)
    skipped: Counter[str] = Counter()
    with open_members(found.path, source.nested) as members:
        examples = [
            {
                **example._asdict(),
                "x": example.x * source.correction(),
                "y": example.y.astype(np.int32),
            }
            if isinstance(example, Track)
            else example
            for example in source.read(members, skipped)
        ]
    if not examples:
        raise HarjaxError(f"{found.path} holds no usable row of {source.name}. Get it again.")
    facts = {name: getattr(source, name) for name in ("labels", "channels", "rate_hz")}
    return examples, {"signature": found.signature, "skipped": skipped, **facts}


def _build(
    tfds: Any, source: Source, examples: list[Any], facts: dict[str, Any], scratch: Path
) -> Path:
    class Builder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
        name = f"harjax_{source.name}"
        VERSION = tfds.core.Version(VERSION)

        def _info(self) -> Any:
            return tfds.core.DatasetInfo(
                builder=self,
                description=source.description,
                citation=source.citation,
                homepage=source.address,
                features=_features(tfds, source),
                metadata=tfds.core.MetadataDict(facts),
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


def _metadata(folder: Path) -> dict[str, Any]:
    """Empty if the set is not there, or this file of it is damaged."""
    try:
        stored = json.loads((folder / "metadata.json").read_text(encoding="utf-8"))
        return {"signature": stored["signature"], "skipped": dict(stored["skipped"])}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _make(source: Source, found: locate.Found | None, damaged: list[str], folder: Path) -> None:
    try:
        content = _read(source, found or locate.fetch(source, damaged))
    except HarjaxError as error:
        if not (found and source.downloadable and found.path == locate.downloaded(source)):
            raise
        content = _read(source, locate.fetch(source, [str(error)]))  # It has spoilt since.
    scratch = folder.parents[1] / f".{source.name}.partial"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        with _quiet_tfds() as tfds:
            built = _build(tfds, source, *content, scratch)
        shutil.rmtree(folder, ignore_errors=True)
        folder.parent.mkdir(exist_ok=True)
        built.rename(folder)
    except (OSError, RuntimeError) as error:  # The writer of records raises the second.
        raise cache_error(error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def prepare(source: Source, again: bool = False) -> Path:
    """The folder of the prepared set. It is made `again`, or if the user's copy has changed."""
    root = locations.cache_dir() / "tfds"
    folder = root / f"harjax_{source.name}" / VERSION

    def is_ready(found: locate.Found | None) -> bool:
        cached = _metadata(folder).get("signature")
        return bool(cached) and not again and (found is None or found.signature == cached)

    damaged: list[str] = []
    found = locate.find(source, damaged)
    if is_ready(found):  # Before the lock, so that a cache that is read-only still serves.
        return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        held = FileLock(root / f".{source.name}.lock").acquire()
    except OSError as error:
        raise cache_error(error) from None
    with held:
        if not is_ready(found):  # Another process may have made it meanwhile.
            _make(source, found, damaged, folder)
    return folder


def _records(folder: Path) -> list[Any]:
    """Each library has its own errors for damage, so any but a lack of memory counts as that."""
    try:
        with _quiet_tfds() as tfds:
            examples = tfds.builder_from_directory(folder).as_data_source(split="train")
            return examples.__getitems__(range(len(examples)))
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:160]
        raise HarjaxError(f"The cache {folder} is damaged ({reason}). Delete it.") from None


def load(source: Source, features: bool = False, version: int = DATA_VERSION) -> Dataset:
    """`features` gives the ready-made features, as windows of one sample, in place of signals."""
    folder = prepare(source)
    try:
        records = _records(folder)
    except HarjaxError:
        print(f"The cache of {source.name} is damaged, so it is made again.", file=sys.stderr)
        records = _records(prepare(source, again=True))
    subjects = [record["subject"].decode() for record in records]
    channels, window, sensors = source.channels, source.window, source.sensors
    content: Windows | list[Track]
    if source.features:
        x = np.stack([r["features"][None] if features else r["x"] for r in records])
        if features:
            channels, window, sensors = tuple(f"features_{i + 1}" for i in range(x.shape[2])), 1, ()
        y = np.array([record["label"] for record in records])
        content = Windows(x, y, np.array(subjects), source.labels, channels, source.rate_hz)
    else:
        signs = source.correction() if version == 1 else np.float32(1)
        content = [
            Track(record["x"] * signs, record["y"], subject, record["recording"].decode())
            for record, subject in zip(records, subjects, strict=True)
        ]
    skipped = _metadata(folder)["skipped"]
    dataset = Dataset(
        name=source.name,
        content=content,
        labels=source.labels,
        channels=channels,
        rate_hz=source.rate_hz,
        window=window,
        sensors=sensors,
        brief=source.brief,
        notes=tuple(f"Skipped {count} {what}." for what, count in skipped.items() if count),
    )
    usual = [tuple(map(str, part)) for part in (source.test_subjects, source.validation_subjects)]
    if set(usual[0] + usual[1]) <= set(subjects):
        return dataclasses.replace(dataset, test_subjects=usual[0], validation_subjects=usual[1])
    note = f"This copy of {source.name} lacks subjects, so its usual split does not apply."
    return dataclasses.replace(dataset, notes=(*dataset.notes, note))

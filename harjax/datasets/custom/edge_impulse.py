"""Reads an Edge Impulse export, whose `info.labels` files give the labels and the split."""

import functools
import json
import posixpath
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from harjax.data.recording import Recording, Span, typical_interval
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import NO_READINGS, DatasetFiles, Entry, is_test_split
from harjax.datasets.custom.tables import find_column
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import NoSensors
from harjax.reading.table.cells import as_name

# A label with its start and end, as fractions of the recording's length.
_LabelRange = tuple[float, float, str]


class _Sample(NamedTuple):
    """What `info.labels` says of one recording, which Edge Impulse calls a sample."""

    subject: str
    ranges: list[_LabelRange]
    is_test: bool


def label_files(files: DatasetFiles) -> list[Member]:
    return [member for member in files.members if posixpath.basename(member.name) == "info.labels"]


def export_entries(files: DatasetFiles) -> Iterator[Entry]:
    """Yields an entry for each recording that the export lists."""
    samples: dict[str, _Sample] = {}
    for index in label_files(files):  # A recording may be listed at the top and in its folder.
        samples |= _read_index(files, index)
    used = {member.name for name in samples for member in files.find(name)}
    used |= {member.name for member in label_files(files)}
    files.leave_out_all_but(used, "not in info.labels")
    files.notes.append("Read as an Edge Impulse export, with its labels and its split.")
    files.has_short_clips = True
    for name, (subject, ranges, is_test) in samples.items():
        if not files.find(name):
            files.left_out.append((name, "listed in info.labels but missing"))
            continue
        try:
            yield Entry(files.read(name), subject, functools.partial(_spans, ranges), is_test)
        except NoSensors:
            files.leave_out(files.find(name), NO_READINGS)


def _read_index(files: DatasetFiles, index: Member) -> dict[str, _Sample]:
    samples = {}
    try:
        for sample in json.loads(index.read())["files"]:
            name = posixpath.join(posixpath.dirname(index.name), sample["path"])
            samples[posixpath.normpath(name)] = _Sample(
                _subject(sample.get("metadata") or {}, files.options.read),
                _label_ranges(sample.get("label") or {}),
                is_test_split(sample.get("category", "")),
            )
    except HarjaxError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise HarjaxError(
            f"{files.root / index.name} is not as Edge Impulse writes it ({error!r}). "
            "Export the project again."
        ) from None
    return samples


def _subject(metadata: dict[str, Any], options: ReadOptions) -> str:
    keys = list(metadata)
    column = find_column(keys, "subject", options, "The samples' metadata") if keys else None
    return EVERYONE if column is None else as_name(str(metadata[keys[column]]))


def _label_ranges(label: dict[str, Any]) -> list[_LabelRange]:
    if label.get("type") != "multi-label":
        return [(0.0, 1.0, as_name(str(label["label"])))] if label.get("label") else []
    parts = [
        (p["startIndex"], p["endIndex"] + 1, as_name(str(p["label"]))) for p in label["labels"]
    ]
    length = max(stop for _, stop, _ in parts)  # Multiple labels always cover the whole recording.
    return [(first / length, stop / length, name) for first, stop, name in parts]


def _spans(ranges: Sequence[_LabelRange], recording: Recording) -> list[Span]:
    times = next(iter(recording.sensors.values())).times
    first, length = times[0], times[-1] - times[0] + typical_interval(times)
    return [Span(first + a * length, first + b * length, label) for a, b, label in ranges]

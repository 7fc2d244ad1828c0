"""An Edge Impulse project's export, whose `info.labels` files give the labels and the split."""

import functools
import json
import posixpath
from collections.abc import Iterator, Sequence
from typing import Any

from harjax.data.recording import Recording, Span, typical_interval
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import NO_READINGS, Collection, Entry, names_the_test
from harjax.datasets.custom.tables import find_column
from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import NoSensors
from harjax.reading.table.cells import as_name


def label_files(files: Collection) -> list[Member]:
    return [member for member in files.members if posixpath.basename(member.name) == "info.labels"]


def _ranges(label: dict[str, Any]) -> list[tuple[float, float, str]]:
    """Each label's start and end, as shares of the sample. Several labels always cover it all."""
    if label.get("type") != "multi-label":
        return [(0.0, 1.0, as_name(str(label["label"])))] if label.get("label") else []
    parts = [
        (p["startIndex"], p["endIndex"] + 1, as_name(str(p["label"]))) for p in label["labels"]
    ]
    length = max(stop for _, stop, _ in parts)
    return [(first / length, stop / length, name) for first, stop, name in parts]


def _spans(ranges: Sequence[tuple[float, float, str]], recording: Recording) -> list[Span]:
    times = next(iter(recording.sensors.values())).times
    first, length = times[0], times[-1] - times[0] + typical_interval(times)
    return [Span(first + a * length, first + b * length, label) for a, b, label in ranges]


def _subject(metadata: dict[str, Any], options: ReadOptions) -> str:
    keys = list(metadata)
    column = find_column(keys, "subject", options, "The samples' metadata") if keys else None
    return EVERYONE if column is None else as_name(str(metadata[keys[column]]))


def export_entries(files: Collection) -> Iterator[Entry]:
    """The same sample may be listed both at the top and in its own folder."""
    samples = {}
    for index in label_files(files):
        try:
            for sample in json.loads(index.read())["files"]:
                name = posixpath.join(posixpath.dirname(index.name), sample["path"])
                samples[posixpath.normpath(name)] = (
                    _subject(sample.get("metadata") or {}, files.options),
                    _ranges(sample.get("label") or {}),
                    names_the_test(sample.get("category", "")),
                )
        except HarjaxError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
            raise HarjaxError(
                f"{files.root / index.name} is not as Edge Impulse writes it ({error!r}). "
                "Export the project again."
            ) from None
    used = {m.name for name in samples for m in files.at(name)}
    used |= {member.name for member in label_files(files)}
    files.leave_out((m for m in files.members if m.name not in used), "not in info.labels")
    files.notes.append("Read as an Edge Impulse export, with its labels and its split.")
    files.clips = True
    for name, (subject, ranges, is_test) in samples.items():
        if not files.at(name):
            files.left_out.append((name, "listed in info.labels but missing"))
            continue
        try:
            yield Entry(files.draft(name), subject, functools.partial(_spans, ranges), is_test)
        except NoSensors:
            files.leave_out(files.at(name), NO_READINGS)

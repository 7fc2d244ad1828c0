"""`Source`, which describes a public data set, and helpers for writing its reader."""

import dataclasses
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harjax.data.recording import Sensor
from harjax.data.resampling import even_segments
from harjax.data.windows import Track
from harjax.errors import HarjaxError
from harjax.reading.archives import Member

if TYPE_CHECKING:
    import pandas as pd

# A continuous track, or a pre-cut window as a dict of x, label, subject and features.
Example = Track | dict[str, object]
# Takes the files, and a counter to which it adds what it skips, by reason.
Reader = Callable[[Sequence[Member], Counter[str]], Iterator[Example]]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Source:
    """How to find, read and split a public data set. To add one, list it in `SOURCES`.

    Attributes:
        name: What --dataset calls it.
        description: One line, for `harjax list`.
        citation: The publication to cite.
        read: Yields the examples, in standard units and at `rate_hz`.
        file_pattern: A regular expression for a file that only this data set has.
        labels: The class names.
        channels: The channel names.
        rate_hz: The sampling rate.
        window: The default window, in samples.
        test_subjects: The test subjects of the standard split.
        validation_subjects: The validation subjects of the standard split.
        url: The archive, or if not `downloadable` the page that offers it.
        downloadable: Whether harjax can download it.
        bundled: The folder that holds it, if it ships with harjax.
        inner_archive: A regular expression for a zip of the data inside the downloaded archive.
        features: If it comes as pre-cut windows, the number of precomputed features of each.
        sensors: The sensors that are used by default. Empty means all.
        brief: Classes of short events, which each get one window centred on them.
        negated: The channels whose published sign is the opposite of Android's.
        folders_above: How far the root of an unpacked copy is above `file_pattern`'s folder.
        positions: Body positions that have separate tracks, named `POSITION/...`.
    """

    name: str
    description: str
    citation: str
    read: Reader
    file_pattern: str
    labels: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    window: int
    test_subjects: tuple[int, ...]
    validation_subjects: tuple[int, ...]
    url: str
    downloadable: bool = True
    bundled: Path | None = None
    inner_archive: str | None = None
    features: int = 0
    sensors: tuple[str, ...] = ()
    brief: tuple[str, ...] = ()
    negated: tuple[str, ...] = ()
    folders_above: int = 0
    positions: tuple[str, ...] = ()

    def axis_signs(self) -> np.ndarray:
        """The factor (channel,), 1 or -1, between the published signs and Android's."""
        return np.array([-1 if c in self.negated else 1 for c in self.channels], np.float32)


def members_matching(members: Sequence[Member], pattern: str) -> list[tuple[Member, re.Match[str]]]:
    """The files whose path ends in `pattern`, sorted. Of two copies of a file, the first."""
    found, ending = {}, re.compile(f"(?<![^/])(?:{pattern})$", re.IGNORECASE)
    for member in reversed(members):
        if match := ending.search(member.name):
            found[match[0]] = (member, match)
    return [found[name] for name in sorted(found)]


def member_named(members: Sequence[Member], name: str) -> Member:
    found = members_matching(members, re.escape(name))
    if not found:
        raise HarjaxError(f"This copy of the data set lacks {name}. Replace it with a whole one.")
    return found[0][0]


def text_of(member: Member) -> str:
    content = member.read()
    is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    return content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def read_numbers(member: Member, columns: int, delimiter: str | None = None) -> np.ndarray:
    """Reads a table (row, column) of numbers only. Any damage is an error."""
    try:
        text = text_of(member)
        if not text.strip():
            raise ValueError("it is empty")
        table = np.loadtxt(io.StringIO(text, newline=None), delimiter=delimiter, ndmin=2)
        if table.shape[1] != columns:
            raise ValueError(f"it has {table.shape[1]} columns, not {columns}")
    except ValueError as error:
        raise HarjaxError(f"{member.name} is damaged: {error}. Get the data set again.") from None
    return table


def read_csv(text: bytes, name: str, **options: Any) -> "pd.DataFrame":
    """`pandas.read_csv`, which is faster than `read_numbers`. Skips rows with too many cells."""
    import pandas as pd

    try:
        return pd.read_csv(io.BytesIO(text), on_bad_lines="skip", low_memory=False, **options)
    except ValueError as error:
        raise HarjaxError(f"{name} is damaged: {error}. Get the data set again.") from None


def finite_rows(table: "pd.DataFrame", skipped: Counter[str]) -> tuple[np.ndarray, np.ndarray]:
    """The rows (row, column) that hold only finite numbers, and a mask that selects them."""
    import pandas as pd

    values = np.column_stack([pd.to_numeric(table[c], errors="coerce") for c in table]) * 1.0
    is_finite = np.isfinite(values).all(axis=1)
    skipped["malformed rows"] += int((~is_finite).sum())
    return values[is_finite], is_finite


def single_activity_tracks(
    sensors: Sequence[Sensor], rate_hz: float, label: int, subject: str, name: str
) -> list[Track]:
    """A track for each stretch between gaps, resampled as `predict` would resample it."""
    if min(len(sensor.times) for sensor in sensors) < 2:
        return []
    segments = even_segments(sensors, rate_hz)
    return [Track(x, np.full(len(x), label), subject, name) for _, x in segments]

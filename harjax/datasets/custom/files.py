"""The files of a user's data set, with a record of each one that is left out and why."""

import dataclasses
import functools
import posixpath
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harjax import compat
from harjax.data.recording import Recording, Span
from harjax.datasets.options import DataOptions
from harjax.reading.archives import Member
from harjax.reading.opening import formats
from harjax.reading.raw_recording import RawRecording, read_raw_members, read_raw_path
from harjax.reading.sources import is_metadata

# Reasons for leaving a file out. Each completes "Left out 2 files ...".
NO_READINGS = "with no sensor readings"
METADATA = "with notes or metadata"
OWN_OUTPUT = "that harjax wrote"
UNKNOWN_FORMAT = "in no format of recordings"


class Entry(NamedTuple):
    """One recording of a data set, before its units are decided.

    `spans` is called with the finished recording once all have been read, and returns its
    labelled time spans.
    """

    raw: RawRecording
    subject: str
    spans: Callable[[Recording], Sequence[Span]]
    is_test: bool = False


def label_whole_recording(label: str) -> Callable[[Recording], Sequence[Span]]:
    return lambda _: [Span(-np.inf, np.inf, label)]


def is_split_name(name: str) -> bool:
    """Whether `name` is a word such as "train", "validation" or "test_set"."""
    return bool(re.fullmatch(r"(?i)(train(ing)?|test(ing)?|val(id(ation)?)?|dev)([ _]?set)?", name))


def is_test_split(name: str) -> bool:
    return name.lower().startswith("test")


@dataclasses.dataclass(eq=False)
class DatasetFiles:
    """The files in a folder or an archive, and what has been learned while reading them.

    Attributes:
        root: The folder or archive.
        members: Its files, named relative to `root`.
        options: The user's flags.
        version: The run's data version. See `harjax.compat`.
        notes: What to tell the user.
        left_out: The name of each file that is not used, with the reason.
        layout: The pattern that gave subjects and activities, if one did.
        has_short_clips: Whether the recordings are short examples that the window should fit.
        window_lengths: For each table, the samples in its pre-cut windows, or 0 if it has none.
    """

    root: Path
    members: Sequence[Member]
    options: DataOptions
    version: int
    notes: list[str] = dataclasses.field(default_factory=list)
    left_out: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    layout: str = ""
    has_short_clips: bool = False
    window_lengths: set[int] = dataclasses.field(default_factory=set)

    @property
    def precut_length(self) -> int:
        """The samples in a window if all recordings are pre-cut windows of one length, else 0."""
        return min(self.window_lengths) if len(self.window_lengths) == 1 else 0

    def is_readable(self, name: str) -> bool:
        reads_all = compat.reads_every_known_suffix(self.version)
        suffixes = formats.SUFFIXES if reads_all else compat.FIRST_SUFFIXES
        return name.lower().endswith((*suffixes, ".zip"))

    def recordings(self) -> list[Member]:
        """The files that may hold sensor readings."""
        return [m for m in self.members if self.is_readable(m.name) and not is_metadata(m.name)]

    def top_level_recordings(self) -> list[Member]:
        """The recordings that lie directly in the deepest folder that contains all recordings."""
        found = self.recordings()
        folder = posixpath.commonpath([posixpath.dirname(m.name) for m in found]) if found else ""
        return [member for member in found if posixpath.dirname(member.name) == folder]

    def leave_out(self, members: Iterable[Member], reason: str) -> None:
        """Records files as unused. Metadata and unknown formats get reasons of their own."""
        for member in members:
            if is_metadata(member.name):
                self.left_out.append((member.name, METADATA))
            elif self.is_readable(member.name):
                self.left_out.append((member.name, reason))
            else:
                self.left_out.append((member.name, UNKNOWN_FORMAT))

    def leave_out_all_but(self, used: set[str], reason: str) -> None:
        self.leave_out((member for member in self.members if member.name not in used), reason)

    @functools.cached_property
    def _members_by_path(self) -> dict[str, list[Member]]:
        by_path: dict[str, list[Member]] = {}
        for member in self.members:
            parts = unicodedata.normalize("NFC", member.name).split("/")
            for depth in range(1, len(parts) + 1):
                by_path.setdefault("/".join(parts[:depth]), []).append(member)
        return by_path

    def find(self, name: str) -> list[Member]:
        """The file `name`, or the files in the folder `name`, in any Unicode normal form."""
        return self._members_by_path.get(unicodedata.normalize("NFC", name), [])

    def read(self, name: str) -> RawRecording:
        """Reads the recording in one file or folder."""
        found = self.find(name)
        if found and not self.root.is_dir():
            return self.read_together(found)
        # The disk may encode an accent differently from `name`.
        parts = found[0].name.split("/")[: name.count("/") + 1] if found else [name]
        return read_raw_path(self.root.joinpath(*parts), self.options.read)

    def read_together(self, members: Sequence[Member]) -> RawRecording:
        """Reads one recording whose sensors are spread over several files."""
        folder = members[0].name.rpartition("/")[0]
        metadata = [m for m in self.find(f"{folder}/Metadata.csv".lstrip("/")) if m not in members]
        raw = read_raw_members([*members, *metadata], str(self.root), self.options.read)
        raw.name = str(self.root / members[0].name)
        return raw

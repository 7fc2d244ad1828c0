"""A user's files while they become a data set, with an account of all that is not used."""

import dataclasses
import functools
import posixpath
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harjax.data.recording import Recording, Span
from harjax.datasets.options import DataOptions
from harjax.reading.archives import Member
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import RawRecording, read_raw_members, read_raw_path
from harjax.reading.sources import is_metadata

NO_READINGS = "with no sensor readings"
_VERSION_1_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".log", ".json", ".jsonl"),
    *(".xls", ".xlsx", ".xlsm", ".ods", ".parquet", ".pq", ".mat"),
)


class Entry(NamedTuple):
    """A recording on its way in. `spans` labels it once its units are settled."""

    draft: RawRecording
    subject: str
    spans: Callable[[Recording], Sequence[Span]]
    is_test: bool = False


def throughout(label: str) -> Callable[[Recording], Sequence[Span]]:
    return lambda _: [Span(-np.inf, np.inf, label)]


def names_a_side(name: str) -> bool:
    return bool(re.fullmatch(r"(?i)(train(ing)?|test(ing)?|val(id(ation)?)?|dev)([ _]?set)?", name))


def names_the_test(name: str) -> bool:
    return name.lower().startswith("test")


@dataclasses.dataclass(eq=False)
class Collection:
    """`members` are named from `root`, a folder or an archive.

    `clips` says that the recordings are short examples, so that the window should fit them.
    `case_lengths` has the length of each table's ready windows, or 0 for a table of none.
    """

    root: Path
    members: Sequence[Member]
    choices: DataOptions
    options: ReadOptions
    version: int
    notes: list[str] = dataclasses.field(default_factory=list)
    left_out: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    clips: bool = False
    case_lengths: set[int] = dataclasses.field(default_factory=set)

    @property
    def case_length(self) -> int:
        """The samples in each recording, if all are ready windows of one length; or else 0."""
        return min(self.case_lengths) if len(self.case_lengths) == 1 else 0

    def is_readable(self, name: str) -> bool:
        suffixes = _VERSION_1_SUFFIXES if self.version == 1 else formats.SUFFIXES
        return name.lower().endswith((*suffixes, ".zip"))

    def recordings(self) -> list[Member]:
        """The members that may hold readings."""
        return [m for m in self.members if self.is_readable(m.name) and not is_metadata(m.name)]

    def at_the_top(self) -> list[Member]:
        """Those in the first folder that has any, if all the others lie within it."""
        found = self.recordings()
        folder = posixpath.commonpath([posixpath.dirname(m.name) for m in found]) if found else ""
        return [member for member in found if posixpath.dirname(member.name) == folder]

    def leave_out(self, members: Iterable[Member], reason: str) -> None:
        """`reason` holds for recordings. Any other file is named for what it is."""
        for member in members:
            if is_metadata(member.name):
                self.left_out.append((member.name, "with notes or metadata"))
            elif self.is_readable(member.name):
                self.left_out.append((member.name, reason))
            else:
                self.left_out.append((member.name, "in no format of recordings"))

    @functools.cached_property
    def _within(self) -> dict[str, list[Member]]:
        within: dict[str, list[Member]] = {}
        for member in self.members:
            parts = unicodedata.normalize("NFC", member.name).split("/")
            for depth in range(1, len(parts) + 1):
                within.setdefault("/".join(parts[:depth]), []).append(member)
        return within

    def at(self, name: str) -> list[Member]:
        """The file of that name, or the files in the folder, however its accents are spelt."""
        return self._within.get(unicodedata.normalize("NFC", name), [])

    def draft(self, name: str) -> RawRecording:
        """The recording in one file or folder."""
        found = self.at(name)
        if found and not self.root.is_dir():
            return self.draft_together(found)
        as_spelt = found[0].name.split("/")[: name.count("/") + 1] if found else [name]
        return read_raw_path(self.root.joinpath(*as_spelt), self.options)

    def draft_together(self, members: Sequence[Member]) -> RawRecording:
        """The recording whose sensors are in these files."""
        folder = members[0].name.rpartition("/")[0]
        beside = [m for m in self.at(f"{folder}/Metadata.csv".lstrip("/")) if m not in members]
        draft = read_raw_members([*members, *beside], str(self.root), self.options)
        draft.name = str(self.root / members[0].name)
        return draft

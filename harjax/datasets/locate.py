"""Finds a local copy of a public data set, whatever its archive is called, or downloads it."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from harjax import locations
from harjax.datasets.download import download
from harjax.datasets.public.source import Source
from harjax.errors import HarjaxError
from harjax.reading.archives import Member, folder_members, is_archive, open_members

# Deep enough for any data set unpacked in a folder or two, without searching a whole disk.
_SEARCH_DEPTH = 5


class LocalCopy(NamedTuple):
    """A folder or an archive. `signature` changes if the user replaces it with another copy."""

    path: Path
    signature: str


def _identifying_members(members: list[Member], source: Source) -> list[Member]:
    pattern = "|".join(filter(None, (source.file_pattern, source.inner_archive)))
    return [member for member in members if re.search(pattern, member.name, re.IGNORECASE)]


def _signature(members: list[Member]) -> str:
    return f"{len(members)} files, {sum(member.size for member in members)} bytes"


def _copies_in(source: Source, folder: Path, damaged: list[str]) -> Iterator[LocalCopy]:
    """Yields an unpacked copy first, then the archives that hold one, largest first."""
    members = folder_members(folder, depth=_SEARCH_DEPTH)
    unpacked = [m for m in members if re.search(source.file_pattern, m.name, re.IGNORECASE)]
    if unpacked:
        parents = Path(unpacked[0].name).parents
        root = parents[min(source.folders_above, len(parents) - 1)]
        yield LocalCopy(folder / root, _signature(unpacked))
    for member in sorted(members, key=lambda member: -member.size):
        if is_archive(folder / member.name):
            try:
                with open_members(folder / member.name) as inside:
                    identifying = _identifying_members(inside, source)
            except HarjaxError as error:
                damaged.append(str(error))
            else:
                if identifying:
                    yield LocalCopy(folder / member.name, _signature(identifying))


def find(source: Source, damaged: list[str]) -> LocalCopy | None:
    """The first local copy, or None. Appends to `damaged` the error of each broken archive."""
    folders = (
        [source.bundled] if source.bundled else [locations.data_dir(), locations.downloads_dir()]
    )
    for folder in filter(None, folders):
        for found in _copies_in(source, folder, damaged):
            return found
    return None


def download_path(source: Source) -> Path:
    """Where the downloaded archive is kept."""
    suffix = ".tar.gz" if source.url.endswith(".tar.gz") else ".zip"
    return locations.downloads_dir() / (source.name + suffix)


def fetch(source: Source, damaged: list[str]) -> LocalCopy:
    """Downloads the data set, or raises an error that says how to get it by hand."""

    def verify(path: Path) -> None:
        with open_members(path, source.inner_archive) as members:
            if not _identifying_members(members, source):
                raise HarjaxError(f"the archive does not hold {source.name}")
            for member in members:  # Reading to the end checks each member's checksum.
                with member.open() as stream:
                    while stream.read(1 << 20):
                        pass

    reason = "it has to be downloaded by hand"
    if source.downloadable and os.environ.get("HARJAX_OFFLINE"):
        reason = "HARJAX_OFFLINE is set"
    elif source.downloadable:
        try:
            download(source.url, download_path(source), verify)
        except HarjaxError as error:
            reason = f"the download failed: {error}"
        else:
            with contextlib.suppress(StopIteration):
                return next(_copies_in(source, locations.downloads_dir(), damaged))
    raise HarjaxError(
        f"The data set {source.name} is not on this machine, and {reason}. "
        + "".join(f"{problem} " for problem in damaged)
        + f"Get it from {source.url} and put the archive in "
        f"{locations.data_dir() or locations.downloads_dir()} (or name its folder in "
        "HARJAX_DATA_DIR). To train now with no download, use the bundled --dataset=watch."
    )

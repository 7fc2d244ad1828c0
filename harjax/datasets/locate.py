"""Finds a public data set's files by what they hold, or downloads them."""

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


class Found(NamedTuple):
    """`signature` changes when the user swaps the copy for another."""

    path: Path
    signature: str


def _marked(members: list[Member], source: Source) -> list[Member]:
    pattern = "|".join(filter(None, (source.marker, source.nested)))
    return [member for member in members if re.search(pattern, member.name, re.IGNORECASE)]


def _signature(members: list[Member]) -> str:
    return f"{len(members)} files, {sum(member.size for member in members)} bytes"


def _copies(source: Source, folder: Path, damaged: list[str]) -> Iterator[Found]:
    members = folder_members(folder, depth=5)
    unpacked = [m for m in members if re.search(source.marker, m.name, re.IGNORECASE)]
    if unpacked:
        above = Path(unpacked[0].name).parents
        root = above[min(source.folders_above, len(above) - 1)]
        yield Found(folder / root, _signature(unpacked))
    for member in sorted(members, key=lambda member: -member.size):
        if is_archive(folder / member.name):
            try:
                with open_members(folder / member.name) as inside:
                    marked = _marked(inside, source)
            except HarjaxError as error:
                damaged.append(str(error))
            else:
                if marked:
                    yield Found(folder / member.name, _signature(marked))


def find(source: Source, damaged: list[str]) -> Found | None:
    """Archives that could not be opened are described in `damaged`."""
    folders = (
        [source.bundled] if source.bundled else [locations.data_dir(), locations.downloads_dir()]
    )
    for folder in filter(None, folders):
        for found in _copies(source, folder, damaged):
            return found
    return None


def downloaded(source: Source) -> Path:
    """Where a download of the set is kept."""
    suffix = ".tar.gz" if source.address.endswith(".tar.gz") else ".zip"
    return locations.downloads_dir() / (source.name + suffix)


def fetch(source: Source, damaged: list[str]) -> Found:
    """Downloads the set, or says how to supply it."""

    def verify(path: Path) -> None:
        with open_members(path, source.nested) as members:
            if not _marked(members, source):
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
            download(source.address, downloaded(source), verify)
        except HarjaxError as error:
            reason = f"the download failed: {error}"
        else:
            with contextlib.suppress(StopIteration):
                return next(_copies(source, locations.downloads_dir(), damaged))
    raise HarjaxError(
        f"The data set {source.name} is not on this machine, and {reason}. "
        + "".join(f"{problem} " for problem in damaged)
        + f"Get it from {source.address} and put the archive in "
        f"{locations.data_dir() or locations.downloads_dir()} (or name its folder in "
        "HARJAX_DATA_DIR). To train now with no download, use the bundled --dataset=watch."
    )

"""Lists and opens the files in a folder, zip or tar.

Archives are read in place and never unpacked, so a member's name never becomes a path on disk.
"""

import contextlib
import functools
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from harjax.errors import HarjaxError
from harjax.storage import check_size

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
MAX_MEMBERS = 200_000  # Bounds the time that going through an archive can take.
_CORRUPTION_ERRORS = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    UnicodeDecodeError,
)


class Member(NamedTuple):
    """A file on disk or in an archive. `name` is its relative path, and `size` is in bytes."""

    name: str
    size: int
    open: Callable[[], IO[bytes]]

    def read(self) -> bytes:
        with self.open() as stream:
            return stream.read()


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES) and path.is_file()


def is_hidden_or_junk(name: str) -> bool:
    """Whether a file is hidden, or is one that macOS, Windows or Excel leaves behind."""
    parts = [part for part in name.split("/") if part not in (".", "..")]
    return any(
        part.startswith((".", "~$")) or part in ("__MACOSX", "Thumbs.db", "desktop.ini")
        for part in parts
    )


def file_member(path: Path, name: str) -> Member:
    return Member(name, path.stat().st_size, lambda: path.open("rb"))


def folder_members(folder: Path, depth: int = 8) -> list[Member]:
    """The files down to `depth` levels of subfolders. The limit also ends a loop of links."""
    found = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        relative = Path(parent).relative_to(folder)
        folders[:] = [
            name for name in folders if not is_hidden_or_junk(name) and len(relative.parts) < depth
        ]
        for name in files:
            if not is_hidden_or_junk(name) and Path(parent, name).is_file():
                found.append(file_member(Path(parent, name), (relative / name).as_posix()))
    return sorted(found, key=lambda member: member.name)


@contextlib.contextmanager
def open_members(path: Path, nested: str | None = None) -> Iterator[list[Member]]:
    """Lists a folder or an archive. An inner archive matching `nested` is listed in its place."""
    if path.is_dir():
        yield folder_members(path)
        return
    try:
        with contextlib.ExitStack() as stack:
            members = []
            for member in _list_archive(stack.enter_context(path.open("rb")), str(path), stack):
                if nested and re.search(nested, member.name, re.IGNORECASE):
                    # A zip needs seeking, which is slow inside a compressed member.
                    copy = stack.enter_context(tempfile.TemporaryFile())
                    with member.open() as stream:
                        shutil.copyfileobj(stream, copy)
                    members += _list_archive(copy, f"{member.name} in {path}", stack)
                else:
                    members.append(member)
            yield members
    except _CORRUPTION_ERRORS as error:
        raise HarjaxError(
            f"{path} is cut off, damaged or not an archive ({str(error).splitlines()[0]}). "
            "Download or export it again."
        ) from None


def _list_archive(stream: IO[bytes], what: str, stack: contextlib.ExitStack) -> list[Member]:
    stream.seek(0)
    is_zip = stream.read(2) == b"PK"
    stream.seek(0)
    members = []
    if is_zip:
        archive = stack.enter_context(zipfile.ZipFile(stream))
        for entry in archive.infolist():
            if entry.flag_bits & 1:  # Encrypted.
                raise HarjaxError(f"{what} has a password. Unpack it, and give the folder.")
            if not entry.is_dir():
                opener = functools.partial(archive.open, entry)
                members.append(Member(entry.filename.replace("\\", "/"), entry.file_size, opener))
    else:
        tar = stack.enter_context(tarfile.open(fileobj=stream))  # noqa: SIM115
        for info in tar:
            check_size(info.offset + info.size, what)
            if info.isfile():
                extract = functools.partial(tar.extractfile, info)
                members.append(Member(info.name, info.size, extract))  # type: ignore[arg-type]
    check_size(sum(member.size for member in members), what)
    if len(members) > MAX_MEMBERS:
        raise HarjaxError(f"{what} holds over {MAX_MEMBERS} files. Split it into smaller archives.")
    return sorted(
        (m for m in members if not is_hidden_or_junk(m.name)), key=lambda member: member.name
    )

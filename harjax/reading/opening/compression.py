"""Decompresses a gzip, bzip2 or xz file as it is read."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import IO, Any

from harjax.errors import HarjaxError
from harjax.reading.archives import Member
from harjax.storage import check_size

SUFFIXES = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}


class _DecompressedStream(io.RawIOBase):
    def __init__(self, member: Member, opener: Callable[[IO[bytes]], Any], where: str) -> None:
        self._compressed, self._where = member.open(), where
        self._stream = opener(self._compressed)

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        """The position in the compressed file, since only its size is known for progress."""
        return self._compressed.tell()

    def readinto(self, buffer: Any) -> int:
        try:
            return self._stream.readinto(buffer)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise HarjaxError(
                f"{self._where} is cut off or corrupt ({error}). Copy or export it again."
            ) from None

    def readall(self) -> bytes:
        content = bytearray()
        while block := self.read(1 << 20):
            content += block
            check_size(len(content), self._where)
        return bytes(content)

    def close(self) -> None:
        self._compressed.close()
        super().close()


def decompressed(member: Member, where: str) -> Member:
    """The file's decompressed content. A file that is not compressed is read as it is."""
    with member.open() as stream:
        magic = stream.read(6)
    name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", member.name)
    opener = next((opener for start, opener in _OPENERS.items() if magic.startswith(start)), None)
    if opener is None:
        return member._replace(name=name)
    return Member(
        name, member.size, lambda: io.BufferedReader(_DecompressedStream(member, opener, where))
    )

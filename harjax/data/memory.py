"""Keeps a large data set's signals on disk, and says so in a line when memory runs out."""

import contextlib
import mmap
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from harjax import locations
from harjax.errors import HarjaxError

# A shelf holds this much in memory. It then fills a few large files, since each stays open.
HELD_BYTES = 1 << 27
_FILE_BYTES = 1 << 29
_ALIGNMENT = 64


def cache_error(error: BaseException) -> HarjaxError:
    reason = getattr(error, "strerror", None) or " ".join(str(error).split())[:160]
    return HarjaxError(
        f"Cannot write to the cache {locations.cache_dir()} ({reason}). Make room there, or name "
        "a folder that can be written in HARJAX_CACHE_DIR."
    )


@contextlib.contextmanager
def within_memory(what: str) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        raise HarjaxError(
            f"There is too little memory for {what}{detail}. Free some, or give the data as a "
            "folder of shorter recordings, which need not fit in memory."
        ) from None


class DiskSpill(contextlib.ExitStack):
    """Arrays put here are mapped from nameless files in the cache, once they grow large.

    The system frees those files with their last array, even after a kill.
    """

    def __init__(self) -> None:
        super().__init__()
        self._held = 0
        self._slab: tuple[IO[bytes], mmap.mmap] | None = None

    def put(self, array: np.ndarray) -> np.ndarray:
        """The same values: `array` itself, or a read-only copy on disk."""
        self._held += array.nbytes
        if self._held <= HELD_BYTES or not array.size:
            return array
        try:
            file, mapping = self._room_for(array.nbytes)
            offset = file.seek(-file.tell() % _ALIGNMENT, 1)
            # Through the file, since a full disk under a mapping would kill the process.
            file.write(np.ascontiguousarray(array).data)
            file.flush()
        except OSError as error:
            raise cache_error(error) from None
        return np.frombuffer(mapping, array.dtype, array.size, offset).reshape(array.shape)

    def _room_for(self, size: int) -> tuple[IO[bytes], mmap.mmap]:
        if not self._slab or self._slab[0].tell() + _ALIGNMENT + size > len(self._slab[1]):
            locations.cache_dir().mkdir(parents=True, exist_ok=True)
            file = self.enter_context(tempfile.TemporaryFile(dir=locations.cache_dir()))  # noqa: SIM115
            file.truncate(max(size, _FILE_BYTES))
            self._slab = file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return self._slab

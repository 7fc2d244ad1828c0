"""Spills a large data set's signals to disk, and gives clear errors for a full memory or disk."""

import contextlib
import mmap
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from harjax import locations
from harjax.errors import HarjaxError

# `DiskSpill` keeps this much in memory (128 MiB), so that most data sets never touch the disk.
HELD_BYTES = 1 << 27
# Its files are large (512 MiB), since each stays open and a process may open only so many.
_FILE_BYTES = 1 << 29
_ALIGNMENT_BYTES = 64  # A cache line, which suits every dtype.


def cache_error(error: BaseException) -> HarjaxError:
    reason = getattr(error, "strerror", None) or " ".join(str(error).split())[:160]
    return HarjaxError(
        f"Cannot write to the cache {locations.cache_dir()} ({reason}). Make room there, or name "
        "a folder that can be written in HARJAX_CACHE_DIR."
    )


@contextlib.contextmanager
def within_memory(what: str) -> Iterator[None]:
    """Turns a `MemoryError` into a `HarjaxError` that names `what` did not fit."""
    try:
        yield
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        raise HarjaxError(
            f"There is too little memory for {what}{detail}. Free some, or give the data as a "
            "folder of shorter recordings, which need not fit in memory."
        ) from None


class DiskSpill(contextlib.ExitStack):
    """Moves arrays to memory-mapped temporary files, once they add up to `HELD_BYTES`.

    The files have no name, so the system frees them with their last array, even after a kill.
    """

    def __init__(self) -> None:
        super().__init__()
        self._total_bytes = 0
        self._current_file: tuple[IO[bytes], mmap.mmap] | None = None

    def put(self, array: np.ndarray) -> np.ndarray:
        """Returns `array` itself, or a read-only copy of it on disk."""
        self._total_bytes += array.nbytes
        if self._total_bytes <= HELD_BYTES or not array.size:
            return array
        try:
            file, mapping = self._room_for(array.nbytes)
            offset = file.seek(-file.tell() % _ALIGNMENT_BYTES, 1)
            # Writing through the mapping would kill the process if the disk is full.
            file.write(np.ascontiguousarray(array).data)
            file.flush()
        except OSError as error:
            raise cache_error(error) from None
        return np.frombuffer(mapping, array.dtype, array.size, offset).reshape(array.shape)

    def _room_for(self, size: int) -> tuple[IO[bytes], mmap.mmap]:
        current = self._current_file
        if not current or current[0].tell() + _ALIGNMENT_BYTES + size > len(current[1]):
            locations.cache_dir().mkdir(parents=True, exist_ok=True)
            file = self.enter_context(tempfile.TemporaryFile(dir=locations.cache_dir()))  # noqa: SIM115
            file.truncate(max(size, _FILE_BYTES))
            current = file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self._current_file = current
        return current

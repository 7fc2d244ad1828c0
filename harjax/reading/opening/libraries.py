"""Helpers for handing a file to a parsing library."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from harjax.errors import HarjaxError

_MAX_REASON_CHARACTERS = 160  # A library's message may quote much of the file.


@contextlib.contextmanager
def parsing(where: str, format_name: str) -> Iterator[None]:
    """Turns any library's error into a one-line `HarjaxError`, and hides its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (HarjaxError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an `Exception`.
        reason = " ".join(str(error).split())[:_MAX_REASON_CHARACTERS] or type(error).__name__
        raise HarjaxError(
            f"{where} is cut off, corrupt or not {format_name} ({reason}). Export it again."
        ) from None


def seekable(stream: IO[bytes]) -> IO[bytes]:
    """The stream, or a copy in memory if it cannot seek."""
    return stream if stream.seekable() else io.BytesIO(stream.read())


@contextlib.contextmanager
def temporary_file(content: bytes, name: str) -> Iterator[Path]:
    """A copy on disk for a library that only opens paths, since the file may be in an archive."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(content)
        yield path

"""Files that are written whole or not at all, and read without running anything in them."""

import contextlib
import csv
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from harjax.errors import HarjaxError

FORMAT_VERSION = 1
DEFAULT_LIMIT_GB = 8.0
_ODD_NAMES = "backslashreplace"  # A file's name need not be UTF-8.


def check_size(size: float, what: str) -> None:
    """Refuses, before unpacking it, anything that would fill the memory or the disk."""
    try:
        limit = float(os.environ.get("HARJAX_MAX_GB", DEFAULT_LIMIT_GB))
    except ValueError:
        raise HarjaxError("HARJAX_MAX_GB must be a number of gigabytes, such as 16.") from None
    if size > limit * 1e9:
        raise HarjaxError(
            f"{what} takes {size / 1e9:.3g} GB unpacked, past the limit of {limit:g} GB. "
            "Split it, or raise the limit with HARJAX_MAX_GB."
        )


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path that takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors=_ODD_NAMES)


def write_json(path: Path, content: dict[str, Any]) -> None:
    versioned = {"format_version": FORMAT_VERSION, **content}
    write_text(path, json.dumps(versioned, indent=1, ensure_ascii=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        newer = content.pop("format_version") > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise HarjaxError(
            f"{path} is missing, damaged or not harjax's ({error}). "
            "Restore it from a copy, or train again into a new folder."
        ) from None
    if newer:
        raise HarjaxError(f"{path} was written by a newer harjax. Upgrade harjax to open it.")
    return content


def _as_text(cell: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r")):
        with contextlib.suppress(ValueError):
            if math.isfinite(float(cell)):
                return cell
        return "'" + cell
    return cell


def write_rows(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_as_text, row) for row in rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors=_ODD_NAMES, newline="") as stream,
    ):
        write_rows(stream, header, rows)


def append_csv(path: Path, row: Sequence[object]) -> None:
    """Adds a row to a file that `write_csv` wrote."""
    with path.open("a", encoding="utf-8", errors=_ODD_NAMES, newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerow(map(_as_text, row))


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Sizes are checked from the headers, before any is loaded."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            check_size(sum(_declared_size(archive, name, path) for name in members), str(path))
            arrays = {}
            for name in members:
                with archive.open(name) as stream:
                    arrays[name[:-4]] = np.lib.format.read_array(stream, allow_pickle=False)
            return arrays
    except HarjaxError:
        raise
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise HarjaxError(
            f"{path} is not a whole .npz file ({error}). Copy or write it again."
        ) from None


def _declared_size(archive: zipfile.ZipFile, name: str, path: Path) -> int:
    with archive.open(name) as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise HarjaxError(
            f"{name[:-4]!r} in {path} holds pickled objects, which harjax never loads. "
            "Save it as numbers, or as text with np.array(values, dtype=str)."
        )
    return math.prod(shape) * dtype.itemsize

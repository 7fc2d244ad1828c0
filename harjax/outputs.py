"""Keeps a command's outputs from replacing its inputs, and from being read as recordings.

No command replaces a file that it was given, or one in a folder that it was given, unless harjax
wrote that file. harjax recognises its own files by their content, so they may be renamed or copied.
"""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from harjax.errors import HarjaxError

PathLike = str | os.PathLike[str]

# Stored in the metadata of each plot.
PLOT_CREATOR = "Plotted by harjax"
_START_BYTES = 1 << 14  # Enough for a header with hundreds of labels.
# How each kind of output begins.
_OWN_STARTS = tuple(
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"start,end,activity,confidence(,file)?(,start_time,end_time)?(,unfamiliar)?\n",
        rb"file,day,date,span_minutes,wear_minutes,not_worn_minutes,missing_minutes,"
        rb"[^\n]*_minutes\"?(,enmo_mg|,calibrated|,valid_day)*\n",
        rb"<!doctype html>.*?<title>(Activity by day|Labels on the motion)</title>",
        rb"(<\?xml|\x89PNG).*?" + PLOT_CREATOR.encode(),
        rb"\x08.\x12\x06harjax",  # ONNX, whose second field names its producer.
    )
)
_PDF_CREATOR = f"/Creator ({PLOT_CREATOR})".encode()
# One of these marks the folder of a run, a model or a sweep.
_FOLDER_MARKERS = ("config.json", "model.json", "sweep.json")
_STORED_JSON = re.compile(rb'\{\s*"format_version": \d+,')
# The files and subfolders that harjax keeps in such a folder.
_RUN_CONTENTS = frozenset(
    (
        *_FOLDER_MARKERS,
        *("model.npz", "seen.npz", "probabilities.npz", "metrics.json", "error.json"),
        *("history.csv", "predictions.csv", "results.csv", "report.html"),
        *("checkpoints", "tensorboard", "members", "scoring", "final", "trials"),
    )
)


def is_own_file(path: Path) -> bool:
    """Whether it is a timeline, a summary, a page, a plot or an ONNX file that harjax wrote."""
    if path.name.lower().startswith("manifest."):  # It may be a timeline that the user corrected.
        return False
    start = _first_bytes(path)
    if start.startswith(b"%PDF"):  # A PDF keeps its metadata at the end.
        return _PDF_CREATOR in path.read_bytes()
    return any(pattern.match(start) for pattern in _OWN_STARTS)


def own_files(folder: Path, names: Sequence[str]) -> set[str]:
    """Those of `names`, the paths of files relative to `folder`, that harjax wrote."""
    paths = [PurePosixPath(name) for name in names]
    markers = (path for path in paths if path.name in _FOLDER_MARKERS)
    runs = {path.parent for path in markers if _STORED_JSON.match(_first_bytes(folder / path))}

    def belongs_to_run(path: PurePosixPath) -> bool:
        return any(p.name in _RUN_CONTENTS and p.parent in runs for p in (path, *path.parents))

    return {
        name
        for name, path in zip(names, paths, strict=True)
        if (runs and belongs_to_run(path)) or is_own_file(folder / name)
    }


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuses files that cannot be written or must not be. Call it before the work begins.

    Args:
        outputs: The files that the command will write.
        inputs: The files and folders that it was given to read. A name that is no path, such as
            a bundled model's, is ignored.

    Raises:
        HarjaxError: If an output would replace an input that harjax did not write, is a folder, or
            cannot be written.
    """
    sources = [Path(path) for path in inputs if os.path.exists(path)]
    for output in map(Path, outputs):
        _check_writable(output)
        if not output.is_file() or is_own_file(output):
            continue
        for source in sources:
            if output.samefile(source):
                problem = "is also an input"
            elif source.is_dir() and _contains(source, output):
                problem = f"is in the input folder {source}"
            else:
                continue
            raise HarjaxError(
                f"{output} {problem}, and would be overwritten. Nothing was changed. Give another "
                "name, or move that file away."
            )


def _check_writable(output: Path) -> None:
    if output.is_dir():
        raise HarjaxError(f"{output} is a folder. Give the name of a file to write.")
    above = next(folder for folder in output.absolute().parents if folder.exists())
    if not above.is_dir() or not os.access(above, os.W_OK):
        raise HarjaxError(f"Cannot write {output}: {above} is not a folder that allows it.")


def _contains(folder: Path, file: Path) -> bool:
    """Whether the file is in the folder at any depth, itself or through a link."""
    visited = set()
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:  # A loop of links.
            subfolders.clear()
            continue
        visited.add(real)
        paths = (Path(parent, name) for name in names)
        if any(path.exists() and path.samefile(file) for path in paths):
            return True
    return False


def _first_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():  # Reading a pipe would use it up.
            return b""
        with path.open("rb") as stream:
            return stream.read(_START_BYTES)
    except OSError:
        return b""

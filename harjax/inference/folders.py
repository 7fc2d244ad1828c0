"""Whether a folder is one recording, with a file for each sensor, or holds several."""

from collections.abc import Collection
from pathlib import Path

from harjax.errors import HarjaxError
from harjax.reading import apps
from harjax.reading.archives import ARCHIVE_SUFFIXES, file_member, folder_members, is_hidden_or_junk
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions
from harjax.reading.sources import is_metadata, sensors_in

# Each of these is a whole recording, and too slow to open just to see.
_WHOLE = (*ARCHIVE_SUFFIXES, ".cwa", ".gt3x", ".bin")


def sensors_of(path: Path, options: ReadOptions) -> set[tuple[str, str]] | None:
    """The kinds and positions that a file's headers name, or None if it holds no table."""
    try:
        tables = formats.read_tables(file_member(path, path.name), str(path), options)
        groups = [group for table in tables for group in sensors_in(table, "", options)[1]]
    except (HarjaxError, OSError):
        return None
    return {(group.kind, group.position) for group in groups} if tables else None


def recordings_in(
    folder: Path, options: ReadOptions, positioned: bool, outputs: Collection[Path]
) -> tuple[list[Path], list[Path]]:
    """The recordings at any depth, and the files that are none. `outputs` are resolved paths.

    With a model whose sensors are `positioned`, files of one kind may be the places on a body.
    """
    names = [member.name for member in folder_members(folder) if not is_metadata(member.name)]
    paths = [folder / name for name in names if (folder / name).resolve() not in outputs]
    files = [path for path in paths if path.name.lower().endswith((*formats.SUFFIXES, *_WHOLE))]
    if not files or _is_export(folder):
        return [folder], []
    if len(files) > 1 and _belong_together(files, options, positioned):
        return [folder], []
    found = [path for path in files if path.parent == folder]
    others = [path for path in paths if path.parent == folder and path not in found]
    for inner in sorted(path for path in folder.iterdir() if path.is_dir()):
        if is_hidden_or_junk(inner.name):
            continue
        if any(inner in path.parents for path in files):
            recordings, skipped = recordings_in(inner, options, positioned, outputs)
            found, others = found + recordings, others + skipped
        else:
            others += [path for path in paths if inner in path.parents]
    return found, others


def _is_export(folder: Path) -> bool:
    """Apps name their files for the sensors, and may write one sensor twice."""
    patterns = ["^acc$", *(pattern for app in apps.APPS for pattern in app.parts)]
    stems = [path.name.partition(".")[0] for path in folder.iterdir() if path.is_file()]
    return (folder / "meta/time.csv").is_file() or any(
        apps.search(f"(?:{pattern})[a-z ]*$", stem) for pattern in patterns for stem in stems
    )


def _belong_together(files: list[Path], options: ReadOptions, positioned: bool) -> bool:
    """Whether each file is a table, and no two of them hold the same sensor."""
    seen: set[tuple[str, str]] = set()
    for path in files:
        sensors = None if path.name.lower().endswith(_WHOLE) else sensors_of(path, options)
        if sensors is None:
            return False
        if not positioned:
            sensors = {(kind, "") for kind, _ in sensors}
        elif path.parent == files[0].parent:
            sensors = {(kind, position or path.name) for kind, position in sensors}
        if sensors & seen:
            return False
        seen |= sensors
    return bool(seen)

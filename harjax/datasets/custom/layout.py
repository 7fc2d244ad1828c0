"""Reads each recording's subject and activity from its path, by a --layout pattern."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from harjax import compat
from harjax.data.names import listed
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import (
    NO_READINGS,
    DatasetFiles,
    Entry,
    is_test_split,
    label_whole_recording,
)
from harjax.datasets.custom.tables import table_entries
from harjax.errors import HarjaxError, unknown_name
from harjax.reading.archives import Member
from harjax.reading.raw_recording import NoSensors
from harjax.reading.sources import is_metadata
from harjax.reading.table import columns

# The role of each {field} of a layout. A field with no role matches any text, which is ignored.
_FIELD_ROLES = {
    **dict.fromkeys(("activity", "label", "class"), "activity"),
    **dict.fromkeys(("subject", "person", "user", "participant"), "subject"),
    **{name: name for name in ("split", "sensor")},
    **dict.fromkeys(("trial", "session", "take", "recording", "date", "file", "_"), ""),
}
_WILDCARDS = {"**/": "(?:[^/]+/)*?", "*": "[^/]*?"}
_SUFFIX = re.compile(r"(\.[A-Za-z]\w{0,6}){1,2}$")


class _PathFields(NamedTuple):
    """What a path says of its recording.

    `recording` is the same for all files of one recording. It is the path of a file or a folder,
    or ends in "*" if the recording has one file for each sensor.
    """

    recording: str
    subject: str
    activity: str
    split: str


def layout_entries(files: DatasetFiles, layout: str) -> Iterator[Entry]:
    """Yields an entry for each recording: a file, a zip, a folder, or a file for each sensor."""
    layout = unicodedata.normalize("NFC", layout).replace("\\", "/").removeprefix("./").strip("/")
    groups, files.layout = _group_files(files, layout), layout
    if not groups and len({m.name.partition("/")[0] for m in files.recordings()}) == 1:
        groups = _group_files(files, f"*/{layout}")  # Zipping a folder adds a level at the top.
    if not groups:
        examples = listed((member.name for member in files.recordings()), 3) or "none"
        raise HarjaxError(
            f"--layout={layout} matches no recording in {files.root}, which has {examples}. "
            "Write it from that folder down."
        )
    used = {member.name for members in groups.values() for member in members}
    files.leave_out_all_but(used, f"not laid out as {layout}")
    errors = []
    for fields, members in groups.items():
        try:
            yield from _group_entries(files, fields, members)
        except NoSensors as error:
            errors.append(error)
            files.leave_out(members, NO_READINGS)
    if len(errors) == len(groups):
        raise errors[0]


def _group_entries(
    files: DatasetFiles, fields: _PathFields, members: list[Member]
) -> Iterator[Entry]:
    is_test = is_test_split(fields.split)
    if not fields.activity:  # The labels are in a column of each file.
        for member in members:
            yield from table_entries(files, member, fields.subject, is_test)
        return
    has_file_per_sensor = fields.recording.endswith("*")
    raw = files.read_together(members) if has_file_per_sensor else files.read(fields.recording)
    yield Entry(raw, fields.subject or EVERYONE, label_whole_recording(fields.activity), is_test)


def _group_files(files: DatasetFiles, layout: str) -> dict[_PathFields, list[Member]]:
    """The files of each recording that `layout` matches."""
    pattern = _compile(layout)
    match_files = bool(files.options.layout)  # An inferred layout describes only folders.
    groups: dict[_PathFields, list[Member]] = {}
    for member in files.members:
        name = member.name
        if compat.normalizes_file_names(files.version):
            name = unicodedata.normalize("NFC", name)
        fields = _match(name, pattern, match_files) if files.is_readable(name) else None
        # Metadata belongs to a recording only if it is inside that recording's folder.
        if fields and (not is_metadata(name) or name.startswith(f"{fields.recording}/")):
            groups.setdefault(fields, []).append(member)
    return {
        fields: members
        for fields, members in groups.items()
        if not all(is_metadata(member.name) for member in members)
    }


def _compile(layout: str) -> re.Pattern[str]:
    """The layout as a regular expression, with a named group for each role."""
    expression = ""
    for token in re.split(r"(\{[^{}/]*\}|\*\*/|\*)", layout):
        if not re.fullmatch(r"\{.*\}", token):
            expression += _WILDCARDS.get(token, re.escape(token))
            continue
        role = _FIELD_ROLES.get(token[1:-1].lower())
        if role is None:
            raise unknown_name("--layout field", token, [f"{{{name}}}" for name in _FIELD_ROLES])
        # Only the activity is greedy, since it is the likeliest to contain a separator.
        text = "[^/]+" if role == "activity" else "[^/]+?"
        if f"(?P<{role}>" in expression:
            expression += f"(?P={role})"
        else:
            expression += f"(?P<{role}>{text})" if role else text
    return re.compile(expression, re.IGNORECASE)


def _match(name: str, pattern: re.Pattern[str], match_files: bool) -> _PathFields | None:
    """Matches `pattern` to a folder above the file `name`, or if `match_files` to the file."""
    parts = name.split("/")
    candidates = [(depth, "/".join(parts[:depth])) for depth in range(1, len(parts))]
    if pattern.pattern.startswith(_WILDCARDS["**/"]):  # After **, the deepest folders are meant.
        candidates.reverse()
    if match_files:
        spellings = (_SUFFIX.sub("", name), name.rpartition(".")[0], name)
        candidates += [(len(parts) - 1, path) for path in spellings]
    for depth, path in candidates:
        if match := pattern.fullmatch(path):
            found = match.groupdict()
            roles = (found.get(role, "") for role in ("subject", "activity", "split"))
            if "sensor" in found:
                without_sensor = path[: match.start("sensor")] + path[match.end("sensor") :]
                return _PathFields(f"{without_sensor}*", *roles)
            last = _without_sensor_name(parts[depth]) if depth == len(parts) - 1 else parts[depth]
            return _PathFields("/".join([*parts[:depth], last]), *roles)
    return None


def _without_sensor_name(file: str) -> str:
    """For one sensor's file, the rest of its name and then "*". Any other name is unchanged."""
    stem = PurePosixPath(re.sub(r"(?i)\.(gz|bz2|xz)$", "", file)).stem
    parsed = columns.parse_name(re.sub(r"[\d.]+Hz", "", stem))
    return f"{parsed.rest}*" if parsed.kind and not file.endswith(".zip") else file

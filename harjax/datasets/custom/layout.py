"""Recordings whose paths give their subject and activity, as a pattern describes."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from harjax.data.names import listed
from harjax.data.windows import EVERYONE
from harjax.datasets.custom.files import (
    NO_READINGS,
    Collection,
    Entry,
    names_the_test,
    throughout,
)
from harjax.datasets.custom.tables import table_entries
from harjax.errors import HarjaxError, unknown_name
from harjax.reading.archives import Member
from harjax.reading.raw_recording import NoSensors
from harjax.reading.sources import is_metadata
from harjax.reading.table import columns

_FIELDS = {
    **dict.fromkeys(("activity", "label", "class"), "activity"),
    **dict.fromkeys(("subject", "person", "user", "participant"), "subject"),
    **{name: name for name in ("split", "sensor")},
    **dict.fromkeys(("trial", "session", "take", "recording", "date", "file", "_"), ""),
}
_SUFFIX = re.compile(r"(\.[A-Za-z]\w{0,6}){1,2}$")


def _compiled(layout: str) -> re.Pattern[str]:
    """The activity takes all that it can, since it is the likeliest to hold a separator."""
    expression, used = "", set()
    for token in re.split(r"(\{[^{}/]*\}|\*\*/|\*)", layout):
        if re.fullmatch(r"\{.*\}", token):
            if token[1:-1].lower() not in _FIELDS:
                raise unknown_name("--layout field", token, [f"{{{name}}}" for name in _FIELDS])
            role = _FIELDS[token[1:-1].lower()]
            text = "[^/]+" if role == "activity" else "[^/]+?"
            expression += (
                f"(?P={role})" if role in used else f"(?P<{role}>{text})" if role else text
            )
            used |= {role} - {""}
        else:
            expression += {"**/": "(?:[^/]+/)*?", "*": "[^/]*?"}.get(token, re.escape(token))
    return re.compile(expression, re.IGNORECASE)


class _Place(NamedTuple):
    """`key` is what the files of one recording share. It ends in * if each holds one sensor."""

    key: str
    subject: str
    activity: str
    split: str


def _session(name: str) -> str | None:
    """For a file of one sensor, what its name shares with the session's other files."""
    stem = PurePosixPath(re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)).stem
    parsed = columns.parse_name(re.sub(r"[\d.]+Hz", "", stem))
    return parsed.rest if parsed.kind and not name.endswith(".zip") else None


def _place(name: str, pattern: re.Pattern[str], files_too: bool) -> _Place | None:
    """A pattern may describe a folder of recordings, or with `files_too` a file itself."""
    parts = name.split("/")
    forms = [(depth, "/".join(parts[:depth])) for depth in range(1, len(parts))]
    if files_too:
        whole = (_SUFFIX.sub("", name), name.rpartition(".")[0], name)
        forms += [(len(parts) - 1, form) for form in whole]
    if pattern.pattern.startswith("(?:"):  # After **, the deepest folders are meant.
        forms[: len(parts) - 1] = reversed(forms[: len(parts) - 1])
    for depth, form in forms:
        if match := pattern.fullmatch(form):
            found = match.groupdict()
            session = _session(parts[depth]) if depth == len(parts) - 1 else None
            key = "/".join([*parts[:depth], parts[depth] if session is None else f"{session}*"])
            if "sensor" in found:
                key = f"{form[: match.start('sensor')]}{form[match.end('sensor') :]}*"
            roles = (found.get(role, "") for role in ("subject", "activity", "split"))
            return _Place(key, *roles)
    return None


def _groups(files: Collection, layout: str, files_too: bool) -> dict[_Place, list[Member]]:
    pattern = _compiled(layout)
    groups: dict[_Place, list[Member]] = {}
    for member in files.members:
        name = member.name if files.version == 1 else unicodedata.normalize("NFC", member.name)
        place = _place(name, pattern, files_too) if files.is_readable(name) else None
        if place and not (is_metadata(name) and not name.startswith(f"{place.key}/")):
            groups.setdefault(place, []).append(member)
    return {p: own for p, own in groups.items() if not all(is_metadata(m.name) for m in own)}


def layout_entries(files: Collection, layout: str) -> Iterator[Entry]:
    """A recording is a file, a zip, a folder, or one file for each sensor."""
    given = bool(files.choices.layout)
    layout = unicodedata.normalize("NFC", layout).replace("\\", "/").removeprefix("./").strip("/")
    groups = _groups(files, layout, given)
    if not groups and len({m.name.partition("/")[0] for m in files.recordings()}) == 1:
        groups = _groups(files, f"*/{layout}", given)  # As zipping a folder leaves it.
    if not groups:
        examples = listed((member.name for member in files.recordings()), 3) or "none"
        raise HarjaxError(
            f"--layout={layout} matches no recording in {files.root}, which has {examples}. "
            "Write it from that folder down."
        )
    used = {member.name for own in groups.values() for member in own}
    files.leave_out((m for m in files.members if m.name not in used), f"not laid out as {layout}")
    refusals = []
    for place, own in groups.items():
        subject, is_test = place.subject or EVERYONE, names_the_test(place.split)
        try:
            if not place.activity:
                for member in own:
                    yield from table_entries(files, member, place.subject, is_test)
                continue
            draft = files.draft_together(own) if place.key[-1] == "*" else files.draft(place.key)
            yield Entry(draft, subject, throughout(place.activity), is_test)
        except NoSensors as error:
            refusals.append(error)
            files.leave_out(own, NO_READINGS)
    if len(refusals) == len(groups):
        raise refusals[0]

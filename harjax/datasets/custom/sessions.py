"""Detects subjects that are probably sessions of one person, such as anna_day1 and anna_day2.

Such sessions can fall on both sides of a split by subject, which is leakage.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator

from harjax import notes
from harjax.data.names import in_natural_order, listed

_NUMBERED = r"(?:day|night|week|ses(?:s|sion)?|visit|trial|take|rep|rec(?:ording)?|round|part)"
_NAMED = (
    r"(?:mon|tues|wednes|thurs|fri|satur|sun)day|morning|afternoon|evening|night"
    r"|pre|post|before|after|baseline|follow[ _-]?up|retest|left|right"
)
_DATE = r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?:[ T_-][\d_.-]+)?|\d\d[-_.]\d\d[-_.]20\d\d"
_SESSION = rf"{_NUMBERED}[ _-]?\d+|{_NAMED}|{_DATE}"
# Words that number different people, as in control_1 and control_2.
_GROUP = (
    r"(?:sub(?:j(?:ect)?)?|user|participant|person|volunteer|patient|pat|control|ctrl|case|healthy"
    r"|athlete|player|student|child|adult|(?:fe)?male|young|old|elderly|device|sensor|dog|cow)s?"
)
_PATTERNS = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<person>)(?P<gap>)(?P<session>{_SESSION})",
        rf"(?P<person>.+?)(?P<gap>[ _.-]+|(?<=\d)(?={_NUMBERED}))(?P<session>{_SESSION})",
        rf"(?P<person>.+?)(?P<gap>)(?P<session>(?-i:(?=[A-Z][a-z])){_NUMBERED}[ _-]?\d+)",
        rf"(?P<session>{_SESSION})(?P<gap>[ _.-]+)(?P<person>.+)",
        # A bare number is a session after a numbered person, or after a first name.
        r"(?P<person>[a-z]*[ _-]?\d+)(?P<gap>[ _-])(?P<session>[dstrv]?\d{1,2})",
        rf"(?P<person>(?!{_GROUP}[ _-])[^\W\d_]{{3,}})(?P<gap>[ _-])(?P<session>\d)",
    )
)


# Any short ending, as in anna_s1, anna1, anna_mon or P01a. It counts if several stems share it.
_ENDING = re.compile(
    r"(?P<person>.+?)(?P<gap>[ _-]|(?<![\d _-])(?=\d+$)|(?<=\d)(?=[a-z]$))"
    r"(?P<session>(?!p\d|sub)[a-z]{0,3}\d{1,2}|[a-z]{1,3})",
    re.IGNORECASE,
)
# Stems that name a group of people, as in HC01 or control_1.
_GROUP_STEM = re.compile(rf"[A-Z]+|(?i:[a-z]{{1,2}}|{_GROUP})")


def are_sessions(names: Collection[str]) -> bool:
    """Whether there are several names, and each only names a session, as day1 and monday do."""
    return len(names) > 1 and all(map(_PATTERNS[0].fullmatch, names))


def session_notes(subjects: Collection[str], layout: str) -> Iterator[str]:
    """Warns if subjects differ only by session. `layout` gave their names, or is empty."""
    names = in_natural_order(subjects)
    matches = [next(filter(None, (p.fullmatch(name) for p in _PATTERNS)), None) for name in names]
    if not any(matches):
        matches = _shared_endings(names)
    people = [m["person"] if m else name for m, name in zip(matches, names, strict=True)]
    person, count = Counter(people).most_common(1)[0]
    if count < 2:
        return
    alike = [name for name, own in zip(names, people, strict=True) if own == person]
    pattern = _name_pattern(matches)
    if pattern and "{subject}" in layout:
        advice = f"give --layout='{layout.replace('{subject}', pattern)}'"
    else:
        advice = "give all of a person's recordings one subject's name"
    yield notes.warning(
        f"{listed(alike, 4)} are taken as different subjects, but look like sessions of one "
        "person. That person could then be in both training and test data, and the score would "
        f"flatter the model. If they are one person, {advice}.",
        notes.Kind.SPLIT,
    )


def _shared_endings(names: list[str]) -> list[re.Match[str] | None]:
    """Each name as a stem and an ending, if several stems have the same two or more endings."""
    matches = [_ENDING.fullmatch(name) for name in names]
    matches = [m if m and not _GROUP_STEM.fullmatch(m["person"]) else None for m in matches]
    endings: dict[str, set[str]] = {}
    for match in filter(None, matches):
        endings.setdefault(match["person"], set()).add(match["session"])
    counts = Counter(frozenset(own) for own in endings.values() if len(own) > 1)
    return matches if max(counts.values(), default=0) > 1 else [None] * len(names)


def _name_pattern(matches: list[re.Match[str] | None]) -> str:
    """What to put for {subject} in the layout, or "" if the names follow no one pattern."""
    found = [match for match in matches if match]
    forms = {(m["gap"], m.start("session") == 0, bool(m["person"])) for m in found}
    if len(found) < len(matches) or len(forms) > 1:
        return ""
    gap, is_session_first, names_person = forms.pop()
    if not names_person:
        return "{session}"
    words = {re.sub(r"\d.*", "", match["session"]).lower() for match in found}
    word = words.pop() if len(words) == 1 else ""
    # A field takes as little as it can, so the first one must not contain what follows it.
    if is_session_first:
        is_clear = not any(gap in match["session"][len(word) :] for match in found)
        return f"{word}{{session}}{gap}{{subject}}" * is_clear
    is_clear = not any((gap + word).lower() in match["person"].lower() for match in found)
    return f"{{subject}}{gap}{word}{{session}}" * is_clear

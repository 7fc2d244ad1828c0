"""Parses the name of a column or a file into a sensor, an axis and a unit."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Sequence

from harjax.errors import HarjaxError
from harjax.reading.options import TIME_UNITS
from harjax.reading.units.names import SCALES, kind_with_unit, unit_for, unit_named

_MAX_NAME_CHARACTERS = 200  # Only this much is parsed, which keeps the patterns fast.
_MAX_UNIT_WORDS = 6  # A unit is looked for among this many words of a name.
_ACC = r"acc(?:el(?:eration|erometer)?|l)?"
# The words for each kind of sensor, in lower case. The longest match wins.
_KINDS = {
    "linear_acc": rf"(?:lin(?:ear)?|user|free|body|dynamic) ?{_ACC}"
    rf"|{_ACC} ?(?:lin(?:ear)?|without g(?:ravity)?)|lacc|lineare beschleunigung",
    "gravity": rf"grav(?:ity)?(?: ?{_ACC})?",
    "gyro": r"gyr(?:o(?:scopes?|meter)?)?|g[iy]ros[ck]op(?:io)?|rot(?:ation)? ?rate|omega"
    r"|ang(?:ular)? ?(?:vel(?:ocity)?|rate|speed)|gy(?=[xyz])|角速度|winkelgeschwindigkeit",
    "mag": r"magnetic ?(?:field|flux)?|mag(?:n|net|neto|netometer)?|compass",
    "baro": r"(?:air|atmospheric|baro(?:metric)?)? ?press(?:ure)?|baro(?:meter)?",
    "acc": rf"(?:{_ACC})?{_ACC}(?: ?(?:including|with) ?g(?:ravity)?)?|g ?force"
    r"|ac(?=[xyz])|加速度|beschleunigung|aceleraci[oó]n|aceler[oó]metro|accélération|accelerazione",
}
# Short names, such as ax and gy.
_LETTERS = {"a": "acc", "g": "gyro", "w": "gyro", "m": "mag", "b": "mag", "la": "linear_acc"}
_PREFIXES = r"motion|total|raw|altimeter|device|sensor"
_FILLER = re.compile(
    rf"\b({_PREFIXES}|cal|calibrated|values?|data|axis|attr|in|readings?|array|field|double)\b"
)
_TIME = re.compile(r"time|stamp|epoch|elapsed|date|\butc\b|^(t|ts|zeit|temps|tiempo|tempo|时间)$")


@dataclasses.dataclass(frozen=True)
class Name:
    """A parsed name. Parts that it lacks are empty.

    "Wrist Acc X (g)" has the kind "acc", the axis "x", the unit "g" and the rest "wrist". `rest`
    tells two sensors of one kind apart. `unknown_unit` is bracketed text that is no known unit.
    """

    kind: str
    axis: str
    unit: str
    rest: str
    uncalibrated: bool
    unknown_unit: str = ""


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _split_camel_case(text: str) -> str:
    return re.sub("([a-z])([A-Z])", r"\1 \2", text)


@functools.lru_cache(4096)
def split_unit(header: str) -> tuple[str, str, str]:
    """The header's words, its unit, and whatever stood in brackets if that is no known unit."""
    bracket = re.search(r"\[(.*)\]|\((.*)\)", header)
    inside = (bracket[1] or bracket[2] or "").strip() if bracket else ""
    if bracket and not re.fullmatch(r"(?i)[xyz\d]", inside):  # In acc[0] or acc(x), it is an axis.
        unit = unit_named(inside)
        return _words(header.replace(bracket[0], " ")), unit, "" if unit else inside
    for cut in re.finditer(r"[ _/,]", header):  # The longest ending that is a unit.
        if unit := unit_named(header[cut.end() :]):
            return _words(header[: cut.start()]), unit, ""
    return _words(header), "", ""


def _find_kind(words: str) -> tuple[str, str, str]:
    """The kind of sensor, the axis if it is joined on (as in accx), and the other words."""
    best = ("", "", words)
    longest = 0
    for kind, pattern in _KINDS.items():
        word = rf"(?:{_PREFIXES})?([xyz])?(?:{pattern})(?:sensor|uncalibrated)?([xyz])?"
        match = re.search(rf"(?<![a-z]){word}(?![a-z])", words)
        if match and len(match[0]) > longest:
            longest = len(match[0])
            best = (kind, match[1] or match[2] or "", words.replace(match[0], " ", 1))
    return best


def _find_unit(kind: str, words: list[str]) -> tuple[str, list[str]]:
    """The longest run of words that is a unit of `kind`, as in gyro_dps_x, and the other words."""
    spans = itertools.combinations(range(min(len(words), _MAX_UNIT_WORDS) + 1), 2)
    for start, stop in sorted(spans, key=lambda span: span[0] - span[1]):
        text = "".join(words[start:stop])
        unit = unit_for(kind, unit_named({"rad": "rad/s", "deg": "deg/s"}.get(text, text)))
        if unit in SCALES[kind] and text != "t":  # A lone t more often means time than tesla.
            return unit, words[:start] + words[stop:]
    return "", words


@functools.lru_cache(4096)
def parse_name(header: str) -> Name:
    header = header[:_MAX_NAME_CHARACTERS]
    words, unit, unknown_unit = split_unit(header)
    kind, axis, rest = _find_kind(words)
    if not kind:  # Run together, as in wristAccX.
        kind, axis, rest = _find_kind(split_unit(_split_camel_case(header))[0])
        rest = rest if kind else words
    others = rest.split()
    if not kind and (short := re.fullmatch(r"(la|[agwmb]) ?([xyz]) ?(\d*)", rest)):
        kind, axis, others = _LETTERS[short[1]], short[2], short[3].split()
        if short[1] == "g" and kind_with_unit(unit) == "acc":  # "gx (m/s^2)" is no gyroscope.
            kind = "acc"
    lone = [word for word in others if re.fullmatch("[xyz](axis)?", word)]
    if not axis and len(lone) == 1:
        axis = lone[0][0]
        others.remove(lone[0])
    if kind and not unit:
        unit, others = _find_unit(kind, others)
    rest = _FILLER.sub(" ", " ".join(others).replace("uncalibrated", " "))
    return Name(kind, axis, unit, "_".join(rest.split()), "uncalibrated" in words, unknown_unit)


def is_time(header: str) -> bool:
    words, unit, _ = split_unit(header)
    return (
        bool(_TIME.search(words))
        or (words == "x" and unit in TIME_UNITS)
        or (not unit and unit_named(words) in TIME_UNITS)
    )


def time_unit(header: str) -> str:
    words, unit, _ = split_unit(_split_camel_case(header))
    named = [unit, *map(unit_named, words.split())]
    return next((unit for unit in named if unit in TIME_UNITS), "")


def column_named(header: Sequence[str], name: str, flag: str, where: str) -> int:
    """The index of the column that the user named with `--flag`, with or without its unit."""
    for spelling in (str.lower, lambda text: split_unit(text)[0]):
        for column, text in enumerate(header):
            if spelling(text) == spelling(name):
                return column
    raise HarjaxError(f"{where} has no column {name!r}. Give --{flag} one of: {', '.join(header)}.")


def renamed(header: Sequence[str], columns: str) -> list[str]:
    """Applies `--columns`. A list that is too long is meant for another table, and names none."""
    entries = [entry.strip() for entry in columns.split(",")]
    if not columns:
        return list(header)
    if not any("=" in entry for entry in entries):
        fitting = entries if len(entries) <= len(header) else []
        return fitting + [""] * (len(header) - len(fitting))
    new = {old.strip().lower(): name for old, _, name in (e.rpartition("=") for e in entries)}
    return [new.get(cell.lower(), cell) for cell in header]

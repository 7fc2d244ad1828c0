"""The spellings and the sizes of units."""

import functools
import math
import re
import unicodedata

from harjax.data.channels import GRAVITY
from harjax.errors import HarjaxError

_ACCELERATION = {"m/s^2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000, "ft/s^2": 0.3048, "cm/s^2": 0.01}
# To the standard unit. Xsens's "a.u." is the Earth's field, and Shimmer's "local_flux" a gauss.
SCALES = {
    "acc": _ACCELERATION,
    "linear_acc": _ACCELERATION,
    "gravity": _ACCELERATION,
    "gyro": {"rad/s": 1.0, "deg/s": math.pi / 180, "mdps": math.pi / 180e3, "rpm": math.pi / 30},
    "mag": {"uT": 1.0, "gauss": 100.0, "nT": 1e-3, "T": 1e6, "mT": 1e3, "mG": 0.1, "a.u.": 50.0},
    "baro": {"hPa": 1.0, "kPa": 10.0, "Pa": 0.01, "bar": 1e3, "mmHg": 1.33322, "inHg": 33.8639},
}
ACCELERATIONS = ("acc", "gravity", "linear_acc")
# A sign, a unit, the counts for one of that unit, and the reading at zero, as in -g/128@512.
_SCALED = re.compile(r"(?s)([-+]?)(.*?)(?:/(\d+\.?\d*))?(?:@(-?\d+\.?\d*))?")
_SPELLINGS = {
    "m/s^2": r"m(/|per|p)?s(ec)?(-?2|/s|s|[?\ufffd]+)|m/s\W",
    "g": r"gs?|g'?s|gforce",
    "mg": r"mg|millig",
    "ft/s^2": r"ft/s2",
    "cm/s^2": r"cm/s2",
    "rad/s": r"rad(ian)?s?(/|per)?s(ec(ond)?)?(-1)?|rps",
    "deg/s": r"(deg(ree)?s?|[°o?\ufffd]+)(/|per)s(ec(ond)?)?|dps|d/s|degs(-1)?",
    "mdps": r"mdps|m(deg|°)/s",
    "rpm": "rpm",
    "uT": r"([uμ?\ufffd]+|micro)t(esla)?",
    "gauss": r"gauss|localflux",
    "nT": "nt",
    "T": r"t|tesla",
    "mT": "mt",
    "mG": r"mgauss|milligauss",
    "a.u.": r"a\.?u\.?",
    "hPa": r"hpa|mbar|mb|millibars?",
    "kPa": "kpa",
    "Pa": r"pa|pascals?",
    "bar": "bar",
    "mmHg": "mmhg",
    "inHg": "inhg",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis(ec(ond)?s?)?",
    "us": r"[uμ]s(ecs?)?|micros(ec(ond)?s?)?",
    "ns": r"ns|nsecs?|nanos?(ec(ond)?s?)?",
    "min": r"mins?|minutes?",
}


@functools.lru_cache(4096)
def unit_named(text: str) -> str:
    """The unit's usual spelling, or "" if it is none that harjax knows."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    plain = re.sub(r"[\s^()\[\]*·_]", "", plain)
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, plain)), "")


def is_unit(text: str) -> bool:
    return bool(unit_named(text)) or text.strip().lower() in ("mv", "no_units", "kohms", "-", "deg")


def unit_for(kind: str, unit: str) -> str:
    """On a magnetometer, G is a gauss."""
    return {"g": "gauss", "mg": "mG"}.get(unit, unit) if kind == "mag" else unit


def kind_with_unit(unit: str) -> str:
    return next((kind for kind, scales in SCALES.items() if unit in scales), "")


def scale_of(kind: str, unit: str) -> float:
    """The factor from a unit such as -g or deg/s/131 to the standard one. 0 if not `kind`'s."""
    sign, name, counts, _ = _parts(unit)
    scale = SCALES.get(kind, {}).get(name, 0.0)
    return (-scale if sign == "-" else scale) / (float(counts or 1) or math.inf)


def offset_of(unit: str) -> float:
    """What a sensor reads at zero: 512 for g/128@512."""
    return float(_parts(unit)[3] or 0)


def one_g(unit: str) -> float:
    """1 g in a unit of acceleration."""
    return GRAVITY / abs(scale_of("acc", unit))


def _parts(unit: str) -> tuple[str, ...]:
    match = _SCALED.fullmatch(unit)
    assert match  # Every part is optional.
    return match.groups("")


def parse_units(text: str) -> dict[str, str]:
    """Parses --units into a unit for each kind. A unit alone applies to every kind it measures."""
    chosen: dict[str, str] = {}
    for part in filter(None, map(str.strip, text.split(","))):
        kind, _, spelling = part.replace(":", "=").rpartition("=")
        sign, name, counts, offset = _parts(spelling)
        unit = sign + unit_for(kind, unit_named(name)) + f"/{counts}" * bool(counts)
        unit += f"@{offset}" * bool(offset)
        kinds = [k for k in ([kind] if kind else SCALES) if 1e-12 < abs(scale_of(k, unit)) < 1e12]
        if not kinds:
            known = "; ".join(
                f"{k}: {', '.join(SCALES[k])}" for k in ("acc", "gyro", "mag", "baro")
            )
            raise HarjaxError(
                f"--units={part} is not understood. Give SENSOR=UNIT, SENSOR=UNIT/COUNTS for "
                f"raw counts, or SENSOR=UNIT/COUNTS@ZERO for counts about an offset, from {known}."
            )
        chosen |= dict.fromkeys(kinds, unit)
    return chosen

"""The flags that override what the reader would guess."""

import dataclasses
import datetime
import re
import zoneinfo
from collections.abc import Mapping
from typing import Any

from harjax import compat
from harjax.data.recording import FASTEST_HZ, SLOWEST_HZ
from harjax.errors import HarjaxError, unknown_name

HELP = {
    "rate": "Samples a second, from 0.2 to 20000. It stands in for times, or overrides them.",
    "units": "Units by sensor, as in acc=g,gyro=deg/s, or for raw counts acc=g/16384 or "
    "acc=g/128@512, where 512 is the reading at zero.",
    "gravity": "yes or no: whether the accelerometer's values include gravity.",
    "platform": "ios if acceleration has iOS's sign (-1 g face up), and android if not.",
    "axes": "The file's axes that serve as x, y and z, as in -y,x,z.",
    "columns": "Names for all columns in order (time,acc_x,...), or for some (OLD=NEW,...).",
    "time_column": "The column that holds the time.",
    "time_unit": "The unit of numeric times: s, ms, us, ns, 100ns, min or day.",
    "timezone": "The zone of the wearer's clock, as in Europe/London or +02:00.",
    "start_time": "When the first sample was taken, as in 2024-03-30T09:00:00.",
    "date_order": "For dates such as 03/06/2025: day_first, month_first or year_first.",
    "part": "Read only the files, sheets or variables whose names hold this text.",
    "rows": "Read only rows with a value (COLUMN=VALUE), or name several (COLUMN=0:acc,1:gyro).",
    "encoding": "The text encoding, such as cp1252 or shift_jis.",
    "delimiter": "What separates columns: one character, tab or space.",
    "decimal": "The decimal mark: . or ,",
    "skip_bad_rows": "Leave out damaged or cut-off rows, and count them, in place of stopping.",
    "label_column": "In training data, the column that holds the activity.",
    "subject_column": "In training data, the column that holds the subject.",
}
TIME_UNITS = {
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "day": 86400.0,
    "100ns": 1e-7,
}
DATE_ORDERS = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}
_CHOICES = {
    "date_order": tuple(DATE_ORDERS),
    "gravity": ("yes", "no"),
    "platform": ("ios", "android"),
    "time_unit": tuple(TIME_UNITS),
    "decimal": (".", ","),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reading flags, which `HELP` describes. An empty value leaves the choice to the reader.

    `version` is not a flag. It is the data version of a stored run (see `harjax/compat.py`).
    """

    rate: float = 0.0
    units: str = ""
    gravity: str = ""
    platform: str = ""
    axes: str = ""
    columns: str = ""
    time_column: str = ""
    time_unit: str = ""
    timezone: str = ""
    start_time: str = ""
    date_order: str = ""
    part: str = ""
    rows: str = ""
    encoding: str = ""
    delimiter: str = ""
    decimal: str = ""
    skip_bad_rows: bool = False
    label_column: str = ""
    subject_column: str = ""
    version: int = compat.DATA_VERSION

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "ReadOptions":
        """From flags by name, as Python values or text. Raises `HarjaxError` for a wrong one."""
        values: dict[str, Any] = {}
        for name, value in given.items():
            if name not in HELP:
                raise unknown_name("reading option", name, HELP)
            if value is not None and value != "":
                values[name] = _checked(name, _as_text(value))
        return cls(**values)


def zone_named(text: str) -> datetime.tzinfo:
    """A zone by its IANA name, or a fixed offset. Raises ValueError or LookupError."""
    if match := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])(\d\d?):?(\d\d)?(?::00)?", text):
        offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return datetime.timezone(-offset if match[1] == "-" else offset)
    if text.upper() in ("UTC", "GMT", "Z"):
        return datetime.UTC
    try:
        return zoneinfo.ZoneInfo(text)
    except OSError:
        raise LookupError(text) from None


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ",".join(f"{key}={item}" for key, item in value.items())
    return ",".join(value) if isinstance(value, list | tuple) else str(value)


def _checked(name: str, text: str) -> Any:
    if name == "skip_bad_rows":
        return text.lower() in ("yes", "true", "1")
    if name in _CHOICES:
        if text.lower() not in _CHOICES[name]:
            raise HarjaxError(f"--{name} must be {' or '.join(_CHOICES[name])}, not {text!r}.")
        return text.lower()
    try:
        if name == "rate":
            if not SLOWEST_HZ <= float(text) <= FASTEST_HZ:
                raise ValueError
            return float(text)
        if name == "timezone":
            zone_named(text)
        if name == "start_time":
            datetime.datetime.fromisoformat(text)
        if name == "encoding":
            b"a".decode(text, "ignore")
        if name == "delimiter":
            text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
            if len(text) != 1:
                raise ValueError
    except (ValueError, LookupError):
        raise HarjaxError(f"--{name}={text} is not valid. {HELP[name]}") from None
    return text

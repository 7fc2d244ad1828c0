"""Parses a manifest's times: numbers, times such as 09:31:00, and dates."""

import enum
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax.errors import HarjaxError
from harjax.reading.clock.dates import DateReader
from harjax.reading.clock.scale import calendar_of
from harjax.reading.options import TIME_UNITS
from harjax.reading.table import cells

SAMPLES = 0.0  # The unit of a column that counts samples.
_TWO_PARTS = re.compile(r"\d{1,2}:\d\d")
_MANY_MINUTES = re.compile(r"(\d{3,}):([0-5]\d(?:\.\d+)?)")
_MERIDIEM = re.compile(r"(?i)\d\s*[ap]\.?m\b")
_TIME_ALONE = re.compile(r"(?i)(\d+ days?,? )?\d+:\d\d(?:[\d:.,+\s-]|[ap]\.?m\.?|UTC|GMT|Z)*")
# The groups are a time of day, and the zone or the offset that follows it.
_ZONE_AFTER_TIME = re.compile(
    r"(\d:\d\d(?:[.,]\d+)?(?:\s*(?i:[ap]m))?)\s*((?:Z|UTC|[A-Z]{1,3}T)?\s*(?:[-+]\d\d?:?\d*)?)$"
)
_UTC = re.compile(r"Z|UTC|GMT|WET|[-+]0")


class Form(enum.Enum):
    BLANK = enum.auto()
    NUMBER = enum.auto()
    SAMPLE = enum.auto()
    TIME = enum.auto()  # Elapsed time or a time of day, as in 09:31.
    DATE = enum.auto()


class Timestamp(NamedTuple):
    """One cell.

    Attributes:
        form: How it is written.
        value: The count of a `SAMPLE`. Otherwise seconds: since 1970 in local time for a `DATE`,
            and elapsed for a `TIME`, or NaN if that can only be a time of day.
        time_of_day: For a `TIME`, the seconds since midnight, or NaN if it can only be elapsed.
        utc_offset: The offset in seconds that the cell states, or NaN.
    """

    form: Form
    value: float = math.nan
    time_of_day: float = math.nan
    utc_offset: float = math.nan


def unix_date(stamp: Timestamp) -> Timestamp | None:
    """The date that a number stands for, if it is a Unix time in s, ms, µs or ns."""
    if stamp.form is Form.NUMBER:
        for unit in ("s", "ms", "us", "ns"):
            if calendar_of(stamp.value, unit):
                return Timestamp(Form.DATE, stamp.value * TIME_UNITS[unit], utc_offset=0.0)
    return None


def spreadsheet_dates(starts: list[Timestamp], ends: list[Timestamp]) -> list[list[Timestamp]]:
    """The two columns, as dates if they are a spreadsheet's counts of days, such as 45811.396.

    As seconds, such numbers would make every span shorter than a second.
    """
    stamps = starts + ends
    if any(stamp.form is not Form.NUMBER for stamp in stamps):
        return [starts, ends]
    calendars = [calendar_of(stamp.value, "day") for stamp in stamps]
    are_short = all(
        0 < end.value - start.value < 1 for start, end in zip(starts, ends, strict=True)
    )
    if not (are_short and all(calendars) and calendars[0]):
        return [starts, ends]
    zero = calendars[0][0]
    return [
        [Timestamp(Form.DATE, round(stamp.value * TIME_UNITS["day"] + zero, 3)) for stamp in column]
        for column in (starts, ends)
    ]


def is_time_alone(text: str) -> bool:
    return bool(_TIME_ALONE.fullmatch(text))


def lacks_zone(text: str) -> bool:
    """Whether the text ends in a time of day, with no zone or offset after it."""
    match = _ZONE_AFTER_TIME.search(text)
    return bool(match and not match[2])


def past_midnight(stamps: list[Timestamp], is_inherited: Iterable[bool]) -> list[Timestamp]:
    """Moves a date from the row above to the next day, if the times would run backwards."""
    moved: list[Timestamp] = []
    for stamp, inherits in zip(stamps, is_inherited, strict=True):
        days = 0
        if inherits and moved and stamp.form is moved[-1].form is Form.DATE:
            days = math.ceil((moved[-1].value - stamp.value) / TIME_UNITS["day"])
        moved.append(stamp._replace(value=stamp.value + max(days, 0) * TIME_UNITS["day"]))
    return moved


def date_orders(texts: Iterable[str]) -> list[str]:
    """The orders of day, month and year in which all dates are valid. [""] if none needs one."""
    dates = pd.Series([t for t in set(texts) if not is_time_alone(t) and not _is_number(t)])
    orders = []
    for order in ("dmy", "mdy", "ymd") if len(dates) else ():
        reader = DateReader(order)
        reader.read(dates)
        orders.append(reader.order)  # It falls back on a valid order.
    return list(dict.fromkeys(orders)) or [""]


def parse_column(column: pd.Series, unit: float, date_order: str, what: str) -> list[Timestamp]:
    """Parses cells whose numbers are in `unit` seconds. `what` names the column in an error."""
    numbers, is_text = cells.to_numbers(column, cells.decimal_mark(column) or ",")
    texts = set(column[is_text])
    times = {text for text in texts if is_time_alone(text)}
    parsed = _parse_times(list(times)) | _parse_dates(list(texts - times), date_order)
    stamps = []
    for text, number in zip(column, numbers.tolist(), strict=True):
        if text in texts:
            if text not in parsed or unit == SAMPLES:
                raise HarjaxError(
                    f"{what} {text!r} is not a time. Write it as 90.5, 09:31:00 or "
                    "2025-06-03 09:31:00, or as a whole number in a column of samples."
                )
            stamps.append(parsed[text])
        elif math.isnan(number):
            stamps.append(Timestamp(Form.BLANK))
        elif unit == SAMPLES:
            stamps.append(Timestamp(Form.SAMPLE, number))
        else:
            stamps.append(Timestamp(Form.NUMBER, number * unit))
    return stamps


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)?", text))


def _parse_times(texts: list[str]) -> dict[str, Timestamp]:
    parsed = {}
    for text, seconds, offset in _local_seconds(texts, ""):
        if _MERIDIEM.search(text) or not math.isnan(offset):
            is_short = _TWO_PARTS.fullmatch(_ZONE_AFTER_TIME.sub(r"\1", text))
            time_of_day = 60 * seconds if is_short else seconds
            parsed[text] = Timestamp(Form.TIME, time_of_day=time_of_day, utc_offset=offset)
            continue
        # 09:31 is minutes and seconds as an elapsed time, and hours and minutes as a time of day.
        time_of_day = 60 * seconds if _TWO_PARTS.fullmatch(text) else seconds
        is_valid = time_of_day <= 86400 and (_TWO_PARTS.fullmatch(text) or text.count(":") > 1)
        parsed[text] = Timestamp(Form.TIME, seconds, time_of_day if is_valid else math.nan)
    for match in filter(None, map(_MANY_MINUTES.fullmatch, texts)):
        parsed[match[0]] = Timestamp(Form.TIME, 60 * int(match[1]) + float(match[2]))
    return parsed


def _parse_dates(texts: list[str], order: str) -> dict[str, Timestamp]:
    return {
        text: Timestamp(Form.DATE, seconds, utc_offset=offset)
        for text, seconds, offset in _local_seconds(texts, order, are_dates=True)
    }


def _local_seconds(
    texts: list[str], order: str, are_dates: bool = False
) -> list[tuple[str, float, float]]:
    """Each valid text, its seconds without regard to any zone, and its offset from UTC or NaN."""
    if not texts:
        return []
    reader = DateReader(order)
    local = reader.read(pd.Series([_ZONE_AFTER_TIME.sub(r"\1", text) for text in texts]))[0]
    if reader.dated != are_dates:
        return []
    offsets = np.round(local - reader.read(pd.Series(texts))[0])
    found = []
    for text, seconds, offset in zip(texts, local.tolist(), offsets.tolist(), strict=True):
        zone = _ZONE_AFTER_TIME.search(text)
        states_offset = offset or (zone and _UTC.match(zone[2]))
        if not math.isnan(seconds):
            found.append((text, seconds, offset if states_offset else math.nan))
    return found

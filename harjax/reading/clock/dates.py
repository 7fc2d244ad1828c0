"""Parses dates and times of day that are written as text.

Cells with the same layout have their seconds in the same bytes, and the rest of a cell changes only
once a minute. So the seconds are parsed with NumPy, and only the rest with Python.
"""

import contextlib
import datetime
import functools
import math
import re
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax.reading.options import zone_named
from harjax.reading.table.cells import BLANKS

_SPACE = r"[\s\x80-\xff]*"
_TAIL = (
    rf"(?:[.,:_-](?P<f>\d{{1,9}})(?![:\d])\d*)?{_SPACE}(?P<half>[ap]\.?m\b\.?)?\s*(?P<utc>UTC|GMT|Z\b)?\s*"
    r"(?P<offset>[-+]\d\d?(?::?\d\d)?(?![-/\d]))?(?P<after>.*)"
)
_FORMS = [
    re.compile(head + _TAIL.replace("[.,:_-]", marks), re.IGNORECASE)
    for head, marks in (
        (r"(?P<before>.*?)(?<!\d)(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d?)(?!\d)", "[.,:_]"),
        (
            r"(?P<before>\d+[-/.]\d+[-/.]\d+)[ T_-](?P<h>\d\d)[-._]?(?P<m>\d\d)[-._]?(?P<s>\d\d)",
            "[.,_-]",
        ),
        (r"(?P<before>\d{8})[ T_-]?(?P<h>\d\d)[-._]?(?P<m>\d\d)[-._]?(?P<s>\d\d)", "[.,_]?"),
    )
]
# Hours from UTC. Ambiguous abbreviations, such as CST and IST, are left out.
_ABBREVIATIONS = {
    **{"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11},
}
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/._](\d{1,2})[-/._](\d{1,4})\.?")
SERIAL_DATE = r"[3-7]\d{4}(\.0)?"  # A spreadsheet's count of days, from 1982 to 2119.
_SERIAL_AT_1970 = 25_569
_EPOCH = datetime.date(1970, 1, 1)
_ZONE_NAME = r"[A-Za-z]+(/[A-Za-z_-]+)+"  # As in Europe/London.
_MAX_LAYOUTS = 64  # Cells of any further layout are parsed one by one.
_MAX_CELL_BYTES = 88  # Longer than any timestamp.
_MAX_OFFSET_SECONDS = 15 * 3600  # No zone is further from UTC.


class _Timestamp(NamedTuple):
    date: str
    seconds: float  # Into the day.
    offset: float  # From UTC, or NaN.
    zone: str
    period: int  # After which the clock starts again, if it has no date.


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)


def _lacks_seconds(match: re.Match[str]) -> bool:
    """After a date, two numbers are hours and minutes. Alone, they are minutes and seconds."""
    return not match["h"] and not match["f"] and bool(match["before"].strip(" [") or match["half"])


def _hours_minutes_seconds(match: re.Match[str]) -> tuple[int, int, int]:
    h, m, s = (int(match[key] or 0) for key in "hms")
    if _lacks_seconds(match):
        h, m, s = m, s, 0
    if match["half"]:
        h = h % 12 + 12 * match["half"].lower().startswith("p")
    return h, m, s


def _time_zone(match: re.Match[str]) -> tuple[float, str, str]:
    """The offset from UTC in seconds (or NaN), the zone's name, and the text that is left."""
    offset = 0.0 if match["utc"] else math.nan
    zone = re.search(_ZONE_NAME, match["after"])
    rest = re.sub(rf"\[.*\]|\(.*\)|{_ZONE_NAME}", "", match["after"])
    if word := re.search(r"\b([A-Z]{1,3}T|UTC|MSK)\b(?<!OCT)(?<!SAT)", rest):
        offset, rest = _ABBREVIATIONS.get(word[0], math.nan) * 3600, rest.replace(word[0], "")
    if written := re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", match["offset"] or ""):
        sign, hours, minutes = written.groups("0")
        offset = (int(hours) * 3600 + int(minutes) * 60) * (-1 if sign == "-" else 1)
    return offset, zone[0] if zone else "", rest


def _parse(text: str) -> _Timestamp | None:
    match = _match(text)
    if not match:
        return _Timestamp(text, 0, math.nan, "", 0) if _NUMERIC_DATE.fullmatch(text) else None
    h, m, s = _hours_minutes_seconds(match)
    offset, zone, rest = _time_zone(match)
    if (match["h"] and m > 59) or s > 60 or abs(offset) > _MAX_OFFSET_SECONDS:
        return None
    date = f"{match['before'].removesuffix('T')} {rest}".strip(" ,_-[]'")
    seconds = h * 3600 + m * 60 + s + float(f"0.{match['f'] or 0}")
    if days := re.fullmatch(r"(\d+) days?", date):  # A duration, as pandas writes it.
        date, seconds = "", seconds + 86400 * int(days[1])
    period = 86400 if match["h"] or _lacks_seconds(match) else 3600
    return _Timestamp(date, seconds, offset, zone, period)


@functools.lru_cache(4096)
def _day(date: str, order: str) -> float:
    """Seconds from 1970 to a date, or NaN. `order`, such as "dmy", settles an ambiguous one."""
    with contextlib.suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if re.fullmatch(SERIAL_DATE, date):
            return (float(date) - _SERIAL_AT_1970) * 86400
        if not (numeric := _NUMERIC_DATE.fullmatch(date)):
            return (
                (pd.Timestamp(date).date() - _EPOCH).days * 86400.0 if len(date) > 5 else math.nan
            )
        order = "ymd" if len(numeric[1]) == 4 else order
        y, m, d = (int(numeric[order.index(part) + 1]) for part in "ymd")
        return (datetime.date(y + 2000 * (y < 100), m, d) - _EPOCH).days * 86400.0
    return math.nan


def _as_bytes(column: pd.Series) -> np.ndarray:
    """A (cell, byte) array, padded so that it can be compared eight bytes at a time."""
    cells = column.to_numpy()
    if cells.dtype.kind != "S":
        texts = (c if isinstance(c, bytes) else str(c).encode(errors="replace") for c in cells)
        cells = np.array([text.strip()[:_MAX_CELL_BYTES] for text in texts], "S")
    width = -(-max(int(np.strings.str_len(cells).max(initial=0)), 1) // 8) * 8
    return cells.astype(f"S{width}").view(np.uint8).reshape(len(cells), width)


def _text(cell: np.ndarray) -> str:
    return cell.tobytes().decode("latin-1").rstrip("\0 \t")


def _split_off_seconds(cells: np.ndarray) -> np.ndarray:
    """Each cell's seconds and their fraction, whose digits become zeros in `cells`."""
    seconds = np.zeros(len(cells))
    digits = cells - np.uint8(48)
    shapes = (cells - digits * (digits < 10)).view(np.uint64)
    left = np.arange(len(cells))
    for _ in range(_MAX_LAYOUTS):
        if not len(left):
            break
        same = np.ones(len(left), bool)
        for word in (shapes if len(left) == len(cells) else shapes[left]).T:
            same &= word == word[0]
        rows = slice(None) if same.all() and len(left) == len(cells) else left[same]
        match, left = _match(_text(cells[left[0]])), left[~same]
        if match and not _lacks_seconds(match):
            places = [(at, match.end("s") - 1 - at) for at in range(*match.span("s"))]
            places += [(at, match.start("f") - 1 - at) for at in range(*match.span("f"))]
            for at, power in places:
                seconds[rows] += digits[rows, at] * 10.0**power
                cells[rows, at] = 48
    return seconds


class DateReader:
    """Parses a column of timestamps, a chunk at a time.

    Args:
        order: The order of day, month and year that the file states, such as "dmy".
        others: Returns cells from throughout the column, to settle an ambiguous order.

    Attributes:
        order: The order that is used.
        guessed: Whether another order fits the dates as well.
        dated: Whether the cells have dates, and not only times of day.
        period: Without dates, the seconds after which the clock starts again.
        zone: The time zone that the cells name.
        offsets: Each offset from UTC, after the second from which it holds.
    """

    def __init__(self, order: str = "", others: Callable[[], Iterable[str]] = tuple) -> None:
        self._stated, self._others = order, others
        self.order, self.guessed = "", False
        self.dated, self.period = False, 0
        self.zone: datetime.tzinfo | None = None
        self.offsets: list[tuple[float, float]] = []

    def read(self, column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's seconds, and a mask of the cells that are neither times nor blank.

        Seconds count from 1970 (in UTC if the cells have an offset), or from midnight.
        """
        if column.dtype.kind == "M":
            return self._read_datetimes(column), np.zeros(len(column), bool)
        cells = _as_bytes(column)
        seconds = _split_off_seconds(cells)
        changes = np.zeros(len(cells), bool)
        changes[:1] = True
        for word in cells.view(np.uint64).T:
            changes[1:] |= word[1:] != word[:-1]
        heads = np.flatnonzero(changes)  # The first cell of each run within one minute.
        texts = [_text(cells[head]) for head in heads]
        parsed = {text: _parse(text) for text in dict.fromkeys(texts)}
        self._learn([moment for moment in parsed.values() if moment])
        minutes = np.array([self._seconds(parsed[text]) for text in texts])
        run = np.cumsum(changes) - 1
        seconds += minutes[run]
        for head, text in zip(heads, texts, strict=True):
            self._record_offset(float(seconds[head]), parsed[text])
        blank = np.array([text.lower() in BLANKS for text in texts], bool)
        return seconds, (np.isnan(minutes) & ~blank)[run]

    def _read_datetimes(self, column: pd.Series) -> np.ndarray:
        self.dated, self.zone = True, column.dt.tz
        seconds = (column - pd.Timestamp(0, tz=self.zone and "UTC")).dt.total_seconds()
        if self.zone and not self.offsets:
            self.offsets.append((-math.inf, 0.0))
        return seconds.to_numpy(np.float64, na_value=np.nan)

    def _record_offset(self, second: float, moment: _Timestamp | None) -> None:
        if moment is None or math.isnan(moment.offset + second):
            return
        if not self.offsets or self.offsets[-1][1] != moment.offset:
            self.offsets.append((second, moment.offset))

    def read_one(self, cell: str) -> float:
        """One cell's seconds, in the date order that `read` found. NaN if it is no time."""
        return self._seconds(_parse(cell.strip().encode(errors="replace").decode("latin-1")))

    def _seconds(self, moment: _Timestamp | None) -> float:
        if moment is None or bool(moment.date) != self.dated:
            return math.nan
        day = _day(moment.date, self.order or "mdy") if moment.date else 0.0
        return day + moment.seconds - (0.0 if math.isnan(moment.offset) else moment.offset)

    def _learn(self, moments: list[_Timestamp]) -> None:
        if moments and not (self.dated or self.period):
            self.dated = 2 * sum(bool(moment.date) for moment in moments) >= len(moments)
            self.period = 0 if self.dated else max(moment.period for moment in moments)
            with contextlib.suppress(ValueError, LookupError):
                self.zone = zone_named(moments[0].zone) if moments[0].zone else None
        if not self.order and (dates := self._ambiguous_dates(moments)):
            self.order = self._order(dates)

    @staticmethod
    def _ambiguous_dates(moments: Iterable[_Timestamp | None]) -> set[str]:
        dates = {moment.date for moment in moments if moment}
        return {d for d in dates if _NUMERIC_DATE.fullmatch(d) and not re.match(r"\d{4}", d)}

    def _order(self, dates: set[str]) -> str:
        """Of the orders that make most dates valid, the one that puts them closest together."""
        orders = ["dmy", "mdy"] if "." in min(dates) else ["mdy", "dmy"]
        orders += ["ymd"] * all(len(date) <= 8 for date in dates)
        if self._stated and not any(math.isnan(_day(date, self._stated)) for date in dates):
            return self._stated

        def score(order: str) -> tuple[int, float]:
            days = [day for date in dates if not math.isnan(day := _day(date, order))]
            return -len(days), max(days, default=0) - min(days, default=0)

        if sum(score(order)[0] < 0 for order in orders) > 1:
            dates = dates | self._ambiguous_dates(_parse(cell.strip()) for cell in self._others())
        best = min(orders, key=score)
        rivals = [order for order in orders if score(order) == score(best)]
        is_day_first = "." in min(dates) and best == "dmy"  # As it nearly always is with dots.
        self.guessed = not is_day_first and len({_day(min(dates), order) for order in rivals}) > 1
        return best


def seconds_in(column: pd.Series, where: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Each cell's seconds (since 1970, if it has a date), and which cells hold no time."""
    return DateReader().read(column)

"""Finds the date and time at which a recording starts."""

import contextlib
import datetime
import math
import re
from typing import NamedTuple

import pandas as pd

from harjax.reading.clock import column as time_columns
from harjax.reading.clock.dates import DateReader
from harjax.reading.clock.scale import calendar_of
from harjax.reading.options import TIME_UNITS, ReadOptions, zone_named
from harjax.reading.table.table import Table


class Epoch(NamedTuple):
    """The date at which a file's clock reads 0, in seconds since 1970: in `utc` or local time."""

    zero: float
    utc: bool
    zone: datetime.tzinfo | None = None

    @classmethod
    def of(cls, dates: DateReader, zero: float) -> "Epoch | None":
        if not dates.dated or math.isnan(zero):
            return None
        if not dates.offsets or dates.zone:
            return cls(zero, bool(dates.offsets), dates.zone)
        offset = datetime.timedelta(seconds=dates.offsets[0][1])
        return cls(zero, True, datetime.timezone(offset) if offset else datetime.UTC)


def date_order(preamble: str) -> str:
    """As in ActiGraph's "date format M/d/yyyy"."""
    stated = re.search(r"(?i)date format ([dmy]+\W[dmy]+\W[dmy]+)", preamble)
    order = "".join(dict.fromkeys(re.findall("[dmy]", stated[1].lower()))) if stated else ""
    return order if len(order) == 3 else ""


def _of_cell(cell: str, order: str, at: float) -> Epoch | None:
    """From a date, as text or as a number, at which the file's clock read `at`."""
    with contextlib.suppress(ValueError):
        for unit in ("s", "ms", "us", "ns"):
            if calendar := calendar_of(float(cell), unit):
                return Epoch(float(cell) * TIME_UNITS[unit] + calendar[0] - at, calendar[1])
        return None
    dates = DateReader(order)
    return Epoch.of(dates, float(dates.read(pd.Series([cell]))[0][0]) - at)


def find_epoch(
    table: Table, own: int | None, first_second: float, metadata: str, order: str
) -> Epoch | None:
    """From a column of dates other than the clock's `own`, or from a start that the file states."""
    facts = f"{table.preamble}\n{metadata}"
    first = table.sample[0]
    found = [
        first[column] for column in time_columns.candidates(table) if own != column < len(first)
    ]
    date, time = (re.search(rf"(?im)^start {part}\W+(\d.*)", facts) for part in ("date", "time"))
    if date and time:
        found.append(f"{date[1].strip()} {time[1].strip()}")
    elif start := re.search(r"(?im)^\W*(?:start(?:.?time)?|system time text)\W+(\d.*)", facts):
        found.append(re.sub(r"^(\d+\.?\d*) UTC$", r"\1", start[1].strip()))
    epochs = [epoch for cell in found if (epoch := _of_cell(cell.strip(), order, first_second))]
    return max(epochs, key=lambda epoch: (epoch.zone is not None, epoch.utc), default=None)


def stated_zone(facts: str) -> datetime.tzinfo | None:
    stated = re.search(r"(?i)time ?zone[ :=,]*((?:GMT|UTC)? ?[-+]?\d[\d:]*|\w+/[\w/-]+)", facts)
    with contextlib.suppress(ValueError, LookupError):
        return zone_named(re.sub(r"^(?=\d)", "+", stated[1])) if stated else None
    return None


def start_time(
    epoch: Epoch | None, origin: float, first: float, facts: str, options: ReadOptions
) -> datetime.datetime | None:
    """The date and time at which the file's clock read `origin`.

    `first` is its reading at the first sample, and `facts` is the preamble and the metadata.
    """
    zone = zone_named(options.timezone) if options.timezone else None
    if options.start_time:
        given = datetime.datetime.fromisoformat(options.start_time)
        offset = given.utcoffset() or datetime.timedelta()
        since = given.replace(tzinfo=None) - offset - datetime.datetime(1970, 1, 1)
        epoch = Epoch(since.total_seconds() - first, bool(given.tzinfo), given.tzinfo)
    if epoch is None:
        return None
    zone = zone or epoch.zone or stated_zone(facts)
    with contextlib.suppress(OverflowError, ValueError):
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=epoch.zero + origin)
        if epoch.utc:
            return moment.replace(tzinfo=datetime.UTC).astimezone(zone or datetime.UTC)
        return moment.replace(tzinfo=zone)
    return None

"""Infers the unit of numeric timestamps."""

import numpy as np

from harjax.data.recording import FASTEST_HZ, SLOWEST_HZ
from harjax.reading.options import TIME_UNITS
from harjax.reading.questions import Ambiguity

SAMPLE_TIMES = 100_000  # A clock's unit and spacing are inferred from this many timestamps.
# Numeric calendars: the unit, its reading on 1 January 1970, and whether it is in UTC.
_CALENDARS = (
    *((unit, 0.0, True) for unit in ("s", "ms", "us", "ns")),
    ("day", 25_569.0, False),  # Spreadsheets.
    ("day", 719_529.0, False),  # MATLAB.
    ("100ns", 621_355_968e9, False),  # .NET.
    ("100ns", 116_444_736e9, True),  # Windows.
)
_YEAR_2000, _YEAR_2100 = 9.4e8, 4.2e9  # In Unix seconds. A number between them may be a date.
# For each unit, the sample intervals (in that unit) at which no other unit gives a likely rate.
_INTERVALS = {"s": (1e-4, 0.9), "ms": (1.01, 500), "us": (1500, 5e5), "ns": (1.5e6, 5e8)}
_MAX_INTERVAL_DAYS = 2e-5  # 1.7 s. Larger steps near a spreadsheet's date are an uptime clock's.
_UNSORTED_SHARE = 0.1  # If more steps than this go back, the rows are not in order of time.
# Samples come in bursts if this share of the steps is this many times the median step.
_BURST_SHARE, _BURST_STEP_RATIO = 0.015, 3
_MIN_STRIDE, _MAX_STRIDE = 9, 200  # Bursts are averaged over this many samples.


def interval_of(times: np.ndarray) -> float:
    """The sample interval in the clock's unit, even if samples share a stamp or come in bursts."""
    times = times[:SAMPLE_TIMES]
    steps = np.diff(times)
    if (steps < 0).sum() > _UNSORTED_SHARE * len(steps):
        times = np.sort(times)
        steps = np.diff(times)
    if not (steps > 0).any():
        return 0.0
    step = float(np.median(steps[steps > 0]))
    stride = min(_MAX_STRIDE, len(times) // 3)
    if np.mean(steps > _BURST_STEP_RATIO * step) > _BURST_SHARE and stride >= _MIN_STRIDE:
        return max(float(np.median(times[stride:] - times[:-stride])) / stride, 0) or step
    return step * float(np.mean(steps != 0))


def calendar_of(time: float, unit: str) -> tuple[float, bool] | None:
    """If `time` reads as a date: the seconds to add for Unix time, and whether that is UTC."""
    for own, zero, utc in _CALENDARS:
        if own == unit and _YEAR_2000 < (time - zero) * TIME_UNITS[unit] < _YEAR_2100:
            return -zero * TIME_UNITS[unit], utc
    return None


def _plausible_units(interval: float, may_be_slow: bool) -> list[str]:
    """The units in which `interval` gives the rate of a sensor."""
    slowest = 0 if may_be_slow else SLOWEST_HZ
    return [
        u for u, size in TIME_UNITS.items() if slowest <= 1 / (interval * size) <= FASTEST_HZ / 2
    ]


def _calendar_units(times: np.ndarray, interval: float, units: list[str]) -> list[str]:
    """Those of `units` in which the times are dates of this century."""
    middle = float(np.median(times[:1000]))
    dated = [unit for unit in units if calendar_of(middle, unit)]
    return [unit for unit in dated if unit != "day" or interval < _MAX_INTERVAL_DAYS]


def _ask_for_unit(title: str, interval: float, declared: str, plausible: list[str]) -> Ambiguity:
    """The question for a clock whose steps suggest no unit."""
    steps = f"{title} steps by {interval:g}"
    if interval == 1:
        problem = f"{steps}, so it seems to count samples (if not: --time_unit)"
        return Ambiguity(problem, "rate", ("HZ",))
    if declared:
        return Ambiguity(f"{steps} {declared}, which is no motion sensor's rate", "rate", ("HZ",))
    choices = tuple(unit for unit in _INTERVALS if unit in plausible)
    fallback = "day" if "day" in plausible else "UNIT"  # Axivity can count in days.
    return Ambiguity(f"{steps}, in no stated unit", "time_unit", choices or (fallback,))


def choose_unit(times: np.ndarray, declared: str, title: str, may_be_slow: bool) -> str | Ambiguity:
    """The unit of `times`, or what to ask. A barometer's clock `may_be_slow`."""
    times = times[np.isfinite(times)]
    interval = interval_of(times) if len(times) > 1 else 0.0
    if not interval:
        problem = f"{title} has no two different times"
        return Ambiguity(problem, "rate", ("HZ",), needs_more_rows=True)
    plausible = _plausible_units(interval, may_be_slow)
    likely = _calendar_units(times, interval, plausible)
    if declared in plausible and likely in ([], [declared]):
        return declared
    likely += [unit for unit, (low, high) in _INTERVALS.items() if low <= interval <= high]
    if not likely:
        return _ask_for_unit(title, interval, declared, plausible)
    if declared:
        problem = f"{title} is said to be in {declared}, but steps by {interval:g}"
        return Ambiguity(problem, "time_unit", (likely[0],))
    return likely[0]

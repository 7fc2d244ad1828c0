"""The unit of times that are numbers."""

import numpy as np

from harjax.data.recording import FASTEST_HZ, SLOWEST_HZ
from harjax.reading.options import TIME_UNITS
from harjax.reading.questions import Ambiguity

# Calendars that count in numbers: the unit, its reading in 1970, and whether it keeps to UTC.
_CALENDARS = (
    *((unit, 0.0, True) for unit in ("s", "ms", "us", "ns")),
    ("day", 25_569.0, False),  # A spreadsheet's.
    ("day", 719_529.0, False),  # MATLAB's.
    ("100ns", 621_355_968e9, False),  # .NET's.
    ("100ns", 116_444_736e9, True),  # Windows's.
)
_YEAR_2000, _YEAR_2100 = 9.4e8, 4.2e9
# The intervals, in its own numbers, that leave no doubt about a unit.
_INTERVALS = {"s": (1e-4, 0.9), "ms": (1.01, 500), "us": (1500, 5e5), "ns": (1.5e6, 5e8)}
_STRIDE = 200


def interval_of(times: np.ndarray) -> float:
    """The time that a sample takes, also where samples share a stamp or come in bursts."""
    times = times[:100_000]
    steps = np.diff(times)
    if (steps < 0).sum() > 0.1 * len(
        steps
    ):  # Out of order, so neighbours in the file are not so in time.
        times = np.sort(times)
        steps = np.diff(times)
    if not (steps > 0).any():
        return 0.0
    step, stride = float(np.median(steps[steps > 0])), min(_STRIDE, len(times) // 3)
    if np.mean(steps > 3 * step) > 0.015 and stride > 8:
        return max(float(np.median(times[stride:] - times[:-stride])) / stride, 0) or step
    return step * float(np.mean(steps != 0))


def calendar_of(time: float, unit: str) -> tuple[float, bool] | None:
    """If `time` reads as a date: the seconds to add for Unix time, and whether that is UTC."""
    for own, zero, utc in _CALENDARS:
        if own == unit and _YEAR_2000 < (time - zero) * TIME_UNITS[unit] < _YEAR_2100:
            return -zero * TIME_UNITS[unit], utc
    return None


def choose_unit(times: np.ndarray, declared: str, title: str, slow: bool) -> str | Ambiguity:
    """A barometer alone may be `slow`."""
    times = times[np.isfinite(times)]
    interval = interval_of(times) if len(times) > 1 else 0.0
    if not interval:
        return Ambiguity(
            f"{title} has no two different times", "rate", ("HZ",), needs_more_rows=True
        )

    def plausible(unit: str) -> bool:
        return (0 if slow else SLOWEST_HZ) <= 1 / (interval * TIME_UNITS[unit]) <= FASTEST_HZ / 2

    middle = float(np.median(times[:1000]))
    likely = [unit for unit in TIME_UNITS if calendar_of(middle, unit) and plausible(unit)]
    likely = [unit for unit in likely if unit != "day" or interval < 2e-5]
    if declared and plausible(declared) and likely in ([], [declared]):
        return declared
    likely += [unit for unit, (low, high) in _INTERVALS.items() if low <= interval <= high]
    if likely and not declared:
        return likely[0]
    if declared and likely:
        problem = f"{title} is said to be in {declared}, but steps by {interval:g}"
        return Ambiguity(problem, "time_unit", (likely[0],))
    if declared or interval == 1:
        problem = (
            f"{title} steps by {interval:g}, so it seems to count samples (if not: --time_unit)"
        )
        return Ambiguity(
            problem
            if interval == 1
            else f"{title} steps by {interval:g} {declared}, which is no motion sensor's rate",
            "rate",
            ("HZ",),
        )
    choices = tuple(unit for unit in _INTERVALS if plausible(unit))
    choices = choices or ("day" if plausible("day") else "UNIT",)  # Axivity can count in days.
    return Ambiguity(f"{title} steps by {interval:g}, in no stated unit", "time_unit", choices)

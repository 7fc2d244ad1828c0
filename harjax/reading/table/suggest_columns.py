"""Builds the error for a table with no recognised sensor, which suggests a `--columns` flag.

The names are guessed from the values. They are only suggested, never applied.
"""

from collections.abc import Sequence

import numpy as np

from harjax.errors import HarjaxError
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Ambiguity, NoSensors, Question
from harjax.reading.table import cells, columns
from harjax.reading.table.table import Table

_SENSOR_LEGEND = ", with acc, linear_acc, gravity, gyro or mag for each SENSOR"
_MAX_COLUMNS = 64  # Only the first columns are examined.
_MAX_LISTED_CHARACTERS = 300  # Of column names in the message.
_MIN_TIME_STEPS = 10  # Fewer steps could rise by chance.
# Shares of a time column's steps. A coarse clock repeats its value, and any clock may step back.
_MIN_NOT_FALLING_SHARE, _MIN_RISING_SHARE = 0.97, 0.01
_MIN_NUMERIC_SHARE = 0.9  # Of the cells of an axis, which may have a few gaps.
_GRAVITY_RANGE = (0.85, 1.25)  # The median magnitude of a worn accelerometer, in g.
_MAX_VARIATION = 0.35  # The standard deviation of that magnitude, as a share of its median.
# A smooth signal changes less in one sample than this share of its change in four. Noise does not.
_SMOOTH_STEP_RATIO = 0.7
_STEP_RANGE = (0.02, 0.1)  # As shares of the median: smaller steps are smooth, and larger are not.


def _is_steady(norms: np.ndarray) -> bool:
    """Whether a magnitude is steady, as gravity is. A gyroscope's bias is as large but noisy."""
    median = np.nanmedian(norms)
    step, long_step = (np.nanmedian(np.abs(norms - np.roll(norms, lag))) for lag in (1, 4))
    low, high = _STEP_RANGE
    smooth = step < np.clip(_SMOOTH_STEP_RATIO * long_step, low * median, high * median)
    return bool(smooth and np.nanstd(norms) < _MAX_VARIATION * median)


def _looks_like_acceleration(axes: Sequence[np.ndarray], may_be_in_g: bool) -> bool:
    norms = np.linalg.norm(axes, axis=0)
    if not _is_steady(norms) or not any((axis % 1).any() for axis in axes):
        return False
    low, high = _GRAVITY_RANGE
    return any(
        low < np.nanmedian(norms) / g < high for g in ((1, 9.81) if may_be_in_g else (9.81,))
    )


def _looks_like_time(texts: Sequence[str], steps: np.ndarray) -> bool:
    if texts and ":" in texts[0] and cells.is_value(texts[0]):
        return True
    return bool(
        len(steps) >= _MIN_TIME_STEPS
        and np.mean(steps >= 0) > _MIN_NOT_FALLING_SHARE
        and np.mean(steps > 0) > _MIN_RISING_SHARE
    )


def _looks_like_axis(numbers: np.ndarray) -> bool:
    """Whether a column is mostly numbers, and is not one repeated integer such as an ID."""
    numeric = np.isfinite(numbers).mean() > _MIN_NUMERIC_SHARE
    return bool(numeric and (np.ptp(numbers) != 0 or numbers[0] % 1))


def _classify_columns(table: Table, width: int) -> tuple[list[str], dict[int, np.ndarray]]:
    """Names the time and sensor columns, and gives the values of each that may be an axis."""
    names, axes = [""] * width, {}
    for column in range(min(width, _MAX_COLUMNS)):
        numbers, texts = table.numbers(column), table.cells(column)
        steps = np.diff(numbers)
        if _looks_like_time(texts, steps):
            if "time" not in names and not np.all(steps == 1):  # Row numbers are not times.
                names[column] = "time"
        elif any(columns.parse_name(cell).kind for cell in texts[:9]):
            names[column] = "sensor"
        elif _looks_like_axis(numbers):
            axes[column] = numbers
    return names, axes


def _suggest_names(table: Table, width: int) -> list[str]:
    """A name for each column. A sensor whose kind the values do not show is called SENSOR."""
    names, axes = _classify_columns(table, width)
    triples = [list(axes)[at : at + 3] for at in range(0, len(axes) - 2, 3)]
    kind_is_known = columns.parse_name(table.name).kind or "sensor" in names
    for number, triple in enumerate(triples):
        values = [axes[column] for column in triple]
        if len(triples) == 1 and kind_is_known:
            prefix = ""
        elif "acc_x" not in names and _looks_like_acceleration(values, may_be_in_g=number == 0):
            prefix = "acc_"
        else:
            prefix = f"SENSOR{number + 1}_" if len(triples) > 1 else "SENSOR_"
        for column, axis in zip(triple, "xyz", strict=True):
            names[column] = prefix + axis
    return names


def ask_for_names(where: str, tables: Sequence[Table], options: ReadOptions) -> HarjaxError:
    """The error to raise, about the table that most likely holds a sensor."""
    table = max(
        tables, key=lambda table: (bool(columns.parse_name(table.name).kind), len(table.header))
    )
    listed, width = options.columns.count(",") + 1, len(table.header) - table.added_columns
    if options.columns and "=" not in options.columns and listed > width:
        return HarjaxError(f"--columns has {listed} names, and {table.where} has {width} columns.")
    header = ", ".join(filter(None, table.header[:width]))[:_MAX_LISTED_CHARACTERS]
    problem = f"Found no sensor with x, y and z in {where}, " + (
        f"whose columns are: {header}."
        if header
        else f"which has no names for its {width} columns."
    )
    names = _suggest_names(table, width)
    problem += "".join(f" {note}" for note in table.notes)
    if not any(name.endswith("x") for name in names) or (header and "acc_x" not in names):
        return NoSensors(
            f"{problem} If it has one, name its columns, as in --columns=OLD=acc_x,..."
        )
    advice = [Ambiguity("", "columns", (",".join(names).rstrip(","),))]
    if "time" not in names and not options.rate:
        advice.append(Ambiguity("", "rate", ("HZ",)))
    legend = _SENSOR_LEGEND if "SENSOR" in "".join(names) else ""
    lead = "If the axes are in the usual order, give"
    return Question.worded(problem, advice, lead=lead, legend=legend)

"""Compares a table's clock with its other time columns, such as when each row was received."""

import numpy as np
import pandas as pd

from harjax import notes
from harjax.reading.clock import scale
from harjax.reading.clock.column import candidates, is_numeric
from harjax.reading.clock.dates import seconds_in
from harjax.reading.options import TIME_UNITS
from harjax.reading.table import columns
from harjax.reading.table.table import Table

_MIN_ROWS = 30  # Over fewer rows, jitter may look like another rate.
# Clocks disagree if they differ by this share of the time, beyond twice the longest step of either.
_MAX_DRIFT_SHARE = 0.1


def _first_seconds(table: Table, column: int, unit: str = "") -> np.ndarray | None:
    """The column's first rows in seconds, or None if it shows no unit."""
    if not is_numeric(table, column):
        cells = [row[column] if column < len(row) else "" for row in table.sample]
        return seconds_in(pd.Series(cells, dtype=object))[0]
    stamps = table.numbers(column)
    chosen = unit or scale.choose_unit(stamps, columns.time_unit(table.header[column]), "", False)
    return stamps * TIME_UNITS[chosen] if isinstance(chosen, str) else None


def _rates_if_different(own: np.ndarray, other: np.ndarray) -> tuple[float, float] | None:
    both = np.stack([own, other])[:, np.isfinite(own + other)]
    steps = np.diff(both, axis=1)
    if steps.shape[1] < _MIN_ROWS or (steps < 0).any() or not steps.any(axis=1).all():
        return None
    spans = steps.sum(axis=1)
    if np.ptp(spans) <= _MAX_DRIFT_SHARE * spans.max() + 2 * steps.max():
        return None
    return steps.shape[1] / spans[0], steps.shape[1] / spans[1]


def disagreement(table: Table, column: int, unit: str, is_documented: bool) -> list[str]:
    """A note if another clock gives another rate than `column`, whose times are in `unit`.

    It is a warning, unless the app documents that `column` is when the samples were taken.
    """
    others = [other for other in candidates(table) if other != column]
    own = _first_seconds(table, column, unit) if others else None
    for other in others:
        seconds = _first_seconds(table, other)
        if own is None or seconds is None or not (rates := _rates_if_different(own, seconds)):
            continue
        used, unused = table.header[column], table.header[other]
        text = (
            f"{table.name} has two clocks: {used!r} gives {rates[0]:.3g} samples a second, and "
            f"{unused!r} gives {rates[1]:.3g}. The first is used (--time_column)."
        )
        return [text if is_documented else notes.warning(text)]
    return []

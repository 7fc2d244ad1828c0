"""Labels the data of runs from before `compat.decides_manifest_clock_once`. Do not change it.

These runs guessed the clock for each file alone, which could shift or swap labels.
"""

import itertools
import posixpath
from collections.abc import Sequence

import numpy as np
import pandas as pd

from harjax import notes
from harjax.data.recording import Recording, Span, typical_interval
from harjax.datasets.custom.files import DatasetFiles
from harjax.datasets.custom.manifest.alignment import FAR_PAST_END_RATIO
from harjax.datasets.custom.manifest.placement import sample_seconds
from harjax.datasets.custom.manifest.timestamps import SAMPLES
from harjax.errors import HarjaxError
from harjax.reading.clock.dates import DateReader
from harjax.reading.table import cells

# Spans that overlap by less than this only touch, up to rounding error.
_OVERLAP_TOLERANCE_SECONDS = 1e-6


def parse_times(column: pd.Series, where: str, role: str, unit: float) -> np.ndarray:
    """Numbers, dates or times of day as seconds. Counts of samples stay as they are."""
    values, bad = cells.to_numbers(column, cells.decimal_mark(column) or ",")
    values = values * (1.0 if unit == SAMPLES else unit)
    if bad.any():
        values[bad], still_bad = DateReader().read(column[bad])
        if still_bad.any() or unit == SAMPLES:
            cell = column[bad].iloc[still_bad.argmax()]
            raise HarjaxError(f"{where}: the {role} {cell!r} is not a time. Give seconds.")
    return values


def unaligned_spans(rows: pd.DataFrame, units: dict[str, float], times: np.ndarray) -> list[Span]:
    """One file's rows as spans in seconds. Samples count from 0, and a span excludes its end."""
    interval = typical_interval(times) if SAMPLES in units.values() else 0.0

    def seconds(role: str) -> np.ndarray:
        values = rows[role].to_numpy(float)
        if units.get(role) != SAMPLES:
            return values
        if role == "duration":
            return values * interval
        return sample_seconds(values, times)

    start, end = seconds("start"), seconds("end")
    end = np.where(np.isnan(end), np.nan_to_num(start) + seconds("duration"), end)
    start, end = np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)
    return sorted(map(Span, start.tolist(), end.tolist(), rows["label"]))


def aligned_spans(
    spans: Sequence[Span], files: DatasetFiles, where: str, recording: Recording
) -> list[Span]:
    """Puts spans on the recording's clock, and checks that they fit it and do not overlap.

    Times count from the start of the recording. If even the first span would then begin after
    the recording ends, they are taken as timestamps like those in the file.
    """
    name = posixpath.basename(recording.name)
    last = max(sensor.times[-1] for sensor in recording.sensors.values())
    shift = recording.origin if spans[0].start > last else 0.0
    spans = [Span(span.start - shift, span.end - shift, span.label) for span in spans if span.label]
    for span in spans:
        described = f"{span.label} from {span.start + shift:g} to {span.end + shift:g}"
        if not span.start < span.end or span.start > last or span.end < 0:
            raise HarjaxError(
                f"{where}: {described} is not within {name}, which lasts {last:.1f} s. Give "
                "seconds from its start, or put the unit in the header, as in start_ms."
            )
        if FAR_PAST_END_RATIO * last + 1 < span.end < np.inf:
            files.notes.append(
                notes.warning(
                    f"{described} runs far past the end of {name}, at {last:.1f} s. If those are "
                    "not seconds, put the unit in the header, as in end_ms."
                )
            )
    for earlier, later in itertools.pairwise(spans):
        if later.start < earlier.end - _OVERLAP_TOLERANCE_SECONDS and later.label != earlier.label:
            raise HarjaxError(
                f"{where}: {earlier.label} and {later.label} overlap in {name}. "
                "Give each moment one label."
            )
    return spans

"""From one recording, of any length, to its timeline."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from harjax.data.recording import Recording
from harjax.data.timeline import Timeline
from harjax.data.windows import evenly_spread, runs
from harjax.errors import HarjaxError
from harjax.inference import familiarity, smoothing
from harjax.inference.model import Model, load_model
from harjax.inference.scan import Scan, scan
from harjax.reading.options import ReadOptions

PathLike = str | os.PathLike[str]
HMM = "hmm"
MIN_CONFIDENCE = 0.5
# Windows at a change of activity are often unfamiliar, so a warning takes a longer run.
_WARNED_SECONDS, _WARNED_WINDOWS = 10.0, 5


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `predict_recording`, checked."""

    step: int = 0
    smooth: int | str = 1
    unknown: bool = False
    min_confidence: float | None = None
    assume_worn: bool = False
    reading: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if isinstance(self.smooth, str) and self.smooth != HMM:
            raise HarjaxError(f"--smooth is a number of windows or {HMM}, not {self.smooth!r}.")
        if self.step < 0 or (not isinstance(self.smooth, str) and self.smooth < 1):
            raise HarjaxError("--step and --smooth count samples and windows. Give 1 or more.")
        if self.min_confidence is not None and not 0 <= self.min_confidence <= 1:
            raise HarjaxError("--min_confidence is a probability. Give a number from 0 to 1.")


def predict_recording(
    model: Model | PathLike,
    recording: Recording | PathLike,
    *,
    step: int = 0,
    smooth: int | str = 1,
    unknown: bool = False,
    min_confidence: float | None = None,
    assume_worn: bool = False,
    **reading: Any,
) -> Timeline:
    """Resamples to the model's rate, and predicts a window every `step` samples.

    `model` may be a run's path or "everyday". `recording` may be a path, which is read in pieces,
    with `reading` as `read_recording`'s options. `smooth` is a number of neighbouring windows to
    average, or "hmm". With `unknown` or a `min_confidence`, windows that are unfamiliar or less
    sure than that (0.5 unless given) are called `unknown`. `assume_worn` turns `not_worn` off.
    """
    settings = Settings(
        step=step,
        smooth=smooth,
        unknown=unknown,
        min_confidence=min_confidence,
        assume_worn=assume_worn,
        reading=ReadOptions.of(reading),
    )
    if not isinstance(recording, Recording | str | os.PathLike):
        raise HarjaxError(
            "Give a path or a Recording. For a data frame, call read_recording first."
        )
    if isinstance(recording, Recording) and settings.reading != ReadOptions():
        raise HarjaxError(f"{', '.join(reading)}: give that to read_recording, or a path here.")
    return timeline_of(load_model(model), recording, settings)


def timeline_of(
    model: Model,
    recording: Recording | PathLike,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
) -> Timeline:
    step = settings.step or model.step
    if isinstance(recording, Recording):
        found = scan(model, [recording], step, settings.assume_worn)
    else:
        from harjax.reading.chunks import read_chunks

        pieces = read_chunks(Path(recording), settings.reading, progress)
        found = scan(model, pieces, step, settings.assume_worn)
    probabilities = _smoothed(found, model, step, settings.smooth)
    unknown = None
    if settings.unknown or settings.min_confidence is not None:
        least = MIN_CONFIDENCE if settings.min_confidence is None else settings.min_confidence
        unknown = probabilities.max(1) < least
        unknown |= False if found.novelty is None else found.novelty > 1
    timeline = Timeline(
        found.starts,
        found.starts + model.window / model.rate_hz,
        probabilities,
        model.labels,
        found.stretches,
        (),
        novelty=found.novelty,
        not_worn=None if settings.assume_worn else found.not_worn,
        unknown=unknown,
        clock=found.clock,
        span=found.span,
        notes=tuple(found.notes),
    )
    warnings = [*(_signal_warnings(found, model) or _unfamiliar_runs(timeline)), *found.warnings]
    if unknown is not None and found.novelty is None:
        warnings.append(
            "This model kept no training windows to compare with, so only unsure windows are "
            "unknown. Train it again to have unfamiliar ones found."
        )
    if settings.smooth == HMM and "durations" not in model.statistics:
        warnings.append(
            "This model does not know how long its activities last, so each is taken to last "
            f"{smoothing.USUAL_SECONDS:g} s."
        )
    return dataclasses.replace(timeline, warnings=tuple(warnings))


def _smoothed(found: Scan, model: Model, step: int, smooth: int | str) -> np.ndarray:
    """Nothing is smoothed across a gap, or between time on and off the body."""
    parts = [found.probabilities[a:b] for a, b in runs(2 * found.stretches + found.not_worn)]
    if not isinstance(smooth, str):
        return np.concatenate([smoothing.averaged(part, smooth) for part in parts])
    durations = model.statistics.get("durations", np.full(len(model.labels), np.nan))
    transition = smoothing.transitions(durations, step / model.rate_hz)
    weight = min(2 * step / model.window, 1)  # Windows that overlap more repeat their evidence.
    return np.concatenate([smoothing.posterior(part, transition, weight) for part in parts])


def _signal_warnings(found: Scan, model: Model) -> list[str]:
    worn = np.flatnonzero(~found.not_worn)
    if not len(worn):
        return ["The device lay still throughout, so it counts as not worn (see --assume_worn)."]
    levels = found.levels[evenly_spread(worn, familiarity.SAMPLE)]
    return familiarity.unfamiliar(levels, model.typical, model.channels, model.any_orientation)


def _unfamiliar_runs(timeline: Timeline) -> list[str]:
    unfamiliar = timeline.unfamiliar
    if unfamiliar is None or not unfamiliar.any():
        return []
    spans = (run for run in runs(2 * timeline.stretches + unfamiliar) if unfamiliar[run[0]])
    first, stop = max(spans, key=lambda run: run[1] - run[0])
    start, end = timeline.starts[first], timeline.ends[stop - 1]
    if stop - first < _WARNED_WINDOWS or end - start < _WARNED_SECONDS:
        return []
    worn = len(unfamiliar) - (0 if timeline.not_worn is None else timeline.not_worn.sum())
    since = f"{timeline.clock.at(start):%Y-%m-%d %H:%M:%S}" if timeline.clock else f"{start:.0f} s"
    return [
        f"{unfamiliar.sum() / worn:.1%} of windows are unfamiliar: unlike all that the model was "
        f"trained on. The longest run is {end - start:.0f} s from {since}."
        + (" To count them apart, give --unknown." if timeline.unknown is None else "")
    ]

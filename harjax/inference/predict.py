"""Turns one recording, of any length, into its timeline."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from harjax import notes
from harjax.data.channels import GRAVITY, kind_of, triads
from harjax.data.recording import Recording
from harjax.data.timeline import VALID_HOURS, Enmo, Timeline
from harjax.data.windows import runs
from harjax.errors import HarjaxError
from harjax.inference import smoothing
from harjax.inference.calibration import autocalibrate, calibrated_enmo
from harjax.inference.model import Model, load_model
from harjax.inference.non_wear import is_non_wear
from harjax.inference.out_of_distribution import Detector
from harjax.inference.scan import Scan, scan
from harjax.reading.options import ReadOptions

PathLike = str | os.PathLike[str]
MIN_CONFIDENCE = 0.5
NO_GRAVITY_WARNING = (
    "The acceleration has no gravity in it, so the model has to guess which way is up. Its labels "
    "are less accurate, most of all for stairs. If you can, record acceleration with gravity."
)
# Windows at a change of activity are often out of distribution, so a warning takes a longer run.
_MIN_WARNED_SECONDS, _MIN_WARNED_WINDOWS = 10.0, 5


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `predict_recording`, checked."""

    step: int = 0
    smooth: int | str | None = None
    unknown: bool = False
    min_confidence: float | None = None
    assume_worn: bool = False
    valid_hours: float = VALID_HOURS
    reading: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        smoothing.check_smooth(self.smooth)
        if self.step < 0:
            raise HarjaxError("--step counts samples. Give 1 or more.")
        if self.min_confidence is not None and not 0 <= self.min_confidence <= 1:
            raise HarjaxError("--min_confidence is a probability. Give a number from 0 to 1.")
        if not 0 <= self.valid_hours <= 24:
            raise HarjaxError("--valid_hours is the wear that a day needs. Give 0 to 24 hours.")

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "Settings":
        """Any keyword that is not a field is an option for reading."""
        fields = {field.name for field in dataclasses.fields(cls)} - {"reading"}
        own = {name: value for name, value in keywords.items() if name in fields}
        others = {name: value for name, value in keywords.items() if name not in fields}
        return cls(**own, reading=ReadOptions.of(others))

    def smooth_for(self, model: Model) -> int | str:
        return self.smooth or smoothing.default_smooth(model)


def predict_recording(
    model: Model | PathLike,
    recording: Recording | PathLike,
    *,
    step: int = 0,
    smooth: int | str | None = None,
    unknown: bool = False,
    min_confidence: float | None = None,
    assume_worn: bool = False,
    valid_hours: float = VALID_HOURS,
    **reading: Any,
) -> Timeline:
    """Predicts the activities along one recording.

    The recording is resampled to the model's rate and cut into windows, none of which spans a gap.
    A file is read in chunks, so it may be larger than memory.

    Args:
        model: A model, a run, a run's folder, or "everyday".
        recording: A `Recording`, or the path of a file or of an app's export.
        step: Samples between windows, at the model's rate. 0 means as in training.
        smooth: A number of neighbouring windows to average, or "hmm" for a hidden Markov model.
            1 gives the plain windows. The default is "hmm" for `everyday`, and 1 for other models.
        unknown: Whether to label a window `unknown` if it is out of distribution or its confidence
            is low.
        min_confidence: The confidence below which a window is `unknown`, 0.5 by default. Giving it
            implies `unknown`.
        assume_worn: Turns off non-wear detection.
        valid_hours: The hours of wear that make a `valid_day` in the timeline's summary.
        **reading: The options of `read_recording`, if `recording` is a path.

    Returns:
        The timeline. Each of its `warnings` is also raised as a `HarjaxWarning`.

    Raises:
        HarjaxError: If the file cannot be read, lacks a sensor that the model needs, or is shorter
            than one window.

    Example:
        >>> import pandas as pd
        >>> acc = np.random.default_rng(0).normal([0, 0, 9.81], 0.03, (1000, 3))
        >>> frame = pd.DataFrame(acc, columns=["acc_x", "acc_y", "acc_z"])
        >>> frame.to_csv("table.csv", index=False)
        >>> timeline = harjax.predict_recording("everyday", "table.csv", rate=50)
        >>> timeline.totals()
        {'still': 20.0}
    """
    settings = Settings(
        step=step,
        smooth=smooth,
        unknown=unknown,
        min_confidence=min_confidence,
        assume_worn=assume_worn,
        valid_hours=valid_hours,
        reading=ReadOptions.of(reading),
    )
    if not isinstance(recording, Recording | str | os.PathLike):
        raise HarjaxError(
            "Give a path or a Recording. For a data frame, call read_recording first."
        )
    if isinstance(recording, Recording) and settings.reading != ReadOptions():
        raise HarjaxError(f"{', '.join(reading)}: give that to read_recording, or a path here.")
    timeline = timeline_of(load_model(model), recording, settings)
    notes.warn(map(notes.warning, timeline.warnings))
    return timeline


def timeline_of(
    model: Model,
    recording: Recording | PathLike,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
) -> Timeline:
    """`predict_recording` with checked settings. `progress` gets the share that has been read."""
    step = settings.step or model.step
    if isinstance(recording, Recording):
        found = scan(model, [recording], step)
    else:
        from harjax.reading.chunks import read_chunks

        found = scan(model, read_chunks(Path(recording), settings.reading, progress), step)
    seconds = model.window / model.rate_hz
    not_worn = _not_worn(found, found.starts + seconds / 2, settings)
    probabilities = _smoothed(found, not_worn, model, step, settings.smooth_for(model))
    lacks_gravity = Detector(model).runs_without_gravity(found.levels)
    enmo, own_notes = (None, []) if lacks_gravity else _enmo(found, settings)
    if not found.accelerometers and not settings.assume_worn:
        own_notes.append("With no accelerometer, the device is taken to be worn throughout.")
    timeline = Timeline(
        found.starts,
        found.starts + seconds,
        probabilities,
        model.labels,
        found.segments,
        (),
        novelty=found.ood_scores,
        not_worn=None if settings.assume_worn else not_worn,
        unknown=_unknown(probabilities, found.ood_scores, settings),
        clock=found.clock,
        span=found.span,
        notes=(*itertools.filterfalse(notes.is_warning, found.notes), *own_notes),
        motion=_motion(found.levels, model),
        enmo=enmo,
        valid_hours=settings.valid_hours,
    )
    warnings = (
        *_signal_warnings(timeline, found.levels[~not_worn], Detector(model)),
        *found.warnings,
        *map(notes.without_prefix, filter(notes.is_warning, found.notes)),
        *_model_warnings(timeline, model, settings),
    )
    return dataclasses.replace(timeline, warnings=warnings)


def _not_worn(found: Scan, times: np.ndarray, settings: Settings) -> np.ndarray:
    """With several accelerometers, all of them must lie still."""
    if settings.assume_worn or not found.accelerometers:
        return np.zeros(len(times), bool)
    return np.all([is_non_wear(epochs, times) for epochs in found.accelerometers.values()], axis=0)


def _smoothed(
    found: Scan, not_worn: np.ndarray, model: Model, step: int, smooth: int | str
) -> np.ndarray:
    """Nothing is smoothed across a gap, or between wear and non-wear."""
    parts = [found.probabilities[a:b] for a, b in runs(2 * found.segments + not_worn)]
    if isinstance(smooth, str):
        hmm = smoothing.HiddenMarkovModel.of(model, step)
        return np.concatenate([hmm.posterior(part) for part in parts])
    return np.concatenate([smoothing.moving_average(part, smooth) for part in parts])


def _unknown(
    probabilities: np.ndarray, ood_scores: np.ndarray | None, settings: Settings
) -> np.ndarray | None:
    if not settings.unknown and settings.min_confidence is None:
        return None
    threshold = MIN_CONFIDENCE if settings.min_confidence is None else settings.min_confidence
    unsure = probabilities.max(1) < threshold
    return unsure if ood_scores is None else unsure | (ood_scores > 1)


def _motion(levels: np.ndarray, model: Model) -> np.ndarray | None:
    """The standard deviation (window,) of the model's first accelerometer, in g."""
    for sensor, axes in triads(model.channels).items():
        if kind_of(sensor) in ("acc", "linear_acc"):
            mean, rms = levels[:, 0, axes], levels[:, 1, axes]
            return np.sqrt(np.maximum((rms**2 - mean**2).sum(1), 0)) / GRAVITY
    return None


def _enmo(found: Scan, settings: Settings) -> tuple[Enmo | None, list[str]]:
    """The ENMO of the first accelerometer that has gravity, while worn, and a note on it."""
    sensor = next((name for name in found.accelerometers if kind_of(name) == "acc"), None)
    if sensor is None:
        return None, []
    epochs = found.accelerometers[sensor]
    calibration, note = autocalibrate(epochs)
    in_g = calibrated_enmo(epochs, calibration) if calibration else epochs.enmo
    worn = ~_not_worn(found, epochs.midpoints, settings)
    enmo = Enmo(epochs.midpoints[worn], 1000 * in_g[worn], epochs.counts[worn], bool(calibration))
    return enmo, [note]


def _signal_warnings(timeline: Timeline, worn_levels: np.ndarray, detector: Detector) -> list[str]:
    if not len(worn_levels):
        return ["The device lay still throughout, so it counts as not worn (see --assume_worn)."]
    # A wrong unit or orientation is the cause of any out-of-distribution windows.
    warnings = detector.diagnose(worn_levels) or _out_of_distribution_warning(timeline)
    if detector.runs_without_gravity(worn_levels):
        warnings.insert(0, NO_GRAVITY_WARNING)
    return warnings


def _out_of_distribution_warning(timeline: Timeline) -> list[str]:
    flagged = timeline.unfamiliar
    if flagged is None or not flagged.any():
        return []
    spans = (run for run in runs(2 * timeline.stretches + flagged) if flagged[run[0]])
    first, stop = max(spans, key=lambda run: run[1] - run[0])
    start, end = timeline.starts[first], timeline.ends[stop - 1]
    if stop - first < _MIN_WARNED_WINDOWS or end - start < _MIN_WARNED_SECONDS:
        return []
    worn = len(flagged) - (0 if timeline.not_worn is None else timeline.not_worn.sum())
    since = f"{timeline.clock.at(start):%Y-%m-%d %H:%M:%S}" if timeline.clock else f"{start:.0f} s"
    return [
        f"{flagged.sum() / worn:.1%} of windows are unfamiliar: unlike all that the model was "
        f"trained on. The longest run is {end - start:.0f} s from {since}."
        + (" To count them apart, give --unknown." if timeline.unknown is None else "")
    ]


def _model_warnings(timeline: Timeline, model: Model, settings: Settings) -> Iterator[str]:
    """What the settings ask for, and the model did not store."""
    if timeline.unknown is not None and timeline.novelty is None:
        yield (
            "This model kept no training windows to compare with, so only unsure windows are "
            "unknown. Train it again to have unfamiliar ones found."
        )
    if settings.smooth == smoothing.HMM and "durations" not in model.statistics:
        yield (
            "This model does not know how long its activities last, so each is taken to last "
            f"{smoothing.DEFAULT_DURATION_SECONDS:g} s."
        )

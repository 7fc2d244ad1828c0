"""Live prediction: samples in, in chunks of any size; predictions out."""

from collections.abc import Sequence

import numpy as np

from harjax.data import resampling
from harjax.data.inputs import without_gravity
from harjax.data.recording import Sensor, longest_pause, origin_for, typical_interval
from harjax.data.timeline import Prediction
from harjax.errors import HarjaxError
from harjax.inference.familiarity import summarise, unfamiliar
from harjax.inference.model import Model
from harjax.reading.clock.repair import RESTART_PAUSE, RESTART_SECONDS, STRAY_SECONDS, is_outlier

# The rate of timed samples is taken from this many, and familiarity from this many windows.
_RATE_SAMPLES = 33
_CHECKED_WINDOWS = 8


class Stream:
    """Gives what `predict_recording` gives on the same samples, and keeps about one window.

    Samples are in the model's `channels` and standard units. They either come with times in
    seconds, or arrive evenly at `rate_hz` (the model's, unless given). `dropped` counts those
    that were not finite or came late, and `warnings` fills if the clock jumps or the signal is
    unlike training's. `derived` are the columns of `linear_acc` that are fed with gravity in them.
    """

    def __init__(
        self,
        model: Model,
        *,
        rate_hz: float | None = None,
        step: int = 0,
        derived: Sequence[int] = (),
    ) -> None:
        if step < 0 or (rate_hz is not None and not 0 < rate_hz < np.inf):
            raise HarjaxError("A stream's rate and step must be positive numbers.")
        resampling.check_rate(rate_hz or model.rate_hz)
        self.dropped, self._derived = 0, derived
        self.warnings: list[str] = []
        self._model, self._step = model, step or model.step
        self._rate_hz = rate_hz or model.rate_hz
        self._timed: bool | None = None
        self._count = 0
        self._origin: float | None = None
        self._interval, self._latest = 0.0, np.nan
        self._waiting: list[tuple[float, np.ndarray]] = []  # Until the interval is known.
        self._times: list[float] = []
        self._values: list[np.ndarray] = []
        self._start, self._next = 0.0, 0  # The stretch's first time, and its next window's sample.
        self._summaries: list[np.ndarray] = []

    def push(
        self, samples: np.ndarray, times: np.ndarray | float | None = None
    ) -> list[Prediction]:
        """Takes one sample (channel,) or several (sample, channel). Gives the windows now whole."""
        channels = self._model.channels
        samples = np.array(samples, np.float32, ndmin=2)
        if not samples.size:
            return []
        if samples.shape[1:] != (len(channels),) or (
            times is not None and np.size(times) != len(samples)
        ):
            raise HarjaxError(
                f"Give samples as (count, {len(channels)}) in the order {', '.join(channels)}, and "
                f"one time for each or none. These have the shape {samples.shape}."
            )
        if self._timed not in (None, times is not None):
            raise HarjaxError("Give times with every push to a stream, or with none.")
        self._timed = times is not None
        if times is None:
            self._interval = 1 / self._rate_hz
            times = (self._count + np.arange(len(samples))) / self._rate_hz
        self._count += len(samples)
        seconds = np.ravel(times).astype(np.float64)
        usable = np.isfinite(samples.sum(1)) & np.isfinite(seconds)
        self.dropped += int((~usable).sum())
        out = []
        for time, sample in zip(seconds[usable].tolist(), samples[usable], strict=True):
            self._waiting.append((time, sample.copy()))
            if self._interval or len(self._waiting) >= _RATE_SAMPLES:
                out += self._take_waiting()
        return out

    def flush(self) -> list[Prediction]:
        """Ends the stream, or a stretch of it, and gives the windows that awaited later samples."""
        return self._take_waiting(ended=True) + self._end_stretch()

    def _take_waiting(self, ended: bool = False) -> list[Prediction]:
        waiting, self._waiting = self._waiting, []
        if self._origin is None and waiting:
            if is_outlier(np.array([time for time, _ in waiting]))[0]:
                self._drop_stray(waiting.pop(0)[0], waiting[0][0])
            self._origin = origin_for(waiting[0][0])
        self._interval = self._interval or typical_interval(np.unique([t for t, _ in waiting]))
        out = []
        for at, (stamp, sample) in enumerate(waiting):
            if abs(stamp - self._latest) > STRAY_SECONDS:  # The next tells a slip from a jump.
                if at + 1 == len(waiting) and not ended:
                    self._waiting.append((stamp, sample))
                    break
                if at + 1 == len(waiting) or abs(waiting[at + 1][0] - self._latest) < STRAY_SECONDS:
                    self._drop_stray(stamp, self._latest)
                    continue
            out += self._take(stamp, sample)
        return out

    def _drop_stray(self, stamp: float, neighbour: float) -> None:
        self.dropped += 1
        self.warnings.append(
            f"The clock jumps by {stamp - neighbour:+.6g} s for one sample, which is left out."
        )

    def _take(self, stamp: float, sample: np.ndarray) -> list[Prediction]:
        assert self._origin is not None
        out, pause = [], stamp - self._latest
        if self._times:
            if -RESTART_SECONDS <= pause <= 0:
                self.dropped += 1
                return []
            if not 0 < pause <= longest_pause(self._interval):
                out = self._end_stretch()
            if pause < 0:
                self._origin += pause - RESTART_PAUSE
                self.warnings.append(f"The clock jumps back by {-pause:.6g} s. Times here run on.")
        self._latest, time = stamp, stamp - self._origin
        if not self._times:
            self._start, self._next = time, 0
        self._times.append(time)
        self._values.append(sample)
        return out + self._ready(ended=False)

    def _end_stretch(self) -> list[Prediction]:
        out = self._ready(ended=True)
        self._times, self._values = [], []
        return out

    def _ready(self, ended: bool) -> list[Prediction]:
        """A window waits for the samples that the filter and the spline reach beyond its end."""
        model, out = self._model, []
        filters = resampling.oversampling(self._interval, model.rate_hz) > 1
        reach = resampling.FILTER_REACH if filters else 0
        on_grid = not self._timed and self._rate_hz == model.rate_hz
        lag = 0 if ended or on_grid else resampling.SPLINE_REACH
        while len(self._times) > lag:
            known = resampling.sample_count(self._times[-1 - lag] - self._start, model.rate_hz)
            if self._next + model.window + (0 if ended else reach) > known:
                break
            sensor = Sensor(np.array(self._times), np.array(self._values))
            samples = range(self._next, self._next + model.window)
            x = resampling.resample(sensor, self._start, model.rate_hz, samples, self._interval)
            out.append(self._predict(x[None], self._start + self._next / model.rate_hz))
            self._next += self._step
            needed_from = self._start + (self._next - reach) / model.rate_hz
            spent = max(
                int(np.searchsorted(sensor.times, needed_from)) - resampling.SPLINE_REACH - 1, 0
            )
            del self._times[:spent], self._values[:spent]
        return out

    def _predict(self, x: np.ndarray, start: float) -> Prediction:
        model = self._model
        x = without_gravity(x, self._derived, model.rate_hz)
        if len(self._summaries) < _CHECKED_WINDOWS:
            self._summaries.append(summarise(x))
            if len(self._summaries) == _CHECKED_WINDOWS:
                self.warnings += unfamiliar(
                    np.concatenate(self._summaries),
                    model.typical,
                    model.channels,
                    model.any_orientation,
                )
        probabilities = model.predict_proba(x)[0]
        end = start + model.window / model.rate_hz
        return Prediction.rounded(
            start, end, model.labels[probabilities.argmax()], probabilities.max()
        )

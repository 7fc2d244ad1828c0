"""Live prediction: takes samples in chunks of any size, and gives each window once it is whole."""

from collections.abc import Iterable, Sequence

import numpy as np

from harjax import notes
from harjax.data.cutting import WindowCutter
from harjax.data.inputs import without_gravity
from harjax.data.recording import Sensor, origin_for, typical_interval
from harjax.data.resampling import Block, Resampler, check_rate
from harjax.data.timeline import Prediction
from harjax.errors import HarjaxError
from harjax.inference import smoothing
from harjax.inference.model import Model
from harjax.inference.out_of_distribution import Detector, channel_levels
from harjax.inference.predict import NO_GRAVITY_WARNING
from harjax.reading.clock.repair import RESTART_PAUSE, RESTART_SECONDS, STRAY_SECONDS, is_outlier

# The interval of timed samples is the median over this many.
RATE_SAMPLES = 33
# The signal's unit and orientation are checked once, on this many windows.
_CHECKED_WINDOWS = 8


class Stream:
    """Classifies live samples, and keeps only about one window of them.

    With `smooth=1` it gives what `predict_recording(..., smooth=1)` gives on the same samples. With
    "hmm" it uses the same hidden Markov model as `predict_recording`, but on past windows only.

    Args:
        model: A loaded model. Samples are in its `channels`, in standard units.
        rate_hz: The rate of samples that come without times. The default is the model's.
        step: Samples between windows, at the model's rate. 0 means as in training.
        derived: The columns of `linear_acc` that will be given with gravity still in them.
        smooth: 1 or "hmm". The default is "hmm" for `everyday`, and 1 for other models.

    Attributes:
        dropped: The number of samples that were not finite, or came late.
        warnings: Fills if the clock jumps, or if the signal's unit or orientation seems wrong. Each
            is also raised as a `HarjaxWarning`.

    Raises:
        HarjaxError: If the rate, the step or the smoothing is not valid.

    Example:
        >>> stream = harjax.Stream(harjax.load_model("everyday"), rate_hz=50)
        >>> acc = np.random.default_rng(0).normal([0, 0, 9.81], 0.03, (400, 3))
        >>> [(p.start, p.end, p.activity) for p in stream.push(acc) + stream.flush()]
        [(0.0, 5.0, 'still'), (2.5, 7.5, 'still')]
    """

    def __init__(
        self,
        model: Model,
        *,
        rate_hz: float | None = None,
        step: int = 0,
        derived: Sequence[int] = (),
        smooth: int | str | None = None,
    ) -> None:
        if step < 0 or (rate_hz is not None and not 0 < rate_hz < np.inf):
            raise HarjaxError("A stream's rate and step must be positive numbers.")
        check_rate(rate_hz or model.rate_hz)
        check_stream_smooth(smooth)
        self.dropped = 0
        self.warnings: list[str] = []
        self._model, self._step, self._derived = model, step or model.step, derived
        self._rate_hz = rate_hz or model.rate_hz
        uses_hmm = (smooth or smoothing.default_smooth(model)) == smoothing.HMM
        self._hmm = smoothing.HiddenMarkovModel.of(model, self._step) if uses_hmm else None
        self._belief: np.ndarray | None = None
        self._first_levels: list[np.ndarray] = []
        # The clock.
        self._timed: bool | None = None
        self._count = 0
        self._origin: float | None = None
        self._interval, self._latest_stamp = 0.0, np.nan
        self._unchecked: list[tuple[float, np.ndarray]] = []
        # Samples wait in these lists until a window is due, since resampling each alone is slow.
        self._times: list[float] = []
        self._values: list[np.ndarray] = []
        self._resampler: Resampler | None = None
        self._cutter = WindowCutter(model.window, self._step, model.rate_hz)

    def push(
        self, samples: np.ndarray, times: np.ndarray | float | None = None
    ) -> list[Prediction]:
        """Takes the next samples, and returns the windows that they complete.

        Args:
            samples: One sample (channel,), or several (sample, channel).
            times: Their times in seconds. Give them with every call or with none.

        Raises:
            HarjaxError: If the shapes do not fit the model's channels, or times come and go.
        """
        samples = np.array(samples, np.float32, ndmin=2)
        if not samples.size:
            return []
        seconds = self._times_for(samples, times)
        usable = np.isfinite(samples.sum(1)) & np.isfinite(seconds)
        self.dropped += int((~usable).sum())
        predictions = []
        for stamp, sample in zip(seconds[usable].tolist(), samples[usable], strict=True):
            self._unchecked.append((stamp, sample.copy()))
            if self._interval or len(self._unchecked) >= RATE_SAMPLES:
                predictions += self._check_times()
        return predictions + self._predict_due()

    def flush(self) -> list[Prediction]:
        """Ends the stream, and returns the windows that were waiting for later samples.

        More samples may be pushed afterwards. They are taken to follow a gap.
        """
        predictions = self._check_times(ended=True) + self._end_segment()
        if 0 < len(self._first_levels) < _CHECKED_WINDOWS:  # It ended before the usual check.
            self._warn_of_signal()
        return predictions

    def _times_for(self, samples: np.ndarray, times: np.ndarray | float | None) -> np.ndarray:
        channels = self._model.channels
        times_fit = times is None or np.size(times) == len(samples)
        if samples.shape[1:] != (len(channels),) or not times_fit:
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
        return np.ravel(times).astype(np.float64)

    def _check_times(self, ended: bool = False) -> list[Prediction]:
        """Accepts the unchecked samples, apart from any with a stray timestamp."""
        unchecked, self._unchecked = self._unchecked, []
        if self._origin is None and unchecked:
            if is_outlier(np.array([stamp for stamp, _ in unchecked]))[0]:
                self._drop_stray(unchecked.pop(0)[0], unchecked[0][0])
            self._origin = origin_for(unchecked[0][0])
        stamps = [stamp for stamp, _ in unchecked]
        self._interval = self._interval or typical_interval(np.unique(stamps))
        predictions = []
        for index, (stamp, sample) in enumerate(unchecked):
            # Only the next sample can tell one stray timestamp from a jump of the clock.
            if abs(stamp - self._latest_stamp) > STRAY_SECONDS:
                is_last = index + 1 == len(stamps)
                if is_last and not ended:
                    self._unchecked.append((stamp, sample))
                    break
                if is_last or abs(stamps[index + 1] - self._latest_stamp) < STRAY_SECONDS:
                    self._drop_stray(stamp, self._latest_stamp)
                    continue
            predictions += self._accept(stamp, sample)
        return predictions

    def _drop_stray(self, stamp: float, neighbour: float) -> None:
        self.dropped += 1
        self._warn(
            f"The clock jumps by {stamp - neighbour:+.6g} s for one sample, which is left out."
        )

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        notes.warn([notes.warning(text)])

    def _accept(self, stamp: float, sample: np.ndarray) -> list[Prediction]:
        assert self._origin is not None
        predictions, pause = [], stamp - self._latest_stamp
        if self._resampler and pause <= 0:
            if pause >= -RESTART_SECONDS:
                self.dropped += 1
                return []
            predictions = self._end_segment()
            self._origin += pause - RESTART_PAUSE
            self._warn(f"The clock jumps back by {-pause:.6g} s. Times here run on.")
        if not self._resampler:
            on_grid = not self._timed and self._rate_hz == self._model.rate_hz
            self._resampler = Resampler([self._interval], self._model.rate_hz, on_grid=on_grid)
        self._latest_stamp = stamp
        self._times.append(stamp - self._origin)
        self._values.append(sample)
        return predictions

    def _predict_due(self) -> list[Prediction]:
        if not self._resampler or not self._times:
            return []
        # One interval early, so that rounding never holds a window back.
        due = self._cutter.next_window_due + self._resampler.filter_delay - self._interval
        return self._predict_until(-np.inf) if self._times[-1] >= due else []

    def _end_segment(self) -> list[Prediction]:
        predictions = self._predict_until(np.inf)
        self._resampler = None
        self._cutter = WindowCutter(self._model.window, self._step, self._model.rate_hz)
        return predictions

    def _predict_until(self, complete_until: float) -> list[Prediction]:
        if not self._resampler:
            return []
        if self._times:
            self._resampler.add([Sensor(np.array(self._times), np.array(self._values))])
            self._times, self._values = [], []
        return self._predict_blocks(self._resampler.blocks(complete_until))

    def _predict_blocks(self, blocks: Iterable[Block]) -> list[Prediction]:
        predictions = []
        for block in blocks:
            if not block.first:
                self._belief = None  # Nothing is smoothed across a gap.
            windows, starts = self._cutter.cut(block)
            predictions += [self._predict(*each) for each in zip(windows, starts, strict=True)]
        return predictions

    def _predict(self, window: np.ndarray, start: float) -> Prediction:
        model = self._model
        x = without_gravity(window[None], self._derived, model.rate_hz)
        self._check_signal(x)
        probabilities = model.predict_proba(x)[0]
        if self._hmm:
            likelihood = self._hmm.likelihood(probabilities)
            self._belief = probabilities = self._hmm.update(self._belief, likelihood)
        end = start + model.window / model.rate_hz
        label = model.labels[probabilities.argmax()]
        return Prediction.rounded(start, end, label, probabilities.max())

    def _check_signal(self, x: np.ndarray) -> None:
        if len(self._first_levels) == _CHECKED_WINDOWS:
            return
        self._first_levels.append(channel_levels(x))
        if len(self._first_levels) == _CHECKED_WINDOWS:
            self._warn_of_signal()

    def _warn_of_signal(self) -> None:
        detector, levels = Detector(self._model), np.concatenate(self._first_levels)
        found = [NO_GRAVITY_WARNING] if detector.runs_without_gravity(levels) else []
        for warning in (*found, *detector.diagnose(levels)):
            if warning not in self.warnings:
                self._warn(warning)


def check_stream_smooth(smooth: int | str | None) -> None:
    if smooth not in (None, 1, smoothing.HMM):
        raise HarjaxError(
            f"A stream cannot wait for later windows, so --smooth is 1 or {smoothing.HMM}, not "
            f"{smooth!r}."
        )

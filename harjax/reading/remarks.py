"""Tallies over a sensor's samples, a chunk at a time, that end in a note for the user."""

import numpy as np

from harjax import notes
from harjax.data.recording import typical_interval
from harjax.reading.clock.scale import SAMPLE_TIMES

# A live accelerometer's noise changes its last digit well within this time. It is also how long an
# ActiGraph has to lie still before it sleeps.
_MIN_REPEAT_SECONDS = 10.0
_MIN_REPEAT_ROWS = 30  # At a very low rate, a few equal readings may be chance.
_SLOW_HZ = 15.0  # Below this, the harmonics of walking and running are lost.
_MAX_SLOW_STEP_SECONDS = 5.0  # A longer step is a gap, and not a low rate.
# The rate is mixed if the slow part has this share of the time and lasts this long, and the rest
# has this share of the samples and is this many times as fast.
_MIN_SLOW_SHARE, _MIN_SLOW_SECONDS = 0.1, 5.0
_MIN_FAST_SHARE, _MIN_RATE_RATIO = 0.4, 2.0


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"


class RepeatedReadings:
    """Measures the time in which acceleration repeats one reading, as it does in idle sleep."""

    def __init__(self) -> None:
        self._interval = 0.0
        self._last = np.full((1, 3), np.nan, np.float32)
        self._open_rows = 0  # Repeats at the end of the latest chunk, which may go on.
        self._closed_rows = 0

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        self._interval = self._interval or typical_interval(times[:SAMPLE_TIMES])
        x, y, z = np.diff(values, axis=0, prepend=self._last).T != 0
        changes = np.flatnonzero(x | y | z)
        repeats = np.diff(changes, prepend=-1 - self._open_rows, append=len(values)) - 1
        self._closed_rows += self._in_long_runs(repeats[:-1])
        self._open_rows, self._last = int(repeats[-1]), values[-1:].copy()

    def _in_long_runs(self, repeats: np.ndarray) -> int:
        is_long = (repeats * self._interval >= _MIN_REPEAT_SECONDS) & (repeats >= _MIN_REPEAT_ROWS)
        return int(repeats[is_long].sum())

    def notes(self, name: str, device_sleeps: bool) -> list[str]:
        rows = self._closed_rows + self._in_long_runs(np.array([self._open_rows]))
        if not rows:
            return []
        cause = "the device was in idle sleep, so its last reading is repeated"
        if not device_sleeps:
            cause = "one reading repeats, as when idle sleep is filled with the last value"
        duration = _duration(rows * self._interval)
        return [f"{name}: for at least {duration} {cause}. That time counts as lying still."]


class MixedRate:
    """Measures the time in which a sensor is sampled slowly, as when a phone throttles an app."""

    def __init__(self) -> None:
        self._last_times = np.zeros(0)
        self._slow_seconds = self._fast_seconds = 0.0
        self._slow_steps = self._fast_steps = 0

    def add(self, times: np.ndarray) -> None:
        times = np.append(self._last_times, times)
        steps, self._last_times = np.diff(times), times[-2:].copy()
        is_long = (steps > 1 / _SLOW_HZ) & (steps <= _MAX_SLOW_STEP_SECONDS)
        slow = steps[1:][is_long[1:] & is_long[:-1]]  # A long step on its own is a dropout.
        fast = steps[1:][(steps[1:] > 0) & (steps[1:] <= 1 / _SLOW_HZ)]
        self._slow_seconds += float(slow.sum())
        self._fast_seconds += float(fast.sum())
        self._slow_steps += len(slow)
        self._fast_steps += len(fast)

    def notes(self, name: str) -> list[str]:
        seconds, steps = (
            self._slow_seconds + self._fast_seconds,
            self._slow_steps + self._fast_steps,
        )
        has_slow_part = self._slow_seconds >= max(_MIN_SLOW_SECONDS, _MIN_SLOW_SHARE * seconds)
        if not has_slow_part or self._fast_steps < _MIN_FAST_SHARE * steps:
            return []
        slow_hz = self._slow_steps / self._slow_seconds
        fast_hz = self._fast_steps / self._fast_seconds
        if fast_hz < _MIN_RATE_RATIO * slow_hz:
            return []
        text = (
            f"the rate of {name} varies: {self._slow_seconds:.0f} of its {seconds:.0f} s have "
            f"{slow_hz:.1f} samples a second, and the rest has {fast_hz:.0f}. The slow part may be "
            "too coarse to show activities."
        )
        return [notes.warning(text)]

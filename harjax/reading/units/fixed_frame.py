"""Tests a gyroscope and an accelerometer against each other.

Rotated into a fixed frame by the gyroscope, acceleration averages 1 g in one direction if it
includes gravity, and 0 if not. That comes out only at the gyroscope's true scale and sign.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from harjax.data.recording import GAP_SECONDS

# A window is long enough for a limb's speed to average out, and short enough for drift to be small.
_WINDOW_SECONDS, _SHORTEST_WINDOW_SECONDS = 4.0, 0.5
# A window takes at most these shares of the longest run of samples, and of a typical burst.
_SHARE_OF_RUN, _SHARE_OF_BURST = 0.7, 0.9
_STEPS, _SAMPLES_PER_STEP = 100, 3
_CANDIDATE_WINDOWS, _WINDOWS = 300, 12
_MIN_SAMPLES = 8
# At rest, the norm varies by less than the first of these and is within the second of 1 g.
_REST_DEVIATION_G, _CALIBRATION_G = 0.02, 0.25

# Four weightings of a window: the mean of each half; a mean that fades at both ends, so that the
# limb's speed at the ends drops out; and the drift of that mean.
_POSITION = (np.arange(_STEPS) + 0.5) * 2 / _STEPS - 1
_TAPER = 1 - _POSITION**2
_DRIFT_WEIGHT = 0.3
_WEIGHTS = np.stack(
    [
        (_POSITION < 0) * 2 / _STEPS,
        (_POSITION > 0) * 2 / _STEPS,
        _TAPER / _TAPER.sum(),
        _DRIFT_WEIGHT * _TAPER * _POSITION / (_TAPER @ _POSITION**2),
    ],
    axis=1,
)


class Samples(Protocol):
    """A `Signal` or a `Sensor`."""

    @property
    def times(self) -> np.ndarray: ...
    @property
    def values(self) -> np.ndarray: ...
    @property
    def breaks(self) -> tuple[float, ...]: ...


class FixedFrame:
    """The few windows in which the gyroscope is most active.

    In each method, `g` is 1 g in the accelerometer's unit, and `scales` are factors that may turn
    the gyroscope's values into rad/s. The result has a value for each scale.

    Attributes:
        count: The number of windows, which may be 0.
        fastest: The fastest turn in them, in the gyroscope's own unit.
    """

    def __init__(self, acc: Samples, gyro: Samples) -> None:
        self.count, self.fastest = 0, 0.0
        self._sums: dict[tuple[float, bool], np.ndarray] = {}
        if min(len(acc.times), len(gyro.times)) < _MIN_SAMPLES:
            return
        first, last = max(acc.times[0], gyro.times[0]), min(acc.times[-1], gyro.times[-1])
        seconds = _window_seconds(gyro, first, last)
        if seconds < _SHORTEST_WINDOW_SECONDS:
            return
        starts = _most_active_starts(gyro, first, last, seconds)
        times = starts[:, None] + np.linspace(0, seconds, _STEPS * _SAMPLES_PER_STEP)
        shape = (-1, _STEPS, _SAMPLES_PER_STEP, 3)
        forces, rates = (_interpolate(each, times).reshape(shape).mean(2) for each in (acc, gyro))
        valid = np.isfinite(forces + rates).all((1, 2)) & forces.any(axis=2).all(axis=1)
        self._acc = forces[valid][:_WINDOWS]
        self._angles = rates[valid][:_WINDOWS] * seconds / _STEPS
        self.count = len(self._acc)
        self.fastest = float(np.abs(rates[valid]).max(initial=0))

    def tilt_error(self, g: float, scales: Sequence[float], unbiased: bool = False) -> np.ndarray:
        """How far a window's halves are from showing the same 1 g, in g.

        It shows a slight tilt well, and a hard swing badly. `unbiased` first removes each window's
        mean from the gyroscope.
        """
        means = self._weighted(scales, unbiased)[:, :2] / g
        excess = np.linalg.norm(means, axis=0) - self._gravity(g)
        squares = ((means[:, 0] - means[:, 1]) ** 2).sum(0) + (excess**2).sum(0)
        return np.sqrt(squares).mean(axis=1)

    def gravity_error(self, g: float, scales: Sequence[float]) -> np.ndarray:
        """How far the tapered mean is from a steady 1 g, in g.

        At the true scale it is under about 0.1 however hard the swing, or 1 without gravity.
        """
        mean, drift = np.linalg.norm(self._weighted(scales)[:, 2:], axis=0) / g
        return np.hypot(mean - self._gravity(g), drift).mean(axis=1)

    def steady_share(self, scales: Sequence[float]) -> np.ndarray:
        """The norm of the tapered mean over the mean norm. Without gravity it is near 0."""
        mean = np.linalg.norm(self._weighted(scales)[:, 2], axis=0)
        return (mean / np.linalg.norm(self._acc, axis=2).mean(axis=1)).mean(axis=1)

    def _gravity(self, g: float) -> np.ndarray:
        """What each window should average: 1, or at rest the sensor's own reading of 1 g."""
        norms = np.linalg.norm(self._acc, axis=2) / g
        at_rest = (norms.std(1) < _REST_DEVIATION_G) & (np.abs(norms.mean(1) - 1) < _CALIBRATION_G)
        return np.where(at_rest, norms.mean(1), 1.0)

    def _weighted(self, scales: Sequence[float], unbiased: bool = False) -> np.ndarray:
        """The weighted means in a fixed frame, as (axis, weighting, scale, window)."""
        if new := [scale for scale in scales if (scale, unbiased) not in self._sums]:
            sums = np.moveaxis(self._integrate(new, unbiased), 2, 0)
            self._sums |= {(scale, unbiased): own for scale, own in zip(new, sums, strict=True)}
        return np.stack([self._sums[scale, unbiased] for scale in scales], axis=2)

    def _integrate(self, scales: Sequence[float], unbiased: bool) -> np.ndarray:
        """Carries the sums along in the sensor's frame, by Rodrigues' formula at each step."""
        angles = self._angles - unbiased * self._angles.mean(axis=1, keepdims=True)
        between = ((angles[:, 1:] + angles[:, :-1]) / 2).transpose(1, 2, 0)
        turns = -between[:, :, None, None] * np.array(scales)[:, None]
        size = np.sqrt((turns**2).sum(axis=1, keepdims=True))
        sine, versine = np.sinc(size / np.pi), np.sinc(size / (2 * np.pi)) ** 2 / 2
        terms = self._acc.transpose(1, 2, 0)[:, :, None, None] * _WEIGHTS[:, None, :, None, None]
        sums = np.zeros((3, _WEIGHTS.shape[1], len(scales), self.count)) + terms[0]
        for step, turn in enumerate(turns):
            across = _cross(turn, sums)
            sums += sine[step] * across + versine[step] * _cross(turn, across)
            sums += terms[step + 1]
        return sums


def _window_seconds(gyro: Samples, first: float, last: float) -> float:
    """Windows are shortened to fit between the gaps or the bursts of a recording."""
    burst = np.median(np.diff([first, *gyro.breaks, last])) if gyro.breaks else np.inf
    ends = np.flatnonzero(np.diff(gyro.times[:100_000], append=np.inf) > GAP_SECONDS)
    longest_run = np.max(gyro.times[ends] - gyro.times[np.append(0, ends[:-1] + 1)])
    run = min(last - first, longest_run)
    return float(min(_WINDOW_SECONDS, _SHARE_OF_RUN * run, _SHARE_OF_BURST * burst))


def _most_active_starts(gyro: Samples, first: float, last: float, seconds: float) -> np.ndarray:
    """Twice as many as are needed, since some windows will hold a gap."""
    samples = np.linspace(0, len(gyro.times) - 1, _CANDIDATE_WINDOWS).astype(int)
    starts, breaks = np.clip(gyro.times[samples], first, last - seconds), np.array(gyro.breaks)
    starts = starts[np.searchsorted(breaks, starts) == np.searchsorted(breaks, starts + seconds)]
    starts = starts[np.unique((starts - first) // _SHORTEST_WINDOW_SECONDS, return_index=True)[1]]
    activity = np.abs(_interpolate(gyro, starts[:, None] + np.linspace(0, seconds, 12))).sum((1, 2))
    return starts[np.argsort(-np.nan_to_num(activity), kind="stable")[: 2 * _WINDOWS]]


def _interpolate(signal: Samples, times: np.ndarray) -> np.ndarray:
    """Values by linear interpolation, and NaN in a gap."""
    after = np.clip(np.searchsorted(signal.times, times), 1, len(signal.times) - 1)
    start, step = signal.times[after - 1], signal.times[after] - signal.times[after - 1]
    share = np.clip((times - start) / np.maximum(step, 1e-9), 0, 1)
    share = np.where(step > GAP_SECONDS, np.nan, share)[..., None]
    return signal.values[after - 1] * (1 - share) + signal.values[after] * share


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product along the first axis."""
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]

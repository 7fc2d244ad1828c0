"""Tests a gyroscope against an accelerometer.

Turned into a fixed frame, acceleration averages 1 g in one direction, second after second. That
comes out only at the gyroscope's true scale and sign.
"""

from collections.abc import Sequence

import numpy as np

from harjax.data.recording import GAP_SECONDS
from harjax.reading.signals import Signal
from harjax.reading.units.names import scale_of

_SECONDS, _STEPS, _FINE = 4.0, 100, 3
_LOOKED_AT, _WINDOWS = 300, 12
_AT = (np.arange(_STEPS) + 0.5) * 2 / _STEPS - 1
_HALVES = np.stack([_AT < 0, _AT > 0], axis=1) * 2 / _STEPS
# A mean that fades at both ends, and its drift. The speed of a swing at the ends then drops out.
_FADING = 1 - _AT**2
_TAPERED = np.stack([_FADING / _FADING.sum(), 0.3 * _FADING * _AT / (_FADING @ _AT**2)], axis=1)


def _at(signal: Signal, times: np.ndarray) -> np.ndarray:
    """Values by linear interpolation, and NaN in a gap."""
    after = np.clip(np.searchsorted(signal.times, times), 1, len(signal.times) - 1)
    start, step = signal.times[after - 1], signal.times[after] - signal.times[after - 1]
    share = np.clip((times - start) / np.maximum(step, 1e-9), 0, 1)
    share = np.where(step > GAP_SECONDS, np.nan, share)[..., None]
    return signal.values[after - 1] * (1 - share) + signal.values[after] * share


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Along the first axis."""
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


class Turning:
    """The windows of four seconds in which the gyroscope is liveliest. `count` may be 0.

    `scales` are those of the `units` that it may have, less any in which it turns too fast.
    `fastest` is in the gyroscope's own unit.
    """

    def __init__(self, acc: Signal, gyro: Signal, units: Sequence[str]) -> None:
        self.count, self.fastest, self.scales = 0, 0.0, list[float]()
        if min(len(acc.times), len(gyro.times)) < 8 or acc.clock.ambiguity or gyro.clock.ambiguity:
            return
        first, last = max(acc.times[0], gyro.times[0]), min(acc.times[-1], gyro.times[-1])
        breaks = np.array(gyro.breaks)
        burst = 0.9 * np.median(np.diff([first, *breaks, last])) if len(breaks) else np.inf
        gaps = np.flatnonzero(np.diff(gyro.times[:100_000], append=np.inf) > GAP_SECONDS)
        stretch = np.max(gyro.times[gaps] - gyro.times[np.append(0, gaps[:-1] + 1)])
        seconds = min(_SECONDS, 0.7 * min(last - first, stretch), burst)
        if seconds < 0.5:
            return
        samples = np.linspace(0, len(gyro.times) - 1, _LOOKED_AT).astype(int)
        starts = np.clip(gyro.times[samples], first, last - seconds)
        starts = starts[
            np.searchsorted(breaks, starts) == np.searchsorted(breaks, starts + seconds)
        ]
        starts = starts[np.unique((starts - first) // 0.5, return_index=True)[1]]
        liveliness = np.abs(_at(gyro, starts[:, None] + np.linspace(0, seconds, 12))).sum((1, 2))
        starts = starts[np.argsort(-np.nan_to_num(liveliness), kind="stable")[: 2 * _WINDOWS]]
        times = starts[:, None] + np.linspace(0, seconds, _STEPS * _FINE)
        pull, turn = (_at(s, times).reshape(-1, _STEPS, _FINE, 3).mean(2) for s in (acc, gyro))
        sound = np.isfinite(pull + turn).all((1, 2)) & pull.any(axis=2).all(axis=1)
        self._pull, self._turn = pull[sound][:_WINDOWS], turn[sound][:_WINDOWS] * seconds / _STEPS
        self.count = len(self._pull)
        self.fastest = float(np.abs(turn[sound]).max(initial=0))
        self.scales = [s for unit in units if abs(s := scale_of("gyro", unit)) * self.fastest < 45]

    def _fixed(self, weights: np.ndarray, scales: Sequence[float], unbiased: bool) -> np.ndarray:
        """Two weighted sums of acceleration in a fixed frame, as (axis, sum, scale, window)."""
        pull = self._pull.transpose(1, 2, 0)  # (step, axis, window)
        turn = self._turn - unbiased * self._turn.mean(axis=1, keepdims=True)
        turn = ((turn[:, 1:] + turn[:, :-1]) / 2).transpose(1, 2, 0)
        turn = -turn[:, :, None, None] * np.array(scales)[:, None]  # (step, axis, 1, scale, window)
        angle = np.sqrt((turn**2).sum(axis=1, keepdims=True))
        sine, versine = np.sinc(angle / np.pi), np.sinc(angle / (2 * np.pi)) ** 2 / 2
        terms = pull[:, :, None, None] * weights[:, None, :, None, None]
        sums = np.zeros((3, 2, len(scales), self.count))
        for step in range(_STEPS):  # The sums are carried along in the sensor's own frame.
            if step:
                across = _cross(turn[step - 1], sums)
                sums += sine[step - 1] * across + versine[step - 1] * _cross(turn[step - 1], across)
            sums += terms[step]
        return sums

    def _own_g(self, g: float) -> np.ndarray:
        """At rest the sensor's own reading of gravity serves, so its calibration does not count."""
        norms = np.linalg.norm(self._pull, axis=2) / g
        rest = (norms.std(1) < 0.02) & (np.abs(norms.mean(1) - 1) < 0.25)
        return np.where(rest, norms.mean(1), 1.0)

    def misfit(self, g: float, scales: Sequence[float], unbiased: bool = False) -> np.ndarray:
        """For each scale to rad/s, how far that is from so, in g. `g` is in the file's unit.

        It compares a window's halves, which shows a slight tilt well and a hard swing badly.
        """
        means = self._fixed(_HALVES, scales, unbiased) / g
        size = np.linalg.norm(means, axis=0) - self._own_g(g)
        errors = ((means[:, 0] - means[:, 1]) ** 2).sum(0) + (size**2).sum(0)
        return np.sqrt(errors).mean(axis=1)

    def tapered_misfit(self, g: float, scales: Sequence[float]) -> np.ndarray:
        """At the true scale it is under about 0.1 however hard the swing, or 1 with no gravity."""
        mean, drift = np.linalg.norm(self._fixed(_TAPERED, scales, False), axis=0) / g
        return np.hypot(mean - self._own_g(g), drift).mean(axis=1)

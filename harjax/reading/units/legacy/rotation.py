"""What physics shows of a gyroscope's unit and sign."""

import math
from typing import NamedTuple

import numpy as np

from harjax.reading.units.legacy.body_motion import is_smooth
from harjax.reading.units.legacy.turning import Turning
from harjax.reading.units.legacy.votes import FAINT, LIKELY, SURE, Vote
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import scale_of

_DEGREE = math.pi / 180
# 2000 deg/s is the widest range of a phone's gyroscope, and 4000 of a sports sensor's.
FASTEST_RAD_S, FASTEST_DEG_S = 42.0, 4800.0
# Counts for a degree a second, at the ranges of common chips.
COMMON_COUNTS = (131, 65.5, 32.8, 16.4, 262, 114.3, 57.1, 28.6, 14.3)
_TRIED = np.geomspace(_DEGREE / 1500, 3, 60)
_FITS = "it fits how gravity turns"
_OPPOSITE = "gravity turns the other way"
_QUIET = "it is too quiet for deg/s"


class Pull(NamedTuple):
    """The acceleration beside a gyroscope. Only one that holds gravity has a `turning`."""

    motion: Motion
    g: float
    shaking: float  # In g. Gravity alone shows none, so it is that of the liveliest acceleration.
    turning: Turning | None


class Fit:
    """How well each unit explains the turning of gravity."""

    def __init__(self, pull: Pull | None) -> None:
        self._pull = pull if pull and pull.turning and pull.turning.frame.count else None
        self._enough = bool(pull and pull.turning and pull.turning.frame.count > 2)
        self.unturned, *self._errors = self._misfit([0, 1, -1, _DEGREE, -_DEGREE])

    def _misfit(self, scales: list[float], unbiased: bool = False) -> list[float]:
        if not (self._pull and self._pull.turning):
            return [0.0] * len(scales)
        return self._pull.turning.frame.tilt_error(self._pull.g, scales, unbiased).tolist()

    def confirms(self, error: float) -> bool:
        return self.unturned > 0.02 and error < min(0.6 * self.unturned, 0.9)

    def confirmed(self, rival: str = "") -> Vote:
        """rad/s or deg/s, if it fits, and far better than a `rival` does."""
        radians, degrees = min(self._errors[:2]), min(self._errors[2:])
        if not self.confirms(min(radians, degrees)):
            return Vote()
        scale = scale_of("gyro", rival)
        if rival and min(radians, degrees) > 0.6 * min(self._signed(abs(scale))):
            return Vote()
        return Vote(
            "rad/s" if radians < degrees else "deg/s", SURE if self._enough else LIKELY, _FITS
        )

    def refutes(self, scale: float) -> bool:
        """It would turn while gravity stays put. A still sensor's bias does not count."""
        still = self.unturned < 0.03
        unturned, *errors = self._misfit([0, scale, -scale], unbiased=still)
        return min(errors) > (2 * unturned + 0.002 if still else 1.3 * unturned + 0.05)

    def _signed(self, scale: float) -> list[float]:
        tried = {1.0: self._errors[:2], _DEGREE: self._errors[2:]}
        return tried.get(scale) or self._misfit([scale, -scale])

    def sign(self, scale: float) -> Vote:
        right, left = self._signed(scale)
        if right < 0.7 * left:
            return Vote("+", SURE if self.confirms(right) else LIKELY)
        if not (self._enough and self._pull and self._pull.turning and left < 1.1 * right):
            return Vote()
        return self._reversal(self._pull.turning, self._pull.g, scale)

    def _reversal(self, turning: Turning, g: float, scale: float) -> Vote:
        right, left = self._signed(scale)
        still, kept, turned = turning.frame.gravity_error(g, [0, scale, -scale])
        if right - left > 0.12 and left < min(1.3 * self.unturned, 0.7 * right, 0.8):
            clear = self.unturned > 0.2 and left < min(0.75 * self.unturned, 0.6 * right)
            return Vote("-", SURE if clear and turned < 0.1 else FAINT, _OPPOSITE)
        # A gain that is 3% out can favour either sign a little.
        margin = 0.018 if turned < 0.75 * still and left < 0.95 * right else 0.04
        if kept - turned > margin and turned < min(0.75 * kept, 0.5):
            return Vote("-", FAINT, _OPPOSITE)
        return Vote()

    def best_scale(self) -> float:
        """The scale that explains the turning far better than none, or 0."""
        if self.unturned <= 0.2:
            return 0.0
        errors = np.reshape(self._misfit([*_TRIED, *-_TRIED]), (2, -1)).min(axis=0)
        near = _TRIED[errors.argmin()] * np.geomspace(0.85, 1.18, 12)
        errors = np.reshape(self._misfit([*near, *-near]), (2, -1)).min(axis=0)
        return float(near[errors.argmin()]) if self.confirms(1.3 * errors.min()) else 0.0


def unit_shown(gyro: Motion, pull: Pull | None, fit: Fit) -> Vote:
    if gyro.is_blank:
        return Vote("rad/s", FAINT, "it reads zero")
    if (vote := fit.confirmed()).weight:
        return vote
    if scale := fit.best_scale():
        for unit in ("rad/s", "deg/s", "mdps"):
            if 0.6 < scale / scale_of("gyro", unit) < 1.6:
                return Vote(unit, LIKELY, _FITS)
        return Vote()
    counts = gyro.is_integer and (pull is None or pull.motion.is_integer)
    if counts or gyro.peak > 2500:
        return Vote()
    if pull is None or pull.motion.is_blank:
        return _alone(gyro)
    return _by_size(gyro, pull.shaking, fit)


def _is_quiet(gyro: Motion) -> bool:
    """In deg/s it would be below a sensor's noise, or move less than a person at rest does."""
    moves = gyro.spectrum.high_band_share < 0.15 and gyro.steady_4s < 0.5 * gyro.mean_norm
    return gyro.calm_spread < 0.04 or (gyro.spread < 0.4 and moves)


def _alone(gyro: Motion) -> Vote:
    """A walk in rad/s is as large as fidgeting in deg/s, but only the walk is steady."""
    bias = gyro.steady_4s / gyro.mean_norm
    if gyro.high_norm > 20:
        moving = is_smooth(gyro) or bias < 0.3  # Or else it may be noise, in a far smaller unit.
        fast = moving and gyro.median_norm < 500
        return Vote("deg/s", LIKELY, "it is too fast for rad/s") if fast else Vote()
    if gyro.high_norm < 0.03:
        return Vote("rad/s", FAINT, "it hardly moves")
    if _is_quiet(gyro):
        return Vote("rad/s", LIKELY, _QUIET)
    if _is_steady_movement(gyro):
        return Vote("rad/s", LIKELY, "it is too slow for deg/s, in so steady a movement")
    return Vote()


def _is_steady_movement(gyro: Motion) -> bool:
    spectrum, evenness = gyro.spectrum, gyro.calm_spread / max(gyro.spread, 1e-9)
    is_small, bias = gyro.median_norm < 5, gyro.steady_4s / gyro.mean_norm
    repeats = spectrum.periodicity > (0.7 if is_small else 0.85) and evenness > 0.6
    keeps_up = evenness > 0.75 and bias < 0.12 and spectrum.high_band_share < 0.25
    is_smooth_swing = spectrum.high_band_share < 0.012 and spectrum.periodicity > 0.55
    sweeps = is_smooth_swing and evenness > 0.35 and is_small
    return (repeats or keeps_up or sweeps) and spectrum.median_hz < 4  # A tremor is faster.


def _by_size(gyro: Motion, shaking: float, fit: Fit) -> Vote:
    """On a body, turning of 0.3 to 12 rad/s goes with each g of shaking."""
    ratio = gyro.spread / max(shaking, 0.002)
    if gyro.spread < 0.03 and gyro.high_norm < 0.25 and shaking < 0.04:
        return Vote("rad/s", FAINT, "it hardly moves")
    if ratio > 1500 or (shaking < 0.04 and fit.refutes(_DEGREE)):
        return Vote()
    if gyro.high_norm > 20:
        return Vote("deg/s", LIKELY, "it is too fast for rad/s")
    if ratio < 7 and shaking < 0.1 and (gyro.calm_spread < 0.055 or _is_quiet(gyro)):
        return Vote("rad/s", FAINT, _QUIET)
    return _by_ratio(gyro, shaking, ratio, fit)


def _by_ratio(gyro: Motion, shaking: float, ratio: float, fit: Fit) -> Vote:
    radians = Vote("rad/s", LIKELY, "it is too slow for deg/s, beside the acceleration")
    if not fit.refutes(1.0):
        limit = 40 if fit.unturned and shaking > 0.02 else 12
        return radians if ratio < limit and (is_smooth(gyro) or shaking > 0.04) else Vote()
    if shaking < 0.04 or ratio > 40:
        return Vote("deg/s", LIKELY, "in rad/s it would turn while gravity stays put")
    return radians if shaking > 0.1 and ratio < 15 else Vote()


def units_left(gyro: Motion, fit: Fit) -> tuple[str, ...]:
    """What to offer, where no unit is shown."""
    if scale := fit.best_scale():
        counts = _DEGREE / scale
        near = [f"deg/s/{c:g}" for c in COMMON_COUNTS if 0.75 < counts / c < 1.33]
        if counts > 5:
            milli = counts >= 500 or gyro.peak > 32768
            return (*(["mdps"] if milli else near), "deg/s/COUNTS")
    if gyro.peak > 2500 or gyro.is_integer:
        slow = ("deg/s",) * (gyro.peak <= 2500)
        return (*slow, "deg/s/COUNTS", *("mdps",) * (not gyro.is_integer or gyro.peak > 32768))
    return ("rad/s", "deg/s", "mdps")[gyro.high_norm > 20 : 2 + (gyro.high_norm > 20)]


def first_release_unit(gyro: Motion, pull: Pull | None) -> str:
    still = pull is not None and pull.motion.spread < 0.02 * pull.g
    return "deg/s" if gyro.peak > 20 or (still and gyro.peak > 1.5) else "rad/s"

"""What gravity shows of an accelerometer: its unit, and whether gravity is in it."""

import math

from harjax.reading.units.legacy.body_motion import (
    is_body_motion,
    is_fast,
    is_noise_or_drift,
    unlike_a_swing,
)
from harjax.reading.units.legacy.turning import Turning
from harjax.reading.units.legacy.votes import FAINT, LIKELY, SURE, Vote
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import one_g

USUAL_UNITS = ("m/s^2", "g", "mg")
NO_GRAVITY = "none"


def might_hold_gravity(motion: Motion, unit: str) -> bool:
    g = one_g(unit)
    return (
        0.45 < motion.steady_1s / g < 5
        and motion.steady_4s > 0.3 * g
        and motion.calm_norm > 0.65 * g
    )


def _keeps_gravity(motion: Motion, g: float, turning: Turning) -> bool | None:
    """Whether 1 g is left in a fixed frame, or None if that is not plain."""
    # No body shakes so hard while it turns so little, which rules out the smaller units.
    scales = [s for s in turning.scales if abs(s) * turning.frame.fastest > 0.5 * motion.spread / g]
    unturned, *errors = turning.frame.gravity_error(g, [0, *scales])
    if errors and min(errors) < min(0.1, 0.5 * unturned):
        return True
    return False if errors and min(errors) > 0.65 else None


def holds_gravity(motion: Motion, unit: str, turning: Turning | None, known: bool = True) -> Vote:
    """Votes "yes" or "no", if the values are in `unit`. Violent motion alone may show neither.

    A swinging arm has a steady pull too, which in some unit is 1 g. So it takes more to show
    gravity in a unit that is not `known`.
    """
    g = one_g(unit)
    if motion.is_blank:
        return Vote()
    if motion.calm_norm / g < 0.6:
        return Vote("no", SURE, "its values show no gravity")
    if rest := motion.rest_norm / g:
        return Vote("yes", SURE, "it reads 1 g at rest") if 0.8 < rest < 1.25 else Vote()
    if motion.low_norm > 0.9 * g and motion.high_norm < 1.12 * g:
        return Vote("yes", SURE, "it stays near 1 g")
    return _MovingSensor(motion, unit, turning, known).vote()


class _MovingSensor:
    """The tests for gravity in a sensor that never rests. Sizes are in g."""

    def __init__(self, motion: Motion, unit: str, turning: Turning | None, known: bool) -> None:
        self.motion, self.turning, self.known = motion, turning, known
        self.g = g = one_g(unit)
        self.calm, self.median = motion.calm_norm / g, motion.median_norm / g
        self.steady_1s, self.steady_4s = motion.steady_1s / g, motion.steady_4s / g
        # Nothing else is as large as gravity in m/s², but free motion in m/s² is as large as 1 g.
        self.is_plain = known or (unit == "m/s^2" and self.steady_1s < 2.2)
        # Whole numbers may be counts of any size, so only the plainest evidence shows their unit.
        self.is_lenient = known or not motion.is_integer
        self.is_body_motion = is_body_motion(motion, g)
        self.fits, self.turns, self.is_opposed = unlike_a_swing(motion, g), False, False

    def vote(self) -> Vote:
        if self.turning and 0.65 < self.calm < 6:
            if self._gyroscope_confirms(self.turning):
                return Vote("yes", SURE, "turned by the gyroscope, it averages 1 g")
        elif not (self.known or self.is_body_motion):
            self.is_lenient = False
        if average := self._average_vote():
            return average
        if self.is_lenient and (reason := self._likely_reason()):
            return Vote("yes", LIKELY, reason)
        if self._may_hold_gravity():
            return Vote("yes", FAINT, "it may well hold gravity")
        averages_out = self.steady_4s < 0.15 and self.steady_1s < 0.3 * self.median
        if averages_out and self.motion.low_norm < 0.6 * self.motion.median_norm:
            return Vote("no", LIKELY, "its values show no gravity")
        return Vote()

    def _gyroscope_confirms(self, turning: Turning) -> bool:
        """If it does not, what it shows is kept for the later tests."""
        # The gyroscope's other sign is not tried: by that, a pendulum's swing passes for gravity.
        unturned, *errors = turning.frame.tilt_error(self.g, [0, *(turning.scales or [0])])
        kept, least = _keeps_gravity(self.motion, self.g, turning), min(errors)
        self.is_opposed = kept is False
        is_close = least < min(0.6 * unturned, 0.5 if self.known else 0.25)
        if self.is_lenient and not self.is_opposed and (is_close or kept):
            return True
        self.turns = least < min(0.55 * unturned, 0.55)
        self.fits = bool(turning.scales) and (errors[0] < 0.3 or least < min(0.7 * unturned, 0.6))
        is_credible = self.known or self.is_body_motion or self.turns
        if self.is_opposed or (not is_credible and is_noise_or_drift(self.motion, self.g)):
            self.is_lenient = False
        return False

    def _average_vote(self) -> Vote | None:
        if not (0.9 < self.steady_4s < 1.12 and self.steady_1s < 1.2 and self.calm > 0.9):
            return None
        is_doubtful = self.is_opposed and self.motion.low_norm < 0.5 * self.g
        if self.steady_4s > 0.9 * self.median and not is_doubtful:
            return Vote("yes", SURE, "it averages 1 g")
        is_exact = self.median < 1.25 and abs(self.steady_4s - 1) < 0.05
        if self.is_lenient and (self.fits or is_exact):
            return Vote("yes", LIKELY, "it averages 1 g")
        return None

    def _likely_reason(self) -> str:
        # A run shakes several times a second about a pull that stays. A swing is slower.
        stays = 0.55 < self.steady_4s < 1.3 and self.steady_1s < 1.15 * self.steady_4s
        if is_fast(self.motion) and stays and self.calm > 0.95:
            return "it shakes about 1 g"
        if self.fits and (self.turns or self._is_near_1_g()):
            return "it is about 1 g"
        return "it moves as a body does under 1 g" if self.is_body_motion and not self.known else ""

    def _is_near_1_g(self) -> bool:
        """Turning takes away from the mean, and a hard swing adds to it."""
        if self.is_plain and 0.45 < self.steady_1s < 1.6 and self.steady_4s > 0.45:
            return True
        is_steady = self.steady_1s > 0.45 and self.steady_4s > 0.3 and self.calm > 0.7
        return is_steady and 0.96 < self.motion.mean_norm / self.g < 1.55

    def _may_hold_gravity(self) -> bool:
        motion = self.motion
        if self.is_opposed or not motion.mean_norm > 0.95 * self.g:
            return False
        is_unopposed = not self.turning or 0.9 * self.median < self.steady_4s < 1.4
        share = 0.4 if motion.low_norm < 0.55 * motion.mean_norm else 0.54
        is_possible = self.is_plain and is_unopposed and motion.steady_1s > share * motion.mean_norm
        if self.known:
            return is_possible or self.is_body_motion
        return is_possible and not is_noise_or_drift(motion, self.g)


def unit_shown(motion: Motion, turning: Turning | None) -> Vote:
    """The unit in which gravity shows, or `NO_GRAVITY` if it surely is in none."""
    for unit in ("mg",) if motion.is_integer and motion.spread else USUAL_UNITS:
        vote = holds_gravity(motion, unit, turning, known=False)
        if vote.value == "yes":
            return vote._replace(value=unit)
    if not motion.is_blank and motion.steady_4s < 0.3 * motion.median_norm:
        return Vote(NO_GRAVITY, LIKELY)
    return Vote()


def first_release_unit(motion: Motion) -> Vote:
    for unit in USUAL_UNITS:
        held, typical = motion.steady_1s / one_g(unit), motion.median_norm / one_g(unit)
        if 0.65 < held < 1.6 or (0.85 < typical < 1.6 and held > 0.5 * typical):
            return Vote(unit, FAINT, "from its values")
    return Vote()


def counts_shown(motion: Motion) -> str:
    """Gravity as a power of two, such as g/16384, or else as whatever it reads at rest."""
    size = motion.rest_norm or motion.steady_4s
    if size < 20:
        return ""
    unit = f"g/{2 ** round(math.log2(size))}"
    if 0.9 < size / one_g(unit) < 1.1 and holds_gravity(motion, unit, None, False).weight == SURE:
        return "" if unit == "g/1024" else unit  # It cannot be told from mg.
    # An analogue board reads about half its range on every axis, which no scale corrects.
    return (
        f"g/{motion.rest_norm:.0f}" if motion.rest_norm and not (motion.seconds > 0).all() else ""
    )


def units_left(motion: Motion) -> list[str]:
    """What to offer, where no unit is shown."""
    slow = [unit for unit in ("g", "m/s^2", "mg") if motion.calm_norm < 6 * one_g(unit)]
    counts = motion.is_integer or motion.high_norm > 30
    return [unit for unit in slow if unit != "mg" or motion.high_norm > 2] + ["g/COUNTS"] * counts

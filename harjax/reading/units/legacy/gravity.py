"""What gravity shows of an accelerometer: its unit, and whether gravity is in it."""

import math

from harjax.data.channels import GRAVITY
from harjax.reading.units.legacy.body_motion import (
    is_body_motion,
    is_fast,
    is_noise_or_drift,
    unlike_a_swing,
)
from harjax.reading.units.legacy.turning import Turning
from harjax.reading.units.legacy.votes import FAINT, LIKELY, SURE, Vote
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import scale_of

USUAL_UNITS = ("m/s^2", "g", "mg")
NO_GRAVITY = "none"


def one_g(unit: str) -> float:
    return GRAVITY / abs(scale_of("acc", unit))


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
    """ "yes" or "no", if the values are in `unit`. Violent motion alone may show neither.

    A swinging arm has a steady pull too, which in some unit is 1 g. So it takes more to show
    gravity in a unit that is not `known`.
    """
    g = one_g(unit)
    floor, held, lasting, level = (
        size / g
        for size in (motion.calm_norm, motion.steady_1s, motion.steady_4s, motion.rest_norm)
    )
    if motion.is_blank:
        return Vote()
    if floor < 0.6:
        return Vote("no", SURE, "its values show no gravity")
    if level:
        return Vote("yes", SURE, "it reads 1 g at rest") if 0.8 < level < 1.25 else Vote()
    if motion.low_norm > 0.9 * g and motion.high_norm < 1.12 * g:
        return Vote("yes", SURE, "it stays near 1 g")
    # Whole numbers may be counts of any size, so only the plainest evidence shows their unit.
    lenient = known or not motion.is_integer
    bodily = is_body_motion(motion, g)
    fits, turned, opposed = unlike_a_swing(motion, g), False, False
    believed = known or bodily
    if turning and turning.frame.count and 0.65 < floor < 6:
        # The gyroscope's other sign is not tried: by that, a pendulum's swing passes for gravity.
        unturned, *errors = turning.frame.tilt_error(g, [0, *(turning.scales or [0])])
        kept = _keeps_gravity(motion, g, turning)
        opposed = kept is False
        close = min(errors) < min(0.6 * unturned, 0.5 if known else 0.25)
        if lenient and not opposed and (close or kept):
            return Vote("yes", SURE, "turned by the gyroscope, it averages 1 g")
        turned = min(errors) < min(0.55 * unturned, 0.55)
        fits = bool(turning.scales) and (errors[0] < 0.3 or min(errors) < min(0.7 * unturned, 0.6))
        believed = not opposed and (believed or turned or not is_noise_or_drift(motion, g))
    lenient = lenient and believed
    typical = motion.median_norm / g
    if 0.9 < lasting < 1.12 and held < 1.2 and floor > 0.9:
        if lasting > 0.9 * typical and not (opposed and motion.low_norm < 0.5 * g):
            return Vote("yes", SURE, "it averages 1 g")
        if lenient and (fits or (typical < 1.25 and abs(lasting - 1) < 0.05)):
            return Vote("yes", LIKELY, "it averages 1 g")
    # A run shakes several times a second about a pull that stays. A swing is slower.
    if (
        lenient
        and is_fast(motion)
        and 0.55 < lasting < 1.3
        and held < 1.15 * lasting
        and floor > 0.95
    ):
        return Vote("yes", LIKELY, "it shakes about 1 g")
    # Turning takes away from the mean, and a hard swing adds to it. Nothing else is as large as
    # gravity in m/s², but free motion in m/s² is as large as gravity in g.
    plain = known or (unit == "m/s^2" and held < 2.2)
    near = 0.96 < motion.mean_norm / g < 1.55 and held > 0.45 and lasting > 0.3 and floor > 0.7
    if lenient and fits and (near or turned or (plain and 0.45 < held < 1.6 and lasting > 0.45)):
        return Vote("yes", LIKELY, "it is about 1 g")
    unopposed = not (turning and turning.frame.count) or 0.9 * typical < lasting < 1.4
    leaning = (
        motion.steady_1s
        > (0.4 if motion.low_norm < 0.55 * motion.mean_norm else 0.54) * motion.mean_norm
    )
    if lenient and bodily and not known:
        return Vote("yes", LIKELY, "it moves as a body does under 1 g")
    possible = plain and unopposed and leaning and (known or not is_noise_or_drift(motion, g))
    if not opposed and motion.mean_norm > 0.95 * g and (possible or (known and bodily)):
        return Vote("yes", FAINT, "it may well hold gravity")
    if lasting < 0.15 and held < 0.3 * typical and motion.low_norm < 0.6 * motion.median_norm:
        return Vote("no", LIKELY, "its values show no gravity")
    return Vote()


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

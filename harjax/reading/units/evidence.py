"""The physical quantities by which a hypothesis about a signal is scored.

Each function converts the signal as the hypothesis says, and measures a few things about the
result. A wrong hypothesis gives values that no wearer produces, and `points.py` has what each
value costs. A quantity that cannot be measured is left out, and costs nothing.
"""

import math
from collections.abc import Sequence

from harjax.data.channels import GRAVITY
from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.motion import Motion

# The unit of each quantity, where it has one.
UNITS = {
    **dict.fromkeys(("mean magnitude", "calm magnitude", "steady part", "irregular shaking"), "g"),
    **dict.fromkeys(("fixed-frame error", "linear magnitude"), "g"),
    **dict.fromkeys(("speed", "calm speed", "steady turning"), "rad/s"),
    **dict.fromkeys(("displacement", "swing radius"), "m"),
    "turning per shaking": "rad/s per g",
}
# A gyroscope that varies by less than this is nearly at rest. Walking gives about 1 rad/s.
_SLIGHT_TURNING_RAD_S = 0.15
# Errors below these come from noise and calibration, so their ratios mean nothing.
_TILT_ERROR_FLOOR_G, _GRAVITY_ERROR_FLOOR_G = 0.005, 0.02
_NOISE_FLOOR_G = 0.002
_NEAR_1_G = 0.15  # In g. Gentle movement and poor calibration stay within this.
_WIDE_SWING_METRES = 0.05  # Walking moves the trunk up and down by about 0.02 m.


def with_gravity(
    motion: Motion, g: float, frame: FixedFrame | None, gyro_scales: Sequence[float]
) -> dict[str, float]:
    """Evidence for acceleration that includes gravity, where `g` is 1 g in the file's unit.

    `gyro_scales` are the factors to rad/s that the gyroscope may have. The best of them counts.
    """
    spectrum = motion.spectrum
    angular_frequency = 2 * math.pi * spectrum.median_hz
    values = {
        # A body that stays on the ground has a mean magnitude of 1 g or more, and 1 g when calm.
        "mean magnitude": motion.mean_norm / g,
        "calm magnitude": motion.calm_norm / g,
        # Gravity keeps its direction for seconds, unless the sensor turns far.
        "steady part": motion.steady_4s / g,
        # Hard movement that goes on without a pause is rhythmic, as running is.
        "irregular shaking": motion.calm_spread / g * max(1 - spectrum.periodicity, 0),
        # A limb moves a metre at most. Slow, small motion in too large a unit would move further.
        "displacement": spectrum.displacement / g * GRAVITY,
        # A mean above 1 g comes from swinging. At the pace of the motion, it needs this radius.
        "swing radius": max(motion.mean_norm / g - 1, 0) * GRAVITY / angular_frequency**2,
    }
    # A magnitude that stays at 1 g needs no gyroscope, whose own sign or axes may be wrong.
    stays_near_1_g = max(1 - motion.low_norm / g, motion.high_norm / g - 1) < _NEAR_1_G
    if frame and gyro_scales and not stays_near_1_g:
        values["fixed-frame error"] = float(frame.gravity_error(g, gyro_scales).min())
    return values


def without_gravity(
    motion: Motion, g: float, frame: FixedFrame | None, gyro_scales: Sequence[float]
) -> dict[str, float]:
    """Evidence for linear acceleration. The arguments are those of `with_gravity`."""
    # Without gravity, acceleration averages out. Only a wide swing keeps up a centripetal pull.
    is_wide = motion.spectrum.displacement / g * GRAVITY > _WIDE_SWING_METRES
    name = "steady share in a swing" if is_wide else "steady share"
    values = {"linear magnitude": motion.mean_norm / g, name: motion.steady_4s / motion.mean_norm}
    if frame and gyro_scales:
        values["fixed-frame share"] = float(frame.steady_share(gyro_scales).max())
    return values


def rotation(
    motion: Motion, scale: float, shaking_g: float | None, frame: FixedFrame | None, g: float
) -> dict[str, float]:
    """Evidence for a gyroscope whose values are in rad/s when multiplied by `scale`.

    Args:
        motion: The gyroscope's.
        scale: The hypothesis, with its sign.
        shaking_g: The median spread of the acceleration beside it, if there is any.
        frame: Its test against acceleration that includes gravity, if there is any.
        g: 1 g in the unit of that acceleration.
    """
    size, spectrum = abs(scale), motion.spectrum
    values = {
        "speed": motion.high_norm * size,
        # Even at rest, noise and the wearer's tremor keep a gyroscope from being perfectly quiet.
        "calm speed": motion.calm_spread * size,
        # People seldom keep turning one way, and a sensor's bias is small.
        "steady turning": min(motion.steady_1s, motion.steady_4s) * size,
    }
    # Slight movement is irregular, and large movement is smoother than noise.
    if motion.median_spread * size < _SLIGHT_TURNING_RAD_S:
        values["periodicity when slight"] = spectrum.periodicity
        values["constancy when slight"] = motion.calm_spread / (motion.spread or math.inf)
        values["noise share when slight"] = spectrum.high_band_share
    else:
        values["noise share when large"] = spectrum.high_band_share
    if shaking_g is not None:
        values["turning per shaking"] = motion.median_spread * size / max(shaking_g, _NOISE_FLOOR_G)
    if frame:
        # Each is relative to ignoring the gyroscope. The true scale and sign give less than 1.
        ignored, own = frame.tilt_error(g, [0.0, scale]) + _TILT_ERROR_FLOOR_G
        values["tilt error ratio"] = float(own / ignored)
        ignored, own = frame.gravity_error(g, [0.0, scale]) + _GRAVITY_ERROR_FLOOR_G
        values["gravity error ratio"] = float(own / ignored)
    return values

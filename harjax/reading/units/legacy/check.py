"""Whether values, in the unit that anyone chose for them, could be a real sensor's."""

from harjax.reading.units.legacy.rotation import FASTEST_DEG_S, FASTEST_RAD_S
from harjax.reading.units.legacy.votes import SURE, Vote
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import one_g, scale_of


def acceleration_fault(motion: Motion, kind: str, unit: str, shown: Vote) -> str:
    """What is wrong, or "". `shown` is the unit in which gravity shows."""
    g = one_g(unit)
    in_si = (
        f"{motion.median_norm * 9.80665 / g:,.4g}"
        if motion.median_norm < 1e3 * g
        else f"{motion.median_norm * 9.80665 / g:,.0f}"
    )
    if motion.calm_norm > 6 * g or motion.steady_1s > 6 * g or motion.rest_norm > 1.25 * g:
        return f"would be {in_si} m/s² in {unit}, which no wearer keeps up"
    if shown.weight == SURE and not 0.7 < one_g(shown.value) / g < 1.4:
        return f"would be {in_si} m/s² in {unit}, and show gravity in {shown.value}"
    size = max(motion.median_norm, motion.steady_4s)  # Half of a series of jumps is free fall.
    if kind != "linear_acc" and (size < 0.6 * g or 0 < motion.rest_norm < 0.8 * g):
        return f"would be {in_si} m/s² in {unit}, which is too little to hold gravity"
    if (
        kind == "linear_acc"
        and motion.rest_norm > 0.3 * g
        and not 0.8 < motion.rest_norm / g < 1.25
    ):
        return f"would rest at {in_si} m/s² in {unit}, which is neither gravity nor none"
    return ""


def rotation_fault(motion: Motion, unit: str, confirmed: Vote) -> str:
    scale = abs(scale_of("gyro", unit))
    fastest = FASTEST_RAD_S if scale == 1 else FASTEST_DEG_S * scale_of("gyro", "deg/s")
    if motion.peak * scale > fastest and motion.high_norm * scale > fastest / 4:
        return f"reach {motion.peak:.4g}, too fast a turn in {unit}"
    if confirmed.weight == SURE and not 0.2 < scale / scale_of("gyro", confirmed.value) < 5:
        return f"fit how gravity turns in {confirmed.value}, and not in {unit}"
    return ""

"""Decides each signal's kind, unit and sign, or records a question."""

from collections.abc import Sequence

from harjax import compat
from harjax.reading.apps import search
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units import accelerometer, gyroscope
from harjax.reading.units.legacy import accelerometer as legacy_accelerometer
from harjax.reading.units.legacy import gyroscope as legacy_gyroscope
from harjax.reading.units.names import ACCELERATIONS, SCALES, offset_of, scale_of
from harjax.reading.units.pending import VENDOR, PendingSensor, by_columns

# The Earth's field is 25 to 65 µT, and a phone's own magnets add to it until it is calibrated.
_FIELD_UT, _UNCALIBRATED_FIELD_UT = (12.0, 150.0), (12.0, 3000.0)
_AIR_PRESSURE_HPA = (300.0, 1200.0)
_USUAL_FIELD_UNITS = ("uT", "gauss", "nT", "T")


def decide(sensors: Sequence[PendingSensor], options: ReadOptions) -> None:
    """Decides the sensors of one recording, or of a whole data set together."""
    # An offset can be given only to the current rules, so no older run depends on one.
    if compat.scores_unit_hypotheses(options.version) or "@" in options.units:
        decide_acceleration, decide_rotation = accelerometer.decide, gyroscope.decide
    else:
        decide_acceleration, decide_rotation = legacy_accelerometer.decide, legacy_gyroscope.decide
    for kind in ACCELERATIONS:  # Those with gravity go first, since the rest may follow them.
        decide_acceleration([sensor for sensor in sensors if sensor.kind == kind], options)
    for sensor in sensors:
        if sensor.decision and sensor.kind in sensor.signal.app.ios_kinds:
            _correct_ios_sign(sensor, sensor.decision, options)
    decide_rotation([sensor for sensor in sensors if sensor.kind == "gyro"], options)
    if compat.scores_unit_hypotheses(options.version):
        for alike in by_columns(sensors):
            _share_with_blanks(alike)
    for sensor in sensors:
        if sensor.kind in ("mag", "baro"):
            _decide_ambient(sensor)


def _share_with_blanks(alike: Sequence[PendingSensor]) -> None:
    """A sensor that reads only zeros, as while it sleeps, follows others with the same columns."""
    shown = next((s.decision for s in alike if s.decision and not s.motion.is_blank), None)
    for sensor in alike if shown else ():
        if sensor.motion.is_blank and not (sensor.decision and sensor.decision.conclusive):
            sensor.decision = shown
            sensor.notes.clear()


def _correct_ios_sign(sensor: PendingSensor, decision: Decision, options: ReadOptions) -> None:
    """The samples cannot show the sign of acceleration, so it comes from the user or the app."""
    signal = sensor.signal
    if options.platform:
        is_ios, source = options.platform == "ios", "--platform"
    else:
        in_table = (s.decision for s in sensor.siblings if s.signal.table is signal.table)
        is_in_g = signal.app.ios_in_g and any(other and other.unit == "g" for other in in_table)
        facts = f"{sensor.metadata}\nfirst row={signal.table.sample[0][0]}"
        is_ios, source = is_in_g or bool(search(signal.app.ios, facts)), f"{VENDOR}; --platform"
    if is_ios:
        account = f"{decision.account}, sign turned from iOS's ({source})"
        sensor.decision = decision._replace(scale=-decision.scale, account=account)


def _decide_ambient(sensor: PendingSensor) -> None:
    """A magnetometer or a barometer. Few models need one, so an unclear one is left out."""
    kind, motion = sensor.kind, sensor.motion
    unit, source = sensor.stated_unit
    if not unit and (documented := sensor.signal.app.units.get(kind)):
        unit, source = documented, VENDOR
    if not unit and not (sensor.foreign_unit and kind == "baro"):
        usual = _USUAL_FIELD_UNITS if kind == "mag" else SCALES[kind]
        unit, source = next((u for u in usual if _is_ambient(sensor, u)), ""), "from its size"
    # A magnet nearby can give any field, so only pressure can contradict its unit.
    if motion.is_blank:
        sensor.leave_out(f"{kind} in {sensor.signal.table.name}: it is all zeros")
    elif unit and (kind == "mag" or _is_ambient(sensor, unit)):
        account, offset = f"{unit} ({source})", offset_of(unit)
        sensor.decision = Decision(kind, unit, scale_of(kind, unit), account, offset=offset)
    else:
        sensor.leave_out(f"{kind}: its size, {motion.median_norm:.4g}, shows no unit (--units)")


def _is_ambient(sensor: PendingSensor, unit: str) -> bool:
    """Whether in that unit it could be the Earth's field, or the pressure of the air."""
    field = _UNCALIBRATED_FIELD_UT if sensor.signal.group.uncalibrated else _FIELD_UT
    low, high = _AIR_PRESSURE_HPA if sensor.kind == "baro" else field
    return low < sensor.motion_in(unit).median_norm * abs(scale_of(sensor.kind, unit)) < high

"""Decides the unit and sign of rotation."""

import functools
from collections.abc import Callable, Sequence

from harjax import compat, notes
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units.legacy import check, rotation
from harjax.reading.units.legacy.turning import turning_of
from harjax.reading.units.legacy.votes import FAINT, LIKELY, SURE, Vote, pooled
from harjax.reading.units.names import ACCELERATIONS, one_g, parse_units, scale_of
from harjax.reading.units.pending import VENDOR, PendingSensor


def _pull(gyro: PendingSensor) -> rotation.Pull | None:
    """The acceleration to test a gyroscope against, which best holds gravity."""
    found = [(c, c.decision) for c in gyro.nearest(*ACCELERATIONS) if c.decision]
    for sensor, decision in sorted(found, key=lambda pair: pair[1].kind == "linear_acc"):
        paired = decision.kind != "linear_acc" and sensor.nearest("gyro")[0] is gyro
        shaking = max(
            c.motion.spread / one_g(d.unit)
            for c, d in found
            if c.signal.group.position == sensor.signal.group.position
        )
        return rotation.Pull(
            sensor.motion, one_g(decision.unit), shaking, turning_of(sensor) if paired else None
        )
    return None


def decide(sensors: Sequence[PendingSensor], options: ReadOptions) -> None:
    pull = functools.cache(_pull)
    fit = functools.cache(lambda sensor: rotation.Fit(pull(sensor)))
    unknown = [sensor for sensor in sensors if not _stated_unit(sensor)[0]]
    if compat.asks_about_unclear_units(options.version):
        shown = pooled(unknown, lambda s: rotation.unit_shown(s.motion, pull(s), fit(s)))
    else:
        degrees = any(rotation.first_release_unit(s.motion, pull(s)) == "deg/s" for s in unknown)
        vote = Vote("deg/s" if degrees else "rad/s", LIKELY, "from its values")
        shown = dict.fromkeys(unknown, vote)
    checks_gravity = compat.checks_gyroscope_against_gravity(options.version)
    for sensor in sensors:
        fault = _decide_unit(sensor, shown.get(sensor), fit(sensor) if checks_gravity else None)
        if not sensor.decision:
            _ask_for_unit(sensor, *fault, pull(sensor), fit(sensor))
    if checks_gravity:
        _settle_signs(sensors, fit, options)


def _stated_unit(sensor: PendingSensor) -> tuple[str, str]:
    documented = sensor.signal.app.units.get("gyro")
    if not sensor.stated_unit[0] and documented and not sensor.foreign_unit:
        return documented, VENDOR
    return sensor.stated_unit


def _decide_unit(
    sensor: PendingSensor, vote: Vote | None, fit: rotation.Fit | None
) -> tuple[str, str]:
    """Sets the decision if it can. Returns the unit that was tried, and what is wrong with it."""
    unit, source = (vote.value, vote.reason) if vote else _stated_unit(sensor)
    if vote and sensor.foreign_unit and vote.weight < SURE:
        unit = ""
    confirmed = fit.confirmed(unit) if fit else Vote()
    fault = unit and check.rotation_fault(sensor.motion, unit, confirmed)
    if fault and source == VENDOR and confirmed.weight == SURE:
        unit, source, fault = confirmed.value, confirmed.reason, ""
    if unit and not fault:
        account, conclusive = f"{unit} ({source})", not vote or vote.weight != FAINT
        sensor.decision = Decision("gyro", unit, scale_of("gyro", unit), account, conclusive)
    return unit, fault


def _ask_for_unit(
    sensor: PendingSensor, unit: str, fault: str, pull: rotation.Pull | None, fit: rotation.Fit
) -> None:
    likely = rotation.unit_shown(sensor.motion, pull, fit) if fault else Vote()
    is_sound = likely.weight > FAINT and likely.value != unit
    left = [likely.value] if is_sound else rotation.units_left(sensor.motion, fit)
    choices = [f"gyro={choice}" for choice in left if choice != unit] or ["gyro=UNIT"]
    problem = fault or f"show no unit, and reach {sensor.motion.peak:.5g}"
    if "COUNTS" in str(choices):
        problem += "; a chip's counts for 1 deg/s are such as 131, 65.5, 32.8 or 16.4"
    sensor.ask(problem, "units", choices, needs_more_rows=not fault)


def _settle_signs(
    sensors: Sequence[PendingSensor],
    fit: Callable[[PendingSensor], rotation.Fit],
    options: ReadOptions,
) -> None:
    """A sign that the user has fixed is only warned of."""
    fixed = options.axes or parse_units(options.units).get("gyro", "").startswith(("+", "-"))
    decided = {sensor: sensor.decision for sensor in sensors if sensor.decision}
    signs = pooled(list(decided), lambda sensor: fit(sensor).sign(abs(decided[sensor].scale)))
    for sensor, decision in decided.items():
        shown, unit = signs[sensor], decision.unit.lstrip("+-")
        if shown.value not in ("", "+-"[decision.scale < 0]):
            if fixed:
                advice = f"--units=gyro={shown.value}{unit}"
                text = f"the gyroscope seems to have the wrong sign ({advice})."
                sensor.notes.append(notes.warning(text))
            elif shown.weight == FAINT:
                choices = [f"gyro={sign}{unit}" for sign in "-+"]
                sensor.ask(
                    "seem to turn against gravity, as if their sign were reversed",
                    "units",
                    choices,
                    True,
                )
            elif not options.gravity and (acc := _unproven_gravity(sensor)):
                problem = (
                    "turn against the gyroscope: its sign is reversed, or they hold no gravity"
                )
                acc.ask(problem, "gravity", ["yes", "no"], needs_more_rows=True)
            else:
                keep = f"--units=gyro=+{unit} keeps it"
                account = f"{decision.account}, sign turned ({shown.reason}; {keep})"
                sensor.decision = decision._replace(scale=-decision.scale, account=account)


def _unproven_gravity(gyro: PendingSensor) -> PendingSensor | None:
    """The acceleration beside it, if only its movement says that it holds gravity."""
    acc = gyro.nearest(*ACCELERATIONS)[0]
    shown = acc.motion.rest_norm or acc.signal.app.units or gyro.nearest("gravity", "linear_acc")
    return None if shown else acc

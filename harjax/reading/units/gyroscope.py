"""Decides the unit and sign of rotation."""

import functools
from collections.abc import Callable

from harjax.reading import check
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units import rotation
from harjax.reading.units.case import DOCUMENTED, Case, pooled
from harjax.reading.units.gravity import one_g
from harjax.reading.units.names import ACCELERATIONS, parse_units, scale_of
from harjax.reading.units.votes import FAINT, LIKELY, SURE, Vote


def _pull(gyro: Case) -> rotation.Pull | None:
    """The acceleration to test a gyroscope against, which best holds gravity."""
    found = [(c, c.decision) for c in gyro.nearest(*ACCELERATIONS) if c.decision]
    for case, decision in sorted(found, key=lambda pair: pair[1].kind == "linear_acc"):
        paired = decision.kind != "linear_acc" and case.nearest("gyro")[0] is gyro
        shaking = max(
            c.motion.swing / one_g(d.unit)
            for c, d in found
            if c.signal.group.position == case.signal.group.position
        )
        return rotation.Pull(
            case.motion, one_g(decision.unit), shaking, case.turning if paired else None
        )
    return None


def settle(cases: list[Case], options: ReadOptions) -> None:
    pull = functools.cache(_pull)
    fit = functools.cache(lambda case: rotation.Fit(pull(case)))
    units = {case: case.told for case in cases}
    for case in cases:
        documented = case.signal.app.units.get("gyro")
        if not units[case][0] and documented and not case.strange_unit:
            units[case] = documented, DOCUMENTED
    unknown = [case for case in cases if not units[case][0]]
    if options.version < 2:
        degrees = any(rotation.first_release_unit(c.motion, pull(c)) == "deg/s" for c in unknown)
        shown = dict.fromkeys(
            unknown, Vote("deg/s" if degrees else "rad/s", LIKELY, "from its values")
        )
    else:
        shown = pooled(
            unknown, lambda case: rotation.unit_shown(case.motion, pull(case), fit(case))
        )
    for case in cases:
        vote = shown.get(case, Vote())
        unit, source = (vote.value, vote.reason) if case in shown else units[case]
        if case in shown and case.strange_unit and vote.weight < SURE:
            unit = ""
        confirmed = fit(case).confirmed(unit) if options.version > 1 else Vote()
        fault = unit and check.rotation_fault(case.motion, unit, confirmed)
        if fault and source == DOCUMENTED and confirmed.weight == SURE:
            unit, source, fault = confirmed.value, confirmed.reason, ""
        if unit and not fault:
            case.decision = Decision(
                "gyro", unit, scale_of("gyro", unit), f"{unit} ({source})", vote.weight != FAINT
            )
            continue
        likely = rotation.unit_shown(case.motion, pull(case), fit(case)) if fault else Vote()
        sound = likely.weight > FAINT and likely.value != unit
        left = [likely.value] if sound else rotation.units_left(case.motion, fit(case))
        choices = [f"gyro={choice}" for choice in left if choice != unit] or ["gyro=UNIT"]
        counts = "; a chip's counts for 1 deg/s are such as 131, 65.5, 32.8 or 16.4" * (
            "COUNTS" in str(choices)
        )
        problem = fault or f"show no unit, and reach {case.motion.peak:.5g}"
        case.ask(problem + counts, "units", choices, needs_more_rows=not fault)
    if options.version > 1:
        _settle_signs(cases, fit, options)


def _settle_signs(
    cases: list[Case], fit: Callable[[Case], rotation.Fit], options: ReadOptions
) -> None:
    """A sign that the user has fixed is only warned of."""
    fixed = options.axes or parse_units(options.units).get("gyro", "").startswith(("+", "-"))
    decided = {case: case.decision for case in cases if case.decision}
    signs = pooled(list(decided), lambda case: fit(case).sign(abs(decided[case].scale)))
    for case, decision in decided.items():
        shown, unit = signs[case], decision.unit.lstrip("+-")
        if shown.value not in ("", "+-"[decision.scale < 0]):
            if fixed:
                advice = f"--units=gyro={shown.value}{unit}"
                case.notes.append(
                    f"Warning: the gyroscope seems to have the wrong sign ({advice})."
                )
            elif shown.weight == FAINT:
                choices = [f"gyro={sign}{unit}" for sign in "-+"]
                case.ask(
                    "seem to turn against gravity, as if their sign were reversed",
                    "units",
                    choices,
                    True,
                )
            elif not options.gravity and (acc := _unproven_gravity(case)):
                problem = (
                    "turn against the gyroscope: its sign is reversed, or they hold no gravity"
                )
                acc.ask(problem, "gravity", ["yes", "no"], needs_more_rows=True)
            else:
                keep = f"--units=gyro=+{unit} keeps it"
                account = f"{decision.account}, sign turned ({shown.reason}; {keep})"
                case.decision = decision._replace(scale=-decision.scale, account=account)


def _unproven_gravity(gyro: Case) -> Case | None:
    """The acceleration beside it, if only its movement says that it holds gravity."""
    acc = gyro.nearest(*ACCELERATIONS)[0]
    shown = acc.motion.level or acc.signal.app.units or gyro.nearest("gravity", "linear_acc")
    return None if shown else acc

"""Decides the unit, kind and sign of acceleration."""

import math
from collections.abc import Sequence

from harjax import compat, notes
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units.legacy import check, gravity
from harjax.reading.units.legacy.gravity import NO_GRAVITY, USUAL_UNITS
from harjax.reading.units.legacy.turning import turning_of
from harjax.reading.units.legacy.votes import FAINT, SURE, Vote, pooled
from harjax.reading.units.names import ACCELERATIONS, SCALES, one_g, scale_of
from harjax.reading.units.pending import VENDOR, PendingSensor


def decide(sensors: Sequence[PendingSensor], options: ReadOptions) -> None:
    own = {sensor: _unit_vote(sensor, options) for sensor in sensors}
    shown = pooled(sensors, own.__getitem__)
    units = {sensor: _acceleration_unit(sensor, shown[sensor], options) for sensor in sensors}
    known = [sensor for sensor in sensors if units[sensor][0]]
    holding = pooled(known, lambda sensor: _holds_gravity(sensor, units[sensor][0]))
    for sensor in known:
        unit, source = units[sensor]
        kind, reason = _acceleration_kind(sensor, unit, holding[sensor], options)
        if fault := _fault(sensor, kind, unit, own[sensor], options):
            _ask_about_fault(sensor, fault, unit, own[sensor], options)
        elif kind:
            account = f"{unit} ({source})" + f"; {reason} (--gravity)" * bool(reason)
            conclusive = not sensor.motion.is_blank or source != VENDOR
            sensor.decision = Decision(kind, unit, scale_of(kind, unit), account, conclusive)


def _unit_vote(sensor: PendingSensor, options: ReadOptions) -> Vote:
    vote, stated = gravity.unit_shown(sensor.motion, None), sensor.stated_unit[0]
    agrees = stated and gravity.holds_gravity(sensor.motion, stated, None).value == "yes"
    if vote.weight < SURE and sensor.kind == "acc" and not agrees:
        vote = gravity.unit_shown(sensor.motion, turning_of(sensor))
    if not compat.asks_about_unclear_units(options.version) and not vote.weight:
        return gravity.first_release_unit(sensor.motion)
    return vote


def _fault(sensor: PendingSensor, kind: str, unit: str, own: Vote, options: ReadOptions) -> str:
    if sensor.motion.is_blank:
        return ""
    # Slow free motion can pass for gravity in a smaller unit, but it cannot rest at it.
    may_pass = not sensor.motion.rest_norm and (unit == "mg" or sensor.kind == "linear_acc")
    counts = own.value in USUAL_UNITS and options.gravity != "no"
    shown = own if counts and not (may_pass and kind != "acc") else Vote()
    return check.acceleration_fault(sensor.motion, kind or "linear_acc", unit, shown)


def _ask_about_fault(
    sensor: PendingSensor, fault: str, unit: str, own: Vote, options: ReadOptions
) -> None:
    sensor.ambiguities.clear()
    possible = any(gravity.might_hold_gravity(sensor.motion, u) for u in USUAL_UNITS)
    if options.gravity == "yes" and own.value == NO_GRAVITY and not possible:
        sensor.ask(fault, "gravity", ["no"])
    else:
        _ask_for_unit(sensor, fault, own, unit)


def _holds_gravity(sensor: PendingSensor, unit: str) -> Vote:
    vote = gravity.holds_gravity(sensor.motion, unit, None)
    return (
        vote
        if vote.weight == SURE or sensor.kind != "acc"
        else gravity.holds_gravity(sensor.motion, unit, turning_of(sensor))
    )


def _ask_for_unit(sensor: PendingSensor, problem: str, shown: Vote, wrong: str = "") -> None:
    sure = shown.value in USUAL_UNITS and shown.value != wrong
    likely = shown.value if sure else gravity.counts_shown(sensor.motion)
    choices = [likely] if likely else gravity.units_left(sensor.motion)
    # A steady pull may only look like gravity.
    if likely and not sure and not sensor.motion.rest_norm:
        choices.append("g/COUNTS")
    choices = [choice for choice in choices if choice != wrong] or ["UNIT"]
    kind = (
        sensor.kind
        if sensor.signal.group.unit or any(c.kind == "acc" for c in sensor.siblings)
        else "acc"
    )
    sensor.ask(
        problem,
        "units",
        [f"{kind}={unit}" for unit in choices],
        needs_more_rows=not (likely or wrong),
    )


def _acceleration_unit(sensor: PendingSensor, shown: Vote, options: ReadOptions) -> tuple[str, str]:
    """The unit and its source, or two blanks."""
    motion = sensor.motion
    gravity_shows = shown.value in USUAL_UNITS and options.gravity != "no"
    if sensor.stated_unit[0]:
        return sensor.stated_unit
    if not sensor.signal.group.kind and not gravity_shows:
        _leave_out_or_ask_for_names(sensor, shown)
    elif sensor.foreign_unit:
        problem = f"are in {sensor.foreign_unit!r}, which is no unit of acceleration"
        _ask_for_unit(sensor, problem, shown)
    elif found := _inferred_unit(sensor, shown, gravity_shows):
        return found
    elif gravity_shows and shown.value == "m/s^2" and motion.low_norm > 0.3 * one_g("m/s^2"):
        return shown.value, shown.reason  # Which leads to the question of gravity.
    elif motion.is_blank:
        sensor.leave_out(f"{sensor.kind} in {sensor.signal.table.name}: it is all zeros")
    else:
        problem = f"state no unit, and have a typical size of {motion.median_norm:.5g}"
        _ask_for_unit(sensor, problem, Vote())
    return "", ""


def _leave_out_or_ask_for_names(sensor: PendingSensor, shown: Vote) -> None:
    signal = sensor.signal
    known = ACCELERATIONS if not signal.group.position else SCALES
    if any(
        o.signal.group.kind in known or gravity.unit_shown(o.motion, None).value in USUAL_UNITS
        for o in sensor.siblings
        if o is not sensor
    ):
        sensor.leave_out(f"{signal.title} of {signal.table.name}: no sensor is named")
    elif gravity.counts_shown(sensor.motion):
        _ask_for_unit(sensor, "seem to be raw counts", shown)
    else:
        names = [signal.table.header[column] for column in signal.group.columns]
        ways = [
            ",".join(f"{n}={kind}_{a}" for n, a in zip(names, "xyz", strict=True))
            for kind in ("acc", "linear_acc", "gyro")
        ]
        sensor.ask("name no sensor, and show no gravity", "columns", ways, needs_more_rows=True)


def _inferred_unit(
    sensor: PendingSensor, shown: Vote, gravity_shows: bool
) -> tuple[str, str] | None:
    """From gravity, the vendor, or the other sensors of the recording."""
    signal = sensor.signal
    decided = [(s, s.decision) for s in sensor.nearest("acc", "gravity") if s.decision]
    if sensor.kind == "linear_acc" and signal.app.shares_gravity_unit:
        for other, decision in decided:
            if other.kind == "gravity" and other.signal.table is signal.table:
                return decision.unit, "as the gravity beside it"
    documented = signal.app.units.get(sensor.kind, "")
    if gravity_shows and sensor.kind != "linear_acc" and _overrules(sensor, shown, documented):
        return shown.value, shown.reason
    if documented:
        return documented, VENDOR
    return _unit_like(sensor, *decided[0]) if decided else None


def _overrules(sensor: PendingSensor, shown: Vote, documented: str) -> bool:
    is_sure = shown.weight == SURE or sensor.motion.is_blank
    return not documented or (shown.value != documented and is_sure)


def _unit_like(sensor: PendingSensor, other: PendingSensor, decision: Decision) -> tuple[str, str]:
    other_g, spread = one_g(decision.unit), sensor.motion.spread
    if other.kind == "acc" and other.motion.spread > 0.05 * other_g and spread:
        g = other_g * spread / other.motion.spread  # Both shake about alike, whatever their units.
        if not 0.2 < g / other_g < 3:
            unit = min(USUAL_UNITS, key=lambda u: abs(math.log(one_g(u) / (1.5 * g))))
            return unit, "it shakes as acc does"
    return decision.unit, f"as {other.kind}"


def _acceleration_kind(
    sensor: PendingSensor, unit: str, holds: Vote, options: ReadOptions
) -> tuple[str, str]:
    """The kind or "", and the reason if that is not what the header says."""
    if sensor.kind == "gravity":
        return "gravity", ""
    if options.gravity and (sensor.kind == "acc" or not sensor.nearest("acc")):
        if options.gravity == "no" and holds.value == "yes":
            text = f"{sensor.signal.title} seem to hold gravity (--gravity)."
            sensor.notes.append(notes.warning(text))
        return "acc" if options.gravity == "yes" else "linear_acc", ""
    if sensor.kind == "linear_acc":
        return _kind_if_named_linear(sensor, holds), ""
    may_ask = compat.asks_about_unclear_units(options.version)
    if holds.value == "no" and may_ask and (other := _smaller_unit_with_gravity(sensor, unit)):
        problem = f"have no gravity in {unit}, but may have in {other}"
        sensor.ask(problem, "gravity", ["yes", "no"], True)
        return "", ""
    return _kind_if_named_acc(sensor, holds, may_ask)


def _smaller_unit_with_gravity(sensor: PendingSensor, unit: str) -> str:
    smaller = (u for u in USUAL_UNITS if sensor.signal.group.unit and one_g(u) < one_g(unit) / 2)
    return next((u for u in smaller if gravity.might_hold_gravity(sensor.motion, u)), "")


def _kind_if_named_linear(sensor: PendingSensor, holds: Vote) -> str:
    # Unless its unit is known, only gravity can have shown that unit.
    is_known = sensor.stated_unit[0] or sensor.signal.app.units or sensor.nearest("acc", "gravity")
    if holds.value != "yes" or holds.weight == FAINT or (holds.weight < SURE and is_known):
        return "linear_acc"
    choices = ["yes"] if holds.weight == SURE else ["yes", "no"]
    sensor.ask(f"should be free of gravity, but {holds.reason}", "gravity", choices)
    return ""


def _kind_if_named_acc(sensor: PendingSensor, holds: Vote, may_ask: bool) -> tuple[str, str]:
    motion, is_documented = sensor.motion, "acc" in sensor.signal.app.units
    if holds.value == "no" and (holds.weight == SURE or not is_documented):
        return "linear_acc", holds.reason
    if holds.value == "yes" or motion.is_blank or is_documented:
        if holds.weight == FAINT and not is_documented:
            text = (
                f"{sensor.signal.title} move too much to prove that they hold gravity. They are "
                "taken to, by their name (--gravity)."
            )
            sensor.notes.append(notes.warning(text))
        return "acc", ""
    if not may_ask:
        return "acc" if motion.steady_1s > 0.5 * motion.calm_norm else "linear_acc", ""
    sensor.ask("move too much to show whether they hold gravity", "gravity", ["yes", "no"], True)
    return "", ""

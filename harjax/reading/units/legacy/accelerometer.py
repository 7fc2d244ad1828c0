"""Decides the unit, kind and sign of acceleration."""

import math

from harjax import compat
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units.legacy import check, gravity
from harjax.reading.units.legacy.gravity import NO_GRAVITY, USUAL_UNITS, one_g
from harjax.reading.units.legacy.turning import turning_of
from harjax.reading.units.legacy.votes import FAINT, SURE, Vote, pooled
from harjax.reading.units.names import ACCELERATIONS, SCALES, scale_of
from harjax.reading.units.pending import VENDOR, PendingSensor


def decide(sensors: list[PendingSensor], options: ReadOptions) -> None:
    own = {sensor: gravity.unit_shown(sensor.motion, None) for sensor in sensors}
    for sensor in sensors:
        told = sensor.stated_unit[0]
        agrees = told and gravity.holds_gravity(sensor.motion, told, None).value == "yes"
        if own[sensor].weight < SURE and sensor.kind == "acc" and not agrees:
            own[sensor] = gravity.unit_shown(sensor.motion, turning_of(sensor))
        if not compat.asks_about_unclear_units(options.version) and not own[sensor].weight:
            own[sensor] = gravity.first_release_unit(sensor.motion)
    shown = pooled(sensors, own.__getitem__)
    units = {sensor: _acceleration_unit(sensor, shown[sensor], options) for sensor in sensors}
    known = [sensor for sensor in sensors if units[sensor][0]]
    holding = pooled(known, lambda sensor: _holds_gravity(sensor, units[sensor][0]))
    for sensor in known:
        unit, source = units[sensor]
        kind, reason = _acceleration_kind(sensor, unit, holding[sensor], options)
        # Slow free motion can pass for gravity in a smaller unit, but it cannot rest at it.
        passable = not sensor.motion.rest_norm and (unit == "mg" or sensor.kind == "linear_acc")
        heard = own[sensor].value in USUAL_UNITS and options.gravity != "no"
        fault = not sensor.motion.is_blank and check.acceleration_fault(
            sensor.motion,
            kind or "linear_acc",
            unit,
            own[sensor] if heard and not (passable and kind != "acc") else Vote(),
        )
        if fault:
            sensor.ambiguities.clear()
            possible = any(gravity.might_hold_gravity(sensor.motion, u) for u in USUAL_UNITS)
            if options.gravity == "yes" and own[sensor].value == NO_GRAVITY and not possible:
                sensor.ask(fault, "gravity", ["no"])
            else:
                _ask_for_unit(sensor, fault, own[sensor], unit)
        elif kind:
            account = f"{unit} ({source})" + f"; {reason} (--gravity)" * bool(reason)
            conclusive = not sensor.motion.is_blank or source != VENDOR
            sensor.decision = Decision(kind, unit, scale_of(kind, unit), account, conclusive)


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
    if (
        likely and not sure and not sensor.motion.rest_norm
    ):  # A steady pull may only look like gravity.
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
    """The unit and its source, or nothing."""
    signal, motion = sensor.signal, sensor.motion
    gravity_shows = shown.value in USUAL_UNITS and options.gravity != "no"
    unit, source = sensor.stated_unit
    if not signal.group.kind and not unit and not gravity_shows:
        known = ACCELERATIONS if not signal.group.position else SCALES
        if any(
            o.signal.group.kind in known or gravity.unit_shown(o.motion, None).value in USUAL_UNITS
            for o in sensor.siblings
            if o is not sensor
        ):
            sensor.notes.append(
                f"Left out {signal.title} of {signal.table.name}: no sensor is named."
            )
        elif gravity.counts_shown(motion):
            _ask_for_unit(sensor, "seem to be raw counts", shown)
        else:
            names = [signal.table.header[column] for column in signal.group.columns]
            ways = [
                ",".join(f"{n}={kind}_{a}" for n, a in zip(names, "xyz", strict=True))
                for kind in ("acc", "linear_acc", "gyro")
            ]
            sensor.ask("name no sensor, and show no gravity", "columns", ways, needs_more_rows=True)
        return "", ""
    if unit:
        return unit, source
    if sensor.foreign_unit:
        _ask_for_unit(
            sensor, f"are in {sensor.foreign_unit!r}, which is no unit of acceleration", shown
        )
        return "", ""
    decided = [(c, c.decision) for c in sensor.nearest("acc", "gravity") if c.decision]
    if sensor.kind == "linear_acc" and signal.app.shares_gravity_unit:
        for other, decision in decided:
            if other.kind == "gravity" and other.signal.table is signal.table:
                return decision.unit, "as the gravity beside it"
    documented = signal.app.units.get(sensor.kind, "")
    overrules = not documented or (
        shown.value != documented and (shown.weight == SURE or motion.is_blank)
    )
    if gravity_shows and sensor.kind != "linear_acc" and overrules:
        return shown.value, shown.reason
    if documented:
        return documented, VENDOR
    if decided:
        other, decision = decided[0]
        if (
            other.kind == "acc"
            and other.motion.spread > 0.05 * one_g(decision.unit)
            and motion.spread
        ):
            # Both shake about alike, whatever their units.
            g = one_g(decision.unit) * motion.spread / other.motion.spread
            if not 0.2 < g / one_g(decision.unit) < 3:
                return min(
                    USUAL_UNITS, key=lambda u: abs(math.log(one_g(u) / (1.5 * g)))
                ), "it shakes as acc does"
        return decision.unit, f"as {other.kind}"
    if gravity_shows and shown.value == "m/s^2" and motion.low_norm > 0.3 * one_g("m/s^2"):
        return shown.value, shown.reason  # Which leads to the question of gravity.
    if motion.is_blank:
        sensor.notes.append(f"Left out {sensor.kind} in {signal.table.name}: it is all zeros.")
    else:
        _ask_for_unit(
            sensor, f"state no unit, and have a typical size of {motion.median_norm:.5g}", Vote()
        )
    return "", ""


def _acceleration_kind(
    sensor: PendingSensor, unit: str, holds: Vote, options: ReadOptions
) -> tuple[str, str]:
    """The kind (or nothing), and the reason if that is not what the header says."""
    if sensor.kind == "gravity":
        return "gravity", ""
    if options.gravity and (sensor.kind == "acc" or not sensor.nearest("acc")):
        if options.gravity == "no" and holds.value == "yes":
            sensor.notes.append(f"Warning: {sensor.signal.title} seem to hold gravity (--gravity).")
        return "acc" if options.gravity == "yes" else "linear_acc", ""
    if sensor.kind == "linear_acc":
        # Unless its unit is known, only gravity can have shown that.
        shown_by_gravity = not (
            sensor.stated_unit[0] or sensor.signal.app.units or sensor.nearest("acc", "gravity")
        )
        if (
            holds.value != "yes"
            or holds.weight == FAINT
            or (holds.weight < SURE and not shown_by_gravity)
        ):
            return "linear_acc", ""
        sensor.ask(
            f"should be free of gravity, but {holds.reason}",
            "gravity",
            ["yes"] if holds.weight == SURE else ["yes", "no"],
        )
    elif (
        holds.value == "no"
        and compat.asks_about_unclear_units(options.version)
        and sensor.signal.group.unit
        and (
            other := next(
                (
                    u
                    for u in USUAL_UNITS
                    if one_g(u) < one_g(unit) / 2 and gravity.might_hold_gravity(sensor.motion, u)
                ),
                "",
            )
        )
    ):
        sensor.ask(
            f"have no gravity in {unit}, but may have in {other}", "gravity", ["yes", "no"], True
        )
    elif holds.value == "no" and (holds.weight == SURE or "acc" not in sensor.signal.app.units):
        return "linear_acc", holds.reason
    elif holds.value == "yes" or sensor.motion.is_blank or "acc" in sensor.signal.app.units:
        if holds.weight == FAINT and "acc" not in sensor.signal.app.units:
            sensor.notes.append(
                f"Warning: {sensor.signal.title} move too much to prove that they hold gravity. "
                "They are taken to, by their name (--gravity)."
            )
        return "acc", ""
    elif not compat.asks_about_unclear_units(options.version):
        return (
            "acc" if sensor.motion.steady_1s > 0.5 * sensor.motion.calm_norm else "linear_acc",
            "",
        )
    else:
        sensor.ask(
            "move too much to show whether they hold gravity", "gravity", ["yes", "no"], True
        )
    return "", ""

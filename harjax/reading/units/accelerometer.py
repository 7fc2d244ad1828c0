"""Decides the unit, kind and sign of acceleration."""

import math

from harjax.reading import check
from harjax.reading.apps import search
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units import gravity
from harjax.reading.units.case import DOCUMENTED, Case, pooled
from harjax.reading.units.gravity import NO_GRAVITY, USUAL_UNITS, one_g
from harjax.reading.units.names import ACCELERATIONS, SCALES, scale_of
from harjax.reading.units.votes import FAINT, SURE, Vote


def settle(cases: list[Case], options: ReadOptions) -> None:
    own = {case: gravity.unit_shown(case.motion, None) for case in cases}
    for case in cases:
        told = case.told[0]
        agrees = told and gravity.holds_gravity(case.motion, told, None).value == "yes"
        if own[case].weight < SURE and case.kind == "acc" and not agrees:
            own[case] = gravity.unit_shown(case.motion, case.turning)
        if options.version < 2 and not own[case].weight:
            own[case] = gravity.first_release_unit(case.motion)
    shown = pooled(cases, own.__getitem__)
    units = {case: _acceleration_unit(case, shown[case], options) for case in cases}
    known = [case for case in cases if units[case][0]]
    holding = pooled(known, lambda case: _holds_gravity(case, units[case][0]))
    for case in known:
        unit, source = units[case]
        kind, reason = _acceleration_kind(case, unit, holding[case], options)
        # Slow free motion can pass for gravity in a smaller unit, but it cannot rest at it.
        passable = not case.motion.level and (unit == "mg" or case.kind == "linear_acc")
        heard = own[case].value in USUAL_UNITS and options.gravity != "no"
        fault = not case.motion.blank and check.acceleration_fault(
            case.motion,
            kind or "linear_acc",
            unit,
            own[case] if heard and not (passable and kind != "acc") else Vote(),
        )
        if fault:
            case.doubts.clear()
            possible = any(gravity.might_hold_gravity(case.motion, u) for u in USUAL_UNITS)
            if options.gravity == "yes" and own[case].value == NO_GRAVITY and not possible:
                case.ask(fault, "gravity", ["no"])
            else:
                _ask_for_unit(case, fault, own[case], unit)
        elif kind:
            account = f"{unit} ({source})" + f"; {reason} (--gravity)" * bool(reason)
            conclusive = not case.motion.blank or source != DOCUMENTED
            case.decision = Decision(kind, unit, scale_of(kind, unit), account, conclusive)


def _holds_gravity(case: Case, unit: str) -> Vote:
    vote = gravity.holds_gravity(case.motion, unit, None)
    return (
        vote
        if vote.weight == SURE or case.kind != "acc"
        else gravity.holds_gravity(case.motion, unit, case.turning)
    )


def _ask_for_unit(case: Case, problem: str, shown: Vote, wrong: str = "") -> None:
    sure = shown.value in USUAL_UNITS and shown.value != wrong
    likely = shown.value if sure else gravity.counts_shown(case.motion)
    choices = [likely] if likely else gravity.units_left(case.motion)
    if likely and not sure and not case.motion.level:  # A steady pull may only look like gravity.
        choices.append("g/COUNTS")
    choices = [choice for choice in choices if choice != wrong] or ["UNIT"]
    kind = (
        case.kind if case.signal.group.unit or any(c.kind == "acc" for c in case.beside) else "acc"
    )
    case.ask(
        problem,
        "units",
        [f"{kind}={unit}" for unit in choices],
        needs_more_rows=not (likely or wrong),
    )


def _acceleration_unit(case: Case, shown: Vote, options: ReadOptions) -> tuple[str, str]:
    """The unit and its source, or nothing."""
    signal, motion = case.signal, case.motion
    gravity_shows = shown.value in USUAL_UNITS and options.gravity != "no"
    unit, source = case.told
    if not signal.group.kind and not unit and not gravity_shows:
        known = ACCELERATIONS if not signal.group.position else SCALES
        if any(
            o.signal.group.kind in known or gravity.unit_shown(o.motion, None).value in USUAL_UNITS
            for o in case.beside
            if o is not case
        ):
            case.notes.append(
                f"Left out {signal.title} of {signal.table.name}: no sensor is named."
            )
        elif gravity.counts_shown(motion):
            _ask_for_unit(case, "seem to be raw counts", shown)
        else:
            names = [signal.table.header[column] for column in signal.group.columns]
            ways = [
                ",".join(f"{n}={kind}_{a}" for n, a in zip(names, "xyz", strict=True))
                for kind in ("acc", "linear_acc", "gyro")
            ]
            case.ask("name no sensor, and show no gravity", "columns", ways, needs_more_rows=True)
        return "", ""
    if unit:
        return unit, source
    if case.strange_unit:
        _ask_for_unit(
            case, f"are in {case.strange_unit!r}, which is no unit of acceleration", shown
        )
        return "", ""
    decided = [(c, c.decision) for c in case.nearest("acc", "gravity") if c.decision]
    if case.kind == "linear_acc" and signal.app.shares_gravity_unit:
        for other, decision in decided:
            if other.kind == "gravity" and other.signal.table is signal.table:
                return decision.unit, "as the gravity beside it"
    documented = signal.app.units.get(case.kind, "")
    overrules = not documented or (
        shown.value != documented and (shown.weight == SURE or motion.blank)
    )
    if gravity_shows and case.kind != "linear_acc" and overrules:
        return shown.value, shown.reason
    if documented:
        return documented, DOCUMENTED
    if decided:
        other, decision = decided[0]
        if (
            other.kind == "acc"
            and other.motion.swing > 0.05 * one_g(decision.unit)
            and motion.swing
        ):
            # Both shake about alike, whatever their units.
            g = one_g(decision.unit) * motion.swing / other.motion.swing
            if not 0.2 < g / one_g(decision.unit) < 3:
                return min(
                    USUAL_UNITS, key=lambda u: abs(math.log(one_g(u) / (1.5 * g)))
                ), "it shakes as acc does"
        return decision.unit, f"as {other.kind}"
    if gravity_shows and shown.value == "m/s^2" and motion.low > 0.3 * one_g("m/s^2"):
        return shown.value, shown.reason  # Which leads to the question of gravity.
    if motion.blank:
        case.notes.append(f"Left out {case.kind} in {signal.table.name}: it is all zeros.")
    else:
        _ask_for_unit(
            case, f"state no unit, and have a typical size of {motion.typical:.5g}", Vote()
        )
    return "", ""


def _acceleration_kind(case: Case, unit: str, holds: Vote, options: ReadOptions) -> tuple[str, str]:
    """The kind (or nothing), and the reason if that is not what the header says."""
    if case.kind == "gravity":
        return "gravity", ""
    if options.gravity and (case.kind == "acc" or not case.nearest("acc")):
        if options.gravity == "no" and holds.value == "yes":
            case.notes.append(f"Warning: {case.signal.title} seem to hold gravity (--gravity).")
        return "acc" if options.gravity == "yes" else "linear_acc", ""
    if case.kind == "linear_acc":
        # Unless its unit is known, only gravity can have shown that.
        shown_by_gravity = not (
            case.told[0] or case.signal.app.units or case.nearest("acc", "gravity")
        )
        if (
            holds.value != "yes"
            or holds.weight == FAINT
            or (holds.weight < SURE and not shown_by_gravity)
        ):
            return "linear_acc", ""
        case.ask(
            f"should be free of gravity, but {holds.reason}",
            "gravity",
            ["yes"] if holds.weight == SURE else ["yes", "no"],
        )
    elif (
        holds.value == "no"
        and options.version > 1
        and case.signal.group.unit
        and (
            other := next(
                (
                    u
                    for u in USUAL_UNITS
                    if one_g(u) < one_g(unit) / 2 and gravity.might_hold_gravity(case.motion, u)
                ),
                "",
            )
        )
    ):
        case.ask(
            f"have no gravity in {unit}, but may have in {other}", "gravity", ["yes", "no"], True
        )
    elif holds.value == "no" and (holds.weight == SURE or "acc" not in case.signal.app.units):
        return "linear_acc", holds.reason
    elif holds.value == "yes" or case.motion.blank or "acc" in case.signal.app.units:
        if holds.weight == FAINT and "acc" not in case.signal.app.units:
            case.notes.append(
                f"Warning: {case.signal.title} move too much to prove that they hold gravity. "
                "They are taken to, by their name (--gravity)."
            )
        return "acc", ""
    elif options.version < 2:
        return "acc" if case.motion.held > 0.5 * case.motion.floor else "linear_acc", ""
    else:
        case.ask("move too much to show whether they hold gravity", "gravity", ["yes", "no"], True)
    return "", ""


def turn_from_ios(case: Case, decision: Decision, options: ReadOptions) -> None:
    signal = case.signal
    if options.platform:
        ios, source = options.platform == "ios", "--platform"
    else:
        table = [c.decision for c in case.beside if c.signal.table is signal.table and c.decision]
        in_g = signal.app.ios_in_g and any(other.unit == "g" for other in table)
        ios = in_g or bool(
            search(signal.app.ios, f"{case.metadata}\nfirst row={signal.table.sample[0][0]}")
        )
        source = f"{DOCUMENTED}; --platform"
    if ios:
        account = f"{decision.account}, sign turned from iOS's ({source})"
        case.decision = decision._replace(scale=-decision.scale, account=account)

"""Decides the unit of acceleration, and whether it includes gravity.

What the user, the header or the vendor states comes first, and physics can only question it. With
nothing stated, the unit must be one in which gravity clearly shows.
"""

import math
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from harjax import notes
from harjax.data.channels import GRAVITY
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units import evidence
from harjax.reading.units.gyroscope import likely_scales
from harjax.reading.units.hypotheses import (
    CLEAR_LEAD,
    DECISIVE_LEAD,
    Hypothesis,
    Ranking,
    Score,
    own_gravity,
    possible_scales,
    rank_together,
)
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import ACCELERATIONS, SCALES, offset_of, one_g, scale_of
from harjax.reading.units.pending import FLAG, HEADER, VENDOR, PendingSensor

USUAL_UNITS = ("g", "m/s^2", "mg")
# What is offered for raw counts, or any other unit, when the user has to fill in the numbers.
OTHER_UNIT, OTHER_UNIT_WITH_OFFSET = "g/COUNTS", "g/COUNTS@ZERO"
# A stated unit is questioned if gravity fits another unit better by more than this many points.
_TRUST = {HEADER: 0.0, VENDOR: DECISIVE_LEAD, FLAG: DECISIVE_LEAD}
# Unless they are called linear, about nine accelerometers in ten include gravity: ln(10) points.
_NAMED_ACC_COST = 2.3
# If a vendor documents an accelerometer, it takes this lead to conclude that it lacks gravity.
_VENDOR_GRAVITY_TRUST = 2 * DECISIVE_LEAD
# About 2% of the fitting cuts with gravity cost more. They are hard exercise, which repeats
# itself closely. Free motion that passes for gravity often costs more too, and is irregular.
_POOR_FIT_POINTS, _RHYTHMIC_PERIODICITY = 7.5, 0.8
# Noise in too large a unit shakes harder than this, and under 1% of the fitting cuts do.
_MOST_IRREGULAR_SHAKING_G = 0.6
# Added for passing one of the limits below, so that such a hypothesis is no close rival.
_IMPOSSIBLE_COST = 20.0
# No wearer keeps up more than this for most of a recording.
_MOST_SUSTAINED_G = 6.0
# What an accelerometer may read at rest, however badly it is calibrated.
_REST_RANGE_G = (0.8, 1.25)
# Half of a series of jumps is free fall, so acceleration with gravity may be as small as this.
_LEAST_WITH_GRAVITY_G = 0.6
# The most that linear acceleration may read at rest.
_MOST_BIAS_G = 0.3
# Counts about an offset are all positive, and each axis stays within this ratio of the others.
_OFFSET_AXIS_RATIO, _SMALLEST_OFFSET, _FEWEST_COUNTS = 3.0, 64, 16
# Linear acceleration shakes about as much as the acceleration beside it, if that shakes at all.
_SHAKING_G, _SAME_SHAKING_RANGE = 0.05, (0.2, 3.0)


def decide(sensors: Sequence[PendingSensor], options: ReadOptions) -> None:
    """Gives each sensor a decision, a question, or a note on why it is left out."""
    aspects = operator.attrgetter("has_gravity"), operator.attrgetter("unit")
    rankings = rank_together(sensors, lambda sensor: _rank(sensor, options), aspects)
    for sensor, ranking in rankings.items():
        unit, source = _stated_unit(sensor)
        if sensor.motion.is_blank:
            _decide_blank(sensor, unit, source, options)
            continue
        if unit:
            unit, source = _checked_unit(sensor, unit, source, ranking, options)
        else:
            unit, source = _shown_unit(sensor, ranking, options)
        if unit:
            _decide_gravity(sensor, unit, source, ranking, options)


# What is stated.


def _stated_unit(sensor: PendingSensor) -> tuple[str, str]:
    """The unit and its source, or two blanks."""
    if sensor.stated_unit[0] or sensor.foreign_unit or not sensor.signal.group.kind:
        return sensor.stated_unit
    app = sensor.signal.app
    decided = [(s, s.decision) for s in sensor.nearest("acc", "gravity") if s.decision]
    if sensor.kind == "linear_acc" and app.shares_gravity_unit:
        for other, decision in decided:
            if other.kind == "gravity" and other.signal.table is sensor.signal.table:
                return decision.unit, "as the gravity beside it"
    if documented := app.units.get(sensor.kind):
        return documented, VENDOR
    if decided and (sensor.kind == "linear_acc" or sensor.motion.is_blank):
        return _unit_like(sensor, *decided[0])
    return "", ""


def _unit_like(sensor: PendingSensor, other: PendingSensor, decision: Decision) -> tuple[str, str]:
    g, (low, high) = one_g(decision.unit), _SAME_SHAKING_RANGE
    if other.kind == "acc" and other.motion.spread > _SHAKING_G * g and sensor.motion.spread:
        ratio = sensor.motion.spread / other.motion.spread
        if not low < ratio < high:
            unit = min(USUAL_UNITS, key=lambda unit: abs(math.log(one_g(unit) / (g * ratio))))
            return unit, "it shakes as acc does"
    return decision.unit.partition("@")[0], f"as {other.kind}"


def _stated_gravity(sensor: PendingSensor, options: ReadOptions) -> bool | None:
    """Whether it includes gravity, if the user or the file's format leaves no doubt."""
    if sensor.kind == "gravity":
        return True
    if options.gravity and (sensor.kind == "acc" or not sensor.nearest("acc")):
        return options.gravity == "yes"
    return True if sensor.kind == "acc" and sensor.signal.app.always_has_gravity else None


# The hypotheses.


def _rank(sensor: PendingSensor, options: ReadOptions) -> Ranking:
    motion, stated = sensor.motion, _stated_unit(sensor)[0]
    if motion.is_blank:
        return Ranking({})
    frame = sensor.fixed_frame

    def score(unit: str, g: float, has_gravity: bool, *priors: str) -> tuple[Hypothesis, Score]:
        measure = evidence.with_gravity if has_gravity else evidence.without_gravity
        scales = []
        if frame and not offset_of(unit):
            scales = possible_scales(
                frame, likely_scales(sensor.nearest("gyro")[0], motion.median_spread / g)
            )
        values = measure(sensor.motion_in(unit), g, frame, scales)
        own = Score.of(values, priors)
        if sensor.kind == "acc" and not has_gravity:
            own = own.plus("not being named linear", _NAMED_ACC_COST)
        if unit != OTHER_UNIT and _impossibility(sensor, unit, has_gravity):
            own = own.plus("being impossible", _IMPOSSIBLE_COST)
        return Hypothesis(unit, has_gravity), own

    scores = [score(OTHER_UNIT, own_gravity(motion), True, "other unit")]
    for unit in dict.fromkeys(filter(None, [stated, *USUAL_UNITS])):
        priors = ["mg"] * (unit == "mg" != stated)
        scores += [score(unit, one_g(unit), gravity, *priors) for gravity in (True, False)]
    if motion.is_integer and stated in ("", *USUAL_UNITS):
        # Raw counts are about as common as mg.
        scores += [score(unit, one_g(unit), True, "mg") for unit in _units_of_counts(sensor)]
    ranking = Ranking(dict(scores))
    if _stated_gravity(sensor, options) is True:
        return ranking.only(lambda hypothesis: bool(hypothesis.has_gravity))
    return ranking


def _units_of_counts(sensor: PendingSensor) -> Iterator[str]:
    """Chips count a power of two for 1 g, from zero or from the middle of their range."""
    offsets = [""]
    if _may_have_offset(sensor.motion):
        offsets.append(f"@{2 ** round(math.log2(np.median(sensor.motion.seconds)))}")
    for offset in offsets:
        power = math.log2(sensor.motion_in("g" + offset).mean_norm or 1)
        for counts in {2 ** math.floor(power), 2 ** math.ceil(power)}:
            if counts >= _FEWEST_COUNTS and (offset or counts != 1024):  # That passes for mg.
                yield f"g/{counts}{offset}"


def _may_have_offset(motion: Motion) -> bool:
    means = motion.seconds.mean(axis=(0, 1, 2))
    if not motion.is_integer or motion.seconds.min() < 0 or means.min() < _SMALLEST_OFFSET / 2:
        return False
    return bool(means.max() < _OFFSET_AXIS_RATIO * means.min())


def _impossibility(sensor: PendingSensor, unit: str, has_gravity: bool | None) -> str:
    """Why no real sensor could read so, or "". This holds whoever chose the unit."""
    motion, g = sensor.motion_in(unit), one_g(unit)
    rest, (lowest, highest) = motion.rest_norm / g, _REST_RANGE_G
    size = f"{motion.median_norm / g * GRAVITY:,.4g} m/s² in {unit}"
    rests_high = min(rest, motion.calm_norm / g) > highest  # A stuck sensor also seems to rest.
    if max(motion.calm_norm, motion.steady_1s) > _MOST_SUSTAINED_G * g or rests_high:
        return f"would be {size}, which no wearer keeps up"
    is_small = max(motion.median_norm, motion.steady_4s) < _LEAST_WITH_GRAVITY_G * g
    if has_gravity and (is_small or 0 < rest < lowest):
        return f"would be {size}, which is too little to hold gravity"
    if _MOST_BIAS_G < rest < lowest:
        return f"would rest at {size}, which is neither gravity nor none"
    return ""


# The unit.


def _decide_blank(sensor: PendingSensor, unit: str, source: str, options: ReadOptions) -> None:
    if not unit:
        sensor.leave_out(f"{sensor.kind} in {sensor.signal.table.name}: it is all zeros")
        return
    kind = "linear_acc" if _stated_gravity(sensor, options) is False else sensor.kind
    account, scale = f"{unit} ({source})", scale_of(kind, unit)
    sensor.decision = Decision(kind, unit, scale, account, source != VENDOR, offset_of(unit))


def _checked_unit(
    sensor: PendingSensor, unit: str, source: str, ranking: Ranking, options: ReadOptions
) -> tuple[str, str]:
    """The stated unit, unless the samples contradict it. Two blanks after a question."""
    has_gravity = _stated_gravity(sensor, options)
    # A wearable's own format states its unit beyond doubt.
    is_raw = sensor.kind == "acc" and sensor.signal.app.always_has_gravity and source != FLAG
    problem = _impossibility(sensor, unit, has_gravity and not is_raw)
    rivals = ranking.only(lambda h: _contradicts(h, unit) and has_gravity is not False)
    rival, lead = rivals.best(), ranking.cost(lambda h: h.unit == unit) - rivals.cost()
    # The name "linear" speaks against gravity in any unit.
    trust = _TRUST.get(source, DECISIVE_LEAD) + CLEAR_LEAD * (sensor.kind == "linear_acc")
    is_outweighed = lead > trust and not is_raw and not (source == FLAG and options.gravity)
    if not problem and not is_outweighed:
        return unit, source
    if source == VENDOR and sensor.kind != "linear_acc" and (shown := _clear_unit(sensor, ranking)):
        return shown, "gravity shows it"  # An app's unit may vary with its version or platform.
    if problem:
        _ask_for_unit(sensor, problem, ranking, options, wrong=unit)
    else:
        assert rival
        problem = f"are said to be in {unit}, but look more like {rival}"
        problem += " (if they have no gravity, give --gravity=no instead)" * (source == FLAG)
        _ask_for_unit(sensor, problem, ranking, options, wrong=unit * (source == FLAG))
    return "", ""


def _contradicts(hypothesis: Hypothesis, stated: str) -> bool:
    """Only gravity, in a known unit of another size, is evidence against a stated unit."""
    if not hypothesis.has_gravity or hypothesis.unit == OTHER_UNIT:
        return False
    low, high = _REST_RANGE_G
    return not low < one_g(hypothesis.unit) / one_g(stated) < high


def _clear_unit(sensor: PendingSensor, ranking: Ranking) -> str:
    """The usual unit in which gravity clearly shows, or ""."""
    best = ranking.best()
    if not (best and best.has_gravity and best.unit in USUAL_UNITS):
        return ""
    if _impossibility(sensor, best.unit, True) or _may_have_offset(sensor.motion):
        return ""
    # Whole numbers may be counts of any size, and the name "linear" speaks against gravity.
    is_suspect = sensor.motion.is_integer or sensor.kind == "linear_acc"
    needed = (
        DECISIVE_LEAD if is_suspect or _fits_poorly(sensor, ranking.scores[best]) else CLEAR_LEAD
    )
    # Counts without gravity have no hypothesis of their own, so mg without gravity stands for them.
    same = best.__eq__ if sensor.motion.is_integer else lambda h: h.unit == best.unit
    return best.unit if ranking.lead(same) >= needed else ""


def _fits_poorly(sensor: PendingSensor, score: Score) -> bool:
    """Whether it would be unusual motion with gravity, and of a kind that passes for it."""
    is_rhythmic = sensor.motion.spectrum.periodicity > _RHYTHMIC_PERIODICITY
    is_costly = score.total > _POOR_FIT_POINTS and not is_rhythmic
    return is_costly or score.values["irregular shaking"] > _MOST_IRREGULAR_SHAKING_G


def _shown_unit(sensor: PendingSensor, ranking: Ranking, options: ReadOptions) -> tuple[str, str]:
    """The unit that the samples show, when none is stated. Two blanks if they show none."""
    unit = "" if _stated_gravity(sensor, options) is False else _clear_unit(sensor, ranking)
    if unit and not sensor.foreign_unit:
        return unit, ranking.pooled_reason or "gravity shows it"
    if sensor.foreign_unit and sensor.signal.group.kind:
        problem = f"are in {sensor.foreign_unit!r}, which is no unit of acceleration"
        _ask_for_unit(sensor, problem, ranking, options)
    elif not sensor.signal.group.kind:
        return _unnamed(sensor, unit, ranking, options)
    elif like := _unit_of_sibling(sensor, ranking):
        return like
    else:
        problem = f"state no unit, and have a typical size of {sensor.motion.median_norm:.5g}"
        _ask_for_unit(sensor, problem, ranking, options)
    return "", ""


def _unit_of_sibling(sensor: PendingSensor, ranking: Ranking) -> tuple[str, str] | None:
    """Another accelerometer of the recording lends its unit, if that fits about as well as any."""
    for other in sensor.nearest("acc", "gravity"):
        unit = other.decision.unit if other.decision else ""
        if ranking.lead(lambda h, unit=unit: h.unit == unit) > -CLEAR_LEAD:  # type: ignore[misc]
            return unit, f"as {other.kind}"
    return None


def _unnamed(
    sensor: PendingSensor, unit: str, ranking: Ranking, options: ReadOptions
) -> tuple[str, str]:
    """Columns that are only called x, y and z are acceleration if they show gravity."""
    signal = sensor.signal
    if unit:
        return unit, "gravity shows it"
    kinds = SCALES if signal.group.position else ACCELERATIONS
    others = (other for other in sensor.siblings if other is not sensor)
    if any(o.signal.group.kind in kinds or _shows_gravity(o, options) for o in others):
        sensor.leave_out(f"{signal.title} of {signal.table.name}: no sensor is named")
    elif ranking.lead(lambda hypothesis: bool(hypothesis.has_gravity)) > 0:
        problem = "seem to be raw counts" if sensor.motion.is_integer else "show no clear unit"
        _ask_for_unit(sensor, problem, ranking, options)
    else:
        names = [signal.table.header[column] for column in signal.group.columns]
        choices = [
            ",".join(f"{name}={kind}_{axis}" for name, axis in zip(names, "xyz", strict=True))
            for kind in ("acc", "linear_acc", "gyro")
        ]
        sensor.ask("name no sensor, and might be any", "columns", choices, needs_more_rows=True)
    return "", ""


def _shows_gravity(sensor: PendingSensor, options: ReadOptions) -> bool:
    return not sensor.signal.group.kind and bool(_clear_unit(sensor, _rank(sensor, options)))


def _ask_for_unit(
    sensor: PendingSensor, problem: str, ranking: Ranking, options: ReadOptions, wrong: str = ""
) -> None:
    """Offers each unit that could be right, and asks about gravity too if that will be needed."""
    has_gravity = _stated_gravity(sensor, options)
    units = [unit for unit in _units_to_offer(sensor, ranking, has_gravity) if unit != wrong]
    names_itself = sensor.signal.group.unit or any(s.kind == "acc" for s in sensor.siblings)
    choices = [f"{sensor.kind if names_itself else 'acc'}={unit}" for unit in units or ["UNIT"]]
    if OTHER_UNIT_WITH_OFFSET in units:
        problem += " (COUNTS is the change for 1 g, and ZERO the reading at 0 g)"
    sensor.ask(problem, "units", choices, needs_more_rows=len(units) > 1 and not wrong)
    best = ranking.best(lambda hypothesis: hypothesis.unit in units)
    if best and has_gravity is None and _shown_gravity(sensor, best.unit, ranking) is None:
        _ask_about_gravity(sensor)


def _units_to_offer(sensor: PendingSensor, ranking: Ranking, has_gravity: bool | None) -> list[str]:
    """The units that could be right. A form with blanks comes last, if another unit could be."""
    motion, best = sensor.motion, ranking.best()
    assert best
    if best.has_gravity and has_gravity is not False:
        units = ranking.units_within(DECISIVE_LEAD)  # Gravity narrows the choice.
        fits_well = len(units) == 1 and ranking.cost() < CLEAR_LEAD
        may_be_other = OTHER_UNIT in units or (motion.is_integer and not fits_well)
    else:
        units, may_be_other = list(USUAL_UNITS), motion.is_integer
    known = [u for u in units if u != OTHER_UNIT and not _impossibility(sensor, u, has_gravity)]
    if _may_have_offset(motion):
        return [*known, OTHER_UNIT_WITH_OFFSET]
    if best.unit == OTHER_UNIT and motion.rest_norm:
        known.append(f"g/{np.format_float_positional(motion.rest_norm, 4, False, False, '-')}")
    return known + [OTHER_UNIT] * (may_be_other or not known)


# Gravity.


def _shown_gravity(sensor: PendingSensor, unit: str, ranking: Ranking) -> bool | None:
    """Whether it includes gravity if it is in `unit`, or None for a close call."""
    if unit == OTHER_UNIT:
        return True
    if _impossibility(sensor, unit, True):
        return False
    lead = ranking.only(lambda h: h.unit == unit).lead(lambda h: bool(h.has_gravity))
    if sensor.kind == "linear_acc":
        return False if lead < DECISIVE_LEAD else None
    if "acc" in sensor.signal.app.units:
        return lead > -_VENDOR_GRAVITY_TRUST
    return None if abs(lead) < CLEAR_LEAD else lead > 0


def _ask_about_gravity(sensor: PendingSensor) -> None:
    if sensor.kind == "linear_acc":
        problem = "should be free of gravity, but seem to include it"
    else:
        problem = "move too much to show whether they hold gravity"
    sensor.ask(problem, "gravity", ["yes", "no"], needs_more_rows=sensor.kind != "linear_acc")


def _decide_gravity(
    sensor: PendingSensor, unit: str, source: str, ranking: Ranking, options: ReadOptions
) -> None:
    stated, shown = _stated_gravity(sensor, options), _shown_gravity(sensor, unit, ranking)
    has_gravity = shown if stated is None else stated
    if has_gravity is None:
        _ask_about_gravity(sensor)
        return
    kind = "gravity" if sensor.kind == "gravity" else "acc" if has_gravity else "linear_acc"
    account = f"{unit} ({source})"
    if stated is None and kind != sensor.kind:
        account += "; its values show no gravity (--gravity)"
    elif stated is not None and shown is not None and shown != stated:
        seem = "seem to hold gravity" if shown else "seem to hold no gravity"
        sensor.notes.append(notes.warning(f"{sensor.signal.title} {seem} (--gravity)."))
    lines = ranking.lines(Hypothesis(unit, has_gravity))
    sensor.decision = Decision(
        kind, unit, scale_of(kind, unit), account, True, offset_of(unit), lines
    )

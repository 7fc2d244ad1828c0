"""Decides the unit and the sign of rotation.

What the user, the header or the vendor states comes first, and physics can only question it. With
nothing stated, one unit must clearly fit best.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from harjax import notes
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision
from harjax.reading.units import evidence
from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.hypotheses import (
    CLEAR_LEAD,
    DECISIVE_LEAD,
    FASTEST_RAD_S,
    Aspect,
    Hypothesis,
    Ranking,
    Score,
    rank_together,
)
from harjax.reading.units.names import ACCELERATIONS, offset_of, one_g, scale_of
from harjax.reading.units.pending import HEADER, VENDOR, PendingSensor

USUAL_UNITS = ("rad/s", "deg/s", "mdps")
# The counts for 1 deg/s at the four ranges of the commonest chips.
_UNITS_OF_COUNTS = ("deg/s/16.4", "deg/s/32.8", "deg/s/65.5", "deg/s/131")
_OTHER_UNIT = "deg/s/COUNTS"
# A sports sensor reaches 4000 deg/s, twice a phone's range. In rad/s, such values are degrees.
_FASTEST_SPORTS_RAD_S = 2 * FASTEST_RAD_S
# Whole numbers that pass the range of a phone's gyroscope are far more likely to be counts.
_LARGEST_WHOLE_DEG_S = 2500
# A few spikes past the range prove nothing. A tenth of the samples must pass this share of it.
_SUSTAINED_SHARE = 0.25
# A gyroscope explains how gravity turns if it leaves less than this share of the tilt error.
_EXPLAINED_TILT_RATIO = 0.6
# One or two windows can fit another unit by chance.
_WINDOWS_TO_REFUTE = 3
# Below this share, it is at least better than having no gyroscope.
_HELPFUL_RATIO = 0.85
# A reversed sign is asked about from this lead on, though it is not yet the best hypothesis.
_SUSPECT_SIGN_LEAD = -1.0
# Faster turning is a tremor or a machine's, whose size the points were not fitted on.
_VIBRATION_HZ = 4.0
# Values below this are so small in every unit that later samples may still show another.
_NEARLY_STILL = 0.25


class _Reference(NamedTuple):
    """The acceleration beside a gyroscope. The fields are arguments of `evidence.rotation`."""

    shaking_g: float | None = None
    frame: FixedFrame | None = None
    g: float = 1.0


def decide(sensors: Sequence[PendingSensor], options: ReadOptions) -> None:
    """Gives each sensor a decision or a question. Acceleration must have been decided first."""
    aspects: list[Aspect] = [lambda h: h.unit.startswith("-"), lambda h: _unsigned(h.unit)]
    for sensor, ranking in rank_together(sensors, _rank, aspects).items():
        unit, source = _stated_unit(sensor)
        if sensor.motion.is_blank and not unit:
            sensor.decision = Decision("gyro", "rad/s", 1.0, "rad/s (it reads zero)", False)
            continue
        if not unit:
            unit, source = _shown_unit(sensor, ranking)
        elif ranking.scores:
            unit, source = _checked_unit(sensor, unit, source, ranking)
        if unit:
            _decide_sign(sensor, unit, source, ranking, options)


def likely_scales(sensor: PendingSensor, shaking_g: float) -> list[float]:
    """The factors to rad/s that a gyroscope may have, beside acceleration that shakes so much."""
    if unit := _stated_unit(sensor)[0]:
        return [] if offset_of(unit) else [scale_of("gyro", unit)]
    if sensor.motion.is_integer or sensor.motion.is_blank:  # Counts could have any scale.
        return []
    units = _rank_against(sensor, _Reference(shaking_g)).units_within(DECISIVE_LEAD)
    return [scale_of("gyro", unit) for unit in units]


def _stated_unit(sensor: PendingSensor) -> tuple[str, str]:
    documented = sensor.signal.app.units.get("gyro")
    if documented and not sensor.stated_unit[0] and not sensor.foreign_unit:
        return documented, VENDOR
    return sensor.stated_unit


def _unsigned(unit: str) -> str:
    return unit.lstrip("+-")


def _reference(gyro: PendingSensor) -> _Reference:
    decided = [(s, s.decision) for s in gyro.nearest(*ACCELERATIONS) if s.decision]
    decided = [(sensor, decision) for sensor, decision in decided if not sensor.motion.is_blank]
    if not decided:
        return _Reference()
    acc, decision = min(decided, key=lambda pair: pair[1].kind == "linear_acc")
    position = acc.signal.group.position
    # Gravity alone hardly shakes, so the most active sensor at that position counts.
    shaking = max(
        s.motion.median_spread / one_g(d.unit)
        for s, d in decided
        if s.signal.group.position == position
    )
    has_offset = decision.offset or offset_of(gyro.stated_unit[0])
    # A wearable's own format states the gyroscope's unit and sign beyond doubt.
    is_known = gyro.signal.app.always_has_gravity and gyro.stated_unit[1] == HEADER
    is_paired = decision.kind != "linear_acc" and acc.nearest("gyro")[0] is gyro
    frame = acc.fixed_frame if is_paired and not (has_offset or is_known) else None
    return _Reference(shaking, frame, one_g(decision.unit))


def _rank(sensor: PendingSensor) -> Ranking:
    if sensor.motion.is_blank:
        return Ranking({})
    ranking = _rank_against(sensor, _reference(sensor))
    best = ranking.best()
    return Ranking(ranking.scores, is_by_size=not (best and _explains_tilt(ranking, best)))


def _rank_against(sensor: PendingSensor, reference: _Reference) -> Ranking:
    """Each unit is a hypothesis, and so is each with its sign reversed if gravity can show that."""
    stated = _unsigned(_stated_unit(sensor)[0])
    counts = _UNITS_OF_COUNTS if sensor.motion.is_integer and not stated else ()
    units = [unit for unit in dict.fromkeys([stated, *USUAL_UNITS, *counts]) if unit]
    signed = [sign + unit for unit in units for sign in (["", "-"] if reference.frame else [""])]
    if reference.frame:  # One pass for all the scales is quicker than one for each.
        reference.frame.tilt_error(reference.g, [0.0, *(scale_of("gyro", u) for u in signed)])
    scores = {}
    for unit in signed:
        values = evidence.rotation(sensor.motion_in(unit), scale_of("gyro", unit), *reference)
        priors = ["reversed"] * unit.startswith("-") + ["mdps"] * (_unsigned(unit) == "mdps")
        scores[Hypothesis(unit)] = Score.of(values, priors)
    return Ranking(scores)


def _is_in(unit: str, hypothesis: Hypothesis) -> bool:
    return _unsigned(hypothesis.unit) == _unsigned(unit)


def _is_too_fast(sensor: PendingSensor, unit: str) -> bool:
    motion, scale = sensor.motion_in(unit), abs(scale_of("gyro", unit))
    fastest = (FASTEST_RAD_S if scale == 1 else _FASTEST_SPORTS_RAD_S) / scale
    return motion.peak > fastest and motion.high_norm > _SUSTAINED_SHARE * fastest


def _explains_tilt(ranking: Ranking, hypothesis: Hypothesis) -> bool:
    return ranking.scores[hypothesis].values.get("tilt error ratio", 1) < _EXPLAINED_TILT_RATIO


def _beats_no_gyroscope(ranking: Ranking, hypothesis: Hypothesis) -> bool:
    values = ranking.scores[hypothesis].values
    return min(values["tilt error ratio"], values["gravity error ratio"]) < _HELPFUL_RATIO


def _checked_unit(
    sensor: PendingSensor, unit: str, source: str, ranking: Ranking
) -> tuple[str, str]:
    """The stated unit, unless it is impossible or gravity turns as another says."""
    best, is_stated = ranking.best(), functools.partial(_is_in, unit)
    own = ranking.best(is_stated)
    assert best and own
    frame = _reference(sensor).frame
    is_refuted = (
        frame is not None
        and frame.count >= _WINDOWS_TO_REFUTE
        and ranking.lead(is_stated) < -DECISIVE_LEAD
        and _explains_tilt(ranking, best)
        and not _explains_tilt(ranking, own)
    )
    if is_refuted and source == VENDOR:
        return _unsigned(best.unit), "it fits how gravity turns"
    if is_refuted:
        problem = f"fit how gravity turns in {_unsigned(best.unit)}, and not in {unit}"
    elif _is_too_fast(sensor, unit):
        problem = f"reach {sensor.motion.peak:.4g}, too fast a turn in {unit}"
    else:
        return unit, source
    _ask_for_unit(sensor, problem, ranking.only(lambda h: not is_stated(h)), needs_more_rows=False)
    return "", ""


def _shown_unit(sensor: PendingSensor, ranking: Ranking) -> tuple[str, str]:
    possible = ranking.only(lambda hypothesis: not _is_too_fast(sensor, hypothesis.unit))
    best = possible.best()
    if best and (unit := _unsigned(best.unit)) in USUAL_UNITS:
        explains_tilt = _explains_tilt(ranking, best)
        is_alone = "turning per shaking" not in ranking.scores[best].values
        is_vibration = is_alone and sensor.motion.spectrum.median_hz > _VIBRATION_HZ
        needed = DECISIVE_LEAD if is_vibration else CLEAR_LEAD
        is_clear = possible.lead(functools.partial(_is_in, unit)) >= needed
        # Counts, and a unit that harjax does not know, can pass for any unit by their size alone.
        needs_gravity = sensor.foreign_unit or (sensor.motion.is_integer and unit != "deg/s")
        if is_clear and (explains_tilt or not needs_gravity):
            reason = "it fits how gravity turns" if explains_tilt else "its size shows it"
            return unit, ranking.pooled_reason or reason
    problem = f"show no unit, and reach {sensor.motion.peak:.5g}"
    _ask_for_unit(sensor, problem, possible, needs_more_rows=True)
    return "", ""


def _ask_for_unit(
    sensor: PendingSensor, problem: str, ranking: Ranking, needs_more_rows: bool
) -> None:
    """Offers each usual unit that comes close. Neighbouring ranges of counts are too alike to."""
    close = set(map(_unsigned, ranking.units_within(CLEAR_LEAD + DECISIVE_LEAD)))
    units = [unit for unit in USUAL_UNITS if unit in close and not _is_too_fast(sensor, unit)]
    if sensor.motion.is_integer and sensor.motion.peak > _LARGEST_WHOLE_DEG_S:
        units = [unit for unit in units if unit != "deg/s"]
    if sensor.motion.is_integer or not units:
        units.append(_OTHER_UNIT)
        problem += "; a chip's counts for 1 deg/s are such as 131, 65.5, 32.8 or 16.4"
    sensor.ask(problem, "units", [f"gyro={unit}" for unit in units], needs_more_rows)


def _decide_sign(
    sensor: PendingSensor, unit: str, source: str, ranking: Ranking, options: ReadOptions
) -> None:
    """Reverses a gyroscope that turns against gravity. A sign that the user fixed is kept."""
    plain, scale = _unsigned(unit), scale_of("gyro", unit)
    is_inferred = not _stated_unit(sensor)[0]
    conclusive = not is_inferred or sensor.motion.high_norm > _NEARLY_STILL
    lines = ranking.lines(Hypothesis(unit.lstrip("+")))
    decision = Decision(
        "gyro", unit, scale, f"{unit} ({source})", conclusive, offset_of(unit), lines
    )
    opposite = Hypothesis(plain if scale < 0 else f"-{plain}")
    lead = ranking.only(functools.partial(_is_in, unit)).lead(opposite.__eq__)
    sensor.decision = decision
    if lead < _SUSPECT_SIGN_LEAD or not _beats_no_gyroscope(ranking, opposite):
        return
    if options.axes or unit != plain:
        if lead > CLEAR_LEAD:
            advice = f"--units=gyro={'+' if scale < 0 else '-'}{plain}"
            text = f"the gyroscope seems to have the wrong sign ({advice})."
            sensor.notes.append(notes.warning(text))
    elif lead < CLEAR_LEAD or not _has_certain_gravity(sensor, options):
        problem = "seem to turn against gravity, as if their sign were reversed"
        sensor.ask(problem, "units", [f"gyro={sign}{plain}" for sign in "-+"], True)
        if not _has_certain_gravity(sensor, options):
            acc = sensor.nearest(*ACCELERATIONS)[0]
            acc.ask("may instead hold no gravity", "gravity", ["yes", "no"], True)
    else:
        keep = f"--units=gyro=+{plain} keeps it"
        account = f"{decision.account}, sign turned (gravity turns the other way; {keep})"
        lines = ranking.lines(opposite)
        sensor.decision = decision._replace(scale=-scale, account=account, evidence=lines)


def _has_certain_gravity(gyro: PendingSensor, options: ReadOptions) -> bool:
    """Without gravity, a pendulum's swing looks like gravity beside a reversed gyroscope."""
    acc = gyro.nearest(*ACCELERATIONS)[0]
    is_shown = acc.motion.rest_norm or acc.signal.app.units or gyro.nearest("gravity", "linear_acc")
    return bool(options.gravity or is_shown)

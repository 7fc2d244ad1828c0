"""The ways in which a signal may be read, and what each costs by the evidence."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from harjax.reading.units import evidence
from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.motion import Motion
from harjax.reading.units.pending import PendingSensor, by_columns
from harjax.reading.units.points import COSTS, PRIORS

# A hypothesis is accepted if all rivals cost this many points more. Less is a close call.
CLEAR_LEAD = 3.0
# A lead that overrules a vendor's documentation, or the other recordings of a data set.
DECISIVE_LEAD = 7.0
# 2000 deg/s is the widest range of a phone's gyroscope, and calibration can add a little.
FASTEST_RAD_S = 42.0
# In a data set, an answer needs this many times the votes of the runner-up.
_MAJORITY_RATIO = 2
_HYPOTHESES_SHOWN = 3


class Hypothesis(NamedTuple):
    """A unit as --units writes it, and for acceleration whether gravity is included."""

    unit: str
    has_gravity: bool | None = None

    def __str__(self) -> str:
        return (
            self.unit
            + {None: "", True: " with gravity", False: " without gravity"}[self.has_gravity]
        )


@dataclasses.dataclass(frozen=True)
class Score:
    """`values` is the evidence under a hypothesis, and `extras` any other costs, by name."""

    values: Mapping[str, float]
    extras: Mapping[str, float]

    @classmethod
    def of(cls, values: Mapping[str, float], priors: Iterable[str] = ()) -> "Score":
        return cls(values, {f"rarity of {name}": PRIORS[name] for name in priors})

    @functools.cached_property
    def costs(self) -> dict[str, float]:
        return {name: _cost(name, value) for name, value in self.values.items()} | {**self.extras}

    @functools.cached_property
    def total(self) -> float:
        return sum(self.costs.values())

    def plus(self, name: str, cost: float) -> "Score":
        return Score(self.values, {**self.extras, name: self.extras.get(name, 0) + cost})

    def __str__(self) -> str:
        parts = []
        for name, cost in self.costs.items():
            value = f"{self.values[name]:.3g}" if name in self.values else ""
            words = filter(None, (name, value, evidence.UNITS.get(name, ""), f"[{cost:.1f}]"))
            parts.append(" ".join(words))
        return ", ".join(parts)


def _cost(name: str, value: float) -> float:
    knots, costs = zip(*COSTS[name].items(), strict=True)
    return float(np.interp(np.log(max(value, knots[0])), np.log(knots), costs))


def possible_scales(frame: FixedFrame | None, scales: Sequence[float]) -> list[float]:
    """Those of a gyroscope's scales to rad/s at which it stays within a sensor's range."""
    return [scale for scale in scales if frame and abs(scale) * frame.fastest < FASTEST_RAD_S]


def own_gravity(motion: Motion) -> float:
    """What 1 g would be in a unit of the file's own, such as volts or counts."""
    return motion.rest_norm or motion.calm_norm


@dataclasses.dataclass(frozen=True)
class Ranking:
    """The scores of a signal's hypotheses. The one that costs least is the best.

    Attributes:
        scores: Each hypothesis's score.
        is_by_size: Whether it rests only on the usual size of motion, and not on gravity. Such a
            ranking yields to the other recordings of a data set.
        pooled_reason: Set if it was those recordings that made one hypothesis the best.
    """

    scores: Mapping[Hypothesis, Score]
    is_by_size: bool = False
    pooled_reason: str = ""

    def best(self, among: Callable[[Hypothesis], bool] = lambda _: True) -> Hypothesis | None:
        return min(filter(among, self.scores), key=lambda h: self.scores[h].total, default=None)

    def cost(self, among: Callable[[Hypothesis], bool] = lambda _: True) -> float:
        best = self.best(among)
        return self.scores[best].total if best else math.inf

    def lead(self, among: Callable[[Hypothesis], bool]) -> float:
        """How much less the best of these costs than the best of the rest. It may be negative."""
        return self.cost(lambda hypothesis: not among(hypothesis)) - self.cost(among)

    def in_order(self) -> list[Hypothesis]:
        return sorted(self.scores, key=lambda hypothesis: self.scores[hypothesis].total)

    def units_within(self, points: float) -> list[str]:
        """The units of the hypotheses that cost at most so much more than the best, best first."""
        limit = self.cost() + points
        return list(dict.fromkeys(h.unit for h in self.in_order() if self.scores[h].total <= limit))

    def only(self, among: Callable[[Hypothesis], bool]) -> "Ranking":
        return dataclasses.replace(self, scores={h: s for h, s in self.scores.items() if among(h)})

    def lines(self, chosen: Hypothesis) -> tuple[str, ...]:
        """The chosen hypothesis and its closest rivals, each with its evidence."""
        order = sorted(self.scores, key=lambda h: (h != chosen, self.scores[h].total))
        scores = ((h, self.scores[h]) for h in order[:_HYPOTHESES_SHOWN])
        return tuple(f"{h}: {score.total:.1f} points. {score}" for h, score in scores)


# One part of a hypothesis, such as its unit.
Aspect = Callable[[Hypothesis], object]


def rank_together(
    sensors: Sequence[PendingSensor],
    rank: Callable[[PendingSensor], Ranking],
    aspects: Sequence[Aspect],
) -> dict[PendingSensor, Ranking]:
    """Ranks each sensor's hypotheses, and pools each aspect over sensors with the same columns."""
    rankings: dict[PendingSensor, Ranking] = {}
    for alike in by_columns(sensors):
        own = list(map(rank, alike))
        for aspect in aspects:
            own = pooled(own, aspect)
        rankings.update(zip(alike, own, strict=True))
    return rankings


def pooled(rankings: Sequence[Ranking], aspect: Aspect) -> list[Ranking]:
    """Lets the recordings of a data set help each other.

    If most of their evidence favours one answer, that gets a decisive lead in each of them. A
    recording whose own evidence is decisive keeps its own answer.
    """
    votes = _votes(rankings, aspect)
    *others, (winner, leads) = sorted(votes.items(), key=lambda item: sum(item[1])) or [
        (None, [0.0])
    ]
    runner_up = sum(others[-1][1]) if others else 0
    if len(rankings) < 2 or max(leads) < CLEAR_LEAD or sum(leads) < _MAJORITY_RATIO * runner_up:
        return list(rankings)
    reason = f"{len(leads)} of the {len(rankings)} recordings like it show"
    return [_favouring(ranking, lambda h: aspect(h) == winner, reason) for ranking in rankings]


def _votes(rankings: Sequence[Ranking], aspect: Aspect) -> dict[object, list[float]]:
    """Each recording votes for its best answer, with that answer's lead."""
    scored = [ranking for ranking in rankings if ranking.scores]
    votes: dict[object, list[float]] = {}
    for ranking in [r for r in scored if not r.is_by_size] or scored:
        costs: dict[object, float] = {}
        for hypothesis in ranking.in_order():
            costs.setdefault(aspect(hypothesis), ranking.scores[hypothesis].total)
        if len(costs) > 1:
            (answer, least), (_, second), *_ = costs.items()
            votes.setdefault(answer, []).append(min(second - least, DECISIVE_LEAD))
    return votes


def _favouring(ranking: Ranking, agrees: Callable[[Hypothesis], bool], reason: str) -> Ranking:
    lead = ranking.lead(agrees) if ranking.best(agrees) else math.inf
    if lead >= DECISIVE_LEAD or (lead <= -DECISIVE_LEAD and not ranking.is_by_size):
        return ranking
    scores = {
        h: score if agrees(h) else score.plus(f"{reason} otherwise", DECISIVE_LEAD - lead)
        for h, score in ranking.scores.items()
    }
    pooled_reason = f"as {reason}" if lead < CLEAR_LEAD else ""
    return Ranking(scores, ranking.is_by_size, pooled_reason)

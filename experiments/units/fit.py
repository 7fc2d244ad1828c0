"""Fits harjax/reading/units/points.py on cuts of the fitting sets.

    python experiments/units/fit.py [--cuts=3000] [--cache=FILE.jsonl]

Each cut is scored as if written in each unit. The points maximise the probability of the true
hypothesis under a softmax, and may only grow away from each quantity's most usual value.
"""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path

import cuts
import numpy as np
from scipy import optimize, sparse, special

from harjax.data.channels import GRAVITY
from harjax.data.recording import Sensor
from harjax.reading.units import evidence, hypotheses
from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.motion import Motion

POINTS = Path(__file__).parents[2] / "harjax/reading/units/points.py"
# For each quantity: its most usual value, which costs nothing, and the other values in its table.
KNOTS: dict[str, tuple[float, tuple[float, ...]]] = {
    "mean magnitude": (1, (0.1, 0.7, 0.9, 0.96, 1.05, 1.2, 1.6, 2.5, 5, 12, 100)),
    "calm magnitude": (1, (0.1, 0.6, 0.8, 0.9, 0.96, 1.04, 1.15, 1.5, 2.5, 6)),
    "steady part": (1, (0.05, 0.2, 0.4, 0.6, 0.85, 1.1, 1.4, 2.5, 5)),
    "irregular shaking": (0.03, (0.1, 0.2, 0.4, 0.8, 2)),
    "displacement": (0.1, (0.3, 0.6, 1.2, 2.5, 6)),
    "swing radius": (0.05, (0.15, 0.3, 0.6, 1.2, 3)),
    "fixed-frame error": (0.03, (0.1, 0.2, 0.35, 0.6, 1)),
    "linear magnitude": (0.1, (1e-5, 3e-4, 0.002, 0.01, 0.3, 1, 2, 4, 10, 100)),
    "steady share": (0.05, (0.15, 0.3, 0.5, 0.7, 0.9, 1)),
    "steady share in a swing": (0.05, (0.15, 0.3, 0.5, 0.7, 0.9, 1)),
    "fixed-frame share": (0.1, (0.2, 0.35, 0.5, 0.7, 0.9)),
    "speed": (1, (1e-5, 0.001, 0.005, 0.02, 0.1, 0.3, 3, 8, 15, 30, 60, 1000)),
    "calm speed": (0.01, (1e-6, 1e-4, 5e-4, 0.002, 0.1, 0.5, 2, 8)),
    "steady turning": (0.03, (0.1, 0.3, 1, 3, 10)),
    "periodicity when slight": (0.1, (0.3, 0.5, 0.7, 0.9)),
    "constancy when slight": (0.1, (0.3, 0.5, 0.7, 0.9)),
    "noise share when slight": (0.3, (0.001, 0.01, 0.03, 0.1)),
    "noise share when large": (0.01, (0.03, 0.1, 0.3, 0.5)),
    "turning per shaking": (3, (0.002, 0.05, 0.2, 0.6, 1.5, 8, 20, 50, 150, 1000)),
    "tilt error ratio": (0.1, (0.3, 0.6, 0.85, 1, 1.2, 2, 5, 30)),
    "gravity error ratio": (0.1, (0.3, 0.6, 0.85, 1, 1.2, 2, 5, 30)),
}
# What a hypothesis costs before any evidence.
PRIORS = ("other unit", "reversed", "mdps", "mg")
# How often each truth is assumed to occur, as a weight on its examples.
WEIGHTS = {"mg": 0.3, "other": 0.02, "linear": 0.5, "mdps": 0.1, "reversed": 0.1, "alone": 0.3}
PACED_SHARE = 0.4
RIDGE = 0.01  # Keeps the points finite where the cuts never confuse two hypotheses.
G_IN = {"m/s^2": GRAVITY, "g": 1.0, "mg": 1000.0}
RAD_S_IN = {"rad/s": 1.0, "deg/s": math.degrees(1), "mdps": math.degrees(1000)}
# A weight, the index of the true hypothesis, and each hypothesis's evidence and priors.
Example = tuple[float, int, list[tuple[dict[str, float], list[str]]]]


def acceleration_examples(
    rng: np.random.Generator, cut: cuts.Cut, values: np.ndarray, has_gravity: bool
) -> Iterator[Example]:
    motion = Motion(cut.times, values)
    frames: list[FixedFrame | None] = [None]
    if cut.gyro is not None:
        sign = -1 if rng.random() < 0.05 else 1
        frames.append(FixedFrame(Sensor(cut.times, values), Sensor(cut.times, sign * cut.gyro)))
    # The gyroscope's unit is nearly always stated, or clear from its size.
    per_rad_s = rng.choice(list(RAD_S_IN.values())[:2])
    scales = [1.0] if rng.random() < 0.9 else [per_rad_s / each for each in RAD_S_IN.values()]
    others = [("other", rng.choice([0.33, 3.3, 32.17, 64, 256, 4096]))] if has_gravity else []
    for frame in frames:
        possible = hypotheses.possible_scales(frame, scales)
        for written, one_g in [*G_IN.items(), *others]:
            options = {}
            for unit, assumed in G_IN.items():
                g, priors = GRAVITY * assumed / one_g, ["mg"] * (unit == "mg")
                options[unit, True] = evidence.with_gravity(motion, g, frame, possible), priors
                free = evidence.without_gravity(motion, g, frame, possible)
                options[unit, False] = free, priors
            own = evidence.with_gravity(motion, hypotheses.own_gravity(motion), frame, possible)
            options["other", True] = own, ["other unit"]
            weight = WEIGHTS.get(written, 1) * (1 if has_gravity else WEIGHTS["linear"])
            yield weight, list(options).index((written, has_gravity)), list(options.values())


def rotation_examples(cut: cuts.Cut) -> Iterator[Example]:
    assert cut.gyro is not None
    gyro, shaking = Motion(cut.times, cut.gyro), Motion(cut.times, cut.acc).median_spread / GRAVITY
    frame = FixedFrame(Sensor(cut.times, cut.acc), Sensor(cut.times, cut.gyro))
    ratios = {a / b for a in RAD_S_IN.values() for b in RAD_S_IN.values()}
    frame.tilt_error(GRAVITY, [0.0, *ratios, *(-ratio for ratio in ratios)])  # All in one pass.
    contexts = (
        (1.0, shaking, frame, (1, -1)),
        (WEIGHTS["linear"], Motion(cut.times, cut.linear).median_spread / GRAVITY, None, (1,)),
        (WEIGHTS["alone"], None, None, (1,)),
    )
    for weight, beside, test, signs in contexts:
        for written, per_rad_s in RAD_S_IN.items():
            measured = {
                (unit, sign): evidence.rotation(
                    gyro, sign * per_rad_s / assumed, beside, test, GRAVITY
                )
                for unit, assumed in RAD_S_IN.items()
                for sign in signs
            }
            for flip in signs:
                options = [
                    (values, ["mdps"] * (unit == "mdps") + ["reversed"] * (sign != flip))
                    for (unit, sign), values in measured.items()
                ]
                share = WEIGHTS.get(written, 1) * (1 if flip == 1 else WEIGHTS["reversed"])
                yield weight * share, list(measured).index((written, 1)), options


def examples_of(seed: int) -> list[Example]:
    rng = np.random.default_rng(seed)
    cut = cuts.draw(rng, cuts.FITTING_SETS, PACED_SHARE)
    if np.median(np.linalg.norm(cut.linear, axis=1)) > 4 * GRAVITY:  # No arm keeps that up.
        return []
    # Most accelerometers are calibrated to 2%, and a few far worse. Fusion leaves a small bias.
    gain = rng.normal(1, 0.06 if rng.random() < 0.1 else 0.015)
    bias = rng.normal(0, 0.03, 3) * (rng.random() < 0.1)
    if cut.gyro is not None:  # Some gyroscopes have an uncorrected bias, and a few other axes.
        gyro = cut.gyro + np.radians(rng.normal(0, 2, 3)) * (rng.random() < 0.1)
        cut = cut._replace(gyro=np.roll(gyro, int(rng.random() < 0.02), axis=1))
    found = [
        *acceleration_examples(rng, cut, cut.acc * gain, True),
        *acceleration_examples(rng, cut, cut.linear + bias, False),
    ]
    return found if cut.gyro is None else [*found, *rotation_examples(cut)]


def knots_of(name: str) -> list[float]:
    usual, others = KNOTS[name]
    return sorted([usual, *others])


def steps(name: str, values: np.ndarray) -> np.ndarray:
    """For each value, the share that it has covered of each step away from the usual value."""
    knots, logs = np.log(knots_of(name)), np.log(np.maximum(values, 1e-12))
    covered = np.clip((logs[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    return np.where(knots[1:] <= math.log(KNOTS[name][0]), 1 - covered, covered)


def design(examples: list[Example]) -> sparse.csr_array:
    """A sparse matrix with a row for each hypothesis, and a column for each step and prior."""
    options = [option for _, _, each in examples for option in each]
    blocks = []
    for name in KNOTS:
        values = np.array([measured.get(name, KNOTS[name][0]) for measured, _ in options])
        blocks.append(sparse.csr_array(steps(name, values).astype(np.float32)))
    priors = np.array([[name in own for name in PRIORS] for _, own in options], np.float32)
    return sparse.hstack([*blocks, sparse.csr_array(priors)], format="csr")


def fit(examples: list[Example]) -> np.ndarray:
    """The cost of each step and prior."""
    matrix = design(examples)
    weights, truths, counts = np.array([(w, truth, len(each)) for w, truth, each in examples]).T
    counts = counts.astype(int)
    starts = np.cumsum(counts) - counts
    truths = starts + truths.astype(int)
    is_real = np.arange(counts.max()) < counts[:, None]

    def loss(costs: np.ndarray) -> tuple[float, np.ndarray]:
        scores, table = -(matrix @ costs), np.full(is_real.shape, -np.inf)
        table[is_real] = scores
        totals = special.logsumexp(table, axis=1)
        slopes = -(np.exp(table - totals[:, None]) * weights[:, None])[is_real]
        slopes[truths] += weights
        value = weights @ (totals - scores[truths]) + RIDGE * costs @ costs
        return value, slopes @ matrix + 2 * RIDGE * costs

    size = matrix.shape[1]
    bounds, limits = [(0, None)] * size, {"maxiter": 400}
    return optimize.minimize(loss, np.ones(size), jac=True, bounds=bounds, options=limits).x


def source(costs: np.ndarray) -> str:
    lines = [
        '"""What each value of the evidence costs a hypothesis, in points.',
        "",
        "A table maps a value to its cost. Costs are interpolated between the values on a log",
        "scale, and stay level past the ends. One point makes a hypothesis e times less likely.",
        "",
        "Written by `python experiments/units/fit.py`, which fits them on cuts of real recordings.",
        '"""',
        "",
        "# fmt: off",
        "COSTS: dict[str, dict[float, float]] = {",
    ]
    for name in KNOTS:
        knots = knots_of(name)
        own, costs = np.split(costs, [len(knots) - 1])
        points = (steps(name, np.array(knots)) @ own).round(1)
        if name.endswith("ratio"):  # A ratio of 1 says nothing, and less speaks for a hypothesis.
            points = (points - points[knots.index(1)]).round(1)
        cells = [f"{knot:g}: {point:g}" for knot, point in zip(knots, points, strict=True)]
        rows = (", ".join(cells[at : at + 7]) for at in range(0, len(cells), 7))
        lines += [f'    "{name}": {{', *(f"        {row}," for row in rows), "    },"]
    priors = json.dumps(dict(zip(PRIORS, costs.round(1).tolist(), strict=True)))
    lines += ["}", "# What a rarer kind of hypothesis costs before any evidence."]
    return "\n".join([*lines, f"PRIORS = {priors}", "# fmt: on", ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=4000)
    parser.add_argument("--cache", type=Path, help="Keeps the evidence, so that a run can resume.")
    arguments = parser.parse_args()
    cache = arguments.cache
    by_cut = (
        list(map(json.loads, cache.read_text().splitlines())) if cache and cache.exists() else []
    )
    for seed in range(len(by_cut), arguments.cuts):
        by_cut.append(examples_of(seed))
        if cache:
            with cache.open("a") as stream:
                stream.write(json.dumps(by_cut[-1]) + "\n")
    POINTS.write_text(source(fit([e for each in by_cut[: arguments.cuts] for e in each])))


if __name__ == "__main__":
    main()

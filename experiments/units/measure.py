"""Measures how often the unit rules misread a cut of real data, and how often they ask.

    python experiments/units/measure.py --cuts=3000 --out=experiments/results/units.json

Each cut is written in random units, which its header omits, states or misstates. A question is
answered as the file's writer would. The rules of data version 2 read the same cuts.
"""

import argparse
import itertools
import json
import math
import re
import shlex
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cuts
import numpy as np
import pandas as pd

from harjax import HarjaxError, Recording
from harjax.compat import DATA_VERSION
from harjax.data.channels import GRAVITY
from harjax.reading.assemble import read_frame
from harjax.reading.options import ReadOptions

DEGREE = math.radians(1)
SCALES = {
    **{"m/s^2": 1, "g": GRAVITY, "mg": GRAVITY / 1000, "g/4096": GRAVITY / 4096},
    **{"rad/s": 1, "deg/s": DEGREE, "mdps": DEGREE / 1000, "deg/s/16.4": DEGREE / 16.4},
}
# A choice is listed more than once to be drawn more often.
ACC_UNITS = ("m/s^2", "m/s^2", "m/s^2", "g", "g", "g", "mg", "g/4096")
GYRO_UNITS = ("rad/s", "rad/s", "rad/s", "deg/s", "deg/s", "deg/s", "mdps")
CONTENTS = (
    "acc gyro",
    "acc gyro",
    "acc gyro",
    "acc",
    "acc",
    "linear_acc gyro",
    "linear_acc",
    "gyro",
)
HEADERS = ("none", "none", "none", "right", "right", "wrong")
OUTCOMES = ("right", "right after a question", "bad advice", "misread")
MAX_QUESTIONS = 3
# Rounding to whole counts or mg moves a value by less than this, in m/s² or rad/s.
TOLERANCES = {"acc": 0.006, "linear_acc": 0.006, "gyro": 0.0006}


class Trial:
    """One cut as a table, with the truth about it."""

    def __init__(self, seed: int, datasets: Sequence[str]) -> None:
        rng = np.random.default_rng(seed)
        cut = cuts.draw(rng, datasets)
        possible = [c for c in CONTENTS if cut.gyro is not None or "gyro" not in c]
        self.content, self.header = str(rng.choice(possible)), str(rng.choice(HEADERS))
        signals: dict[str, Any] = {"acc": cut.acc, "linear_acc": cut.linear, "gyro": cut.gyro}
        self.dataset, self.truth = cut.dataset, {k: signals[k] for k in self.content.split()}
        self.units = {"acc": str(rng.choice(ACC_UNITS)), "gyro": str(rng.choice(GYRO_UNITS))}
        is_counts = self.units["acc"] == "g/4096"
        if is_counts:
            self.units["gyro"], self.header = "deg/s/16.4", "none"
        stated = {kind: unit * (self.header != "none") for kind, unit in self.units.items()}
        if self.header == "wrong" and "acc" in self.truth:  # Only gravity could show a wrong unit.
            stated["acc"] = "g" if self.units["acc"] != "g" else "m/s^2"
        self.frame = pd.DataFrame({"time (s)": cut.times})
        self._write(rng, stated, is_counts)

    def _write(self, rng: np.random.Generator, stated: dict[str, str], is_counts: bool) -> None:
        for name, values in self.truth.items():
            kind = name.removeprefix("linear_")
            title = name if rng.random() < 0.5 else kind  # Many files call linear acceleration acc.
            is_integer = is_counts or (self.units[kind] == "mg" and rng.random() < 0.5)
            written = (values / SCALES[self.units[kind]]).round(0 if is_integer else 6)
            unit = f" ({stated[kind]})" * bool(stated[kind])
            self.frame[[f"{title}_{axis}{unit}" for axis in "xyz"]] = written

    def is_right(self, recording: Recording) -> bool:
        for name, values in self.truth.items():
            if name not in recording.sensors:
                return False
            sensor = recording.sensors[name]
            rows = np.searchsorted(self.frame["time (s)"], sensor.times - 1e-3)
            if np.abs(sensor.values - values[rows]).max() > TOLERANCES[name]:
                return False
        return True

    def answer(self, message: str) -> dict[str, Any] | None:
        """The true ones among the flags that a message offers, or None if a flag has none."""
        advice = shlex.split(re.split(r"[Gg]ive ", message)[-1].removesuffix("."))
        offers = [word[2:].rstrip(",").partition("=")[::2] for word in advice if word[:2] == "--"]
        flags = {}
        for flag, group in itertools.groupby(offers, key=lambda offer: offer[0]):
            flags[flag] = next(filter(None, (self._true(flag, value) for _, value in group)), None)
        return flags if flags and all(flags.values()) else None

    def _true(self, flag: str, value: str) -> str:
        """The value with its blanks filled in, or "" if it is false."""
        if flag == "gravity":
            return value * (value == ("yes" if "acc" in self.truth else "no"))
        parts = []
        for kind, _, unit in (part.partition("=") for part in value.split(",")):
            true = self.units.get(kind.removeprefix("linear_"), "")
            filled = unit.replace("COUNTS", true.rpartition("/")[2]).replace("UNIT", true)
            if filled.lstrip("+") != true:
                return ""
            parts.append(f"{kind}={filled}")
        return ",".join(parts)

    def outcome(self, version: int) -> tuple[str, list[str]]:
        """One of OUTCOMES, and the messages on the way."""
        flags: dict[str, Any] | None = {}
        messages: list[str] = []
        while flags is not None and len(messages) <= MAX_QUESTIONS:
            try:
                recording = read_frame(self.frame, ReadOptions(version=version, **flags))
            except HarjaxError as error:
                messages.append(str(error))
                answer = self.answer(str(error))
                flags = answer and flags | answer
            else:
                if not self.is_right(recording):
                    return "misread", [*messages, *recording.notes]
                return OUTCOMES[bool(messages)], messages
        return "bad advice", messages


def run(seed: int, datasets: Sequence[str]) -> dict[str, Any]:
    trial = Trial(seed, datasets)
    (now, messages), (before, _) = trial.outcome(DATA_VERSION), trial.outcome(2)
    facts = {"dataset": trial.dataset, "content": trial.content, "header": trial.header}
    return {
        "seed": seed,
        **facts,
        "units": trial.units,
        "now": now,
        "before": before,
        "said": messages,
    }


def summary(rows: list[dict[str, Any]]) -> dict[str, Any]:
    def counts(own: list[dict[str, Any]]) -> dict[str, list[int]]:
        tallies = {rules: Counter(row[rules] for row in own) for rules in ("now", "before")}
        return {rules: [tally[outcome] for outcome in OUTCOMES] for rules, tally in tallies.items()}

    def split(key: str) -> dict[str, Any]:
        names = sorted({row[key] for row in rows})
        return {name: counts([row for row in rows if row[key] == name]) for name in names}

    at_once = Counter((row["before"] == "right", row["now"] == "right") for row in rows)
    return {
        "seeds": [rows[0]["seed"], rows[-1]["seed"]],
        "outcomes": OUTCOMES,
        "all": counts(rows),
        "by_dataset": split("dataset"),
        "by_content": split("content"),
        "right_at_once_only_now": at_once[False, True],
        "right_at_once_only_before": at_once[True, False],
        "failed_seeds": [row["seed"] for row in rows if row["now"] in OUTCOMES[2:]],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=3000)
    parser.add_argument("--first_seed", type=int, default=9_000_000)
    parser.add_argument("--fitting_sets", action="store_true", help="Use these, not the test sets.")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--cache", type=Path, help="Keeps each outcome, so that a run can resume.")
    arguments, began = parser.parse_args(), time.process_time()
    cache, first = arguments.cache, arguments.first_seed
    datasets = cuts.FITTING_SETS if arguments.fitting_sets else cuts.TEST_SETS
    rows = list(map(json.loads, cache.read_text().splitlines())) if cache and cache.exists() else []
    for seed in range(first + len(rows), first + arguments.cuts):
        rows.append(run(seed, datasets))
        if cache:
            with cache.open("a") as stream:
                stream.write(json.dumps(rows[-1]) + "\n")
    result = summary(rows) | {"cpu_seconds": round(time.process_time() - began)}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in result.items())
    arguments.out.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()

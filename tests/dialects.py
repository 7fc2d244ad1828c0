"""Writes the bundled watch's motion in random dialects, and reads it back as a user would.

    python tests/dialects.py 2000 experiments/results/reading_dialects.json 200000

A refusal is answered as its message advises. Where that offers alternatives or leaves a blank,
the answer is the one that the file's writer would know.
"""

import datetime
import functools
import gzip
import json
import re
import shlex
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

import harjax

G, DEGREE = 9.80665, np.pi / 180
PACES = {"still": (0.005, 0.02), "gentle": (0.1, 0.4), "real": (1, 1), "violent": (1.4, 2.0)}
ACC_UNITS = {"m/s^2": 1, "g": G, "mg": G / 1000, "g/2048": G / 2048, "g/16384": G / 16384}
GYRO_UNITS = {"rad/s": 1, "deg/s": DEGREE, "mdps": DEGREE / 1000, "deg/s/16.4": DEGREE / 16.4}
CLOCKS = "s ms us unix_ms unix_ns iso offset day_first whole_seconds bursts rounded back wrap none"
LAYOUTS = "csv semicolons spaces gzip two_rows long folder records nested headerless core_motion"
CONTENTS = ("acc gyro", "acc gyro", "acc gyro", "acc", "linear gyro", "linear", "gyro")
START = datetime.datetime(2021, 10, 31, 2, 59, 57)


@functools.cache
def watch_sets():
    with np.load(Path(harjax.__file__).parent / "datasets/bundled/watch.npz") as arrays:
        values = arrays["counts"] * arrays["scale"] * [-1, -1, -1, 1, 1, 1]
        return [x for x in np.split(values, np.cumsum(arrays["lengths"])[:-1]) if len(x) > 1100]


@functools.cache
def _curves(index):
    """Gravity, linear acceleration and rotation, as functions of time."""
    acc, gyro = (np.ascontiguousarray(part) for part in np.split(watch_sets()[index], 2, axis=1))
    turns = Rotation.from_quat(offlineVQF(gyro, acc, None, 0.02)["quat6D"][:, [1, 2, 3, 0]])
    gravity = turns.inv().apply([0, 0, G])
    return [CubicSpline(np.arange(len(acc)) / 50, x) for x in (gravity, acc - gravity, gyro)]


def motion(rng, stretch, times):
    """The same movement at another pace: turning grows with it, and shaking with its square."""
    pace = rng.uniform(*PACES[stretch])
    at = rng.uniform(1, 21 - pace * times[-1]) + pace * times
    gravity, linear, gyro = (curve(at) for curve in _curves(rng.integers(len(watch_sets()))))
    linear = linear * pace**2 + rng.normal(0, rng.uniform(0.01, 0.06), linear.shape)
    gyro = (
        gyro * pace + rng.normal(rng.normal(0, 0.4, 3), rng.uniform(0.04, 0.2), gyro.shape) * DEGREE
    )
    return gravity * rng.uniform(0.98, 1.02), linear, gyro


def stamps(clock, times, rate):
    def dates(layout, seconds=times):
        return [(START + datetime.timedelta(seconds=t)).strftime(layout) for t in seconds]

    count = np.arange(len(times))
    return {
        "s": lambda: times.round(6),
        "ms": lambda: (times * 1e3 + 5000).round().astype(int),
        "us": lambda: (times * 1e6 + 7e7).round().astype(int),
        "unix_ms": lambda: (times * 1e3 + 1.7e12).round().astype(int),
        "unix_ns": lambda: (times * 1e9).round().astype(int) + 17 * 10**17,
        "iso": lambda: dates("%Y-%m-%dT%H:%M:%S.%f"),
        "offset": lambda: dates("%Y-%m-%dT%H:%M:%S.%f+0200[Europe/Paris]"),
        "day_first": lambda: dates("%d/%m/%Y %H:%M:%S.%f"),
        "whole_seconds": lambda: dates("%Y-%m-%dT%H:%M:%S"),
        "bursts": lambda: (count // 5 * 5 / rate + count % 5 * 0.001).round(4),
        "rounded": lambda: times.round(2),
        "back": lambda: dates("%Y-%m-%dT%H:%M:%S.%f", times - 3600 * (times >= 3)),
        "wrap": lambda: (times * 1e6 + 2**32 - 2e6).round().astype(int) % 2**32,
        "none": lambda: None,
    }[clock]()


class Dialect:
    """`truth` is the right reading, and `known` the flags that the writer could supply."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def pick(choices):
            return list(choices)[rng.integers(len(choices))]

        self.stretch, self.clock = pick(PACES), pick(CLOCKS.split())
        self.layout, self.content = pick(LAYOUTS.split()), pick(CONTENTS)
        self.rate = pick([20, 25, 30, 50, 64, 100, 128])
        self.times = np.arange(self.rate * rng.integers(5, 10)) / self.rate
        gravity, linear, gyro = motion(rng, self.stretch, self.times)
        while np.median(np.linalg.norm(linear, axis=1)) > 4 * G:  # Past what an arm can keep up.
            gravity, linear, gyro = motion(rng, self.stretch, self.times)
        tilting = np.linalg.norm(gravity.std(axis=0)) > 0.3 * G and self.content == "acc gyro"
        units = {
            "acc": pick([*ACC_UNITS, "g", "m/s^2"]),
            "gyro": pick(["rad/s", "deg/s"] * 2 + ["mdps"]),
        }
        if "g/" in units["acc"]:
            units["gyro"] = "deg/s/16.4"
        self.stating = pick(["none", "none", "right", "wrong"])
        said = {
            k: "" if self.stating == "none" or "g/" in units["acc"] else u for k, u in units.items()
        }
        # A wrong unit or sign is written only where the samples could show it.
        if self.stating == "wrong" and "acc" in self.content and said["acc"]:
            said["acc"] = "g" if units["acc"] != "g" else "m/s^2"
        self.reversed = tilting and self.layout != "core_motion" and rng.random() < 0.15
        self.ios = self.content != "gyro" and rng.random() < 0.15
        self.flags = {"platform": "ios"} if self.ios else {}
        acc = linear if "linear" in self.content else gravity + linear
        self.truth = {"linear_acc" if "linear" in self.content else "acc": acc, "gyro": gyro}
        written = {
            "acc": acc / ACC_UNITS[units["acc"]] * (-1 if self.ios else 1),
            "gyro": gyro / GYRO_UNITS[units["gyro"]] * (-1 if self.reversed else 1),
        }
        digits = 0 if "g/" in units["acc"] else 5
        self.sensors = {k: (written[k].round(digits), said[k]) for k in written}
        for absent in {"acc": ["gyro"], "linear": ["gyro"], "gyro": ["acc"]}.get(self.content, []):
            del self.sensors[absent], self.truth[absent]
        # With no gyroscope, nothing tells a free swing of 1 g from gravity but its name.
        if self.content == "linear" and np.linalg.norm(linear, axis=1).mean() > 0.9 * G:
            self.sensors = {"linear_acc": self.sensors["acc"]}
        if self.layout == "core_motion":
            self.flags, self.truth = {}, {"acc": gravity + linear, "gyro": gyro}
            parts = {"gravity": -gravity / G, "rotationRate": gyro, "userAcceleration": -linear / G}
            self.sensors = {name: (values.round(5), "") for name, values in parts.items()}
            units = {"acc": "g", "gyro": "rad/s"}
        self.known = {
            "units": units,
            "rate": str(self.rate),
            "gravity": "no" if "linear_acc" in self.truth else "yes",
            "time_unit": {"ms": "ms", "us": "us", "wrap": "us"}.get(self.clock, "s"),
        }

    def __repr__(self):
        facts = (self.stretch, self.clock, self.layout, self.content, self.stating, self.rate)
        return f"{facts} {self.known['units']} reversed={self.reversed}"

    def write(self, folder):
        clock = stamps(self.clock, self.times, self.rate)
        timed = {} if clock is None else {"time": np.asarray(clock).tolist()}

        def triad(name, prefix):
            values, unit = self.sensors[name]
            titles = (f"{prefix}{axis}" + f" ({unit})" * bool(unit) for axis in "xyz")
            return dict(zip(titles, values.T.tolist(), strict=True))

        def text(columns, separator=","):
            rows = [columns, *zip(*columns.values(), strict=True)]
            return "".join(separator.join(map(str, row)) + "\n" for row in rows)

        wide = timed | {k: v for name in self.sensors for k, v in triad(name, f"{name}.").items()}
        path, content, count = folder / "take.csv", text(wide), len(self.times)
        stated = any(unit for _, unit in self.sensors.values())
        if self.layout == "semicolons":
            content = re.sub(r"(?<=\d)\.(?=\d)", ",", text(wide, ";"))
        elif self.layout == "spaces":
            content = text(wide, "\t" if stated or self.clock == "day_first" else " ")
        elif self.layout == "two_rows":
            upper = [""] * len(timed) + [cell for name in self.sensors for cell in (name, "", "")]
            lower = [title.rpartition(".")[2] for title in wide]
            content = "\n".join([",".join(upper), ",".join(lower), content.partition("\n")[2]])
        elif self.layout == "long" and not stated:
            parts = [
                text(timed | {"sensor": [n] * count} | triad(n, "")).splitlines(True)
                for n in self.sensors
            ]
            content = parts[0][0] + "".join(map("".join, list(zip(*parts, strict=True))[1:]))
        elif self.layout == "folder":
            for name in self.sensors:
                (folder / f"{name}.csv").write_text(text(timed | triad(name, "")))
            return folder
        elif self.layout == "records":
            content = json.dumps(
                [dict(zip(wide, row, strict=True)) for row in zip(*wide.values(), strict=True)]
            )
        elif self.layout == "nested" and not stated:
            content = json.dumps(
                {"data": timed | {n: v.tolist() for n, (v, _) in self.sensors.items()}}
            )
        elif self.layout == "headerless":
            content = content.partition("\n")[2]
        path.write_bytes(
            gzip.compress(content.encode(), 1) if self.layout == "gzip" else content.encode()
        )
        return path

    def follow(self, message):
        """The flags that `message` advises, or None if the right one is not among them."""
        advice = re.split(r"[Gg]ive ", message)[-1].removesuffix(".")
        guesses = re.findall(r"SENSOR(\d?) is (\w+)", advice)
        if any(list(self.sensors)[int(number or 1) - 1] != kind for number, kind in guesses):
            advice = advice.partition(". If ")[0]
        offered = {}
        for word in shlex.split(advice):
            if word.startswith("--"):
                flag, _, value = word[2:].removesuffix(",").partition("=")
                offered.setdefault(flag, []).append(value)
        flags = {}
        for flag, values in offered.items():
            filled = [self._filled(flag, value) for value in values]
            flags[flag] = (
                filled[0]
                if len(filled) == 1
                else next((v for v in filled if self._is_true(flag, v)), None)
            )
        return flags if flags and None not in flags.values() else None

    def _filled(self, flag, value):
        if flag == "columns":
            for number, name in enumerate(self.sensors, 1):
                value = re.sub(rf"SENSOR({number})?_", f"{name}_", value)
        if flag == "units":
            for kind, unit in self.known["units"].items():
                value = re.sub(rf"(?<={kind}=)({unit.rpartition('/')[0]}/COUNTS|UNIT)", unit, value)
        return value.replace("HZ", self.known["rate"])

    def _is_true(self, flag, value):
        if flag == "units":
            pairs = (part.split("=") for part in value.split(","))
            sign = "-" if self.reversed else "+"
            known = self.known["units"]
            return all(
                unit.removeprefix(sign) == known[kind.removeprefix("linear_")]
                for kind, unit in pairs
            )
        return self.known.get(flag) == value

    def fault(self, recording):
        """How `recording` differs from the truth, or ""."""
        for name, values in self.truth.items():
            sensor = recording.sensors.get(name)
            if sensor is None or sensor.values.shape != values.shape:
                return f"{name} is missing or cut, among {list(recording.sensors)}"
            # Counts are rounded, and so are worth half of one.
            if np.abs(sensor.values - values).max() > (0.0006 if name == "gyro" else 0.003):
                ratio = np.sum(sensor.values * values) / np.sum(values**2)
                return f"{name} is {ratio:.3g} times what it should be"
            if np.abs(sensor.times - sensor.times[0] - self.times).max() > 0.011:
                return f"{name} has the wrong times"
            if abs(sensor.rate_hz / self.rate - 1) > 0.01:
                return f"{name} has the rate {sensor.rate_hz:.4g}"
        return ""


def outcome(seed):
    """One of right, right after advice, bad advice and misread; and what was said."""
    dialect, said = Dialect(seed), []
    with tempfile.TemporaryDirectory() as folder:
        path, flags = dialect.write(Path(folder)), dialect.flags
        while len(said) < 4:
            try:
                recording = harjax.read_recording(path, **flags)
            except harjax.HarjaxError as error:
                said.append(str(error).replace(folder, ""))
                if (advised := dialect.follow(said[-1])) is None:
                    break
                flags = flags | advised
            else:
                if fault := dialect.fault(recording):
                    return "misread", [dialect, fault, *said, *recording.notes]
                return "right after advice" if said else "right", [dialect, *said]
    return "bad advice", [dialect, *said]


def main(count, out, first=0):
    seeds, began = range(int(first), int(first) + int(count)), time.process_time()
    results = {seed: outcome(seed) for seed in seeds}
    by_stretch = {stretch: Counter() for stretch in PACES}
    for seed, (result, story) in results.items():
        by_stretch[story[0].stretch][result] += 1
        if not result.startswith("right"):
            print(seed, result, *story, sep="\n  ")
    totals = Counter(result for result, _ in results.values())
    summary = {
        "seeds": [seeds[0], seeds[-1]],
        "outcomes": {
            k: totals[k] for k in ("right", "right after advice", "bad advice", "misread")
        },
        "by_stretch": by_stretch,
        "questions_asked": Counter(
            len(s) - 1 for r, s in results.values() if r == "right after advice"
        ),
        "failed_seeds": [s for s, (result, _) in results.items() if not result.startswith("right")],
        "cpu_seconds": round(time.process_time() - began),
    }
    Path(out).write_text(json.dumps(summary, indent=1) + "\n")
    print(json.dumps(summary))


if __name__ == "__main__":
    main(*sys.argv[1:])

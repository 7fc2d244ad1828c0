"""Measures `harjax predict everyday` on a generated day and week: 100 Hz, as CSV with dates.

    python experiments/benchmark/week.py            # writes experiments/results/week.json
    python experiments/benchmark/week.py week.csv   # only generates that file, at 20 Hz

The week takes 2.6 GB at 100 Hz. Its wearer rests, and moves from 09:00 to 11:00. The device lies
on a table for all of day 2, the clocks go forward on day 4, and day 5 lacks 13:00 to 18:00. The
signal is made up, so it tests the accounting of time and says nothing of the model's accuracy.
"""

import csv
import datetime as dt
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

RESULT = Path(__file__).parents[1] / "results/week.json"
ZONE, RATE = "Europe/London", 100
START = dt.datetime(2025, 3, 27, tzinfo=ZoneInfo(ZONE))
_PLACE = b"YYYY-MM-DD HH:MM"


def minute_of(state: str, rate: int) -> bytes:
    """One minute of rows in g, with a place for the date, hour and minute."""
    t = np.arange(60 * rate)[:, None] / rate
    hertz, size = {"table": (0.0, 0.0), "rest": (0.25, 0.03), "moving": (1.8, 0.35)}[state]
    values = np.random.default_rng(0).normal([0.1, 0.2, 0.97], 0.004, (len(t), 3))
    values += size * np.sin(2 * np.pi * hertz * t + np.arange(3)) * [0.4, 0.3, 1]
    line = _PLACE + b":%06.3f,%.4f,%.4f,%.4f\n"
    return b"".join(line % tuple(row) for row in np.hstack([t, values]))


def generate(path: Path, days: int, rate: int) -> dict[str, dict[str, int]]:
    """Writes the file in local time, and gives the true minutes of each date."""
    texts = {state: minute_of(state, rate) for state in ("table", "rest", "moving")}
    truth: dict[str, dict[str, int]] = {}
    with path.open("wb") as stream:
        stream.write(b"time,acc_x (g),acc_y (g),acc_z (g)\n")
        now = START
        while (day := (now.date() - START.date()).days + 1) <= days:
            state = "table" if day == 2 else "moving" if 9 <= now.hour < 11 else "rest"
            kind = "not_worn" if state == "table" else "wear"
            if day == 5 and 13 <= now.hour < 18:
                kind = "missing"
            else:
                stream.write(texts[state].replace(_PLACE, f"{now:%Y-%m-%d %H:%M}".encode()))
            truth.setdefault(str(now.date()), {"wear": 0, "not_worn": 0, "missing": 0})[kind] += 1
            now = (now.astimezone(dt.UTC) + dt.timedelta(minutes=1)).astimezone(START.tzinfo)
    return truth


def measure(days: int, folder: Path) -> dict[str, Any]:
    path, summary = folder / "wear.csv", folder / "days.csv"
    truth = generate(path, days, RATE)
    outputs = {"out": folder / "timeline.csv", "summary": summary, "report": folder / "days.html"}
    command = [sys.executable, "-m", "harjax", "predict", "everyday", str(path)]
    command += [f"--timezone={ZONE}", *(f"--{flag}={file}" for flag, file in outputs.items())]
    began = time.perf_counter()
    with subprocess.Popen(command) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    with summary.open(newline="") as stream:
        found = {row["date"]: row for row in csv.DictReader(stream)}
    if found.keys() != truth.keys():
        sys.exit(f"The summary has the dates {', '.join(found)}.")
    errors = [
        abs(float(found[date][f"{kind}_minutes"]) - minutes)
        for date, kinds in truth.items()
        for kind, minutes in kinds.items()
    ]
    return {
        "days": days,
        "file_gb": round(path.stat().st_size / 1e9, 2),
        "wall_seconds": round(seconds, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_gb": round(usage.ru_maxrss * 1024 / 1e9, 2),
        "worst_error_minutes": round(max(errors), 2),
    }


def main() -> None:
    if sys.argv[1:]:
        generate(Path(sys.argv[1]), 7, 20)
        return
    with tempfile.TemporaryDirectory() as folder:
        runs = [measure(days, Path(folder)) for days in (1, 7)]
    # Only now, since a child's peak memory starts from its parent's.
    from harjax.training.devices.local import hardware

    content = {
        "command": "python experiments/benchmark/week.py",
        "hardware": hardware(),
        "runs": runs,
    }
    RESULT.write_text(json.dumps(content, indent=1) + "\n")
    print(json.dumps(content, indent=1))


if __name__ == "__main__":
    main()

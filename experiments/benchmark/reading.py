"""Times the reading of a long CSV with dates in pieces, and measures its memory.

    python experiments/benchmark/reading.py experiments/results/reading_speed.json

Each file is read in a process of its own. Times are CPU seconds, and leave out the imports.
"""

import gzip
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from harjax.reading.chunks import read_chunks
from harjax.reading.options import ReadOptions

_HOUR = 360_000  # Rows, at 100 Hz.


def write(path: Path, hours: int) -> None:
    samples = np.random.default_rng(0).normal([0, 0, 1], 0.05, (_HOUR, 3))
    ends = [",{:.4f},{:.4f},{:.4f}\n".format(*sample) for sample in samples.tolist()]
    with gzip.open(path, "wt", 1) if path.suffix == ".gz" else path.open("w") as stream:
        stream.write("time,acc_x,acc_y,acc_z\n")
        for hour in range(hours):
            ticks = (hour * _HOUR + np.arange(_HOUR)) * np.timedelta64(10, "ms")
            stamps = np.datetime_as_string(np.datetime64("2024-01-01") + ticks).tolist()
            stream.write("".join(map(str.__add__, stamps, ends)))


def measure(path: Path) -> dict[str, float]:
    began = time.process_time()
    rows = sum(len(piece.sensors["acc"].times) for piece in read_chunks(path, ReadOptions()))
    speed = rows / (time.process_time() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"rows": rows, "rows_per_cpu_second": round(speed, -4), "peak_mb": round(peak)}


def main(out: str) -> None:
    results = {}
    for name, hours in (("4h.csv", 4), ("16h.csv", 16), ("4h.csv.gz", 4)):
        context = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
            pool.apply(write, (Path(folder, name), hours))
            results[name] = pool.apply(measure, (Path(folder, name),))
    Path(out).write_text(json.dumps(results, indent=1) + "\n")
    print(json.dumps(results))


if __name__ == "__main__":
    main(sys.argv[1])

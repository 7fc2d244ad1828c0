"""Times the listing of a study's folder, to show that it grows in step with the files.

    python experiments/benchmark/listing.py experiments/results/listing.json

Each subject has a folder with one recording and a note. Times are CPU seconds.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from harjax.inference.folders import recordings_in
from harjax.reading.options import ReadOptions

FILES = (2_000, 20_000)
RECORDING = "time,acc_x,acc_y,acc_z\n" + "".join(f"{n / 50},0.1,0.2,9.8\n" for n in range(100))


def measure(files: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for subject in range(files // 2):
            Path(folder, f"p{subject}").mkdir()
            Path(folder, f"p{subject}", "wrist.csv").write_text(RECORDING)
            Path(folder, f"p{subject}", "notes.txt").write_text("Worn on the left.")
        began = time.process_time()
        listing = recordings_in(Path(folder), ReadOptions())
        seconds = time.process_time() - began
    assert len(listing.recordings) + len(listing.left_out) == files
    return round(seconds, 2)


if __name__ == "__main__":
    result = json.dumps({"cpu_seconds_by_files": {files: measure(files) for files in FILES}})
    Path(sys.argv[1]).write_text(result + "\n")
    print(result)

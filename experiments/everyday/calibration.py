"""Compares autocalibration and ENMO with actipy's, on wrist recordings given a known error.

    pip install actipy
    python experiments/everyday/calibration.py

One wristband rarely rests in enough poses within an exam. So each recording is followed by two
hours of made-up rest in random poses, and then the whole gets a random offset and gain.
"""

import warnings

import daily_life
import numpy as np
import pandas as pd
from actipy.processing import calibrate_gravity
from measuring import write

import harjax
from harjax.data.channels import GRAVITY
from harjax.data.recording import Sensor

_RECORDINGS, _POSES, _POSE_SECONDS = 8, 120, 60
_NOISE, _OFFSET, _GAIN = 0.004, 0.04, 0.03  # Deviations, in g and as a share.


def _enmo_mg(acc: np.ndarray) -> float:
    return round(1000 * float(np.maximum(np.linalg.norm(acc, axis=1) - 1, 0).mean()), 2)


def compare(acc: Sensor, rng: np.random.Generator) -> dict[str, float]:
    rate = round(acc.rate_hz)
    poses = rng.normal(size=(_POSES, 3))
    poses /= np.linalg.norm(poses, axis=1, keepdims=True)
    rest = rng.normal(np.repeat(poses, _POSE_SECONDS * rate, axis=0), _NOISE)
    true = np.vstack([acc.values / GRAVITY, rest])
    measured = rng.normal(0, _OFFSET, 3) + rng.normal(1, _GAIN, 3) * true
    times = np.arange(len(true)) / rate
    frame = pd.DataFrame(measured, pd.to_datetime(times, unit="s"), ["x", "y", "z"])
    corrected, info = calibrate_gravity(frame)
    recording = harjax.Recording({"acc": Sensor(times, (GRAVITY * measured).astype(np.float32))})
    day = harjax.predict_recording("everyday", recording, assume_worn=True).summary().iloc[0]
    return {
        "before_the_error": _enmo_mg(true),
        "uncalibrated": _enmo_mg(measured),
        "actipy": _enmo_mg(corrected.to_numpy()),
        "harjax": day["enmo_mg"],
        "both_calibrated": bool(info["CalibOK"] and day["calibrated"]),
    }


def main() -> None:
    warnings.simplefilter("ignore", harjax.HarjaxWarning)
    rng, runs = np.random.default_rng(0), []
    for source, _ in zip(daily_life.exams(), range(_RECORDINGS), strict=False):
        runs.append(compare(source.acc, rng))
        print(runs[-1], flush=True)
    write("calibration", {"enmo_mg": runs})


if __name__ == "__main__":
    main()

"""Cuts of real recordings, with and without gravity, to fit and to test the unit rules."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from harjax.data.channels import GRAVITY, columns_by_sensor
from harjax.datasets.loading import open_dataset

# No person is in both groups. A set is listed twice to be drawn twice as often.
FITTING_SETS = ("watch", "hapt12", "dsads", "dsads", "umafall")
TEST_SETS = ("fallalld12", "lien", "selfback", "wisdm2019")
SECONDS = (3, 5, 8, 12, 20, 30)
RATES_HZ = (12.5, 20, 25, 50, 100)
# Real data has few extremes, so some of the fitting cuts are slowed down or sped up by these.
PACES = ((0.005, 0.02), (0.1, 0.4), (0.4, 1.0), (1.2, 2.0), (1.4, 2.0))
_CONTEXT_SECONDS = 10  # Lets the estimate of gravity settle before the cut begins.
_GRAVITY_CUTOFF_HZ = 0.3  # As in UCI HAR.


class Cut(NamedTuple):
    """`acc` and `linear` are in m/s², and `gyro` in rad/s or None."""

    dataset: str
    times: np.ndarray
    acc: np.ndarray
    linear: np.ndarray
    gyro: np.ndarray | None


@functools.cache
def _opened(name: str) -> tuple[list[np.ndarray], list[tuple[list[int], list[int] | None]], float]:
    dataset = open_dataset(name)
    assert isinstance(dataset.content, list)
    sensors = columns_by_sensor(dataset.channels)
    pairs = [
        (columns, sensors.get(sensor.replace("acc", "gyro")))
        for sensor, columns in sensors.items()
        if sensor.startswith("acc")
    ]
    tracks = [track.x for track in dataset.content if len(track.x) > SECONDS[1] * dataset.rate_hz]
    return tracks, pairs, dataset.rate_hz


def draw(rng: np.random.Generator, datasets: Sequence[str], paced_share: float = 0.0) -> Cut:
    """A cut from a random place, at a random rate. `paced_share` of them change their pace."""
    name = str(rng.choice(datasets))
    tracks, pairs, rate = _opened(name)
    track = tracks[rng.integers(len(tracks))]
    acc_columns, gyro_columns = pairs[rng.integers(len(pairs))]
    is_paced = gyro_columns is not None and rng.random() < paced_share
    pace = rng.uniform(*PACES[rng.integers(len(PACES))]) if is_paced else 1.0
    length = min(int(np.ceil(rng.choice(SECONDS) * pace * rate)) + 1, len(track))
    first = int(rng.integers(len(track) - length + 1))
    margin = round(_CONTEXT_SECONDS * rate)
    before = min(first, margin)
    context = np.asarray(track[first - before : first + length + margin], np.float64)
    acc = np.ascontiguousarray(context[:, acc_columns])
    gyro = None if gyro_columns is None else np.ascontiguousarray(context[:, gyro_columns])
    if gyro is not None and (is_paced or rng.random() < 0.6):
        gravity = _fused_gravity(acc, gyro, rate)
    else:
        gravity = _filtered_gravity(acc, rate)
    new_rate = rng.choice([rate, rng.choice(RATES_HZ)])
    times = np.arange(0, (length - 1) / rate / pace, 1 / new_rate)

    def sampled(values: np.ndarray) -> np.ndarray:
        return CubicSpline(np.arange(len(values)) - before, values)(times * pace * rate)

    linear = sampled(acc - gravity) * pace**2
    turning = None if gyro is None else sampled(gyro) * pace
    if is_paced and turning is not None:  # Noise and bias do not change with the pace.
        linear += rng.normal(0, rng.uniform(0.01, 0.06), linear.shape)
        turning += np.radians(
            rng.normal(rng.normal(0, 0.4, 3), rng.uniform(0.04, 0.2), linear.shape)
        )
    return Cut(name, times, sampled(gravity) + linear, linear, turning)


def _fused_gravity(acc: np.ndarray, gyro: np.ndarray, rate: float) -> np.ndarray:
    quaternions = offlineVQF(gyro, acc, None, 1 / rate)["quat6D"]
    return Rotation.from_quat(quaternions[:, [1, 2, 3, 0]]).inv().apply([0, 0, GRAVITY])


def _filtered_gravity(acc: np.ndarray, rate: float) -> np.ndarray:
    return signal.sosfiltfilt(_low_pass(rate), acc, axis=0)


@functools.cache
def _low_pass(rate: float) -> np.ndarray:
    return signal.butter(3, _GRAVITY_CUTOFF_HZ, fs=rate, output="sos")

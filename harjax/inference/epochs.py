"""Summarises raw acceleration in epochs of ten seconds, for non-wear detection and ENMO."""

from typing import NamedTuple

import numpy as np

from harjax.data.channels import GRAVITY
from harjax.data.recording import Sensor

EPOCH_SECONDS = 10
# In g. An epoch is stationary if each axis has a smaller standard deviation (van Hees et al.).
STATIONARY_DEVIATION = 0.013
# One raw sample is kept this often, in seconds. No gait or sampling rate keeps time with it.
_KEPT_SAMPLE_INTERVAL = 0.473
_CHUNK = 1 << 18


class Epochs(NamedTuple):
    """One row for each epoch that has samples. Acceleration is in g.

    Attributes:
        numbers: Epoch `n` begins at `n * EPOCH_SECONDS`.
        counts: The number of samples.
        means: The mean acceleration (epoch, 3).
        stationary: Whether the device did not move.
        enmo: The mean ENMO, before any calibration.
        kept_samples: A small, even subsample (sample, 3) of the whole recording.
        kept_rows: The row of the epoch that each of `kept_samples` is from.
    """

    numbers: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    stationary: np.ndarray
    enmo: np.ndarray
    kept_samples: np.ndarray
    kept_rows: np.ndarray

    @property
    def midpoints(self) -> np.ndarray:
        return (self.numbers + 0.5) * EPOCH_SECONDS


def enmo(acc: np.ndarray) -> np.ndarray:
    """The Euclidean norm minus one, floored at zero, of acceleration (sample, 3) in g."""
    return np.maximum(np.sqrt(np.einsum("ij,ij->i", acc, acc)) - 1, 0)


class EpochAccumulator:
    """Takes an accelerometer's samples chunk by chunk, in order of time."""

    def __init__(self) -> None:
        self._numbers: list[np.ndarray] = []
        self._sums: list[np.ndarray] = []
        self._kept_samples: list[np.ndarray] = []
        self._kept_numbers: list[np.ndarray] = []
        self._last_tick = -np.inf

    def add(self, sensor: Sensor) -> None:
        for at in range(0, len(sensor.times), _CHUNK):
            times = sensor.times[at : at + _CHUNK]
            acc = sensor.values[at : at + _CHUNK].astype(np.float64) / GRAVITY
            numbers = np.floor(times / EPOCH_SECONDS)
            firsts = _first_of_each(numbers)
            sums = (np.add.reduceat(values, firsts) for values in (enmo(acc), acc, acc * acc))
            self._numbers.append(numbers[firsts])
            self._sums.append(np.column_stack([np.diff(firsts, append=len(times)), *sums]))

            ticks = np.floor(times / _KEPT_SAMPLE_INTERVAL)
            kept = _first_of_each(ticks, self._last_tick)
            self._kept_samples.append(acc[kept].astype(np.float32))
            self._kept_numbers.append(numbers[kept])
            self._last_tick = ticks[-1]

    def finish(self) -> Epochs:
        numbers = np.concatenate(self._numbers)
        firsts = _first_of_each(numbers)  # An epoch may have come in two chunks.
        numbers, sums = numbers[firsts], np.add.reduceat(np.vstack(self._sums), firsts)
        counts = sums[:, 0]
        mean_enmo, means, mean_squares = np.split(sums[:, 1:] / counts[:, None], [1, 4], axis=1)
        stationary = np.all(mean_squares - means**2 < STATIONARY_DEVIATION**2, axis=1)
        kept_rows = np.searchsorted(numbers, np.concatenate(self._kept_numbers))
        kept_samples = np.vstack(self._kept_samples)
        return Epochs(numbers, counts, means, stationary, mean_enmo[:, 0], kept_samples, kept_rows)


def _first_of_each(rising: np.ndarray, previous: float = -np.inf) -> np.ndarray:
    return np.flatnonzero(np.diff(rising, prepend=previous))

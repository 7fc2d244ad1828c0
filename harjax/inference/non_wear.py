"""Time not worn, by the rule of the UK Biobank study (Doherty et al., PLOS ONE 2017).

Ten seconds are stationary if all three axes have a standard deviation under 13 mg, and the device
is off the body where such blocks follow each other for at least an hour.
"""

import numpy as np

from harjax.data.channels import GRAVITY
from harjax.data.recording import Sensor
from harjax.data.windows import runs

_BLOCK_SECONDS = 10
_DEVIATION = 0.013 * GRAVITY
_LEAST_BLOCKS = 360
# A dropout of up to five minutes does not end an episode, nor count towards its hour.
_BRIDGED_BLOCKS = 30
_CHUNK = 1 << 18


class Stillness:
    """Takes an accelerometer's samples in order, and keeps seven numbers for each block."""

    def __init__(self) -> None:
        self._blocks: list[np.ndarray] = []
        self._sums: list[np.ndarray] = []

    def add(self, sensor: Sensor) -> None:
        for at in range(0, len(sensor.times), _CHUNK):
            values = sensor.values[at : at + _CHUNK].astype(np.float64)
            blocks = np.floor(sensor.times[at : at + _CHUNK] / _BLOCK_SECONDS)
            firsts = _firsts(blocks)
            sums = (np.add.reduceat(v, firsts) for v in (values, values * values))
            self._blocks.append(blocks[firsts])
            self._sums.append(np.column_stack([np.diff(firsts, append=len(blocks)), *sums]))

    def not_worn(self, times: np.ndarray) -> np.ndarray:
        """Whether each of the rising `times` lies in an episode off the body."""
        blocks = np.concatenate(self._blocks)
        firsts = _firsts(blocks)  # A block may have come in two parts.
        blocks, sums = blocks[firsts], np.add.reduceat(np.vstack(self._sums), firsts)
        mean, square = np.split(sums[:, 1:] / sums[:, :1], 2, axis=1)
        still = np.asarray((square - mean**2 < _DEVIATION**2).all(1))
        sessions = np.cumsum(np.diff(blocks, prepend=blocks[0]) > _BRIDGED_BLOCKS + 1)
        off = np.zeros(len(times), bool)
        for first, stop in runs(2 * sessions + still):
            if still[first] and stop - first >= _LEAST_BLOCKS:
                edges = np.array([blocks[first], blocks[stop - 1] + 1]) * _BLOCK_SECONDS
                off[slice(*np.searchsorted(times, edges))] = True
        return off


def _firsts(blocks: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(blocks, prepend=-np.inf))

"""Detects columns that are named like a gyroscope but hold angles, and not rates of turn."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from harjax import notes
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table

_ANGLE_UNIT = r"(?i)(?<![a-z])(rad(ian)?s?|deg(ree)?s?)(?![a-z])|°"
_RATE_WORD = r"(?i)vel|rate|speed|omega|dps|(/|per|_)\s*s(ec(ond)?)?(?![a-z])"
_MIN_ROWS = 30  # Fewer rows may agree by chance.
_MIN_CORRELATION = 0.9  # On every axis, of one sensor's steps with the other's values.
# A column holds a tilt if the tilt varies by this many radians, and the column follows it to
# within this share of that. A second column must stay within the same angle of another tilt.
_MIN_TILT_RADIANS, _MAX_TILT_ERROR_SHARE = 0.09, 0.3


def without_angles(table: Table, sensors: list[SensorColumns]) -> list[SensorColumns]:
    """Drops each gyroscope that proves to hold angles, and adds a note to `table.notes`."""
    kept = []
    for sensor in sensors:
        others = [other for other in sensors if other is not sensor]
        if sensor.kind == "gyro" and (reason := _why_angles(table, sensor, others)):
            titles = ", ".join(table.header[column] for column in sensor.columns)
            text = f"Left out {titles}: they hold angles, and not rates of turn, as {reason}."
            table.notes.append(notes.left_out(text))
        else:
            kept.append(sensor)
    return kept


def _why_angles(table: Table, gyro: SensorColumns, others: Sequence[SensorColumns]) -> str:
    name = table.header[gyro.columns[0]]
    if re.search(_RATE_WORD, name):
        return ""
    for other in others:
        other_name = table.header[other.columns[0]]
        if other.kind == "gyro":
            named_so = re.search(_ANGLE_UNIT, name) and re.search(_RATE_WORD, other_name)
            same_device = re.sub(f"{_RATE_WORD}|_", "", other.position) == gyro.position.replace(
                "_", ""
            )
            if (named_so and same_device) or _is_integral(*_samples(table, gyro, other)):
                return f"{other_name} is the rate"
        elif other.kind == "acc" and _follows_tilt(*_samples(table, gyro, other)):
            return "they match the tilt of gravity"
    return ""


def _samples(table: Table, *sensors: SensorColumns) -> list[np.ndarray]:
    """Each sensor's (sample, axis) values, in the first rows that have them all."""
    values = np.stack([table.numbers(column) for s in sensors for column in s.columns], axis=1)
    return np.split(values[np.isfinite(values).all(axis=1)], len(sensors), axis=1)


def _is_integral(angles: np.ndarray, rates: np.ndarray) -> bool:
    if len(angles) < _MIN_ROWS:
        return False
    steps, middles = np.diff(angles, axis=0), (rates[1:] + rates[:-1]) / 2
    steps, middles = steps - steps.mean(axis=0), middles - middles.mean(axis=0)
    sizes = np.linalg.norm(steps, axis=0) * np.linalg.norm(middles, axis=0)
    return bool(((steps * middles).sum(axis=0) > _MIN_CORRELATION * sizes).all())


def _follows_tilt(values: np.ndarray, acc: np.ndarray) -> bool:
    """Whether two columns are the roll and the pitch that gravity shows, in any convention."""
    if len(values) < _MIN_ROWS:
        return False
    tilts = [np.arctan2(acc[:, a], acc[:, b]) for a, b in itertools.permutations(range(3), 2)]
    tilts += [np.arctan2(acc[:, a], np.hypot(acc[:, a - 1], acc[:, a - 2])) for a in range(3)]
    candidates = np.concatenate([tilts, np.negative(tilts)])  # (tilt, sample)
    spread = candidates.std(axis=1)
    for radians in (values, np.radians(values)):
        errors = np.sqrt(np.mean((radians.T[:, None] - candidates) ** 2, axis=2))  # (axis, tilt)
        follows = (spread > _MIN_TILT_RADIANS) & (errors < _MAX_TILT_ERROR_SHARE * spread)
        near = follows | (errors < _MIN_TILT_RADIANS)
        if follows.any() and near.any(axis=1).sum() >= 2:
            return True
    return False

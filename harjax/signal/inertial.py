"""FR-DCNN's signal processing (Qi et al. 2019, section 2.2.1).

Both filters work within one window, so a stream gives what a whole file gives, with no delay.
"""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from harjax.data.channels import AXES, kind_and_position, missing_sensor, triads
from harjax.data.gravity import apply_filter, gravity_filter
from harjax.signal.pipeline import Fitted, Signals, Step

ANGLES = ("azimuth", "pitch", "roll")


def inertial_units(channels: Sequence[str]) -> dict[str, dict[str, list[int]]]:
    """For each body position's prefix, the columns of its sensors. Each has acc and gyro."""
    units: dict[str, dict[str, list[int]]] = {}
    for sensor, columns in triads(channels).items():
        kind, position = kind_and_position(sensor)
        units.setdefault(position and position + "_", {})[kind] = columns
    whole = {prefix: unit for prefix, unit in units.items() if {"acc", "gyro"} <= set(unit)}
    if not whole:
        lacking = "gyro" if triads(channels, "acc") else "acc"
        raise missing_sensor(lacking, channels, "FR-DCNN's signal bank")
    return whole


def euler_angles(quaternions: np.ndarray) -> np.ndarray:
    """Azimuth, pitch and roll (rotations about z, then y, then x) for quaternions (..., wxyz)."""
    w, x, y, z = np.moveaxis(quaternions, -1, 0)
    azimuth = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return np.stack([azimuth, pitch, roll], axis=-1)


@dataclasses.dataclass(frozen=True)
class Orientation(Step):
    """Appends azimuth, pitch and roll in radians, from the VQF orientation filter.

    The filter restarts at each window. With no magnetometer it uses the accelerometer and gyroscope
    alone, and azimuth is measured from the start of the window.

    Raises:
        HarjaxError: When applied to signals that lack an accelerometer or a gyroscope.

    Example:
        >>> x = np.tile([0.0, 0.0, 9.81, 0.0, 0.0, 0.0], (2, 50, 1))  # Lying flat and still.
        >>> channels = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
        >>> signals = harjax.signal.Signals(x, channels, rate_hz=50)
        >>> harjax.signal.Orientation().apply(signals, {}).channels[6:]
        ('azimuth', 'pitch', 'roll')
    """

    host_only: ClassVar[bool] = True

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        from vqf import VQF

        parts, names = [signals.x], list(signals.channels)
        for prefix, unit in inertial_units(signals.channels).items():
            sensors = [
                np.ascontiguousarray(signals.x[:, :, unit[kind]], np.float64)
                for kind in ("gyro", "acc", "mag")
                if kind in unit
            ]
            quaternions = np.empty((*signals.x.shape[:2], 4))
            for i, window in enumerate(zip(*sensors, strict=True)):
                # A window is too short to learn the gyroscope's bias or the field's strength.
                ahrs = VQF(
                    1 / signals.rate_hz,
                    motionBiasEstEnabled=False,
                    restBiasEstEnabled=False,
                    magDistRejectionEnabled=False,
                )
                quaternions[i] = ahrs.updateBatch(*window)["quat9D" if "mag" in unit else "quat6D"]
            parts.append(euler_angles(quaternions).astype(np.float32))
            names += [prefix + angle for angle in ANGLES]
        return signals.replace(x=np.concatenate(parts, axis=2), channels=tuple(names))


@dataclasses.dataclass(frozen=True)
class SignalBank(Step):
    """Appends linear acceleration, absolute acceleration and the sum of the gyroscope's axes.

    These are 7 channels. With 9 raw ones and the 3 of `Orientation`, they make the 19 of Qi et al.

    Attributes:
        cutoff_hz: The cutoff of the low-pass filter that estimates gravity.

    Raises:
        HarjaxError: When applied to signals that lack an accelerometer or a gyroscope.

    Example:
        >>> x = np.tile([0.0, 0.0, 9.81, 0.0, 0.0, 0.0], (2, 50, 1))  # Lying flat and still.
        >>> channels = ("acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "gyro_z")
        >>> signals = harjax.signal.Signals(x, channels, rate_hz=50)
        >>> step = harjax.signal.SignalBank()
        >>> step.apply(signals, step.fit(signals, None)).x.shape
        (2, 50, 13)
    """

    cutoff_hz: float = 0.3

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        return {"filter": gravity_filter(signals.x.shape[1], signals.rate_hz, self.cutoff_hz)}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        parts, names = [signals.x], list(signals.channels)
        for prefix, unit in inertial_units(signals.channels).items():
            acc, gyro = signals.columns(unit["acc"]), signals.columns(unit["gyro"])
            gravity = apply_filter(acc, fitted["filter"])
            parts += [acc - gravity, signals.xp.abs(acc), gyro.sum(2, keepdims=True)]
            names += derived_channels(prefix)
        return signals.replace(x=signals.xp.concatenate(parts, axis=2), channels=tuple(names))


def derived_channels(prefix: str) -> list[str]:
    by_axis = [f"{prefix}{signal}_{axis}" for signal in ("linear", "absolute") for axis in AXES]
    return [*by_axis, f"{prefix}turn_sum"]

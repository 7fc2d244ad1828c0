"""Channel names: `acc_x`, `baro`, or with a body position, `gyro_ankle_z`."""

import re
from collections.abc import Iterable, Sequence

from harjax.errors import HarjaxError

GRAVITY = 9.80665  # Standard gravity, in m/s².
AXES = "xyz"
# The unit of each kind of sensor. linear_acc has to be matched before acc, which it contains.
UNITS = {
    "linear_acc": "m/s^2",
    "acc": "m/s^2",
    "gravity": "m/s^2",
    "gyro": "rad/s",
    "mag": "uT",
    "baro": "hPa",
}


def sensor_of(channel: str) -> str:
    """`gyro_ankle` for `gyro_ankle_z`."""
    return re.sub(r"_[xyz]$|(?<=^features)_\d+$", "", channel)


def kind_and_position(sensor: str) -> tuple[str, str]:
    """("gyro", "ankle") for `ankle_gyro` or `gyro_ankle`. An unknown sensor is its own kind."""
    for kind in UNITS:
        if f"_{kind}_" in f"_{sensor}_":
            return kind, f"_{sensor}_".replace(f"_{kind}_", "_", 1).strip("_")
    return sensor, ""


def kind_of(name: str) -> str:
    """`gyro` for the sensor `gyro_ankle` or the channel `gyro_ankle_z`."""
    return kind_and_position(sensor_of(name))[0]


def channels_of(sensors: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        channel
        for sensor in sensors
        for channel in ([sensor] if kind_of(sensor) == "baro" else [f"{sensor}_{a}" for a in AXES])
    )


def columns_by_sensor(channels: Sequence[str]) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for column, channel in enumerate(channels):
        columns.setdefault(sensor_of(channel), []).append(column)
    return columns


def triads(channels: Sequence[str], kind: str | None = None) -> dict[str, list[int]]:
    """The x, y and z columns of each three-axis sensor, or of those of one kind."""
    return {
        sensor: [channels.index(f"{sensor}_{axis}") for axis in AXES]
        for sensor in columns_by_sensor(channels)
        if kind in (None, kind_of(sensor)) and all(f"{sensor}_{a}" in channels for a in AXES)
    }


def missing_sensor(sensor: str, channels: Sequence[str], needed_by: str) -> HarjaxError:
    present = ", ".join(columns_by_sensor(channels)) or "none"
    remedy = "Choose data that has it, or a config or --config.sensors that does without it."
    if sensor == "features":
        remedy = "Those are the 561 ready-made features that only --dataset=uci_har has."
    return HarjaxError(
        f"The sensor {sensor!r} is missing: {needed_by} needs it, and the data has {present}. "
        + remedy
    )


def with_gravity(channel: str) -> str:
    """`acc_x` for `linear_acc_x`, and any other name as it is."""
    return channel.replace("linear_acc", "acc")


def derivable(channels: Sequence[str]) -> tuple[str, ...]:
    """The channels of linear acceleration that a gravity filter can add, then `channels`."""
    linear = (
        re.sub(r"(^|_)acc(_|$)", r"\1linear_acc\2", c) for c in channels if kind_of(c) == "acc"
    )
    return (*(channel for channel in linear if channel not in channels), *channels)


def select(channels: Sequence[str], sensors: Sequence[str], needed_by: str) -> tuple[str, ...]:
    """The channels of the named sensors, in the data's order. `acc` selects every position."""
    chosen = set()
    for wanted in sensors:
        matches = {c for c in channels if wanted in (c, sensor_of(c), kind_of(c))}
        if not matches:
            raise missing_sensor(wanted, channels, needed_by)
        chosen |= matches
    return tuple(channel for channel in channels if channel in chosen)

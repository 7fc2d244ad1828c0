"""Matches a recording's sensors to a model's channels, for files and streams alike."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from harjax.data import channels as names
from harjax.data.gravity import gravity_in
from harjax.errors import HarjaxError


class TakesWindows(Protocol):
    """The part of a `Model` that says what input it takes."""

    @property
    def channels(self) -> tuple[str, ...]: ...
    @property
    def rate_hz(self) -> float: ...
    @property
    def window(self) -> int: ...
    @property
    def removes_gravity(self) -> bool: ...
    @property
    def gravity_is_optional(self) -> bool: ...


class SensorMatch(NamedTuple):
    """Where a model's channels come from.

    Attributes:
        sensors: The recording's sensors that are used.
        order: With the channels of `sensors` side by side, the column of each of the model's.
        derived: The model's `linear_acc` columns that come from `acc`, and so still need
            `without_gravity`. A model whose own pipeline removes gravity has none.
        notes: A note for each sensor that stands in for another.
    """

    sensors: list[str]
    order: list[int]
    derived: list[int]
    notes: list[str]


def match_sensors(model: TakesWindows, available: Sequence[str], where: str) -> SensorMatch:
    """Finds each of the model's sensors among those `available` in the recording named `where`."""
    by_meaning = {names.kind_and_position(sensor): sensor for sensor in available}
    channels: list[str] = []
    sensors, derived, notes = [], [], []
    for needed, columns in names.columns_by_sensor(model.channels).items():
        kind, position = names.kind_and_position(needed)
        acc, linear_acc = (by_meaning.get((own, position)) for own in ("acc", "linear_acc"))
        if (kind, position) in by_meaning:
            sensors.append(by_meaning[kind, position])
        elif kind == "linear_acc" and acc:
            sensors.append(acc)
            derived += [] if model.removes_gravity else columns
            notes.append(f"{needed}: {acc} less its gravity, estimated within each window.")
        elif kind == "acc" and linear_acc and model.gravity_is_optional:
            sensors.append(linear_acc)
            notes.append(f"{needed}: {linear_acc}, which has no gravity, is used in its place.")
        else:
            raise _missing_sensor(needed, available, where)
        channels += names.channels_of([needed])
    order = [channels.index(channel) for channel in model.channels]
    return SensorMatch(sensors, order, derived, notes)


def _missing_sensor(needed: str, available: Sequence[str], where: str) -> HarjaxError:
    hint = ""
    if names.kind_and_position(needed)[0] == "acc" and "linear_acc" in available:
        hint = " Its acceleration has no gravity in it (see --gravity)."
    return HarjaxError(
        f"The sensor {needed!r} is missing: the model needs it, and {where} has "
        f"{', '.join(available) or 'none'}.{hint} Record that sensor, pick it with "
        "--columns or --part, or train a model without it (--config.sensors)."
    )


def without_gravity(x: np.ndarray, derived: Sequence[int], rate_hz: float) -> np.ndarray:
    """Windows (window, time, channel) with gravity removed from the `derived` columns."""
    if derived:
        x = x.copy()
        x[:, :, derived] -= gravity_in(x[:, :, derived], rate_hz)
    return x

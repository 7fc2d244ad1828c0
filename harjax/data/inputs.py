"""Which of a recording's sensors a model is fed, for files and streams alike."""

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


class Feed(NamedTuple):
    """With the channels of `sensors` side by side, `order` picks the model's from them.

    `derived` are the model's columns of linear acceleration that still need `without_gravity`. A
    model whose own pipeline removes gravity has none.
    """

    sensors: list[str]
    order: list[int]
    derived: list[int]
    notes: list[str]


def feed_for(model: TakesWindows, available: Sequence[str], where: str) -> Feed:
    by_meaning = {names.kind_and_position(sensor): sensor for sensor in available}
    spelled: list[str] = []
    sensors, derived, notes = [], [], []
    for needed, columns in names.columns_by_sensor(model.channels).items():
        kind, position = names.kind_and_position(needed)
        sensor = by_meaning.get((kind, position))
        if sensor is None and kind == "linear_acc" and ("acc", position) in by_meaning:
            sensor = by_meaning["acc", position]
            derived += [] if model.removes_gravity else columns
            notes.append(f"{needed}: {sensor} less its gravity, estimated within each window.")
        if sensor is None:
            hint = ""
            if kind == "acc" and "linear_acc" in available:
                hint = " Its acceleration has no gravity in it (see --gravity)."
            raise HarjaxError(
                f"The sensor {needed!r} is missing: the model needs it, and {where} has "
                f"{', '.join(available) or 'none'}.{hint} Record that sensor, pick it with "
                "--columns or --part, or train a model without it (--config.sensors)."
            )
        sensors.append(sensor)
        spelled += names.channels_of([needed])
    return Feed(sensors, [spelled.index(channel) for channel in model.channels], derived, notes)


def without_gravity(x: np.ndarray, derived: Sequence[int], rate_hz: float) -> np.ndarray:
    """x (window, time, channel), less gravity in the `derived` columns."""
    if derived:
        x = x.copy()
        x[:, :, derived] -= gravity_in(x[:, :, derived], rate_hz)
    return x

"""An accelerometer's test against a gyroscope, with the scales that the gyroscope may have."""

from typing import NamedTuple

from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.names import scale_of
from harjax.reading.units.pending import PendingSensor


class Turning(NamedTuple):
    frame: FixedFrame
    scales: list[float]


def turning_of(acc: PendingSensor) -> Turning | None:
    if acc.fixed_frame is None:
        return None
    gyro = acc.nearest("gyro")[0]
    stated = gyro.stated_unit[0] or gyro.signal.app.units.get("gyro")
    units = [stated] if stated else [] if gyro.motion.is_integer else ["rad/s", "deg/s", "mdps"]
    scales = [scale_of("gyro", unit) for unit in units]
    return Turning(acc.fixed_frame, [s for s in scales if abs(s) * acc.fixed_frame.fastest < 45])

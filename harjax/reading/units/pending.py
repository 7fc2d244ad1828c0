"""A signal that awaits its unit, with what the user and the file state about it."""

import dataclasses
import functools
from collections.abc import Sequence

from harjax import notes
from harjax.reading.questions import Ambiguity
from harjax.reading.signals import Decision, Signal
from harjax.reading.table.cells import BLANKS
from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import ACCELERATIONS, SCALES, offset_of

# Where a unit can come from, in the words of the notes.
FLAG, HEADER, VENDOR = "--units", "as stated", "as the app or device writes it"


@dataclasses.dataclass(eq=False)
class PendingSensor:
    """Deciding gives it a `decision` or `ambiguities`. With neither, it is left out.

    Attributes:
        signal: Its samples, in the file's unit.
        metadata: The text of the recording's metadata.
        given_units: The value of --units, by kind of sensor.
        siblings: All the sensors of its recording, itself included.
    """

    signal: Signal
    metadata: str
    given_units: dict[str, str]
    siblings: list["PendingSensor"] = dataclasses.field(default_factory=list)
    decision: Decision | None = None
    ambiguities: list[Ambiguity] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    _centred: dict[float, Motion] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def motion(self) -> Motion:
        return Motion(self.signal.times, self.signal.values)

    def motion_in(self, unit: str) -> Motion:
        """`motion`, after the unit's offset has been subtracted if it has one."""
        if not (offset := offset_of(unit)):
            return self.motion
        if offset not in self._centred:
            self._centred[offset] = Motion(self.signal.times, self.signal.values - offset)
        return self._centred[offset]

    @property
    def kind(self) -> str:
        """As the header has it. Plain x, y and z may prove to be acceleration."""
        return self.signal.group.kind or "acc"

    @property
    def stated_unit(self) -> tuple[str, str]:
        """The unit that the user or the header gives, and which of them does. Or two blanks."""
        group, given = self.signal.group, self.given_units
        own = given.get(self.kind)
        if not own and self.kind in ACCELERATIONS and not group.unit:
            own = given.get("acc", "").partition("@")[0]  # What is derived has no offset.
        if own:
            return own, FLAG
        return (group.unit, HEADER) if group.unit in SCALES[self.kind] else ("", "")

    @property
    def foreign_unit(self) -> str:
        """What the header gives as a unit, if that is no unit of this kind of sensor."""
        group = self.signal.group
        foreign = group.unknown_unit or (group.unit if group.unit not in SCALES[self.kind] else "")
        return "" if foreign.lower() in BLANKS else foreign

    def nearest(self, *kinds: str) -> list["PendingSensor"]:
        """Its siblings of these kinds: first those at its body position, then in its table."""
        own = self.signal

        def distance(other: PendingSensor) -> tuple[bool, bool]:
            signal = other.signal
            return signal.group.position != own.group.position, signal.table is not own.table

        return sorted((s for s in self.siblings if s is not self and s.kind in kinds), key=distance)

    @functools.cached_property
    def fixed_frame(self) -> FixedFrame | None:
        """For acceleration, its test against the nearest gyroscope, if both clocks are known."""
        gyros = self.nearest("gyro")
        if not gyros or self.signal.clock.ambiguity or gyros[0].signal.clock.ambiguity:
            return None
        frame = FixedFrame(self.signal, gyros[0].signal)
        return frame if frame.count else None

    def ask(
        self, problem: str, flag: str, choices: Sequence[str], needs_more_rows: bool = False
    ) -> None:
        """Records a question. `problem` completes a sentence that begins with the column names."""
        has_other_tables = any(s.signal.table is not self.signal.table for s in self.siblings)
        title = self.signal.title + f" of {self.signal.table.name}" * has_other_tables
        ambiguity = Ambiguity(f"{title} {problem}", flag, tuple(choices), needs_more_rows)
        self.ambiguities.append(ambiguity)

    def leave_out(self, reason: str) -> None:
        self.notes.append(notes.left_out(f"Left out {reason}."))


def by_columns(sensors: Sequence[PendingSensor]) -> list[list[PendingSensor]]:
    """Groups the sensors of a data set that the same app wrote under the same column names."""
    groups: dict[object, list[PendingSensor]] = {}
    for sensor in sensors:
        signal = sensor.signal
        key = signal.app.name, signal.group.kind, signal.group.uncalibrated, signal.title.lower()
        groups.setdefault(key, []).append(sensor)
    return list(groups.values())

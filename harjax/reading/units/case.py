"""One signal's evidence, and what is decided from it."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from harjax.reading.questions import Ambiguity
from harjax.reading.signals import Decision, Signal
from harjax.reading.table.cells import BLANKS
from harjax.reading.units.motion import Motion
from harjax.reading.units.names import ACCELERATIONS, SCALES
from harjax.reading.units.turning import Turning
from harjax.reading.units.votes import Vote, together

DOCUMENTED = "as the app or device writes it"


@dataclasses.dataclass(eq=False)
class Case:
    """`beside` is the cases of its recording. With no decision and no doubt, it is left out."""

    signal: Signal
    metadata: str
    given: dict[str, str]  # --units, by kind.
    beside: list["Case"] = dataclasses.field(default_factory=list)
    decision: Decision | None = None
    doubts: list[Ambiguity] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)

    @functools.cached_property
    def motion(self) -> Motion:
        return Motion(self.signal)

    @property
    def kind(self) -> str:
        """As the header has it. Plain x, y and z may prove to be acceleration."""
        return self.signal.group.kind or "acc"

    @property
    def likeness(self) -> tuple[object, ...]:
        signal = self.signal
        return signal.app.name, signal.group.kind, signal.group.uncalibrated, signal.title.lower()

    def nearest(self, *kinds: str) -> list["Case"]:
        """Other sensors of these kinds: those at its own position first, then in its own table."""
        own = self.signal
        return sorted(
            (case for case in self.beside if case is not self and case.kind in kinds),
            key=lambda c: (
                c.signal.group.position != own.group.position,
                c.signal.table is not own.table,
            ),
        )

    @functools.cached_property
    def turning(self) -> Turning | None:
        """Of acceleration, against the gyroscope beside it."""
        gyros = self.nearest("gyro")
        if not gyros:
            return None
        gyro = gyros[0]
        told = gyro.told[0] or gyro.signal.app.units.get("gyro")
        return Turning(
            self.signal,
            gyro.signal,
            [told] if told else [] if gyro.motion.whole else ["rad/s", "deg/s", "mdps"],
        )

    @property
    def told(self) -> tuple[str, str]:
        """The unit that the user or the file gives, and which of them it is."""
        group, given = self.signal.group, self.given
        own = given.get(self.kind)
        if not own and self.kind in ACCELERATIONS and not group.unit:
            own = given.get("acc")
        if own:
            return own, "--units"
        return (group.unit, "as stated") if group.unit in SCALES[self.kind] else ("", "")

    @property
    def strange_unit(self) -> str:
        """What the header gives as a unit, if that is none of this sensor's."""
        group = self.signal.group
        strange = group.unknown_unit or (group.unit if group.unit not in SCALES[self.kind] else "")
        return "" if strange.lower() in BLANKS else strange

    def ask(
        self, problem: str, flag: str, choices: Sequence[str], needs_more_rows: bool = False
    ) -> None:
        several = any(case.signal.table is not self.signal.table for case in self.beside)
        title = self.signal.title + f" of {self.signal.table.name}" * several
        self.doubts.append(Ambiguity(f"{title} {problem}", flag, tuple(choices), needs_more_rows))


def pooled(cases: Sequence[Case], vote: Callable[[Case], Vote]) -> dict[Case, Vote]:
    """Each case's vote, once those with the same columns have been heard."""
    alike: dict[object, list[Case]] = {}
    for case in cases:
        alike.setdefault(case.likeness, []).append(case)
    return {
        case: heard
        for peers in alike.values()
        for case, heard in zip(peers, together([vote(case) for case in peers]), strict=True)
    }

"""From decided signals to named sensors in standard units."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from harjax.data.channels import kind_of
from harjax.data.reconcile import axis_mapping
from harjax.data.recording import Sensor
from harjax.data.resampling import spline
from harjax.reading.options import ReadOptions
from harjax.reading.signals import Decision, Signal
from harjax.reading.table.columns import parse_name
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.units.case import Case
from harjax.reading.units.motion import is_zero


class Plan:
    """How each of a recording's signals is named and converted, for the whole or for each piece."""

    def __init__(self, cases: Sequence[Case], options: ReadOptions) -> None:
        self._cases, self._options = cases, options
        self._axes = axis_mapping(options.axes.split(",")) if options.axes else None
        self._zeros: Counter[str] = Counter()
        self._made: dict[str, str] = {}
        self.named: dict[SensorColumns, tuple[str, Decision]] = {}
        kept = [(case.signal, case.decision) for case in cases if case.decision]
        keys = [(decision.kind, signal.group.position) for signal, decision in kept]
        # A position is kept only where it tells two apart.
        positioned = len({kind for kind, _ in keys}) < len(keys)
        for (signal, decision), (kind, position) in zip(kept, keys, strict=True):
            if keys.count((kind, position)) > 1:
                position = "_".join(filter(None, (position, parse_name(signal.table.name).rest)))
            name = f"{kind}_{position}" if position and positioned else kind
            taken = {name for name, _ in self.named.values()}
            names = itertools.chain([name], (f"{name}_{n}" for n in itertools.count(2)))
            self.named[signal.group] = next(n for n in names if n not in taken), decision

    def converted(self, values: np.ndarray, decision: Decision) -> np.ndarray:
        if self._axes and decision.kind != "baro":
            values = values[:, self._axes[0]] * self._axes[1]
        return values * np.float32(decision.scale)

    def sensors(self, signals: Sequence[Signal], origin: float) -> dict[str, Sensor]:
        """Those that have samples, and those that follow from them."""
        sensors = {}
        asleep: dict[int, np.ndarray] = {}  # By table, the times at which acceleration is zero.
        for signal in signals:
            if signal.group not in self.named:
                continue
            name, decision = self.named[signal.group]
            times, values = signal.times, signal.values
            key = id(signal.table)
            if self._options.version > 1 and (decision.kind in ("acc", "gravity") or key in asleep):
                zero = is_zero(values)  # Where there is gravity, that is no reading.
                if decision.kind not in ("acc", "gravity"):
                    zero[zero] = np.isin(times[zero], asleep[key])
                if zero.any():
                    asleep.setdefault(key, times[zero])
                    self._zeros[name] += int(zero.sum())
                    times, values = times[~zero], values[~zero]
            if len(times):
                breaks = tuple(at - origin for at in signal.breaks)
                sensors[name] = Sensor(times - origin, self.converted(values, decision), breaks)
        self._join_sessions(sensors)
        self._derive(sensors)
        return sensors

    def notes(self, others: Sequence[str]) -> list[str]:
        """The decisions."""
        signals = [case.signal for case in self._cases]
        notes = [f"Read as {', '.join(dict.fromkeys(s.app.name for s in signals))}.", *others]
        for case in self._cases:
            signal = case.signal
            if signal.group in self.named:
                name, decision = self.named[signal.group]
                clock = f"times from {signal.clock.account}"
                notes.append(
                    f"{name}: {signal.title} of {signal.table.name}; {decision.account}; {clock}."
                )
            notes += case.notes
        return notes + [f"{name}: {how}." for name, how in self._made.items()]

    def remarks(self, signals: Sequence[Signal]) -> list[str]:
        """What was met on the way, with totals."""
        notes = list(dict.fromkeys(note for signal in signals for note in signal.table.notes))
        for signal in signals:
            if signal.group in self.named:
                name = self.named[signal.group][0]
                remarks = list(signal.repair.remarks)
                if signal.breaks:
                    remarks.append(f"split into {len(signal.breaks) + 1} bursts")
                if self._zeros[name]:
                    remarks.append(f"{self._zeros[name]} rows of zeros are missing time")
                notes += [f"{name}: {'; '.join(remarks)}."] * bool(remarks)
        if signals and (changes := signals[0].clock.changes):
            notes.append(
                f"The clocks change {len(changes)} times; the seconds run on (--timezone)."
            )
        return notes

    def _join_sessions(self, sensors: dict[str, Sensor]) -> None:
        """Sensors of one kind that never run at the same time are one, in several sessions."""
        for kind in sorted({kind_of(name) for name in sensors} - set(sensors)):
            parts = [sensor for name, sensor in sensors.items() if kind_of(name) == kind]
            parts.sort(key=lambda sensor: sensor.times[0])
            if len(parts) > 1 and all(
                a.times[-1] < b.times[0] for a, b in itertools.pairwise(parts)
            ):
                sensors[kind] = Sensor(
                    np.concatenate([part.times for part in parts]),
                    np.concatenate([part.values for part in parts]),
                )
                self._made[kind] = f"its {len(parts)} parts, one after another (--part picks one)"

    def _derive(self, sensors: dict[str, Sensor]) -> None:
        for missing, known, gravity, sign in list(derivable(list(sensors))):
            pull, base = sensors[gravity].distinct(), sensors[known]
            values = spline(pull.times, pull.values, base.times).astype(np.float32)
            sensors[missing] = dataclasses.replace(base, values=base.values + sign * values)
            self._made[missing] = f"{known} {'plus' if sign > 0 else 'less'} {gravity}"


def derivable(names: Sequence[str]) -> Iterator[tuple[str, str, str, int]]:
    """acc is linear_acc plus gravity: what is missing, the two that give it, and the sign."""
    for gravity in [name for name in names if kind_of(name) == "gravity"]:
        total, linear = (re.sub("^gravity", kind, gravity) for kind in ("acc", "linear_acc"))
        for missing, known, sign in ((total, linear, 1), (linear, total, -1)):
            if missing not in names and known in names:
                yield missing, known, gravity, sign

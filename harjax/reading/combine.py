"""Names a recording's signals, converts them to standard units, and derives missing sensors."""

import dataclasses
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from harjax import compat
from harjax.data.channels import kind_of
from harjax.data.reconcile import axis_mapping
from harjax.data.recording import Sensor
from harjax.data.resampling import spline
from harjax.reading.options import ReadOptions
from harjax.reading.remarks import MixedRate, RepeatedReadings
from harjax.reading.signals import Decision, Signal
from harjax.reading.table.columns import parse_name
from harjax.reading.table.sensors import SensorColumns
from harjax.reading.table.table import Table
from harjax.reading.units.motion import is_zero
from harjax.reading.units.pending import PendingSensor


class Plan:
    """How to name and convert each signal. One plan serves all the chunks of a recording.

    Attributes:
        named: Each sensor's name, and the decision on its unit.
    """

    def __init__(self, pending: Sequence[PendingSensor], options: ReadOptions) -> None:
        self._pending, self._options = pending, options
        self._axes = axis_mapping(options.axes.split(",")) if options.axes else None
        self._zeros: Counter[str] = Counter()
        self._repeats: dict[str, RepeatedReadings] = defaultdict(RepeatedReadings)
        self._rates: dict[str, MixedRate] = defaultdict(MixedRate)
        self._derived: dict[str, str] = {}
        self.named: dict[SensorColumns, tuple[str, Decision]] = {}
        kept = [(each.signal, each.decision) for each in pending if each.decision]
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
        if decision.offset:
            values = values - np.float32(decision.offset)
        if self._axes and decision.kind != "baro":
            values = values[:, self._axes[0]] * self._axes[1]
        return values * np.float32(decision.scale)

    def sensors(self, signals: Sequence[Signal], origin: float) -> dict[str, Sensor]:
        """The sensors that have samples, and those derived from them. `origin` becomes second 0."""
        sensors = {}
        zero_times: dict[Table, np.ndarray] = {}
        for signal in signals:
            if signal.group not in self.named:
                continue
            name, decision = self.named[signal.group]
            times, values = signal.times, signal.values
            if compat.drops_zero_acceleration(self._options.version):
                missing = _missing_rows(signal, decision.kind, zero_times)
                if missing.any():
                    self._zeros[name] += int(missing.sum())
                    times, values = times[~missing], values[~missing]
            if len(times):
                self._tally(name, decision.kind, times, values)
                breaks = tuple(at - origin for at in signal.breaks)
                sensors[name] = Sensor(times - origin, self.converted(values, decision), breaks)
        self._join_sessions(sensors)
        self._derive(sensors)
        return sensors

    def _tally(self, name: str, kind: str, times: np.ndarray, values: np.ndarray) -> None:
        if kind == "acc":
            self._repeats[name].add(times, values)
        if kind in ("acc", "linear_acc", "gyro"):
            self._rates[name].add(times)

    def notes(self, others: Sequence[str]) -> list[str]:
        """Notes on what was inferred, after the app's name and `others`."""
        signals = [each.signal for each in self._pending]
        notes = [f"Read as {', '.join(dict.fromkeys(s.app.name for s in signals))}.", *others]
        for each in self._pending:
            signal = each.signal
            if signal.group in self.named:
                name, decision = self.named[signal.group]
                clock = f"times from {signal.clock.account}"
                notes.append(
                    f"{name}: {signal.title} of {signal.table.name}; {decision.account}; {clock}."
                )
            notes += each.notes
        return notes + [f"{name}: {how}." for name, how in self._derived.items()]

    def remarks(self, signals: Sequence[Signal]) -> list[str]:
        """Notes on what was skipped or repaired. Call it after the last chunk, for the totals."""
        notes = list(dict.fromkeys(note for signal in signals for note in signal.table.notes))
        for signal in signals:
            if signal.group in self.named:
                name = self.named[signal.group][0]
                remarks = list(signal.repair.remarks)
                if signal.breaks:
                    remarks.append(f"split into {len(signal.breaks) + 1} bursts")
                if self._zeros[name]:
                    remarks.append(f"{self._zeros[name]} rows of zeros are missing time")
                if remarks:
                    notes.append(f"{name}: {'; '.join(remarks)}.")
                notes += self._repeats[name].notes(name, signal.app.repeats_asleep)
        # Sensors are usually throttled together, so one warning is enough.
        notes += [note for name, rate in self._rates.items() for note in rate.notes(name)][:1]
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
                self._derived[kind] = (
                    f"its {len(parts)} parts, one after another (--part picks one)"
                )

    def _derive(self, sensors: dict[str, Sensor]) -> None:
        for missing, known, gravity, sign in list(derivable(list(sensors))):
            down, base = sensors[gravity].distinct(), sensors[known]
            values = spline(down.times, down.values, base.times).astype(np.float32)
            sensors[missing] = dataclasses.replace(base, values=base.values + sign * values)
            self._derived[missing] = f"{known} {'plus' if sign > 0 else 'less'} {gravity}"


def _missing_rows(signal: Signal, kind: str, zero_times: dict[Table, np.ndarray]) -> np.ndarray:
    """A mask of the rows of zeros that stand for no reading.

    A sensor with gravity never reads zero. Its times go into `zero_times`, and the other sensors
    of its table are missing where they are zero at those times.
    """
    has_gravity = kind in ("acc", "gravity")
    if not has_gravity and signal.table not in zero_times:
        return np.zeros(len(signal.times), bool)
    zero = is_zero(signal.values)
    if not has_gravity:
        zero[zero] = np.isin(signal.times[zero], zero_times[signal.table])
    elif zero.any():
        zero_times.setdefault(signal.table, signal.times[zero])
    return zero


def derivable(names: Sequence[str]) -> Iterator[tuple[str, str, str, int]]:
    """Yields (missing, known, gravity, sign), where missing = known + sign * gravity."""
    for gravity in [name for name in names if kind_of(name) == "gravity"]:
        total, linear = (re.sub("^gravity", kind, gravity) for kind in ("acc", "linear_acc"))
        for missing, known, sign in ((total, linear, 1), (linear, total, -1)):
            if missing not in names and known in names:
                yield missing, known, gravity, sign

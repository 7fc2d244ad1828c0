"""The context of a run: its folder, its devices, its logs and its callback."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from harjax.errors import missing_extra
from harjax.storage import append_csv, write_csv
from harjax.training.checkpoints import Checkpoints
from harjax.training.progress import Display
from harjax.training.run_folder import HISTORY_COLUMNS
from harjax.types import Device

Row = dict[str, Any]
Callback = Callable[[Row], Any]


def stop_request(returned: Any) -> bool | str:
    """What a callback's value asks for: False to go on, or True to stop.

    Any other true value also stops the run, but is probably an accident, as with the count that
    `file.write` returns. It becomes text, for the warning.
    """
    if isinstance(returned, str):
        return returned or False
    if getattr(returned, "size", 1) != 1:
        return f"a {type(returned).__name__}"
    is_boolean = isinstance(returned, bool) or getattr(returned, "dtype", None) == np.bool_
    return bool(returned) if is_boolean or not returned else repr(returned)[:40]


def history_columns(history: Sequence[Row]) -> list[str]:
    """The fixed columns, then the config's metric and the loss's named parts."""
    return list(dict.fromkeys([*HISTORY_COLUMNS, *(name for row in history for name in row)]))


@dataclasses.dataclass(frozen=True)
class RunContext:
    """A run's folder, its devices and its listeners.

    Of several processes in one run, only the first `writes`. `on_row` gets each epoch's row and
    the number of epochs left, and returns True to stop the run. `notes` join the run's own.
    """

    folder: Path | None
    devices: Sequence[Device]
    display: Display
    writes: bool = True
    on_row: Callable[[Row, int], Any] = lambda row, epochs_left: False
    tensorboard: bool = False
    notes: Sequence[str] = ()

    @property
    def own_device(self) -> Device:
        return next(d for d in self.devices if d.process_index == jax.process_index())

    def write_history(self, history: list[Row]) -> None:
        if self.folder and self.writes:
            columns = history_columns(history)
            rows = [[row.get(column) for column in columns] for row in history]
            write_csv(self.folder / "history.csv", columns, rows)

    def log_epoch(self, history: list[Row], has_earlier_rows: bool) -> None:
        """`has_earlier_rows` says that history.csv holds exactly the rows before the last."""
        if not has_earlier_rows or history[-1].keys() != history[-2].keys():
            self.write_history(history)
        elif self.folder and self.writes:
            row = [history[-1].get(column) for column in history_columns(history)]
            append_csv(self.folder / "history.csv", row)
        if self.tensorboard and self.folder and self.writes:
            _write_events(self.folder / "tensorboard", history)

    def checkpoints(self) -> Checkpoints:
        return Checkpoints(self.folder and self.folder / "checkpoints", self.writes)


def require_tensorboard() -> None:
    try:
        import tensorboardX  # noqa: F401
    except ImportError:
        raise missing_extra("Logging for TensorBoard", "tensorboard") from None


def _write_events(folder: Path, history: list[Row]) -> None:
    """Written afresh, so that a resumed run logs no epoch twice. The file only ever grows."""
    from tensorboardX.proto.event_pb2 import Event
    from tensorboardX.record_writer import RecordWriter
    from tensorboardX.summary import scalar

    folder.mkdir(exist_ok=True)
    writer = RecordWriter(str(folder / "events.out.tfevents.harjax"))
    writer.write(Event(file_version="brain.Event:2").SerializeToString())
    for step, row in enumerate(history, 1):
        for name in row:
            if name not in ("phase", "epoch", "seconds") and row[name] is not None:
                summary = scalar(f"{re.sub(r'[^a-z0-9]+', '_', row['phase'])}/{name}", row[name])
                event = Event(wall_time=row["seconds"], step=step, summary=summary)
                writer.write(event.SerializeToString())
    writer.close()

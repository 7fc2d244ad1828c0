"""Where a run happens, and who hears of its progress."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax

from harjax.errors import missing_extra
from harjax.storage import write_csv
from harjax.training.checkpoints import Checkpoints
from harjax.training.progress import Display
from harjax.training.run_folder import HISTORY_COLUMNS
from harjax.types import Device

Row = dict[str, Any]
Callback = Callable[[Row], Any]


@dataclasses.dataclass(frozen=True)
class RunContext:
    """Of several processes in one run, only the first `writes`.

    `on_row` gets each epoch's row and how many epochs are left, and gives true to stop the run.
    """

    folder: Path | None
    devices: Sequence[Device]
    display: Display
    writes: bool = True
    on_row: Callable[[Row, int], Any] = lambda row, epochs_left: False
    tensorboard: bool = False

    @property
    def own_device(self) -> Device:
        return next(d for d in self.devices if d.process_index == jax.process_index())

    def write_history(self, history: list[Row]) -> None:
        if self.folder and self.writes:
            rows = [[row.get(column) for column in HISTORY_COLUMNS] for row in history]
            write_csv(self.folder / "history.csv", HISTORY_COLUMNS, rows)

    def log_epoch(self, history: list[Row]) -> None:
        self.write_history(history)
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
        for name in HISTORY_COLUMNS:
            if name.endswith(("loss", "accuracy")) and row.get(name) is not None:
                summary = scalar(f"{re.sub(r'[^a-z0-9]+', '_', row['phase'])}/{name}", row[name])
                event = Event(wall_time=row["seconds"], step=step, summary=summary)
                writer.write(event.SerializeToString())
    writer.close()

"""The progress of many trials in one display."""

from harjax.progress import Progress
from harjax.training.context import Row

_SECONDS_BETWEEN_LINES = 20.0
# So that the text fits beside the bar on a terminal of 80 columns.
_STATUS_CHARACTERS = 40


class Board:
    """Prints a line as each trial ends, and shows which epochs the others are in."""

    def __init__(self, trials: int, visible: bool) -> None:
        self._progress = Progress(trials, visible, _SECONDS_BETWEEN_LINES)
        self._ended = 0
        self._share_done: dict[str, float] = {}
        self._status: dict[str, str] = {}

    def say(self, text: str) -> None:
        self._progress.say(text)

    def epoch(self, title: str, row: Row, epochs_left: int) -> None:
        epochs = row["epoch"] + epochs_left
        if row["phase"] == "train":
            self._share_done[title] = row["epoch"] / epochs
        self._status[title] = f"{row['phase']} {row['epoch']}/{epochs}"
        self._show()

    def end(self, title: str, line: str) -> None:
        self._share_done.pop(title, None)
        self._status.pop(title, None)
        self._ended += 1
        if line:
            self.say(f"{self._count} {title}: {line}")
            self._show()

    def close(self) -> None:
        self._progress.close()

    @property
    def _count(self) -> str:
        return f"[{self._ended}/{self._progress.total}]"

    def _show(self) -> None:
        done = self._ended + sum(self._share_done.values())
        running = ", ".join(self._status.values())[:_STATUS_CHARACTERS]
        left = self._progress.time_left(done)
        self._progress.show(done, f"{self._count} {left} left, running: {running}")

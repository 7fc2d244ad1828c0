"""What one run shows of its progress and its notes."""

from collections.abc import Iterable
from typing import Any

from harjax import notes, progress
from harjax.metrics.scores import metric_title
from harjax.progress import Progress, clock_time

_SECONDS_BETWEEN_LINES = 2.0


class Display:
    """`warns` is false for a trial, whose sweep raises the warnings of all its trials once."""

    def __init__(self, visible: bool, warns: bool = False) -> None:
        self._visible, self._warns = visible, warns or visible
        self._reported: set[str] = set()
        self._progress = Progress(0, visible=False)
        self._last_line = self._status = ""
        self._phase, self._epochs, self._steps, self._done = "", 0, 0, 0

    def say(self, text: str) -> None:
        if self._visible:
            progress.say(text)

    def report(self, run_notes: Iterable[str], indent: str = "") -> None:
        """Raises the warnings among the notes, and shows the others."""
        if self._warns:
            new = [note for note in dict.fromkeys(run_notes) if note not in self._reported]
            self._reported.update(new)
            notes.report(new, self._visible, indent)

    def warn_once(self, run_notes: Iterable[str]) -> None:
        """Raises the warnings that have not been raised yet."""
        self.report(filter(notes.is_warning, run_notes))

    def start_phase(self, name: str, done: int, epochs: int, steps: int) -> None:
        self._phase, self._done, self._epochs, self._steps = name, done, epochs, steps
        self._progress = Progress(epochs * steps, self._visible, _SECONDS_BETWEEN_LINES)
        self._last_line = self._status = ""

    def step(self, number: int, loss: float) -> None:
        if self._progress.has_bar:
            text = f"{self._phase} {self._done + 1}/{self._epochs}: loss {loss:.3f}{self._status}"
            self._progress.show(self._done * self._steps + number, text)

    def epoch(
        self, row: dict[str, Any], epochs_left: int, seconds_each: float, metric: str = "accuracy"
    ) -> None:
        is_first, self._done = not self._status, row["epoch"]
        score = row.get(f"validation_{metric}")
        name = "validation" if metric == "accuracy" else f"validation {metric_title(metric)}"
        self._status = "" if score is None else f", {name} {score:.2%}"
        self._status += f", {clock_time(epochs_left * seconds_each)} left"
        line = f"{self._phase} {self._done}/{self._epochs}: loss {row['train_loss']:.4f}"
        self._last_line = line + self._status
        self._progress.total = (self._done + epochs_left) * self._steps
        if is_first and not self._progress.has_bar:
            self._progress.say(self._last_line)
            self._last_line = ""
        elif epochs_left:
            self._progress.show(self._done * self._steps, self._last_line)

    def end_phase(self) -> None:
        self._progress.close()
        if self._last_line:
            self.say(self._last_line)
        self._last_line = ""

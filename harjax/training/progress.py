"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from typing import Any

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 2.0


class Display:
    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._bar: tqdm | None = None
        self._last_line = 0.0
        self._unprinted = self._status = ""
        self._phase, self._epochs, self._steps, self._done = "", 0, 0, 0

    def say(self, text: str) -> None:
        if self._visible:
            tqdm.write(text, file=sys.stderr)

    def start_phase(self, name: str, done: int, epochs: int, steps: int) -> None:
        self._phase, self._done, self._epochs, self._steps = name, done, epochs, steps
        self._status, self._last_line = "", 0.0
        if self._visible and sys.stderr.isatty():
            layout = "{desc} |{bar}|{postfix}"
            self._bar = tqdm(total=epochs * steps, initial=done * steps, bar_format=layout)

    def step(self, number: int, loss: float) -> None:
        if self._bar is not None:
            title = f"{self._phase} {self._done + 1}/{self._epochs}"
            self._bar.set_description_str(title, refresh=False)
            self._bar.set_postfix_str(f"loss {loss:.3f}{self._status}", refresh=False)
            self._bar.update()

    def epoch(self, row: dict[str, Any], epochs_left: int, seconds_each: float) -> None:
        self._done = row["epoch"]
        accuracy = row["validation_accuracy"]
        self._status = "" if accuracy is None else f", validation {accuracy:.2%}"
        self._status += f", {tqdm.format_interval(epochs_left * seconds_each)} left"
        summary = f"loss {row['train_loss']:.4f}{self._status}"
        if self._bar is not None:
            self._bar.total = (self._done + epochs_left) * self._steps
            self._bar.set_postfix_str(summary)
            return
        self._unprinted = f"{self._phase} {self._done}/{self._epochs}: {summary}"
        if time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._print_line()

    def _print_line(self) -> None:
        if self._unprinted:
            self.say(self._unprinted)
        self._unprinted, self._last_line = "", time.monotonic()

    def end_phase(self) -> None:
        self._print_line()
        if self._bar is not None:
            self._bar.close()
        self._bar = None

"""Progress on standard error: a bar on a terminal, and a plain line now and then anywhere else."""

import shutil
import sys
import time
from typing import Self

from tqdm import tqdm

_BAR_FORMAT = "{desc} |{bar}|"
_WIDEST_BAR_COLUMNS = 100


def say(text: str) -> None:
    """Prints a line on standard error, above any bar."""
    tqdm.write(text, file=sys.stderr)
    sys.stderr.flush()


def clock_time(seconds: float) -> str:
    """A duration as MM:SS, or H:MM:SS."""
    return tqdm.format_interval(seconds)


class Progress:
    """Shows how far a job has come: training, a sweep, reading files, or a download.

    Args:
        total: The size of the job, in any unit. 0 if it is unknown.
        visible: Whether to show anything.
        seconds_between_lines: Where there is no terminal, the least time between two lines.
    """

    def __init__(
        self, total: float, visible: bool = True, seconds_between_lines: float = 10.0
    ) -> None:
        self.total = total
        self._visible = visible
        self._seconds_between_lines = seconds_between_lines
        self._began = self._last_line_at = time.monotonic()
        self._bar: tqdm | None = None
        if visible and sys.stderr.isatty():
            # On a terminal that states no size, tqdm would draw nothing.
            columns = min(shutil.get_terminal_size().columns, _WIDEST_BAR_COLUMNS)
            self._bar = tqdm(
                total=total or 1,
                bar_format=_BAR_FORMAT,
                leave=False,
                miniters=0,
                ncols=columns,
                nrows=24,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def has_bar(self) -> bool:
        return self._bar is not None

    def say(self, text: str) -> None:
        """Prints a line that stays."""
        if self._visible:
            say(text)
        self._last_line_at = time.monotonic()

    def show(self, done: float, text: str) -> None:
        """Moves the bar to `done` out of `total`. With no bar, prints `text` if a line is due."""
        if self._bar is not None:
            self._bar.total = max(self.total, done, 1)
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(done - self._bar.n)
        elif time.monotonic() - self._last_line_at > self._seconds_between_lines:
            self.say(text)

    def time_left(self, done: float) -> str:
        """As MM:SS, at the pace so far."""
        if not 0 < done <= self.total:
            return "?"
        return clock_time((time.monotonic() - self._began) * (self.total / done - 1))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

"""Notes: what harjax tells the user about their data and their scores.

A note is text with a kind. Code decides what to do with a note by its kind, never by its wording.
"""

import enum
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Self

_PACKAGE_FOLDER = str(Path(__file__).parent)
_WARNING_PREFIX = "Warning: "


class HarjaxWarning(UserWarning):
    """The category of every warning that harjax raises.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore", harjax.HarjaxWarning)
    """


class Kind(enum.StrEnum):
    """What a note is about. `metrics.json` stores these values."""

    INFO = "info"  # What was inferred or done.
    LEFT_OUT = "left_out"  # Files, rows or windows that were not used.
    QUALIFICATION = "qualification"  # What a score means, such as that it is from before a refit.
    WARNING = "warning"  # The data or the request may be wrong.
    SPLIT = "split"  # A warning about the split, such as one person on both sides of it.
    LEAKAGE = "leakage"  # A warning that the model has learned from test subjects.
    TRAINING = "training"  # A warning that training diverged, or stopped by accident.


_WARNING_KINDS = (Kind.WARNING, Kind.SPLIT, Kind.LEAKAGE, Kind.TRAINING)


class Note(str):
    """A string with a `kind`, so that it prints, compares and is stored as plain text."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.INFO) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note


def warning(text: str, kind: Kind = Kind.WARNING) -> Note:
    """A note that reads "Warning: TEXT"."""
    return Note(_WARNING_PREFIX + text, kind)


def without_prefix(note: str) -> str:
    """A warning's text, without the word "Warning"."""
    return note.replace(_WARNING_PREFIX, "", 1)


def left_out(text: str) -> Note:
    return Note(text, Kind.LEFT_OUT)


def kind_of(note: str) -> Kind:
    """A plain string is a note of the kind `INFO`."""
    return note.kind if isinstance(note, Note) else Kind.INFO


def prefixed(prefix: str, note: str) -> Note:
    """The note after `prefix`, such as a file's name, with the same kind."""
    return Note(prefix + note, kind_of(note))


def is_warning(note: str) -> bool:
    return kind_of(note) in _WARNING_KINDS


def qualifies_score(note: str) -> bool:
    """Whether a reader needs the note to judge a score, so that it is shown beside the score."""
    return is_warning(note) or kind_of(note) is Kind.QUALIFICATION


def warn(notes: Iterable[str]) -> None:
    """Raises each note that is a warning as a `HarjaxWarning`, at the user's own line of code."""
    for note in filter(is_warning, notes):
        warnings.warn(without_prefix(note), HarjaxWarning, stacklevel=_frames_inside_harjax())


def report(notes: Iterable[str], verbose: bool = True, indent: str = "") -> None:
    """Raises the warnings, and if `verbose` prints the other notes on standard error.

    The command line shows a `HarjaxWarning` as the line "Warning: TEXT".
    """
    for note in notes:
        if is_warning(note):
            warn([note])
        elif verbose:
            print(indent + note, file=sys.stderr, flush=True)


def _frames_inside_harjax() -> int:
    frame, count = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, count = frame.f_back, count + 1
    return count

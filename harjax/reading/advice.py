"""Makes one question ask for every flag that a file needs.

Some questions, such as what the columns hold, stop reading before the clock and the units are
looked at. So the advice is tried out, and whatever would be asked next is added to it.
"""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from typing import Any

from harjax.errors import HarjaxError
from harjax.reading.options import ReadOptions
from harjax.reading.questions import Question

_EARLY_FLAGS = ("columns", "rows")
_PLACEHOLDER = re.compile(r"SENSOR\d*")
_USUAL_ORDER = ("acc", "gyro", "mag")
_Reader = Callable[[ReadOptions], object]


@contextlib.contextmanager
def looking_ahead(read: _Reader, options: ReadOptions) -> Iterator[None]:
    """Extends a `Question` from the block with the one that `read` raises under its advice."""
    try:
        yield
    except Question as question:
        raise _extended(question, read, options) from None


def _extended(question: Question, read: _Reader, options: ReadOptions) -> Question:
    advised: dict[str, Any] = {
        item.flag: item.choices[0]
        for item in question.ambiguities
        if item.flag in _EARLY_FLAGS and len(item.choices) == 1
    }
    if not advised or any(getattr(options, flag) for flag in advised):
        return question
    guesses = _guess_sensors(advised.get("columns", ""))
    if guesses:
        advised["columns"] = _PLACEHOLDER.sub(lambda m: guesses[m[0]], advised["columns"])
    try:
        read(dataclasses.replace(options, **advised))
    except Question as later:
        return question.followed_by(later, guesses)
    except HarjaxError:  # The guess may be wrong, so this need not be the user's next error.
        pass
    return question


def _guess_sensors(columns: str) -> dict[str, str]:
    """For each placeholder in a suggested `--columns`, the sensor that usually stands there."""
    placeholders = list(dict.fromkeys(_PLACEHOLDER.findall(columns)))
    unused = [kind for kind in _USUAL_ORDER if f"{kind}_x" not in columns]
    return dict(zip(placeholders, unused + [""] * len(placeholders), strict=False))

"""The errors that stop reading, and one question that asks for all the missing flags."""

import itertools
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from harjax.errors import HarjaxError


class NoSensors(HarjaxError):
    """A file that holds no readings, such as notes beside the recordings."""


class OtherFormat(NoSensors):
    """An undamaged file in a format that harjax does not read."""


class Ambiguity(NamedTuple):
    """A problem, and the values of `flag` that may resolve it.

    `needs_more_rows` says that a longer recording might resolve it too.
    """

    problem: str
    flag: str
    choices: tuple[str, ...]
    needs_more_rows: bool = False


class Question(HarjaxError):
    """An error that names every flag that is needed to read a file."""

    needs_more_rows = False

    @classmethod
    def of(cls, where: str, ambiguities: Sequence[Ambiguity], units: str = "") -> "Question":
        """`units` is the `--units` given so far, which the advice keeps."""
        problems = "; ".join(dict.fromkeys(item.problem for item in ambiguities))
        by_sensor = {
            d.choices[0].partition("=")[0]: d.choices for d in ambiguities if d.flag == "units"
        }
        kept = [part for part in units.split(",") if part.partition("=")[0] not in ("", *by_sensor)]
        ways = {item.flag: item.choices for item in ambiguities}
        if by_sensor:
            combinations = itertools.product(*by_sensor.values())
            ways["units"] = tuple(",".join([*kept, *parts]) for parts in combinations)
        advice = ", and ".join(
            " or ".join(f"--{flag}={_quoted(value)}" for value in values)
            for flag, values in ways.items()
        )
        question = cls(f"{where}: {problems}. Give {advice}.")
        question.needs_more_rows = all(item.needs_more_rows for item in ambiguities)
        return question


def _quoted(value: str) -> str:
    """Quotes a value for a shell. The ^ of m/s^2 needs no quotes."""
    plain = value.replace("^", "")
    return value if plain == shlex.quote(plain) else shlex.quote(value)

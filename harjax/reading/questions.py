"""The ways in which reading stops, and asking for all that is needed at once."""

import itertools
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from harjax.errors import HarjaxError


class NoSensors(HarjaxError):
    """A file that holds no readings, such as notes beside the recordings."""


class OtherFormat(NoSensors):
    """A sound file, in a format that harjax does not read."""


class Ambiguity(NamedTuple):
    """A problem, and the values of `flag` that may settle it. More rows might, if `needs_more_rows`."""

    problem: str
    flag: str
    choices: tuple[str, ...]
    needs_more_rows: bool = False


class Question(HarjaxError):
    """Names every flag that is needed. `units` is the `--units` that the user has given so far."""

    needs_more_rows = False

    @classmethod
    def of(cls, where: str, doubts: Sequence[Ambiguity], units: str = "") -> "Question":
        problems = "; ".join(dict.fromkeys(doubt.problem for doubt in doubts))
        by_sensor = {d.choices[0].partition("=")[0]: d.choices for d in doubts if d.flag == "units"}
        kept = [part for part in units.split(",") if part.partition("=")[0] not in ("", *by_sensor)]
        ways = {doubt.flag: doubt.choices for doubt in doubts}
        if by_sensor:
            combinations = itertools.product(*by_sensor.values())
            ways["units"] = tuple(",".join([*kept, *parts]) for parts in combinations)
        advice = ", and ".join(
            " or ".join(f"--{flag}={_quoted(value)}" for value in values)
            for flag, values in ways.items()
        )
        question = cls(f"{where}: {problems}. Give {advice}.")
        question.needs_more_rows = all(doubt.needs_more_rows for doubt in doubts)
        return question


def _quoted(value: str) -> str:
    return (
        value
        if value.replace("^", "") == shlex.quote(value.replace("^", ""))
        else shlex.quote(value)
    )

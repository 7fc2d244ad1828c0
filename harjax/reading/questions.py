"""The errors that stop reading, and one question that asks for all the missing flags."""

import itertools
import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from harjax.errors import HarjaxError

_FLAGS_OF_SENSORS = ("units", "gravity")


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


class _Wording(NamedTuple):
    """A question's message is: `problem`, `lead`, the flags, and `legend`."""

    problem: str
    lead: str = "Give"
    legend: str = ""


class Question(HarjaxError):
    """An error that names every flag that is needed to read a file."""

    ambiguities: Sequence[Ambiguity] = ()
    _wording, _units = _Wording(""), ""

    @property
    def needs_more_rows(self) -> bool:
        return bool(self.ambiguities) and all(item.needs_more_rows for item in self.ambiguities)

    @classmethod
    def of(cls, where: str, ambiguities: Sequence[Ambiguity], units: str = "") -> "Question":
        """`units` is the `--units` given so far, which the advice keeps."""
        return cls.worded(f"{where}: {_problems(ambiguities)}.", ambiguities, units)

    @classmethod
    def worded(
        cls,
        problem: str,
        ambiguities: Sequence[Ambiguity],
        units: str = "",
        lead: str = "Give",
        legend: str = "",
    ) -> "Question":
        """A question in the caller's own words. `legend` explains any placeholder in the flags."""
        question = cls(f"{problem} {lead} {_flags(ambiguities, units)}{legend}.")
        question.ambiguities = ambiguities
        question._wording, question._units = _Wording(problem, lead, legend), units
        return question

    def followed_by(self, later: "Question", guesses: Mapping[str, str]) -> "Question":
        """This question, with the flags of a `later` one that its advice led to.

        `guesses` are the sensors that were tried for the placeholders in that advice. The units of
        those are advised only on that condition.
        """
        asked = {item.flag for item in self.ambiguities}
        new = [item for item in later.ambiguities if item.flag not in asked]
        guessed = [item for item in new if guesses and item.flag in _FLAGS_OF_SENSORS]
        certain = [item for item in new if item not in guessed]
        problem, lead, legend = self._wording
        if certain:
            problem += f" Once that is settled, {_problems(certain)}."
        if guessed:
            condition = " and ".join(f"{name} is {kind}" for name, kind in guesses.items() if kind)
            legend += f". If {condition}, add {_flags(guessed, later._units)}"
        return self.worded(problem, [*self.ambiguities, *certain], later._units, lead, legend)


def _problems(ambiguities: Sequence[Ambiguity]) -> str:
    return "; ".join(dict.fromkeys(item.problem for item in ambiguities))


def _flags(ambiguities: Sequence[Ambiguity], units: str) -> str:
    """As in "--rate=HZ, and --units=acc=g or --units=acc=m/s^2"."""
    choices = {item.flag: item.choices for item in ambiguities}
    about_units = (item.choices for item in ambiguities if item.flag == "units")
    if by_sensor := {own[0].partition("=")[0]: own for own in about_units}:
        kept = [part for part in units.split(",") if part.partition("=")[0] not in ("", *by_sensor)]
        combinations = itertools.product(*by_sensor.values())
        choices["units"] = tuple(",".join([*kept, *parts]) for parts in combinations)
    return ", and ".join(
        " or ".join(f"--{flag}={_quoted(value)}" for value in values)
        for flag, values in choices.items()
    )


def _quoted(value: str) -> str:
    """Quotes a value for a shell. The ^ of m/s^2 needs no quotes."""
    plain = value.replace("^", "")
    return value if plain == shlex.quote(plain) else shlex.quote(value)

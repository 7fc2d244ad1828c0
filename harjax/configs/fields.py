"""Config fields that check their values, and values read from text."""

import dataclasses
import math
import numbers
import typing
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from harjax.errors import HarjaxError


class Rule(NamedTuple):
    """Annotates a field with what each of its values must satisfy."""

    holds: Callable[[Any], bool]
    wanted: str


class InMemory(str):
    """A field's text that stands for an object, such as a model to start from.

    The `value` goes wherever the config does, but `config.json` holds only the text.
    """

    value: Any

    def __new__(cls, text: str, value: Any = None) -> Self:
        name = super().__new__(cls, text)
        name.value = value
        return name


def one_of(*choices: object) -> Rule:
    return Rule(choices.__contains__, "one of " + ", ".join(map(repr, choices)))


Count = typing.Annotated[int, Rule(lambda v: v >= 1, "1 or more")]
Natural = typing.Annotated[int, Rule(lambda v: 0 <= v < 2**31, "0 or more, and under 2^31")]
Amount = typing.Annotated[float, Rule(lambda v: v >= 0, "0 or more")]
Positive = typing.Annotated[float, Rule(lambda v: v > 0, "above 0")]
Rate = typing.Annotated[float, Rule(lambda v: 0 <= v < 1, "at least 0 and below 1")]
Share = typing.Annotated[float, Rule(lambda v: 0 < v <= 1, "above 0 and at most 1")]

_BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def coerce(field: dataclasses.Field, value: Any) -> Any:
    """`value`, which may be text from the command line, as the field's type."""
    if typing.get_origin(field.type) is not tuple:
        return _scalar(field.name, field.type, value)
    if isinstance(value, str):
        parts = value.strip("()[] ").replace(":", ",").split(",")
        value = [part.strip() for part in parts if part.strip()]
    items = value if isinstance(value, list | tuple | range) else [value]
    return tuple(_scalar(field.name, typing.get_args(field.type)[0], item) for item in items)


def _scalar(name: str, annotation: Any, value: Any) -> Any:
    kind, *rules = typing.get_args(annotation) or (annotation,)
    if kind not in _WANTED or (kind is str and isinstance(value, InMemory)):
        return value
    try:
        converted = _BOOLEANS[str(value).lower()] if kind is bool else kind(value)
        exact = kind is not int or not isinstance(value, numbers.Real) or converted == value
        if value is None or not exact or (kind is float and not math.isfinite(converted)):
            raise ValueError
    except (KeyError, ValueError, TypeError, OverflowError):
        raise HarjaxError(
            f"The config field {name} must be {_WANTED[kind]}, not {value!r}."
        ) from None
    for rule in rules:
        if not rule.holds(converted):
            raise HarjaxError(f"The config field {name} must be {rule.wanted}, not {value!r}.")
    return converted

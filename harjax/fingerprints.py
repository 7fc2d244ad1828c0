"""Short descriptions of a user's code, to tell whether it is the code that a run began with.

A description is the same in every process and on every version of Python. It covers the names,
operators and numbers in a function, and the numbers and arrays that it reads from globals and
closures. It does not cover their order, so it can miss an edit.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import json
import sys
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_LIBRARIES = {
    "flax",
    "harjax",
    "jax",
    "jaxlib",
    "numpy",
    "optax",
    "scipy",
    *sys.stdlib_module_names,
}
_NAME_OPERATIONS = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
_CONSTANT_OPERATIONS = ("LOAD_CONST", "LOAD_SMALL_INT", "RETURN_CONST")
# Flax gives every module these fields. They do not change what it computes.
_FLAX_FIELDS = ("parent", "name")
_LONGEST_SHOWN = 60


def short_hash(content: Any) -> str:
    """Eight hexadecimal digits for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:8]


def array_hash(array: Any) -> str:
    array = np.ascontiguousarray(array)
    return hashlib.sha256(repr(array.shape).encode() + array.tobytes()).hexdigest()[:16]


def is_users(definition: Any) -> bool:
    """Whether a function or a class is a user's, and not of harjax or a library that it uses."""
    return (getattr(definition, "__module__", None) or "").split(".")[0] not in _LIBRARIES


def fingerprint(value: Any) -> str:
    """A hash of a function, a module or a step, with all that it reads."""
    return short_hash(_Describer().describe(value))


def module_fields(module: Any) -> dict[str, str]:
    """A Flax module's class and fields as text, such as {"class": "Net", "act": "relu"}."""
    fields = {"class": type(module).__name__}
    for name, value in _fields(module).items():
        described = _Describer(class_code=False).describe(value, in_field=True)
        text = described if isinstance(described, str) else json.dumps(described)
        fields[name] = text if len(text) <= _LONGEST_SHOWN else f"#{short_hash(described)}"
    return fields


def _fields(instance: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(instance)]
    return {name: getattr(instance, name, None) for name in names if name not in _FLAX_FIELDS}


def _is_array(value: Any) -> bool:
    is_jax_array = (
        hasattr(type(value), "addressable_shards") and "Tracer" not in type(value).__name__
    )
    return is_jax_array or (isinstance(value, np.ndarray) and value.dtype != object)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _tokens(instructions: list[dis.Instruction]) -> list[str]:
    tokens = set()
    for instruction in instructions:
        is_number = type(instruction.argval) in (int, float)
        if instruction.opname in _NAME_OPERATIONS:
            tokens.add(instruction.argval)
        elif instruction.opname in _CONSTANT_OPERATIONS and is_number:
            tokens.add(repr(instruction.argval))
        elif instruction.opname == "BINARY_OP" and instruction.argrepr != "[]":
            tokens.add(instruction.argrepr)
    return sorted(tokens)


def _outer_values(function: Any, instructions: list[dis.Instruction]) -> dict[str, Any]:
    """The globals and closure cells that a function reads and does not assign, as a counter is."""
    read = {i.argval for i in instructions if i.opname == "LOAD_GLOBAL"}
    assigned = {i.argval for i in instructions if i.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    values = {name: function.__globals__[name] for name in read if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # It has no value yet.
            continue
    return {name: values[name] for name in sorted(values) if name not in assigned}


class _Describer:
    """Turns a value into something that JSON can hold. `class_code` includes classes' methods."""

    def __init__(self, class_code: bool = True) -> None:
        self._class_code = class_code
        self._visited: list[Any] = []

    def describe(self, value: Any, in_field: bool = False) -> Any:
        """Outside a module's fields a list may be a log that grows, so it is left out."""
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            value = value.item()
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if isinstance(value, int | float | str | None):
            return value
        if _is_array(value):
            return self._array(value)
        if isinstance(value, tuple) or (in_field and isinstance(value, list)):
            return [self.describe(item, in_field) for item in value]
        if isinstance(value, Mapping):
            return self._mapping(value, in_field)
        return self._object(value)

    def _array(self, value: Any) -> str:
        is_random_key = not isinstance(value.dtype, np.dtype)
        return "key" if is_random_key else f"array #{array_hash(value)[:8]}"

    def _mapping(self, mapping: Mapping[Any, Any], in_field: bool) -> dict[str, Any]:
        """Outside a module's fields, only weights and real numbers: a dict may hold counters."""
        return {
            key: self.describe(mapping[key], in_field)
            for key in sorted(key for key in mapping if isinstance(key, str))
            if in_field or isinstance(mapping[key], float | Mapping) or _is_array(mapping[key])
        }

    def _object(self, value: Any) -> Any:
        if hasattr(type(value), "_fingerprint"):
            return value._fingerprint()
        if isinstance(value, functools.partial):
            return self.describe((value.func, value.args, value.keywords), in_field=True)
        if inspect.ismethod(value):
            return self.describe((value.__func__, value.__self__))
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return [self._definition(type(value)), self._mapping(_fields(value), in_field=True)]
        if isinstance(value, type) or hasattr(value, "__name__"):
            return self._definition(value)
        return type(value).__name__

    def _definition(self, definition: Any) -> Any:
        """A function or a class. A library's is known by its name alone."""
        name = str(definition.__name__)
        if inspect.ismodule(definition) or not is_users(definition):
            return name.rpartition(".")[2]
        if any(definition is earlier for earlier in self._visited):
            return name
        self._visited.append(definition)
        if isinstance(definition, type):
            return [name, self._methods(definition)] if self._class_code else name
        function = inspect.unwrap(definition)
        if not inspect.isfunction(function):
            return name
        instructions = list(_instructions(function.__code__))
        outer = tuple(_outer_values(function, instructions).values())
        return [name, _tokens(instructions), self.describe((function.__defaults__, outer))]

    def _methods(self, cls: type) -> list[Any]:
        return [
            self._definition(method)
            for base in filter(is_users, cls.__mro__)
            for name, method in sorted(vars(base).items())
            if inspect.isfunction(method) and (name == "__call__" or not name.startswith("__"))
        ]

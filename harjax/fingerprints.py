"""Short descriptions of a user's code, to tell whether it is the code that a run began with.

A description is the same in every process and on every version of Python. It covers the names,
operators and numbers in a function, and the numbers and arrays that it reads from globals and
closures. It does not cover their order, so it can miss an edit. It leaves out what the code itself
changes, such as a counter or a log, which would differ between two calls.
"""

import argparse
import dataclasses
import dis
import enum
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
# Code that has one of these may be filling a list or a dict.
_MUTATIONS = {"STORE_SUBSCR", "add", "append", "extend", "insert", "pop", "setdefault", "update"}
_DEEPEST_NESTING = 30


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


def models_read_by(value: Any) -> list[Any]:
    """The trained models that a function reads, such as a teacher in a loss."""
    describer = _Describer()
    describer.describe(value)
    return describer.models


def module_fields(module: Any) -> dict[str, str]:
    """A Flax module's class and fields as text, such as {"class": "Net", "act": "relu"}."""
    fields = {"class": type(module).__name__}
    for name, value in _fields(module).items():
        described = _Describer(class_code=False).describe(value, whole=True)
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


def _is_installed(definition: Any) -> bool:
    file = getattr(sys.modules.get(definition.__module__), "__file__", None) or ""
    return "site-packages" in file or not is_users(definition)


def _holds_settings(value: Any) -> bool:
    """Whether it is a namespace, or a module or an instance from the user's own files."""
    if inspect.ismodule(value):
        file = getattr(value, "__file__", None) or "site-packages"
        return "site-packages" not in file and value.__name__.split(".")[0] not in _LIBRARIES
    is_instance = hasattr(value, "__dict__") and not hasattr(value, "__name__")
    is_namespace = isinstance(value, argparse.Namespace | types.SimpleNamespace)
    return is_namespace or (is_instance and not _is_installed(type(value)))


class _Describer:
    """Turns a value into something that JSON can hold. `class_code` includes classes' methods."""

    def __init__(self, class_code: bool = True) -> None:
        self.models: list[Any] = []
        self._class_code = class_code
        self._visited: list[Any] = []
        self._depth = 0
        # What the code so far reads by name and assigns, and whether it may fill a container.
        self._read: set[str] = set()
        self._assigned: set[str] = set()
        self._mutates = False

    def describe(self, value: Any, whole: bool = False) -> Any:
        """`whole` takes all of a container, as for a field, whatever the code does with it."""
        if isinstance(value, enum.Enum):
            return value.name
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            value = value.item()
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if isinstance(value, int | float | str | None):
            return value
        if _is_array(value):
            is_random_key = not isinstance(value.dtype, np.dtype)
            return "key" if is_random_key else f"array #{array_hash(value)[:8]}"
        self._depth += 1  # A container may hold itself.
        described = self._composite(value, whole) if self._depth < _DEEPEST_NESTING else "..."
        self._depth -= 1
        return described

    def _composite(self, value: Any, whole: bool) -> Any:
        is_settled_list = isinstance(value, list) and (whole or not self._mutates)
        if isinstance(value, tuple) or is_settled_list:
            return [self.describe(item, whole) for item in value]
        if isinstance(value, Mapping):
            keys = [key for key in value if whole or self._is_setting(key, value[key])]
            plain = sorted((key for key in keys if isinstance(key, str | int)), key=str)
            return {str(key): self.describe(value[key], whole) for key in plain}
        if hasattr(type(value), "_fingerprint"):
            self.models.append(getattr(value, "model", value))
            return value._fingerprint()
        return self._object(value)

    def _is_setting(self, key: Any, value: Any) -> bool:
        """Weights and real numbers always count. A whole number may be a counter."""
        if isinstance(value, float | Mapping) or _is_array(value):
            return True
        return not self._mutates and (key in self._read or not isinstance(key, str))

    def _object(self, value: Any) -> Any:
        if isinstance(value, functools.partial):
            return self.describe((value.func, value.args, value.keywords), whole=True)
        if inspect.ismethod(value):
            return self.describe((value.__func__, value.__self__))
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return [self._definition(type(value)), self.describe(_fields(value), whole=True)]
        if _holds_settings(value):
            return self._attributes(value)
        if isinstance(value, type) or hasattr(value, "__name__"):
            return self._definition(value)
        return type(value).__name__

    def _attributes(self, value: Any) -> Any:
        """Only those that the code reads: a namespace of flags holds much else."""
        if not self._is_first_visit(value):
            return type(value).__name__
        cls = self._definition(type(value))
        takes_all = not self._class_code and not inspect.ismodule(value)
        names = [name for name in sorted(vars(value)) if takes_all or name in self._read]
        return [cls, {n: self.describe(vars(value)[n]) for n in names if n not in self._assigned}]

    def _is_first_visit(self, value: Any) -> bool:
        is_first = not any(value is earlier for earlier in self._visited)
        self._visited.append(value)
        return is_first

    def _definition(self, definition: Any) -> Any:
        """A function or a class. A library's is known by its name alone."""
        name = str(definition.__name__).rpartition(".")[2]
        is_library = inspect.ismodule(definition) or not is_users(definition)
        if is_library or not self._is_first_visit(definition):
            return name
        if isinstance(definition, type):
            return [name, self._methods(definition)] if self._class_code else name
        function = inspect.unwrap(definition)
        if not inspect.isfunction(function):
            return name
        instructions = list(_instructions(function.__code__))
        self._note_uses(instructions)
        defaults = self.describe(
            (function.__defaults__, function.__kwdefaults__), not self._mutates
        )
        outer = tuple(_outer_values(function, instructions).values())
        return [name, _tokens(instructions), defaults, self.describe(outer)]

    def _note_uses(self, instructions: list[dis.Instruction]) -> None:
        for instruction in instructions:
            name = instruction.argval if isinstance(instruction.argval, str) else ""
            if instruction.opname == "STORE_ATTR":
                self._assigned.add(name)
            elif instruction.opname in (*_NAME_OPERATIONS, "LOAD_CONST"):
                self._read.add(name)
            self._mutates |= bool({instruction.opname, name} & _MUTATIONS)

    def _methods(self, cls: type) -> list[Any]:
        return [
            self._definition(method)
            for base in filter(is_users, cls.__mro__)
            for name, method in sorted(vars(base).items())
            if inspect.isfunction(method) and (name == "__call__" or not name.startswith("__"))
        ]

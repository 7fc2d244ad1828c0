"""Writes docs/reference.md from the docstrings of the public names."""

import functools
import importlib
import inspect
import pkgutil
import re
import textwrap
from typing import Any

from publish.markdown import ROOT

PAGE = ROOT / "docs/reference.md"
# The names in these modules' `__all__` are the public interface.
MODULES = (
    "harjax",
    "harjax.models",
    "harjax.models.layers",
    "harjax.core",
    "harjax.signal",
    "harjax.signal.augment",
    "harjax.data",
    "harjax.metrics",
    "harjax.configs",
)
# Classes that a public function returns and that users never import, by that function's module.
RESULT_CLASSES = {"harjax": ("harjax.exporting.onnx_file:Exported",)}

_INTRODUCTION = """\
# Python reference

This page describes every public name. They keep working from one release to the next.
`python experiments/pages.py` writes it from the docstrings, and the tests run its examples. The
examples assume these imports:

```python
import jax
import jax.numpy as jnp
import numpy as np
import optax

import harjax
```

Windows are float32 arrays of shape (window, time, channel), in m/s², rad/s, µT and hPa. Labels have
shape (window,). Logits and probabilities have shape (window, class)."""
_LINE_WIDTH = 96
# A docstring's section: a heading such as "Args:" on a line of its own, and the indented text.
_SECTION = re.compile(r"^([A-Z][a-z]+(?: [A-Za-z]+)?):\n((?: +.*\n|\n)+)", re.MULTILINE)
_LIST_SECTIONS = ("Args", "Attributes", "Raises", "Warns")
_PROPERTIES = (property, functools.cached_property)
_FLAX_FIELDS = ("parent", "name")  # Flax adds these to every module.


def public_names(module_name: str) -> dict[str, Any]:
    """A module's public functions and classes. A public submodule has a section of its own."""
    module = importlib.import_module(module_name)
    values = {name: getattr(module, name) for name in module.__all__}
    for path in RESULT_CLASSES.get(module_name, ()):
        values[path.partition(":")[2]] = pkgutil.resolve_name(path)
    names = sorted(values, key=str.lower)
    return {name: values[name] for name in names if not inspect.ismodule(values[name])}


def documented_methods(value: Any) -> dict[str, Any]:
    """The public methods and properties that a class defines and gives a docstring."""
    methods = {}
    for name in vars(value) if inspect.isclass(value) else ():
        if name.startswith("_") and name != "__call__":
            continue
        member = getattr(value, name, None)
        source = getattr(member, "fget", None) or getattr(member, "func", member)
        is_ours = str(getattr(source, "__module__", "")).startswith("harjax")
        is_method = inspect.isroutine(member) or isinstance(member, _PROPERTIES)
        if is_ours and is_method and member.__doc__:
            methods[name] = member
    return methods


def _is_literal(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_literal, value))
    return value is None or type(value) in (bool, int, float, str)


def _parameters(value: Any) -> list[str]:
    """Each parameter with its default. Types are left out, since the docstring has them."""
    hidden = ("self", *(_FLAX_FIELDS if hasattr(value, "init_with_output") else ()))
    shown: list[str] = []
    for name, parameter in inspect.signature(value).parameters.items():
        if name in hidden or name.startswith("_"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(s[0] == "*" for s in shown):
            shown.append("*")
        if parameter.default is parameter.empty:
            shown.append(str(parameter.replace(annotation=parameter.empty)))
        else:
            default = repr(parameter.default) if _is_literal(parameter.default) else "..."
            shown.append(f"{name}={default}")
    return shown


def _signature(name: str, value: Any) -> str:
    is_exception = inspect.isclass(value) and issubclass(value, BaseException)
    if is_exception or isinstance(value, _PROPERTIES):
        return ""
    call = f"{name}({', '.join(_parameters(value))})"
    return f"```python\n{textwrap.fill(call, _LINE_WIDTH, subsequent_indent='    ')}\n```"


def _fenced_examples(text: str) -> str:
    return re.sub(r"^>>> .*(?:\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


def _bullets(text: str) -> str:
    """Each "name: description" as an item of a list."""
    text = re.sub(r"^ +", "  ", text, flags=re.MULTILINE)
    return re.sub(r"^([\w*][\w*., ]*):(?=\s)", r"- `\1`:", text, flags=re.MULTILINE)


def as_markdown(docstring: str | None) -> str:
    """A Google-style docstring as Markdown."""

    def section(match: re.Match[str]) -> str:
        heading, body = match[1], textwrap.dedent(match[2]).strip()
        return f"**{heading}**\n\n{_bullets(body) if heading in _LIST_SECTIONS else body}\n\n"

    text = _SECTION.sub(section, inspect.cleandoc(docstring or "") + "\n")
    return _fenced_examples(text).strip()


def _module_section(module_name: str) -> list[str]:
    names = public_names(module_name)
    parts = [
        f"## {module_name}",
        as_markdown(importlib.import_module(module_name).__doc__),
        ", ".join(f"[`{name}`](#{_anchor(f'{module_name}.{name}')})" for name in names),
    ]
    for name, value in names.items():
        parts += [f"### {module_name}.{name}", _signature(name, value), as_markdown(value.__doc__)]
        for key, method in documented_methods(value).items():
            heading = f"#### `{name}.{key}`"
            parts += [heading, _signature(key, method), as_markdown(method.__doc__)]
    return parts


def _anchor(heading: str) -> str:
    return heading.lower().replace(".", "")


def rendered() -> str:
    parts = [_INTRODUCTION, "\n".join(f"- [{name}](#{_anchor(name)})" for name in MODULES)]
    for module_name in MODULES:
        parts += _module_section(module_name)
    return "\n\n".join(filter(None, parts)) + "\n"

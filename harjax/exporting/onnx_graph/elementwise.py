"""Arithmetic, comparisons and choices, an element at a time."""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from harjax.exporting.onnx_graph.graph import Equation, Graph, Rule, Value, unsupported, written_as

_SAME_NAME = (
    "Abs Acos Acosh Add Asin Asinh Atan Atanh Ceil Cos Cosh Erf Exp Floor Log Max Min Mul Neg Pow "
    "Sign Sin Sinh Sqrt Sub Tan Tanh"
)
_OPERATORS = {
    **{name.lower(): name for name in _SAME_NAME.split()},
    "add_any": "Add",
    "logistic": "Sigmoid",
    "eq": "Equal",
    "ge": "GreaterOrEqual",
    "gt": "Greater",
    "le": "LessOrEqual",
    "le_to": "LessOrEqual",
    "lt": "Less",
    "lt_to": "Less",
}
_LOGICAL = {"and": "And", "not": "Not", "or": "Or", "xor": "Xor"}


def _operator(graph: Graph, equation: Equation, *inputs: Value) -> str:
    name = equation.primitive.name
    if equation.outvars[0].aval.dtype == bool and name in ("max", "min"):
        return graph.node("Or" if name == "max" else "And", *inputs)
    return graph.node(_OPERATORS[name], *inputs)


def _logical(graph: Graph, equation: Equation, *inputs: Value) -> str:
    if equation.outvars[0].aval.dtype != bool:
        raise unsupported(f"a bitwise {equation.primitive.name} of integers")
    return graph.node(_LOGICAL[equation.primitive.name], *inputs)


def _div(graph: Graph, equation: Equation, a: Value, b: Value) -> Value:
    """The cast rounds a quotient of integers in the browser, where every tensor is of floats."""
    quotient, dtype = graph.node("Div", a, b), equation.outvars[0].aval.dtype
    return quotient if dtype.kind == "f" else graph.cast(quotient, dtype)


def _round(graph: Graph, equation: Equation, x: Value) -> Value:
    if equation.params["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN:
        return graph.node("Round", x)
    return written_as(lambda x, **_: lax.sign(x) * lax.floor(abs(x) + 0.5))(graph, equation, x)


def choose(graph: Graph, which: Value, which_type: Any, cases: Any, dtype: Any) -> Value:
    """`cases[which]`, for a truth value or an index."""
    if dtype == np.bool_:  # onnxruntime has no Where for truth values.
        numbers = [graph.cast(case, np.int32) for case in cases]
        return graph.cast(choose(graph, which, which_type, numbers, np.int32), np.bool_)
    chosen = cases[0]
    for index, case in enumerate(cases[1:], 1):
        hit = (
            which if which_type == np.bool_ else graph.node("Equal", which, which_type.type(index))
        )
        chosen = graph.node("Where", hit, case, chosen)
    return chosen


def _select_n(graph: Graph, equation: Equation, which: Value, *cases: Value) -> Value:
    which_type, dtype = (variable.aval.dtype for variable in equation.invars[:2])
    return choose(graph, which, which_type, cases, dtype)


def _atan2(y: Array, x: Array) -> Array:
    """The quotient is kept within ±1. A zero's sign counts, and shows in its reciprocal."""
    low, high = jnp.minimum(abs(x), abs(y)), jnp.maximum(abs(x), abs(y))
    angle = lax.atan(low / jnp.where(high == 0, 1, high))
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = jnp.where(x + 1 / x < 0, math.pi - angle, angle)
    return jnp.where(y + 1 / y < 0, -angle, angle)


_FORMULAS: dict[str, Callable[..., Array]] = {
    "atan2": _atan2,
    "cbrt": lambda x, **_: lax.sign(x) * abs(x) ** (1 / 3),
    "clamp": lambda low, x, high: jnp.minimum(jnp.maximum(x, low), high),
    "erfc": lambda x, **_: 1 - lax.erf(x),
    "exp2": lambda x, **_: lax.exp(x * math.log(2)),
    "expm1": lambda x, **_: lax.exp(x) - 1,
    "is_finite": lambda x: abs(x) < math.inf,
    "log1p": lambda x, **_: lax.log(1 + x),
    "log2": lambda x, **_: lax.log(x) / math.log(2),
    "one_minus_square": lambda x, **_: (1 - x) * (1 + x),
}

RULES: dict[str, Rule] = {
    **dict.fromkeys(_OPERATORS, _operator),
    **dict.fromkeys(_LOGICAL, _logical),
    **{name: written_as(formula) for name, formula in _FORMULAS.items()},
    "convert_element_type": lambda graph, equation, x: graph.cast(x, equation.params["new_dtype"]),
    "div": _div,
    "integer_pow": lambda graph, equation, x: graph.node(
        "Pow", x, np.float32(equation.params["y"])
    ),
    "ne": lambda graph, _, a, b: graph.node("Not", graph.node("Equal", a, b)),
    "rem": lambda graph, _, a, b: graph.node("Mod", a, b, fmod=1),
    "round": _round,
    "rsqrt": lambda graph, _, x: graph.node("Reciprocal", graph.node("Sqrt", x)),
    "select_n": _select_n,
    "square": lambda graph, _, x: graph.node("Mul", x, x),
}

"""Sums, extremes and order along axes: whole, running, or in pools."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from harjax.exporting.onnx_graph.graph import (
    Equation,
    Graph,
    Rule,
    Value,
    ints,
    is_free,
    shape_in,
    unsupported,
    written_as,
)
from harjax.exporting.onnx_graph.shapes import padded

_OPERATORS = {
    "sum": "ReduceSum",
    "prod": "ReduceProd",
    "max": "ReduceMax",
    "min": "ReduceMin",
    "or": "ReduceMax",
    "and": "ReduceMin",
}
_RUNNING = {
    "cumprod": jnp.multiply,
    "cummax": jnp.maximum,
    "cummin": jnp.minimum,
    "cumlogsumexp": jnp.logaddexp,
}


def _reduced(graph: Graph, equation: Equation, x: Value, axes: Sequence[int]) -> Value:
    """The primitive's name ends with the kind of reduction."""
    kind, axes = equation.primitive.name.rpartition("_")[2], [int(axis) for axis in axes]
    if not axes:  # Which ONNX would take to mean all of them.
        return x
    if kind == "sum":
        return graph.node("ReduceSum", x, ints(axes), keepdims=0)
    if equation.outvars[0].aval.dtype == bool:
        counted = graph.node(_OPERATORS[kind], graph.cast(x, np.int32), axes=axes, keepdims=0)
        return graph.cast(counted, np.bool_)
    if kind in ("and", "or"):
        raise unsupported(f"a bitwise {kind} of integers")
    return graph.node(_OPERATORS[kind], x, axes=axes, keepdims=0)


def _reduce(graph: Graph, equation: Equation, x: Value) -> Value:
    return _reduced(graph, equation, x, equation.params["axes"])


def _pool(graph: Graph, equation: Equation, x: Value) -> Value:
    """An axis at a time, each pool is laid along a new axis, which is reduced."""
    p, aval, shape = equation.params, equation.outvars[0].aval, list(shape_in(equation))
    limit = np.inf if aval.dtype.kind == "f" else np.iinfo(np.int32).max
    fill = {"sum": 0, "max": -limit, "min": limit}[equation.primitive.name[-3:]]
    widths = [(*ends, gap - 1) for ends, gap in zip(p["padding"], p["base_dilation"], strict=True)]
    x = padded(graph, x, shape, np.asarray(fill, aval.dtype), widths)
    shape = [n + a + b + (n - 1) * gap for n, (a, b, gap) in zip(shape, widths, strict=True)]
    pools = zip(p["window_dimensions"], p["window_strides"], p["window_dilation"], strict=True)
    for axis, (size, stride, dilation) in enumerate(pools):
        if (size, stride) == (1, 1):
            continue
        if is_free(shape[axis]):
            raise unsupported("pooling across windows")
        shape[axis] = count = aval.shape[axis]
        if (stride, dilation) == (size, 1):
            x = graph.sliced(x, axis, 0, count * size)
            x = graph.reshaped(x, [*shape[: axis + 1], size, *shape[axis + 1 :]])
        else:
            members = stride * np.arange(count)[:, None] + dilation * np.arange(size)
            x = graph.node("Gather", x, ints(members), axis=axis)
        x = _reduced(graph, equation, x, [axis + 1])
    return x


def _arg_extreme(graph: Graph, equation: Equation, x: Value) -> Value:
    operator = "ArgMax" if equation.primitive.name == "argmax" else "ArgMin"
    x = graph.cast(x, np.int32) if equation.invars[0].aval.dtype == bool else x
    at = graph.node(operator, x, axis=int(equation.params["axes"][0]), keepdims=0)
    return graph.cast(at, equation.params["index_dtype"])


def _cumsum(graph: Graph, equation: Equation, x: Value) -> str:
    p = equation.params
    return graph.node("CumSum", x, ints(p["axis"]), reverse=int(p["reverse"]))


def _running(combine: Callable[..., Array]) -> Rule:
    def scanned(x: Array, axis: int, reverse: bool) -> Any:
        if is_free(x.shape[axis]):
            raise unsupported("a running total across windows")
        series = jnp.moveaxis(x, axis, 0)
        series = series[::-1] if reverse else series
        rest = lax.scan(lambda total, new: (combine(total, new),) * 2, series[0], series[1:])[1]
        totals = jnp.concatenate([series[:1], rest])
        return jnp.moveaxis(totals[::-1] if reverse else totals, 0, axis)

    return written_as(scanned)


def _sort(graph: Graph, equation: Equation, keys: Value, *others: Value) -> list[Value]:
    axis = equation.params["dimension"]
    if equation.params["num_keys"] > 1:
        raise unsupported("a sort by several keys")
    count = graph.sizes([shape_in(equation)[axis]])
    ordered, order = graph.node_with(2, "TopK", keys, count, axis=axis, largest=0)
    return [ordered, *(graph.node("GatherElements", x, order, axis=axis) for x in others)]


def _top_k(graph: Graph, equation: Equation, x: Value) -> list[Value]:
    axis = equation.params.get("axis", len(shape_in(equation)) - 1)
    count = graph.sizes([equation.params["k"]])
    values, at = graph.node_with(2, "TopK", x, count, axis=axis, largest=1)
    return [values, graph.cast(at, equation.outvars[1].aval.dtype)]


RULES: dict[str, Rule] = {
    **{f"reduce_{kind}": _reduce for kind in _OPERATORS},
    **{f"reduce_window_{kind}": _pool for kind in ("sum", "max", "min")},
    **{name: _running(combine) for name, combine in _RUNNING.items()},
    "argmax": _arg_extreme,
    "argmin": _arg_extreme,
    "cumsum": _cumsum,
    "sort": _sort,
    "top_k": _top_k,
}

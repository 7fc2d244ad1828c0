"""Moving elements about: reshapes, slices, joins and padding."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from harjax.exporting.onnx_graph.graph import (
    Equation,
    Graph,
    Rule,
    Value,
    ints,
    is_free,
    shape_in,
    shape_out,
    unsupported,
)

_BEFORE_THE_START = -(2**62)


def _reshape(graph: Graph, equation: Equation, x: Value) -> Value:
    x = graph.permuted(x, equation.params.get("dimensions") or ())
    return graph.reshaped(x, shape_out(equation))


def _spread(graph: Graph, x: Value, placed: dict[int, Any], target: tuple[Any, ...]) -> Value:
    """`placed` gives the size of x along each axis of the `target` shape that it has."""
    shape = tuple(placed.get(axis, 1) for axis in range(len(target)))
    x = graph.reshaped(x, shape)
    return x if shape == target else graph.node("Expand", x, graph.sizes(target))


def _broadcast_in_dim(graph: Graph, equation: Equation, x: Value) -> Value:
    placed = dict(zip(equation.params["broadcast_dimensions"], shape_in(equation), strict=True))
    return _spread(graph, x, placed, shape_out(equation))


def _tile(graph: Graph, equation: Equation, x: Value) -> Value:
    pairs = zip(equation.params["reps"], shape_in(equation), strict=True)
    target = tuple(itertools.chain(*pairs))
    placed = {axis: target[axis] for axis in range(1, len(target), 2)}
    return graph.reshaped(_spread(graph, x, placed, target), shape_out(equation))


def _dim_as_value(graph: Graph, equation: Equation) -> Value:
    size = graph.reshaped(graph.sizes([equation.params["dim"]]), ())
    return graph.cast(size, equation.outvars[0].aval.dtype)


def _iota(graph: Graph, equation: Equation) -> Value:
    axis, target = equation.params["dimension"], shape_out(equation)
    size = target[axis]
    count: Value
    if is_free(size):
        count = graph.node("Range", ints(0), graph.reshaped(graph.sizes([size]), ()), ints(1))
    else:
        count = np.arange(size)
    return _spread(graph, graph.cast(count, equation.params["dtype"]), {axis: size}, target)


def _stack(graph: Graph, equation: Equation, *parts: Value) -> str:
    axis, shape = equation.params["axis"], shape_in(equation)
    layers = (graph.reshaped(part, (*shape[:axis], 1, *shape[axis:])) for part in parts)
    return graph.node("Concat", *layers, axis=axis)


def _unstack(graph: Graph, equation: Equation, x: Value) -> list[Value]:
    axis = equation.params["axis"]
    layers = (graph.sliced(x, axis, i, i + 1) for i in range(len(equation.outvars)))
    return [graph.reshaped(layer, shape_out(equation)) for layer in layers]


def _split(graph: Graph, equation: Equation, x: Value) -> list[Value]:
    edges = itertools.pairwise([0, *itertools.accumulate(equation.params["sizes"])])
    return [graph.sliced(x, int(equation.params["axis"]), start, stop) for start, stop in edges]


def _slice(graph: Graph, equation: Equation, x: Value) -> Value:
    p, shape = equation.params, shape_in(equation)
    steps = p["strides"] or [1] * len(shape)
    for axis, cut in enumerate(zip(p["start_indices"], p["limit_indices"], steps, strict=True)):
        if cut != (0, shape[axis], 1):
            x = graph.sliced(x, axis, *cut)
    return x


def _rev(graph: Graph, equation: Equation, x: Value) -> Value:
    for axis in equation.params["dimensions"]:
        x = graph.sliced(x, axis, -1, _BEFORE_THE_START, -1)
    return x


def padded(
    graph: Graph, x: Value, shape: Sequence[Any], fill: Value, widths: Sequence[Sequence[int]]
) -> Value:
    """`widths` has (before, after, between) for each axis. The first two may be negative."""

    def at_ends(x: Value, ends: Sequence[Sequence[int]]) -> Value:
        sides = [end[side] for side in (0, 1) for end in ends]
        if all(width == 0 for width in sides):
            return x
        return graph.node("Pad", x, graph.sizes(sides), fill)

    for axis, (size, (_, _, between)) in enumerate(zip(shape, widths, strict=True)):
        if between and is_free(size):
            raise unsupported("padding between windows")
        if between and size > 1:
            source = np.full((size - 1) * (between + 1) + 1, size, np.int64)
            source[:: between + 1] = np.arange(size)
            with_fill = at_ends(x, [(0, int(other == axis)) for other in range(len(shape))])
            x = graph.node("Gather", with_fill, source, axis=axis)
    return at_ends(x, widths)


RULES: dict[str, Rule] = {
    "broadcast_in_dim": _broadcast_in_dim,
    "concatenate": lambda graph, equation, *parts: graph.node(
        "Concat", *parts, axis=equation.params["dimension"]
    ),
    "dim_as_value": _dim_as_value,
    "iota": _iota,
    "pad": lambda graph, equation, x, fill: padded(
        graph, x, shape_in(equation), fill, equation.params["padding_config"]
    ),
    "reshape": _reshape,
    "rev": _rev,
    "slice": _slice,
    "split": _split,
    "squeeze": lambda graph, equation, x: graph.reshaped(x, shape_out(equation)),
    "stack": _stack,
    "tile": _tile,
    "transpose": lambda graph, equation, x: graph.permuted(x, equation.params["permutation"]),
    "unstack": _unstack,
}

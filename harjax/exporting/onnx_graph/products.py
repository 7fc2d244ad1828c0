"""Matrix products and convolutions."""

import math

import numpy as np

from harjax.exporting.onnx_graph.graph import (
    Equation,
    Graph,
    Rule,
    Value,
    shape_in,
    shape_out,
    unsupported,
)
from harjax.exporting.onnx_graph.shapes import padded


def _dot_general(graph: Graph, equation: Equation, a: Value, b: Value) -> Value:
    """Any contraction is a stack of matrix products, once its axes are sorted and merged."""
    (a_sum, b_sum), (a_batch, b_batch) = equation.params["dimension_numbers"]
    dtype = equation.outvars[0].aval.dtype
    a, b = (
        x if variable.aval.dtype == dtype else graph.cast(x, dtype)
        for x, variable in zip((a, b), equation.invars, strict=True)
    )
    a_shape, b_shape = shape_in(equation), shape_in(equation, 1)
    sums_inner_axes = tuple(a_sum) == (len(a_shape) - 1,) and tuple(b_sum) == (0,)
    if sums_inner_axes and len(b_shape) == 2 and not a_batch:
        return graph.node("MatMul", a, b)

    def stacked(x: Value, shape: tuple[int, ...], *groups: tuple[int, ...]) -> Value:
        moved = graph.permuted(x, [axis for group in groups for axis in group])
        return graph.reshaped(moved, [math.prod(shape[axis] for axis in g) for g in groups])

    a_rest = tuple(axis for axis in range(len(a_shape)) if axis not in (*a_sum, *a_batch))
    b_rest = tuple(axis for axis in range(len(b_shape)) if axis not in (*b_sum, *b_batch))
    left = stacked(a, a_shape, a_batch, a_rest, a_sum)
    # Runtimes prepare a constant operand once, but only if it is a plain matrix.
    right = stacked(b, b_shape, *([b_batch] if b_batch else []), b_sum, b_rest)
    return graph.reshaped(graph.node("MatMul", left, right), shape_out(equation))


def _convolution(graph: Graph, equation: Equation, x: Value, kernel: Value) -> Value:
    p = equation.params
    if p["batch_group_count"] != 1:
        raise unsupported("a convolution with batch_group_count")
    x_order, kernel_order, out_order = p["dimension_numbers"]
    x, padding = graph.permuted(x, x_order), p["padding"]
    if set(p["lhs_dilation"]) != {1} or np.min(padding) < 0:
        # A transposed convolution is an ordinary one, with zeros between the samples.
        widths = [(*ends, gap - 1) for ends, gap in zip(padding, p["lhs_dilation"], strict=True)]
        shape = [shape_in(equation)[axis] for axis in x_order]
        zero = np.zeros((), equation.invars[0].aval.dtype)
        x = padded(graph, x, shape, zero, [(0, 0, 0), (0, 0, 0), *widths])
        padding = np.zeros_like(padding)
    y = graph.node(
        "Conv",
        x,
        graph.permuted(kernel, kernel_order),
        strides=list(p["window_strides"]),
        pads=[int(pad[side]) for side in (0, 1) for pad in padding],
        dilations=list(p["rhs_dilation"]),
        group=p["feature_group_count"],
    )
    return graph.permuted(y, np.argsort(out_order))


RULES: dict[str, Rule] = {"conv_general_dilated": _convolution, "dot_general": _dot_general}

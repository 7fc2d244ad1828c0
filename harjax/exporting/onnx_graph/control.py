"""Calls, branches and loops."""

from typing import Any

import numpy as np
from onnx import helper

from harjax.exporting.onnx_graph.elementwise import choose
from harjax.exporting.onnx_graph.graph import (
    CALLS,
    Equation,
    Graph,
    Rule,
    Value,
    is_constant,
    is_free,
    shape_in,
    shape_out,
    stored_type,
    written_as,
)

# These steer gradients, memory or placement, and leave their values alone.
_UNCHANGED = (
    *("copy", "device_put", "name", "optimization_barrier", "sharding_constraint"),
    *("stage", "stop_gradient"),
)


def _unchanged(graph: Graph, equation: Equation, *inputs: Value) -> Any:
    return list(inputs) if equation.primitive.multiple_results else inputs[0]


def _call(graph: Graph, equation: Equation, *inputs: Value) -> list[Value]:
    p = equation.params
    is_lstm = p.get("name") == "stock_lstm" and len(shape_in(equation)) == 3
    if is_lstm and all(map(is_constant, inputs[1:])):
        return [graph.reshaped(_lstm(graph, *inputs), shape_out(equation))]
    return graph.translate(p["jaxpr"] if "jaxpr" in p else p["call_jaxpr"], inputs)


def _expanded(graph: Graph, equation: Equation, *inputs: Value) -> Any:
    """jax 0.12 keeps some functions whole as it traces, and can spell them out in primitives."""
    return written_as(equation.primitive.to_lojax)(graph, equation, *inputs)


def _lstm(graph: Graph, x: Value, kernel: Value, recurrent_kernel: Value, bias: Value) -> str:
    """ONNX orders its gates input, output, forget, candidate, and has two biases."""

    def reordered(array: np.ndarray) -> np.ndarray:
        i, f, g, o = np.split(array.T, 4)
        return np.concatenate([i, o, f, g])[None]

    biases = np.concatenate([reordered(bias), 0 * reordered(bias)], axis=1)
    weights = (reordered(kernel), reordered(recurrent_kernel), biases)
    return graph.node("LSTM", x, *weights, hidden_size=len(recurrent_kernel))


def _cond(graph: Graph, equation: Equation, index: Value, *inputs: Value) -> list[Value]:
    """Branches have no effects, so all are computed and one is kept."""
    branches = equation.params["branches"]
    if is_constant(index):
        return graph.translate(branches[int(index)], inputs)
    results = zip(*(graph.translate(branch, inputs) for branch in branches), strict=True)
    return [
        choose(graph, index, equation.invars[0].aval.dtype, cases, out.aval.dtype)
        for cases, out in zip(results, equation.outvars, strict=True)
    ]


def _scan(graph: Graph, equation: Equation, *inputs: Value) -> list[Value]:
    """The body reads the loop's constants from the graph around it."""
    p, body = equation.params, equation.params["jaxpr"]
    if "ft_in" in p:  # jax 0.12 describes the inputs as a tree, where 0.10 counts them.
        fixed, carried, _ = map(len, p["ft_in"].unpack())
    else:
        fixed, carried = p["num_consts"], p["num_carry"]
    types, given = list(body.in_avals[fixed:]), list(inputs[fixed:])
    names = [graph.fresh_name("step") for _ in given]
    nodes: list[Any] = []
    with graph.writing_to(nodes):
        results = graph.translate(body, [*inputs[:fixed], *names])
        results = [graph.node("Identity", result) for result in results]
    if len(given) == carried:  # ONNX counts the steps by a sequence, so it is given one.
        tick = np.zeros(1, np.float32)
        given.append(graph.node("Expand", tick, graph.sizes([p["length"], 1])))
        names.append(graph.fresh_name("step"))
        types.append(tick)
    read, written = len(given) - carried, len(results) - carried
    directions = {"scan_input_directions": [int(p["reverse"])] * read}
    if written:
        directions["scan_output_directions"] = [int(p["reverse"])] * written
    step = helper.make_graph(
        nodes,
        graph.fresh_name("body"),
        list(map(_declared, names, types)),
        list(map(_declared, results, body.out_avals)),
    )
    count = len(results)
    return graph.node_with(count, "Scan", *given, body=step, num_scan_inputs=read, **directions)


def _declared(name: str, like: Any) -> Any:
    shape = [None if is_free(size) else size for size in like.shape]
    element = helper.np_dtype_to_tensor_dtype(stored_type(like.dtype))
    return helper.make_tensor_value_info(name, element, shape)


RULES: dict[str, Rule] = {
    **dict.fromkeys(CALLS, _call),
    **dict.fromkeys(_UNCHANGED, _unchanged),
    "call_hi_primitive": _expanded,
    "cond": _cond,
    "scan": _scan,
}

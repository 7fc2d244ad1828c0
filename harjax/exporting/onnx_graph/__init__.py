"""Translates a JAX function to an ONNX graph whose batch is a free dimension.

`graph` walks the traced function. Each other module has the `RULES` for one family of JAX's
primitives. They keep to a small set of ONNX operators, which `web/operators.js` also runs.
"""

from collections.abc import Callable, Mapping
from typing import Any

import jax
from onnx import TensorProto, helper

import harjax
from harjax import ops
from harjax.errors import HarjaxError
from harjax.exporting.onnx_graph import (
    complex_numbers,
    control,
    elementwise,
    indexing,
    products,
    reductions,
    shapes,
)
from harjax.exporting.onnx_graph.graph import Graph

_OPSET, _IR_VERSION = 17, 8  # Old enough for the runtimes on phones.
_RULES = {
    name: rule
    for family in (complex_numbers, control, elementwise, indexing, products, reductions, shapes)
    for name, rule in family.RULES.items()
}


def to_onnx(
    function: Callable[..., jax.Array], inputs: Mapping[str, tuple[int, ...]], output: str
) -> Any:
    """The ONNX model of `function`, whose float32 `inputs` have these shapes after the batch."""
    (batch,) = jax.export.symbolic_shape("windows")
    arguments = [jax.ShapeDtypeStruct((batch, *shape), "float32") for shape in inputs.values()]
    with ops.stock_operations():
        traced = _traced(function, arguments)
    graph = Graph(_RULES, next(iter(inputs)), batch)
    (result,) = graph.translate(traced, list(inputs))
    last = helper.make_node("Identity", [graph.named(result)], [output])

    def tensor(name: str, shape: tuple[int, ...]) -> Any:
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, ["windows", *shape])

    return helper.make_model(
        helper.make_graph(
            [*graph.prelude, *graph.nodes, last],
            "harjax",
            [tensor(name, shape) for name, shape in inputs.items()],
            [tensor(output, traced.out_avals[0].shape[1:])],
            graph.initializers,
        ),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="harjax",
        producer_version=harjax.__version__,
    )


def _traced(function: Callable[..., jax.Array], arguments: list[jax.ShapeDtypeStruct]) -> Any:
    """Code that needs the batch's size as a number is traced for one window, and mapped."""

    def alone(*arrays: jax.Array) -> jax.Array:
        return function(*(array[None] for array in arrays))[0]

    try:
        return jax.make_jaxpr(function)(*arguments)
    except HarjaxError:
        raise
    except Exception:  # JAX, numpy and Python each refuse a symbolic size in their own way.
        try:
            return jax.make_jaxpr(jax.vmap(alone))(*arguments)
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
            raise HarjaxError(
                f"The module cannot be traced for a batch of any size ({cause}). "
                "Make it treat each window alone, or serve it with harjax.load_model."
            ) from error

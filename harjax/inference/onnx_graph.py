"""Translates a traced JAX function to ONNX nodes.

It covers the primitives of harjax's steps and networks, and of ordinary Flax layers. Whatever
depends only on the parameters is computed here and stored. The batch stays a free dimension.
"""

import string
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core
from onnx import helper, numpy_helper

from harjax.errors import HarjaxError

Value = Any  # The name of a tensor in the graph, or a constant array.
_END = 2**62
_ELEMENTWISE = {
    **{name.lower(): name for name in ("Abs", "Add", "And", "Cos", "Div", "Erf", "Exp", "Log")},
    **{name.lower(): name for name in ("Max", "Min", "Mul", "Neg", "Not", "Or", "Pow", "Sign")},
    **{name.lower(): name for name in ("Sin", "Sqrt", "Sub", "Tanh")},
    "logistic": "Sigmoid",
    "eq": "Equal",
    "ge": "GreaterOrEqual",
    "gt": "Greater",
    "le": "LessOrEqual",
    "lt": "Less",
    "copy": "Identity",
    "stop_gradient": "Identity",
}
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat", "checkpoint")


def _ints(values: Any) -> np.ndarray:
    return np.array(values, np.int64)


def _is_free(size: Any) -> bool:
    return bool(jax.export.is_symbolic_dim(size))


class Graph:
    """A method `_NAME(equation, *inputs)` translates the primitive NAME."""

    def __init__(self, batched_input: str, batch: Any) -> None:
        self.nodes: list[Any] = []
        self.initializers: list[Any] = []
        self._batch = batch
        self._batch_size = self.node("Shape", batched_input, end=1)

    def node(self, operator: str, *inputs: Value, **attributes: Any) -> str:
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        output = f"{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def _constant(self, value: Value) -> str:
        name = f"constant{len(self.initializers)}"
        self.initializers.append(numpy_helper.from_array(np.asarray(value), name))
        return name

    def translate(self, traced: Any, inputs: Sequence[Value]) -> list[Value]:
        jaxpr = getattr(traced, "jaxpr", traced)
        known = dict(zip(jaxpr.constvars, getattr(traced, "consts", ()), strict=True))
        known.update(zip(jaxpr.invars, inputs, strict=True))

        def read(variable: Any) -> Value:
            value = variable.val if isinstance(variable, core.Literal) else known[variable]
            return value if isinstance(value, str) else np.asarray(value, variable.aval.dtype)

        for equation in jaxpr.eqns:
            outputs = self._equation(equation, [read(variable) for variable in equation.invars])
            outputs = outputs if equation.primitive.multiple_results else [outputs]
            known.update(zip(equation.outvars, outputs, strict=True))
        return [read(variable) for variable in jaxpr.outvars]

    def _equation(self, equation: Any, inputs: list[Value]) -> Any:
        name, params = equation.primitive.name, equation.params
        if params.get("name") == "stock_lstm":
            return [self._lstm(*inputs)]
        if name in _CALLS:
            return self.translate(params.get("jaxpr") or params["call_jaxpr"], inputs)
        free = any(_is_free(size) for out in equation.outvars for size in out.aval.shape)
        if not free and not any(isinstance(value, str) for value in inputs):
            return equation.primitive.bind(*inputs, **params)
        if name in _ELEMENTWISE:
            return self.node(_ELEMENTWISE[name], *inputs)
        if name in ("reduce_max", "reduce_min"):
            axes = list(params["axes"])
            return self.node(f"Reduce{name[-3:].title()}", *inputs, axes=axes, keepdims=0)
        if not hasattr(self, f"_{name}"):
            raise self._unsupported(name)
        return getattr(self, f"_{name}")(equation, *inputs)

    @staticmethod
    def _unsupported(what: str) -> HarjaxError:
        return HarjaxError(
            f"The module uses JAX's {what}, which the ONNX export does not cover. "
            "Build it from other layers, or serve it with harjax.load_model."
        )

    def _reshaped(self, x: Value, shape: Sequence[Any]) -> str:
        return self.node("Reshape", x, _ints([-1 if _is_free(size) else size for size in shape]))

    def _permuted(self, x: Value, order: Sequence[int]) -> Value:
        if isinstance(x, str):
            return self.node("Transpose", x, perm=[int(axis) for axis in order])
        return np.transpose(x, order)

    def _sliced(self, x: Value, axis: int, start: int, stop: int, step: int = 1) -> str:
        return self.node("Slice", x, *(_ints([value]) for value in (start, stop, axis, step)))

    def _reshape(self, equation: Any, x: Value) -> str:
        return self._reshaped(x, equation.outvars[0].aval.shape)

    _squeeze = _reshape

    def _broadcast_in_dim(self, equation: Any, x: Value) -> str:
        target = equation.outvars[0].aval.shape
        placed = dict(
            zip(equation.params["broadcast_dimensions"], equation.invars[0].aval.shape, strict=True)
        )
        shape = [placed.get(axis, 1) for axis in range(len(target))]
        x = self._reshaped(x, shape)
        if tuple(shape) == tuple(target):
            return x
        sizes = [
            self.node("Mul", self._batch_size, _ints([size // self._batch]))
            if _is_free(size)
            else _ints([size])
            for size in target
        ]
        return self.node("Expand", x, self.node("Concat", *sizes, axis=0))

    def _transpose(self, equation: Any, x: Value) -> str:
        return self._permuted(x, equation.params["permutation"])

    def _concatenate(self, equation: Any, *parts: Value) -> str:
        return self.node("Concat", *parts, axis=equation.params["dimension"])

    def _stack(self, equation: Any, *parts: Value) -> str:
        axis = equation.params["axis"]
        return self.node(
            "Concat", *(self.node("Unsqueeze", p, _ints([axis])) for p in parts), axis=axis
        )

    def _slice(self, equation: Any, x: Value) -> str:
        p = equation.params
        stops = [_END if _is_free(stop) else stop for stop in p["limit_indices"]]
        steps = p["strides"] or [1] * len(stops)
        return self.node(
            "Slice", x, *map(_ints, (p["start_indices"], stops, range(len(stops)), steps))
        )

    def _block(self, equation: Any, x: Value, starts: dict[int, Any]) -> str:
        """The block of `slice_sizes` that begins at constant `starts`, given by axis."""
        for axis, size in enumerate(equation.params["slice_sizes"]):
            if size != equation.invars[0].aval.shape[axis]:
                start = starts.get(axis, 0)
                if isinstance(start, str) or _is_free(size):
                    raise self._unsupported("indexing by a computed value")
                x = self._sliced(x, axis, int(start), int(start) + size)
        return self._reshape(equation, x)

    def _dynamic_slice(self, equation: Any, x: Value, *starts: Value) -> str:
        return self._block(equation, x, dict(enumerate(starts)))

    def _gather(self, equation: Any, x: Value, indices: Value) -> str:
        """With a free batch, JAX writes plain slices as gathers of one block."""
        axes = equation.params["dimension_numbers"].start_index_map
        if isinstance(indices, str) or indices.size != len(axes):
            raise self._unsupported("indexing by an array")
        return self._block(equation, x, dict(zip(axes, indices.ravel(), strict=True)))

    def _rev(self, equation: Any, x: Value) -> str:
        for axis in equation.params["dimensions"]:
            x = self._sliced(x, axis, -1, -_END, -1)
        return x

    def _select_n(self, equation: Any, which: Value, false: Value, true: Value) -> str:
        return self.node("Where", which, true, false)

    def _convert_element_type(self, equation: Any, x: Value) -> str:
        to = helper.np_dtype_to_tensor_dtype(np.dtype(equation.params["new_dtype"]))
        return self.node("Cast", x, to=to)

    def _integer_pow(self, equation: Any, x: Value) -> str:
        return self.node("Pow", x, np.float32(equation.params["y"]))

    def _square(self, equation: Any, x: Value) -> str:
        return self.node("Mul", x, x)

    def _rsqrt(self, equation: Any, x: Value) -> str:
        return self.node("Reciprocal", self.node("Sqrt", x))

    def _reduce_sum(self, equation: Any, x: Value) -> str:
        return self.node("ReduceSum", x, _ints(equation.params["axes"]), keepdims=0)

    def _reduce_window_max(self, equation: Any, x: Value) -> str:
        """Pools that do not overlap, as a reshape and a maximum."""
        p, shape = equation.params, list(equation.invars[0].aval.shape)
        if p["window_dimensions"] != p["window_strides"] or np.any(p["padding"]):
            raise self._unsupported("overlapping or padded pooling")
        for axis, size in enumerate(p["window_dimensions"]):
            if size > 1:
                shape[axis] //= size
                x = self._sliced(x, axis, 0, shape[axis] * size)
                x = self._reshaped(x, [*shape[: axis + 1], size, *shape[axis + 1 :]])
                x = self.node("ReduceMax", x, axes=[axis + 1], keepdims=0)
        return x

    def _dot_general(self, equation: Any, a: Value, b: Value) -> str:
        (a_sum, b_sum), (a_batch, b_batch) = equation.params["dimension_numbers"]
        a_rank, b_rank = (variable.aval.ndim for variable in equation.invars)
        if (tuple(a_sum), tuple(b_sum), b_rank, len(a_batch)) == ((a_rank - 1,), (0,), 2, 0):
            return self.node("MatMul", a, b)
        left, right = list(string.ascii_lowercase[:a_rank]), list(string.ascii_lowercase[-b_rank:])
        for i, j in zip((*a_sum, *a_batch), (*b_sum, *b_batch), strict=True):
            right[j] = left[i]
        out = [left[i] for i in a_batch] + [c for c in left + right if (c in left) != (c in right)]
        return self.node(
            "Einsum", a, b, equation="{},{}->{}".format(*map("".join, (left, right, out)))
        )

    def _conv_general_dilated(self, equation: Any, x: Value, kernel: Value) -> str:
        p = equation.params
        if set(p["lhs_dilation"]) != {1}:
            raise self._unsupported("transposed convolution")
        x_order, kernel_order, out_order = p["dimension_numbers"]
        y = self.node(
            "Conv",
            self._permuted(x, x_order),
            self._permuted(kernel, kernel_order),
            strides=list(p["window_strides"]),
            pads=[int(pad[side]) for side in (0, 1) for pad in p["padding"]],
            dilations=list(p["rhs_dilation"]),
            group=p["feature_group_count"],
        )
        return self._permuted(y, np.argsort(out_order).tolist())

    def _lstm(self, x: Value, kernel: Value, recurrent_kernel: Value, bias: Value) -> str:
        """ONNX orders its gates input, output, forget, candidate, and has two biases."""

        def reordered(array: np.ndarray) -> np.ndarray:
            i, f, g, o = np.split(array.T, 4)
            return np.concatenate([i, o, f, g])[None]

        biases = np.concatenate([reordered(bias), 0 * reordered(bias)], axis=1)
        weights = (reordered(kernel), reordered(recurrent_kernel), biases)
        y = self.node("LSTM", x, *weights, hidden_size=len(recurrent_kernel))
        return self.node("Squeeze", y, _ints([1]))

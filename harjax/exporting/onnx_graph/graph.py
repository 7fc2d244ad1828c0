"""Walks a traced JAX function, and collects ONNX nodes.

Whatever depends only on the parameters is computed here and stored.
"""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core
from onnx import helper, numpy_helper

from harjax.errors import HarjaxError

Value = Any  # The name of a tensor in the graph, or a constant array.
Equation = Any  # One use of a JAX primitive.
Rule = Callable[..., Any]  # (graph, equation, *inputs) -> its output, or a list of them.

CALLS = (
    *("jit", "call", "closed_call", "eval_jaxpr", "custom_jvp_call", "custom_vjp_call"),
    *("remat2", "checkpoint"),
)
_TYPES = ("bool", "uint8", "uint32", "int32", "int64", "float32", "float64", "complex64")


def unsupported(what: str) -> HarjaxError:
    return HarjaxError(
        f"The module uses {what}, which the ONNX export does not cover. "
        "Build it from other layers, or serve it with harjax.load_model."
    )


def ints(values: Any) -> np.ndarray:
    return np.array(values, np.int64)


def stored_type(dtype: Any) -> np.dtype:
    """JAX's searches count in uint32, for which runtimes have few kernels."""
    return np.dtype(np.int64 if dtype == np.uint32 else dtype)


def is_free(size: Any) -> bool:
    return bool(jax.export.is_symbolic_dim(size))


def is_constant(value: Value) -> bool:
    return not isinstance(value, str | tuple)  # A complex tensor is a pair of values.


def shape_in(equation: Equation, position: int = 0) -> tuple[Any, ...]:
    return tuple(equation.invars[position].aval.shape)


def shape_out(equation: Equation) -> tuple[Any, ...]:
    return tuple(equation.outvars[0].aval.shape)


def written_as(function: Callable[..., Any]) -> Rule:
    """A rule from a JAX function of the primitive's inputs and parameters, in simpler ones."""

    def rule(graph: "Graph", equation: Equation, *inputs: Value) -> Any:
        types = [variable.aval for variable in equation.invars]
        return graph.inline(lambda *x: function(*x, **equation.params), types, inputs)

    return rule


class Graph:
    """`prelude` holds the nodes that work out sizes, so that every loop's body can see them."""

    def __init__(self, rules: Mapping[str, Rule], batched_input: str, batch: Any) -> None:
        self.prelude: list[Any] = []
        self.nodes: list[Any] = []
        self.initializers: list[Any] = []
        self._rules, self._batched_input, self._batch = rules, batched_input, batch
        self._numbers = itertools.count()
        self._constants: dict[tuple[Any, ...], str] = {}
        self._sizes: dict[str, str] = {}

    def fresh_name(self, stem: str) -> str:
        return f"{stem}_{next(self._numbers)}"

    def named(self, value: Value) -> str:
        """Equal constants are stored once, as the weights of an unrolled loop are."""
        if isinstance(value, str):
            return value
        array = np.asarray(value, stored_type(value.dtype))
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = self.fresh_name("constant")
            self.initializers.append(numpy_helper.from_array(array, self._constants[key]))
        return self._constants[key]

    def node(self, operator: str, *inputs: Value, **attributes: Any) -> str:
        return self.node_with(1, operator, *inputs, **attributes)[0]

    def node_with(self, count: int, operator: str, *inputs: Value, **attributes: Any) -> list[str]:
        outputs = [self.fresh_name(operator) for _ in range(count)]
        names = list(map(self.named, inputs))
        self.nodes.append(helper.make_node(operator, names, outputs, **attributes))
        return outputs

    @contextlib.contextmanager
    def writing_to(self, nodes: list[Any]) -> Iterator[None]:
        outer, self.nodes = self.nodes, nodes
        try:
            yield
        finally:
            self.nodes = outer

    def translate(self, traced: Any, inputs: Sequence[Value]) -> list[Value]:
        jaxpr = getattr(traced, "jaxpr", traced)
        known = dict(zip(jaxpr.constvars, getattr(traced, "consts", ()), strict=True))
        known.update(zip(jaxpr.invars, inputs, strict=True))

        def read(variable: Any) -> Value:
            value = variable.val if isinstance(variable, core.Literal) else known[variable]
            is_key = jax.dtypes.issubdtype(variable.aval.dtype, jax.dtypes.prng_key)
            plain = is_constant(value) and not is_key
            return np.asarray(value, variable.aval.dtype) if plain else value

        for equation in _needed(jaxpr):
            outputs = self._equation(equation, [read(variable) for variable in equation.invars])
            outputs = outputs if equation.primitive.multiple_results else [outputs]
            known.update(zip(equation.outvars, outputs, strict=True))
        return [read(variable) for variable in jaxpr.outvars]

    def inline(self, function: Callable[..., Any], types: Sequence[Any], inputs: Any) -> Any:
        """Translates `function(*inputs)`. `types` have the inputs' shapes and dtypes."""
        traced, results = jax.make_jaxpr(function, return_shape=True)(*types)
        values = self.translate(traced, jax.tree.leaves(inputs))
        return jax.tree.unflatten(jax.tree.structure(results), values)

    def _equation(self, equation: Equation, inputs: list[Value]) -> Any:
        name = equation.primitive.name
        if name in CALLS:
            return self._rules[name](self, equation, *inputs)
        if not equation.primitive.multiple_results and 0 in shape_out(equation):
            # onnxruntime mistakes the shape of an empty result that it works out itself.
            nothing = self.named(np.zeros(0, equation.outvars[0].aval.dtype))
            return self.reshaped(nothing, shape_out(equation))
        free = any(is_free(size) for out in equation.outvars for size in out.aval.shape)
        if not free and name != "dim_as_value" and all(map(is_constant, inputs)):
            return equation.primitive.bind(*inputs, **equation.params)
        if name not in self._rules:
            raise unsupported(f"JAX's {name}")
        types = {str(variable.aval.dtype) for variable in (*equation.invars, *equation.outvars)}
        if others := types.difference(_TYPES):
            raise unsupported(f"{name} in {min(others)}")
        return self._rules["complex" if "complex64" in types else name](self, equation, *inputs)

    def sizes(self, shape: Sequence[Any]) -> Value:
        """A shape as a tensor."""
        if not any(map(is_free, shape)):
            return ints(shape)
        key = str(tuple(shape))
        if key not in self._sizes:
            with self.writing_to(self.prelude):
                if len(shape) > 1:
                    self._sizes[key] = self.node(
                        "Concat", *(self.sizes([s]) for s in shape), axis=0
                    )
                else:
                    self._sizes[key] = self._free_size(shape[0])
        return self._sizes[key]

    def _free_size(self, size: Any) -> str:
        if size == self._batch:
            return self.node("Shape", self._batched_input, end=1)
        linear = re.fullmatch(rf"(?:(\d+)\*)?{self._batch}(?: [+-] \d+)?", str(size))
        if not linear:
            raise unsupported(f"an axis of size {size}")
        times = int(linear[1] or 1)
        rest = size - times * self._batch
        product = self.node("Mul", self.sizes([self._batch]), ints([times]))
        return self.node("Add", product, ints([rest])) if rest else product

    def reshaped(self, x: Value, shape: Sequence[Any]) -> Value:
        if is_constant(x):
            return np.reshape(x, shape)
        if 0 in shape or sum(map(is_free, shape)) > 1:
            return self.node("Reshape", x, self.sizes(shape), allowzero=1)
        return self.node("Reshape", x, ints([-1 if is_free(size) else size for size in shape]))

    def permuted(self, x: Value, order: Any) -> Value:
        order = [int(axis) for axis in order]
        if order == sorted(order):
            return x
        return np.transpose(x, order) if is_constant(x) else self.node("Transpose", x, perm=order)

    def sliced(self, x: Value, axis: int, start: Any, stop: Any, step: int = 1) -> str:
        return self.node("Slice", x, *(self.sizes([value]) for value in (start, stop, axis, step)))

    def cast(self, x: Value, dtype: Any) -> Value:
        if is_constant(x):
            return np.asarray(x, dtype)
        return self.node("Cast", x, to=helper.np_dtype_to_tensor_dtype(stored_type(dtype)))


def _needed(jaxpr: Any) -> list[Equation]:
    """The equations that the outputs depend on. Prints and unused results need no rule."""

    def variables(atoms: Sequence[Any]) -> set[Any]:
        return {atom for atom in atoms if not isinstance(atom, core.Literal)}

    wanted, kept = variables(jaxpr.outvars), []
    for equation in reversed(jaxpr.eqns):
        if not wanted.isdisjoint(equation.outvars):
            wanted |= variables(equation.invars)
            kept.append(equation)
    return kept[::-1]

"""Fourier transforms and what is done with their results.

Runtimes have no complex tensors, so each is a pair of real ones, and a transform is a product with
constant matrices.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from harjax.exporting.onnx_graph.graph import Equation, Graph, Rule, Value, is_constant, unsupported

# These treat the real and the imaginary part alike, and apart.
_BY_PARTS = (
    *("add", "broadcast_in_dim", "concatenate", "copy", "dynamic_slice", "gather", "neg", "pad"),
    *("reduce_sum", "reshape", "rev", "select_n", "slice", "squeeze", "sub", "transpose"),
)


class _Pair(NamedTuple):
    real: Any
    imag: Any


def _pair(x: Any) -> _Pair:
    return x if isinstance(x, _Pair) else _Pair(x.astype("float32"), jnp.zeros(x.shape, "float32"))


def _times(a: _Pair, b: _Pair, product: Callable[..., Any] = jnp.multiply) -> _Pair:
    return _Pair(
        product(a.real, b.real) - product(a.imag, b.imag),
        product(a.real, b.imag) + product(a.imag, b.real),
    )


def _over(a: _Pair, b: _Pair, **_: Any) -> _Pair:
    size = b.real**2 + b.imag**2
    return _times(a, _Pair(b.real / size, -b.imag / size))


def _along(x: Any, axis: int, transform: Callable[[np.ndarray], np.ndarray]) -> _Pair:
    """A linear `transform` of the last axis is known from what it does to unit impulses."""
    parts = list(zip(x, (1, 1j), strict=True)) if isinstance(x, _Pair) else [(x, 1)]
    real: Any = 0
    imag: Any = 0
    for part, unit in parts:
        matrix, moved = transform(unit * np.eye(part.shape[axis])), jnp.moveaxis(part, axis, -1)
        real += moved @ matrix.real.astype(np.float32)
        imag += moved @ matrix.imag.astype(np.float32)
    return _Pair(jnp.moveaxis(real, -1, axis), jnp.moveaxis(imag, -1, axis))


def _fft(x: Any, fft_type: Any, fft_lengths: tuple[int, ...]) -> Any:
    kind = fft_type.name.lower()
    if kind == "rfft":
        x = _along(x, -1, np.fft.rfft)
    for axis in range(-len(fft_lengths), -1 if "r" in kind else 0):
        x = _along(x, axis, np.fft.ifft if kind.startswith("i") else np.fft.fft)
    return _along(x, -1, lambda z: np.fft.irfft(z, fft_lengths[-1])).real if kind == "irfft" else x


def _converted(x: Any, new_dtype: Any, **_: Any) -> Any:
    return _pair(x) if new_dtype == np.complex64 else x.real.astype(new_dtype)


_FORMULAS: dict[str, Callable[..., Any]] = {
    "abs": lambda z: jnp.sqrt(z.real**2 + z.imag**2),
    "complex": _Pair,
    "conj": lambda z, **_: _Pair(_pair(z).real, -_pair(z).imag),
    "convert_element_type": _converted,
    "div": _over,
    "dot_general": lambda a, b, dimension_numbers, **_: _times(
        _pair(a), _pair(b), lambda u, v: jax.lax.dot_general(u, v, dimension_numbers)
    ),
    "fft": _fft,
    "imag": lambda z: z.imag,
    "mul": lambda a, b, **_: _times(a, b),
    "real": lambda z: z.real,
}


def _complex(graph: Graph, equation: Equation, *inputs: Value) -> Any:
    """Takes every equation that has a complex input or output."""
    name, params = equation.primitive.name, equation.params
    if name not in (*_FORMULAS, *_BY_PARTS):
        raise unsupported(f"{name} of complex numbers")

    def formula(*arrays: Any) -> Any:
        if name in _FORMULAS:
            return _FORMULAS[name](*arrays, **params)
        parts = ([x[i] if isinstance(x, _Pair) else x for x in arrays] for i in (0, 1))
        return _Pair(*(equation.primitive.bind(*part, **params) for part in parts))

    types, values = [variable.aval for variable in equation.invars], list(inputs)
    for i, value in enumerate(inputs):
        if types[i].dtype == np.complex64:
            types[i] = _Pair(*[jax.ShapeDtypeStruct(types[i].shape, np.float32)] * 2)
            values[i] = _Pair(value.real, value.imag) if is_constant(value) else value
    return graph.inline(formula, types, values)


RULES: dict[str, Rule] = dict.fromkeys(("complex", "conj", "fft", "imag", "real"), _complex)

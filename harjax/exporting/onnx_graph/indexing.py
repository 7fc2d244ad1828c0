"""Reading and writing at indices, which may be computed.

JAX's gather and scatter move a block for each index. Here the array becomes a table: the axes that
are picked from are merged into its rows, and those that are taken whole follow. ONNX then gathers
or scatters rows.
"""

import dataclasses
import math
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
    is_constant,
    is_free,
    shape_in,
    shape_out,
    written_as,
)

_REDUCTIONS = {"scatter": "none", "scatter-add": "add", "scatter-mul": "mul"}


@dataclasses.dataclass
class _Table:
    """Blocks of `sizes` in an array of `shape`, one for each index, laid out as a gather's."""

    shape: tuple[Any, ...]
    sizes: tuple[Any, ...]
    numbers: lax.GatherDimensionNumbers
    indices: tuple[Any, ...]  # Their shape, less the last axis.

    def __post_init__(self) -> None:
        n, axes = self.numbers, range(len(self.shape))
        kept = [a for a in axes if a not in (*n.collapsed_slice_dims, *n.operand_batching_dims)]
        self.whole = [axis for axis in kept if self.sizes[axis] == self.shape[axis]]
        self.partial = [axis for axis in kept if axis not in self.whole]
        self.picked = [axis for axis in axes if axis not in self.whole]
        self.rows = math.prod(self.shape[axis] for axis in self.picked)
        self.row_shape = [self.shape[axis] for axis in self.whole]
        self.grid = (*self.indices, *(self.sizes[axis] for axis in self.partial))
        # Where each axis of (*grid, *row_shape) stands among the blocks.
        self.places = [
            *(d for d in range(len(self.indices) + len(kept)) if d not in n.offset_dims),
            *(n.offset_dims[kept.index(axis)] for axis in self.partial + self.whole),
        ]

    def of(self, graph: Graph, x: Value) -> Value:
        moved = graph.permuted(x, self.picked + self.whole)
        return graph.reshaped(moved, (self.rows, *self.row_shape))

    def locate(self, indices: Array, clip: bool) -> Array:
        """The row for each point of the grid. Unless clipped, a block outside gets one past all."""
        n, row, inside = self.numbers, jnp.zeros(self.grid, int), jnp.ones(self.grid, bool)
        for axis in range(len(self.shape)):
            at: Any = 0
            if axis in n.start_index_map:
                start = lax.index_in_dim(indices, n.start_index_map.index(axis), -1, False)
                start = lax.broadcast_in_dim(start.astype(int), self.grid, range(start.ndim))
                at = jnp.clip(start, 0, self.shape[axis] - self.sizes[axis])
                inside &= at == start
            if axis in n.operand_batching_dims:
                along = n.start_indices_batching_dims[n.operand_batching_dims.index(axis)]
                at = lax.broadcasted_iota(row.dtype, self.grid, along)
            if axis in self.partial:
                along = len(self.indices) + self.partial.index(axis)
                at += lax.broadcasted_iota(row.dtype, self.grid, along)
            if axis in self.picked:
                row = row * self.shape[axis] + at
        return row if clip else jnp.where(inside, row, self.rows)

    def located(self, graph: Graph, equation: Equation, indices: Value, clip: bool) -> Value:
        types = [equation.invars[1].aval]
        return graph.cast(graph.inline(lambda i: self.locate(i, clip), types, [indices]), np.int64)

    def with_spare_row(self, graph: Graph, table: Value, fill: Value) -> str:
        after = [1] + [0] * len(self.whole)
        return graph.node("Pad", table, ints([0] * len(after) + after), fill)


def _block(graph: Graph, equation: Equation, x: Value, starts: dict[int, Any]) -> Value | None:
    """The block of `slice_sizes` at constant `starts`, given by axis, if it lies inside x."""
    shape, sizes = shape_in(equation), equation.params["slice_sizes"]
    cuts = [
        (axis, int(starts.get(axis, 0)), size)
        for axis, size in enumerate(sizes)
        if size != shape[axis] or starts.get(axis, 0) != 0
    ]
    if any(is_free(shape[a]) or not 0 <= at <= shape[a] - size for a, at, size in cuts):
        return None
    for axis, start, size in cuts:
        x = graph.sliced(x, axis, start, start + size)
    return graph.reshaped(x, shape_out(equation))


def _gather(graph: Graph, equation: Equation, x: Value, indices: Value) -> Value:
    p, numbers = equation.params, equation.params["dimension_numbers"]
    axes = numbers.start_index_map
    # With a free batch, JAX writes a plain slice as a gather of one block.
    if is_constant(indices) and indices.size == len(axes) and not numbers.operand_batching_dims:
        block = _block(graph, equation, x, dict(zip(axes, indices.ravel(), strict=True)))
        if block is not None:
            return block
    table = _Table(shape_in(equation), p["slice_sizes"], numbers, shape_in(equation, 1)[:-1])
    source, fills = table.of(graph, x), p["mode"] == lax.GatherScatterMode.FILL_OR_DROP
    if fills:
        fill = np.asarray(p["fill_value"], equation.outvars[0].aval.dtype)
        source = table.with_spare_row(graph, source, fill)
    rows = table.located(graph, equation, indices, clip=not fills)
    return graph.permuted(graph.node("Gather", source, rows, axis=0), np.argsort(table.places))


def _scatter(graph: Graph, equation: Equation, x: Value, indices: Value, updates: Value) -> Value:
    n, shape = equation.params["dimension_numbers"], shape_in(equation)
    spans = iter(shape_in(equation, 2)[axis] for axis in n.update_window_dims)
    single = (*n.inserted_window_dims, *n.operand_batching_dims)
    sizes = tuple(1 if axis in single else next(spans) for axis in range(len(shape)))
    table = _Table(shape, sizes, lax.GatherDimensionNumbers(*n), shape_in(equation, 1)[:-1])
    clip = equation.params["mode"] == lax.GatherScatterMode.CLIP
    written = graph.node(
        "ScatterND",
        table.with_spare_row(
            graph, table.of(graph, x), np.zeros((), equation.invars[0].aval.dtype)
        ),
        graph.reshaped(table.located(graph, equation, indices, clip), (*table.grid, 1)),
        graph.permuted(updates, table.places),
        reduction=_REDUCTIONS[equation.primitive.name],
    )
    order = table.picked + table.whole
    written = graph.reshaped(graph.sliced(written, 0, 0, -1), [shape[axis] for axis in order])
    return graph.permuted(written, np.argsort(order))


def _as_gather(x: Array, *starts: Array, slice_sizes: tuple[Any, ...]) -> Array:
    axes = tuple(range(x.ndim))
    numbers = lax.GatherDimensionNumbers(axes, (), axes)
    return lax.gather(x, jnp.stack(starts), numbers, slice_sizes, mode="clip")


def _dynamic_slice(graph: Graph, equation: Equation, x: Value, *starts: Value) -> Value:
    if all(map(is_constant, starts)):
        block = _block(graph, equation, x, dict(enumerate(starts)))
        if block is not None:
            return block
    return written_as(_as_gather)(graph, equation, x, *starts)


def _as_scatter(x: Array, update: Array, *starts: Array) -> Array:
    axes = tuple(range(x.ndim))
    numbers = lax.ScatterDimensionNumbers(axes, (), axes)
    return lax.scatter(x, jnp.stack(starts), update, numbers, mode="clip")


RULES: dict[str, Rule] = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": written_as(_as_scatter),
    "gather": _gather,
    "scatter": _scatter,
    "scatter-add": _scatter,
    "scatter-mul": _scatter,
}

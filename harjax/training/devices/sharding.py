"""Arrays whose first axis is spread over devices, as `pmap` takes and returns them."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from harjax.types import Device, Tree

# A user's module may name this axis, as in `nn.BatchNorm(axis_name="devices")`.
AXIS = "devices"
# Where a trial runs: the number of its device, and its position among the trials stacked there.
Slot = tuple[int, int]


def in_this_process(devices: Sequence[Device]) -> list[Device]:
    return [device for device in devices if device.process_index == jax.process_index()]


def over(devices: Sequence[Device]) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), AXIS), PartitionSpec(AXIS))


def joined(parts: Sequence[Tree], devices: Sequence[Device]) -> Tree:
    """One tree from each device's own, whose arrays have a first axis of 1. Nothing is copied."""
    sharding = over(devices)

    def join(*own: jax.Array) -> jax.Array:
        shape = (len(own), *own[0].shape[1:])
        return jax.make_array_from_single_device_arrays(shape, sharding, list(own))

    return jax.tree.map(join, *parts)


def part_on(array: jax.Array, device: Device) -> jax.Array:
    return next(shard.data for shard in array.addressable_shards if shard.device == device)


def layout_of(*trees: Any) -> tuple[Any, ...]:
    """The structure, shapes and types of the arguments, which decide what is compiled."""
    leaves, structure = jax.tree.flatten(trees)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def abstract_arguments(layout: tuple[Any, ...], *first_axes: int) -> Any:
    """Stand-ins for the arguments that `layout_of` described, to compile with."""
    structure, leaves = layout
    shapes = [jax.ShapeDtypeStruct((*first_axes, *shape), dtype) for shape, dtype in leaves]
    return jax.tree.unflatten(structure, shapes)

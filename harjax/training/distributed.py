"""Several processes on `jax.distributed`. They share a file system, and run the same command."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from harjax import process

# How long the others wait on a process that has gone silent.
HEARTBEAT_SECONDS = 20


def join(coordinator: str, processes: int, process_id: int, devices: int) -> None:
    process.keep_freed_memory()
    process.split_cpu(devices)
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        # Under Slurm, detection would limit each process to one GPU.
        cluster_detection_method="deactivate",
        coordinator_bind_address=coordinator,
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
    )


def all_devices(each: int) -> list[Any]:
    """The first `each` devices of every process."""
    return [d for i in range(jax.process_count()) for d in jax.local_devices(i)[:each]]


def spans_processes(devices: Sequence[Any]) -> bool:
    return len({device.process_index for device in devices}) > 1


def agreed(value: int, devices: Sequence[Any]) -> int:
    """The first process's value, where the devices span processes whose clocks may differ."""
    if not spans_processes(devices):
        return value
    from jax.experimental import multihost_utils

    return int(multihost_utils.broadcast_one_to_all(np.int32(value)))


def leave() -> None:
    jax.distributed.shutdown()

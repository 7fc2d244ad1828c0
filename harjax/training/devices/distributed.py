"""Several processes on `jax.distributed`. They share a file system, and run the same command."""

import contextlib
import ipaddress
import os
import re
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental.compilation_cache import compilation_cache

from harjax import process

# How long the others wait on a process that has gone silent.
HEARTBEAT_SECONDS = 20


def _is_loopback(coordinator: str) -> bool:
    """By what the user wrote. A node's own name resolves to 127.0.1.1 on many Linux systems."""
    host = coordinator.rpartition(":")[0].strip("[]")
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def bind_address(coordinator: str) -> str | None:
    """None leaves it to JAX, which listens on every interface."""
    narrow = coordinator if _is_loopback(coordinator) else None
    return os.environ.get("JAX_COORDINATOR_BIND_ADDRESS") or narrow


def own_gpus(local_id: int | None, devices: int) -> list[int] | None:
    """Which of the node's GPUs its process number `local_id` takes. None leaves it to JAX."""
    if local_id is None or "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is not None and len(visible.split(",")) <= devices:
        return None  # The launcher has given each process its own.
    return list(range(local_id * devices, (local_id + 1) * devices))


def disable_compilation_cache() -> None:
    """If one process finds a program in the cache while another compiles it, both can hang."""
    if jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        jax.config.update("jax_enable_compilation_cache", False)
        compilation_cache.reset_cache()  # JAX reads the option only once.


def _share_of_gpus(coordinator: str, processes: int) -> int:
    """The node's GPUs, divided among its processes. If those cannot be counted, each takes one."""
    on_node = processes if _is_loopback(coordinator) else _slurm_tasks_on_node()
    return max(process.nvidia_gpus() // on_node, 1) if on_node else 1


def _slurm_tasks_on_node() -> int | None:
    """Slurm writes the tasks of each node as in "2(x3),1". The largest count is safe on all."""
    counts = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")
    return max(map(int, re.findall(r"(?:^|,)(\d+)", counts)), default=None)


def join(
    coordinator: str,
    processes: int,
    process_id: int,
    devices: int | None,
    local_id: int | None = None,
) -> None:
    if local_id is None and _is_loopback(coordinator):
        local_id = process_id
    disable_compilation_cache()
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        own_gpus(local_id, devices or _share_of_gpus(coordinator, processes)),
        # Under Slurm, detection would limit each process to one GPU.
        cluster_detection_method="deactivate",
        coordinator_bind_address=bind_address(coordinator),
        heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
    )


def all_devices(each: int) -> list[Any]:
    """The first `each` devices of every process."""
    return [d for i in range(jax.process_count()) for d in jax.local_devices(i)[:each]]


def spans_processes(devices: Sequence[Any]) -> bool:
    return len({device.process_index for device in devices}) > 1


def broadcast(value: int, devices: Sequence[Any]) -> int:
    """The first process's value, where the devices span processes whose clocks may differ."""
    if not spans_processes(devices):
        return value
    from jax.experimental import multihost_utils

    return int(multihost_utils.broadcast_one_to_all(np.int32(value)))


def barrier() -> None:
    """Waits until every process has come this far."""
    broadcast(0, all_devices(1))


def leave() -> None:
    jax.distributed.shutdown()

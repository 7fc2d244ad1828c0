"""The devices that a process trains on."""

import os
import platform
from collections.abc import Sequence
from pathlib import Path

import jax

from harjax import process
from harjax.errors import HarjaxError
from harjax.training.devices import distributed
from harjax.types import Device


def local_devices(count: int) -> list[Device]:
    """Readies the process for training, and gives `count` of its devices."""
    if count < 1:
        raise HarjaxError(f"--devices must be 1 or more, not {count}.")
    process.keep_freed_memory()
    process.split_cpu(count)
    devices = jax.local_devices()
    if jax.process_count() > 1:  # A user's own program may have joined the processes.
        distributed.disable_compilation_cache()
    if len(devices) < count:
        remedy = f"Set JAX_NUM_CPU_DEVICES={count} before JAX starts."
        raise HarjaxError(
            f"{count} devices were asked for, and JAX sees {len(devices)} ({devices[0].platform}). "
            + (remedy if devices[0].platform == "cpu" else "Lower --devices.")
        )
    return devices[:count]


def hardware(devices: Sequence[Device] = ()) -> str:
    if devices and devices[0].platform != "cpu":
        return f"{len(devices)} x {devices[0].device_kind}"
    name, cores = platform.processor() or platform.machine(), os.cpu_count()
    if Path("/proc/cpuinfo").exists():
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        facts = {key.strip(): value for key, _, value in (line.partition(": ") for line in lines)}
        name = facts.get("model name", name)
        if "cpu family" in facts:  # A virtual machine may give every generation one name.
            name += f", family {facts['cpu family']}"
        cores = len(os.sched_getaffinity(0))
    split = f", as {len(devices)} CPU devices" if len(devices) > 1 else ""
    return f"{cores} CPU {'core' if cores == 1 else 'cores'} ({name}){split}"

"""The devices that a process trains on."""

import functools
import importlib.util
import os
import platform
from collections.abc import Sequence
from pathlib import Path

import jax

from harjax import notes, process
from harjax.errors import HarjaxError
from harjax.training.devices import distributed
from harjax.types import Device

_CUDA_VERSIONS = (12, 13)


def local_devices(count: int | None = None) -> list[Device]:
    """Readies the process for training, and gives `count` of its devices.

    By default it gives every GPU, or else one CPU device.
    """
    if count is not None and count < 1:
        raise HarjaxError(f"--devices must be 1 or more, not {count}.")
    process.keep_freed_memory()
    process.split_cpu(count or 1)
    devices = jax.local_devices()
    if jax.process_count() > 1:  # A user's own program may have joined the processes.
        distributed.disable_compilation_cache()
    if devices[0].platform == "cpu":
        _warn_of_unused_gpus()
    if count is None:
        return devices[:1] if devices[0].platform == "cpu" else devices
    if len(devices) < count:
        remedy = f"Set JAX_NUM_CPU_DEVICES={count} before JAX starts."
        raise HarjaxError(
            f"{count} devices were asked for, and JAX sees {len(devices)} ({devices[0].platform}). "
            + (remedy if devices[0].platform == "cpu" else "Lower --devices.")
        )
    return devices[:count]


@functools.cache
def _warn_of_unused_gpus() -> None:
    chose_cpu = jax.config.jax_platforms == "cpu"  # type: ignore[attr-defined]
    if chose_cpu or not process.nvidia_gpus():
        return
    if any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in _CUDA_VERSIONS):
        cause = (
            "JAX's CUDA plugin could not start. Update NVIDIA's driver to 525 or later, and check "
            "that LD_LIBRARY_PATH names no other CUDA. JAX_PLATFORMS=cuda shows JAX's own error."
        )
    else:
        cause = "JAX's CUDA plugin is not installed. In the checkout, run: pip install '.[cuda]'."
    text = f"this machine has an NVIDIA GPU, but training will use the CPU: {cause}"
    notes.warn([notes.warning(f"{text} To choose the CPU, set JAX_PLATFORMS=cpu.")])


def hardware(devices: Sequence[Device] = ()) -> str:
    """The devices in words, such as "2 x NVIDIA A100"."""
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

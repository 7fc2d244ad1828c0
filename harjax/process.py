"""What the process has, and its settings. Those of JAX must come before its first computation."""

import contextlib
import ctypes
import functools
import logging
import math
import mmap
import os
import platform
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path

from harjax import locations

# The numbers of these options in glibc's malloc.h and in Linux's mman.h.
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
_MADV_HUGEPAGE = 14
# Freed memory that the process keeps, which covers the scratch space of the largest step.
_KEPT_BYTES = 1 << 30
# The most that the cache of compiled programs takes on the disk.
_CACHE_BYTES = 1 << 29
_CGROUP = Path("/sys/fs/cgroup")
# Versions 2 and 1: the limit, the statistics, and the entry there for what cannot be reclaimed.
_CGROUP_MEMORY_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)
# For cgroup versions 2 and 1: the files with the CPU quota and its period, in microseconds.
_CGROUP_CPU_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))
# A driver that is not kept loaded takes some seconds to answer.
_DRIVER_SECONDS = 20
DETERMINISTIC_FLAG = "--xla_gpu_deterministic_ops=true"


@functools.cache
def keep_freed_memory() -> None:
    """Has glibc reuse XLA's scratch memory, and not fault it in page by page at every step."""
    if platform.libc_ver()[0] == "glibc" and not os.environ.get("HARJAX_STOCK_MALLOC"):
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 1)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        _ask_for_huge_pages(libc, _KEPT_BYTES * 7 // 8)


def _ask_for_huge_pages(libc: ctypes.CDLL, size: int) -> None:
    """Grows the heap by `size`, marks it and frees it. No memory is taken until it is used.

    A product along time reads rows that lie far apart, each on a small page of its own.
    """
    libc.malloc.restype = ctypes.c_void_p
    block = libc.malloc(ctypes.c_size_t(size))
    if block:
        start = ctypes.c_void_p(block - block % mmap.PAGESIZE)
        libc.madvise(start, ctypes.c_size_t(size), _MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))


def cache_compilations(chosen: str | None = None) -> None:
    """For harjax's own processes: keeps compiled programs between runs, within a bound.

    A folder that the user has `chosen`, or has given JAX, is used as it is.
    """
    import jax

    ours = str(locations.cache_dir() / "programs")
    folder = chosen or jax.config.jax_compilation_cache_dir or ours  # type: ignore[attr-defined]
    if folder == ours:
        with contextlib.suppress(OSError):
            os.makedirs(ours, exist_ok=True)
        if not os.access(ours, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
        # A full disk, or an entry that one cut short, costs only a compilation.
        warnings.filterwarnings("ignore", "Error (writing|reading) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", folder)


def prepare_to_train(devices: int | None, deterministic: bool) -> None:
    """Unless `deterministic`, a GPU picks kernels by timing them, and some add in no set order."""
    keep_freed_memory()
    if deterministic:
        os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {DETERMINISTIC_FLAG}".strip()
    split_cpu(devices or 1)


def is_deterministic() -> bool:
    return DETERMINISTIC_FLAG in os.environ.get("XLA_FLAGS", "")


def nvidia_gpus() -> int:
    """How many GPUs NVIDIA's driver offers this process, whether or not JAX can use them."""
    try:
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, check=True, timeout=_DRIVER_SECONDS
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return 0
    count = sum(line.startswith(b"GPU ") for line in listing.splitlines())
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is None:
        return count
    return min(count, sum(name.strip() not in ("", "-1") for name in visible.split(",")))


def usable_cores() -> int:
    """How many cores the process may use, given its CPU affinity and its container's quota."""
    cores = len(allowed_cores()) or os.cpu_count() or 1
    return min(cores, _cpu_quota() or cores)


def allowed_cores() -> list[int]:
    """The cores in the process's CPU affinity. Empty on a system without one, such as macOS."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def _cpu_quota() -> int | None:
    """The container's CPU quota in cores, rounded up. None if it has no quota."""
    for files in _CGROUP_CPU_FILES:
        with contextlib.suppress(OSError, ValueError):  # With no quota, version 2 reads "max".
            text = " ".join((_CGROUP / name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0 and period > 0:  # With no quota, version 1 reads -1.
                return math.ceil(quota / period)
    return None


def free_memory() -> int:
    """In bytes, within a container's limit."""
    import psutil

    free = psutil.virtual_memory().available
    for limit, statistics, used in _CGROUP_MEMORY_FILES:
        with contextlib.suppress(OSError, ValueError, KeyError):  # No limit reads "max".
            counts = dict(map(str.split, (_CGROUP / statistics).read_text().splitlines()))
            free = min(free, int((_CGROUP / limit).read_text()) - int(counts[used]))
    return free


@contextlib.contextmanager
def silenced(*loggers: str) -> Iterator[None]:
    """Mutes these loggers for a while, and stops absl from giving the root logger a handler."""
    placeholder = logging.NullHandler()
    before = {name: logging.getLogger(name).disabled for name in loggers}
    logging.root.addHandler(placeholder)
    for name in loggers:
        logging.getLogger(name).disabled = True
    try:
        yield
    finally:
        logging.root.removeHandler(placeholder)
        for name, disabled in before.items():
            logging.getLogger(name).disabled = disabled


def split_cpu(devices: int) -> None:
    """Presents the CPU as several devices. It has no effect on accelerators."""
    import jax

    if devices > max(jax.config.jax_num_cpu_devices, 1):  # type: ignore[attr-defined]
        with contextlib.suppress(RuntimeError):  # JAX has started; the caller counts devices.
            jax.config.update("jax_num_cpu_devices", devices)

"""Settings of the whole process. Each works only if it comes before JAX's first computation."""

import contextlib
import ctypes
import functools
import mmap
import os
import platform

from harjax import locations

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
_MADV_HUGEPAGE = 14
_KEPT_BYTES = 1 << 30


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


@functools.cache
def cache_compilations() -> None:
    """Keeps compiled programs between runs, unless the user has a cache of their own."""
    import jax

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        with contextlib.suppress(OSError):
            folder = locations.cache_dir() / "compiled"
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def split_cpu(devices: int) -> None:
    """Presents the CPU as several devices. It has no effect on accelerators."""
    import jax

    if devices > max(jax.config.jax_num_cpu_devices, 1):  # type: ignore[attr-defined]
        with contextlib.suppress(RuntimeError):  # JAX has started; the caller counts devices.
            jax.config.update("jax_num_cpu_devices", devices)

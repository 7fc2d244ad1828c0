"""Timing on a noisy machine: the sides take turns, and medians are kept."""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import psutil

from harjax import process

_TURN_SECONDS = 0.05
# A call that grows the process by more than this has paid for memory that later calls reuse.
_GROWTH_BYTES = 1 << 20
_MOST_RETRIES = 10


def _seconds(call: Callable[[], object]) -> float:
    """The time of one call, which is repeated if it had to take new memory from the system.

    glibc moves XLA's scratch block a few times before it settles, at steps that differ from one
    process to the next. The first use of the new pages can take several times as long as the step.
    """
    # On one core, processor time is the time on the clock less any other program's share.
    clock = time.process_time if process.usable_cores() == 1 else time.perf_counter
    this_process = psutil.Process()
    for _ in range(_MOST_RETRIES):
        resident = this_process.memory_info().rss
        began = clock()
        call()
        seconds = clock() - began
        if this_process.memory_info().rss - resident < _GROWTH_BYTES:
            break
    return seconds


def take_turns(sides: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Milliseconds a call: for each side, the median of its turns' medians.

    A turn's first call is not counted, since the caches are cold and the last side's threads may
    still spin. After the first round, it does count if it is too long for that to matter.
    """
    turns: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(rounds):
        for name, call in sides.items():
            if not turns[name] or turns[name][-1] < 2 * _TURN_SECONDS:
                call()
            times = [_seconds(call)]
            while sum(times) < _TURN_SECONDS:
                times.append(_seconds(call))
            turns[name].append(statistics.median(times))
    return {name: round(1e3 * statistics.median(times), 3) for name, times in turns.items()}


@functools.cache
def product_rate() -> float:
    """GFLOP/s of one large matrix product, which is about the most that the machine can do."""
    a = jax.device_put(np.ones((2048, 2048), np.float32))
    product = jax.jit(lambda a: a @ a)
    milliseconds = take_turns({"product": lambda: product(a).block_until_ready()}, 3)["product"]
    return round(2 * 2048**3 / milliseconds / 1e6, 1)


def product_flops(jaxpr: Any) -> int:
    """The operations in a traced function's matrix products."""
    total = 0
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            summed, left = equation.params["dimension_numbers"][0][0], equation.invars[0].aval
            total += (
                2 * equation.outvars[0].aval.size * int(np.prod([left.shape[i] for i in summed]))
            )
        for inner in equation.params.values():
            if hasattr(inner, "eqns"):
                total += equation.params.get("length", 1) * product_flops(inner)
    return total

"""Timing on a noisy machine: rivals take turns, and medians are kept."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

_TURN_SECONDS = 0.25


def take_turns(rivals: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Milliseconds a call. Each turn begins with an untimed call, while the last rival's threads
    stop spinning and the caches fill.
    """
    turns: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds):
        for name, call in rivals.items():
            call()
            times: list[float] = []
            while len(times) < 2 or sum(times) < _TURN_SECONDS:
                began = time.perf_counter()
                call()
                times.append(time.perf_counter() - began)
            turns[name].append(statistics.median(times))
    return {name: round(1e3 * statistics.median(times), 3) for name, times in turns.items()}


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

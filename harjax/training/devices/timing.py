"""Chooses how to stack trials on an accelerator, by timing a few steps of each way.

Timings are cached on the disk by the kind of device and the shape, so each is paid for once.
"""

import contextlib
import dataclasses
import hashlib
import math
import os
import time
from collections.abc import Sequence
from typing import NamedTuple

import jax

from harjax import locations, process
from harjax.core.batches import Order
from harjax.errors import HarjaxError, unknown_name
from harjax.storage import read_json, write_json
from harjax.training.devices import resident
from harjax.training.devices.epochs import Epoch
from harjax.training.devices.resident_program import GROUPED, METHODS, Arrangement, executable
from harjax.training.examples import memory_of
from harjax.types import Device

MOST_STACKED = 16
# The rest is left for the allocator's gaps, and for scoring the trials that have finished.
_MEMORY_SHARE = 0.7
_TIMED_STEPS, _TIMED_ROUNDS = 8, 3


class Timing(NamedTuple):
    """One step of a whole stack. `seconds` is None if the stack does not fit in memory."""

    method: str
    width: int
    seconds: float | None
    peak_bytes: int


def is_out_of_memory(error: BaseException) -> bool:
    """XLA has one exception type, and gives its status in the text."""
    return isinstance(error, jax.errors.JaxRuntimeError) and "RESOURCE_EXHAUSTED" in str(error)


def _seconds_per_step(epoch: Epoch, arrangement: Arrangement) -> float:
    """The quickest of a few short rounds, on copies of the epoch. The first round is not timed."""
    order = Order(*(part[:_TIMED_STEPS] for part in epoch.order))
    short = dataclasses.replace(epoch, order=order, validation_rows=(), next_order=None)
    slots = [(i, j) for i in range(len(arrangement.devices)) for j in range(arrangement.width)]
    states, seconds = dict.fromkeys(slots, epoch.state), []
    with contextlib.closing(resident.ResidentStack(short, arrangement)) as stack:
        for _ in range(1 + _TIMED_ROUNDS):
            epochs = {s: dataclasses.replace(short, state=states[s], figures=[]) for s in slots}
            began = time.perf_counter()
            stack.start(epochs)
            stack.finish(epochs)
            seconds.append(time.perf_counter() - began)
            states = {slot: own.state for slot, own in epochs.items()}
    return min(seconds[1:]) / len(order.rows)


class Timer:
    """Times one shape of epoch on some devices, or recalls the timing from the cache."""

    def __init__(self, epoch: Epoch, devices: Sequence[Device]) -> None:
        self._epoch, self._shape = epoch, resident.shape_of(epoch)
        self._lone = Arrangement(tuple(devices))
        self._room = _MEMORY_SHARE * memory_of(devices[0])
        program_text = executable(self._shape, self._lone).lowered.as_text()
        # The two methods differ only in how they convolve.
        self.methods = METHODS if "stablehlo.convolution" in program_text else (GROUPED,)
        key = f"{devices[0].device_kind} {jax.__version__} {program_text}".encode()
        self._path = locations.cache_dir() / "timings" / f"{hashlib.sha256(key).hexdigest()}.json"
        self._cached: dict[tuple[str, int], Timing] = {}
        with contextlib.suppress(HarjaxError, KeyError, TypeError):  # Absent or damaged.
            stored = (Timing(*row) for row in read_json(self._path)["timings"])
            self._cached = {(timing.method, timing.width): timing for timing in stored}
        self.timings: dict[tuple[str, int], Timing] = {}

    def time(self, method: str, width: int) -> Timing:
        key = method, width
        timing = self.timings.get(key) or self._cached.get(key) or self._measure(method, width)
        if timing.peak_bytes > self._room:
            timing = timing._replace(seconds=None)
        self.timings[key] = timing
        return timing

    def fits(self, method: str, width: int) -> bool:
        return self._peak_bytes(method, width) <= self._room

    def _peak_bytes(self, method: str, width: int) -> int:
        arrangement = Arrangement(self._lone.devices, width, method)
        return executable(self._shape, arrangement).peak_bytes()

    def _measure(self, method: str, width: int) -> Timing:
        timing = Timing(method, width, None, 0)
        try:
            timing = timing._replace(peak_bytes=self._peak_bytes(method, width))
            if timing.peak_bytes > self._room:
                return timing
            seconds = _seconds_per_step(self._epoch, Arrangement(self._lone.devices, width, method))
        except jax.errors.JaxRuntimeError:  # It ran out of memory, or XLA cannot compile this way.
            return timing
        self._cached[method, width] = timing = timing._replace(seconds=seconds)
        with contextlib.suppress(OSError):  # The cache may be read-only.
            write_json(self._path, {"timings": list(self._cached.values())})
        return timing


def _widths(trials: int) -> list[int]:
    """From the widest down by halves, each evened out so that the last wave is nearly full."""
    widths, most = [], MOST_STACKED
    while most > 1:
        waves = -(-trials // most)
        widths.append(-(-trials // waves))
        most = widths[-1] // 2
    return [width for width in widths if width > 1]


def fastest(timer: Timer, trials: int, methods: Sequence[str]) -> Timing:
    """The quickest way to run `trials` on each device. It narrows the stack while that helps."""

    def total_seconds(timing: Timing) -> float:
        return (timing.seconds or math.inf) * -(-trials // timing.width)

    stacked = None
    for width in _widths(trials):
        best = min((timer.time(method, width) for method in methods), key=total_seconds)
        if best.seconds is None:
            continue
        if stacked and total_seconds(best) >= total_seconds(stacked):
            break
        stacked, methods = best, [best.method]
    return min(filter(None, [timer.time(GROUPED, 1), stacked]), key=total_seconds)


def _forced_methods() -> Sequence[str]:
    """With --deterministic, nothing may depend on a timing."""
    forced = os.environ.get("HARJAX_STACKING")
    if forced and forced not in METHODS:
        raise unknown_name("value of HARJAX_STACKING", forced, METHODS)
    return [forced or GROUPED] if forced or process.is_deterministic() else []


def arrange(
    first: Epoch, devices: Sequence[Device], trials: int, trials_per_device: int | None
) -> Arrangement:
    """How to run `trials` trials of this shape on each device."""
    devices, forced = tuple(devices), _forced_methods()
    width = min(trials_per_device or MOST_STACKED, trials)
    if not first.examples.resident:  # The host sets the pace, so stacking gains little.
        return Arrangement(devices, width if trials_per_device else 1)
    if width == 1:
        return Arrangement(devices)
    if trials_per_device and forced:
        return Arrangement(devices, width, forced[0])
    try:
        timer = Timer(first, devices)
    except Exception:  # The trial meets the same error in its first epoch, and records it.
        return Arrangement(devices)
    return Arrangement(devices, *_choose(timer, trials, trials_per_device and width, forced))


def _choose(timer: Timer, trials: int, width: int | None, forced: Sequence[str]) -> tuple[int, str]:
    methods = forced or timer.methods
    if width and len(methods) == 1:
        return width, methods[0]
    if width:
        return width, min(methods, key=lambda method: timer.time(method, width).seconds or math.inf)
    if process.is_deterministic():
        return next((w for w in _widths(trials) if timer.fits(methods[0], w)), 1), methods[0]
    best = fastest(timer, trials, methods)
    return best.width, best.method

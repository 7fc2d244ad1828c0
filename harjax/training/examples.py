"""Where the windows of an epoch and of its validation come from."""

import dataclasses
import functools
import hashlib
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from harjax import process
from harjax.core.custom_loss import Loss, asks_for
from harjax.core.state import SUBJECTS, WINDOWS
from harjax.inference.network import compiled_forward, in_batches
from harjax.models.architecture import Architecture, as_second_view
from harjax.signal.pipeline import Fitted, Inputs
from harjax.training.task import Task
from harjax.types import Device, Tree

# Past this size, windows are preprocessed a batch at a time, and never held whole a second time.
LARGE_BYTES = 1 << 29
# Data that takes more than this share of a device's memory is fed from the host.
_DEVICE_SHARE = 0.4
# How many validation windows are on the device at once, where they are too many to keep there.
_PIECE = 4096


def prefers_resident(device: Device) -> bool:
    """Whether whole epochs run on the device. XLA's CPU is slow inside `scan` and `vmap`."""
    forced = os.environ.get("HARJAX_RESIDENT")
    return forced != "0" if forced else device.platform != "cpu"


def memory_of(device: Device) -> int:
    return (device.memory_stats() or {}).get("bytes_limit") or process.free_memory()


@dataclasses.dataclass(eq=False)
class Examples:
    """`inputs` and `y` have a row an example, and `row_of` gives each window's.

    `raw` inputs are windows, for the step to augment and preprocess. `prepare` does that on the
    host instead, given a key. `resident` examples are gathered on the device.
    """

    inputs: Inputs
    y: np.ndarray
    row_of: np.ndarray
    raw: bool = False
    resident: bool = False
    prepare: Callable[[np.ndarray, list[int]], Inputs] | None = None

    @property
    def windows(self) -> int:
        """The size of the whole data set, which is the same in every fold."""
        return len(self.row_of)

    def gather(self, rows: np.ndarray, seed: list[int]) -> tuple[Inputs, np.ndarray]:
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        if self.prepare:
            inputs |= self.prepare(inputs["x"], seed)
        return inputs, self.y[rows]

    @functools.cached_property
    def digest(self) -> str:
        """Tells whether two runs have the same `x`."""
        x = np.ascontiguousarray(self.inputs["x"])
        return f"{x.shape} {hashlib.sha256(x.data).hexdigest()}"


@functools.lru_cache(maxsize=8)
def _augmenter(augmentation: Callable[..., jax.Array], architecture: Architecture) -> Any:
    channels = architecture.pipeline.channels
    return jax.jit(lambda key, x: augmentation(jax.random.wrap_key_data(key), x, channels))


def choose_examples(
    architecture: Architecture,
    fitted: list[Fitted],
    augmentation: Callable[..., jax.Array] | None,
    loss: Loss | None,
    task: Task,
    used: np.ndarray,
    device: Device,
) -> Examples:
    """The examples for training on the windows `used`, preprocessed in the cheapest place."""
    pipeline, x, y = architecture.pipeline, task.windows.x, task.targets
    every = np.arange(len(y))
    for_loss = {SUBJECTS: task.subject_numbers()} if asks_for(loss, "subjects") else {}
    resident = prefers_resident(device) and x.nbytes < _DEVICE_SHARE * memory_of(device)
    resident &= isinstance(x, np.ndarray)
    by_batch = augmentation is not None or x.nbytes > LARGE_BYTES or asks_for(loss, "x")
    if not pipeline.host_steps and (by_batch or resident):
        return Examples({"x": x, **for_loss}, y, every, raw=True, resident=resident)
    if not by_batch:
        if resident:  # A resident epoch validates itself, from the same examples.
            used = np.union1d(used, task.split.validation)
        inputs = pipeline.transform(fitted, x, used)
        inputs |= {name: values[used] for name, values in for_loss.items()}
        return Examples(inputs, y[used], np.searchsorted(used, every), resident=resident)

    def view(x: np.ndarray, seed: list[int]) -> tuple[np.ndarray, Inputs]:
        if augmentation:
            key = jax.device_put(np.random.SeedSequence(seed).generate_state(2), device)
            x = np.asarray(_augmenter(augmentation, architecture)(key, x))
        return x, pipeline.transform(fitted, x)

    def prepare(x: np.ndarray, seed: list[int]) -> Inputs:
        """On the host, since a compiled step that called back for its steps could deadlock."""
        windows, inputs = view(x, seed)
        if architecture.takes_two_views:
            inputs |= as_second_view(view(x, [*seed, 1])[1])
        return inputs | ({WINDOWS: windows} if asks_for(loss, "x") else {})

    return Examples({"x": x, **for_loss}, y, every, prepare=prepare)


class Validation:
    """Probabilities of the windows `index`, worked out on one device, which keeps them if few."""

    def __init__(
        self,
        architecture: Architecture,
        fitted: list[Fitted],
        x: np.ndarray,
        index: np.ndarray,
        device: Device,
    ) -> None:
        self._architecture, self._fitted, self._x, self._index = architecture, fitted, x, index
        self._device, self._fitted_there = device, jax.device_put(fitted, device)
        few = x.nbytes / len(x) * len(index) < LARGE_BYTES / 4
        self._kept = self._batches(index) if few else None

    def _batches(self, index: np.ndarray) -> tuple[Any, list[jax.Array]]:
        signals = self._architecture.pipeline.on_host(self._fitted, self._x[index])
        batches = list(in_batches(signals.x, 128 if self._device.platform == "cpu" else 512))
        function = compiled_forward(self._architecture, "probabilities", signals.channels)
        return function, jax.device_put(batches, self._device)

    def start(self, variables: Tree) -> Callable[[], np.ndarray]:
        """Sets the device to work, and gives a function that waits for the result."""

        def dispatch(function: Any, batches: list[jax.Array]) -> list[jax.Array]:
            return [function(variables, self._fitted_there, batch) for batch in batches]

        def joined(parts: list[jax.Array], count: int) -> np.ndarray:
            return np.concatenate(jax.device_get(parts))[:count]

        if self._kept:
            return functools.partial(joined, dispatch(*self._kept), len(self._index))
        pieces = np.split(self._index, range(_PIECE, len(self._index), _PIECE))
        return lambda: np.concatenate([joined(dispatch(*self._batches(p)), len(p)) for p in pieces])

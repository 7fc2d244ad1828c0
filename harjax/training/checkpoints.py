"""Checkpoints, written by Orbax in a background thread.

A new one is complete before the old one is deleted, so a kill never loses both.
"""

import json
import os
import shutil
import tempfile
import time
from concurrent import futures
from pathlib import Path
from typing import Any

import jax
import numpy as np

from harjax import process
from harjax.core.state import State
from harjax.errors import HarjaxError
from harjax.storage import FORMAT_VERSION, read_arrays, write_arrays

# After a save, the next waits for this long, and for this many times what the save took.
MIN_SECONDS = 3.0
_COST_RATIO = 30
# What Orbax writes beside the arrays.
_OVERHEAD_BYTES = 100_000
_NOISY_LOGGERS = ("absl", "asyncio")
# Orbax writes host arrays from process 0 alone, so the other processes of a sweep write this file.
_ARRAYS_FILE = "arrays.npz"

# One thread for all runs, so that their reads and writes happen in the order asked.
_thread = futures.ThreadPoolExecutor(1, "harjax-checkpoints")


def _is_key(leaf: Any) -> bool:
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def saved_leaves(state: State) -> list[Any]:
    """What changes from step to step. The rest of the state comes from the config."""
    changing = jax.tree.leaves(state._replace(settings=None, fitted=None))  # type: ignore[arg-type]
    return [jax.random.key_data(leaf) if _is_key(leaf) else leaf for leaf in changing]


def restored(state: State, saved: list[Any]) -> State:
    """`state` with the saved leaves. The first release saved the settings too, after them."""
    leaves, structure = jax.tree.flatten(state)
    for i, leaf in enumerate(saved[: len(saved_leaves(state))]):
        leaves[i] = jax.random.wrap_key_data(leaf) if _is_key(leaves[i]) else leaf
    return jax.tree.unflatten(structure, leaves)


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # Slow to import, and not needed before the first step.

    # One process writes, and must not wait for the others.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(
        primary_host=me, active_processes={me}, barrier_sync_key_prefix=f"harjax{me}"
    )
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _require_room(folder: Path, size: int) -> None:
    """Orbax's threads would report a full disk in hundreds of lines, so it is tried first."""
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as scratch:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(scratch.fileno(), 0, size)


def _write(path: Path, tree: dict[str, Any]) -> None:
    if jax.process_index() == 0:
        _checkpointer().save(path, tree, force=True)
        return
    flat = {f"{name}.{i}": a for name, own in tree["arrays"].items() for i, a in enumerate(own)}
    scratch = path.with_suffix(".partial")
    write_arrays(scratch / _ARRAYS_FILE, {"facts": tree["facts"], **flat})
    shutil.rmtree(path, ignore_errors=True)
    scratch.rename(path)


def _read(path: Path) -> dict[str, Any]:
    if not (path / _ARRAYS_FILE).exists():
        with process.silenced(*_NOISY_LOGGERS):
            return _checkpointer().restore(path)
    flat = read_arrays(path / _ARRAYS_FILE)
    tree: dict[str, Any] = {"facts": flat.pop("facts"), "arrays": {}}
    for key, array in flat.items():  # In the order that they were written.
        tree["arrays"].setdefault(key.rpartition(".")[0], []).append(array)
    return tree


class Checkpoints:
    """Holds a dict for JSON and lists of arrays by name. With no folder, it holds nothing."""

    def __init__(self, folder: Path | None, writes: bool = True) -> None:
        self._folder = folder and folder.absolute()
        self._writes = writes and folder is not None
        self._due_at = time.monotonic() + MIN_SECONDS
        self._saving: futures.Future[None] | None = None

    @property
    def due(self) -> bool:
        is_saving = self._saving is not None and not self._saving.done()
        return self._writes and not is_saving and time.monotonic() >= self._due_at

    def save(self, number: int, facts: dict[str, Any], arrays: dict[str, list[Any]]) -> None:
        """Copies the arrays and returns. The next `save` or `wait` raises any error in writing."""
        self.wait()
        header = json.dumps({"format_version": FORMAT_VERSION, **facts}).encode()
        copies = jax.tree.map(np.array, jax.device_get(arrays))
        tree = {"facts": np.frombuffer(header, np.uint8), "arrays": copies}
        self._saving = _thread.submit(self._replace_with, number, tree)

    def wait(self) -> None:
        """Waits until the last checkpoint is on the disk."""
        saving, self._saving = self._saving, None
        if saving is not None:
            saving.result()

    def _replace_with(self, number: int, tree: dict[str, Any]) -> None:
        assert self._folder is not None
        size = _OVERHEAD_BYTES + sum(leaf.nbytes for leaf in jax.tree.leaves(tree))
        with process.silenced(*_NOISY_LOGGERS):
            _checkpointer()  # The import is no part of a save's cost.
            started = time.monotonic()
            try:
                _require_room(self._folder, size)
                _write(self._folder / str(number), tree)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or str(error)[:200]
                raise HarjaxError(
                    f"Cannot save a checkpoint in {self._folder} ({cause}). Make room there, and "
                    "the same command resumes."
                ) from None
        for old in self._folder.iterdir():
            if old.name != str(number):
                shutil.rmtree(old, ignore_errors=True)
        now = time.monotonic()
        self._due_at = now + max(MIN_SECONDS, _COST_RATIO * (now - started))

    def _latest(self) -> Path | None:
        paths = self._folder.glob("*") if self._folder else []
        complete = [path for path in paths if path.name.isdigit()]
        return max(complete, key=lambda path: int(path.name), default=None)

    def restore(self) -> tuple[dict[str, Any], dict[str, list[np.ndarray]]] | None:
        latest = self._latest()
        if latest is None:
            return None
        try:
            tree = _thread.submit(_read, latest).result()
            facts = json.loads(np.asarray(tree["facts"]).tobytes())
            newer = facts.pop("format_version") > FORMAT_VERSION
        except Exception as error:
            raise HarjaxError(
                f"The checkpoint {latest} is damaged ({str(error)[:200]}). "
                f"Delete {self._folder} to train this run from its start."
            ) from None
        if newer:
            raise HarjaxError(f"{latest} was written by a newer harjax. Upgrade to resume it.")
        return facts, jax.tree.map(np.array, tree["arrays"])

    def remove(self) -> None:
        if self._writes and self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

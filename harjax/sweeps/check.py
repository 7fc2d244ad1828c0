"""Checks that a machine's devices train as one device does, and times a sweep on them."""

import contextlib
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from harjax.configs import get_config
from harjax.configs.base import Config, NetworkConfig
from harjax.inference.model import Model, load_model
from harjax.sweeps.sweep import sweep
from harjax.training.api import train
from harjax.training.context import RunContext
from harjax.training.devices import timing
from harjax.training.devices.local import hardware, local_devices
from harjax.training.devices.resident_program import executable
from harjax.training.fitting import make_trainer
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.task import make_task, open_for
from harjax.types import Device

# The largest difference in any weight that rounding explains after a few steps.
TOLERANCE = 1e-3
# Each device draws its own dropout and augmentation, and Adam magnifies rounding.
_PLAIN: dict[str, Any] = {
    **dict.fromkeys(("dropout", "channel_dropout", "rotation", "scaling", "time_warp"), 0),
    "optimizer": "sgd",
}
_BRIEF: dict[str, Any] = {"epochs": 1, "train_fraction": 0.1, "refit": False}


def _difference(first: Model, second: Model) -> float:
    leaves = (jax.tree.leaves(model.members[0].variables) for model in (first, second))
    return max(float(np.abs(a - b).max()) for a, b in zip(*leaves, strict=True))


def _agreement(devices: int, stacked: int) -> dict[str, float]:
    """The largest difference in any weight, after a few steps of `compact` on the bundled data."""

    def trained(devices: int, **fields: Any) -> Model:
        return train("compact", "watch", devices=devices, verbose=False, **_BRIEF, **fields).model

    found = {"split": _difference(trained(1, **_PLAIN), trained(devices, **_PLAIN))}
    with tempfile.TemporaryDirectory() as folder:
        config = get_config("compact", **_BRIEF, optimizer="sgd")
        machine: dict[str, Any] = {"devices": devices, "trials_per_device": stacked, "workers": 1}
        table = sweep(config, seeds=devices * stacked, out=folder, verbose=False, **machine).table
        found["packed"] = max(
            _difference(
                load_model(Path(folder, "trials", name)), trained(1, optimizer="sgd", seed=seed)
            )
            for name, seed in zip(table.trial, table.seed, strict=True)
        )
    return found


@contextlib.contextmanager
def _full_precision() -> Iterator[None]:
    """A GPU's default is coarser than the tolerance. JAX's own context covers only one thread."""
    usual = jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]
    jax.config.update("jax_default_matmul_precision", "highest")
    try:
        yield
    finally:
        jax.config.update("jax_default_matmul_precision", usual)
        executable.cache_clear()  # Or the timed sweep could get a program of full precision.


def _stacking_timings(
    config: Config, devices: Sequence[Device], trials: int
) -> list[dict[str, Any]]:
    """The timings from which a sweep chooses how to stack. A CPU does not stack, and has none."""
    if not isinstance(config, NetworkConfig):
        return []
    context = RunContext(None, devices[:1], Display(visible=False))
    trainer = make_trainer(config, make_task(config, open_for(config)), Hooks(), context)
    with contextlib.closing(trainer.run()) as training:
        epoch = next(training)
    if not epoch.examples.resident:
        return []
    timer = timing.Timer(epoch, devices)
    best = timing.fastest(timer, -(-trials // len(devices)), timer.methods)
    return [{**found._asdict(), "fastest": found == best} for found in timer.timings.values()]


def check(
    config: Config, devices: int, trials: int, workers: int | None, trials_per_device: int | None
) -> dict[str, Any]:
    """What `harjax check --json` prints. The timed sweep trains `config` for `trials` seeds."""
    own = local_devices(devices)
    with _full_precision():
        differences = _agreement(
            devices, trials_per_device or (1 if own[0].platform == "cpu" else 2)
        )
    timings = _stacking_timings(config, own, trials)
    began = time.monotonic()
    sweep(
        config, seeds=trials, devices=devices, workers=workers, trials_per_device=trials_per_device
    )
    return {
        "hardware": hardware(own),
        "differences": differences,
        "agrees": max(differences.values()) < TOLERANCE,
        "timings": timings,
        "trials": trials,
        "trials_per_hour": round(3600 * trials / (time.monotonic() - began)),
    }

"""Checks that a machine's devices train as one device does, and times a sweep on them."""

import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

from harjax.configs import get_config
from harjax.configs.base import Config
from harjax.inference.model import Model, load_model
from harjax.sweeps.sweep import sweep
from harjax.training.api import train
from harjax.training.devices.local import hardware, local_devices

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


def check(
    config: Config, devices: int, trials: int, workers: int | None, trials_per_device: int | None
) -> dict[str, Any]:
    """`config` is what the timed sweep trains, for `trials` seeds."""
    own = local_devices(devices)
    stacked = trials_per_device or (1 if own[0].platform == "cpu" else 2)
    # A GPU's default is coarser than the tolerance. A context would not reach the sweep's threads.
    usual = jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]
    jax.config.update("jax_default_matmul_precision", "highest")
    try:
        differences = _agreement(devices, stacked)
    finally:
        jax.config.update("jax_default_matmul_precision", usual)
    began = time.monotonic()
    sweep(
        config, seeds=trials, devices=devices, workers=workers, trials_per_device=trials_per_device
    )
    return {
        "hardware": hardware(own),
        "differences": differences,
        "agrees": max(differences.values()) < TOLERANCE,
        "trials": trials,
        "trials_per_hour": round(3600 * trials / (time.monotonic() - began)),
    }

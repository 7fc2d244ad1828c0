"""usage: harjax check [--devices=N] [--config=NAME] [--json]

Checks a batch split over the devices against one device, and stacked trials against lone ones. On
GPUs it times the ways of stacking trials. Then it times a sweep, and prints trials an hour. On a
CPU, it presents the processor as two devices.
"""

import json
from typing import Any

from absl import flags

from harjax.cli import shared_flags
from harjax.cli.main import Arguments
from harjax.errors import HarjaxError

PATHS = (0, 0)
_CPU_DEVICES = 2
_TRIALS_PER_CPU_DEVICE, _TRIALS_PER_GPU = 2, 8


def define(values: flags.FlagValues) -> None:
    shared_flags.define_machine(values)
    flags.DEFINE_string("config", "compact", "What the timed sweep trains.", values)
    flags.DEFINE_integer(
        "trials", None, "How many (default: 8 a GPU, 2 a CPU device).", 1, flag_values=values
    )
    flags.DEFINE_bool("json", False, "Print the figures as JSON.", flag_values=values)


def _describe_timings(timings: list[dict[str, Any]]) -> str:
    from harjax.reports.text import table

    rows = []
    for timing in sorted(timings, key=lambda timing: timing["width"]):
        width, seconds = timing["width"], timing["seconds"]
        rows.append(
            [
                (timing["method"] if width > 1 else "alone") + " (fastest)" * timing["fastest"],
                width,
                "too large" if seconds is None else f"{1e3 * seconds / width:.3f}",
                f"{timing['peak_bytes'] / 1e6:.0f}",
            ]
        )
    return table(["stacking", "trials a device", "ms a step and trial", "MB a device"], rows)


def run(arguments: Arguments) -> None:
    from harjax import process
    from harjax.configs import get_config

    values = arguments.flags
    process.prepare_to_train(values.devices or _CPU_DEVICES, values.deterministic)
    process.cache_compilations()
    config = get_config(values.config, **arguments.fields)
    import jax

    from harjax.sweeps.check import TOLERANCE, check

    on_cpu = jax.default_backend() == "cpu"
    devices = values.devices or (_CPU_DEVICES if on_cpu else jax.local_device_count())
    trials = values.trials or devices * (_TRIALS_PER_CPU_DEVICE if on_cpu else _TRIALS_PER_GPU)
    found = check(config, devices, trials, values.workers, values.trials_per_device)
    if values.json:
        print(json.dumps(found))
    else:
        split, packed = found["differences"].values()
        print(found["hardware"])
        print(f"{devices} devices against one: weights differ by {split:.1e}")
        print(f"Packed against alone: weights differ by {packed:.1e}")
        if found["timings"]:
            print(_describe_timings(found["timings"]))
        print(
            f"{found['trials_per_hour']} trials an hour, from {trials} of {config.name} on "
            f"{config.dataset}, starting and scoring included"
        )
    if not found["agrees"]:
        raise HarjaxError(
            f"Weights differ by more than {TOLERANCE:g}. Try --deterministic, and until they agree "
            "train with --devices=1 --trials_per_device=1."
        )

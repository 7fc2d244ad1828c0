"""Flags that several commands have."""

import os
import re
import sys
from pathlib import Path
from typing import Any

from absl import flags

from harjax.cli.main import Arguments
from harjax.datasets import options as data_options
from harjax.errors import HarjaxError
from harjax.reading.options import HELP, ReadOptions

MANY = sys.maxsize
_TRAINING_ONLY = ("label_column", "subject_column")
_SWITCHES = ("final", "keep_classes")
_CLUSTER_FLAGS = {
    "processes": ("how many there are", "SLURM_NTASKS"),
    "process_id": ("this one's number", "SLURM_PROCID"),
    "local_id": ("its number on its node, which picks its GPUs", "SLURM_LOCALID"),
}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def define_reading(values: flags.FlagValues, labels: bool = False) -> None:
    for name, text in (HELP | data_options.HELP if labels else HELP).items():
        if name == "skip_bad_rows":
            flags.DEFINE_bool(name, None, text, flag_values=values)
        elif labels or name not in _TRAINING_ONLY:
            flags.DEFINE_string(name, None, text, flag_values=values)


def reading_keywords(values: flags.FlagValues) -> dict[str, Any]:
    """The reading flags that were given, by name."""
    names = (name for name in (*HELP, *data_options.HELP) if name in values)
    return {name: values[name].value for name in names if values[name].value}


def read_options(values: flags.FlagValues) -> ReadOptions:
    return ReadOptions.of(reading_keywords(values))


def define_machine(values: flags.FlagValues) -> None:
    text = "Devices for each process (default: every GPU, or one CPU device)."
    flags.DEFINE_integer("devices", None, text, 1, flag_values=values)
    text = "Processes for trials and members on a CPU (default: one a core)."
    flags.DEFINE_integer("workers", None, text, 1, flag_values=values)
    text = "Trials or members stacked on each device (default: on a GPU, by a short timing)."
    flags.DEFINE_integer("trials_per_device", None, text, 1, flag_values=values)
    text = "On a GPU, use slower kernels that give the same result every time."
    flags.DEFINE_bool("deterministic", False, text, flag_values=values)


def machine(values: flags.FlagValues) -> dict[str, Any]:
    """The flags that `train` and `sweep` take as keywords."""
    return {n: values[n].value for n in ("devices", "workers", "trials_per_device", "tensorboard")}


def define_training(values: flags.FlagValues) -> None:
    text = "A name from `harjax list`, an .npz of windows, or a folder or table of recordings."
    flags.DEFINE_string(
        "config",
        None,
        "A name from `harjax list` (default: compact), or a FILE.py with get_config().",
        values,
    )
    flags.DEFINE_enum(
        "recipe", None, ["paper", "tuned"], "The paper's training, or ours.", flag_values=values
    )
    flags.DEFINE_string("dataset", None, text, values)
    flags.DEFINE_integer("epochs", None, "The most epochs to train for.", 1, flag_values=values)
    flags.DEFINE_integer("seed", None, "Seeds the weights and the order.", flag_values=values)
    define_machine(values)
    flags.DEFINE_bool("tensorboard", False, "Write logs for TensorBoard.", flag_values=values)
    flags.DEFINE_string("out", None, "The folder to write (default: one under runs/).", values)
    flags.DEFINE_string("coordinator", None, "HOST:PORT of process 0, for several hosts.", values)
    for name, (meaning, variable) in _CLUSTER_FLAGS.items():
        text = f"With --coordinator: {meaning}. Slurm's {variable} stands in for it."
        default = int(os.environ[variable]) if variable in os.environ else None
        flags.DEFINE_integer(name, default, text, 0, flag_values=values)
    define_reading(values, labels=True)


def config_fields(arguments: Arguments) -> dict[str, Any]:
    """`--config.FIELD`, and the flags that are short for a field."""
    values = arguments.flags
    short = {
        name: values[name].value
        for name in ("dataset", "epochs", "seed", "recipe", "init_from")
        if name in values
    }
    fields: dict[str, Any] = {name: value for name, value in short.items() if value is not None}
    fields |= {name: True for name in _SWITCHES if name in values and values[name].value}
    reading = _reading_field(arguments.fields.get("reading", "")) | reading_keywords(values)
    if reading:
        fields["reading"] = data_options.as_pairs(reading)
    return {**arguments.fields, **fields}


def _reading_field(text: str) -> dict[str, str]:
    """Parses `--config.reading=rate=50,units=acc=g,gyro=deg/s`, whose values may hold commas."""
    before_a_flag = rf"[,:]\s*(?=(?:{'|'.join(data_options.READING_FLAGS)})=)"
    pairs = re.split(before_a_flag, text.strip("()[], "))
    return data_options.by_name([pair.strip() for pair in pairs if pair])


def output_file(path: str, *inputs: str) -> Path:
    """Checked before the work, and never one of the inputs."""
    target = Path(path)
    if target.is_dir():
        raise HarjaxError(f"{path} is a folder. Give the name of a file to write.")
    if target.exists() and any(target.samefile(p) for p in inputs if os.path.exists(p)):
        raise HarjaxError(f"{path} is also an input, and would be overwritten. Give another name.")
    return target

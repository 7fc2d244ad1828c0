"""Compiles harjax's programs for two A100s with XLA's own GPU compiler, which needs no GPU.

    make check-gpu [ARGS="--quick"] [ARGS="ronao_l3 compact"]

It fails if a program does not compile, calls back to the host, or splits a batch without summing
the gradients. Nothing runs, so it gives no times. --record updates results/check_gpu.json.
"""

import collections
import importlib.util
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from absl import app, flags, logging
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import harjax
from harjax import ops
from harjax.configs import CONFIGS, NetworkConfig
from harjax.data.channels import channels_of
from harjax.data.dataset import Dataset
from harjax.inference.network import compiled_forward
from harjax.storage import read_json, write_json
from harjax.training.context import RunContext
from harjax.training.devices import resident
from harjax.training.devices.epochs import Epoch
from harjax.training.devices.resident_program import GROUPED, PRODUCTS, Arrangement, Executable
from harjax.training.fitting import make_trainer
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.task import make_task
from harjax.training.trainer import Trainer
from harjax.types import Device

_QUICK = flags.DEFINE_bool("quick", False, "Compile only ronao_l3, compact and the SDAE.")
_RECORD = flags.DEFINE_bool("record", False, "Update the compiled networks in the result file.")
_QUICK_CONFIGS = ("ronao_l3", "compact", "gu_sdae")
RESULT = Path(__file__).parent / "results" / "check_gpu.json"
STACK_WIDTH = 4
_PREDICTION_BATCH = 128
_WINDOWS, _SUBJECTS, _CLASSES, _SAMPLES, _RATE_HZ = 1024, 8, 6, 128, 50

# An A100 with 40 GB, as XLA's GpuTargetConfigProto: compute capability 8.0, 108 multiprocessors.
_KIB = 1024
TARGET = f"""
platform_name: "CUDA"
device_description_str: "NVIDIA A100-SXM4-40GB"
runtime_version {{ major: 12 minor: 9 }}
dnn_version_info {{ major: 9 minor: 10 }}
gpu_device_info {{
  cuda_compute_capability {{ major: 8 minor: 0 }}
  core_count: 108
  fpus_per_core: 64
  clock_rate_ghz: 1.41
  device_memory_size: {40 * _KIB**3}
  memory_bandwidth: {1555 * 10**9}
  l2_cache_size: {40 * _KIB**2}
  shared_memory_per_core: {164 * _KIB}
  shared_memory_per_block: {48 * _KIB}
  shared_memory_per_block_optin: {163 * _KIB}
  registers_per_core_limit: {64 * _KIB}
  registers_per_block_limit: {64 * _KIB}
  threads_per_warp: 32
  threads_per_block_limit: 1024
  threads_per_core_limit: 2048
  block_dim_limit_x: {2**31 - 1}
  block_dim_limit_y: 65535
  block_dim_limit_z: 65535
}}
"""
# The autotuner times kernels on the device, so it cannot run here. All else is XLA's default.
COMPILER_OPTIONS = {"xla_gpu_autotune_level": 0}


class Program(NamedTuple):
    title: str
    lower: Callable[[], Any]
    summed_gradients: int = 0


def two_gpus() -> tuple[Device, ...]:
    """Stand-ins that can be compiled for. This must come before JAX's first computation."""
    nvcc = importlib.util.find_spec("nvidia") and importlib.util.find_spec("nvidia.cuda_nvcc")
    if not nvcc or not nvcc.submodule_search_locations:
        sys.exit("XLA's GPU compiler is not installed here. Run `make check-gpu`.")
    toolkit = nvcc.submodule_search_locations[0]
    os.environ["PATH"] = f"{toolkit}/bin{os.pathsep}{os.environ['PATH']}"
    os.environ["XLA_FLAGS"] = f"--xla_gpu_cuda_data_dir={toolkit}"
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # Loads the plugins.
    gpus = topologies.get_topology_desc("a100", "cuda", target_config=TARGET, topology="1x1x2")
    return tuple(gpus.devices)


def trainer_for(config: NetworkConfig) -> Trainer:
    """On random windows of UCI HAR's shape."""
    channels = channels_of(["acc", "gyro"])
    x = np.random.default_rng(0).normal(size=(_WINDOWS, _SAMPLES, len(channels)))
    x[..., 2] += 9.81
    numbers, labels = np.arange(_WINDOWS), tuple(map(str, range(_CLASSES)))
    subjects = numbers * _SUBJECTS // _WINDOWS
    windows = harjax.Windows(x, numbers % _CLASSES, subjects, labels, channels, _RATE_HZ)
    task = make_task(config, Dataset.of_windows("random", windows))
    return make_trainer(config, task, Hooks(), RunContext(None, jax.devices()[:1], Display(False)))


def epoch_programs(epoch: Epoch, gpus: tuple[Device, ...], phase: str = "") -> Iterator[Program]:
    def program(title: str, arrangement: Arrangement, summed_gradients: int = 0) -> Program:
        shape = resident.shape_of(epoch, len(gpus) if arrangement.splits_batch else 1)
        executable = Executable(shape, arrangement)
        return Program(phase + title, lambda: executable.lowered, summed_gradients)

    parameters = sum(leaf.size for leaf in jax.tree.leaves(epoch.state.trained))
    yield (lone := program("lone", Arrangement(gpus[:1])))
    yield program("split", Arrangement(gpus, splits_batch=True), parameters)
    yield program("stacked", Arrangement(gpus, STACK_WIDTH, GROUPED))
    with ops.stock_operations():
        convolves = "stablehlo.convolution" in lone.lower().as_text()
    if convolves:
        yield program("stacked as products", Arrangement(gpus, STACK_WIDTH, PRODUCTS))


def lower_prediction(trainer: Trainer, gpu: Device) -> Any:
    x = trainer.task.windows.x[:_PREDICTION_BATCH]
    signals = trainer.architecture.pipeline.on_host(trainer.fitted, x)
    on_gpu = NamedSharding(Mesh(np.array([gpu]), "gpu"), PartitionSpec())
    arguments = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=on_gpu),
        jax.device_put((trainer.variables, trainer.fitted, signals.x)),
    )
    forward = compiled_forward(trainer.architecture, "probabilities", signals.channels)
    return jax.jit(forward.__wrapped__).lower(*arguments)  # type: ignore[attr-defined]


def programs(name: str, gpus: tuple[Device, ...]) -> Iterator[Program]:
    config = harjax.get_config(name, dataset="random", sensors=(), window=0, rate_hz=0, reading=())
    assert isinstance(config, NetworkConfig)
    config = config.replace(test_subjects=(), validation_subjects=(), refit=False)
    if getattr(config, "pretrain", False):
        yield from epoch_programs(next(trainer_for(config).run()), gpus, "pretraining, ")
        config = config.replace(pretrain=False)
    trainer = trainer_for(config)
    yield from epoch_programs(next(trainer.run()), gpus)
    yield Program("prediction", lambda: lower_prediction(trainer, gpus[0]))


def convolution_kernels(text: str) -> dict[str, int]:
    """How often each of cuDNN's kernels is called, with its group count if it has groups."""
    kernels = []
    for line in text.splitlines():
        if call := re.search(r'custom_call_target="__cudnn\$conv(\w+)"', line):
            groups = re.search(r"(?:feature|batch)_group_count=(\d+)", line)
            kernels.append(f"{call[1]} in {groups[1]} groups" if groups else call[1])
    return dict(sorted(collections.Counter(kernels).items()))


def summed_values(text: str) -> int:
    """How many numbers the program's all-reduces sum. XLA joins small arrays into long ones."""
    results = re.findall(r"= (.*) all-reduce(?:-start)?\(", text)
    shapes = re.findall(r"\[([\d,]*)\]", " ".join(results))
    return sum(math.prod(int(size) for size in shape.split(",") if size) for shape in shapes)


def faults(text: str, gradients: int) -> list[str]:
    """Reads a compiled program's text. `gradients` is how many it should sum over the devices."""
    found, summed = [], summed_values(text)
    if re.search(r'custom_call_target="[^"]*callback| (infeed|outfeed|send|recv)\(', text):
        found.append("calls back to the host")
    if summed < gradients:
        found.append(f"has no all-reduce of the gradients: it sums {summed} of {gradients} values")
    if summed and not gradients:
        found.append("has an all-reduce, though its devices are independent")
    return found


def examine(program: Program) -> dict[str, Any]:
    try:
        with ops.stock_operations():  # What harjax chooses when the backend is a GPU.
            compiled = program.lower().compile(COMPILER_OPTIONS)
    except jax.errors.JaxRuntimeError as error:
        return {"faults": [f"does not compile: {str(error)[:400]}"]}
    text, memory = compiled.as_text(), compiled.memory_analysis()
    sizes = memory.argument_size_in_bytes, memory.output_size_in_bytes, memory.temp_size_in_bytes
    return {
        "bytes": sum(sizes),
        "convolutions": convolution_kernels(text),
        "faults": faults(text, program.summed_gradients),
    }


def describe(found: dict[str, Any]) -> str:
    if found["faults"]:
        return "FAILED: it " + ", and ".join(found["faults"])
    kernels = ", ".join(f"{count} x {name}" for name, count in found["convolutions"].items())
    return f"{found['bytes']:>13,} bytes  {kernels or 'no convolution'}"


def record(name: str, results: dict[str, Any]) -> None:
    networks = read_json(RESULT)["networks"] if RESULT.exists() else {}
    about = {"command": "make check-gpu ARGS=--record", "jax": jax.__version__}
    write_json(
        RESULT, {**about, "stack_width": STACK_WIDTH, "networks": networks | {name: results}}
    )


def main(argv: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    os.environ["HARJAX_RESIDENT"] = "1"
    gpus = two_gpus()
    networks = [name for name, config in CONFIGS.items() if isinstance(config, NetworkConfig)]
    names = argv[1:] or (_QUICK_CONFIGS if _QUICK.value else networks)
    checked: list[dict[str, Any]] = []
    for name in names:
        results = {}
        for program in programs(name, gpus):
            results[program.title] = found = examine(program)
            print(f"{name:20} {program.title:22} {describe(found)}", flush=True)
        checked += results.values()
        if _RECORD.value:
            record(name, results)
        jax.clear_caches()
    if failed := sum(bool(found["faults"]) for found in checked):
        sys.exit(f"{failed} of {len(checked)} programs failed.")
    print(f"All {len(checked)} programs compile for two A100s. None was run.")


if __name__ == "__main__":
    app.run(main)

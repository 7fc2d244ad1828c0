"""Times harjax beside PyTorch and onnxruntime. Needs the `benchmark` extra.

    python experiments/benchmark/run.py [--json] [--configs=ronao_l3,...] [--one_core] [--save]

Nothing else should be running. docs/performance.md has the method.
"""

import functools
import json
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harjax import process

if "--one_core" in sys.argv:  # The libraries count their cores as they load.
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
process.keep_freed_memory()  # Before any thread starts, and so for PyTorch as well.

import jax
import onnxruntime
import torch
from absl import app, flags, logging
from cases import Case, make_case
from timing import product_flops, product_rate, take_turns
from torch_models import BUILDERS

from harjax import ops
from harjax.exporting.onnx_file import export_onnx, onnx_inputs
from harjax.reports.text import table
from harjax.storage import write_json
from harjax.training.devices import epochs
from harjax.training.devices import local as devices

_JSON = flags.DEFINE_bool("json", False, "Print the figures as JSON.")
_CONFIGS = flags.DEFINE_list("configs", list(BUILDERS), "The networks to time.")
_PARTS = flags.DEFINE_list("parts", ["train", "predict"], "What to time.")
_ROUNDS = flags.DEFINE_integer("rounds", 5, "How many turns each side gets.")
_COMPILE = flags.DEFINE_bool("compile", True, "Try torch.compile, which takes minutes to start.")
_COMPILED = flags.DEFINE_list("compiled", list(BUILDERS), "The networks to try it on.")
_ONE_CORE = flags.DEFINE_bool("one_core", False, "Give each side one core, as a worker has.")
_SAVE = flags.DEFINE_bool("save", False, "Write the figures to experiments/results.")
_NAME = flags.DEFINE_string("name", "benchmark", "The name of the file that --save writes.")
BATCH = 1024
SAME_FUNCTION = 1e-4


def _our_step(case: Case, stock: bool = False) -> Callable[[], None]:
    epoch = case.first_epoch()
    batch, function = epoch.batch(0), epochs.jitted(epoch.program)
    if stock:
        with ops.stock_operations():
            fresh = jax.jit(functools.partial(epoch.program.step), donate_argnums=0)
            function = fresh.lower(epoch.state, batch).compile()

    def step() -> None:
        epoch.state, _ = function(epoch.state, batch)
        jax.block_until_ready(epoch.state.trained)

    return step


def _torch_step(case: Case, layout: str, compiled: bool = False) -> Callable[[], None]:
    config, model = case.config, case.rival(layout)
    inputs = case.inputs(case.x[: config.batch_size])
    y = torch.arange(config.batch_size) % len(case.model.labels)
    settings = {"lr": config.learning_rate, "weight_decay": config.weight_decay}
    optimizer = {
        "sgd": functools.partial(torch.optim.SGD, momentum=config.momentum, fused=True),
        "adam": functools.partial(torch.optim.Adam, fused=True),
        "adamw": functools.partial(torch.optim.AdamW, fused=True),
        "adadelta": functools.partial(torch.optim.Adadelta, rho=0.95, eps=1e-8, foreach=True),
    }[config.optimizer](model.parameters(), **settings)

    def loss() -> torch.Tensor:
        return torch.nn.functional.cross_entropy(model(*inputs), y)

    forward = torch.compile(loss) if compiled else loss

    def step() -> None:
        optimizer.zero_grad()
        forward().backward()
        optimizer.step()

    return step


def time_training(case: Case, peak_gflops: float) -> dict[str, Any]:
    rivals = {layout: _torch_step(case, layout) for layout in case.layouts()}
    if _COMPILE.value and case.config.name in _COMPILED.value:
        torch.compiler.reset()
        first = take_turns(rivals, 1)
        rivals["compile"] = _torch_step(case, min(first, key=first.__getitem__), compiled=True)
    times = take_turns({"harjax": _our_step(case), **rivals}, _ROUNDS.value)
    ours, epoch = times.pop("harjax"), case.first_epoch()
    flops = product_flops(jax.make_jaxpr(epoch.program.step)(epoch.state, epoch.batch(0)))
    return {
        "harjax_ms": ours,
        "torch_ms": min(times.values()),
        "stock_flax_ms": take_turns({"stock": _our_step(case, stock=True)}, 1)["stock"],
        "speedup": round(min(times.values()) / ours, 2),
        "product_rate_share": round(flops / ours / 1e6 / peak_gflops, 2),
        "batch": case.config.batch_size,
        "torch_variants_ms": times,
    }


def time_prediction(case: Case) -> dict[str, Any]:
    """From raw windows to probabilities, so every side pays for the preprocessing."""
    with tempfile.TemporaryDirectory() as folder:
        export_onnx(case.model, Path(folder, "model.onnx"))
        session = onnxruntime.InferenceSession(Path(folder, "model.onnx"))
    models = {layout: case.rival(layout).eval() for layout in case.layouts()}

    @torch.inference_mode()
    def by_torch(model: Any, x: Any, chunk: int) -> None:
        for at in range(0, len(x), chunk):
            model(*case.inputs(x[at : at + chunk])).softmax(1)

    def by_onnx(x: Any) -> None:
        for at in range(0, len(x), 128):
            session.run(None, onnx_inputs(case.model, x[at : at + 128]))

    figures = {}
    for x in (case.x[:1], case.x[:BATCH]):
        times = take_turns(
            {
                "harjax": functools.partial(case.model.predict_proba, x),
                "onnxruntime": functools.partial(by_onnx, x),
                **{name: functools.partial(by_torch, m, x, 128) for name, m in models.items()},
            },
            min(_ROUNDS.value, 3),
        )
        times["torch"] = min(times.pop(layout) for layout in models)
        for side, milliseconds in times.items():
            if len(x) == 1:
                figures[f"{side}_latency_ms"] = milliseconds
            else:
                figures[f"{side}_windows_per_s"] = round(1e3 * len(x) / milliseconds)
    return figures


def main(_: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    torch.set_flush_denormal(True)  # As XLA does.
    results: dict[str, Any] = {
        "command": " ".join(["python experiments/benchmark/run.py", *sys.argv[1:]]),
        "hardware": devices.hardware(),
        "versions": {
            library.__name__: library.__version__ for library in (jax, torch, onnxruntime)
        },
        "product_gflops": product_rate(),
        **{part: {} for part in ("logit_difference", *_PARTS.value)},
    }
    for name in _CONFIGS.value:
        case = make_case(name)
        results["logit_difference"][name] = difference = case.difference()
        if not difference < SAME_FUNCTION:
            sys.exit(
                f"{name}: PyTorch's logits differ by {difference:.2g}, so it is another model."
            )
        if "train" in results:
            results["train"][name] = time_training(case, results["product_gflops"])
        if "predict" in results:
            results["predict"][name] = time_prediction(case)
        print(name, *(results[part][name] for part in _PARTS.value), file=sys.stderr)
    if _SAVE.value:
        write_json(Path(__file__).parents[1] / "results" / f"{_NAME.value}.json", results)
    if _JSON.value:
        print(json.dumps(results))
        return
    for part in _PARTS.value:
        columns = [key for key in next(iter(results[part].values())) if "variants" not in key]
        rows = [[name, *(row[key] for key in columns)] for name, row in results[part].items()]
        print(table([part, *columns], rows), end="\n\n")


if __name__ == "__main__":
    app.run(main)

"""One process's measurements for `run.py`."""

import functools
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import onnxruntime
import torch
from cases import Case, make_case
from timing import product_flops, product_rate, take_turns

from harjax import ops, process
from harjax.exporting.onnx_file import export_onnx, onnx_inputs
from harjax.training.devices import epochs
from harjax.training.devices import local as devices

_WINDOWS = 128  # Batch prediction is timed on this many.
# Two networks whose logits differ by less than this share of their size are the same function.
_SAME_FUNCTION = 1e-4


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


def _fastest(times: dict[str, float]) -> str:
    return min(times, key=times.__getitem__)


def time_training(case: Case, rounds: int, compiled: bool, stock: bool) -> dict[str, Any]:
    """PyTorch's variants get one turn each, and the fastest then takes turns with harjax."""
    variants = {layout: _torch_step(case, layout) for layout in case.layouts()}
    first = take_turns(variants, 1)
    if compiled:
        torch.compiler.reset()
        variants["compile"] = _torch_step(case, _fastest(first), compiled=True)
        first = take_turns(variants, 2)
    times = take_turns({"harjax": _our_step(case), "torch": variants[_fastest(first)]}, rounds)
    epoch = case.first_epoch()
    flops = product_flops(jax.make_jaxpr(epoch.program.step)(epoch.state, epoch.batch(0)))
    return {
        "harjax_ms": times["harjax"],
        "torch_ms": times["torch"],
        **(take_turns({"stock_flax_ms": _our_step(case, stock=True)}, 1) if stock else {}),
        "speedup": round(times["torch"] / times["harjax"], 2),
        "product_rate_share": round(flops / times["harjax"] / 1e6 / product_rate(), 2),
        "batch": case.config.batch_size,
        "torch_variants_ms": first,
    }


def _onnx_session(case: Case) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = process.usable_cores()  # It would ignore the CPU affinity.
    with tempfile.TemporaryDirectory() as folder:
        export_onnx(case.model, Path(folder, "model.onnx"))
        return onnxruntime.InferenceSession(Path(folder, "model.onnx"), options)


def time_prediction(case: Case, rounds: int) -> dict[str, Any]:
    """From raw windows to probabilities, so every side pays for the preprocessing."""
    session = _onnx_session(case)
    models = {layout: case.rival(layout).eval() for layout in case.layouts()}

    @torch.inference_mode()
    def by_torch(model: Any, x: Any) -> None:
        model(*case.inputs(x)).softmax(1)

    def by_onnx(x: Any) -> None:
        session.run(None, onnx_inputs(case.model, x))

    def milliseconds(x: Any) -> dict[str, float]:
        variants = {name: functools.partial(by_torch, m, x) for name, m in models.items()}
        sides = {
            "harjax": functools.partial(case.model.predict_proba, x),
            "torch": variants[_fastest(take_turns(variants, 1))],
            "onnxruntime": functools.partial(by_onnx, x),
        }
        return take_turns(sides, rounds)

    one, many = milliseconds(case.x[:1]), milliseconds(case.x[:_WINDOWS])
    return {
        **{f"{side}_latency_ms": time for side, time in one.items()},
        **{f"{side}_windows_per_s": round(1e3 * _WINDOWS / time) for side, time in many.items()},
        "speedup": round(many["torch"] / many["harjax"], 2),
    }


def measure(
    names: Sequence[str], parts: Sequence[str], rounds: int, compiled: Sequence[str], stock: bool
) -> dict[str, Any]:
    torch.set_flush_denormal(True)  # As XLA does.
    libraries = (jax, torch, onnxruntime)
    results: dict[str, Any] = {
        "hardware": devices.hardware(),
        "versions": {library.__name__: str(library.__version__) for library in libraries},
        "product_gflops": product_rate(),
        **{part: {} for part in ("logit_difference", *parts)},
    }
    for name in names:
        case = make_case(name)
        results["logit_difference"][name] = difference = case.difference()
        if not difference < _SAME_FUNCTION:
            sys.exit(f"{name}: PyTorch's logits differ by {difference:.2g}, so its model differs.")
        if "train" in parts:
            results["train"][name] = time_training(case, rounds, name in compiled, stock)
        if "predict" in parts:
            results["predict"][name] = time_prediction(case, rounds)
        print(name, *(results[part][name] for part in parts), file=sys.stderr)
    return results

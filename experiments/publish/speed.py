"""The tables of docs/performance.md."""

from collections.abc import Callable
from typing import Any

from publish.markdown import result, table

_ONE_CORE, _TWO_CORES = "benchmark_one_core", "benchmark"
_SIDES = {"harjax": "harjax", "torch": "PyTorch", "onnxruntime": "onnxruntime"}


def _ratio(row: dict[str, Any], digits: int = 2) -> str:
    """The median over the processes, and their range."""
    ratios = row.get("speedups", ())
    if len(ratios) < 2:
        return f"{row['speedup']:.{digits}f}"
    return f"{row['speedup']:.{digits}f} ({min(ratios):.{digits}f} to {max(ratios):.{digits}f})"


def _repeats(stored: dict[str, Any]) -> str:
    count = stored.get("processes", 1)
    if count == 1:
        return "Each ratio is from one process."
    return f"Each ratio is the median of {count} fresh processes, with their range in brackets."


def _rounded(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def speedups() -> str:
    stored = result(_ONE_CORE)
    rows = [
        [f"`{name}`", _ratio(stored["train"][name], 1), _ratio(stored["predict"][name], 1)]
        for name in stored["train"]
    ]
    return table(["Times as fast as PyTorch, on one core", "Training", "Batch prediction"], rows)


def _training(file: str) -> str:
    rows = [
        [
            f"`{name}`",
            row["batch"],
            _rounded(row["harjax_ms"]),
            _rounded(row["torch_ms"]),
            _ratio(row),
            f"{row['product_rate_share']:.2f}",
        ]
        for name, row in result(file)["train"].items()
    ]
    header = ["", "Batch", "harjax (ms)", "PyTorch (ms)", "Ratio", "Share of the product rate"]
    return table(header, rows)


def training() -> str:
    return _training(_ONE_CORE)


def training_two_cores() -> str:
    stored = result(_TWO_CORES)
    caption = f"With two cores each, on {stored['hardware']}. {_repeats(stored)}"
    return f"{caption}\n\n{_training(_TWO_CORES)}"


def prediction() -> str:
    columns = {f"{side}_latency_ms": f"{title} (ms)" for side, title in _SIDES.items()}
    columns |= {f"{side}_windows_per_s": f"{title} (windows/s)" for side, title in _SIDES.items()}
    rows = [
        [f"`{name}`", *(_rounded(row[key]) for key in columns), _ratio(row)]
        for name, row in result(_ONE_CORE)["predict"].items()
    ]
    return table(["", *columns.values(), "Throughput over PyTorch's"], rows)


def machine() -> str:
    stored = result(_ONE_CORE)
    difference = max(stored["logit_difference"].values())
    versions = ", ".join(f"{name} {version}" for name, version in stored["versions"].items())
    return (
        f"The figures are from {stored['hardware']}, in a virtual machine, with {versions}, in "
        f"float32. A large matrix product runs at {stored['product_gflops']:.0f} GFLOP/s there. "
        f"{_repeats(stored)} With harjax's weights copied to the PyTorch models, the logits differ "
        f"by at most {difference:.0e} of their size."
    )


def _cost(figures: dict[str, Any]) -> str:
    memory = (
        f"{figures['peak_mb']} MB"
        if "peak_mb" in figures
        else f"{figures['worker_peak_mb']} MB a worker"
    )
    return f"{figures['seconds']:.0f} s, {memory}"


def system() -> str:
    stored = result("system")
    sweep = stored["sweep"]
    rows = [
        ["`harjax --help`", f"{stored['startup']['help_seconds']} s"],
        [
            "`ronao_l3` on UCI HAR, to the first step of a later run (median of five)",
            f"{stored['startup']['first_step_seconds']} s",
        ],
        ["Its peak memory", f"{stored['training_memory']['ronao_l3_peak_mb']} MB"],
        ["`compact` on UCI HAR", _cost(sweep["run"])],
        ["The same, pinned to one core", _cost(sweep["pinned_run"])],
        [
            "A sweep of four seeds of it, with no flag",
            f"{_cost(sweep['four_seeds'])}: {sweep['ratio']} times the pinned run",
        ],
        ["A sweep of 24 short trials in three shapes", _cost(sweep["many"])],
    ]
    return table(["", "Measured"], rows)


BLOCKS: dict[str, Callable[[], str]] = {
    block.__name__: block
    for block in (speedups, training, training_two_cores, prediction, machine, system)
}

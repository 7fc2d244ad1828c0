"""Times harjax against PyTorch and onnxruntime, in fresh processes. Needs the `benchmark` extra.

    python experiments/benchmark/run.py [--configs=ronao_l3,...] [--one_core] [--json] [--save]

Nothing else should be running. docs/performance.md has the method.
"""

import itertools
import json
import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from absl import app, flags

from harjax import process
from harjax.reports.text import table
from harjax.storage import write_json

NETWORKS = [
    *("ronao_l3", "perceptionnet", "ignatov", "ignatov_tiny", "frdcnn", "lstm", "bilstm"),
    *("deepconvlstm", "gu_sdae", "compact", "everyday", "tinyhar", "attend_discriminate"),
]
_JSON = flags.DEFINE_bool("json", False, "Print the figures as JSON.")
_CONFIGS = flags.DEFINE_list("configs", NETWORKS, "The networks to time.")
_PARTS = flags.DEFINE_list("parts", ["train", "predict"], "What to time.")
_PROCESSES = flags.DEFINE_integer("processes", 5, "How many fresh processes repeat it.", 1)
_ROUNDS = flags.DEFINE_integer("rounds", 3, "How many turns each side gets in a process.", 1)
_COMPILE = flags.DEFINE_bool("compile", True, "Try torch.compile, which is slow to start.")
_COMPILED = flags.DEFINE_list("compiled", ["compact"], "The networks to try it on.")
_STOCK = flags.DEFINE_bool("stock", False, "Also time the step on XLA's own convolutions.")
_ONE_CORE = flags.DEFINE_bool("one_core", False, "Give each side one core, as a worker has.")
_PARALLEL = flags.DEFINE_integer("parallel", 1, "With --one_core, the processes at a time.", 1)
_SAVE = flags.DEFINE_bool("save", False, "Write the figures to experiments/results.")
_NAME = flags.DEFINE_string("name", "benchmark", "The name of the file that --save writes.")


def _in_fresh_process(core: int | None, options: dict[str, Any]) -> dict[str, Any]:
    # The libraries count their cores and start their threads as they load, so these come first.
    if core is not None:
        os.sched_setaffinity(0, [core])
    process.keep_freed_memory()
    process.cache_compilations()
    import measure

    return measure.measure(**options)


def combined(repeats: list[Any]) -> Any:
    """The median of each figure over the processes. A ratio also keeps each process's value."""
    first = repeats[0]
    if not isinstance(first, dict):
        return first if isinstance(first, str) else statistics.median(repeats)
    figures = {key: combined([repeat[key] for repeat in repeats]) for key in first}
    if "speedup" in first:
        figures["speedups"] = [repeat["speedup"] for repeat in repeats]
    return figures


def main(_: list[str]) -> None:
    if unknown := set(_CONFIGS.value) - set(NETWORKS):
        raise app.UsageError(f"No benchmark of {min(unknown)}. Choose from {', '.join(NETWORKS)}.")
    options = {
        "names": _CONFIGS.value,
        "parts": _PARTS.value,
        "rounds": _ROUNDS.value,
        "compiled": _COMPILED.value if _COMPILE.value else [],
        "stock": _STOCK.value,
    }
    cores = process.allowed_cores()[: _PARALLEL.value] if _ONE_CORE.value else [None]
    if not cores:
        raise app.UsageError("This system cannot pin a process to a core. Drop --one_core.")
    repeats: list[dict[str, Any]] = []
    while remaining := _PROCESSES.value - len(repeats):
        with ProcessPoolExecutor(len(cores), get_context("spawn"), max_tasks_per_child=1) as pool:
            repeats += pool.map(_in_fresh_process, cores[:remaining], itertools.repeat(options))
    results = {
        "command": " ".join(["python experiments/benchmark/run.py", *sys.argv[1:]]),
        "processes": len(repeats),
        **combined(repeats),
    }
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

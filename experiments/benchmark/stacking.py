"""What a sweep costs the host on the GPUs' path, forced onto two CPU devices.

    python experiments/benchmark/stacking.py

It sweeps 32 seeds of a small `compact` on the bundled data, each with its own early stopping. It
counts the compilations, and times how long the devices wait for the host between dispatches. No
GPU is involved. It writes experiments/results/stacking.json.
"""

import collections
import itertools
import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from absl import app, logging

import harjax
from harjax.storage import write_json
from harjax.training.devices import scheduler
from harjax.training.devices.local import hardware, local_devices
from harjax.training.devices.resident import ResidentStack

RESULT = Path(__file__).parents[1] / "results" / "stacking.json"
TRIALS, DEVICES, WIDTH = 32, 2, 4
FIELDS: dict[str, Any] = {
    **{"maps": (8, 8), "filters": (5, 3), "strides": (2, 2), "hidden": 16, "learning_rate": 0.01},
    **{
        "step": 256,
        "epochs": 60,
        "patience": 10,
        "keep": "best",
        "refit": False,
        "schedule": "constant",
    },
}


def count_compilations() -> collections.Counter[str]:
    counts: collections.Counter[str] = collections.Counter()

    def listen(event: str, duration_secs: float, **about: Any) -> None:
        if event == "/jax/core/compile/backend_compile_duration":
            counts[about["fun_name"]] += 1

    jax.monitoring.register_event_duration_secs_listener(listen)
    return counts


class Span(NamedTuple):
    began: float
    ended: float
    size: Any  # The steps in each slot of a round, or the CPU seconds of the host's work.


def time_rounds() -> list[Span]:
    """Fills with the times at which the devices begin and end each round of epochs."""
    rounds, run = [], ResidentStack._run

    def timed(stack: ResidentStack, *arguments: Any) -> Any:
        began = time.perf_counter()
        output = run(stack, *arguments)
        jax.block_until_ready(output.figures)
        rounds.append(Span(began, time.perf_counter(), arguments[-1].steps))
        return output

    ResidentStack._run = timed  # type: ignore[method-assign, assignment]
    return rounds


def time_host() -> tuple[list[Span], list[Span]]:
    """Fills with the host's work between two epochs, and its work to start or finish a trial."""
    between: list[Span] = []
    turnovers: list[Span] = []
    advance = scheduler._Trial.advance

    def timed(trial: Any, *arguments: Any) -> None:
        before, began, cpu = trial.epoch, time.perf_counter(), time.thread_time()
        advance(trial, *arguments)
        span = Span(began, time.perf_counter(), time.thread_time() - cpu)
        (between if before and trial.epoch else turnovers).append(span)

    scheduler._Trial.advance = timed  # type: ignore[method-assign, assignment]
    return between, turnovers


def waits(rounds: list[Span], turnovers: list[Span]) -> dict[str, float]:
    """The devices' idle time for each trial and epoch, with and without the turnover of trials."""
    seconds, epochs = np.zeros(2), np.zeros(2)
    for before, after in itertools.pairwise(rounds):
        has_turnover = any(t.began < after.began and t.ended > before.began for t in turnovers)
        seconds[int(has_turnover)] += after.began - before.ended
        epochs[int(has_turnover)] += np.count_nonzero(after.size)
    return {
        "wait_between_epochs_ms": round(1e3 * seconds[0] / epochs[0], 3),
        "wait_with_turnover_ms": round(1e3 * seconds.sum() / epochs.sum(), 3),
    }


def main(argv: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    os.environ |= {"HARJAX_RESIDENT": "1", "HARJAX_STACKING": "products"}
    devices = local_devices(DEVICES)
    compilations, rounds, (between, turnovers) = count_compilations(), time_rounds(), time_host()
    machine: dict[str, Any] = {"devices": DEVICES, "trials_per_device": WIDTH, "verbose": False}
    with tempfile.TemporaryDirectory() as out:
        table = harjax.sweep("compact", "watch", seeds=TRIALS, out=out, **machine, **FIELDS).table
    figures = {
        "command": "python experiments/benchmark/stacking.py",
        "hardware": hardware(devices),
        "load_average": round(os.getloadavg()[0], 1),
        "jax": jax.__version__,
        "trials": TRIALS,
        "fewest_and_most_epochs": [int(table.epochs.min()), int(table.epochs.max())],
        "trial_epochs": int(table.epochs.sum()),
        "compilations": dict(compilations),
        "median_round_ms": round(1e3 * np.median([r.ended - r.began for r in rounds]), 1),
        "host_cpu_per_epoch_ms": round(1e3 * np.mean([span.size for span in between]), 3),
        "host_cpu_per_trial_ms": round(1e3 * sum(span.size for span in turnovers) / TRIALS),
        **waits(rounds, turnovers),
    }
    print(json.dumps(figures, indent=1))
    write_json(RESULT, figures)


if __name__ == "__main__":
    app.run(main)

"""Times and memory of whole commands, as a user runs them. Linux only.

    python experiments/benchmark/system.py [PART ...]

Each part updates its entry in experiments/results/system.json. Some need UCI HAR.
"""

import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import psutil
from absl import app, logging
from timing import take_turns

import harjax
from harjax.storage import read_json, write_json
from harjax.training import trainer as loop
from harjax.training.context import RunContext
from harjax.training.devices import epochs
from harjax.training.devices import local as devices
from harjax.training.fitting import make_trainer
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.task import make_task, open_for

RESULT = Path(__file__).parents[1] / "results" / "system.json"
Figures = dict[str, Any]
# The kernel's high-water mark of the command itself. A parent's rusage would include its own.
_MEASURED = """
import atexit, os, re
@atexit.register
def print_peak():
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], flush=True)
"""
_COMMAND = "from harjax.cli.main import main; main()"


def measured(*words: object, code: str = _COMMAND, **environment: str) -> Figures:
    began = time.monotonic()
    command = [sys.executable, "-c", _MEASURED + code, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        sys.exit(done.stderr)
    peak_kb = int(done.stdout.split()[-1])
    return {"seconds": round(time.monotonic() - began, 2), "peak_mb": round(peak_kb * 1.024e-3)}


def startup(scratch: Path) -> Figures:
    until_first_step = (  # It ends at once, so that Python's shutting down is not counted.
        "from harjax.training.progress import Display\n"
        "Display.step = lambda *_: print_peak() or os._exit(0)\n"
    )
    train = ("train", "--config=ronao_l3", f"--out={scratch}")
    _, *later = (measured(*train, code=until_first_step + _COMMAND)["seconds"] for _ in range(6))
    return {
        "help_seconds": measured("--help")["seconds"],
        "first_step_seconds": float(np.median(later)),
        "each_first_step_seconds": later,
    }


def epoch(scratch: Path) -> Figures:
    """All that `ronao_l3` spends after its first epoch, over its steps and forward passes alone."""
    config: Any = harjax.get_config("ronao_l3", epochs=7)
    place = RunContext(scratch, devices.local_devices(1), Display(visible=False))
    trainer: loop.Trainer = make_trainer(
        config, make_task(config, open_for(config)), Hooks(), place
    )
    marks, bare_steps = [], []
    for work in trainer.run():
        began = time.monotonic()
        # Timed on a copy, between the epochs, so that both see the same noise of the machine.
        bare_steps.append(_bare_epoch(work))
        marks.append((began, time.monotonic()))
        epochs.run_together([[work]], place.devices, work.steps_left)
    spent = [after[0] - before[1] for before, after in itertools.pairwise(marks[1:])]
    whole, bare = float(np.mean(spent)), float(np.mean(bare_steps[1:]))
    return {
        "epoch_seconds": round(whole, 3),
        "bare_seconds": round(bare, 3),
        "overhead": round(whole / bare - 1, 3),
    }


def _bare_epoch(work: epochs.Epoch) -> float:
    batch, validate = work.batch(0), work.validate
    states, step = [jax.tree.map(np.array, work.state)], epochs.jitted(work.program)
    assert validate
    times = take_turns(
        {
            "step": lambda: states.append(jax.block_until_ready(step(states.pop(), batch)[0])),
            "forward": lambda: validate(work.state.variables)(),
        },
        2,
    )
    return (work.steps_left * times["step"] + times["forward"]) / 1e3


def scaling(scratch: Path) -> Figures:
    """`ignatov_tiny` on UCI HAR's windows, and on ten copies of them."""
    windows, figures = harjax.load_windows("uci_har"), {}
    for copies in (1, 10):
        more = windows.take(np.tile(np.arange(len(windows)), copies))
        path, out = scratch / f"{copies}.npz", scratch / f"run{copies}"
        names = {name: getattr(more, name) for name in ("x", "y", "labels", "channels", "rate_hz")}
        np.savez(path, subject=more.subjects, **names)
        flags = ("--config=ignatov_tiny", f"--dataset={path}", "--epochs=3", f"--out={out}")
        peak = measured("train", *flags)["peak_mb"]
        seconds = np.genfromtxt(out / "history.csv", delimiter=",", names=True)["seconds"]
        figures[f"x{copies}"] = {
            "data_mb": round(more.x.nbytes / 1e6),
            "epoch_seconds": round(float(np.diff(seconds).mean()), 2),
            "peak_mb": peak,
        }
    return figures


def training_memory(scratch: Path) -> Figures:
    return {
        "ronao_l3_peak_mb": measured(
            "train", "--config=ronao_l3", "--epochs=3", f"--out={scratch}"
        )["peak_mb"]
    }


def _with_workers(*words: object) -> Figures:
    """The command's time, and the most memory that any process under it held."""
    began, peak = time.monotonic(), 0
    command = [sys.executable, "-c", _COMMAND, *map(str, words)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as parent:
        while parent.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max([peak, *(child.memory_info().rss for child in parent.children())])
            time.sleep(0.25)
    if parent.returncode:
        sys.exit(f"{words} failed.")
    return {"seconds": round(time.monotonic() - began, 2), "worker_peak_mb": round(peak / 1e6)}


def sweep(scratch: Path) -> Figures:
    """`compact` on UCI HAR: one run, pinned and not, and four seeds. Then many short trials."""
    flags = ("--config=compact", "--dataset=uci_har")
    pinned = f"os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n{_COMMAND}"
    for name, code in (("warm", _COMMAND), ("warm_pinned", pinned)):  # Fills the cache of programs.
        measured("train", *flags, "--epochs=1", f"--out={scratch}/{name}", code=code)
    many = ("--config=compact", "--epochs=1", "--config.train_fraction=0.2", "--config.refit=false")
    figures = {
        "pinned_run": measured("train", *flags, f"--out={scratch}/pinned", code=pinned),
        "four_seeds": _with_workers("sweep", *flags, "--seeds=4", f"--out={scratch}/four"),
        "run": measured("train", *flags, f"--out={scratch}/run"),
        "many": _with_workers(
            "sweep", *many, "--grid=hidden=32,64,96", "--seeds=8", f"--out={scratch}/many"
        ),
    }
    ratio = figures["four_seeds"]["seconds"] / figures["pinned_run"]["seconds"]
    return {**figures, "ratio": round(ratio, 2)}


def _text(table: np.ndarray, layout: str, delimiter: str) -> str:
    stream = io.StringIO()
    np.savetxt(stream, table, layout, delimiter)
    return stream.getvalue()


def pamap2_memory(scratch: Path) -> Figures:
    """Prepares and cuts a generated archive with as many rows as PAMAP2's protocol files."""
    block = np.random.default_rng(0).normal(size=(1000, 52))
    lines = _text(block, "%.6g", " ").splitlines()
    with zipfile.ZipFile(scratch / "generated.zip", "w") as archive:
        for subject in range(101, 110):
            rows = range(447_000 if subject == 101 else 304_000)
            text = "".join(f"{i / 100} {1 + i // 20_000 % 7} {lines[i % 1000]}\n" for i in rows)
            archive.writestr(f"Protocol/subject{subject}.dat", text)
    folders = {"HARJAX_DATA_DIR": str(scratch), "HARJAX_CACHE_DIR": str(scratch / ".cache")}
    return {
        "rows": 447_000 + 8 * 304_000,
        **measured(code="import harjax; harjax.load_windows('pamap2')", **folders),
    }


PARTS: dict[str, Callable[[Path], Figures]] = {
    part.__name__: part for part in (startup, epoch, scaling, training_memory, sweep, pamap2_memory)
}


def main(argv: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    for name in argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            figures = {**PARTS[name](Path(scratch)), "hardware": devices.hardware()}
        print(name, figures)
        results = read_json(RESULT) if RESULT.exists() else {}
        write_json(
            RESULT, {**results, "command": "python experiments/benchmark/system.py", name: figures}
        )


if __name__ == "__main__":
    app.run(main)

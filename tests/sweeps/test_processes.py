"""Several processes on loopback."""

import contextlib
import json
import socket
import time

import jax
import pytest
from toys import SMALL, SMALL_FLAGS, assert_same_parameters, read_table, start

import harjax
from harjax.training.devices import distributed


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("trials/*/metrics.json")}


@pytest.mark.parametrize(
    "coordinator, variable, expected",
    [
        ("127.0.0.1:1234", None, "127.0.0.1:1234"),
        ("localhost:1234", None, "localhost:1234"),
        ("node01:1234", None, None),
        ("localhost:1234", "[::1]:1234", "[::1]:1234"),
    ],
)
def test_the_coordinator_binds_narrowly_only_to_a_named_loopback(
    coordinator, variable, expected, monkeypatch
):
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **k: calls.append((a, k)))
    monkeypatch.setattr(distributed, "disable_compilation_cache", lambda: None)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if variable:
        monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", variable)
    distributed.join(coordinator, 2, 1, devices=2)
    assert calls[0][1]["coordinator_bind_address"] == expected
    assert calls[0][0][3] == (None if coordinator.startswith("node") else [2, 3])


def test_a_process_keeps_the_gpu_that_its_launcher_gave_it(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3")
    assert distributed.own_gpus(1, 1) is None
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,3")
    assert distributed.own_gpus(1, 1) == [1]


@pytest.fixture
def pair():
    """Starts a command as two processes. Whatever is still running ends with the test."""
    with contextlib.ExitStack() as stack:

        def start_both(*words):
            with socket.socket() as free:
                free.bind(("127.0.0.1", 0))
                cluster = f"--coordinator=127.0.0.1:{free.getsockname()[1]}", "--processes=2"
            processes = [start(*words, *cluster, f"--process_id={i}") for i in (0, 1)]
            for process in processes:
                stack.callback(process.communicate)
                stack.callback(process.kill)
            return processes

        yield start_both


def assert_both_succeed(processes):
    for process in processes:
        errors = process.communicate(timeout=400)[1]
        assert process.returncode == 0, errors


def checkpointed_epochs(folder):
    """For each trial that has a checkpoint, the epoch that it is from."""
    found = (path for path in folder.glob("trials/*/checkpoints/*") if path.name.isdigit())
    return {path.parents[1]: int(path.name) for path in sorted(found, key=lambda p: int(p.name))}


@pytest.mark.slow
def test_two_processes_train_as_one_device_and_leave_the_compilation_cache_alone(
    pair, toy_npz, tmp_path, monkeypatch
):
    cache, out = tmp_path / "cache", tmp_path / "run"
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(cache))
    fields = SMALL | {"dropout": 0, "channel_dropout": 0, "optimizer": "sgd", "time_budget": 1000}
    flags = [f"--config.{name}={value}" for name, value in fields.items()]
    assert_both_succeed(pair("train", f"--dataset={toy_npz}", *flags, f"--out={out}"))
    assert not list(cache.glob("*"))  # Only process 0 would write there, and then find entries.
    alone = harjax.train("compact", toy_npz, verbose=False, **fields)
    assert_same_parameters(harjax.load_model(out), alone.model, 2e-5)
    assert "2 CPU devices" in json.loads((out / "metrics.json").read_text())["hardware"]
    assert jax.process_count() == 1


# A trial waits in its third epoch while the file `hold` exists, with a checkpoint behind it.
HELD_CONFIG = """
import pathlib, time
import harjax
from harjax.training import checkpoints
from harjax.training.devices.board import Board

checkpoints.MIN_SECONDS = checkpoints._COST_RATIO = 0
show_epoch = Board.epoch

def held_epoch(board, title, row, epochs_left):
    while row["epoch"] == 3 and "seed 0" not in title and pathlib.Path({hold!r}).exists():
        time.sleep(0.05)
    show_epoch(board, title, row, epochs_left)

Board.epoch = held_epoch

def get_config():
    return harjax.get_config("compact")
"""


@pytest.mark.slow
def test_losing_a_process_ends_the_other_and_each_trial_resumes_whoever_had_it(
    pair, toy_npz, tmp_path
):
    hold, config, out = tmp_path / "hold", tmp_path / "held.py", tmp_path / "sweep"
    hold.touch()
    config.write_text(HELD_CONFIG.format(hold=str(hold)))
    words = ["sweep", f"--config={config}", f"--dataset={toy_npz}", *SMALL_FLAGS, "--seeds=3"]
    words += ["--epochs=5", f"--out={out}"]
    lost, survivor = pair(*words)
    while (
        not stamps(out) or len([t for t in checkpointed_epochs(out) if "seed0" not in t.name]) < 2
    ):
        assert lost.poll() is None, lost.stderr.read()
        time.sleep(0.05)
    lost.kill()
    lost.communicate()
    assert "lost contact with another process" in survivor.communicate(timeout=400)[1]
    assert survivor.returncode != 0

    finished, saved = stamps(out), checkpointed_epochs(out)
    before = {trial: read_table(trial / "history.csv")[:epoch] for trial, epoch in saved.items()}
    hold.unlink()
    assert_both_succeed(pair(*words))
    assert finished.items() <= stamps(out).items()
    assert [row["status"] for row in read_table(out / "results.csv")] == ["finished"] * 3
    for trial, rows in before.items():  # With their times, so these epochs were not trained again.
        assert read_table(trial / "history.csv")[: len(rows)] == rows

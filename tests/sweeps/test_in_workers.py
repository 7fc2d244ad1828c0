"""Trials and members in worker processes."""

import os
import random
import time

import flax.linen as nn
import optax
import psutil
import pytest
from toys import SMALL, SMALL_FLAGS, assert_same_parameters, read_table, start, toy_windows

import harjax

pytestmark = pytest.mark.slow


def test_members_in_workers_equal_lone_runs_with_code_that_only_the_parent_has():
    class Local(nn.Module):
        @nn.compact
        def __call__(self, x):
            return nn.Dense(3)(x.std(1))

    def train(**more):
        own = {"module": Local(), "optimizer": optax.sgd(0.1), "epochs": 2, "verbose": False}
        return harjax.train(dataset=toy_windows(), **own, **more).model

    heard = []
    both = train(
        members=2, workers=2, callback=lambda row: heard.append((row["seed"], os.getpid()))
    )
    assert sorted(heard) == [(seed, os.getpid()) for seed in (0, 0, 1, 1)]
    second = harjax.Model(**vars(both) | {"members": both.members[1:]})
    assert_same_parameters(second, train(seed=1), 1e-6)


def test_a_sweep_killed_at_a_random_moment_trains_no_finished_epoch_again(toy_npz, tmp_path):
    epochs = 400
    flags = [f"--dataset={toy_npz}", *SMALL_FLAGS, f"--epochs={epochs}", f"--out={tmp_path}"]
    parent = start("sweep", *flags, "--seeds=2", "--workers=2")
    while not list(tmp_path.glob("trials/*/checkpoints/*[0-9]")):
        assert parent.poll() is None, parent.stderr.read()
        time.sleep(0.02)
    time.sleep(random.Random(0).uniform(0, 0.2))
    workers = psutil.Process(parent.pid).children()
    parent.kill()
    parent.communicate()  # It returns once the workers, which share these pipes, have gone too.
    assert len(workers) == 2

    saved = {}
    for trial in tmp_path.glob("trials/*"):
        numbers = [int(p.name) for p in trial.glob("checkpoints/*") if p.name.isdigit()]
        saved[trial.name] = epochs if (trial / "metrics.json").exists() else max(numbers, default=0)
    assert any(0 < number < epochs for number in saved.values())
    rows, fields = [], SMALL | {"epochs": epochs}
    table = harjax.sweep(
        "compact", toy_npz, seeds=2, out=tmp_path, callback=rows.append, **fields
    ).table
    for name in table.trial:
        trained = [row["epoch"] for row in rows if row["trial"] == name]
        assert trained == list(range(saved.get(name, 0) + 1, epochs + 1))
        assert len(read_table(tmp_path / "trials" / name / "history.csv")) == epochs
    resumed = max(saved, key=lambda name: saved[name] % epochs)
    seed = int(table.seed[table.trial == resumed].item())
    alone = harjax.train("compact", toy_npz, seed=seed, verbose=False, **fields)
    assert_same_parameters(harjax.load_model(tmp_path / "trials" / resumed), alone.model, 1e-4)

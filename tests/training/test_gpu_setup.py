"""Finding GPUs and installing for them, with a stand-in for nvidia-smi."""

import importlib.util
import json
import os
import shutil
import subprocess
import types
import warnings
from pathlib import Path

import check_gpu
import jax
import pytest

import harjax
from harjax import process
from harjax.training.devices import distributed, local

TWO_GPUS = "echo 'GPU 0: NVIDIA A100 (UUID: GPU-a)'; echo 'GPU 1: NVIDIA A100 (UUID: GPU-b)'"
NO_DRIVER = "echo 'NVIDIA-SMI has failed because it could not reach the driver.'; exit 9"


@pytest.fixture
def nvidia_smi(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "nvidia-smi").chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name in ("CUDA_VISIBLE_DEVICES", "CUDA", "MAKEFLAGS", "SLURM_STEP_TASKS_PER_NODE"):
        monkeypatch.delenv(name, raising=False)
    return install


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    "script, words, installed, installs_cuda",
    [
        (TWO_GPUS, [], False, True),
        (TWO_GPUS, [], True, True),
        (TWO_GPUS, ["CUDA=no"], False, False),
        (NO_DRIVER, [], False, False),
        ("exit 127", [], False, False),
        (NO_DRIVER, ["CUDA=yes"], False, True),
    ],
)
def test_make_run_installs_for_cuda_where_a_driver_lists_a_gpu(
    script, words, installed, installs_cuda, nvidia_smi, tmp_path
):
    nvidia_smi(script)
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy2(Path(__file__).parents[2] / name, tmp_path)
    if installed:  # For the CPU, before the machine had a driver.
        (tmp_path / ".venv").mkdir()
        (tmp_path / ".venv/.installed").touch()
    command = ["make", "--dry-run", "run", *words]
    plan = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert plan.count("pip install") == 1 and ("'.[cuda]'" in plan) == installs_cuda


@pytest.mark.parametrize(
    "script, visible, count",
    [(TWO_GPUS, None, 2), (TWO_GPUS, "1", 1), (TWO_GPUS, "", 0), (NO_DRIVER, "0,1", 0)],
)
def test_gpus_are_counted_as_the_driver_offers_them(
    script, visible, count, nvidia_smi, monkeypatch
):
    nvidia_smi(script)
    if visible is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert process.nvidia_gpus() == count


def test_every_gpu_is_used_by_default_but_only_one_cpu_device(monkeypatch):
    assert len(jax.local_devices()) == 2 and len(local.local_devices()) == 1
    gpus = [types.SimpleNamespace(platform="gpu", device_kind="NVIDIA A100") for _ in range(2)]
    monkeypatch.setattr(jax, "local_devices", lambda: gpus)
    assert local.hardware(local.local_devices()) == "2 x NVIDIA A100"
    assert len(local.local_devices(1)) == 1


@pytest.mark.parametrize(
    "platforms, has_plugin, remedy",
    [
        (None, False, r"pip install '\.\[cuda\]'"),
        (None, True, "Update NVIDIA"),
        ("cpu", True, None),
    ],
)
def test_a_gpu_that_jax_cannot_use_gets_a_warning_unless_the_cpu_was_chosen(
    platforms, has_plugin, remedy, nvidia_smi, monkeypatch
):
    nvidia_smi(TWO_GPUS)
    jax.devices()
    monkeypatch.setattr(type(jax.config), "jax_platforms", platforms)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: has_plugin)
    monkeypatch.setattr(local, "_warn_of_unused_gpus", local._warn_of_unused_gpus.__wrapped__)
    expects = pytest.warns(harjax.HarjaxWarning, match=remedy)
    with expects if remedy else warnings.catch_warnings(action="error"):
        local.local_devices()


@pytest.mark.parametrize(
    "coordinator, slurm_tasks, local_id, gpus",
    [
        ("localhost:1234", None, None, [1]),
        ("node01:1234", "1(x2)", 0, [0, 1]),
        ("node01:1234", "2(x3),1", 1, [1]),
        ("node01:1234", None, None, None),
    ],
)
def test_by_default_the_processes_on_a_node_share_its_gpus(
    coordinator, slurm_tasks, local_id, gpus, nvidia_smi, monkeypatch
):
    nvidia_smi(TWO_GPUS)
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *words, **_: calls.append(words))
    monkeypatch.setattr(distributed, "disable_compilation_cache", lambda: None)
    if slurm_tasks:
        monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", slurm_tasks)
    distributed.join(coordinator, 2, 1, None, local_id)
    assert calls[0][3] == gpus


def test_the_gpu_check_finds_callbacks_and_a_missing_sum_of_gradients():
    def faults(function, gradients):
        lowered = jax.pmap(function, "devices").lower(jax.numpy.ones((2, 3, 4)))
        return " ".join(check_gpu.faults(lowered.compile().as_text(), gradients))

    assert not faults(lambda x: jax.lax.psum(x, "devices"), 12)
    assert "no all-reduce" in faults(lambda x: x * jax.lax.psum(x.sum(), "devices"), 12)
    assert "independent" in faults(lambda x: jax.lax.psum(x, "devices"), 0)
    assert "calls back" in faults(lambda x: jax.pure_callback(abs, x, x), 0)


def test_the_manual_gives_the_recorded_figures():
    root = Path(__file__).parents[2]
    page = (root / "docs/devices.md").read_text()
    figures = json.loads((root / "experiments/results/stacking.json").read_text())
    assert f"| Compilations in all | {sum(figures['compilations'].values())} |" in page
    for name in ("host_cpu_per_epoch_ms", "wait_between_epochs_ms"):
        assert f"| {figures[name]:.2f} ms |" in page
    for name in ("host_cpu_per_trial_ms", "wait_with_turnover_ms"):
        assert f"| {figures[name]:.0f} ms |" in page
    networks = json.loads(check_gpu.RESULT.read_text())["networks"]
    assert not any(found["faults"] for own in networks.values() for found in own.values())

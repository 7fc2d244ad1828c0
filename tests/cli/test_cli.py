"""The command line's contract."""

import json
import subprocess
import sys

import numpy as np
import pytest
from toys import SMALL_FLAGS, motion, start, write_recording

import harjax
from harjax.cli.main import COMMANDS


@pytest.mark.parametrize(
    "words, hint",
    [
        (["train", "--config=ronao_l33"], "'ronao_l3'"),
        (["train", "--config.learnig_rate=1"], "'learning_rate'"),
        (["train", "--dataset=uci"], "'uci_har'"),
        (["train", "--epoch=3"], "'--epochs'"),
        (["train", "--epochs=many"], "--epochs"),
        (["train", "--dataset=no/such/folder"], "no file or folder"),
        (["train", "--devices=64"], "JAX_NUM_CPU_DEVICES"),
        (["sweep", "--study=gu_nose"], "'gu_noise'"),
        (["sweep", "--config=lstm", "--grid=unit=1,2"], "'units'"),
        (["trian"], "'train'"),
        (["predict", "run"], "usage: harjax predict RUN PATH"),
        (["export", "run"], "--out"),
        (["evaluate", "no-such-run"], "model.json"),
    ],
)
def test_a_mistake_gets_one_line_with_its_remedy(words, hint, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, said = cli(*words)
    assert (status, said.count("\n")) == (2, 1)
    assert hint in said
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, cli):
    status, printed, _ = cli(command, "--help")
    assert status == 0 and printed.startswith(f"usage: harjax {command}")


@pytest.mark.slow
def test_help_list_and_inspect_do_not_load_jax(tmp_path):
    times = np.arange(101) / 50
    path = write_recording(tmp_path / "a.csv", times, motion(0, times))
    code = f"""
import sys
from harjax.cli.main import _dispatch
for line in (["--help"], ["train", "--help"], ["list"], ["inspect", {str(path)!r}, "--json"]):
    _dispatch(line)
assert not {{"jax", "flax", "orbax"}} & set(sys.modules)"""
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    expected = {"samples": 101, "rate_hz": 50, "duration_s": 2, "median_norm": 9.81}
    assert json.loads(printed.splitlines()[-1])["sensors"]["acc"] == pytest.approx(
        expected, abs=0.03
    )


@pytest.mark.slow
def test_evaluate_prints_the_runs_own_test_scores(toy_run, toy_npz, cli):
    assert json.loads(cli("evaluate", toy_run.folder, "--json")[1]) == toy_run.metrics["test"]
    everything = json.loads(cli("evaluate", toy_run.folder, f"--dataset={toy_npz}", "--json")[1])
    assert everything["windows"] == 126


def test_every_public_name_loads():
    assert [getattr(harjax, name).__name__ for name in harjax.__all__] == harjax.__all__


@pytest.mark.slow
def test_a_run_finishes_when_the_reader_of_its_output_has_gone(toy_npz, tmp_path):
    words = ["train", f"--dataset={toy_npz}", *SMALL_FLAGS, f"--out={tmp_path}"]
    with start(*words, stderr=subprocess.STDOUT) as process:  # As `2>&1 | head -1` does.
        process.stdout.readline()
        process.stdout.close()
    assert process.returncode == 0
    assert json.loads((tmp_path / "metrics.json").read_text())["epochs"] == 3


def test_any_other_broken_pipe_is_a_failure(cli, monkeypatch):
    def break_pipe(arguments):
        raise BrokenPipeError("Broken pipe")

    monkeypatch.setattr("harjax.cli.train.run", break_pipe)
    assert cli("train")[0] == 2

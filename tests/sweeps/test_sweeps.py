"""Sweeps and studies."""

import json
import re

import numpy as np
import pytest
from toys import SMALL, SMALL_FLAGS, assert_same_parameters, read_table, toy_windows

import harjax
from harjax.configs.base import NetworkConfig
from harjax.sweeps import study as planning
from harjax.sweeps.papers import STUDIES
from harjax.sweeps.sweep import make_study
from harjax.training.devices import host_fed


@pytest.fixture
def sweep(toy_npz, tmp_path):
    return ["sweep", "--config=compact", f"--dataset={toy_npz}", *SMALL_FLAGS, f"--out={tmp_path}"]


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("trials/*/metrics.json")}


@pytest.mark.slow
def test_packed_trials_compile_once_stop_apart_and_equal_their_lone_runs(sweep, cli, tmp_path):
    host_fed.mapped_step.cache_clear()
    fields = {"keep": "best", "patience": 1, "epochs": 12}
    flags = [f"--config.{name}={value}" for name, value in fields.items()]
    grid = ["--grid=learning_rate=0.00001,0.02", "--grid=dropout=0,0.3"]
    assert cli(*sweep, *flags, *grid, "--devices=2")[0] == 0
    assert host_fed.mapped_step.cache_info().misses == 1
    rows = read_table(tmp_path / "results.csv")
    assert len(rows) == 4 and len({row["epochs"] for row in rows}) > 1
    for row in rows:
        own = {name: row[name] for name in ("learning_rate", "dropout")}
        alone = harjax.train("compact", toy_windows(), verbose=False, **SMALL | fields | own)
        assert_same_parameters(
            harjax.load_model(tmp_path / "trials" / row["trial"]), alone.model, 1e-4
        )


@pytest.mark.slow
def test_a_failure_is_recorded_and_a_sweep_resumes_or_widens_but_is_not_replaced(
    sweep, cli, tmp_path
):
    grid = ["--grid=learning_rate=1e30,0.01", "--grid=batch_size=16,12", "--devices=2"]
    status, printed, _ = cli(*sweep, *grid)
    rows = read_table(tmp_path / "results.csv")
    assert [row["status"] for row in rows] == ["failed", "failed", "finished", "finished"]
    assert status == 0 and "NaN" in rows[0]["error"] and "2 of 4 trials failed" in printed
    assert "NaN" in (tmp_path / "report.html").read_text()
    before = stamps(tmp_path)
    assert cli(*sweep, *grid, "--seeds=2")[0] == 0
    assert before.items() < stamps(tmp_path).items()
    assert "different sweep" in cli(*sweep, "--grid=dropout=0.5")[2]


@pytest.mark.slow
def test_greedy_search_carries_the_best_value_on(sweep, cli, tmp_path):
    assert cli(*sweep, "--greedy", "--grid=learning_rate=1e-9,0.02", "--grid=dropout=0,0.1")[0] == 0
    later = [
        row for row in read_table(tmp_path / "results.csv") if row["dropout"] in ("0.0", "0.1")
    ]
    assert [row["learning_rate"] for row in later] == ["0.02", "0.02"]


@pytest.mark.slow
def test_leave_one_subject_out_and_a_paired_comparison(sweep, cli, tmp_path):
    accuracies = []
    for name, rate in (("idle", 1e-9), ("learning", 0.02)):
        own = ["--config.protocol=loso", f"--config.learning_rate={rate}", "--epochs=6"]
        status, printed, _ = cli(*sweep, *own, f"--out={tmp_path / name}")
        assert status == 0 and "95% interval" in printed
        rows = read_table(tmp_path / name / "results.csv")
        accuracies.append([float(row["test_accuracy"]) for row in rows])
    result = json.loads(cli("compare", tmp_path / "idle", tmp_path / "learning", "--json")[1])
    assert result["subjects"] == dict(zip("123456", np.transpose(accuracies).tolist(), strict=True))
    assert result["difference"]["mean"] == pytest.approx(np.diff(accuracies, axis=0).mean())
    assert result["difference"]["mean"] > 0.2


def test_seeds_count_from_the_seed(sweep, cli):
    printed = cli(*sweep, "--seeds=2", "--seed=2", "--dry_run")[1]
    assert [line.split("-")[1] for line in printed.splitlines()] == ["seed2", "seed3"]
    assert "given twice" in cli(*sweep, "--seeds=2", "--grid=seed=4,5", "--dry_run")[2]


@pytest.mark.slow
def test_a_sweep_from_python_gives_a_frame_and_refuses_other_data(tmp_path):
    def run(windows):
        grid = {"learning_rate": [1e-9, 0.02]}
        fields = {name: value for name, value in SMALL.items() if name not in grid}
        return harjax.sweep("compact", windows, grid=grid, seeds=[3], out=tmp_path, **fields)

    result = run(toy_windows())
    assert result.table[["learning_rate", "seed"]].values.tolist() == [[1e-9, 3], [0.02, 3]]
    assert result.best == {"learning_rate": 0.02}
    stored = [float(row["test_accuracy"]) for row in read_table(tmp_path / "results.csv")]
    assert list(result.table.test_accuracy) == stored
    with pytest.raises(harjax.HarjaxError, match="data"):
        run(toy_windows(each=8))


def test_a_recipe_reaches_the_configs_of_a_study_that_have_one():
    def configs(name):
        study = make_study(None, name, {}, None, False, {"recipe": "tuned"})
        chosen = planning.settings(study, planning.BUDGETS["full"], list(study.grid))
        return [t.config for t in planning.trials(study, planning.BUDGETS["full"], chosen, None)]

    assert {c.name for c in configs("ronao_table5") if c.recipe} == {"ronao_l3", "ronao_tfft"}
    tuned = harjax.get_config("ronao_l3", recipe="tuned")
    assert {(c.learning_rate, c.hidden) for c in configs("ronao_fig5")} == {
        (tuned.learning_rate, 0)
    }


@pytest.mark.slow
def test_the_check_command_compares_devices_and_times_a_sweep(cli, toy_npz, monkeypatch):
    from harjax.sweeps import check

    monkeypatch.setattr(check, "_BRIEF", check._BRIEF | {"maps": (4,) * 4, "step": 512})
    words = ["check", "--json", "--trials=2", f"--config.dataset={toy_npz}", *SMALL_FLAGS]
    status, printed, _ = cli(*words)
    found = json.loads(printed)
    assert status == 0 and "2 CPU devices" in found["hardware"] and found["trials_per_hour"] > 0
    assert 0 < found["differences"]["split"] < 1e-4 and found["differences"]["packed"] < 1e-4


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_resolves(name):
    study = STUDIES[name]
    for budget in planning.BUDGETS.values():
        for fields in [[field] for field in study.grid] if study.greedy else [list(study.grid)]:
            trials = planning.trials(
                study, budget, planning.settings(study, budget, fields), lambda _: 13
            )
            for config in (trial.config for trial in trials):
                assert config.pipeline(toy_windows(1, 1).channels)
                assert config.epochs <= (budget.epochs or config.epochs)
                assert not isinstance(config, NetworkConfig) or config.network(6).classes == 6


def test_a_dry_run_lists_trials_and_writes_nothing(cli, tmp_path):
    printed = cli("sweep", "--study=kasnesis_fig2", "--dry_run", f"--out={tmp_path / 'out'}")[1]
    assert len(printed.splitlines()) == 30 and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_check_command_prints_its_timings_on_the_gpus_path(cli, toy_npz, monkeypatch):
    from harjax.sweeps import check

    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    monkeypatch.setattr(check, "_agreement", lambda *_: {"split": 0.0, "packed": 0.0})
    words = ["check", "--trials=2", "--devices=1", f"--config.dataset={toy_npz}", *SMALL_FLAGS]
    status, printed, _ = cli(*words)
    rows = re.findall(r"^(alone|grouped)(?: \(fastest\))? +(\d) +\d+\.\d+ ", printed, re.MULTILINE)
    assert status == 0 and rows == [("alone", "1"), ("grouped", "2")]
    assert printed.count("(fastest)") == 1

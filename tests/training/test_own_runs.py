"""Runs on one's own data: a dry run, a final model, fine-tuning, and data that grows."""

import json
import shutil

import numpy as np
import pytest
from people import record, train
from toys import SMALL, read_table

import harjax
from harjax import HarjaxError, evaluate
from harjax.data import memory, views

TREE = (
    "--config=gu_tree",
    "--config.sensors=acc,gyro",
    "--config.window=16",
    "--config.rate_hz=50",
)


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return record(tmp_path / "data", range(1, 5))


def test_a_dry_run_shows_the_data_and_trains_nothing(data, tmp_path, cli):
    shutil.rmtree(data / "2/run")
    shutil.copy(data / "1/walk/x.csv", data / "4/walk/copy.csv")
    for i in range(7):
        shutil.copy(data / "1/walk/x.csv", data / f"1/walk{i}.csv")
    status, printed, _ = cli(
        "train", f"--dataset={data}", "--dry_run", "--relabel=still=rest", *TREE
    )
    rows = [line.split() for line in printed.split("\n\n")[1].splitlines()]
    assert rows == [
        ["subject", "side", "run", "rest", "walk"],
        ["1", "train", "2", "2", "2"],
        ["2", "train", "0", "2", "2"],
        ["3", "validation", "2", "2", "2"],
        ["4", "test", "2", "2", "4"],
    ]
    assert all(f"1/walk{i}.csv: a file not laid out" in printed for i in range(7))
    assert "trained on 2 of these 8 windows" in printed
    assert status == 0 and not (tmp_path / "runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields, runs, tested",
    [
        ({}, 1, "4"),
        ({"protocol": "loso"}, 4, "1234"),
        ({"protocol": "subject_kfold", "folds": 2}, 2, "1234"),
    ],
)
def test_a_final_model_learns_from_everyone_and_gives_the_earlier_score(fields, runs, tested, data):
    run = train(data, "final", final=True, **fields)
    earlier = run.metrics["earlier"]
    assert (run.metrics["test"], run.metrics["train_windows"], earlier["runs"]) == (None, 24, runs)
    rows = [
        row for file in run.folder.glob("scoring/*/predictions.csv") for row in read_table(file)
    ]
    assert (
        sorted({row["subject"] for row in rows})
        == list(earlier["test"]["per_subject"])
        == [*tested]
    )
    assert earlier["test"]["accuracy"] == np.mean(
        [row["label"] == row["predicted"] for row in rows]
    )
    assert "is an earlier score" in (run.folder / "report.html").read_text()
    assert evaluate(run, data)["seen"]["trained_windows"] == 24
    with pytest.raises(HarjaxError, match="held nobody out"):
        evaluate(run)
    assert train(data, "final", final=True, **fields).metrics == run.metrics


@pytest.mark.slow
def test_adding_final_to_a_command_takes_up_its_score(data, tmp_path, cli):
    assert cli("train", f"--dataset={data}", *TREE)[0] == 0
    (scored,) = tmp_path.glob("runs/*")
    before = (scored / "metrics.json").read_text()
    _, printed, said = cli("train", f"--dataset={data}", *TREE, "--final")
    assert "already finished" in said and "earlier test: accuracy" in printed
    final = json.loads((scored / "final/metrics.json").read_text())
    assert final["earlier"]["test"] == json.loads(before)["test"]
    assert (scored / "metrics.json").read_text() == before


@pytest.mark.slow
def test_a_final_network_trains_for_the_epochs_that_validation_chose(toy_npz, tmp_path):
    fields = SMALL | {"keep": "best", "schedule": "constant", "epochs": 12, "patience": 1}
    run = harjax.train("compact", toy_npz, out=tmp_path, final=True, verbose=False, **fields)
    scoring = json.loads((tmp_path / "scoring/0/metrics.json").read_text())
    assert (run.metrics["epochs"], run.metrics["train_windows"]) == (scoring["best_epoch"], 126)
    assert {row["validation_accuracy"] for row in read_table(tmp_path / "history.csv")} == {""}


@pytest.mark.slow
def test_adding_a_recording_starts_a_new_run_or_says_how(data, tmp_path, cli):
    command = ("train", f"--dataset={data}", *TREE)
    cli(*command)
    (first,) = tmp_path.glob("runs/*")
    record(data, [5])
    status, _, said = cli(*command, f"--out={first}")
    assert status == 2 and "recordings were added" in said and "Give a new --out" in said
    assert cli(*command)[0] == 0 and "already finished" in cli(*command)[2]
    tested = {tuple(harjax.load_model(run).seen.runs[0].test) for run in tmp_path.glob("runs/*")}
    assert tested == {("4",), ("5",)}


def test_reading_flags_are_keywords_of_train(data):
    run = train(
        data, rate=100, units={"gyro": "deg/s"}, gravity=True, relabel={"run": None}, window=8
    )
    told = ("rate=100", "units=gyro=deg/s", "gravity=yes", "relabel=run=")
    assert run.model.members[0].config.reading == told
    assert (run.model.labels, run.metrics["test"]["windows"]) == (("still", "walk"), 4)


@pytest.mark.slow
def test_fine_tuning_works_from_six_windows_a_class_of_one_person(toy_run, tmp_path):
    """Ten seconds hold six of the usual windows, as 4.5 s do of the toy model's."""
    me = record(tmp_path, [1], 4.5)
    run = harjax.train(dataset=me, init_from=toy_run.folder, epochs=1, verbose=False)
    sizes = [run.metrics[side]["windows"] for side in ("validation", "test")]
    assert (run.metrics["train_windows"], sizes) == (6, [3, 3])


@pytest.mark.slow
def test_fine_tuning_says_when_its_test_subjects_were_learned_before(toy_run, toy_npz):
    fields = {"epochs": 1, "test_subjects": "1,6", "validation_subjects": "2"}
    run = harjax.train(dataset=toy_npz, init_from=toy_run.folder, verbose=False, **fields)
    test = run.metrics["test"]
    assert (test["seen"]["subjects"], list(test["unseen"]["per_subject"])) == (["1"], ["6"])
    assert any("has seen subjects 1." in note for note in run.metrics["notes"])
    assert evaluate(run) == test


@pytest.mark.slow
def test_training_on_views_gives_the_same_run_and_never_holds_all_windows(data, monkeypatch):
    fields = SMALL | {"window": 16, "step": 2, "verbose": False}
    monkeypatch.setattr("harjax.training.examples.LARGE_BYTES", 0)
    held = harjax.train("compact", data, **fields)
    monkeypatch.setattr(views, "LARGE_BYTES", 0)
    monkeypatch.setattr(memory, "HELD_BYTES", 0)
    monkeypatch.setattr(views.Views, "__array__", lambda *_, **__: pytest.fail("Copied whole"))
    mapped = harjax.train("compact", data, **fields)
    x = harjax.load_windows(data, window=16).x[:]
    np.testing.assert_array_equal(mapped.model.predict_proba(x), held.model.predict_proba(x))
    assert evaluate(mapped) == held.metrics["test"]

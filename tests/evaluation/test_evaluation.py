"""A score says whom it is about."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from people import record, train
from sklearn.metrics import balanced_accuracy_score, f1_score
from toys import CHANNELS

import harjax
from harjax import HarjaxError, compare, evaluate
from harjax.data.leakage import TrainingRecord, window_signatures


@pytest.fixture
def data(tmp_path):
    return record(tmp_path / "data", range(1, 8))


@pytest.fixture
def run(data, tmp_path):
    """Subjects 1 to 4 train, 5 validates, and 6 and 7 test."""
    return train(data, tmp_path / "run")


def as_first_release(run):
    (run.folder / "seen.npz").unlink()
    return run.folder


@pytest.mark.slow
def test_a_run_its_folder_and_its_model_score_alike(run, tmp_path):
    run.model.save(tmp_path / "saved")
    for given in (run, run.folder, run.model, tmp_path / "saved"):
        assert evaluate(given) == run.metrics["test"]
    assert evaluate(as_first_release(run)) == run.metrics["test"]


@pytest.mark.slow
@pytest.mark.parametrize("stored", [lambda run: run.folder, as_first_release])
def test_changed_data_is_scored_on_the_stored_test_subjects_or_refused(stored, run, data):
    folder = stored(run)
    record(data, [8, 9])
    assert evaluate(folder) == run.metrics["test"]
    shutil.rmtree(data / "7")
    with pytest.warns(harjax.HarjaxWarning, match="less 7, who are gone"):
        assert list(evaluate(folder, verbose=False)["per_subject"]) == ["6"]
    shutil.rmtree(data / "6")
    with pytest.raises(HarjaxError, match="has changed.*lacks its test subjects 6, 7"):
        evaluate(folder)


def test_a_run_of_the_first_release_scores_as_it_did():
    folder = Path(__file__).parents[1] / "stored/v1/commands/folders/compact-watch-f3991bc9"
    scores = evaluate(folder)
    for part in (scores, *scores["per_subject"].values()):
        del part["balanced_accuracy"]  # That release did not compute it.
    assert scores == json.loads((folder / "metrics.json").read_text())["test"]


def test_a_changed_split_by_time_is_refused(tmp_path):
    run = train(record(tmp_path, [1], 2))
    assert evaluate(run) == run.metrics["test"]
    record(tmp_path, [2])
    with pytest.raises(HarjaxError, match="can no longer be told apart"):
        evaluate(run)


@pytest.mark.slow
@pytest.mark.parametrize("stored", [lambda run: run.folder, as_first_release])
def test_the_training_data_is_not_called_a_test(stored, run, data, cli):
    folder = stored(run)
    scores = evaluate(folder, data)
    seen = {"subjects": list("12345"), "trained_windows": 24, "validation_windows": 6}
    assert (scores["windows"], scores["seen"], scores["unseen"]) == (42, seen, run.metrics["test"])
    _, printed, said = cli("evaluate", folder, f"--dataset={data}")
    assert "trained on 24 of these 42" in said and "\ntest: " not in printed
    assert "test, on subjects 6, 7 alone" in printed
    chosen = cli("evaluate", folder, f"--dataset={data}", "--subjects=6,7", "--json")[1]
    assert json.loads(chosen) == run.metrics["test"]


def test_windows_are_recognised_under_other_names_and_at_another_precision(run, data, capsys):
    windows = harjax.load_windows(data, window=16)
    renamed = [str(8 - int(name)) for name in windows.subjects]
    copy = harjax.Windows(windows.x.round(3), windows.y, renamed, windows.labels, CHANNELS, 50)
    scores = evaluate(run, copy)
    assert (scores["seen"]["subjects"], scores["seen"]["trained_windows"]) == (list("34567"), 24)
    assert "subjects named 1, 2 in other data" in capsys.readouterr().err


def test_new_recordings_of_a_known_subject_are_not_a_test(run, data, tmp_path):
    shutil.rmtree(data / "1")
    shutil.move(record(tmp_path / "more", [11]) / "11", data / "1")
    seen = evaluate(run, data, subjects=[1, 6])["seen"]
    assert (seen["subjects"], seen["trained_windows"]) == (["1"], 0)


def test_marks_survive_rounding_and_tell_real_windows_apart():
    windows = harjax.load_windows("watch")
    half = np.arange(len(windows)) % 2 == 0
    exposure = TrainingRecord((), window_signatures(windows.x[half]))
    exported = harjax.Windows(windows.x.round(3), channels=CHANNELS, rate_hz=50)
    found = exposure.seen_in(exported, "copy").trained
    assert found[half].mean() > 0.99 and not found[~half].any()


def test_a_runs_renaming_of_labels_carries_over_to_other_data(data, tmp_path):
    run = train(data, relabel={"walk": "move", "run": "move"})
    scores = evaluate(run, record(tmp_path / "new", [11]))
    assert (scores["labels"], scores["windows"]) == (["move", "still"], 6)


def test_an_ensemble_knows_what_each_member_has_seen(run, data, tmp_path, cli):
    other = train(data, tmp_path / "other", test_subjects="1,7")
    said = cli("ensemble", run.folder, other.folder, f"--out={tmp_path / 'both'}")[2]
    assert "each other's test subjects 1, 6. Only 7 can" in said
    assert list(evaluate(tmp_path / "both")["unseen"]["per_subject"]) == ["7"]
    (tmp_path / "both/seen.npz").unlink()
    assert evaluate(tmp_path / "both")["seen"]["subjects"] == ["6"]


def test_a_comparison_pairs_only_people_new_to_both(run, data, tmp_path):
    other = train(data, test_subjects="1,6,7")
    result = compare(run.folder, other)
    assert list(result["subjects"]) == ["6", "7"] and "1, whom only one" in result["notes"][0]
    result = compare(run.model, other, data)
    assert list(result["subjects"]) == ["6", "7"] and "1, 2, 3, 4, 5, whom a" in result["notes"][0]
    elsewhere = train(record(tmp_path / "elsewhere", range(2, 9)), test_subjects="6,7")
    assert "paired by name" in compare(run, elsewhere)["notes"][0]
    mixed = train(data, protocol="random_kfold_mixing_subjects", folds=2)
    assert "also trained on" in " ".join(compare(run, mixed)["notes"])


@pytest.mark.parametrize(
    "metric, reference",
    [
        ("macro_f1", functools.partial(f1_score, average="macro")),
        ("balanced_accuracy", balanced_accuracy_score),  # The second release did not store it.
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning:sklearn")
def test_a_comparison_by_another_metric_agrees_with_scikit_learn(metric, reference, cli):
    stored = Path(__file__).parents[1] / "stored/v2/folders/compact-sweep-57550af3/trials"
    runs = sorted(stored.iterdir())
    result = json.loads(cli("compare", *runs, f"--metric={metric}", "--json")[1])
    assert result["metric"] == metric and list(result["subjects"]) == ["8", "9", "10"]
    for side, run in enumerate(runs):
        for subject, rows in pd.read_csv(run / "predictions.csv").groupby("subject"):
            expected = reference(rows.label, rows.predicted)
            assert result["subjects"][str(subject)][side] == pytest.approx(expected)


def test_a_runs_metric_leads_its_comparisons_its_scores_and_its_report(run, data, tmp_path, cli):
    balanced = train(data, tmp_path / "balanced", metric="balanced_accuracy")
    assert "\nbalanced accuracy, second minus" in cli("compare", balanced.folder, run.folder)[1]
    assert "different metrics" in compare(run, balanced)["notes"][0]
    assert "\ntest: balanced accuracy " in cli("evaluate", balanced.folder)[1]
    assert "<th></th><th>Balanced accuracy" in (balanced.folder / "report.html").read_text()
    with pytest.raises(HarjaxError, match="Did you mean 'macro_f1'"):
        compare(run, run, metric="macro")


def test_an_old_run_whose_refit_ignored_its_fraction_says_so():
    run = Path(__file__).parents[1] / "stored/v2/folders/ignatov_features_rf-watch-41a15cab"
    with pytest.warns(harjax.HarjaxWarning, match="more labels than it reported"):
        evaluate(run, verbose=False)
    assert ["more labels" in note for note in compare(run, run)["notes"]] == [True]


def test_a_run_that_only_validated_cannot_be_compared(run, data):
    with pytest.raises(HarjaxError, match="no test scores.*--dataset"):
        compare(run, train(data, protocol="validation"))

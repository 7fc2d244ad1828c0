"""What a sweep reports: the ranking, its notes, and the table for a paper."""

import dataclasses
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import f1_score
from toys import SMALL, read_table, save_npz, toy_windows

import harjax
from harjax import notes
from harjax.metrics.scores import score
from harjax.sweeps import paper_table
from harjax.sweeps.plan import Plan
from harjax.sweeps.report import write_outputs
from harjax.sweeps.study import Trial
from harjax.sweeps.summary import Outcome, notes_of
from harjax.sweeps.sweep import SweepResult, make_study

STORED = Path(__file__).parents[1] / "stored/v2"
Y, SUBJECTS = np.tile([0] * 8 + [1] * 2, 4), np.repeat(list("abcd"), 10)
# The first has the higher accuracy, and the second the higher value of every class-balanced metric.
MAJORITY, BALANCED = np.zeros(40, int), np.tile([0] * 5 + [1] * 5, 4)


def outcome(setting, validation, test=Y, name="compact", **fields):
    config = harjax.get_config("compact", **{**setting, **fields}).replace(name=name)
    parts = {"validation": validation, "test": test}
    metrics = {part: score(Y, guess, SUBJECTS, ["sit", "run"]) for part, guess in parts.items()}
    facts = {"train_seconds": 1.0, "train_accuracy": 1.0, "notes": []}
    return Outcome(Trial(config, setting), metrics | facts)


def with_errors(*counts):
    """Predictions with this many mistakes for each subject."""
    return np.where(np.arange(40) % 10 < np.repeat(counts, 10), 1 - Y, Y)


@pytest.mark.parametrize(
    "metric, best", [("accuracy", 0.1), ("macro_f1", 0.2), ("balanced_accuracy", 0.2)]
)
def test_settings_are_ranked_by_the_validation_metric_and_never_by_the_test(metric, best):
    outcomes = [
        outcome({"dropout": 0.0}, 1 - Y, Y, metric=metric),
        outcome({"dropout": 0.1}, MAJORITY, 1 - Y, metric=metric),
        outcome({"dropout": 0.2}, BALANCED, 1 - Y, metric=metric),
    ]
    assert SweepResult(None, outcomes).best == {"dropout": best}
    plan = Plan(make_study("compact", None, {"dropout": [0, 0.1, 0.2]}, None, True, {}))
    assert list(plan.best_settings(outcomes).values()) == [{"dropout": best}]


def test_trials_that_were_not_validated_are_listed_but_not_ranked(tmp_path):
    outcomes = [outcome({"dropout": rate}, Y) for rate in (0.0, 0.1)]
    for own in outcomes:
        own.metrics.update(validation=None, test=None)
        del own.metrics["train_accuracy"]
    write_outputs(tmp_path, harjax.Study("none", "No labels", "compact"), [outcomes], [])
    result = SweepResult(None, outcomes)
    assert str(result).splitlines()[-1].split() == ["dropout=0.1", "1", "1"]  # Runs and seconds.
    with pytest.raises(harjax.HarjaxError, match="no validation scores"):
        assert result.best


def test_each_f1_is_named():
    _, header, row = str(SweepResult(None, [outcome({}, Y, MAJORITY)])).splitlines()
    cells = dict(zip(*(re.split(r"\s{2,}", line) for line in (header, row)), strict=True))
    for average in ("macro", "weighted"):
        assert cells[f"test {average} F1"] == f"{f1_score(Y, MAJORITY, average=average):.2%}"
    assert "test F1" not in header


TWO_SETS = [
    outcome({"dataset": dataset, "dropout": dropout}, with_errors(*[errors] * 4))
    for dataset, dropout, errors in [
        ("hapt", 0.0, 0),
        ("hapt", 0.1, 1),
        ("watch", 0.0, 3),
        ("watch", 0.1, 2),
    ]
]


def test_settings_are_ranked_within_each_data_set(tmp_path):
    result = SweepResult(None, TWO_SETS)
    best = {name: setting["dropout"] for name, setting in result.best_by_dataset.items()}
    assert best == {"hapt": 0, "watch": 0.1}
    assert re.findall(r"dropout=(\S+) +(\d)", str(result)) == [
        *[("0.0", "1"), ("0.1", "2")],
        *[("0.1", "1"), ("0.0", "2")],
    ]
    with pytest.warns(harjax.HarjaxWarning, match="best_by_dataset"):
        assert result.best["dataset"] == "hapt"
    write_outputs(tmp_path, harjax.Study("two", "Two sets", "compact"), [TWO_SETS], [])
    page = (tmp_path / "report.html").read_text()
    assert re.findall("Ranked by validation accuracy on (\\w+)", page) == ["hapt", "watch"]


def test_a_greedy_search_tunes_each_data_set_apart():
    grid = {"dropout": [0, 0.1], "dataset": ["hapt", "watch"], "hidden": [4]}
    plan = Plan(make_study("compact", None, grid, None, True, {}))
    assert plan.stages() == [["dataset", "dropout"], ["dataset", "hidden"]]
    later = plan.trials(plan.stages()[1], plan.best_settings(TWO_SETS))
    assert [(t.config.dataset, t.config.dropout) for t in later] == [("hapt", 0), ("watch", 0.1)]
    assert dataclasses.replace(plan, release=2).stages() == [[field] for field in grid]


def test_data_sets_with_one_file_name_are_told_apart():
    outcomes = [outcome({"dataset": f"{folder}/data"}, Y) for folder in "ab"]
    assert list(SweepResult(None, outcomes).best_by_dataset) == ["a/data", "b/data"]


@pytest.mark.parametrize(
    "flags, warned",
    [
        (["--grid=momentum=0.5,0.9"], ["momentum"]),
        (["--grid=momentum=0.5,0.9", "--grid=optimizer=sgd,adam"], ["momentum"]),
        (["--grid=momentum=0.5,0.9", "--config.optimizer=sgd"], []),
        (["--grid=dropout=0,0.1", "--config.momentum=0.5"], ["momentum"]),
        (["--grid=optimizer=sgd,adam", "--config.momentum=0.5"], []),
        (["--grid=fold=0,1", "--grid=dropout=0,0.1"], ["fold"]),
    ],
)
def test_a_dry_run_warns_of_a_grid_over_a_field_with_no_effect(flags, warned, cli):
    said = cli("sweep", "--config=compact", *flags, "--dry_run")[2]
    assert re.findall(r"Warning: (\w+) has no effect", said) == warned


def test_warnings_and_a_studys_notes_reach_the_output_and_the_files(tmp_path):
    study = harjax.Study(
        "trees",
        "Neighbours of a tree",
        "gu_tree",
        {"neighbours": [1, 2]},
        fields={"protocol": "random_kfold_mixing_subjects", "fold": 0, "rate_hz": 0, "folds": 2},
        fields_for=lambda config, count: {"folds": 4, "seed": count(config)},
        notes=["A remark on the study."],
    )
    with pytest.warns(harjax.HarjaxWarning, match="neighbours has no effect"):
        result = harjax.sweep(study=study, dataset=toy_windows(4, 4), out=tmp_path, verbose=False)
    trial = harjax.load_model(tmp_path / "trials" / result.table.trial[0]).members[0].config
    assert (trial.folds, trial.seed) == (2, 4)
    stored = json.loads(next(tmp_path.glob("trials/*/metrics.json")).read_text())["notes"]
    about_split = next(note for note in stored if note.startswith("Warning"))
    files = [(tmp_path / name).read_text() for name in ("report.html", "table.md", "table.tex")]
    for text in (str(result), *files):
        assert "neighbours has no effect" in text and "A remark on the study." in text
        assert about_split[:30] in text


def test_notes_are_chosen_by_their_kind_and_in_an_old_folder_by_their_wording():
    same_names = "The model learned from subjects named 8 in other data."
    new = {"notes": ["Any words.", "Warning in name only."], "note_kinds": ["leakage", "info"]}
    old = {"notes": ["Read 3 recordings.", same_names, "Refitted on all.", "Warning: few."]}
    trial = Trial(harjax.get_config(), {})
    outcomes = [Outcome(trial, new), Outcome(trial, old), Outcome(trial, None, "failed")]
    assert notes_of(outcomes) == ["Any words.", *old["notes"][1:]]


def model_outcome(name, dataset, errors, seed):
    """Each data set has a window of its own, which belongs to its column."""
    setting = {"dataset": dataset, "window": 10 * len(dataset)}
    made = outcome(setting, Y, with_errors(*errors), name, seed=seed, metric="macro_f1")
    return Outcome(Trial(made.trial.config, {"config": name, **setting}), made.metrics)


HOSTILE = "[a]_b|c & 5% <i>$x^2$ \\input{~#}*"
ERRORS = {
    ("small", "hapt"): [(1, 2, 4, 3), (2, 2, 5, 3)],
    (HOSTILE, "hapt"): [(0, 1, 1, 2), (0, 0, 1, 1)],
    ("small", "watch"): [(1, 1, 1, 1)],
}
MODELS = [
    model_outcome(*key, errors, seed)
    for key, runs in ERRORS.items()
    for seed, errors in enumerate(runs)
]


def test_the_papers_table_has_means_deviations_the_best_and_a_paired_test():
    def macro_f1(errors, windows):
        return f1_score(Y[windows], with_errors(*errors)[windows], average="macro")

    small, other, _ = ERRORS.values()
    scores = [100 * macro_f1(errors, slice(None)) for errors in small]
    by_subject = [
        [np.mean([macro_f1(errors, name == SUBJECTS) for errors in runs]) for name in "abcd"]
        for runs in (small, other)
    ]
    p = stats.ttest_rel(*by_subject).pvalue
    expected = f"{np.mean(scores):.1f} ± {np.std(scores, ddof=1):.1f} (p = {p:.3f})"
    alone = 100 * macro_f1((1, 1, 1, 1), slice(None))
    lines = SweepResult(None, MODELS).to_markdown().splitlines()
    assert lines[2] == "| Model | hapt | watch |"
    assert lines[4] == f"| small | {expected} | **{alone:.1f}** |"
    assert re.search(r"\| \*\*[\d.]+ ± [\d.]+\*\* \| -- \|$", lines[5])
    assert lines[7].startswith("Test macro F1 (%)") and "over 1 to 2 runs" in lines[7]


def test_a_users_text_stays_text_in_the_papers_table(tmp_path):
    result = SweepResult(
        None, MODELS, ["A note\n\\input{other} on two lines.", notes.warning("5% leak")]
    )
    markdown = r"| \[a\]\_b\|c &amp; 5% &lt;i&gt;\$x^2\$ \\input{\~\#}\* |"
    assert markdown in result.to_markdown()
    latex = result.to_latex()
    assert (
        r"{[}a{]}\_b\textbar{}c \& 5\% \textless{}i\textgreater{}\$x\textasciicircum{}2\$ "
        r"\textbackslash{}input\{\textasciitilde{}\#\}{*} & \textbf{"
    ) in latex
    assert "\n% A note \\input{other} on two lines.\n" in latex
    assert "\\end{tabular}\n\\par{\\footnotesize Warning: 5\\% leak" in latex
    if shutil.which("pdflatex"):
        preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "paper.tex").write_text(f"{preamble}\n{latex}\\end{{document}}")
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_a_table_of_the_users_own_is_not_overwritten(tmp_path):
    study = harjax.Study("models", "Models", "compact")
    (tmp_path / "table.tex").write_text("mine")
    (tmp_path / "table.md").write_text(paper_table.SIGNATURE)
    with pytest.warns(harjax.HarjaxWarning, match="table.tex is not harjax's"):
        write_outputs(tmp_path, study, [MODELS], [])
    assert (tmp_path / "table.tex").read_text() == "mine"
    assert (tmp_path / "table.md").read_text() == SweepResult(None, MODELS).to_markdown()


def test_configs_with_one_name_are_ranked_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(
        "import harjax\ndef get_config(): return harjax.get_config('gu_knn', neighbours=3)"
    )
    grid = {"config": ["gu_knn", "mine.py", harjax.get_config("gu_knn", neighbours=1), "gu_tree"]}
    result = harjax.sweep(dataset=toy_windows(4, 3), grid=grid, rate_hz=0, verbose=False)
    labels = ["gu_knn", "mine.py", "gu_knn #3", "gu_tree"]
    assert list(result.table.config) == labels
    assert sorted(re.findall(r"config=(.+?)  ", str(result))) == sorted(labels)
    assert "| mine.py |" in result.to_markdown()
    plan = Plan(make_study(None, None, grid, None, True, {}))
    assert list(plan.best_settings(result._outcomes[1:2]).values()) == [{"config": "mine.py"}]


def test_a_sweep_of_final_ensembles_shows_their_earlier_test_scores(tmp_path):
    fields = {"final": True, "members": 2, "rate_hz": 0, "verbose": False}
    (row,) = harjax.sweep("gu_tree", toy_windows(4, 3), out=tmp_path, **fields).table.itertuples()
    metrics = json.loads((tmp_path / "trials" / row.trial / "metrics.json").read_text())
    assert row.test_accuracy == metrics["earlier"]["test"]["accuracy"]
    assert "Test accuracy (%)" in (tmp_path / "table.md").read_text()


@pytest.mark.slow
def test_a_grid_may_hold_models_to_start_from():
    windows, fields = toy_windows(), SMALL | {"epochs": 1, "verbose": False}
    base = harjax.train("compact", windows, **fields | {"epochs": 3})
    result = harjax.sweep("compact", windows, grid={"init_from": [None, base.model]}, **fields)
    assert list(result.table.status) == ["finished"] * 2
    assert [bool(source) for source in result.table.init_from] == [False, True]


def test_changed_data_is_refused_whichever_data_set_it_is(tmp_path):
    paths = [str(save_npz(tmp_path / f"{name}.npz", toy_windows(4, 2))) for name in "ab"]
    options = {"grid": {"dataset": paths}, "out": tmp_path / "out", "rate_hz": 0, "verbose": False}
    harjax.sweep("gu_tree", **options)
    for path in paths:
        save_npz(path, toy_windows(4, 3))
        with pytest.raises(harjax.HarjaxError, match="different data"):
            harjax.sweep("gu_tree", **options)
        save_npz(path, toy_windows(4, 2))


@pytest.fixture
def stored_sweep(request, tmp_path, monkeypatch):
    """The words of a sweep's command in the second release, and the folder that it made."""
    entry = json.loads((STORED / "commands.json").read_text())[request.param]
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(STORED / "folders" / entry["folder"], Path("runs", entry["folder"]))
    return entry["command"].split(), folder


@pytest.mark.slow
@pytest.mark.parametrize("stored_sweep", ["sweep", "label_fraction_sweep"], indirect=True)
def test_a_stored_sweep_trains_its_missing_trial_as_it_would_have(stored_sweep, cli):
    words, folder = stored_sweep
    before = read_table(folder / "results.csv")
    lost = folder / "trials" / before[0]["trial"]
    expected = np.load(lost / "probabilities.npz")["test"]
    shutil.rmtree(lost)
    status, printed, said = cli(*words)
    assert status == 0 and "1 of them already finished" in said and "data_version=2" in said
    np.testing.assert_allclose(np.load(lost / "probabilities.npz")["test"], expected, atol=1e-4)
    after = read_table(folder / "results.csv")
    assert ("more labels than it reported" in printed) == ("label_fraction" in before[0])
    assert (
        list(after[0])[: len(before[0])] == list(before[0]) and after[1].items() > before[1].items()
    )


@pytest.mark.parametrize("stored_sweep", ["sweep"], indirect=True)
def test_a_stored_sweep_is_found_by_its_trials_if_its_folders_hash_has_changed(stored_sweep, cli):
    words, folder = stored_sweep
    moved = folder.rename(folder.with_name("compact-sweep-00000000"))
    damaged = folder.with_name("compact-sweep-0")
    damaged.mkdir()
    (damaged / "sweep.json").write_text("{")
    status, printed, _ = cli(*words)
    assert status == 0 and str(moved) in printed and set(Path("runs").iterdir()) == {moved, damaged}

"""The study of WHAR Arena's protocol."""

import numpy as np
import pytest
from publish import arena, recipes
from publish.markdown import result
from sklearn.metrics import f1_score
from toys import toy_windows

import harjax
from harjax.configs import Config
from harjax.sweeps import study as planning
from harjax.sweeps.sweep import make_study

SUBJECTS = {"uci_har": 30, "hapt12": 30, "dsads": 8}


def planned(grid, **fields):
    study, budget = make_study(None, "arena", grid, None, False, fields), planning.BUDGETS["full"]
    settings = planning.settings(study, budget, list(study.grid))
    trials = planning.trials(study, budget, settings, lambda config: SUBJECTS[config.dataset])
    return [trial.config for trial in trials]


def test_each_data_set_gets_its_own_folds_and_channels_for_every_config():
    configs = planned({"config": ["compact", "tinyhar"]})
    assert {(c.name, c.dataset, c.fold) for c in configs} == {
        (name, dataset, fold)
        for name in ("compact", "tinyhar")
        for dataset, folds in (("uci_har", 10), ("hapt12", 10), ("dsads", 8))
        for fold in range(folds)
    }
    assert {(c.dataset, c.folds, c.sensors) for c in configs} == {
        ("uci_har", 10, ("acc", "linear_acc", "gyro")),
        ("hapt12", 10, ()),
        ("dsads", 8, ()),
    }
    assert {(c.metric, c.window_seconds, c.step) for c in configs} == {("macro_f1", 3.0, 0)}


def test_the_users_fields_win_over_the_arenas():
    configs = planned({}, dataset="uci_har", sensors="acc", folds=3)
    assert [(c.sensors, c.fold) for c in configs] == [(("acc",), fold) for fold in range(3)]


@pytest.mark.parametrize("name", recipes.CROSS_VALIDATIONS)
def test_a_published_cross_validation_has_its_own_config_and_folds(name):
    entry, stored = recipes.CROSS_VALIDATIONS[name], result(name)
    config = Config.from_dict(stored["config"])
    assert config == entry.config.replace(data_version=config.data_version)
    assert [run["fold"] for run in stored["runs"]] == list(range(len(stored["runs"])))
    if name.startswith("arena"):
        assert entry.config in planned({"config": [config.name]}, dataset=config.dataset)


def test_published_macro_f1_scores_an_absent_class_as_zero():
    name = "arena_compact_hapt12_whole"
    confusions = [np.array(run["confusion"]) for run in result(name)["runs"]]
    assert any(0 in confusion.sum(0) + confusion.sum(1) for confusion in confusions)
    for confusion, score in zip(confusions, arena.macro_f1_by_fold(name), strict=True):
        true, predicted = np.indices(confusion.shape).reshape(2, -1).repeat(confusion.ravel(), 1)
        expected = f1_score(true, predicted, labels=range(12), average="macro", zero_division=0)
        assert score == pytest.approx(100 * expected)


@pytest.mark.slow
def test_subjects_are_dealt_in_turn_and_scored_by_macro_f1(tmp_path):
    windows = toy_windows(12, 3, 40)
    windows.x[:] += 8 * np.random.default_rng(0).normal(size=windows.x.shape)
    swept = harjax.sweep("gu_lda", windows, study="arena", out=tmp_path, verbose=False)
    assert len(swept.table) == 10 and "Unlike in WHAR Arena" in str(swept)
    for row in swept.table.itertuples():
        tested = np.isin(windows.subjects, [str(row.fold + 1), str(row.fold + 11)])
        model = harjax.load_model(tmp_path / "trials" / row.trial)
        predicted = model.predict_proba(windows.x[tested]).argmax(1)
        expected = f1_score(windows.y[tested], predicted, average="macro")
        assert row.test_macro_f1 == pytest.approx(expected, abs=1e-4)
    assert swept.table.test_macro_f1.nunique() > 1

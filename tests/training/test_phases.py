"""Which windows each phase learns from, and for how long. Nothing here trains."""

import dataclasses
import types

import numpy as np
import pytest
from tiny import Tiny
from toys import toy_windows

import harjax
from harjax.data.dataset import Dataset
from harjax.data.leakage import SubjectSplit, TrainingRecord
from harjax.data.splits import MIXING
from harjax.training import final
from harjax.training.hooks import Hooks
from harjax.training.leakage import leakage_in_test, scores_about, training_record
from harjax.training.phases import plan
from harjax.training.task import make_task

WINDOWS = toy_windows(each=10)  # 120 windows train, 30 validate and 30 test.
NETWORK = harjax.configs.NetworkConfig(epochs=9)
SDAE = harjax.get_config("gu_sdae", window_seconds=0, layers=1, epochs=7, refit_epochs=0)


def task_of(config, windows=WINDOWS, **changes):
    dataset = dataclasses.replace(Dataset.of_windows("toy", windows), **changes)
    return make_task(config, dataset)


def planned(config, windows=WINDOWS):
    return [
        (phase.name, len(phase.index), phase.epochs, phase.validates, phase.restarts)
        for phase in plan(config, task_of(config, windows), Hooks())
    ]


def test_a_refit_starts_again_for_the_chosen_epochs_or_continues_slowly():
    main = ("train", 120, 9, True, False)
    assert planned(NETWORK) == [main]
    assert planned(NETWORK.replace(refit=True)) == [main, ("refit", 150, None, False, True)]
    config = NETWORK.replace(refit=True, refit_epochs=20)
    assert planned(config) == [main, ("refit", 150, 9, False, False)]
    phases = plan(config, task_of(config), Hooks())
    assert [(p.rate_factor, p.is_main, p.is_refit) for p in phases] == [(1, 1, 0), (0.3, 0, 1)]
    assert phases[1].index.tolist() == list(range(150))


def test_pretraining_is_repeated_in_a_refit_and_may_use_hidden_labels():
    config = SDAE.replace(train_fraction=0.5, label_fraction=0.4)
    assert planned(config) == [
        ("pretrain layer 1", 60, 7, False, False),
        ("head", 24, 5, True, False),
        ("train", 24, 7, True, False),
        ("refit: pretrain layer 1", 75, 7, False, True),
        ("refit: head", 30, 5, False, False),
        ("refit", 30, None, False, False),
    ]
    task = task_of(config)
    assert [phase.is_refit for phase in plan(config, task, Hooks())] == [False] * 3 + [True] * 3
    assert (task.targets[task.unlabelled(refit=True)] == -1).all()
    assert (task.targets[task.labelled(refit=True)] >= 0).all()
    assert planned(config.replace(use_unlabelled=False))[0][1] == 24
    assert planned(config.replace(pretrain=False, refit=False)) == [("train", 24, 7, True, False)]
    earlier = config.replace(data_version=2)
    assert [phase[1] for phase in planned(earlier)[3:]] == [60 + 30, 24 + 30, 24 + 30]
    assert task_of(earlier).refit.labelled.tolist() == list(range(120, 150))


def test_fractions_thin_partial_labels_and_unlabelled_windows_too():
    y = np.tile([0, 1, 2, -1, 0], 36)
    windows = dataclasses.replace(WINDOWS, y=y, labels=("a", "b", "a|b"))
    config = NETWORK.replace(train_fraction=0.5, label_fraction=0.5)
    task = task_of(config, windows)
    assert np.bincount(y[task.labelled()]).tolist() == [12, 6, 6]
    assert np.bincount(y[task.unlabelled()] + 1).tolist() == [12, 12, 6, 6]
    assert task.label_counts(refit=False) == {"trained_labels": 24, "validation_only_labels": 18}


def test_a_declared_test_subject_without_labels_is_not_pretrained_on():
    windows = dataclasses.replace(WINDOWS, y=np.where(WINDOWS.subjects < "3", -1, WINDOWS.y))
    config = NETWORK.replace(supervision="semi")
    task = task_of(config, windows, test_subjects=("1", "6"))
    assert task.subjects() == {"train": ["2", "3", "4"], "validation": ["5"], "test": ["6"]}
    task = task_of(config.replace(protocol=MIXING), windows)
    assert len(task.unlabelled()) > 30


def scored(*best_epochs):
    return [final.Scored({"best_epoch": epoch}, None, None, None) for epoch in best_epochs]


def test_a_final_model_takes_the_median_epoch_and_every_subject():
    config = NETWORK.replace(final=True, refit=True, patience=3)
    chosen, task = final.on_everything(config, task_of(config), scored(2, 8, 3))
    assert (chosen.epochs, chosen.keep, chosen.refit) == (3, "last", False)
    assert (len(task.labelled()), len(task.test)) == (180, 0)
    assert final.on_everything(config.replace(keep="last"), task, scored(2))[0].epochs == 9
    for version, labels in [(3, 90), (2, 180)]:
        own = config.replace(label_fraction=0.5, data_version=version)
        assert len(final.on_everything(own, task_of(own))[1].labelled(refit=True)) == labels


def test_without_scoring_runs_early_stopping_finds_the_epochs_first():
    config = NETWORK.replace(patience=3, refit_epochs=2)
    chosen, task = final.on_everything(config, task_of(config))
    assert (chosen.refit, chosen.refit_epochs, chosen.keep) == (True, 0, "best")
    assert (len(task.labelled()), len(task.labelled(refit=True))) == (150, 180)
    assert final.on_everything(NETWORK, task_of(NETWORK))[0].keep == "last"


@pytest.mark.parametrize(
    "protocol, folds", [("fixed", [0]), ("loso", range(6)), ("subject_kfold", range(5))]
)
def test_a_final_model_is_scored_on_every_fold(protocol, folds):
    config = NETWORK.replace(protocol=protocol, final=True)
    configs = final.scoring_configs(config, task_of(config))
    assert [(each.fold, each.final) for each in configs] == [(fold, False) for fold in folds]


@pytest.mark.parametrize("refit, trained, validated", [(False, 120, 30), (True, 150, 0)])
def test_the_record_follows_the_refit(refit, trained, validated):
    record = training_record(NETWORK, task_of(NETWORK), refit, None)
    assert (len(record.trained), len(record.validated)) == (trained, validated)
    assert record.runs[0].validation == ([] if refit else ["5"])
    assert ("5" in record.runs[0].train) == refit


def test_a_test_subject_who_is_a_copy_is_scored_apart():
    x = WINDOWS.x.copy()
    x[150:] = x[:30]
    config = NETWORK.replace(test_subjects=("5", "6"))
    task = task_of(config, dataclasses.replace(WINDOWS, x=x))
    leakage = leakage_in_test(config, task, training_record(config, task, False, None))
    scores = scores_about(task.test, np.where(task.test.subjects == "6", task.test.y, 0), leakage)
    assert scores["seen"] == {"subjects": ["6"], "trained_windows": 30, "validation_windows": 0}
    assert scores["unseen"]["accuracy"] == pytest.approx(1 / 3)
    mixed = NETWORK.replace(protocol=MIXING)
    task = task_of(mixed)
    assert not leakage_in_test(mixed, task, training_record(mixed, task, False, None)).subjects


def phases_of(config, windows=WINDOWS, **hooks):
    return plan(config, task_of(config, windows), Hooks(**hooks))


def some_loss(logits, labels):
    return logits[:, 0]


def test_automatic_epochs_count_the_windows_that_are_drawn():
    config = NETWORK.replace(epochs=0, batch_size=3)
    assert [planned(config.replace(draws=n))[0][2] for n in (0, 60, 999)] == [25, 50, 25]


def test_each_phase_has_its_own_objective():
    config = SDAE.replace(refit=False, class_weighting=1, ema=0.9, decoder="sigmoid")
    pretraining, head, main = phases_of(config)
    assert not pretraining.objective.linear and phases_of(SDAE)[0].objective.linear
    assert (pretraining.config.class_weighting, pretraining.config.ema) == (0, 0)
    assert (head.objective.head_only, main.objective.head_only) == (True, False)
    assert [phase.name for phase in phases_of(config, module=Tiny())] == ["train"]
    unsupervised = phases_of(config.replace(supervision="none"), loss=some_loss)
    assert [phase.name for phase in unsupervised] == ["pretrain layer 1", "train"]


def test_partial_labels_reach_the_objective_but_not_a_users_loss():
    windows = dataclasses.replace(WINDOWS, labels=("a", "b", "a|b"))
    assert phases_of(NETWORK, windows)[0].objective.partial_labels == ((0, 1),)
    assert phases_of(NETWORK.replace(supervision="none"), windows, loss=some_loss)
    with pytest.raises(harjax.HarjaxError, match="sets of classes"):
        phases_of(NETWORK, windows, loss=some_loss)


def test_only_kept_classes_that_do_not_train_are_rehearsed():
    labels = harjax.load_model("everyday_v1").labels
    y = np.where(WINDOWS.subjects == "5", WINDOWS.y, WINDOWS.y % 2)  # Class 2 only validates.
    windows = dataclasses.replace(WINDOWS, y=y, labels=labels[:3])
    config = NETWORK.replace(init_from="everyday_v1", weight_decay=0.1, head_epochs=2)
    assert not hasattr(phases_of(config, windows)[-1].objective, "absent")
    (phase,) = phases_of(config.replace(keep_classes=True), windows)
    assert phase.objective.absent == (2, 3, 4, 5, 6) and phase.config.weight_decay == 0


def test_a_base_that_saw_the_test_subjects_in_this_data_set_is_leakage():
    task, earlier = task_of(NETWORK), SubjectSplit(NETWORK.dataset, "", ["6"], [], [])
    base = types.SimpleNamespace(seen=TrainingRecord((earlier,)))
    assert leakage_in_test(NETWORK, task, training_record(NETWORK, task, False, base)).subjects == [
        "6"
    ]

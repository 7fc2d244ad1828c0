"""The trainer and the run folder."""

import json
import signal
import time

import flax.linen as nn
import numpy as np
import pytest
from sklearn import metrics as reference
from toys import (
    LABELS,
    SMALL,
    SMALL_FLAGS,
    assert_same_parameters,
    read_table,
    save_npz,
    start,
    toy_windows,
)

import harjax
from harjax import HarjaxError
from harjax.core.batches import class_weights, shuffled
from harjax.training import checkpoints, trainer
from harjax.training.run_folder import locked


def train(dataset=None, config="compact", **fields):
    small = SMALL if config == "compact" else {}
    return harjax.train(config, dataset or toy_windows(), verbose=False, **small | fields)


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".lock"
    }


def test_the_run_folder_keeps_its_contract(toy_run):
    folder, windows = toy_run.folder, toy_windows()
    metrics, rows = (
        json.loads((folder / "metrics.json").read_text()),
        read_table(folder / "predictions.csv"),
    )
    assert metrics["subjects"] == {
        "train": ["1", "2", "3", "4"],
        "validation": ["5"],
        "test": ["6"],
    }
    test = windows.take(windows.subjects == "6")
    assert [row["label"] for row in rows] == [LABELS[y] for y in test.y]
    assert [row["predicted"] for row in rows] == list(harjax.load_model(folder).predict(test.x))
    assert metrics["test"]["accuracy"] == 1
    assert metrics["epochs"] == len(read_table(folder / "history.csv")) == 25
    assert {"accuracy", "macro_f1", "weighted_f1", "confusion", "per_subject"} <= set(
        metrics["validation"]
    )
    assert "http" not in (folder / "report.html").read_text()
    assert not (folder / "checkpoints").exists()


def test_scores_match_scikit_learn():
    from harjax.metrics.scores import score

    rng = np.random.default_rng(0)
    y, predicted, subjects = (
        rng.integers(0, 4, 200),
        rng.integers(1, 5, 200),
        rng.choice(["a", "b"], 200),
    )
    ours = score(y, predicted, subjects, list("uvwxyz"))
    for key, function, average in [
        ("macro_f1", reference.f1_score, "macro"),
        ("weighted_f1", reference.f1_score, "weighted"),
        ("precision", reference.precision_score, "macro"),
        ("recall", reference.recall_score, "macro"),
    ]:
        assert ours[key] == pytest.approx(function(y, predicted, average=average, zero_division=0))
    assert ours["confusion"] == reference.confusion_matrix(y, predicted, labels=range(6)).tolist()
    assert ours["per_subject"]["a"]["accuracy"] == np.mean((y == predicted)[subjects == "a"])


@pytest.mark.parametrize("count, size, devices", [(10, 4, 1), (10, 5, 2), (3, 3, 4)])
def test_an_epoch_weighs_every_window_once(count, size, devices):
    rows = np.arange(count)
    order = shuffled(rows * 0, rows, np.ones(1), size, devices, [0])
    assert sorted(order.rows[order.weights > 0]) == list(rows)
    assert order.rows.shape[1] % devices == 0 and order.weights.sum(1) == pytest.approx(1)


def test_full_class_weighting_weighs_classes_alike():
    y = np.array([0] * 9 + [1])
    order = shuffled(y, np.arange(10), class_weights(y, 2, 1), 10, 1, [0])
    assert order.weights[y[order.rows] == 1].sum() == pytest.approx(0.5)


@pytest.mark.slow
def test_test_subjects_have_no_effect_on_the_model():
    changed = toy_windows()
    held_out = changed.subjects == "6"
    changed.x[held_out] *= -3
    changed.y[held_out] = changed.y[held_out][::-1]
    assert_same_parameters(train(refit=True).model, train(changed, refit=True).model)


@pytest.mark.slow
def test_early_stopping_keeps_the_best_epoch():
    windows = toy_windows()
    windows.y[windows.subjects == "5"] = np.roll(windows.y[windows.subjects == "5"], 1)
    fields = {"keep": "best", "schedule": "constant", "patience": 2}
    stopped = train(windows, epochs=50, **fields)
    best = stopped.metrics["best_epoch"]
    assert (stopped.metrics["epochs"], stopped.metrics["stopped_by"]) == (best + 2, "patience")
    assert_same_parameters(
        stopped.model, train(windows, epochs=best, **fields | {"keep": "last"}).model
    )


def test_the_time_budget_stops_a_run():
    metrics = train(epochs=50, time_budget=1e-6).metrics
    assert (metrics["epochs"], metrics["stopped_by"]) == (1, "time_budget")


def test_a_nan_loss_stops_with_its_likely_cause():
    with pytest.raises(HarjaxError, match="NaN.*learning rate"):
        train(learning_rate=1e30)


def interrupt_at(monkeypatch, epochs):
    """Checkpoints every epoch, and raises Ctrl-C as the epoch after the given count ends."""
    monkeypatch.setattr(checkpoints.Checkpoints, "due", True)
    score_epoch = trainer.Trainer._score_epoch

    def interrupted(trainer, *arguments):
        if len(trainer.progress.history) == epochs:
            raise KeyboardInterrupt
        return score_epoch(trainer, *arguments)

    monkeypatch.setattr(trainer.Trainer, "_score_epoch", interrupted)


NO_DROPOUT = {"dropout": 0, "channel_dropout": 0}
SDAE = {"config": "gu_sdae", "units": 12, "epochs": 2, "batch_size": 32, "refit": True}


@pytest.mark.slow
def test_every_phase_of_an_sdae_resumes(tmp_path, monkeypatch):
    whole = train(**SDAE)
    for epochs in (1, 2, 3, 5, 7, 9):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            interrupt_at(patch, epochs)
            train(out=tmp_path, **SDAE)
    resumed = train(out=tmp_path, **SDAE)
    assert_same_parameters(whole.model, resumed.model)
    assert resumed.metrics["validation"] == whole.metrics["validation"]
    phases = [row["phase"] for row in read_table(tmp_path / "history.csv")]
    assert phases[:8:2] == ["pretrain layer 1", "pretrain layer 2", "head", "train"]


def test_pretraining_uses_unlabelled_windows_of_training_subjects_only():
    def model(subject, factor):
        windows = toy_windows()
        rows = np.flatnonzero(windows.subjects == subject)[:9]
        windows.y[rows] = -1
        windows.x[rows] *= factor
        return train(windows, **SDAE | {"refit": False}).model

    assert_same_parameters(model("6", 1), model("6", 2))
    with pytest.raises(AssertionError):
        assert_same_parameters(model("1", 1), model("1", 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields", [NO_DROPOUT, SDAE | {"noise": 0, "refit": False}], ids=["batch_norm", "sdae"]
)
def test_two_devices_train_as_one(fields):
    fields = fields | {"optimizer": "sgd"}
    assert_same_parameters(train(**fields).model, train(devices=2, **fields).model, 2e-5)


def test_a_run_resumes_on_another_device_count(tmp_path, monkeypatch):
    fields = NO_DROPOUT | {"optimizer": "sgd"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_at(patch, 1)
        train(out=tmp_path, devices=2, **fields)
    assert_same_parameters(train(**fields).model, train(out=tmp_path, **fields).model, 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_parameters(how, tmp_path, toy_npz, cli):
    command = ["train", f"--dataset={toy_npz}", *SMALL_FLAGS, "--epochs=40", f"--out={tmp_path}"]
    # With a checkpoint at every epoch, the signal most likely lands in the middle of one.
    prelude = "from harjax.training import checkpoints as c; c.Checkpoints.due = True"
    # A test run in the background inherits an ignored Ctrl-C.
    prelude += "; import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start(*command, prelude=prelude)
    while not any(path.name.isdigit() for path in tmp_path.glob("checkpoints/*")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    time.sleep(0.1)
    while process.poll() is None:  # Python drops a Ctrl-C that lands in a finaliser.
        process.send_signal(how)
        time.sleep(0.5)
    process.communicate()
    assert "Resuming after epoch" in cli(*command)[2]
    assert_same_parameters(harjax.load_model(tmp_path), train(epochs=40).model)


def test_another_config_or_other_data_is_refused_and_nothing_changes(toy_run, toy_npz, tmp_path):
    before = contents(toy_run.folder)
    with pytest.raises(HarjaxError, match="different config.*epochs was 25, now 3"):
        train(toy_npz, out=toy_run.folder)
    with pytest.raises(HarjaxError, match="different data"):
        train(save_npz(tmp_path / "toy.npz", toy_windows(each=8)), out=toy_run.folder, epochs=25)
    assert train(toy_npz, out=toy_run.folder, epochs=25).metrics == toy_run.metrics
    assert contents(toy_run.folder) == before


def test_a_folder_in_use_or_with_foreign_results_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(HarjaxError, match="Another process"):
        train(out=tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(HarjaxError, match="report.html"):
        train(out=tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


class Tiny(nn.Module):
    classes: int = 3

    @nn.compact
    def __call__(self, x, train=False):
        x = nn.BatchNorm(not train)(nn.Conv(8, (5,))(x))
        x = nn.Dropout(0.1)(nn.max_pool(nn.relu(x), (2,), (2,)).mean(1), deterministic=not train)
        return nn.Dense(self.classes)(x)


@pytest.mark.slow
def test_a_users_own_module_trains_loads_and_exports(tmp_path):
    from harjax.exporting.onnx_file import export_onnx

    run = harjax.train(
        dataset=toy_windows(), module=Tiny(), out=tmp_path, learning_rate=0.05, verbose=False
    )
    assert run.metrics["test"]["accuracy"] == 1
    with pytest.raises(HarjaxError, match="module=Tiny"):
        harjax.load_model(tmp_path)
    assert export_onnx(harjax.load_model(tmp_path, Tiny()), tmp_path / "m.onnx")[0] < 1e-5
    with pytest.raises(HarjaxError, match="3 classes"):
        harjax.train(dataset=toy_windows(), module=Tiny(5), verbose=False)


def test_an_ensemble_averages_its_members_and_loads_like_any_model(tmp_path, cli):
    train(members=2, out=tmp_path / "both")
    x, members = toy_windows().x[:5], [tmp_path / f"both/members/{seed}" for seed in (0, 1)]
    expected = np.mean([harjax.load_model(path).predict_proba(x) for path in members], axis=0)
    assert cli("ensemble", *members, f"--out={tmp_path / 'joined'}")[0] == 0
    (tmp_path / "both/metrics.json").unlink()  # As if killed after its members had finished.
    train(members=2, out=tmp_path / "both")
    for folder in ("both", "joined"):
        np.testing.assert_allclose(
            harjax.load_model(tmp_path / folder).predict_proba(x), expected, atol=1e-6
        )


def test_fine_tuning_keeps_the_body_and_learns_new_classes(toy_run):
    windows = toy_windows(labels=("rest", "walk", "sprint")).with_labels(("walk", "sprint"))
    frozen = harjax.train(
        dataset=windows, init_from=toy_run.folder, learning_rate=1e-12, epochs=1, verbose=False
    )
    old, new = (run.model.members[0].variables["params"] for run in (toy_run, frozen))
    np.testing.assert_allclose(new["Conv_0"]["kernel"], old["Conv_0"]["kernel"], atol=1e-7)
    np.testing.assert_allclose(new["head"]["kernel"][:, 0], old["head"]["kernel"][:, 1], atol=1e-7)
    tuned = harjax.train(dataset=windows, init_from=toy_run.folder, verbose=False)
    assert (tuned.model.labels, tuned.metrics["test"]["accuracy"]) == (("walk", "sprint"), 1)


def test_training_on_one_set_and_testing_on_another(tmp_path):
    windows = toy_windows(length=128, labels=("Still", "WALK", "cycle"))
    turned = windows.x[:, ::2][..., [2, 1, 0, 5, 4, 3]] * [1, 1, -1, 1, 1, -1]
    other = save_npz(tmp_path / "other.npz", windows, x=turned, rate_hz=25)
    metrics = train(epochs=20, test_dataset=str(other), test_axes="-z,y,x").metrics
    assert metrics["labels"] == ["still", "walk"]
    assert metrics["test"]["accuracy"] == 1
    notes = " ".join(metrics["notes"])
    assert "25 to 50 Hz" in notes and "WALK is taken as walk" in notes and "lacks: cycle" in notes


@pytest.mark.parametrize(
    "config, fields, sensor",
    [
        ("frdcnn", {}, "gyro"),
        ("ronao_svm", {}, "features"),
        ("gu_sdae", {"sensors": "acc,baro"}, "baro"),
    ],
)
def test_a_missing_sensor_is_named(config, fields, sensor):
    with pytest.raises(HarjaxError, match=f"'{sensor}' is missing"):
        train(toy_windows(sensors=["acc"]), config, **fields)

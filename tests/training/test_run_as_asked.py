"""Where two features meet, a run does what was asked, or says that it does not."""

import dataclasses
import enum
import json
import sys
import warnings

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from tiny import Tiny, Watcher, assert_same, cross_entropy, differ, train, variables
from toys import SMALL, SMALL_FLAGS, toy_windows

import harjax
from harjax import HarjaxError, HarjaxWarning, signal
from harjax.configs import NetworkConfig
from harjax.training import hooks
from harjax.training.arguments import resolve_arguments, resolve_config


@dataclasses.dataclass(frozen=True, kw_only=True)
class Clashing(NetworkConfig):
    """Its fields have the names of reading flags, of hooks, and of `channels=`."""

    rate: float = 0.1
    layout: str = "wide"
    channels: int = 8
    augment: bool = False
    loss: str = "plain"


def resolved(config, dataset="watch", **keywords):
    return resolve_config(config, resolve_arguments(config, dataset, keywords)[2])


def test_a_field_and_a_reading_flag_never_swallow_each_other():
    config = resolved("gu_sdae", units=12)
    assert (config.units, config.reading) == (12, ())
    config = resolved("gu_sdae", units="acc=g")
    assert (config.units, config.reading) == (1000, ("units=acc=g",))
    config = resolved("gu_sdae", units=12, reading={"units": "acc=g"})
    assert (config.units, config.reading) == (12, ("units=acc=g",))
    assert resolved("compact", units="acc=g").reading == ("units=acc=g",)
    with pytest.raises(HarjaxError, match="field units must be 1 or more"):
        resolved("gu_sdae", units=0)


def test_a_users_fields_may_have_the_names_of_flags_and_hooks():
    fields = {"rate": 0.5, "layout": "deep", "channels": 4, "augment": True, "loss": "focal"}
    arrays = (toy_windows().x, toy_windows().y)
    config = resolved(Clashing(), arrays, **fields, reading={"rate": 25})
    assert {name: getattr(config, name) for name in fields} == fields
    assert config.reading == ("rate=25",)
    assert resolved(Clashing(), arrays, channels=["acc", "gyro"]).channels == 8


@pytest.mark.slow
def test_units_reaches_the_network_from_the_command_and_a_sweep(tmp_path, toy_npz, cli):
    flags = ["--config=gu_sdae", "--config.units=12", "--epochs=1", "--relabel=run=jog"]
    assert cli("train", f"--dataset={toy_npz}", *flags, f"--out={tmp_path}/run")[0] == 0
    fields = {"units": 12, "epochs": 1, "relabel": "run=jog", "verbose": False}
    harjax.sweep("gu_sdae", toy_npz, out=tmp_path / "sweep", **fields)
    for folder in (tmp_path / "run", *tmp_path.glob("sweep/trials/*")):
        model = harjax.load_model(folder)
        assert model.members[0].variables["params"]["encoder_0"]["bias"].shape == (12,)
        assert "jog" in model.labels


@pytest.mark.parametrize(
    "fields, trained, only_validated",
    [
        # Four subjects train and one validates, each with 10 windows of each of three classes.
        ({"label_fraction": 0.2, "refit": True}, 3 * (8 + 2), 3 * 8),
        ({"train_fraction": 0.5, "refit": True, "refit_epochs": 1}, 3 * (20 + 5), 3 * 5),
        ({"label_fraction": 0.2}, 3 * 8, 3 * 10),
    ],
)
def test_a_fraction_holds_in_the_refit_and_is_counted(fields, trained, only_validated):
    windows = toy_windows(each=10)
    watcher = Watcher(windows)
    run = train(dataset=windows, loss=watcher, epochs=1, **fields)
    assert len(watcher.labelled) == run.metrics["trained_labels"] == trained
    assert run.metrics["validation_only_labels"] == only_validated
    assert len(run.model.seen.trained) == trained
    assert f"{trained} labels were trained on" in " ".join(run.metrics["notes"])


@pytest.mark.parametrize("final, trained", [(False, 3 * (8 + 2)), (True, 3 * 12)])
def test_a_fraction_holds_for_a_baseline_and_a_final_model(final, trained):
    fields = {"label_fraction": 0.2, "final": final, "verbose": False}
    run = harjax.train("ignatov_knn", toy_windows(each=10), **fields)
    assert len(variables(run)["y"]) == run.metrics["trained_labels"] == trained


WEIGHT = 1.0


def weighted_loss(logits, labels):
    return WEIGHT * cross_entropy(logits, labels)


@pytest.mark.slow
def test_a_second_run_sees_a_changed_global(monkeypatch, tmp_path):
    fields = {"loss": weighted_loss, "optimizer": "sgd", "learning_rate": 0.1}
    first = train(out=tmp_path, **fields)
    monkeypatch.setattr(sys.modules[__name__], "WEIGHT", 0.0)
    second = train(**fields)
    assert variables(first)["params"]["head"]["bias"].any()
    assert not variables(second)["params"]["head"]["bias"].any()
    with pytest.raises(HarjaxError, match="different config.*code of loss="):
        train(out=tmp_path, **fields)


@pytest.mark.slow
def test_a_second_run_sees_changed_weights_in_a_closure():
    closed = {"shift": np.zeros(3, np.float32)}

    class Shifted(nn.Module):
        @nn.compact
        def __call__(self, x):
            return nn.Dense(3)(x.std(1)) + closed["shift"]

    first = train(module=Shifted())
    closed["shift"] = np.array([0, 0, 100], np.float32)
    second = train(module=Shifted())
    assert differ(variables(first), variables(second))
    assert set(second.model.predict(toy_windows().x)) == {"run"}


def test_a_worker_that_misses_a_changed_global_refuses(monkeypatch):
    sent = hooks.Hooks(loss=weighted_loss)
    monkeypatch.setattr(hooks.os, "getpid", lambda: -1)
    sent.check_in_worker()
    monkeypatch.setattr(sys.modules[__name__], "WEIGHT", 2.0)
    with pytest.raises(HarjaxError, match="workers=1"):
        sent.check_in_worker()


class Activation(enum.Enum):
    RELU, TANH = "relu", "tanh"

    def __call__(self, x):
        return getattr(nn, self.value)(x)


@pytest.mark.slow
def test_a_module_that_reads_a_changed_value_warns_on_loading(tmp_path, monkeypatch):
    class Weighted(nn.Module):
        @nn.compact
        def __call__(self, x):
            return WEIGHT * nn.Dense(3)(x.std(1))

    train(module=Weighted(), out=tmp_path)
    monkeypatch.setattr(sys.modules[__name__], "WEIGHT", 2.0)
    with pytest.warns(HarjaxWarning, match="predicts otherwise"):
        harjax.load_model(tmp_path, Weighted())


class Named(nn.Module):
    act: str
    rate: float = 0.0

    @nn.compact
    def __call__(self, x, train=False):
        x = nn.Dropout(self.rate, deterministic=not train)(x.std(1))
        return nn.Dense(3)(getattr(nn, self.act)(nn.Dense(8)(x)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "saved, other, words",
    [
        (Named("relu"), Named("tanh"), "act was relu, (and is )?now tanh"),
        (Tiny(nn.relu), Tiny(nn.tanh), "activation was relu, (and is )?now tanh"),
        (Tiny(lambda x: nn.relu(x)), Tiny(lambda x: nn.tanh(x)), "activation was"),
        (Tiny(Activation.RELU), Tiny(Activation.TANH), "activation was RELU"),
        (Tiny(), Tiny(width=4), "width was 8, (and is )?now 4"),
    ],
)
def test_another_module_is_refused_by_the_field_that_differs(saved, other, words, tmp_path):
    train(module=saved, out=tmp_path)
    with pytest.raises(HarjaxError, match=words):
        harjax.load_model(tmp_path, module=other)
    with pytest.raises(HarjaxError, match=words):
        train(module=other, out=tmp_path)


@pytest.mark.slow
def test_a_module_opens_if_it_predicts_alike_or_the_folder_has_no_record(tmp_path):
    x, run = toy_windows().x[:2], train(module=Named("relu", 0.5), out=tmp_path)
    with pytest.warns(HarjaxWarning, match="rate was 0.5"):
        model = harjax.load_model(tmp_path, module=Named("relu"))
    np.testing.assert_allclose(model.predict_proba(x), run.model.predict_proba(x), atol=1e-6)
    for name, strip in [
        ("model.json", lambda stored: stored["members"][0].pop("module_fields")),
        ("config.json", lambda stored: stored["identity"].pop("code")),
    ]:
        stored = json.loads((tmp_path / name).read_text())
        strip(stored)
        (tmp_path / name).write_text(json.dumps(stored))
    assert train(module=Named("relu", 0.5), out=tmp_path).metrics["test"] == run.metrics["test"]


@pytest.mark.slow
def test_a_callback_that_stops_by_accident_warns():
    with pytest.warns(HarjaxWarning, match="callback returned 12.*after epoch 1"):
        run = train(callback=lambda row: 12)
    assert run.metrics["epochs"] == 1 and "training" in run.metrics["note_kinds"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", HarjaxWarning)
        assert train(callback=lambda row: np.float32(1) > 0).metrics["stopped_by"] == "callback"


@pytest.mark.parametrize("collection", ["intermediates", "losses"])
def test_a_module_that_sows_is_compiled_once(collection):
    traces = []

    class Sowing(nn.Module):
        @nn.compact
        def __call__(self, x, train=False):
            traces.append((train, len(x)))
            steps = self.variable("counters", "steps", jnp.zeros, ())
            if train:
                steps.value += 1
            self.sow(collection, "input", x)
            return nn.Dense(3)(x.std(1))

    run = train(module=Sowing())
    assert traces.count((True, 32)) == 1
    assert set(variables(run)) == {"params", "counters"}
    assert variables(run)["counters"]["steps"] == 6


def test_a_given_field_with_no_effect_is_named():
    with pytest.warns(HarjaxWarning) as caught:
        run = train("compact", momentum=0.5, hidden=3, along_gravity=False, epochs=1, refit=False)
    assert sorted(str(warning.message) for warning in caught) == [
        "hidden has no effect, because the module is your own.",
        "momentum has no effect, because the optimizer is adamw.",
    ]
    assert run.metrics["note_kinds"].count("warning") == 2


def test_fields_that_a_hook_replaces_are_unused():
    config = harjax.get_config("compact", along_gravity=False)
    own = hooks.Hooks(
        pipeline=[signal.Standardize()], optimizer=lambda steps, momentum: optax.sgd(1)
    )
    unused = own.unused_fields(config)
    assert "along_gravity" in unused and "schedule" in unused and "momentum" not in unused


def test_warnings_are_raised_even_when_not_verbose():
    with pytest.warns(HarjaxWarning, match="Too few subjects"):
        harjax.train("ignatov_knn", toy_windows(subjects=2), verbose=False)


@pytest.mark.slow
def test_the_scores_that_are_printed_name_the_metric(tmp_path, toy_npz, cli):
    flags = [f"--dataset={toy_npz}", *SMALL_FLAGS, "--config.metric=macro_f1", f"--out={tmp_path}"]
    status, printed, said = cli("train", *flags)
    assert status == 0 and "macro F1" in printed and "validation macro F1" in said
    run = harjax.train("compact", toy_npz, metric="macro_f1", verbose=False, **SMALL)
    assert_same(variables(run), jax.device_get(harjax.load_model(tmp_path).members[0].variables))

"""Users' own modules, optimizers, losses, steps, callbacks and config files."""

import dataclasses
import json
import os
import subprocess
import sys

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from toys import SMALL, SMALL_FLAGS, assert_same_parameters, read_table, start, toy_windows

import harjax
from harjax import HarjaxError, signal
from harjax.training import checkpoints


class Small(nn.Module):
    rate: float = 0.0

    @nn.compact
    def __call__(self, x, train=False):
        x = nn.relu(nn.Dense(8)(x.reshape(len(x), -1)[:, :48] ** 2))
        return nn.Dense(3)(nn.Dropout(self.rate, deterministic=not train)(x)), {"embedding": x}


def train(config=None, **more):
    own = {"module": Small(), "epochs": 3, "keep": "last", "batch_size": 32, "verbose": False}
    return harjax.train(config, toy_windows(), **own | more)


@pytest.mark.slow
def test_an_optax_optimizer_and_loss_equal_the_named_ones():
    loss = optax.softmax_cross_entropy_with_integer_labels
    fields = {"refit": True, "refit_epochs": 1}
    named = train(optimizer="adam", learning_rate=0.02, **fields)
    assert_same_parameters(
        train(optimizer=optax.adam(0.02), loss=loss, **fields).model, named.model, 1e-5
    )
    asked = []

    def make(steps, learning_rate):
        asked.append(steps)
        return optax.adam(learning_rate)

    assert_same_parameters(
        train(optimizer=make, learning_rate=0.02, **fields).model, named.model, 1e-5
    )
    assert asked == [9, 4]


def test_a_loss_may_ask_for_the_embedding_and_the_parameters():
    def loss(logits, labels, embedding, params):
        return jnp.square(params["Dense_1"]["kernel"]).sum() + 0 * embedding.sum(1)

    params = train(loss=loss, optimizer=optax.sgd(0.5)).model.members[0].variables["params"]
    assert not params["Dense_1"]["kernel"].any() and params["Dense_0"]["kernel"].any()


@pytest.mark.parametrize(
    "hooks, words",
    [
        ({"loss": lambda logits, y: logits.mean()}, "one loss for each example"),
        ({"optimizer": optax.sgd(1), "learning_rate": 1}, "no effect on your own optimizer"),
        ({"optimizer": 3}, "optax transformation"),
        ({"pipeline": [np.sqrt]}, "list of steps"),
        ({"module": Small}, "instance"),
        ({"tensorboard": True}, "out="),
    ],
)
def test_a_wrong_hook_is_explained(hooks, words):
    with pytest.raises(HarjaxError, match=words):
        train(**hooks)


@pytest.mark.slow
def test_hooks_resume_on_two_devices_and_other_hooks_are_refused(tmp_path, monkeypatch):
    def hooks(rate=0.1):
        noisy = optax.chain(optax.add_noise(1e-4, 0.5, key=0), optax.sgd(rate, momentum=0.9))
        return {"optimizer": noisy, "pipeline": [signal.NormaliseWindow()], "devices": 2}

    def interrupt(row):
        if row["epoch"] == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints.Checkpoints, "due", property(lambda self: self._writes))
    with pytest.raises(KeyboardInterrupt):
        train(out=tmp_path, callback=interrupt, **hooks())
    with pytest.raises(HarjaxError, match="different config.*optimizer"):
        train(out=tmp_path, **hooks(0.2))
    rows = []
    resumed = train(out=tmp_path, callback=rows.append, **hooks())
    assert [row["epoch"] for row in rows] == [2, 3]
    assert_same_parameters(resumed.model, train(**hooks()).model, 1e-6)
    assert harjax.load_model(tmp_path, Small()).members[0].pipeline.steps == (
        signal.NormaliseWindow(),
    )


def test_a_callback_stops_the_run_with_its_model_so_far():
    stopped = train(epochs=9, refit=True, callback=lambda row: row["epoch"] == 3)
    assert [stopped.metrics[key] for key in ("epochs", "stopped_by", "refit")] == [
        3,
        "callback",
        False,
    ]
    assert_same_parameters(stopped.model, train().model)


@pytest.mark.slow
def test_tensorboard_logs_hold_the_history(tmp_path):
    from tensorboardX.proto.event_pb2 import Event

    train(out=tmp_path, tensorboard=True)
    (path,) = (tmp_path / "tensorboard").glob("events.out.tfevents.*")
    content, losses = path.read_bytes(), {}
    while content:  # A length, its checksum, the record, and its checksum.
        size = int.from_bytes(content[:8], "little")
        event, content = Event.FromString(content[12 : 12 + size]), content[16 + size :]
        for value in event.summary.value:
            if value.tag == "train/train_loss":
                losses[event.step] = value.simple_value
    history = read_table(tmp_path / "history.csv")
    assert losses == pytest.approx({int(row["epoch"]): float(row["train_loss"]) for row in history})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compact", "ignatov", "gu_sdae"])
def test_a_module_borrows_any_config(name):
    run = train(name, epochs=1, refit=False)
    assert set(run.model.members[0].variables["params"]) == {"Dense_0", "Dense_1"}
    assert run.metrics["paper_accuracy"] is None


@dataclasses.dataclass(frozen=True, kw_only=True)
class StockDropoutConfig(harjax.configs.NetworkConfig):
    def network(self, classes):
        return Small(self.dropout)


@pytest.mark.slow
def test_dropout_reaches_a_module_and_a_config_with_stock_layers():
    expected = train(module=Small(0.5)).model
    assert_same_parameters(train(dropout=0.5).model, expected)
    assert_same_parameters(train(StockDropoutConfig(dropout=0.5), module=None).model, expected)
    with pytest.raises(AssertionError):
        assert_same_parameters(train().model, expected)


@pytest.mark.slow
def test_a_users_class_hides_no_built_in_of_its_name(toy_run, tmp_path):
    x = toy_windows().x[:3]
    before = toy_run.model.predict_proba(x)

    @dataclasses.dataclass(frozen=True)
    class Standardize(signal.Step):
        def apply(self, signals, fitted):
            return signals.replace(x=signals.x / 7)

    class CompactConfig(harjax.configs.NetworkConfig):
        pass

    np.testing.assert_array_equal(harjax.load_model(toy_run.folder).predict_proba(x), before)
    own = train(pipeline=[Standardize(), signal.Standardize()], out=tmp_path).model
    loaded = harjax.load_model(tmp_path, Small())
    assert loaded.members[0].pipeline == own.members[0].pipeline


OWN_FILE = """
import dataclasses, pathlib
import flax.linen as nn
import harjax

pathlib.Path(__file__).with_suffix(".ran").touch()

class Net(nn.Module):
    classes: int
    width: int

    @nn.compact
    def __call__(self, x):
        return nn.Dense(self.classes)(nn.Dense(self.width)(x).std(1))

@dataclasses.dataclass(frozen=True, kw_only=True)
class FileConfig(harjax.configs.NetworkConfig):
    width: int = 4

    def network(self, classes):
        return Net(classes, self.width)

def get_config():
    return FileConfig(name="mine", epochs=1)

def get_study():
    return harjax.Study("widths", "Widths", get_config(), {"width": (2, 3)})
"""


@pytest.mark.slow
def test_a_config_file_gets_the_commands_and_runs_only_when_named(
    tmp_path, toy_npz, cli, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(OWN_FILE)
    data = f"--dataset={toy_npz}"
    assert cli("train", "--config=mine.py", data, "--config.width=5", "--out=run")[0] == 0
    assert json.loads((tmp_path / "run/config.json").read_text())["width"] == 5
    assert cli("sweep", "--study=mine.py", data, "--out=sweep")[0] == 0
    assert [row["width"] for row in read_table(tmp_path / "sweep/results.csv")] == ["2", "3"]
    (tmp_path / "mine.ran").unlink()
    code = """
import os, contextlib
from harjax.cli.main import main
for more in ([], ["--config=mine.py"]):
    with contextlib.suppress(SystemExit):
        main(["export", "run", "--out=mine.onnx", *more])
    print("FOUND", os.path.exists("mine.ran"), os.path.exists("mine.onnx"))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    found = [line for line in done.stdout.splitlines() if line.startswith("FOUND")]
    assert found == ["FOUND False False", "FOUND True True"] and "--config=FILE.py" in done.stderr


@pytest.mark.slow
def test_the_library_leaves_its_host_alone(tmp_path):
    code = f"""
import logging, jax, harjax
import tensorflow_datasets as tfds
from harjax.training import checkpoints
checkpoints.Checkpoints.due = True
def state():
    switches = tfds.core.utils.gcs_utils._is_gcs_disabled, tfds.core.utils.tqdm_utils._active
    return list(logging.root.handlers), jax.config.jax_compilation_cache_dir, switches
before = state()
harjax.train("compact", "watch", out="run", verbose=False, step=2048, **{SMALL | {"epochs": 1}})
harjax.load_model("run")
assert state() == before, (before, state())"""
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment["HARJAX_CACHE_DIR"] = str(tmp_path / "cache")
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)


def spoiled(after):
    """Learns, and then wipes the weights, as a run that has diverged does."""

    def update(updates, count, params):
        wiped = jax.tree.map(lambda u, p: jnp.where(count >= after, -p, u), updates, params)
        return wiped, count + 1

    return optax.chain(
        optax.adam(0.05), optax.GradientTransformation(lambda _: jnp.array(0), update)
    )


@pytest.mark.slow
def test_a_fall_to_chance_is_noticed_and_the_best_model_kept():
    with pytest.warns(harjax.HarjaxWarning, match="diverged"):
        run = train(optimizer=spoiled(after=30), epochs=40, keep="best", patience=0)
    assert (run.metrics["stopped_by"], run.metrics["epochs"]) == ("divergence", 14)
    assert run.metrics["test"]["accuracy"] > 0.6
    assert "diverged" in run.metrics["notes"][-1]
    assert "learned nothing" in train(optimizer=spoiled(after=0), epochs=4).metrics["notes"][-1]


@pytest.mark.slow
@pytest.mark.parametrize("watched", ["training", "both"])
def test_patience_can_watch_the_training_accuracy(watched):
    rows = []
    fields = {"keep": "best", "patience": 3, "patience_on": watched, "learning_rate": 0.02}
    metrics = train(epochs=200, callback=rows.append, **fields).metrics
    fittest = 1 + np.argmax([row["train_accuracy"] for row in rows])
    last_gain = fittest if watched == "training" else min(fittest, metrics["best_epoch"])
    assert metrics["epochs"] == last_gain + 3 and metrics["best_epoch"] != fittest


@pytest.mark.slow
def test_a_full_disk_under_a_checkpoint_gives_one_line_and_the_run_resumes(tmp_path, toy_npz, cli):
    words = [
        "train",
        f"--dataset={toy_npz}",
        *SMALL_FLAGS,
        "--config.hidden=4000",
        f"--out={tmp_path}",
    ]
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))"
    prelude += "; from harjax.training import checkpoints as c; c.Checkpoints.due = True"
    said = start(*words, prelude=prelude).communicate()[1].splitlines()
    assert "File too large" in said[-1] and said[-2].startswith("train "), said
    assert cli(*words)[0] == 0

"""Runs drawn at random from the product of the options, and what must hold for all of them.

`--draws=300` runs more of them. A draw's number is its seed, so a failure can be repeated with
`--draws=300 -k "draw[N]"`.
"""

import contextlib
import dataclasses
import json
import random

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from tiny import Tiny, assert_same, cross_entropy
from toys import SMALL, save_npz, toy_windows

import harjax
from harjax import signal
from harjax.training import checkpoints

EACH, SUBJECTS = 6, 6
WINDOWS = toy_windows(SUBJECTS, EACH)
NETWORKS = {
    "compact": {**SMALL, "maps": (4,), "filters": (3,), "strides": (4,), "rotation": 10},
    "ronao_l1": {"maps": (3,), "hidden": 4},
    "ignatov": {"maps": 3, "hidden": 4},
    "gu_sdae": {"units": 4, "layers": 1, "pretrain_epochs": 1, "head_epochs": 1},
    "own": {},
}
BASELINES = {"gu_lda": {}, "ignatov_knn": {}, "ignatov_features_rf": {"trees": 3}}
PROTOCOLS = [
    {},
    {"protocol": "loso", "fold": 2},
    {"protocol": "subject_kfold", "folds": 2, "fold": 1},
    {"protocol": "validation_kfold", "folds": 2},
    {"test_subjects": ("2",), "validation_subjects": ("4",)},
]


def loss_with_extras(logits, labels, x, subjects):
    fit = cross_entropy(logits, labels.clip(0)) * (labels >= 0)
    return {"fit": fit, "other": 1e-3 * jnp.square(logits[:, 0] - subjects - x[:, 0, 0])}


def add_noise(key, x):
    return x + 0.01 * jax.random.normal(key, x.shape)


HOOKS = {
    "loss": loss_with_extras,
    "augment": add_noise,
    "optimizer": optax.sgd(0.01, momentum=0.5),
    "pipeline": [signal.Standardize()],
}


@dataclasses.dataclass
class Draw:
    config: str | None
    fields: dict
    hooks: dict
    flags: dict
    devices: int = 1
    init_from: str = ""
    interrupted_after: int = 0
    resident: bool = False  # The path that GPUs take, with whole epochs on the device.

    def train(self, data, **more):
        given = {**self.fields, **self.hooks, **self.flags, **more}
        return harjax.train(self.config, data, devices=self.devices, verbose=False, **given)


def draw(seed):
    rng = random.Random(seed)

    def sometimes(chance, **options):
        chosen = {name: rng.choice(values) for name, values in options.items()}
        return {name: value for name, value in chosen.items() if rng.random() < chance}

    name = rng.choice([*NETWORKS, "own", "own", *BASELINES])
    fields = {**(NETWORKS | BASELINES)[name], **rng.choice(PROTOCOLS), "refit": rng.random() < 0.5}
    fields |= sometimes(0.4, train_fraction=[0.5, 0.7], label_fraction=[0.3, 0.5], seed=[1, 7])
    fields |= sometimes(0.2, members=[2], metric=["macro_f1", "balanced_accuracy"])
    if fields.get("protocol") not in ("loso", "validation_kfold"):
        fields |= sometimes(0.2, final=[True])
    flags = sometimes(0.3, relabel=["run=walk", "run=", "run=jog"])
    if name in BASELINES:
        return Draw(name, fields, {}, flags)

    fields |= {"epochs": 2, "batch_size": 32, "keep": rng.choice(["best", "last"])}
    fields |= sometimes(0.3, ema=[0.5], refit_epochs=[0, 1], class_weighting=[1.0])
    hooks = sometimes(0.25, **{hook: [value] for hook, value in HOOKS.items()})
    init_from = rng.choice(["", "", "", "folder", "model", "variables"])
    if init_from or name == "gu_sdae":
        hooks.pop("pipeline", None)
    if "optimizer" in hooks:
        fields.pop("learning_rate", None)
    if "loss" in hooks:
        fields |= sometimes(0.6, supervision=["semi", "none"])
    if name == "own":
        hooks["module"] = Tiny(classes=2 if flags.get("relabel", "run=jog") != "run=jog" else 3)
    fields |= sometimes(0.2, freeze=[("head",)])
    config = None if name == "own" else name
    devices, interrupted_after = rng.choice([1, 1, 2]), rng.choice([0, 1, 3])
    resident = rng.random() < 0.25
    return Draw(config, fields, hooks, flags, devices, init_from, interrupted_after, resident)


def with_base(drawn, folder):
    """Trains a model on other people, for the draw to start from."""
    others = toy_windows(3, 3)
    others = dataclasses.replace(
        others, x=others.x * 1.1, subjects=np.char.add("x", others.subjects)
    )
    fields = {**NETWORKS[drawn.config or "own"], "epochs": 1, "refit": False, **drawn.flags}
    module = drawn.hooks.get("module")
    base = harjax.train(drawn.config, others, module=module, out=folder, verbose=False, **fields)
    sources = {"folder": folder, "model": base.model, "variables": base.model.members[0].variables}
    where = "flags" if drawn.init_from == "folder" else "hooks"
    getattr(drawn, where)["init_from"] = sources[drawn.init_from]


def weights(model):
    return [(member.variables, member.fitted) for member in model.members]


def expected_labels(drawn, run):
    """The labels that train, by arithmetic on the fields and on the subjects that are reported."""
    fields, subjects = drawn.fields, run.metrics["subjects"]
    per_subject = {"run=walk": [1, 2], "run=": [1, 1]}.get(drawn.flags.get("relabel"), [1, 1, 1])
    # A small sample may miss a subject, so those who train are counted as all the others.
    tested = 1 if fields.get("protocol") == "validation_kfold" else len(subjects["test"])
    validated = len(subjects["validation"])
    groups = [SUBJECTS - tested - validated, validated if run.metrics["refit"] else 0]
    total = 0
    for count in (EACH * share * group for group in groups if group for share in per_subject):
        kept = max(round(count * fields.get("train_fraction", 1)), 1)
        total += max(round(kept * fields.get("label_fraction", 1)), 1)
    return 0 if fields.get("supervision") == "none" else total


def spoiled(drawn, run):
    """The data, with other signals and labels in the windows that the run says it did not use."""
    config = run.model.members[0].config
    own = WINDOWS.with_channels(run.model.channels)
    seen = run.model.seen.seen_in(own, "other")
    selects = drawn.fields.get("keep") == "best"
    unused = ~seen.trained & ~(seen.validated & selects)
    if selects and drawn.fields.get("final"):  # Scoring runs chose its epochs, on any window.
        unused[:] = False
    x, y = WINDOWS.x.copy(), WINDOWS.y.copy()
    x[unused] = np.random.default_rng(0).normal(3, 5, x[unused].shape)
    for subject in set(WINDOWS.subjects) - set(WINDOWS.subjects[~unused]):
        y[WINDOWS.subjects == subject] = np.roll(y[WINDOWS.subjects == subject], 1)
    assert config.seed == drawn.fields.get("seed", 0)
    return dataclasses.replace(WINDOWS, x=x, y=y)


def interrupting(after):
    rows = []

    def callback(row):
        rows.append(row)
        if len(rows) == after + 1:
            raise KeyboardInterrupt

    return callback


def by_command(drawn, data, out, cli):
    words = [f"--config={drawn.config}", f"--dataset={data}", f"--devices={drawn.devices}"]
    words += [f"--config.{name}={value}".replace("'", "") for name, value in drawn.fields.items()]
    words += [f"--{name}={value}" for name, value in drawn.flags.items()]
    status, _, said = cli("train", *words, f"--out={out}")
    assert status == 0, said
    return out


def by_sweep(drawn, data, out):
    given = {**drawn.fields, **drawn.hooks, **drawn.flags}
    given.setdefault("fold", 0)
    harjax.sweep(drawn.config, data, out=out, verbose=False, **given)
    (trial,) = out.glob("trials/*")
    return trial


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        seeds = range(metafunc.config.getoption("draws"))
        marks = [[pytest.mark.slow] if seed >= 2 else [] for seed in seeds]
        metafunc.parametrize("seed", [pytest.param(s, marks=marks[s]) for s in seeds])


def test_draw(seed, tmp_path, monkeypatch, cli):
    drawn, data = draw(seed), save_npz(tmp_path / "data.npz", WINDOWS)
    monkeypatch.setenv("HARJAX_RESIDENT", str(int(drawn.resident)))
    if drawn.init_from:
        with_base(drawn, tmp_path / "base")
    run = drawn.train(data, out=tmp_path / "python")

    stored = json.loads((run.folder / "config.json").read_text())
    assert {name: stored[name] for name in drawn.fields} == json.loads(json.dumps(drawn.fields))
    # A final ensemble with early stopping holds one subject out first, and rounds its share apart.
    refits_itself = drawn.fields.get("final") and run.metrics["refit"]
    rounding = 6 if refits_itself else 0
    assert run.metrics["trained_labels"] == pytest.approx(expected_labels(drawn, run), abs=rounding)
    assert drawn.fields.get("final") or run.metrics["refit"] == drawn.fields["refit"]
    assert len(run.model.members) == drawn.fields.get("members", 1)
    subjects = run.metrics["subjects"]
    assert not set(subjects["test"]) & {*subjects["train"], *subjects["validation"]}
    assert "leakage" not in run.metrics["note_kinds"]

    # Other values in the unused windows, and an interruption, leave the weights as they were.
    other, out = save_npz(tmp_path / "spoiled.npz", spoiled(drawn, run)), None
    if drawn.interrupted_after:
        out = tmp_path / "resumed"
        with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
            patch.setattr(checkpoints.Checkpoints, "due", property(lambda self: self._writes))
            drawn.train(other, out=out, callback=interrupting(drawn.interrupted_after))
    assert_same(weights(drawn.train(other, out=out).model), weights(run.model), 1e-6)

    # The command and a sweep's trial agree with Python. A trial never splits its batches.
    if drawn.config and not drawn.hooks and (seed % 2 or drawn.devices > 1):
        folder = by_command(drawn, data, tmp_path / "command", cli)
    elif drawn.devices == 1 and not drawn.fields.get("final"):
        folder = by_sweep(drawn, data, tmp_path / "sweep")
    else:
        return
    again = harjax.load_model(folder, drawn.hooks.get("module"))
    assert_same(weights(again), weights(run.model), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "machine, resident",
    [
        ({"workers": 2}, "0"),
        ({"trials_per_device": 2}, "0"),
        ({"trials_per_device": 2, "devices": 2}, "1"),
    ],
)
def test_every_hook_gives_a_sweep_what_it_gives_a_lone_run(
    machine, resident, tmp_path, monkeypatch
):
    base = harjax.train(module=Tiny(), dataset=WINDOWS, epochs=1, verbose=False)
    given = {"dataset": WINDOWS, "init_from": base.model, "freeze": ["encoder/bias"], "epochs": 2}
    given |= {"loss": loss_with_extras, "augment": add_noise, "supervision": "semi"}
    given |= {"label_fraction": 0.5, "metric": "macro_f1", "batch_size": 32, "verbose": False}
    alone = {ema: harjax.train(ema=ema, **given).model for ema in (0.3, 0.6, 0.9)}
    monkeypatch.setenv("HARJAX_RESIDENT", resident)
    monkeypatch.setenv("HARJAX_STACKING", "products")
    harjax.sweep(grid={"ema": list(alone)}, out=tmp_path, **machine, **given)
    trials = [harjax.load_model(folder, Tiny()) for folder in tmp_path.glob("trials/*")]
    assert len(trials) == 3
    for model in trials:
        assert_same(weights(model), weights(alone[model.members[0].config.ema]), 1e-5)

"""What a new method needs: losses with extras, augmentation, two views, transfer and averaging."""

import dataclasses
import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from sklearn import metrics as reference
from tiny import Tiny, Watcher, assert_same, cross_entropy, differ, train, variables
from toys import SMALL, narrowed, read_table, toy_windows

import harjax
from harjax import HarjaxError, HarjaxWarning, signal
from harjax.core import Learner
from harjax.core.averaging import moving_average
from harjax.models.architecture import Architecture
from harjax.models.layers import BatchNormRelu
from harjax.training.early_stopping import ValidationScores, patience_left
from harjax.training.task import make_task


@dataclasses.dataclass(frozen=True)
class OnHost(signal.Step):
    host_only = True

    def apply(self, signals, fitted):
        return signals.replace(x=np.asarray(signals.x) / 2)


PIPELINES = {"device": [signal.Standardize()], "host": [OnHost()]}


@pytest.mark.slow
@pytest.mark.parametrize("where", PIPELINES)
def test_a_loss_gets_each_windows_own_subject_and_samples(where):
    windows = toy_windows()
    watcher = Watcher(windows)
    train(loss=watcher, pipeline=PIPELINES[where], refit=True, validation_subjects=["2"])
    numbers = {"1": 0, "3": 1, "4": 2, "5": 3, "2": 4}  # Those who validate come last.
    learned = np.flatnonzero(windows.subjects != "6")
    assert watcher.subjects == {i: numbers[windows.subjects[i]] for i in learned}
    assert watcher.labels == {i: windows.y[i] for i in learned}


def test_named_parts_are_summed_and_logged(tmp_path):
    def parts(logits, labels, inputs, x, embedding):
        halved = jnp.abs(inputs - x / 2).max()  # One number for the batch.
        return {"fit": cross_entropy(logits, labels), "size": embedding.mean(1), "zero": halved}

    def total(logits, labels, embedding):
        return cross_entropy(logits, labels) + embedding.mean(1), {"logged": 7.0}

    first = train(loss=parts, pipeline=[OnHost()], out=tmp_path)
    for row in read_table(tmp_path / "history.csv"):
        logged = float(row["loss_fit"]) + float(row["loss_size"])
        assert logged == pytest.approx(float(row["train_loss"])) and float(row["loss_zero"]) == 0
    rows = []
    second = train(loss=total, pipeline=[OnHost()], callback=rows.append)
    assert_same(variables(first), variables(second), 1e-6)
    assert rows[0]["loss_logged"] == pytest.approx(7)


def test_an_argument_that_has_a_value_keeps_it():
    def loss(logits, labels, subjects, x=0.0):
        return cross_entropy(logits, labels) * (subjects + x)

    run = train(loss=functools.partial(loss, subjects=0.0))
    assert not variables(run)["params"]["head"]["bias"].any()


class NeedsMask(nn.Module):
    @nn.compact
    def __call__(self, x, mask):
        return x


@pytest.mark.parametrize(
    "given, words",
    [
        (
            {"loss": lambda logits, y, subject: y},
            "loss=.*'subject'.*x, inputs, subjects.*embedding",
        ),
        ({"loss": lambda logits, y: {"a": logits}}, r"part 'a' of loss= has the shape \(32, 3\)"),
        ({"loss": lambda: 0}, "loss= takes a function of logits"),
        ({"augment": lambda x: x}, r"augment= takes a function \(key, x\)"),
        ({"augment": lambda key, x: x[:, ::2]}, "augment= gives .* must return an array of x's"),
        ({"augment": lambda key, x: np.roll(np.asarray(x), 1)}, "augment= runs on the device"),
        ({"optimizer": lambda steps, lr: optax.sgd(lr)}, "optimizer= has an argument 'lr'"),
        ({"module": NeedsMask()}, "argument 'mask'.*may take train"),
        ({"supervision": "none"}, "needs a loss"),
        ({"freeze": ["encoders"]}, "freeze names 'encoders'.*encoder, head"),
        ({"freeze": ["*"]}, "nothing would learn"),
        ({"init_from": {"other": {"kernel": np.ones(2)}}}, "none of the network's layers"),
        ({"init_from": 3}, "a Model or a dict of Flax variables"),
    ],
)
def test_a_wrong_hook_is_refused_before_any_training(given, words):
    rows = []
    with pytest.raises(HarjaxError, match=words):
        train(callback=rows.append, **given)
    assert not rows


@pytest.mark.slow
@pytest.mark.parametrize("where", PIPELINES)
def test_augment_changes_training_windows_before_preprocessing(where):
    windows, fields = toy_windows(), {"pipeline": [] if where == "device" else [OnHost()]}
    doubled = dataclasses.replace(windows, x=2 * windows.x)
    augmented = train(augment=lambda key, x: 2 * x, **fields)
    assert_same(variables(augmented), variables(train(dataset=doubled, **fields)), 1e-5)


def test_augment_goes_beside_or_in_place_of_the_configs():
    def run(**fields):
        return variables(train(augment=lambda key, x: x, pipeline=[], **fields))

    plain = run()
    assert differ(run(scaling=0.5), plain)
    with pytest.warns(HarjaxWarning, match="scaling has no effect"):
        assert_same(run(scaling=0.5, builtin_augmentation=False), plain)


class TwoViews(nn.Module):
    @nn.compact
    def __call__(self, x, second_view):
        encoder = nn.Dense(4, name="encoder")
        gap = (x - second_view).std((1, 2))
        return encoder(x.std(1)), {"embedding": encoder(second_view.std(1)), "gap": gap}


@pytest.mark.slow
@pytest.mark.parametrize("where, scale", [("device", 1), ("host", 0.5)])
def test_two_views_are_augmented_apart_and_need_no_label(where, scale, tmp_path):
    def loss(logits, *, embedding, gap):
        return jnp.square(logits - embedding).sum(1), {"gap": gap}

    rows, x = [], toy_windows().x
    run = train(
        dataset=(x, None, toy_windows().subjects),
        module=TwoViews(),
        loss=loss,
        augment=lambda key, x: x + jax.random.normal(key, x.shape),
        pipeline=[] if where == "device" else [OnHost()],
        supervision="none",
        callback=rows.append,
        out=tmp_path,
    )
    assert rows[0]["loss_gap"] == pytest.approx(scale * np.sqrt(2), rel=0.02)
    assert run.metrics["test"] is None and run.metrics["trained_labels"] == 0
    assert run.metrics["subjects"]["train"] == ["1", "2", "3", "4"]
    model = harjax.load_model(tmp_path, TwoViews())
    assert model.embed(x[:5]).shape == (5, 4)
    with pytest.raises(HarjaxError, match="does not classify"):
        model.predict(x[:5])


@pytest.mark.slow
@pytest.mark.parametrize("supervision", ["none", "semi"])
def test_unlabelled_windows_train_but_never_a_test_subjects(supervision):
    windows = toy_windows(each=10)
    windows = dataclasses.replace(windows, y=np.where(np.arange(180) % 30 < 15, windows.y, -1))
    watcher = Watcher(windows)
    run = train(dataset=windows, loss=watcher, supervision=supervision, label_fraction=0.5)
    assert sorted(watcher.labels) == list(range(120)) and run.metrics["train_windows"] == 120
    expected = 30 if supervision == "semi" else 0
    assert len(watcher.labelled) == run.metrics["trained_labels"] == expected
    assert len(run.model.seen.trained) == 120 and run.metrics["test"]["windows"] == 15


def test_unlabelled_stretches_of_held_out_recordings_do_not_train():
    windows = toy_windows(subjects=1, each=20)
    y = np.where(np.arange(60) % 6 < 3, windows.y, -1)
    windows = dataclasses.replace(windows, y=y, recordings=(np.arange(60) // 12).astype(str))
    dataset = harjax.data.dataset.Dataset.of_windows("one", windows)
    task = make_task(harjax.configs.NetworkConfig(supervision="semi"), dataset)
    held_out = windows.recordings[np.r_[task.split.validation, task.split.test]]
    assert set(windows.recordings[task.unlabelled()]) == set(windows.recordings) - set(held_out)


class Normalised(nn.Module):
    classes: int = 3

    @nn.compact
    def __call__(self, x, train=False):
        x = Tiny(name="trunk")(x)[1]["embedding"]
        x = nn.BatchNorm(use_running_average=not train, name="stock")(x)
        x = BatchNormRelu(name="own")(x, train)
        return nn.Dense(self.classes, name="out")(x), {"embedding": x}


@pytest.fixture(scope="module")
def base():
    return train(module=Normalised(), test_subjects=["1"])


def test_a_model_in_memory_brings_its_module_and_its_subjects(base):
    frozen = ["trunk/enc*", "stock", "own"]
    with pytest.warns(HarjaxWarning, match="has seen subjects 6"):
        run = train(module=None, init_from=base.model, freeze=frozen, weight_decay=0.1)
    before, after = variables(base), variables(run)
    assert_same(before["batch_stats"], after["batch_stats"])
    assert_same(before["params"]["trunk"]["encoder"], after["params"]["trunk"]["encoder"])
    assert_same(before["params"]["own"], after["params"]["own"])
    assert differ(before["params"]["out"], after["params"]["out"])
    assert differ(before["params"]["trunk"]["head"], after["params"]["trunk"]["head"])


def test_frozen_batch_normalisation_uses_its_running_statistics(base):
    rows, windows = [], toy_windows()
    fields = {"optimizer": optax.sgd(0.0), "head_epochs": 0, "callback": rows.append}
    own = windows.take(np.isin(windows.subjects, list("1234")))
    train(module=None, init_from=base, freeze=["stock", "own"], batch_size=84, **fields)
    expected = cross_entropy(base.model.logits(own.x), own.y).mean()
    assert rows[-1]["train_loss"] == pytest.approx(float(expected), rel=1e-4)


def test_variables_are_matched_by_name_and_resume_only_as_themselves(base, tmp_path):
    trunk = {"trunk": variables(base)["params"]["trunk"]}
    fields = {"module": Normalised(), "freeze": ["trunk"], "out": tmp_path}
    run = train(init_from=trunk, **fields)
    assert_same(variables(run)["params"]["trunk"], trunk["trunk"])
    notes = " ".join(run.metrics["notes"])
    assert "no weights for" in notes and "cannot check whether they learned from the test" in notes
    assert train(init_from={"params": trunk}, **fields).metrics["test"] == run.metrics["test"]
    with pytest.raises(HarjaxError, match="init_from was variables:"):
        train(init_from=jax.tree.map(lambda a: a + 1, trunk), **fields)


@pytest.mark.slow
def test_a_folder_gives_its_weights_to_a_module_with_other_classes(tmp_path):
    saved = train(out=tmp_path)
    two = toy_windows().with_labels(["run", "still"])
    fields = {"optimizer": optax.sgd(0.0), "init_from": tmp_path}
    head = variables(train(dataset=two, module=Tiny(classes=2), **fields))["params"]["head"]
    assert_same(head["kernel"], variables(saved)["params"]["head"]["kernel"][:, [2, 0]])


def test_the_moving_average_is_optaxs():
    values = np.random.default_rng(0).normal(size=(9, 4)).astype(np.float32)
    ema, average = optax.ema(0.8, debias=True), jnp.zeros(4)
    state = ema.init(average)
    for step, value in enumerate(values, 1):
        expected, state = ema.update(value, state)
        average = moving_average(average, jnp.asarray(value), 0.8, step)
        np.testing.assert_allclose(average, expected, atol=1e-6)


@pytest.mark.slow
def test_averaged_weights_validate_and_are_kept():
    """With one batch an epoch, plain runs of one and two epochs give the weights of each step."""
    fields = {"module": Normalised(), "batch_size": 84, "learning_rate": 0.1}
    first, second = (variables(train(epochs=epochs, **fields)) for epochs in (1, 2))
    rows = []
    run = train(epochs=2, ema=0.5, callback=rows.append, **fields)
    assert_same(variables(run), jax.tree.map(lambda a, b: (a + 2 * b) / 3, first, second), 1e-5)
    held_out = toy_windows().take(toy_windows().subjects == "5")
    loss = cross_entropy(run.model.logits(held_out.x), held_out.y).mean()
    assert rows[-1]["validation_loss"] == pytest.approx(float(loss), rel=1e-4)


def test_logits_agree_with_probabilities_inside_and_outside_jit(base):
    x = toy_windows().x[:4]
    classical = harjax.train("gu_lda", toy_windows(), verbose=False).model
    for model in (base.model, harjax.ensemble([base, train()])):
        for logits in (model.logits(x), jax.jit(model.logits)(x)):
            np.testing.assert_allclose(jax.nn.softmax(logits), model.predict_proba(x), atol=1e-5)
    np.testing.assert_allclose(np.exp(classical.logits(x)), classical.predict_proba(x), atol=1e-6)
    with pytest.raises(HarjaxError, match="runs in numpy"):
        jax.jit(classical.logits)(x)


@pytest.mark.slow
def test_a_student_inherits_its_teachers_leakage_and_resumes_with_it_read_back(tmp_path):
    for _ in range(2):
        teacher = train(test_subjects=["1"], out=tmp_path / "teacher")

        def loss(logits, labels, x):
            return jnp.square(logits - teacher.model.logits(x)).sum(1)  # noqa: B023

        with pytest.warns(HarjaxWarning, match="has seen subjects 6"):
            train(loss=loss, out=tmp_path / "student")


def test_an_estimator_takes_minus_one_as_no_label():
    windows = toy_windows()
    watcher, y = Watcher(windows), np.where(windows.subjects < "3", -1, windows.y + 5)
    fields = {"module": Tiny(), "loss": watcher, "supervision": "semi", "epochs": 1, "keep": "last"}
    assert harjax.Estimator(**fields).fit(windows.x, y).classes_.tolist() == [5, 6, 7]
    assert (len(watcher.labels), watcher.labelled) == (126, list(range(42, 126)))


def test_a_learner_gives_its_loss_the_input():
    learner = Learner(nn.Dense(3), optax.sgd(0.1), lambda logits, y, x: x.sum(1) + 0 * logits[:, 0])
    x = jnp.ones((2, 5))
    assert learner.step(learner.init(jax.random.key(0), x), x, jnp.zeros(2, int))[1] == 5


SKLEARN = {
    "accuracy": reference.accuracy_score,
    "macro_f1": functools.partial(reference.f1_score, average="macro"),
    "weighted_f1": functools.partial(reference.f1_score, average="weighted"),
    "balanced_accuracy": reference.balanced_accuracy_score,
}


@pytest.mark.parametrize("metric", SKLEARN)
def test_validation_scores_are_scikit_learns(metric):
    rng = np.random.default_rng(0)
    probabilities, y = rng.dirichlet(np.ones(4), 60), rng.choice(4, 60, p=[0.7, 0.1, 0.1, 0.1])
    scores = ValidationScores.of(probabilities, y, metric)
    assert scores.metric == pytest.approx(SKLEARN[metric](y, probabilities.argmax(1)))
    assert scores.loss == pytest.approx(reference.log_loss(y, probabilities))
    assert scores._replace(loss=scores.loss - 0.1).rank > scores.rank
    assert scores._replace(metric=scores.metric + 0.01, loss=9).rank > scores.rank


class Scripted(nn.Module):
    """After its nth step it predicts the nth class of `script` for every window."""

    script: tuple

    @nn.compact
    def __call__(self, x, train=False):
        steps = self.variable("counters", "steps", lambda: jnp.array(-1.0))
        if train:
            steps.value += 1
        guess = jnp.array(self.script)[steps.value.astype(int).clip(0)]
        is_still = x.std((1, 2)) < 0.1
        # 3 stands for the majority class alone, and 4 for telling only the rare class apart.
        choice = jnp.where(guess == 3, 2, jnp.where(is_still, 0, 1))
        return jax.nn.one_hot(choice, 3) + 0 * self.param("unused", nn.initializers.ones, ())


@pytest.mark.parametrize("metric, best", [("accuracy", 1), ("balanced_accuracy", 2)])
def test_the_metric_chooses_the_kept_epoch_and_the_stop(metric, best):
    windows = toy_windows(each=8)
    windows = windows.take((windows.y == 2) | (np.arange(len(windows)) % 24 < 3))
    centred = dataclasses.replace(windows, x=windows.x - windows.x.mean(1, keepdims=True))
    fields = {"keep": "best", "patience": 2, "epochs": 9, "batch_size": 99, "pipeline": []}
    run = train(dataset=centred, module=Scripted((3, 4, *[3] * 7)), metric=metric, **fields)
    assert (run.metrics["best_epoch"], run.metrics["epochs"]) == (best, best + 2)
    assert variables(run)["counters"]["steps"] == best - 1
    assert run.metrics["validation"][metric] == pytest.approx(0.8 if best == 1 else 2 / 3)


@pytest.mark.parametrize("watched, left", [("validation", 2), ("training", 4), ("both", 2)])
def test_patience_counts_from_the_last_improvement(watched, left):
    rows = [{"train_accuracy": accuracy} for accuracy in (0.1, 0.2, 0.3, 0.9, 0.8)]
    config = harjax.configs.NetworkConfig(patience=5, patience_on=watched)
    assert patience_left(config, rows, best_epoch=2) == left


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "compact",
        "ronao_l1",
        "perceptionnet",
        "deepconvlstm",
        "gu_sdae",
        "frdcnn",
        "bilstm",
        "tinyhar",
        "attend_discriminate",
    ],
)
def test_bfloat16_gives_logits_near_float32s_and_float32_gradients(name):
    config = narrowed(harjax.get_config(name, dropout=0))
    windows = toy_windows(subjects=1, each=3, length=128)
    pipeline = signal.Pipeline(config.steps(windows.channels), windows.channels, 50)
    inputs = pipeline.transform(pipeline.fit(windows.x, windows.y), windows.x)
    key, module = jax.random.key(0), config.network(3)
    start = jax.jit(Architecture(module, 3, pipeline).init)(key, inputs)

    def logits(params, precision):
        architecture = Architecture(module, 3, pipeline, dropout=0.0, precision=precision)
        return architecture.apply({**start, "params": params}, inputs, key)[0]

    compiled = jax.jit(logits, static_argnums=1)
    full, half = (compiled(start["params"], precision) for precision in ("float32", "bfloat16"))
    assert 0 < np.abs(full - half).max() < 0.1 * np.abs(full).max()
    gradients = jax.eval_shape(jax.grad(lambda p: logits(p, "bfloat16").sum()), start["params"])
    assert {leaf.dtype for leaf in jax.tree.leaves(gradients)} == {np.dtype("float32")}


@pytest.mark.slow
def test_a_model_from_every_hook_exports(tmp_path):
    import onnxruntime

    teacher = harjax.train("compact", toy_windows(), verbose=False, **SMALL)

    def loss(logits, labels, x, subjects):
        return {"soft": jnp.square(logits - teacher.model.logits(x)).mean(1), "who": 0.0 * subjects}

    hooks = {"loss": loss, "augment": lambda key, x: x, "init_from": teacher.model}
    fields = {"ema": 0.9, "freeze": ["Conv_0"], "supervision": "semi", "precision": "bfloat16"}
    run = harjax.train(dataset=toy_windows(), verbose=False, **hooks, **fields)
    harjax.export(run.model, tmp_path / "model.onnx")
    session, x = onnxruntime.InferenceSession(tmp_path / "model.onnx"), toy_windows().x[:3]
    exported = session.run(None, {session.get_inputs()[0].name: x})[0]
    np.testing.assert_allclose(exported, run.model.predict_proba(x), atol=1e-4)

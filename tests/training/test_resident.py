"""The accelerators' way of running epochs, forced onto CPU devices."""

import collections
import contextlib
import functools
import json
import os
import threading

import jax
import numpy as np
import pytest
from check_gpu import trainer_for
from toys import SMALL, assert_same_parameters, read_table, toy_windows

import harjax
from harjax import ops
from harjax.training import checkpoints, examples
from harjax.training.devices import host_fed, pool, resident, resident_program, timing
from harjax.training.devices.resident_program import GROUPED, PRODUCTS, Arrangement, Executable

FIELDS = SMALL | {
    "optimizer": "sgd",
    "rotation": 20,
    "maps": (4,),
    "filters": (3,),
    "strides": (2,),
}
STOPS_EARLY = {"keep": "best", "patience": 1, "epochs": 8, "learning_rate": 0.3}
# `make check-gpu` compiles them all.
ONE_NETWORK_OF_EACH_KIND = [
    *("compact", "ronao_l3", "ronao_tfft", "perceptionnet", "deepconvlstm", "gu_sdae", "frdcnn"),
    *("bilstm", "ignatov", "tinyhar", "attend_discriminate"),
]
OUT_OF_MEMORY = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
Round = collections.namedtuple("Round", "shared work")


def train(**fields):
    return harjax.train("compact", toy_windows(), verbose=False, **FIELDS | fields)


def train_from_the_host(**fields):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HARJAX_RESIDENT", "0")
        return train(**fields)


def sweep(out, grid=None, verbose=False, **options):
    fields = {name: value for name, value in FIELDS.items() if name not in (grid or {})}
    options = {**fields, **options, "out": out, "grid": grid, "verbose": verbose}
    return harjax.sweep("compact", toy_windows(), **options).table


def history(folder):
    rows = read_table(folder / "history.csv")
    return np.array(
        [[row[c] or "nan" for c in row if c not in ("phase", "seconds")] for row in rows]
    )


def assert_trials_equal_lone_runs(folder, names):
    for name in names:
        trial = folder / "trials" / name
        model = harjax.load_model(trial)
        fields = {k: v for k, v in vars(model.members[0].config).items() if k != "dataset"}
        alone = train_from_the_host(out=folder / name, **fields)
        assert_same_parameters(model, alone.model, 1e-4)
        ours, theirs = (history(run).astype(float) for run in (trial, alone.folder))
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.fixture
def rounds(monkeypatch):
    """Forces the path, forbids transfers during each dispatch, and collects its arguments."""
    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    calls, run = [], resident.ResidentStack._run

    def guarded(stack, first_state, data, work):
        calls.append(Round(stack._shared, jax.device_get(work)))
        assert "callback" not in stack._executable.compiled().as_text()
        with jax.transfer_guard("disallow_explicit"):
            return run(stack, first_state, data, work)

    monkeypatch.setattr(resident.ResidentStack, "_run", guarded)
    return calls


@contextlib.contextmanager
def compilations():
    """Counts what is compiled or read from the compilation cache, by its function's name."""
    jax.clear_caches()
    resident_program.executable.cache_clear()
    counts = collections.Counter()

    def listen(event, seconds, **about):
        if event == "/jax/core/compile/backend_compile_duration":
            counts[about["fun_name"]] += 1

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield counts
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def epochs_among(counts):
    """Some versions of JAX call whatever `pmap` compiles "_fun"."""
    return sum(count for name, count in counts.items() if "epoch" in name or "_fun" in name)


@pytest.mark.slow
def test_an_epoch_is_one_dispatch_made_before_the_last_ones_results_are_handled(
    rounds, monkeypatch
):
    dispatched, dispatch, seen_by_callback = [], resident.ResidentStack._dispatch, []
    monkeypatch.setattr(
        resident.ResidentStack, "_dispatch", lambda *a: dispatched.append(dispatch(*a))
    )
    run = train(batch_size=4, callback=lambda row: seen_by_callback.append(len(dispatched)))
    assert seen_by_callback == [2, 3, 3]
    assert [work.steps.tolist() for _, work in rounds] == [[[21]]] * 3
    buffers = {shared["x"].addressable_data(0).unsafe_buffer_pointer() for shared, _ in rounds}
    assert len(buffers) == 1
    assert_same_parameters(run.model, train_from_the_host(batch_size=4).model, 1e-5)


def test_the_history_on_the_disk_is_up_to_date_after_each_epoch(rounds, tmp_path):
    rows = []

    def compare_with_the_file(row):
        rows.append({name: "" if value is None else str(value) for name, value in row.items()})
        assert read_table(tmp_path / "history.csv") == rows

    train(batch_size=4, refit=True, out=tmp_path, callback=compare_with_the_file)
    assert [row["phase"] for row in rows] == ["train"] * 3 + ["refit"] * 3


def test_an_epoch_that_was_dispatched_in_vain_leaves_no_trace(rounds):
    options = {"batch_size": 4, "epochs": 5, "callback": lambda row: row["epoch"] == 2}
    stopped, expected = train(**options), train_from_the_host(**options)
    assert stopped.metrics["epochs"] == 2
    assert stopped.metrics["validation"] == expected.metrics["validation"]
    assert_same_parameters(stopped.model, expected.model, 1e-5)


@pytest.mark.slow
def test_32_trials_that_stop_apart_compile_their_epoch_once(rounds, monkeypatch, tmp_path):
    monkeypatch.setenv("HARJAX_STACKING", PRODUCTS)
    with compilations() as counts:
        table = sweep(tmp_path, seeds=32, devices=2, trials_per_device=4, **STOPS_EARLY)
    assert set(table.status) == {"finished"} and table.epochs.nunique() > 2
    assert epochs_among(counts) == 1 and counts.total() <= 12, counts
    assert {work.steps.shape for _, work in rounds} == {(2, 4)}
    assert_trials_equal_lone_runs(tmp_path, table.trial[[0, 13, 31]])


@pytest.mark.slow
@pytest.mark.parametrize("method", [GROUPED, PRODUCTS])
def test_folds_fractions_and_refits_share_a_compilation_and_equal_lone_runs(
    method, rounds, monkeypatch, tmp_path
):
    monkeypatch.setenv("HARJAX_STACKING", method)
    options = {"protocol": "subject_kfold", "folds": 4, "refit": True, "ema": 0.5, "batch_size": 8}
    options |= {"dropout": 0, "channel_dropout": 0}  # The CPU's kernel draws other masks.
    grid = {"train_fraction": [0.5, 1.0], "fold": [0, 3]}
    with compilations() as counts, ops.stock_operations():
        table = sweep(tmp_path, grid, devices=2, trials_per_device=2, **options)
    assert epochs_among(counts) == 1
    assert len(set(rounds[0].work.steps.ravel())) == 4
    assert_trials_equal_lone_runs(tmp_path, table.trial)


@pytest.mark.slow
def test_folds_that_are_preprocessed_on_the_host_share_a_stack(rounds, monkeypatch, tmp_path):
    fields = {"modules": 3, "epochs": 2, "batch_size": 8, "rate_hz": 0, "window": 0, "folds": 3}
    fields |= {"protocol": "subject_kfold", "optimizer": "sgd", "verbose": False}
    windows = toy_windows(5, 3, 16)
    monkeypatch.setenv("HARJAX_STACKING", PRODUCTS)
    with compilations() as counts:
        table = harjax.sweep("frdcnn", windows, trials_per_device=3, out=tmp_path, **fields).table
    assert epochs_among(counts) == 1 and not rounds[0].shared and rounds[0].work.steps.all()
    monkeypatch.setenv("HARJAX_RESIDENT", "0")
    alone = harjax.train("frdcnn", windows, fold=2, **fields)
    stacked = harjax.load_model(tmp_path / "trials" / table.trial[2])
    assert_same_parameters(stacked, alone.model, 1e-4)


@pytest.mark.slow
def test_stacked_trials_resume_exactly(rounds, monkeypatch, tmp_path):
    monkeypatch.setenv("HARJAX_STACKING", PRODUCTS)
    options = {"seeds": 3, "trials_per_device": 2, "epochs": 5, "keep": "best"}
    table = sweep(tmp_path / "whole", **options)

    def interrupt(row):
        if (row["seed"], row["epoch"]) == (1, 3):
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints.Checkpoints, "due", True)
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path / "resumed", callback=interrupt, **options)
    rows = []
    sweep(tmp_path / "resumed", callback=rows.append, **options)
    assert [row["epoch"] for row in rows if row["seed"] == 1] == [3, 4, 5]
    for name in table.trial:
        whole, resumed = (tmp_path / run / "trials" / name for run in ("whole", "resumed"))
        assert_same_parameters(harjax.load_model(whole), harjax.load_model(resumed))
        np.testing.assert_array_equal(history(whole), history(resumed))


@pytest.mark.slow
@pytest.mark.parametrize("is_resident", ["1", "0"])
def test_a_stack_that_runs_out_of_memory_is_halved(is_resident, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("HARJAX_RESIDENT", is_resident)
    monkeypatch.setenv("HARJAX_STACKING", PRODUCTS)
    calls = collections.Counter()

    def failing(function, width_of, *arguments):
        calls[width_of(*arguments)] += 1
        if width_of(*arguments) > 2 and calls[4] > 1:  # Once the trials have made some way.
            raise OUT_OF_MEMORY
        return function(*arguments)

    run, together = resident.ResidentStack._run, host_fed.run_together
    in_stack = functools.partialmethod(
        lambda *arguments: failing(run, lambda *a: a[-1].steps.shape[1], *arguments)
    )
    monkeypatch.setattr(resident.ResidentStack, "_run", in_stack)
    in_rows = functools.partial(failing, together, lambda rows, *_: len(rows[0]))
    monkeypatch.setattr(host_fed, "run_together", in_rows)
    table = sweep(tmp_path, seeds=4, trials_per_device=4, verbose=True)
    assert set(calls) == {4, 2} and "ran out of memory" in capsys.readouterr().err
    assert_trials_equal_lone_runs(tmp_path, table.trial[[0, 3]])


def test_a_lone_trial_that_runs_out_of_memory_fails(rounds, monkeypatch, tmp_path):
    def fail(*arguments):
        raise OUT_OF_MEMORY

    monkeypatch.setattr(resident.ResidentStack, "_run", fail)
    with pytest.raises(harjax.HarjaxError, match="Every trial failed.*RESOURCE_EXHAUSTED"):
        sweep(tmp_path, batch_size=4)


@pytest.mark.slow
def test_two_devices_train_as_one(rounds):
    plain = {"dropout": 0, "channel_dropout": 0, "rotation": 0}
    assert_same_parameters(
        train(devices=2, **plain).model, train_from_the_host(**plain).model, 1e-5
    )


class MadeUpTimer:
    """A step takes a fixed time, and more for each trial. Stacks over `widest` do not fit."""

    def __init__(self, fixed, each, widest=16):
        self.fixed, self.each, self.widest = fixed, each, widest

    def time(self, method, width):
        seconds = self.fixed + width * (self.each[method] if width > 1 else 1)
        return timing.Timing(method, width, seconds if width <= self.widest else None, 0)


@pytest.mark.parametrize(
    "timer, trials, chosen",
    [
        (MadeUpTimer(10, {GROUPED: 1, PRODUCTS: 2}), 16, (GROUPED, 16)),
        (MadeUpTimer(10, {GROUPED: 5, PRODUCTS: 2}), 16, (PRODUCTS, 16)),
        (MadeUpTimer(10, {GROUPED: 5, PRODUCTS: 2}), 18, (PRODUCTS, 9)),
        (MadeUpTimer(10, {GROUPED: 5, PRODUCTS: 2}, widest=5), 16, (PRODUCTS, 4)),
        (MadeUpTimer(10, {GROUPED: 1, PRODUCTS: 1}, widest=0), 16, (GROUPED, 1)),
        (MadeUpTimer(0.1, {GROUPED: 5, PRODUCTS: 2}), 16, (GROUPED, 1)),
    ],
)
def test_the_quickest_way_to_stack_is_chosen(timer, trials, chosen):
    assert timing.fastest(timer, trials, [GROUPED, PRODUCTS])[:2] == chosen


@pytest.mark.slow
def test_timings_are_cached_and_memory_is_taken_from_the_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    monkeypatch.setenv("HARJAX_CACHE_DIR", str(tmp_path))
    config = harjax.get_config("compact", **FIELDS)
    epoch, devices = next(trainer_for(config).run()), jax.local_devices()[:1]
    with ops.stock_operations():
        timing.arrange(epoch, devices, 2, None)
        (stored,) = (json.loads(path.read_text()) for path in tmp_path.glob("timings/*"))
        sizes = {(method, width): size for method, width, _, size in stored["timings"]}
        assert set(sizes) == {(GROUPED, 1), (GROUPED, 2), (PRODUCTS, 2)}
        assert epoch.examples.inputs["x"].nbytes < sizes[GROUPED, 1] < sizes[GROUPED, 2]
        assert not epoch.figures and int(epoch.state.clock.step) == 0
        monkeypatch.setattr(timing, "_seconds_per_step", None)
        assert timing.arrange(epoch, devices, 2, 2).width == 2
        monkeypatch.setattr(timing, "memory_of", lambda device: sizes[GROUPED, 1])
        assert timing.arrange(epoch, devices, 2, None).width == 1
        monkeypatch.setattr(timing, "memory_of", lambda device: 1 << 40)
        monkeypatch.setenv("XLA_FLAGS", "--xla_gpu_deterministic_ops=true")
        assert timing.arrange(epoch, devices, 2, None) == Arrangement(tuple(devices), 2, GROUPED)


@pytest.mark.slow
def test_scikit_learn_trials_run_in_a_worker_without_gpus_beside_the_networks(rounds, tmp_path):
    in_worker, log = pool._in_worker, tmp_path / "worker.json"

    def logged(*arguments):
        log.write_text(json.dumps([os.getpid(), os.environ["CUDA_VISIBLE_DEVICES"]]))
        return in_worker(*arguments)

    rows, network = [], harjax.get_config("compact", **FIELDS | {"batch_size": 4})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pool, "_in_worker", functools.partial(logged))
        grid = {"config": [harjax.get_config("gu_tree", rate_hz=0), network]}
        table = harjax.sweep(dataset=toy_windows(), grid=grid, callback=rows.append).table
    pid, visible_gpus = json.loads(log.read_text())
    assert list(table.status) == ["finished"] * 2 and len(rows) == len(rounds) == 3
    assert pid != os.getpid() and visible_gpus == ""


@pytest.mark.slow
def test_training_goes_on_while_a_checkpoint_is_written(monkeypatch, tmp_path):
    may_write, write, written_by_epoch = threading.Event(), checkpoints._write, []

    def slow_write(*arguments):
        assert may_write.wait(60)
        write(*arguments)

    def interrupt(row):
        written_by_epoch.append(len(list(tmp_path.glob("checkpoints/*"))))
        if row["epoch"] == 3:
            may_write.set()
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "MIN_SECONDS", 0)
    monkeypatch.setattr(checkpoints, "_write", slow_write)
    with pytest.raises(KeyboardInterrupt):
        train(out=tmp_path, callback=interrupt)
    assert written_by_epoch == [0, 0, 0] and (tmp_path / "checkpoints/1").exists()
    assert_same_parameters(train(out=tmp_path).model, train().model)


@pytest.mark.slow
def test_data_that_does_not_fit_is_fed_from_the_host(rounds, monkeypatch):
    usual = train_from_the_host(rotation=0)
    monkeypatch.setattr(examples, "memory_of", lambda device: 1000)
    monkeypatch.setattr(examples, "LARGE_BYTES", 1000)
    large = train(rotation=0)
    assert_same_parameters(large.model, usual.model, 1e-5)
    assert large.metrics["validation"] == usual.metrics["validation"] and not rounds


@pytest.mark.slow
@pytest.mark.parametrize("name", ONE_NETWORK_OF_EACH_KIND)
def test_a_stacked_epoch_has_convolutions_or_products_as_asked_and_no_callback(name, monkeypatch):
    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    config = harjax.get_config(name, window=0, rate_hz=0, sensors=(), batch_size=4)
    trainer = trainer_for(config.replace(pretrain=False) if "sdae" in name else config)
    example = trainer.architecture.pipeline.transform(trainer.fitted, trainer.task.windows.x[:1])
    shapes = jax.eval_shape(trainer.architecture.init, jax.random.key(0), example)
    trainer.initial = lambda: jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), shapes)
    shape, devices = resident.shape_of(next(trainer.run())), tuple(jax.local_devices())
    convolves = "sdae" not in name and name not in ("lstm", "bilstm")
    for method in (GROUPED, PRODUCTS)[: 1 + convolves]:
        with ops.stock_operations():
            text = Executable(shape, Arrangement(devices, 2, method)).lowered.as_text()
        assert ("stablehlo.convolution" in text) == (convolves and method == GROUPED)
        assert "callback" not in text


@pytest.mark.slow
def test_an_augmented_frdcnn_has_no_callback_and_runs_on_two_devices():
    def first_epoch(**fields):
        return next(trainer_for(harjax.get_config("frdcnn", batch_size=4, **fields)).run())

    epoch = first_epoch(rotation=10)
    assert "callback" not in str(jax.make_jaxpr(epoch.program.step)(epoch.state, epoch.batch(0)))
    plain = first_epoch().batch(0).inputs["x"]
    assert 0.01 < np.abs(epoch.batch(0).inputs["x"] - plain).mean() < 1
    fields = {"rotation": 10, "epochs": 1, "modules": 3, "refit": False, "verbose": False}
    assert harjax.train("frdcnn", toy_windows(3, 2, 16), devices=2, **fields).metrics["epochs"] == 1


@pytest.mark.parametrize(
    "convolve, x_shape, kernel_shape",
    [
        (functools.partial(ops.conv1d, padding=(2, 1), stride=2), (11, 2, 3), (4, 3, 5)),
        (functools.partial(ops.conv2d, row_padding=1), (4, 2, 7, 3), (3, 2, 2, 5)),
    ],
)
def test_convolutions_as_products_equal_the_stock_ones(convolve, x_shape, kernel_shape):
    rng = np.random.default_rng(0)
    x, kernel = (rng.normal(size=shape).astype(np.float32) for shape in (x_shape, kernel_shape))
    with ops.stock_operations():
        expected = convolve(x, kernel)
    with ops.convolutions_as_products():
        np.testing.assert_allclose(jax.jit(convolve)(x, kernel), expected, atol=1e-5)

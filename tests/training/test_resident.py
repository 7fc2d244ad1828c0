"""The accelerators' way of running epochs, forced onto CPU devices."""

import jax
import numpy as np
import pytest
from toys import SMALL, assert_same_parameters, toy_windows

import harjax
from harjax import ops
from harjax.configs import CONFIGS, NetworkConfig
from harjax.data.dataset import Dataset
from harjax.training import examples
from harjax.training.context import RunContext
from harjax.training.devices import epochs, scheduler
from harjax.training.fitting import make_trainer
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.task import make_task

FIELDS = SMALL | {
    "optimizer": "sgd",
    "rotation": 20,
    "maps": (4,),
    "filters": (3,),
    "strides": (2,),
}
NETWORKS = [name for name, config in CONFIGS.items() if isinstance(config, NetworkConfig)]


def train(windows=None, **fields):
    return harjax.train("compact", windows or toy_windows(), verbose=False, **FIELDS | fields)


@pytest.fixture
def dispatches(monkeypatch):
    """Forces the path, forbids transfers during each dispatch, and collects its arguments."""
    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    calls, mapped = [], epochs._mapped

    def guarded(*key):
        def call(*arguments):
            function = mapped(*key)
            assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(arguments))
            assert "callback" not in function.as_text()
            calls.append(arguments)
            with jax.transfer_guard("disallow_explicit"):
                return function(*arguments)

        return call

    monkeypatch.setattr(epochs, "_mapped", guarded)
    monkeypatch.setattr(epochs, "jitted", None)
    return calls


def test_an_epoch_is_one_dispatch_on_data_that_was_put_there_once(dispatches, monkeypatch):
    resident = train(batch_size=4)
    assert [order.rows.shape[2] for _, _, order in dispatches] == [21, 21, 21]
    buffers = {
        data[0]["x"].addressable_data(0).unsafe_buffer_pointer() for _, data, _ in dispatches
    }
    assert len(buffers) == 1
    monkeypatch.undo()
    assert_same_parameters(resident.model, train(batch_size=4).model, 1e-5)


def test_stacked_trials_stop_apart_validate_at_home_and_equal_lone_runs(
    dispatches, monkeypatch, tmp_path
):
    homes, forward = {}, examples.compiled_forward

    def watched(*key):
        def call(variables, fitted, batch):
            out = forward(*key)(variables, fitted, batch)
            homes.setdefault(id(fitted), set()).update(out.devices())
            return out

        return call

    monkeypatch.setattr(examples, "compiled_forward", watched)
    # Half of the data takes half of the steps, so the trials' epochs are not of one length.
    grid = {"train_fraction": [0.5, 1.0], "epochs": [3, 4]}
    fields = {name: value for name, value in FIELDS.items() if name not in grid}
    machine = {"devices": 2, "trials_per_device": 2, "out": tmp_path, "verbose": False}
    table = harjax.sweep("compact", toy_windows(), grid=grid, **machine, **fields).table
    assert [order.rows.shape[:2] for _, _, order in dispatches[:3]] == [(2, 2)] * 3
    assert len(dispatches) == 4
    assert sorted(device.id for own in homes.values() for device in own) == [0, 0, 1, 1]
    monkeypatch.undo()
    for row in table.itertuples():
        alone = train(train_fraction=row.train_fraction, epochs=row.epochs)
        assert_same_parameters(
            harjax.load_model(tmp_path / "trials" / row.trial), alone.model, 1e-5
        )


def test_two_devices_train_as_one(dispatches):
    plain = {"dropout": 0, "channel_dropout": 0, "rotation": 0}
    assert_same_parameters(train(devices=2, **plain).model, train(**plain).model, 1e-5)


@pytest.mark.parametrize("footprint, widths", [(1, [3]), (200, [2, 1])])
def test_members_are_stacked_as_far_as_the_memory_goes(footprint, widths, dispatches, monkeypatch):
    monkeypatch.setattr(scheduler, "memory_of", lambda device: 1000)
    monkeypatch.setattr(epochs.Epoch, "footprint", lambda epoch: footprint)
    assert len(train(members=3, epochs=1).model.members) == 3
    assert [order.rows.shape[1] for _, _, order in dispatches] == widths


def test_data_that_does_not_fit_is_fed_from_the_host(monkeypatch):
    usual = train(rotation=0)
    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    monkeypatch.setattr(examples, "memory_of", lambda device: 1000)
    monkeypatch.setattr(examples, "LARGE_BYTES", 1000)
    monkeypatch.setattr(examples.Examples, "on", None)
    large = train(rotation=0)
    assert_same_parameters(large.model, usual.model, 1e-5)
    assert large.metrics["validation"] == usual.metrics["validation"]


def first_epoch(name, **fields):
    config = harjax.get_config(name, batch_size=4, **fields)
    task = make_task(config, Dataset.of_windows("toy", toy_windows(3, 2, 128)))
    place = RunContext(None, jax.local_devices()[:1], Display(visible=False))
    trainer = make_trainer(config, task, Hooks(), place)
    example = trainer.architecture.pipeline.transform(trainer.fitted, task.windows.x[:1])
    shapes = jax.eval_shape(trainer.architecture.init, jax.random.key(0), example)
    trainer.initial = lambda: jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), shapes)
    return next(trainer.run())


@pytest.mark.parametrize("name", [name for name in NETWORKS if name != "everyday"])
def test_a_stacked_epoch_lowers_for_cuda_on_stock_convolutions(name, monkeypatch):
    monkeypatch.setenv("HARJAX_RESIDENT", "1")
    epoch = first_epoch(name, **({"pretrain": False} if "sdae" in name else {}))
    assert epoch.examples.resident and epoch.footprint() > 0
    state, order = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct((2, *a.shape), a.dtype), (epoch.state, epoch.order)
    )
    with ops.stock_operations():
        work = jax.jit(epochs.over_trials(epoch.program, True, None))
        traced = work.trace(state, (epoch.examples.inputs, epoch.examples.y), order)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    convolves = "sdae" not in name and name not in ("lstm", "bilstm")
    assert ("stablehlo.convolution" in text) == convolves and "callback" not in text


def test_an_augmented_frdcnn_has_no_callback_and_runs_on_two_devices():
    epoch = first_epoch("frdcnn", rotation=10)
    assert "callback" not in str(jax.make_jaxpr(epoch.program.step)(epoch.state, epoch.batch(0)))
    plain = first_epoch("frdcnn").batch(0).inputs["x"]
    assert 0.01 < np.abs(epoch.batch(0).inputs["x"] - plain).mean() < 1
    fields = {"rotation": 10, "epochs": 1, "modules": 3, "refit": False, "verbose": False}
    assert harjax.train("frdcnn", toy_windows(3, 2, 16), devices=2, **fields).metrics["epochs"] == 1

"""Fine-tuning: the classes that it drops or keeps, and starting from `everyday`."""

import jax
import numpy as np
import pytest
from toys import toy_windows

import harjax
from harjax import HarjaxError
from harjax.exporting.onnx_file import export_onnx


def without_running(*labels):
    windows = toy_windows(labels=labels)
    return windows.with_labels(labels[:2])


@pytest.mark.slow
def test_it_says_which_classes_it_drops(toy_run):
    data = without_running("still", "walk", "run")
    run = harjax.train(None, data, init_from=toy_run, epochs=1, verbose=False)
    assert run.model.labels == ("still", "walk")
    assert any("lacks run" in n and "--keep_classes" in n for n in run.metrics["notes"])


@pytest.mark.slow
def test_kept_classes_still_work_beside_a_new_one(toy_run):
    data = without_running("Still", "upside_down", "run")
    data.x[data.y == 1, :, 2] *= -1
    run = harjax.train(None, data, init_from=toy_run, keep_classes=True, epochs=30, verbose=False)
    assert run.model.labels == ("still", "walk", "run", "upside_down")
    assert run.model.predict(toy_windows().x[:6]).tolist() == ["still", "walk", "run"] * 2
    assert run.metrics["test"]["accuracy"] == 1
    before, after = (r.model.members[0].variables["batch_stats"] for r in (toy_run, run))
    jax.tree.map(np.testing.assert_array_equal, before, after)


def test_keeping_classes_needs_a_saved_model():
    with pytest.raises(HarjaxError, match="Give --init_from"):
        harjax.train("compact", toy_windows(), keep_classes=True, verbose=False)


@pytest.mark.slow
def test_from_everyday_it_sees_orientation_and_other_sensors_at_the_datas_rate(tmp_path):
    """The three classes move alike. One is upside down, and one turns the other way."""
    windows = toy_windows(labels=("plain", "upside_down", "turning"))
    windows.x[:] = windows.x[windows.y == 1].repeat(3, axis=0)
    windows.x[windows.y == 1, :, :3] *= -1
    windows.x[windows.y == 2, :, 5] += 1
    small = {"maps": (8,), "filters": (5,), "strides": (2,), "hidden": 16, "refit": False}
    still = {"rotation": 0, "scaling": 0, "time_warp": 0, "head_epochs": 0}
    run = harjax.train(
        None, windows, init_from="everyday", out=tmp_path, epochs=25, verbose=False, **small | still
    )
    model = harjax.load_model(tmp_path)
    assert (model.channels, model.rate_hz) == (windows.channels, 50)
    assert run.metrics["test"]["accuracy"] > 0.95
    base, tuned = (m.members[0].variables for m in (harjax.load_model("everyday"), model))
    for name in base:
        jax.tree.map(np.testing.assert_array_equal, base[name]["trunk"], tuned[name]["trunk"])
    runtime = pytest.importorskip("onnxruntime")
    export_onnx(model, tmp_path / "m.onnx")
    session = runtime.InferenceSession(tmp_path / "m.onnx")
    got = session.run(None, {session.get_inputs()[0].name: windows.x[:5]})[0]
    np.testing.assert_allclose(got, model.predict_proba(windows.x[:5]), atol=1e-4)


def test_from_everyday_it_needs_acceleration():
    with pytest.raises(HarjaxError, match="'acc' is missing: fine-tuning from everyday"):
        harjax.train(None, toy_windows(sensors=("gyro",)), init_from="everyday", verbose=False)

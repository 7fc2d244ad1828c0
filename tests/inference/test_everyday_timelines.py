"""`everyday` along time: decoding for a day, streams, and recordings with no gravity."""

import io
import json

import numpy as np
import pytest
from toys import write_recording

import harjax
from harjax import HarjaxError, Recording, Stream, predict_recording
from harjax.data.channels import GRAVITY
from harjax.data.recording import Sensor
from harjax.inference.smoothing import HiddenMarkovModel
from harjax.signal.optional_gravity import DeviceAugmentation, with_assumed_gravity

RATE = 20


@pytest.fixture(scope="module")
def model():
    return harjax.load_model("everyday")


@pytest.fixture(scope="module")
def arm_exercises():
    """A minute of real acceleration, of which the model is seldom sure."""
    x = harjax.load_windows("watch", rate_hz=RATE, window=100).x
    return x[:: len(x) // 12][:12, :, :3].reshape(-1, 3)


def recording(values, sensor="acc"):
    return Recording({sensor: Sensor(np.arange(len(values)) / RATE, values.astype(np.float32))})


def decoded(model, *windows):
    """Each window is a label and its probability. The other labels share the rest."""
    probabilities = [
        np.where(np.array(model.labels) == label, p, (1 - p) / 6) for label, p in windows
    ]
    posterior = HiddenMarkovModel.of(model, model.step).posterior(np.array(probabilities))
    return [model.labels[index] for index in posterior.argmax(1)]


@pytest.mark.parametrize("label", ["upstairs", "downstairs", "running"])
@pytest.mark.parametrize("around", ["still", "walking"])
def test_ten_clear_seconds_keep_their_label_and_one_doubtful_window_does_not(label, around, model):
    rest = [(around, 0.95)] * 20
    assert decoded(model, *[(label, 0.8)] * 3) == [label] * 3
    assert decoded(model, *rest, *[(label, 0.95)] * 4, *rest)[20:24] == [label] * 4
    assert set(decoded(model, *rest, (label, 0.8), *rest)) == {around}


def test_the_chain_spends_most_of_a_day_still_at_any_step(model):
    for step in (5, 50, 2000):
        transition = HiddenMarkovModel.of(model, step).transition
        shares = np.linalg.matrix_power(transition, 10**6)[0]
        np.testing.assert_allclose(shares * 961, [780, 90, 3, 3, 5, 10, 70], rtol=1e-4)


def test_only_everyday_is_decoded_by_default_and_smooth_1_gives_the_windows(model, arm_exercises):
    x = np.stack([arm_exercises[at : at + 100] for at in range(0, 1101, 50)])
    plain, default, hmm = (
        predict_recording(model, recording(arm_exercises), smooth=smooth).probabilities
        for smooth in (1, None, "hmm")
    )
    np.testing.assert_allclose(plain, model.predict_proba(x), atol=1e-4)
    assert np.array_equal(default, hmm) and not np.allclose(default, plain, atol=0.05)
    first = harjax.load_model("everyday_v1")
    timeline = predict_recording(first, recording(arm_exercises))
    np.testing.assert_allclose(timeline.probabilities, first.predict_proba(x), atol=1e-4)


def test_a_stream_gives_what_predict_would_if_the_recording_ended_there(model, arm_exercises):
    streamed = Stream(model).push(arm_exercises)
    for count in (1, 7, len(streamed)):
        last = predict_recording(model, recording(arm_exercises[: 50 * count + 50])).windows()[-1]
        assert tuple(streamed[count - 1]) == pytest.approx(tuple(last), abs=1e-3)
    plain = predict_recording(model, recording(arm_exercises), smooth=1).windows()
    assert [p.activity for p in Stream(model, smooth=1).push(arm_exercises)] == [
        p.activity for p in plain
    ]
    with pytest.raises(HarjaxError, match="cannot wait"):
        Stream(model, smooth=5)


def test_a_stream_forgets_its_belief_at_a_gap(model, arm_exercises):
    stream, times = Stream(model), np.arange(600) / RATE
    stream.push(arm_exercises[:600], times)
    after_gap = stream.push(arm_exercises[600:], times + 100)[1:]
    fresh = Stream(model).push(arm_exercises[600:], times)
    assert [p.confidence for p in after_gap] == pytest.approx(
        [p.confidence for p in fresh], abs=1e-3
    )


def test_assumed_gravity_points_along_the_impacts_and_spares_other_windows():
    phase = 2 * np.pi * 2 * np.arange(100) / RATE
    up, forward = np.array([0.6, 0, -0.8]), np.array([0, 1, 0])
    motion = np.outer(3 * np.cos(phase) + np.cos(2 * phase), up) + np.outer(np.sin(phase), forward)
    x = np.stack([motion, motion + GRAVITY * forward, 0 * motion]).astype(np.float32)
    means = with_assumed_gravity(x).mean(1) / GRAVITY
    np.testing.assert_allclose(means, [up, forward, [0, 0, 1]], atol=1e-3)


def test_the_augmentation_slows_some_windows_and_takes_gravity_from_some():
    import jax

    fast = np.sin(2 * np.pi * 9 * np.arange(100) / RATE)
    x = np.tile(np.outer(GRAVITY + fast, [0, 0, 1]), (400, 1, 1)).astype(np.float32)
    z = np.asarray(DeviceAugmentation(None, RATE, 0.25, 0.5)(jax.random.key(0), x, ()))[:, :, 2]
    peaks = np.abs(np.fft.rfft(z - z.mean(1, keepdims=True))).argmax(1) * RATE / 100
    assert np.mean(np.abs(z.mean(1)) < 0.1) == pytest.approx(0.5, abs=0.07)
    assert np.mean(np.isclose(peaks, 12.5 - 9, atol=0.15)) == pytest.approx(0.25, abs=0.07)


def test_linear_acceleration_alone_gets_a_timeline_and_a_warning(
    model, arm_exercises, tmp_path, cli, monkeypatch
):
    windows = arm_exercises.reshape(-1, 100, 3)
    linear = (windows - windows.mean(1, keepdims=True)).reshape(-1, 3)
    timeline = predict_recording(model, recording(linear, "linear_acc"))
    assert "no gravity" in timeline.warnings[0] and timeline.summary()["enmo_mg"].isna().all()
    assert predict_recording(model, recording(linear)).summary()["enmo_mg"].isna().all()
    short = Stream(model)
    short.push(linear[:400], np.arange(400) / RATE)
    short.flush()
    assert "no gravity" in short.warnings[0]
    assert not any("seems to be missing" in warning for warning in timeline.warnings)
    header = ["time", *(f"linear_acc_{axis} (m/s^2)" for axis in "xyz")]
    path = write_recording(tmp_path / "a.csv", np.arange(1200) / RATE, linear, header)
    status, printed, said = cli("predict", "everyday", path, "--smooth=1")
    assert status == 0 and "no gravity" in said
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(path.open("rb", 0))))
    status, streamed, said = cli("stream", "everyday", "--smooth=1")
    assert status == 0 and "no gravity" in said
    activities = [json.loads(line)["activity"] for line in streamed.splitlines()]
    assert activities == [line.split(",")[2] for line in printed.splitlines()[1:]]
    assert "'acc' is missing" in cli("predict", "everyday_v1", path)[2]


def test_gravity_in_the_wrong_unit_is_not_taken_for_no_gravity(model, arm_exercises):
    (warning,) = predict_recording(model, recording(arm_exercises / GRAVITY)).warnings
    assert "the unit is g" in warning


@pytest.mark.parametrize("gravity", [True, False])
def test_real_walking_and_stairs_are_found_with_and_without_gravity(gravity, model, real_data):
    from scipy import signal

    from harjax.datasets.loading import open_dataset

    real_data("HAPT Data Set.zip")
    dataset = open_dataset("hapt")
    track = next(track for track in dataset.content if track.subject == "2")
    acc, name = track.x[:, :3], "acc" if gravity else "linear_acc"
    if not gravity:
        acc = signal.sosfiltfilt(signal.butter(3, 0.3, "high", fs=50, output="sos"), acc, axis=0)
    sensor = Sensor(np.arange(len(acc)) / 50, acc.astype(np.float32))
    windows = predict_recording(model, Recording({name: sensor})).windows()
    truth = track.y[[round(25 * (window.start + window.end)) for window in windows]]
    for index, label in enumerate(("walking", "upstairs", "downstairs")):
        found = [w.activity == label for w, y in zip(windows, truth, strict=True) if y == index]
        assert np.mean(found) > 0.6, label

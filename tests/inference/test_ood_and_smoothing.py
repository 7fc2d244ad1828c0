"""Out-of-distribution detection, smoothing, and gravity that is removed for a model."""

import dataclasses
import itertools

import numpy as np
import pytest
from toys import CHANNELS, LABELS, motion, toy_windows

import harjax
from harjax import HarjaxError, Recording, predict_recording
from harjax.data.recording import Sensor
from harjax.inference.out_of_distribution import distances, features
from harjax.inference.smoothing import HiddenMarkovModel
from harjax.inference.statistics import with_statistics

TIMES = np.arange(2000) / 50


def recording(values):
    times, values = np.arange(len(values)) / 50, values.astype(np.float32)
    return Recording({"acc": Sensor(times, values[:, :3]), "gyro": Sensor(times, values[:, 3:])})


def walk_then_shake():
    return recording(np.vstack([motion(1, TIMES[:1000]), motion(1, 6 * TIMES[:1000])]))


def test_an_activity_never_trained_on_is_marked_and_can_be_called_unknown(toy_run):
    timeline = predict_recording(toy_run.folder, walk_then_shake())
    walking, shaking = timeline.ends <= 20, timeline.starts >= 20
    assert timeline.unfamiliar[shaking].all() and not timeline.unfamiliar[walking].any()
    assert "unknown" not in timeline.totals() and "are unfamiliar" in timeline.warnings[0]
    called = predict_recording(toy_run.model, walk_then_shake(), unknown=True)
    assert called.totals() == pytest.approx({"walk": 20, "unknown": 20}, abs=1.5)
    assert [row["unfamiliar"] for row in called.rows(bouts=True)] == [0, 1]
    assert called.summary()["unknown_minutes"][0] == pytest.approx(1 / 3, abs=0.03)


def test_a_model_without_statistics_keeps_its_labels_and_does_without(toy_run):
    bare = dataclasses.replace(toy_run.model, statistics={})
    timeline = predict_recording(bare, walk_then_shake())
    assert timeline.windows() == predict_recording(toy_run.model, walk_then_shake()).windows()
    assert "unfamiliar" not in next(timeline.rows()) and not timeline.warnings
    confidence = timeline.probabilities.max(1)
    unsure = predict_recording(bare, walk_then_shake(), min_confidence=np.median(confidence))
    called = [window.activity == "unknown" for window in unsure.windows()]
    assert (
        called == list(confidence < np.median(confidence)) and "only unsure" in unsure.warnings[0]
    )
    assert "last 30 s" in predict_recording(bare, walk_then_shake(), smooth="hmm").warnings[0]


def test_features_ignore_orientation_only_if_asked():
    x = toy_windows().x[:9]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    turned = x @ np.kron(np.eye(2), turn)
    for oriented in (False, True):
        a, b = (features(each, CHANNELS, 50, oriented) for each in (x, turned))
        assert np.allclose(a, b, atol=1e-3) != oriented


def test_durations_come_from_runs_of_training_windows_only(toy_run):
    windows = toy_windows(subjects=2, each=10)
    y = np.repeat([0, 1, 0, -1, 0, 2], [4, 10, 8, 2, 6, 30])
    index = np.flatnonzero(windows.subjects == "1")
    model = with_statistics(toy_run.model, dataclasses.replace(windows, y=y), index)
    np.testing.assert_allclose(model.statistics["durations"], np.array([6, 10, np.nan]) * 32 / 50)
    assert "durations" not in with_statistics(model, windows, index).statistics


def test_a_fine_tuned_model_stays_familiar_with_the_classes_that_it_keeps(toy_run):
    windows = toy_windows(subjects=1, each=8)
    index, running = np.flatnonzero(windows.y < 2), windows.x[windows.y == 2]
    for earlier, known in ((None, False), (toy_run.model, True)):
        statistics = with_statistics(toy_run.model, windows, index, earlier).statistics
        assert ((distances(running, statistics, CHANNELS, 50) <= 1) == known).all()


def test_the_posterior_is_the_sum_over_all_paths():
    probabilities = np.random.default_rng(0).dirichlet(np.ones(3), 6)
    hmm = HiddenMarkovModel.of_durations(np.array([1.0, 3.0, np.nan]), 1.0, 0.5)
    transition = hmm.transition
    np.testing.assert_allclose(transition[:2], [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125]])
    shares, expected = np.linalg.matrix_power(transition, 999)[0], np.zeros((6, 3))
    for path in map(np.array, itertools.product(range(3), repeat=6)):
        evidence = (probabilities / shares)[range(6), path].prod() ** 0.5
        chance = shares[path[0]] * transition[path[:-1], path[1:]].prod() * evidence
        expected[range(6), path] += chance
    ours = hmm.posterior(probabilities)
    np.testing.assert_allclose(ours, expected / expected.sum(1, keepdims=True), atol=1e-6)


def test_a_blip_survives_only_as_an_activity_that_is_brief():
    probabilities = np.array([[0.99, 0.01]] * 5 + [[0.01, 0.99]] + [[0.99, 0.01]] * 5)
    for seconds, kept in ((100.0, 0), (1.0, 1)):
        hmm = HiddenMarkovModel.of_durations(np.array([20.0, seconds]), 1.0, 1)
        assert hmm.posterior(probabilities).argmax(1).sum() == kept


def test_smoothing_by_durations_mends_a_blip_in_a_recording(toy_run):
    values = motion(1, TIMES)
    values[960:1024] = motion(2, TIMES[:64])
    model = dataclasses.replace(toy_run.model, statistics={"durations": np.full(3, 3600.0)})
    assert set(predict_recording(model, recording(values)).totals()) == set(LABELS[1:])
    assert set(predict_recording(model, recording(values), smooth="hmm").totals()) == {"walk"}
    with pytest.raises(HarjaxError, match="number of windows or hmm"):
        predict_recording(model, recording(values), smooth="viterbi")


def test_a_model_of_linear_acceleration_is_fed_as_in_training():
    windows = toy_windows()
    model = harjax.train(
        "gu_lda", windows, sensors=("linear_acc", "gyro"), window=64, rate_hz=0, verbose=False
    ).model
    timeline = predict_recording(model, recording(windows.x[:9].reshape(-1, 6)), step=64)
    expected = model.predict_proba(windows.with_channels(model.channels).x[:9])
    np.testing.assert_allclose(timeline.probabilities, expected, atol=1e-4)
    np.testing.assert_array_less(timeline.novelty, 1)
    assert "acc less its gravity" in " ".join(timeline.notes)

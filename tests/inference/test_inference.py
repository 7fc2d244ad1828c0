"""Timelines and saved models."""

import dataclasses
import shutil

import numpy as np
import pytest
from toys import HEADER, LABELS, read_table, session, toy_windows, write_recording

import harjax
from harjax import HarjaxError, Recording, predict_recording
from harjax.data.recording import Sensor

TIMES = np.arange(3000) / 100


def recording(times, values):
    values = values.astype(np.float32)
    return Recording({"acc": Sensor(times, values[:, :3]), "gyro": Sensor(times, values[:, 3:])})


def assert_same(ours, expected):
    assert len(ours) == len(expected) > 0
    for a, b in zip(ours, expected, strict=True):
        assert tuple(a) == pytest.approx(tuple(b), abs=1.1e-3)


def test_bouts_follow_the_activities_and_never_cross_a_gap(toy_run):
    times = np.concatenate([TIMES, TIMES[:500] + 50])
    timeline = predict_recording(toy_run.model, recording(times, session(times)), smooth=3)
    bouts = timeline.bouts()
    assert [bout.activity for bout in bouts] == [*LABELS, "run"]
    assert [bout.start for bout in bouts] == pytest.approx([0, 10, 20, 50], abs=1)
    assert timeline.totals() == pytest.approx({"still": 10, "walk": 10, "run": 15}, abs=1.5)
    assert not timeline.warnings


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda v: v - [0, 0, 9.81, 0, 0, 0], "Gravity seems to be missing"),
        (lambda v: v * [1, 1, 1, 57, 57, 57], "unit may be wrong"),
        (lambda v: v[:, [2, 1, 0, 5, 4, 3]], "another orientation"),
    ],
)
def test_an_unfamiliar_signal_gets_a_warning(change, words, toy_run):
    (warning,) = predict_recording(toy_run.model, recording(TIMES, change(session(TIMES)))).warnings
    assert words in warning


def test_predict_converts_units_and_writes_a_timeline(toy_run, tmp_path, cli):
    header = [name.replace("m/s^2", "g").replace("rad/s", "deg/s") for name in HEADER]
    path = write_recording(
        tmp_path / "a.csv", TIMES, session(TIMES) * np.repeat([1 / 9.80665, 180 / np.pi], 3), header
    )
    status, _, said = cli("predict", toy_run.folder, path, f"--out={tmp_path / 'out.csv'}")
    rows = [
        [float(r["start"]), float(r["end"]), r["activity"], float(r["confidence"])]
        for r in read_table(tmp_path / "out.csv")
    ]
    assert_same(rows, predict_recording(toy_run.model, recording(TIMES, session(TIMES))).windows())
    assert status == 0 and "%  walk" in said
    assert "would be overwritten" in cli("predict", toy_run.folder, path, f"--out={path}")[2]
    write_recording(path, TIMES, session(TIMES)[:, :3], HEADER[:4])
    assert "'gyro' is missing" in cli("predict", toy_run.folder, path)[2]
    write_recording(path, TIMES[:60], session(TIMES[:60]))
    assert "too short" in cli("predict", toy_run.folder, path)[2]


def test_an_ensemble_takes_models_runs_and_paths(toy_run):
    unsaved = dataclasses.replace(toy_run, folder=None)
    bare = dataclasses.replace(toy_run.model, statistics={})
    joined = harjax.ensemble([bare, unsaved, str(toy_run.folder)])
    x = toy_windows().x[:3]
    np.testing.assert_allclose(joined.predict_proba(x), bare.predict_proba(x), atol=1e-6)
    assert len(joined.members) == 3 and "reference" in joined.statistics
    with pytest.raises(HarjaxError, match="Give a list"):
        harjax.ensemble(str(toy_run.folder))


def test_wrong_windows_are_refused(toy_run):
    with pytest.raises(HarjaxError, match=r"Give \(windows, 64, 6\)"):
        toy_run.model.predict_proba(np.zeros((2, 6, 64)))
    with pytest.raises(HarjaxError, match="NaN"):
        toy_run.model.predict_proba(np.full((2, 64, 6), np.nan))
    assert toy_run.model.predict_proba(np.zeros((0, 64, 6))).shape == (0, 3)


@pytest.mark.parametrize(
    "name, damage, words",
    [
        ("model.npz", lambda b: b[: len(b) // 2], "not a whole"),
        ("model.json", lambda b: b[:100], "damaged"),
        ("model.json", lambda b: b.replace(b'"hidden": 16', b'"hidden": 17'), "damaged"),
        (
            "model.json",
            lambda b: b.replace(b'"format_version": 1', b'"format_version": 99'),
            "newer",
        ),
    ],
)
def test_a_damaged_run_folder_is_refused(name, damage, words, toy_run, tmp_path):
    copy = shutil.copytree(toy_run.folder, tmp_path / "run")
    (copy / name).write_bytes(damage((copy / name).read_bytes()))
    with pytest.raises(HarjaxError, match=words):
        harjax.load_model(copy)


@pytest.mark.slow
def test_a_hapt_recording_keeps_its_labels_as_a_phyphox_export(real_data, tmp_path):
    from scipy.signal import resample_poly
    from toys import SMALL

    from harjax.datasets.loading import open_dataset

    real_data("HAPT Data Set.zip")
    model = harjax.train("compact", "hapt", verbose=False, **SMALL | {"batch_size": 64}).model
    track = next(track for track in open_dataset("hapt").content if track.subject == "2")
    original = predict_recording(model, recording(np.arange(len(track.x)) / 50, track.x))
    faster = resample_poly(track.x, 12, 5, padtype="line")
    for name, unit, values in (
        ("Accelerometer", "g", faster[:, :3] / 9.80665),
        ("Gyroscope", "deg/s", np.degrees(faster[:, 3:])),
    ):
        write_recording(
            tmp_path / f"{name}.csv",
            np.arange(len(values)) / 120,
            values,
            ["Time (s)", *(f"{a} ({unit})" for a in "XYZ")],
        )
    exported = predict_recording(model, harjax.read_recording(tmp_path))
    ours, theirs = (timeline.probabilities.argmax(1) for timeline in (exported, original))
    truth = track.y[(original.starts * 50).round().astype(int) + 64]
    assert np.mean(ours == theirs) >= 0.98
    accuracies = [np.mean((labels == truth)[truth >= 0]) for labels in (ours, theirs)]
    assert accuracies[0] >= accuracies[1] - 0.01 > 0.7

"""ENMO and its calibration, valid days, and what the report draws."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from toys import HEADER, read_table, write_recording

import harjax
from harjax import HarjaxError, Recording, predict_recording
from harjax.data.channels import GRAVITY
from harjax.data.recording import Sensor
from harjax.inference.calibration import autocalibrate, calibrated_enmo
from harjax.inference.epochs import EpochAccumulator

RATE = 20


def posed(rng, poses=40, spread=10.0):
    """True acceleration in g: in each pose, 30 s of rest and then 20 s of bouncing."""
    ups = rng.normal([0, 0, 1], spread, (poses, 3))
    ups = np.repeat(ups / np.linalg.norm(ups, axis=1, keepdims=True), 50 * RATE, axis=0)
    times = np.arange(len(ups)) / RATE
    bounce = 0.3 * np.sin(2 * np.pi * 1.9 * times) * (times % 50 >= 30)
    return times, ups * (1 + bounce[:, None]) + rng.normal(0, 0.003, ups.shape)


def enmo_mg(acc):
    return 1000 * np.maximum(np.linalg.norm(acc, axis=1) - 1, 0).mean()


def epochs_of(times, acc, chunks=1):
    accumulator = EpochAccumulator()
    for part in np.array_split(np.arange(len(times)), chunks):
        accumulator.add(Sensor(times[part], GRAVITY * acc[part]))
    return accumulator.finish()


def recording(times, acc, **facts):
    return Recording({"acc": Sensor(times, (GRAVITY * acc).astype(np.float32))}, **facts)


@pytest.mark.parametrize("seed", range(4))
def test_calibration_undoes_a_known_offset_and_gain(seed):
    rng = np.random.default_rng(seed)
    times, true = posed(rng)
    offset, gain = rng.uniform(-0.08, 0.08, 3), rng.uniform(0.95, 1.05, 3)
    epochs = epochs_of(times, (true - offset) / gain, chunks=7)
    calibration, _ = autocalibrate(epochs)
    np.testing.assert_allclose(calibration, [offset, gain], atol=1e-3)
    assert 1000 * calibrated_enmo(epochs, calibration).mean() == pytest.approx(
        enmo_mg(true), abs=0.3
    )
    for ours, whole in zip(epochs, epochs_of(times, (true - offset) / gain), strict=True):
        np.testing.assert_allclose(ours, whole, atol=1e-9)


@pytest.mark.slow
def test_calibration_and_enmo_agree_with_actipy():
    actipy = pytest.importorskip("actipy.processing")
    times, true = posed(np.random.default_rng(0))
    measured = true * [1.03, 0.98, 1.01] + [0.05, -0.03, 0.02]
    frame = pd.DataFrame(measured, pd.to_datetime(times, unit="s"), ["x", "y", "z"])
    theirs, info = actipy.calibrate_gravity(frame)
    calibration, _ = autocalibrate(epochs_of(times, measured))
    expected = [[info[f"Calib{axis}{part}"] for axis in "xyz"] for part in ("Intercept", "Slope")]
    np.testing.assert_allclose(calibration, expected, atol=1e-3)
    (day,) = predict_recording("everyday", recording(times, measured)).summary().itertuples()
    assert day.calibrated and day.enmo_mg == pytest.approx(enmo_mg(theirs.to_numpy()), abs=0.3)


def test_too_few_poses_or_a_poor_fit_leave_enmo_as_measured():
    rng = np.random.default_rng(0)
    times, upright = posed(rng, spread=0.3)
    timeline = predict_recording("everyday", recording(times, 1.05 * upright))
    (day,) = timeline.summary().itertuples()
    assert not day.calibrated and day.enmo_mg == pytest.approx(enmo_mg(1.05 * upright), abs=0.01)
    assert "enough different poses" in timeline.notes[-1]
    drifting = posed(rng)[1] * np.repeat(rng.uniform(0.9, 1.1, 40), 50 * RATE)[:, None]
    calibration, note = autocalibrate(epochs_of(times, drifting))
    assert calibration is None and "leaves an error" in note


def test_enmo_is_by_day_and_leaves_out_non_wear():
    times = np.arange(3 * 3600 * 2) / 2  # From 23:00: an hour worn, one off, and one worn.
    size = np.repeat([0.1, 0, 0.3], 2 * 3600) * np.random.default_rng(0).normal(size=len(times))
    acc = np.outer(1 + size, [0, 0, 1])
    overnight = recording(times, acc, start_time=dt.datetime(2025, 1, 1, 23))
    summary = predict_recording("everyday", overnight, valid_hours=0.9).summary()
    assert list(summary)[-3:] == ["enmo_mg", "calibrated", "valid_day"]
    expected = [enmo_mg(acc[times < 3600]), enmo_mg(acc[times >= 7200])]
    assert list(summary["enmo_mg"]) == pytest.approx(expected, abs=0.01)
    assert list(summary["valid_day"]) == [True, True]
    worn = predict_recording("everyday", overnight, assume_worn=True, valid_hours=1.5).summary()
    assert worn["enmo_mg"][1] == pytest.approx(expected[1] / 2, abs=0.01)
    assert list(worn["valid_day"]) == [False, True]
    with pytest.raises(HarjaxError, match="0 to 24 hours"):
        predict_recording("everyday", overnight, valid_hours=25)


def test_a_folder_gets_an_overview_and_each_day_its_motion(tmp_path, cli):
    times = np.arange(120 * RATE) / RATE
    bounce = np.where(times < 60, 0, 0.25 * np.sqrt(2) * np.sin(2 * np.pi * 2 * times))
    values = GRAVITY * np.outer(1 + bounce, [0, 0, 1])
    write_recording(tmp_path / "in/long.csv", times, values, HEADER[:4])
    write_recording(tmp_path / "in/<slow>.csv", times[:1200:4], values[:1200:4], HEADER[:4])
    write_recording(tmp_path / "in/tiny.csv", times[:20], values[:20], HEADER[:4])
    flags = [f"--report={tmp_path}/r.html", f"--summary={tmp_path}/s.csv", "--valid_hours=0.025"]
    assert cli("predict", "everyday", tmp_path / "in", *flags)[0] == 2
    assert [row["valid_day"] for row in read_table(tmp_path / "s.csv")] == ["False", "True"]
    page = (tmp_path / "r.html").read_text()
    overview = page[page.index('<table class="overview">') : page.index("</table>")]
    slow, long, tiny = (
        re.findall(r"<td>(.*?)</td>", row, re.S) for row in overview.split("<tr")[2:]
    )
    assert "&lt;slow&gt;" in slow[0] and slow[2] == "0" and "Fast motion is lost" in slow[4]
    assert long[1:3] == ["1", "1"] and "too short" in tiny[4]
    # The first half is flat, and 0.25 g reaches half the height.
    outline = re.findall(r'<path d="M0 100(.*?)V100Z"', page)[1]
    steps = [tuple(map(int, step)) for step in re.findall(r"V(\d+)H(\d+)", outline)]
    assert steps[0][0] >= 96 and 650 < steps[0][1] < 720 and steps[-1] == (50, 1440)


def test_warnings_are_raised_in_python(tmp_path):
    times = np.arange(300) / 5
    values = np.random.default_rng(0).normal([0, 0, GRAVITY], 0.05, (300, 3))
    path = write_recording(tmp_path / "a.csv", times, values, HEADER[:4])
    with pytest.warns(harjax.HarjaxWarning, match="Fast motion is lost"):
        predict_recording("everyday", path)
    with pytest.warns(harjax.HarjaxWarning, match="a.csv: acc has 5 samples"):
        harjax.predict("everyday", path, verbose=False)


def test_two_poses_that_are_repeated_do_not_calibrate():
    times = np.arange(20_000) / 25
    acc = np.where(times[:, None] < 400, 1.25, -1.25) * np.full(3, 0.5)
    assert autocalibrate(epochs_of(times, acc))[0] is None

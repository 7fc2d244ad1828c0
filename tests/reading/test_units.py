"""Units, signs and gravity: from vendors, from physics, over a data set, and checked."""

import itertools
import operator
import re

import dialects
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from toys import zipped
from written import ACC, GYRO, NAMES, TIMES, G, assert_right, text

from harjax import HarjaxError, HarjaxWarning, notes, read_recording
from harjax.data.recording import Sensor
from harjax.reading.lines import LineReader
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import finish, read_raw_path
from harjax.reading.units.fixed_frame import FixedFrame
from harjax.reading.units.points import COSTS
from harjax.reading.units.spectrum import Spectrum

PULL = np.tile([0, 0, G], (100, 1))
NANOSECONDS = (TIMES * 1e9).round().astype(np.int64) + 17 * 10**17
LONG = np.arange(500) / 50


def triads(*names):
    return ",".join(name + axis for name in names for axis in "XYZ")


def rocking(swing, hertz=0.3):
    """Gravity and rotation of a sensor that rocks about x by `swing` radians."""
    angle = swing * np.sin(2 * np.pi * hertz * LONG)
    speed = swing * 2 * np.pi * hertz * np.cos(2 * np.pi * hertz * LONG)
    zero = np.zeros(len(LONG))
    return G * np.c_[zero, np.sin(angle), np.cos(angle)], np.c_[speed, zero, zero]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 80, 20))
def test_no_dialect_is_misread_and_all_advice_works(seed):
    for result, story in map(dialects.outcome, range(seed, seed + 20)):
        assert result.startswith("right"), story


@pytest.mark.parametrize(
    "name, standardised, gravity, linear",
    [
        ("WristMotion", "false", -PULL / G, (PULL - ACC) / G),
        ("WristMotion", "true", PULL, ACC - PULL),
        ("WristMotion", "true", -PULL / G, (PULL - ACC) / G),  # Before version 1.63.
        ("Headphone", "false", -PULL, (PULL - ACC) / G),
        ("Headphone", "true", PULL, ACC - PULL),
    ],
    ids=range(5),
)
def test_sensor_loggers_watch_and_headphones(name, standardised, gravity, linear, read):
    header = "time,seconds_elapsed," + triads("rotationRate", "gravity", "acceleration")
    files = {
        f"{name}.csv": text(header, NANOSECONDS, TIMES, GYRO, gravity, linear),
        "Metadata.csv": f"platform,standardisation\nios,{standardised}",
    }
    assert_right(read(zipped(files), "a.zip"))


def test_a_fast_swing_is_acc_if_its_vendor_says_so_and_is_asked_about_if_not(read):
    swing = np.c_[1.9 * np.cos(6.3 * TIMES), 1.9 * np.sin(6.3 * TIMES), 0.3 + 0 * TIMES]
    content = text("time,seconds_elapsed,x,y,z", NANOSECONDS, TIMES, swing)
    sensor = read(content, "WatchAccelerometerUncalibrated.csv").sensors["acc"]
    np.testing.assert_allclose(sensor.values, -G * swing, atol=1e-4)
    with pytest.raises(HarjaxError, match="--gravity=yes or --gravity=no"):
        read(text("time,ax (g),ay (g),az (g)", TIMES, swing))


@pytest.mark.slow
@pytest.mark.parametrize("width, unit", [(3, 1), (3, G), (6, G)])
def test_the_bundled_exercises_are_read_without_a_question(width, unit):
    for x in dialects.watch_sets()[::5]:
        written = x[200:700, :width] / np.repeat([unit, 1], 3)[:width]
        frame = pd.DataFrame(written, columns=NAMES.split(",")[:width])
        values = read_recording(frame, rate=50).sensors["acc"].values
        np.testing.assert_allclose(values, x[200:700, :3], atol=1e-5)


# Free motion or a gyroscope's bias that is near 1 g, and reversed gyroscopes that nearly fit.
@pytest.mark.parametrize(
    "seed", [200178, 200224, 200289, 200787, 200964, 201219, 201596, 201830, 201890, 300797, 401407]
)
def test_dialects_that_come_close_to_another_reading(seed):
    result, story = dialects.outcome(seed)
    assert result.startswith("right"), story


def test_jumps_hold_gravity_though_most_of_them_is_free_fall(read):
    push = np.maximum(np.sin(2 * np.pi * 2 * LONG) - 0.3, 0)
    acc = np.c_[0.05 + 0 * push, G * push / push.mean(), 0.1 * np.cos(LONG)]
    np.testing.assert_allclose(
        read(text("time,ax,ay,az", LONG, acc)).sensors["acc"].values, acc, atol=1e-4
    )


def test_the_spectrum_of_a_tone_and_of_noise():
    times = np.arange(200) / 50
    tone = Spectrum(np.c_[G + 4 * np.sin(2 * np.pi * 2 * times), 0 * times, 0 * times][None], 50)
    assert (
        tone.median_hz == pytest.approx(2, abs=0.15)
        and tone.high_band_share < 1e-4
        and tone.periodicity > 0.99
    )
    assert tone.displacement == pytest.approx(4 / (4 * np.pi) ** 2 / np.sqrt(2), rel=0.1)
    noise = Spectrum(np.random.default_rng(0).normal(size=(20, 200, 3)), 50)
    assert noise.high_band_share == pytest.approx(0.5, abs=0.03) and noise.periodicity < 0.25


def test_a_run_shows_its_unit(read):
    run = np.sin(2 * np.pi * 3 * LONG[:, None] + [0, 1, 2]) * [0.9, 1.3, 0.8] + [0, 0.85, 0]
    np.testing.assert_allclose(
        read(text("time,ax,ay,az", LONG, run)).sensors["acc"].values, G * run, atol=1e-4
    )


def test_core_motions_and_ross_names_say_unit_sign_and_gravity(read):
    header = triads("gravity.", "rotationRate.", "userAcceleration.")
    assert_right(read(text(header, -PULL / G, GYRO, (PULL - ACC) / G), rate=50))
    header = "%time," + triads("field.angular_velocity.", "field.linear_acceleration.")
    assert_right(read(text(header, NANOSECONDS, GYRO, ACC)))


@pytest.mark.parametrize(
    "swing, scale", [(0.05, 180 / np.pi), (1.2, 1), (1.2, -1), (0.5, 180e3 / np.pi)]
)
def test_the_turning_of_gravity_shows_a_gyroscopes_unit_and_sign(swing, scale, read):
    acc, gyro = rocking(swing)
    recording = read(text(f"time,{NAMES}", LONG, acc, gyro * scale), gravity=scale < 0 or None)
    np.testing.assert_allclose(recording.sensors["gyro"].values, gyro, atol=1e-5)
    assert "it fits how gravity turns" in recording.notes[2]


def test_a_sign_that_the_user_gives_is_kept(read):
    acc, gyro = rocking(1.2)
    recording = read(text(f"time,{NAMES}", LONG, acc, -gyro), units="gyro=+rad/s")
    np.testing.assert_allclose(recording.sensors["gyro"].values, -gyro, atol=1e-5)
    assert "--units=gyro=-rad/s" in recording.notes[-1]


def test_a_unit_is_checked_whoever_chose_it(read):
    acc, gyro = rocking(0.05)
    content = text(f"time,{NAMES}", LONG, acc, np.degrees(gyro))
    with pytest.raises(HarjaxError, match=r"96.17 m/s² in g.*--units=acc=m/s\^2"):
        read(content, units="acc=g")
    with pytest.raises(HarjaxError, match="--units=gyro=deg/s"):
        read(content, units="gyro=rad/s")


def test_raw_counts_and_all_the_flags_are_asked_for_at_once(read):
    content = text(NAMES, (ACC / G * 16384).round(), (np.degrees(GYRO) * 131).round())
    with pytest.raises(HarjaxError, match="--rate=HZ, and --units=acc=g/16384,gyro=deg/s/COUNTS"):
        read(content, units="acc=g")
    sensors = read(content, rate=50, units="acc=g/16384,gyro=deg/s/131").sensors
    np.testing.assert_allclose(sensors["acc"].values, ACC, atol=1e-3)
    np.testing.assert_allclose(sensors["gyro"].values, GYRO, atol=1e-3)


def test_a_gyroscope_alone_is_read_where_it_moves_steadily(read):
    for x in dialects.watch_sets()[::20]:
        for unit in (1, np.pi / 180):
            frame = pd.DataFrame(x[:, 3:] / unit, columns=NAMES.split(",")[3:])
            values = read_recording(frame, rate=50).sensors["gyro"].values
            np.testing.assert_allclose(values, x[:, 3:], atol=1e-5)


@pytest.mark.parametrize("tremor", [0, 6])
def test_a_gyroscope_alone_at_rest_in_degrees_is_asked_about(tremor, read):
    noise = np.random.default_rng(0).normal(0.3, 0.5, (len(LONG), 3))
    gyro = noise + tremor * np.sin(2 * np.pi * 5 * LONG)[:, None]
    with pytest.raises(HarjaxError, match="--units=gyro=rad/s or --units=gyro=deg/s"):
        read(text("time,gx,gy,gz", LONG, gyro))


def test_a_seated_wearers_gyroscope_is_read_in_radians(read):
    rng = np.random.default_rng(0)
    acc, gyro = rng.normal([0, 0, G], 0.08, (len(LONG), 3)), rng.normal(0, 0.025, (len(LONG), 3))
    sensors = read(text(f"time,{NAMES}", LONG, acc, gyro)).sensors
    np.testing.assert_allclose(sensors["gyro"].values, gyro, atol=1e-5)


def test_a_first_release_model_reads_an_uneven_swing_in_g_as_it_did(tmp_path):
    swing = np.random.default_rng(0).normal([0, 1.2, 0], 0.7, (len(LONG), 3))
    (path := tmp_path / "a.csv").write_text(text("time,ax,ay,az", LONG, swing))
    with pytest.raises(HarjaxError, match="--units=acc=g"):
        finish([read_raw_path(path, ReadOptions(version=2))], ReadOptions(version=2))
    options = ReadOptions(version=1)
    (recording,) = finish([read_raw_path(path, options)], options)
    np.testing.assert_allclose(recording.sensors["acc"].values, G * swing, atol=1e-4)


def test_a_data_set_decides_as_a_whole(tmp_path):
    def together(*files):
        for number, (acc, gyro) in enumerate(files):
            (tmp_path / f"{number}.csv").write_text(text(f"time,{NAMES}", LONG, acc, gyro))
        options = ReadOptions()
        return finish(
            [read_raw_path(tmp_path / f"{n}.csv", options) for n in range(len(files))], options
        )

    (acc, gyro), (still_acc, still_gyro) = rocking(1.0), rocking(0.0001)
    still, _ = together((still_acc, np.degrees(still_gyro)), (acc, np.degrees(gyro)))
    np.testing.assert_allclose(still.sensors["gyro"].values, still_gyro, atol=1e-7)
    assert "deg/s (as 1 of the 2 recordings like it show)" in still.notes[2]
    spiked = gyro + 24 * (np.abs(LONG - 2) < 0.05)[:, None]
    for recording in together((acc, gyro), (acc, spiked), (still_acc, still_gyro)):
        assert "; rad/s (" in recording.notes[2]


def test_a_quaternion_is_not_acceleration_nor_a_temperature_pressure(read):
    files = {
        "sensors.csv": text(f"time,{NAMES}", TIMES, ACC, GYRO),
        "fused.csv": text("time,W,X,Y,Z", TIMES, np.tile([0.1, 0, 0, 0.995], (100, 1))),
        "air.csv": text("time,Barometer Temperature (degC)", TIMES, 36 + TIMES),
    }
    assert list(read(zipped(files), "a.zip").sensors) == ["acc", "gyro"]


def test_a_sensor_that_lacks_an_axis_is_named(read):
    content = text("time,ax,ay,az,gyro_x,gyro_y,gyro_z", TIMES, ACC, GYRO[:, :2], [""] * 100)
    assert "Left out gyro: its column gyro_z is empty." in read(content).notes
    content = text("time,ax,ay,az,gyro_x,gyro_y", TIMES, ACC, GYRO[:, :2])
    assert "Left out gyro: it has no column for z." in read(content).notes


def test_one_list_of_names_does_not_make_a_gyroscope_acceleration(read):
    files = {"Accelerometer.txt": text("", TIMES, ACC), "Gyroscope.txt": text("", TIMES, GYRO)}
    with pytest.raises(HarjaxError, match="--columns=time,x,y,z"):
        read(zipped(files), "a.zip")
    for names in ("time,x,y,z", "time,acc_x,acc_y,acc_z"):
        assert_right(read(zipped(files), "a.zip", columns=names))


@pytest.mark.parametrize("zero, counts", [(512, 128), (128, 64), (32768, 4096), (338, 68)])
def test_counts_about_an_offset_are_asked_about_and_the_answer_works(zero, counts, read):
    content = text("time,x,y,z", TIMES, (ACC / G * counts + zero).round().astype(int))
    with pytest.raises(HarjaxError, match="--units=acc=g/COUNTS@ZERO") as question:
        read(content)
    assert (f"acc=g/{counts}@{zero}" in str(question.value)) == (zero != 338)
    values = read(content, units=f"acc=g/{counts}@{zero}").sensors["acc"].values
    np.testing.assert_allclose(values, ACC, atol=0.51 * G / counts)


@pytest.mark.slow
def test_a_stream_subtracts_the_offset_too(toy_run):
    counts = np.c_[ACC / G * 4096 + 32768, np.degrees(GYRO) * 131 + 32768].round()
    options = ReadOptions(units="acc=g/4096@32768,gyro=deg/s/131@32768")
    lines = text(f"time,{NAMES}", TIMES, counts).splitlines()
    samples = [x for _, x in LineReader(toy_run.model, options, print).samples(iter(lines))]
    np.testing.assert_allclose(samples, np.c_[ACC, GYRO], atol=2e-3)


@pytest.mark.parametrize("gain", [0.55, 1.17, 3.3, 32.17])
def test_gravity_of_an_odd_size_is_never_denied(gain, read):
    content = text("time,x,y,z", TIMES, ACC / G * gain)
    try:
        sensors = read(content).sensors
    except HarjaxError as question:
        assert "--units=acc=g/COUNTS" in str(question) and "no gravity" not in str(question)
        sensors = read(content, units=f"acc=g/{gain}").sensors
    np.testing.assert_allclose(sensors["acc"].values, ACC, rtol=0.18, atol=1e-4)


def test_a_format_that_stores_raw_acceleration_is_believed(read):
    content = "--- Data File Created By ActiGraph GT3X+ at 50 Hz ---\n" + text("", (ACC - PULL) / G)
    with pytest.warns(HarjaxWarning, match="seem to hold no gravity"):
        notes.warn((recording := read(content)).notes)
    assert list(recording.sensors) == ["acc"]
    assert list(read(content, gravity=False).sensors) == ["linear_acc"]


def test_inspect_shows_the_evidence_for_the_chosen_unit_and_its_rivals(tmp_path, cli):
    acc, gyro = rocking(0.5)
    (tmp_path / "a.csv").write_text(text(f"time,{NAMES}", LONG, acc / G, np.degrees(gyro)))
    printed = " ".join(cli("inspect", tmp_path / "a.csv")[1].split())
    shown = re.findall(r"(acc|gyro) in (.+?): (\S+) points\. (.*?\])(?= \w+ in \S|$)", printed)
    assert [row[:2] for row in shown[::3]] == [("acc", "g with gravity"), ("gyro", "deg/s")]
    assert "mean magnitude 1 g" in shown[0][3]
    for *_, total, evidence in shown:
        costs = list(map(float, re.findall(r"\[(.*?)\]", evidence)))
        assert sum(costs) == pytest.approx(float(total), abs=0.05 * (len(costs) + 1))


def test_each_table_of_points_has_one_valley():
    for name, table in COSTS.items():
        steps = np.diff(list(table.values()))
        lowest = int(np.argmin(list(table.values())))
        assert list(table) == sorted(table), name
        assert (steps[:lowest] <= 0).all() and (steps[lowest:] >= 0).all(), name


def test_the_fixed_frame_undoes_any_turning():
    times = np.arange(1000) / 100
    rates = np.sin(times[:, None] * [2.1, 3.3, 1.2] + [0, 1, 2]) * 2
    steps = Rotation.from_rotvec((rates[1:] + rates[:-1]) / 200)
    poses = itertools.accumulate(steps, operator.mul, initial=Rotation.identity())
    acc = np.array([pose.inv().apply([0, 0, G]) for pose in poses])
    frame = FixedFrame(Sensor(times, acc), Sensor(times, rates))
    for error in (frame.tilt_error, frame.gravity_error):
        right, *wrong = error(G, [1, -1, 0, np.pi / 180])
        assert right < 0.02 and min(wrong) > 0.2

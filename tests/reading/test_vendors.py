"""Exports of apps and devices, laid out as their vendors' documents and source code say."""

import json

import numpy as np
import pytest
from toys import zipped
from written import ACC, GYRO, TIMES, G, assert_right, stamps, text

from harjax import HarjaxError
from harjax.reading.assemble import read_path
from harjax.reading.options import ReadOptions

DATES = stamps("%Y-%m-%d %H:%M:%S.%f")
DEGREES = np.degrees(GYRO)
GRAVITY = np.tile(ACC.mean(axis=0), (100, 1))
MAGNETIC_FIELD = ACC + np.array([20, -30, 25])
MILLIS = (TIMES * 1e3).round().astype(int)


def axes(form):
    return ",".join(form.format(axis) for axis in "XYZ")


def assert_has(recording, name, values):
    np.testing.assert_allclose(recording.sensors[name].values, values, atol=1e-4)


def test_omconvert_writes_degrees_a_second_as_d_s(read):
    header = f"Time,{axes(' Accel-{} (g)')},{axes(' Gyro-{} (d/s)')}"
    assert_right(read(text(header, DATES, ACC / G, DEGREES)))


def test_times_in_days_since_the_start_get_advice_that_works(read):
    content = text(f"time,{axes('acc{}')}", [f"{t / 86400:.12f}" for t in TIMES], ACC / G)
    with pytest.raises(HarjaxError, match="--time_unit=day"):
        read(content)
    assert_right(read(content, time_unit="day"), ["acc"])


ACTILIFE = "--- Data File Created By ActiGraph Link date format M/d/yyyy at 50 Hz ---\n-----\n"


def test_actilife_may_write_timestamps_and_no_names(read):
    recording = read(ACTILIFE + text("", stamps("%m/%d/%Y %H:%M:%S.%f"), ACC / G))
    assert_right(recording, ["acc"])
    assert str(recording.start_time) == "2024-01-01 23:59:59"


def test_actilifes_imu_export(read):
    sensors = axes("Accelerometer {}"), "Temperature", axes("Gyroscope {}"), axes("Magnetometer {}")
    columns = stamps("%Y-%m-%dT%H:%M:%S.%f0"), ACC / G, [31.5] * 100, DEGREES, MAGNETIC_FIELD
    recording = read(ACTILIFE + text(",".join(["Timestamp", *sensors]), *columns))
    assert_right(recording)
    assert_has(recording, "mag", MAGNETIC_FIELD)


def test_geneactivs_epoch_means_are_refused(read):
    seconds = [f"2024-01-01 10:{second // 60:02}:{second % 60:02}:000" for second in range(100)]
    content = "Device Type,GENEActiv\nUnits,g\n\n" + text("", seconds, ACC / G, np.ones((100, 8)))
    with pytest.raises(HarjaxError, match=r"each epoch.*\.bin"):
        read(content)


def test_shimmers_four_header_rows_with_raw_and_calibrated_columns(read):
    signals = [("Timestamp", "mSecs", MILLIS + 500.0)] + [
        (f"{name} {axis}", unit, values[:, at])
        for name, unit, values in (
            ("Low Noise Accelerometer", "m/(sec^2)*", ACC),
            ("Wide Range Accelerometer", "m/(sec^2)", ACC * 1.01),
            ("Gyroscope", "deg/sec*", DEGREES),
            ("Magnetometer", "local*", MAGNETIC_FIELD / 100),
        )
        for at, axis in enumerate("XYZ")
    ]
    rows = (
        ["Shimmer,Shimmer"] * len(signals),
        [f"{name},{name}" for name, _, _ in signals],
        ["RAW,CAL"] * len(signals),
        [f"no units,{unit}" for _, unit, _ in signals],
    )
    columns = [c for _, _, values in signals for c in ((values * 33 + 2000).astype(int), values)]
    recording = read(text("\n".join(",".join(row) + "," for row in rows), *columns, [""] * 100))
    assert set(recording.sensors) == {"acc", "acc_wr", "gyro", "mag"}
    assert_right(recording)
    assert_has(recording, "acc_wr", ACC * 1.01)
    assert_has(recording, "mag", MAGNETIC_FIELD)


def test_metabases_sensor_is_the_last_in_a_files_name(read):
    header = f"epoch (ms),time (01:00),elapsed (s),{axes('{}-axis (g)')}"
    files = {
        f"Acceleration test_2024-01-01T23.59.59.000_C4AB_{name}_100.000Hz_1.5.0.csv": text(
            header, MILLIS + 1_704_149_999_000, DATES, TIMES, values / G
        )
        for name, values in (("Gravity", GRAVITY), ("Linear Acceleration", ACC - GRAVITY))
    }
    recording = read(zipped(files), "session.zip")
    assert_has(recording, "gravity", GRAVITY)
    assert_right(recording, ["acc"])


@pytest.mark.parametrize(
    "name, sensor, written, expected",
    [
        ("Gyroscope", "gyro", DEGREES / 30, GYRO / 30),
        ("Linear Acceleration", "linear_acc", (ACC - GRAVITY) / G, ACC - GRAVITY),
    ],
)
def test_metawears_swift_tables_state_no_units(read, name, sensor, written, expected):
    columns = TIMES + 1_704_149_999, stamps("%Y-%m-%dT%H.%M.%S.%f"), TIMES, written
    content = text("Epoch,Timestamp (+0100),Elapsed (s),X,Y,Z", *columns)
    assert_has(read(content, f"{name}.csv"), sensor, expected)


def test_movesense_showcases_slow_rotation_is_in_degrees(read):
    content = text("timestamp,x,y,z", MILLIS + 5000, DEGREES / 30)
    recording = read(content, "20240101T100000Z_174630000192_gyro_stream.csv")
    assert_has(recording, "gyro", GYRO / 30)


def browser_events(sign):
    return json.dumps(
        [
            {
                "timeStamp": time,
                "accelerationIncludingGravity": dict(zip("xyz", acc, strict=True)),
                "rotationRate": dict(zip(("alpha", "beta", "gamma"), turn, strict=True)),
            }
            for time, acc, turn in zip(MILLIS.tolist(), sign * ACC, DEGREES, strict=True)
        ]
    )


def test_a_browsers_alpha_beta_and_gamma_are_x_y_and_z(read):
    recording = read(browser_events(1), "events.json")
    assert_right(recording)
    assert sum("--platform=ios" in note for note in recording.notes) == 1
    recording = read(browser_events(-1), "events.json", platform="ios")
    assert_right(recording)
    assert not any("--platform=ios" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["userAcceleration.{}", "userAccel{}", "user_acc_{}"])
def test_core_motions_sign_is_reversed_except_for_the_first_release(read, tmp_path, name):
    header = f"time,{axes('gravity{}')},{axes(name)},{axes('rotationRate{}')}"
    assert_right(read(text(header, TIMES, -GRAVITY / G, (GRAVITY - ACC) / G, GYRO)))
    old = read_path(tmp_path / "data.csv", ReadOptions(version=1))
    assert_has(old, "acc", -ACC)
    assert any("keeps iOS's sign" in note for note in old.notes)

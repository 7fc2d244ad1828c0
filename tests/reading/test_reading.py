"""Users' files: plain tables in many forms, each app's shape, and damaged ones."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import REAL_DATA
from toys import HEADER, zipped
from written import ACC, CLEAN, GYRO, LINES, NAMES, TIMES, VALUES, G, assert_right, stamps, text

from harjax import HarjaxError, read_recording
from harjax.data.recording import typical_interval
from harjax.data.resampling import even_segments

FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16_unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("^2", "²").encode("cp1252"),
    "old_mac": CLEAN.replace("\n", "\r"),
    "decimal_commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted_decimal_commas": "\n".join(
        ",".join(f'"{c}"' for c in line.split(",")).replace(".", ",") for line in LINES
    ),
    "tabs_and_upper_case": CLEAN.replace(",", "\t").upper(),
    "spaces": text("t " + NAMES.replace(",", " "), TIMES, VALUES, separator="   "),
    "titles": "Walk, morning,,,,,\nExported 2024-01-02 10:00\n\n" + CLEAN,
    "empty_rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "footer_and_repeated_header": "\n".join(
        [*LINES[:50], LINES[0], *LINES[50:], "Total,1,2,3,4,5,6", "End"]
    ),
    "units_row": text(
        f"time,{NAMES}\nms,g,g,g,deg/s,deg/s,deg/s", TIMES * 1e3, ACC / G, np.degrees(GYRO)
    ),
    "no_units": text(f"timestamp,{NAMES}", TIMES * 1e3 + 1.7e12, ACC / G, np.degrees(GYRO)),
    "camel_case": text(
        "uptimeNanos,AccelZ,AccelY,AccelX,xGyro,yGyro,zGyro", TIMES * 1e9, ACC[:, ::-1], GYRO
    ),
    "shuffled": "\n".join([LINES[0], *np.random.default_rng(0).permutation(LINES[1:])]),
    "iso": text(f"time,{NAMES}", stamps("%Y-%m-%dT%H:%M:%S.%f+02:00"), VALUES),
    "day_first": text(f"time,{NAMES}", stamps("%d/%m/%Y %H:%M:%S.%f"), VALUES),
    "month_first": text(f"time,{NAMES}", stamps("%m/%d/%Y %I:%M:%S.%f %p"), VALUES),
    "dated_tabs": text(
        f"time,{NAMES}".replace(",", "\t"), stamps("%Y-%m-%d %H:%M:%S.%f"), VALUES, separator="\t"
    ),
    "dated_titles_and_total": "My walk,,,,,,\n"
    + text(f"time, {NAMES}", stamps("%d %b %Y %H:%M:%S.%f"), VALUES, separator=", ")
    + "Total,1,2,3,4,5,6\n",
    "two_line_note": text(f"time,{NAMES},note", TIMES, VALUES, ['"a\nb"', *[""] * 99]),
    "time_of_day": text(f"time,{NAMES}", stamps("%H:%M:%S:%f"), VALUES),
    "date_apart": text(f"Date,Time,{NAMES}", stamps("%d.%m.%Y"), stamps("%H:%M:%S.%f"), VALUES),
    "whole_seconds": text(f"time,{NAMES}", stamps("%Y-%m-%d %H:%M:%S"), VALUES),
    "long": text(
        "time,sensor,x,y,z", [*TIMES] * 2, ["acc"] * 100 + ["gyro"] * 100, np.vstack([ACC, GYRO])
    ),
    "json_lines": "\n".join(
        json.dumps(dict(zip(HEADER, map(float, line.split(",")), strict=True)))
        for line in LINES[1:]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_recording(form, read):
    assert_right(read(FORMS[form]))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_spreadsheets_and_parquet(suffix, tmp_path):
    frame = pd.DataFrame(
        VALUES, pd.to_datetime(stamps("%Y-%m-%d %H:%M:%S.%f")).rename("time"), HEADER[1:]
    )
    path = tmp_path / f"data.{suffix}"
    frame.to_excel(path, startrow=2) if suffix == "xlsx" else frame.to_parquet(path)
    assert_right(read_recording(path))


def sensor_logger(metadata, **sensors):
    nanoseconds = (TIMES * 1e9).round().astype(np.int64) + 17 * 10**17
    files = {
        f"{n}.csv": text("time,seconds_elapsed,z,y,x", nanoseconds, TIMES, v[:, ::-1])
        for n, v in sensors.items()
    }
    return zipped(
        {**files, "Annotation.csv": "", "Metadata.csv": f"platform,standardisation\n{metadata}"}
    )


PULL = np.tile([0, 0, G], (100, 1))
APPS = {
    "phyphox.zip": zipped(
        {
            "Accelerometer.csv": text(
                '"Time (s)";"X (m/s^2)";"Y (m/s^2)";"Z (m/s^2)"', TIMES, ACC, separator=";"
            ),
            "Gravity.csv": text(
                "Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)",
                TIMES,
                PULL,
            ),
            "Gyroscope.csv": text("Time (s),X (rad/s),Y (rad/s),Z (rad/s)", TIMES, GYRO),
            "meta/time.csv": "event,experiment time\nSTART,0",
        }
    ),
    "android.zip": sensor_logger(
        "android,false", Accelerometer=ACC - PULL, TotalAcceleration=ACC, Gyroscope=GYRO
    ),
    "ios.zip": sensor_logger("ios,false", Accelerometer=PULL - ACC, Gravity=-PULL, Gyroscope=GYRO),
    "ios_raw.zip": sensor_logger("ios,false", AccelerometerUncalibrated=-ACC / G, Gyroscope=GYRO),
    "ios_standard.zip": sensor_logger(
        "ios,true", Accelerometer=ACC - PULL, Gravity=PULL, Gyroscope=GYRO
    ),
    "toolbox.csv": "\n" + text("time,gFx,gFy,gFz,wx,wy,wz,", TIMES, ACC / G, GYRO, [""] * 100),
    "sensorlog.csv": text(
        "accelerometerTimestamp_sinceReboot(s),"
        + ",".join(f"accelerometerAcceleration{a}(G)" for a in "XYZ")
        + ",motionTimestamp_sinceReboot(s),"
        + ",".join(f"motionRotationRate{a}(rad/s)" for a in "XYZ")
        + ",motionYaw(rad)",
        *(TIMES + 9000, -ACC / G, TIMES + 9000.01, GYRO, ["null"] * 100),
    ),
    "metawear.zip": zipped(
        {
            f"a_{name}_50.000Hz.csv": text(
                f"epoch (ms),elapsed (s),x-axis ({u}),y-axis ({u}),z-axis ({u})",
                TIMES * 1e3 + 1.5e12,
                TIMES,
                values,
            )
            for name, u, values in (
                ("Accelerometer", "g", ACC / G),
                ("Gyroscope", "deg/s", np.degrees(GYRO)),
            )
        }
    ),
    "xsens.txt": "// Update Rate: 50.0Hz\n"
    + text(
        "PacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z",
        (np.arange(100) + 65500) % 65536,
        [""] * 100,
        VALUES,
        separator="\t",
    ),
    "actigraph.csv": "--- Data File Created By ActiGraph GT9X at 50 Hz ---\n"
    "Start Time 11:27:00\n-----\n"
    + text(
        ",".join(f"{s} {a}" for s in ("Accelerometer", "Gyroscope") for a in "XYZ"),
        ACC / G,
        np.degrees(GYRO),
    ),
    "edge.json": json.dumps(
        {
            "payload": {
                "interval_ms": 20,
                "sensors": [
                    {"name": s + a, "units": u}
                    for s, u in (("acc", "m/s2"), ("gyr", "rad/s"))
                    for a in "XYZ"
                ],
                "values": VALUES.tolist(),
            }
        }
    ),
}


@pytest.mark.parametrize("name", APPS)
def test_each_apps_shape_gives_the_same_recording(name, read):
    assert_right(read(APPS[name], name))


def test_a_table_is_not_called_phyphox_for_its_time_column_alone(read):
    assert read(APPS["phyphox.zip"], "phyphox.zip").notes[0] == "Read as phyphox."
    recording = read(text("Time (s),acc x (g),acc y (g),acc z (g)", TIMES, ACC / G))
    assert_right(recording, ["acc"])
    assert "phyphox" not in recording.notes[0]


def test_physics_toolbox_on_ios_turns_only_the_g_force(read):
    recording = read(
        text("time,gFx,gFy,gFz,ax,ay,az", stamps("%Y-%m-%d %H:%M:%S.%f"), -ACC / G, ACC - PULL)
    )
    assert_right(recording, ["acc"])
    np.testing.assert_allclose(recording.sensors["linear_acc"].values, ACC - PULL, atol=1e-5)


@pytest.mark.parametrize(
    "content, flag, options",
    [
        (text(NAMES, VALUES), "--rate", {"rate": 50}),
        (text(f"time,{NAMES}", np.arange(100), VALUES), "--rate", {"rate": 50}),
        (text(",".join(HEADER), TIMES * 1e3, VALUES), "--time_unit", {"time_unit": "ms"}),
        (text(",".join(HEADER), TIMES, ACC / G, GYRO), "--units=acc=g", {"units": "acc=g"}),
        (CLEAN.replace("m/s^2", "g"), "--units=acc=m/s", {"units": {"acc": "m/s2"}}),
        (
            text(",".join(HEADER), TIMES, ACC, GYRO * 1e3 * 180 / np.pi),
            "--units",
            {"units": "gyro=mdps"},
        ),
        (text("", TIMES, VALUES), "--columns", {"columns": f"time,{NAMES}"}),
        (CLEAN.replace("acc_", "linear_acc_"), "--gravity", {"gravity": True}),
        (CLEAN + "2.0,0.1,0.", "--skip_bad_rows", {"skip_bad_rows": True}),
        (CLEAN + "2.0,oops,0,9,x,0,0\n", "row 102.*oops", {"skip_bad_rows": True}),
    ],
    ids=range(10),
)
def test_an_unsafe_guess_names_the_flag_that_settles_it(content, flag, options, read):
    with pytest.raises(HarjaxError, match=flag):
        read(content)
    assert_right(read(content, **options))


def test_sign_and_axes_can_be_overridden(read):
    assert_right(read(text(",".join(HEADER), TIMES, -ACC, GYRO), platform="ios"))
    turned = VALUES[:, [1, 0, 2, 4, 3, 5]] * [1, -1, 1, 1, -1, 1]
    assert_right(read(text(",".join(HEADER), TIMES, turned), axes="-y,x,z"))


def test_acceleration_without_gravity_is_not_passed_off_as_acc(read):
    assert set(read(text(",".join(HEADER), TIMES, ACC - PULL, GYRO)).sensors) == {
        "linear_acc",
        "gyro",
    }


def test_body_positions_stay_apart(read):
    header = "time," + ",".join(f"{place}_acc_{a}" for place in ("wrist", "ankle") for a in "xyz")
    assert list(read(text(header, TIMES, ACC, -ACC)).sensors) == ["acc_wrist", "acc_ankle"]


@pytest.mark.parametrize(
    "content, options",
    [
        (CLEAN + "\n".join(LINES[1:]), {}),
        (text(",".join(HEADER), [*TIMES, *TIMES + 30], np.vstack([VALUES] * 2)), {}),
        (text(NAMES, VALUES) + "\n" + text("", VALUES), {"rate": 50}),
    ],
    ids=["restart", "gap", "bursts"],
)
def test_two_stretches_are_never_mixed(content, options, read):
    segments = even_segments([read(content, **options).sensors["acc"]], 50)
    assert len(segments) == 2
    for segment in segments:
        np.testing.assert_allclose(segment.values, ACC, atol=1e-4)


@pytest.mark.parametrize(
    "name, content",
    [
        ("empty.csv", b""),
        ("header.csv", LINES[0]),
        ("noise.csv", np.random.default_rng(0).bytes(5000)),
        ("zeros.csv", CLEAN[:900] + "\0" * 9 + CLEAN[900:]),
        ("cut.zip", APPS["phyphox.zip"][:600]),
        ("cut.xlsx", APPS["phyphox.zip"][:600]),
        ("cut.json", APPS["edge.json"][:600]),
        ("cut.parquet", b"PAR1 and no more"),
        ("cut.mat", b"MATLAB 5.0 MAT-file"),
        ("other.json", '{"a": 1}'),
    ],
    ids=lambda value: value if str(value)[-4:-3] == "." and len(value) < 15 else "",
)
def test_damaged_files_are_refused_by_name(name, content, read):
    with pytest.raises(HarjaxError, match=name):
        read(content, name)


def test_archives_are_bounded_and_cannot_escape(read, tmp_path, monkeypatch):
    archive = zipped({"../../escaped.csv": CLEAN})
    assert_right(read(archive, "a.zip"))
    assert not any(
        (folder / "escaped.csv").exists()
        for folder in (tmp_path, *tmp_path.parents, *Path.cwd().parents)
    )
    monkeypatch.setenv("HARJAX_MAX_GB", "1e-6")
    with pytest.raises(HarjaxError, match="HARJAX_MAX_GB"):
        read(archive, "a.zip")


EXPORTS = Path(REAL_DATA or "/nowhere").parent / "exports"


@pytest.mark.slow
@pytest.mark.skipif(not EXPORTS.exists(), reason="needs exports/ beside HARJAX_DATA_DIR")
def test_real_exports_match_their_expected_values():
    with (EXPORTS / "expected.tsv").open() as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    checked = 0
    for row in rows:
        if row["data_rows"] == "0" or row["part"] == "Orientation":
            continue
        options = (
            {"rate": 119}
            if "arduino" in row["file"]
            else {"part": row["part"].removesuffix(".csv")}
        )
        scale = G if row["units"].split(";")[0].split()[0] == "g" else 1

        def matches(sensor, row=row, scale=scale):
            got = {
                "data_rows": len(sensor.times),
                "duration_s": sensor.duration_s,
                "median_rate_hz": 1 / typical_interval(sensor.distinct().times),
                "acc_median_norm": sensor.median_norm / scale,
            }
            wanted = {key: float(row[key].split(";")[0]) for key in got if row[key] != "NA"}
            return {key: got[key] for key in wanted} == pytest.approx(wanted, abs=0.006)

        assert any(
            map(matches, read_recording(EXPORTS / row["file"], **options).sensors.values())
        ), row
        checked += 1
    assert checked > 35

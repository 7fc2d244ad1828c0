"""File formats and layouts other than a plain table, and damaged or unsupported files."""

import bz2
import gzip
import io
import json
import lzma
import struct
from pathlib import Path

import devices
import numpy as np
import pandas as pd
import pytest
import scipy.io
from toys import motion, zipped
from written import ACC, CLEAN, GYRO, LINES, NAMES, TIMES, VALUES, G, assert_right, stamps, text

from harjax import HarjaxError, notes, read_recording
from harjax.reading.archives import file_member
from harjax.reading.opening import formats
from harjax.reading.opening.formats import read_tables
from harjax.reading.options import ReadOptions
from harjax.reading.raw_recording import finish, read_raw_table

COUNTS = (motion(1, np.arange(1200) / 100)[:, :3] / G * 256).round().astype(int)
FRAME = pd.DataFrame(np.c_[TIMES, VALUES], columns=["time", *NAMES.split(",")])
INTERLEAVED = np.stack([ACC, GYRO], axis=1).reshape(-1, 3)


def xyz(rows):
    return [dict(zip("xyz", row, strict=True)) for row in rows.tolist()]


def matlab(**variables):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


def cbor(item):
    if isinstance(item, dict):
        return bytes([0xA0 + len(item)]) + b"".join(cbor(k) + cbor(v) for k, v in item.items())
    if isinstance(item, list):
        return b"\x9f" + b"".join(map(cbor, item)) + b"\xff"
    if isinstance(item, str):
        return bytes([0x60 + len(item)]) + item.encode()
    return bytes([item]) if isinstance(item, int) else b"\xfb" + struct.pack(">d", item)


EDGE_IMPULSE_SAMPLE = {
    "interval_ms": 20,
    "sensors": [{"name": name, "units": "N/A"} for name in NAMES.split(",")],
    "values": VALUES.tolist(),
}
PACKETS = [
    {
        "Timestamp": 20 * at,
        "ArrayAcc": xyz(ACC[at : at + 4]),
        "ArrayGyro": xyz(np.degrees(GYRO[at : at + 4])),
    }
    for at in range(0, 100, 4)
]
FORMATS = {
    "a.csv.gz": gzip.compress(CLEAN.encode()),
    "a.csv.bz2": bz2.compress(CLEAN.encode()),
    "a.xz": lzma.compress(CLEAN.encode()),
    "inner_gz.zip": zipped({"a.csv.gz": gzip.compress(CLEAN.encode())}),
    "one_line.json": json.dumps([row | {"pad": "x" * 6000} for row in FRAME.to_dict("records")]),
    "columns.json": FRAME.to_json(),
    "split.json": FRAME.to_json(orient="split"),
    "rows.json": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
    "movesense.json": json.dumps({"Meas": {"IMU6": PACKETS}}),
    "arrays.json": json.dumps({"sample_rate": 50, "acc": ACC.tolist(), "gyro": GYRO.T.tolist()}),
    "triples.jsonl": "\n".join(
        json.dumps({"t": row[0], "accel": row[1:4], "gyro": row[4:]})
        for row in FRAME.to_numpy().tolist()
    ),
    "by_sensor.json": json.dumps(
        {
            n: [r | {"t": t} for r, t in zip(xyz(v), TIMES, strict=True)]
            for n, v in (("acc", ACC), ("gyro", GYRO))
        }
    ),
    "pushed.json": json.dumps(
        {
            "payload": [
                {"name": n, "time": t, "values": r}
                for n, t, r in zip(
                    ["accelerometer", "gyroscope"] * 100,
                    TIMES.repeat(2),
                    xyz(INTERLEAVED),
                    strict=True,
                )
            ]
        }
    ),
    "sample.cbor": cbor({"protected": {"ver": "v1"}, "payload": EDGE_IMPULSE_SAMPLE}),
    "plain.mat": matlab(Acc=ACC, Gyr=GYRO, Fs=50),
    "struct.mat": matlab(imu={"t": TIMES, "acc": ACC.T, "gyro": GYRO.T}),
    "three_rows.csv": text(
        "Time,Accelerometer,,,Gyroscope,,\n,X,Y,Z,X,Y,Z\ns,g,g,g,dps,dps,dps",
        TIMES,
        ACC / G,
        np.degrees(GYRO),
    ),
    "pandas_levels.csv": text(
        ",acc,acc,acc,gyro,gyro,gyro\n,x,y,z,x,y,z\ntime,,,,,,", TIMES, VALUES
    ),
    "numbered_axes.csv": text("t,acc[0],acc[1],acc[2],gyro_1,gyro_2,gyro_3", TIMES, VALUES),
    "unit_in_name.csv": text(
        "t,acc_g_x,acc_g_y,acc_g_z,gyr_dps_x,gyr_dps_y,gyr_dps_z", TIMES, ACC / G, np.degrees(GYRO)
    ),
    "row_numbers.txt": text(
        "t " + NAMES.replace(",", " "), np.arange(1, 101), TIMES, VALUES, separator=" "
    ),
    "monitor.txt": "Starting\n"
    + "".join(
        "{} -> Accel X: {}, Y: {}, Z: {} m/s^2\tGyX={} GyY={} GyZ={}\n".format(stamp, *row)
        for stamp, row in zip(stamps("%H:%M:%S.%f"), VALUES, strict=True)
    ),
    "stamped.txt": text("10:00:00.000 -> " + NAMES, VALUES)
    .replace("\n", "\n{} -> ", 100)
    .format(*stamps("%H:%M:%S.%f")),
    "no_kind.csv": text(
        "time,thigh_x,thigh_y,thigh_z,gx,gy,gz,pos_x,pos_y,pos_z", TIMES, VALUES, ACC
    ),
    "semicolon_ends.txt": CLEAN.replace("\n", ";\n"),
    "event.csv": "\n".join([LINES[0] + ",note", LINES[1], "0.0,,,,,,,/blink", *LINES[2:]]),
    "typed_rows.csv": text("time,type,x,y,z", TIMES.repeat(2), ["ACC", "GYR"] * 100, INTERLEAVED),
}
GENEACTIV = (
    "Device Type,GENEActiv\nNotes," + "\0" * 90 + "\nResolution,0.0039,0.0039,0.0039,1,1,1\n\n"
)
WEARABLES = {
    "a.cwa": devices.cwa(COUNTS),
    "a.bin": devices.geneactiv(COUNTS),
    **{f"{form}.gt3x": devices.gt3x(COUNTS, form) for form in ("shorts", "packed", "old")},
    "a.cwa.gz": gzip.compress(devices.cwa(COUNTS)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_recording(name, read):
    assert_right(read(FORMATS[name], name))


def test_a_data_frame_is_read_without_being_modified():
    times = pd.to_datetime(stamps("%Y-%m-%d %H:%M:%S.%f")).tz_localize("Asia/Tokyo")
    for frame in (FRAME, FRAME.set_index("time"), FRAME.drop(columns="time").set_index(times)):
        before = frame.copy()
        recording = read_recording(frame)
        assert_right(recording)
        pd.testing.assert_frame_equal(frame, before)
    assert recording.start_time.isoformat() == "2024-01-01T23:59:59+09:00"
    assert_right(read_recording(pd.DataFrame(VALUES), columns=NAMES, rate=50))


def test_geneactiv_and_empatica_csv_exports(read):
    content = GENEACTIV + text("", stamps("%Y-%m-%d %H:%M:%S:%f"), ACC / G, np.zeros((100, 3)))
    assert_right(read(content), ["acc"])
    recording = read(text("", np.vstack([[devices.START] * 3, [50] * 3, ACC / G * 64])), "ACC.csv")
    assert_right(recording, ["acc"])
    assert recording.start_time.timestamp() == devices.START


@pytest.mark.parametrize("name", WEARABLES)
def test_binary_files_of_research_wearables(name, read):
    recording = read(WEARABLES[name], name)
    np.testing.assert_allclose(recording.sensors["acc"].values, COUNTS / 256 * G, atol=1e-4)
    np.testing.assert_allclose(recording.sensors["acc"].times, np.arange(1200) / 100, atol=1e-4)
    zone = "-05:00" if "gt3x" in name else "+01:00" if "bin" in name else ""
    assert recording.start_time.isoformat() == "2020-09-13T12:26:40" + zone


def test_an_axivity_that_runs_fast_keeps_its_samples_in_order(read):
    sensor = read(devices.cwa(COUNTS, rate=104), "a.cwa").sensors["acc"]
    np.testing.assert_allclose(sensor.values, COUNTS / 256 * G, atol=1e-4)
    assert sensor.rate_hz == pytest.approx(104, rel=0.005)


@pytest.mark.parametrize(
    "content, expected",
    [
        (CLEAN + "# End of log\n", "Skipped 1 rows of text among the data."),
        (CLEAN + "2.0,1\n", "Skipped 1 damaged rows."),
        (CLEAN + "2.0,1,1,1,oops,1,1\n", "Skipped 1 cells that hold no number."),
        (
            FORMATS["monitor.txt"] + "X: 1, Y: 2, Z: 3\n",
            "Skipped 1 lines that are cut off or unlike the others.",
        ),
        (
            text("time,ax,ay,az,gx,gy", TIMES, VALUES[:, :5]),
            "Left out gyro: it has no column for z.",
        ),
        (
            text("time,ax,ay,az,gyro a,gyro b,gyro c", TIMES, VALUES),
            "Left out gyro a, gyro b, gyro c: they name no axes (--columns).",
        ),
    ],
    ids=["text", "rows", "cells", "lines", "missing axis", "unnamed axes"],
)
def test_notes_on_unused_data_have_the_kind_left_out(read, content, expected):
    found = read(content, skip_bad_rows=True).notes
    assert [note for note in found if notes.kind_of(note) is notes.Kind.LEFT_OUT] == [expected]


def test_numeric_sensor_codes_need_the_rows_flag(read):
    for title in ("Sensor Type", "ch"):
        content = text(
            f"time;x;y;z;{title}", TIMES.repeat(2), INTERLEAVED, [0, 1] * 100, separator=";"
        )
        with pytest.raises(HarjaxError, match=f"--rows='?{title}=0"):
            read(content)
        assert_right(read(content, rows=f"{title}=0"), ["acc"])
        assert_right(read(content, rows=f"{title}=0:acc,1:gyro"))


def test_a_device_column_gives_body_positions(read):
    values = np.stack([ACC, -ACC], axis=1).reshape(-1, 3)
    content = text("time,device,ax,ay,az", TIMES.repeat(2), ["wrist", "ankle"] * 100, values)
    sensors = read(content).sensors
    np.testing.assert_allclose(sensors["acc_ankle"].values, -ACC, atol=1e-5)
    assert_right(read(content, rows="device=wrist"), ["acc"])


def test_each_case_of_a_ts_file_is_a_recording(tmp_path):
    cases = [":".join(",".join(map(str, axis)) for axis in half.T) for half in np.split(ACC, 2)]
    path = tmp_path / "a.ts"
    path.write_text(
        "# Made up\n@problemName Toy\n@classLabel true up down\n@data\n"
        f"{cases[0]}:up\n{cases[1]}:down\n"
    )
    options = ReadOptions(rate=50, columns="acc_x,acc_y,acc_z")
    (table,) = read_tables(file_member(path, path.name), str(path), options)
    raw_cases = read_raw_table(table, options, {"label": 3, "case": 4}, ["case"])
    assert (table.window, [case.texts["label"][0] for case in raw_cases]) == (50, ["up", "down"])
    np.testing.assert_allclose(
        finish(raw_cases, options)[1].sensors["acc"].values, ACC[50:], atol=1e-5
    )


@pytest.mark.parametrize(
    "name, content, what",
    [
        ("a.h5", b"\x89HDF\r\n\x1a\n" + bytes(99), "an HDF5 file"),
        ("a.agd", b"SQLite format 3\0" + bytes(99), "SQLite"),
        ("a.pkl", b"\x80\x04\x95" + bytes(99), "pickle"),
        ("a.bin", bytes(range(256)), "a binary format"),
        ("a.csv", "Epoch Period (hh:mm:ss) 00:01:00\n" + text("", COUNTS), "counts for each epoch"),
    ],
    ids=range(5),
)
def test_an_unsupported_format_is_named_and_not_called_corrupt(name, content, what, read):
    with pytest.raises(HarjaxError, match=what) as refusal:
        read(content, name)
    assert "corrupt" not in str(refusal.value)


def test_decompression_stops_at_the_size_limit(read, monkeypatch):
    monkeypatch.setenv("HARJAX_MAX_GB", "0.002")
    with pytest.raises(HarjaxError, match="HARJAX_MAX_GB"):
        read(gzip.compress(b"[{" + b" " * 5_000_000), "a.json.gz")


def mutated(content, rng):
    at, size = int(rng.integers(len(content))), int(rng.integers(1, 200))
    flipped = bytearray(content)
    for place in rng.integers(len(content), size=rng.integers(1, 6)):
        flipped[place] ^= 1 << int(rng.integers(8))
    repeated = content[:at] + content[at : at + size] * int(rng.integers(2, 50)) + content[at:]
    truncated, shortened = content[:at], content[:at] + content[at + size :]
    return [truncated, bytes(flipped), repeated, shortened][rng.integers(4)]


@pytest.mark.parametrize("name", sorted(set(FORMATS | WEARABLES) - {"one_line.json"}))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mutated_file_gives_a_result_or_a_one_line_error(name, read):
    content = (FORMATS | WEARABLES)[name]
    rng = np.random.default_rng(list(name.encode()))
    for _ in range(4):
        try:
            recording = read(
                mutated(content.encode() if isinstance(content, str) else content, rng), name
            )
        except HarjaxError as error:
            assert len(str(error).splitlines()) == 1
        else:
            assert all(np.isfinite(sensor.values).all() for sensor in recording.sensors.values())


def test_the_manuals_example_of_a_new_format_works(read, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/reading.md").read_text(encoding="utf-8")
    names = {}
    exec(page.partition("```python")[2].partition("```")[0], names)
    monkeypatch.setattr(formats, "_BINARY_READERS", [(rb"MYLG", names["read_my_logger"])])
    content = b"MYLG" + np.column_stack([TIMES, ACC / G]).astype("<f4").tobytes()
    assert_right(read(content, "a.log"), ["acc"])
    with pytest.raises(HarjaxError, match="not a logger's file"):
        read(content[:-3], "a.log")

"""Cells that hold more than a number: a whole vector, or a timestamp with a decimal comma."""

import datetime
import io
import json

import numpy as np
import pandas as pd
import pytest
from written import ACC, GYRO, TIMES, VALUES, G, assert_right, stamps, text

from harjax import HarjaxError, read_recording

COMMA_TIMES = [str(time).replace(".", ",") for time in TIMES]


def printed(form, values, mark="."):
    return [form.format(*(f"{v:.5f}".replace(".", mark) for v in row)) for row in values]


def table(form, separator=",", header="time,acceleration,gyro", times=TIMES, mark="."):
    columns = printed(form, ACC, mark), printed(form, GYRO, mark)
    return text(header.replace(",", separator), times, *columns, separator=separator)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "form",
    [
        "({}, {}, {})",
        '"({}, {}, {})"',
        "[{} {} {}]",
        "[ {}  {} {} ]",
        "[{},{},{}]",
        "<{}; {}; {}>",
        "array([{}, {}, {}], dtype=float32)",
        "(np.float64({}), np.float64({}), np.float64({}))",
        "{{'x': {}, 'y': {}, 'z': {}}}",
        '"{},{},{}"',
        '"{} {} {}"',
    ],
)
def test_vector_cells_are_read_in_each_notation(read, form, separator):
    assert_right(read(table(form, separator)))


@pytest.mark.parametrize(
    "form, mark", [("({}, {}, {})", "."), ("({}, {}, {})", ","), ("[{} {} {}]", ",")]
)
def test_vectors_beside_decimal_commas(read, form, mark):
    assert_right(read(table(form, ";", times=COMMA_TIMES, mark=mark)))


@pytest.mark.parametrize(
    "header, options",
    [
        ("time,acc_xyz,gyro_xyz", {}),
        ("time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z", {}),
        ("time,one,two", {"columns": "one=acc,two=gyro_x"}),
        ("", {"columns": "time,acc,gyro"}),
        ("", {"columns": "time,ax,ay,az,gx,gy,gz"}),
    ],
)
def test_vector_columns_are_named_by_header_or_flag(read, header, options):
    assert_right(read(table("({}, {}, {})", header=header), **options))


def test_vectors_with_a_unit_and_no_times(read):
    columns = printed("({}, {}, {})", ACC / G * 1000), printed("({}, {}, {})", np.degrees(GYRO))
    assert_right(read(text("acc (mg),gyro (deg/s)", *columns), rate=50))


def test_a_first_row_of_vectors_with_no_time_is_not_the_header(read):
    recording = read(table("({}, {}, {})", times=["NaN", *TIMES[1:]]))
    np.testing.assert_allclose(recording.sensors["acc"].values, ACC[1:], atol=1e-4)


def test_vectors_in_a_long_format_table(read):
    names = np.tile(["accelerometer", "gyroscope"], 100)
    both = printed("[{}, {}, {}]", VALUES.reshape(-1, 3))
    assert_right(read(text("time,sensor,values", TIMES.repeat(2), names, both)))


def test_vectors_in_frames_sheets_and_json(read):
    frame = pd.DataFrame({"time": TIMES, "acc": list(ACC), "gyro": list(map(tuple, GYRO.tolist()))})
    assert_right(read_recording(frame))
    frame = frame.assign(acc=printed("[{} {} {}]", ACC), gyro=printed("({}, {}, {})", GYRO))
    assert_right(read(json.dumps(frame.to_dict("records")), "a.json"))
    frame.to_excel(sheet := io.BytesIO(), index=False)
    assert_right(read(sheet.getvalue(), "a.xlsx"))


@pytest.mark.parametrize("cell", ["[1 2]", "[1 2 3 4]", "5"])
def test_a_cell_that_is_not_a_vector_is_reported(read, cell):
    cells = printed("[{} {} {}]", ACC)
    cells[40], cells[50] = cell, ""
    content = text("time,acc", TIMES, cells)
    with pytest.raises(HarjaxError, match="row 42"):
        read(content)
    kept = read(content, skip_bad_rows=True).sensors["acc"].values
    np.testing.assert_allclose(kept, np.delete(ACC, [40, 50], axis=0), atol=1e-4)


@pytest.mark.parametrize("separator", [";", "\t"])
@pytest.mark.parametrize(
    "layout, hours",
    [
        ("%Y-%m-%dT%H:%M:%S,%f+0100[Europe/Paris]", 1),
        ("%Y-%m-%dT%H:%M:%S,%f-05:00", -5),
        ("%Y-%m-%dT%H:%M:%S,%fZ", 0),
        ("%Y-%m-%d %H:%M:%S,%f +0200", 2),
        ("%Y-%m-%d %H:%M:%S,%f CET", 1),
        ("%Y%m%dT%H%M%S,%f+0100[Europe/Paris]", 1),
    ],
)
def test_a_decimal_comma_before_a_time_zone(read, layout, hours, separator):
    header = separator.join(["time", "acc_x", "acc_y", "acc_z"])
    recording = read(text(header, stamps(layout), ACC, separator=separator).replace(".", ","))
    assert_right(recording, ["acc"])
    zone = datetime.timezone(datetime.timedelta(hours=hours))
    assert recording.start_time == datetime.datetime(2024, 1, 1, 23, 59, 59, tzinfo=zone)


def test_a_zero_byte_in_a_cell_is_reported_with_its_line(read):
    labels = ["walk"] * 40 + ["wa\0lk"] + ["walk"] * 59
    with pytest.raises(HarjaxError, match="line 42, has a zero byte"):
        read(text("time,ax,ay,az,label", TIMES, ACC, labels))

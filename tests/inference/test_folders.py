"""Every file in a study's folder is part of a recording, or is named as left out."""

import numpy as np
import pytest
from toys import HEADER, motion, write_recording, write_table

from harjax import read_recording
from harjax.inference.folders import recordings_in
from harjax.reading.opening import formats
from harjax.reading.options import ReadOptions

TIMES = np.arange(20) / 50


def listed(root, *names):
    """Writes the files, and returns the names of the recordings and of the files left out."""
    for name in names:
        if "Gyro" in name:
            write_recording(root / name, TIMES, motion(1, TIMES)[:, 3:], [HEADER[0], *HEADER[4:]])
        elif "bare" in name:
            (root / name).parent.mkdir(exist_ok=True)
            np.savetxt(root / name, motion(1, TIMES)[:, :3], delimiter=",")
        elif "steps" in name:
            write_table(root / name, ["time", "steps"], [[0, 1], [1, 3]])
        else:
            write_recording(root / name, TIMES, motion(1, TIMES)[:, :3], HEADER[:4])
    listing = recordings_in(root, ReadOptions())
    return [sorted(path.relative_to(root).as_posix() for path in paths) for paths in listing]


@pytest.mark.parametrize(
    "others, expected",
    [
        (["anna/a.csv", "bo/a.csv"], ["anna/a.csv", "bo/a.csv"]),
        (["anna.csv", "bo.csv"], ["anna.csv", "bo.csv"]),
        (["anna/bare.csv", "bo/bare.csv"], ["anna/bare.csv", "bo/bare.csv"]),
        (["bare1.csv", "bare2.csv"], ["bare1.csv", "bare2.csv"]),
        (["anna.cwa", "bo.zip"], ["anna.cwa", "bo.zip"]),
        (["anna/Accelerometer.csv", "anna/Gyroscope.csv"], ["anna"]),
    ],
)
def test_a_stray_sensor_file_hides_no_recording(others, expected, tmp_path):
    assert listed(tmp_path, "Accelerometer.csv", *others) == [["Accelerometer.csv", *expected], []]


def test_an_export_is_one_recording_whatever_else_is_in_it(tmp_path):
    parts = ("Accelerometer.csv", "AccelerometerUncalibrated.csv", "Gyroscope.csv")
    found = listed(tmp_path, *parts, "analysis/steps.csv", "Camera/1.jpg")
    assert found == [["."], ["Camera/1.jpg"]]


@pytest.mark.parametrize(
    "names",
    [
        ["anna_accelerometer.csv", "bo_accelerometer.csv"],
        ["Accelerometer anna.csv", "Accelerometer bo.csv"],
        ["anna/walk.csv", "bo/Gyro_walk.csv"],
    ],
)
def test_two_peoples_files_are_two_recordings(names, tmp_path):
    assert listed(tmp_path, *names) == [names, []]


def test_a_table_that_a_recording_does_not_use_is_named(tmp_path):
    assert listed(tmp_path, "Accelerometer.csv", "steps.csv") == [["."], []]
    assert "no sensor that harjax knows: steps." in " ".join(read_recording(tmp_path).notes)


def test_files_that_are_no_recording_are_named(tmp_path):
    others = ["anna/b.fit", "notes.csv", "photos/1.jpg"]
    assert listed(tmp_path, "anna/a.csv", "bo.csv", *others) == [["anna/a.csv", "bo.csv"], others]


def test_no_header_is_read_twice(tmp_path, monkeypatch):
    opened, read = [], formats.read_tables
    monkeypatch.setattr(formats, "read_tables", lambda *a: opened.append(a[1]) or read(*a))
    names = [f"site{n % 3}/p{n}/{file}.csv" for n in range(9) for file in ("a", "Gyro", "steps")]
    assert len(listed(tmp_path, *names)[0]) == 9
    assert len(opened) == len(set(opened)) == len(names)

"""Every row of the two expected.tsv files in cases/, beside HARJAX_DATA_DIR."""

import csv
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from conftest import REAL_DATA

import harjax
from harjax import HarjaxError, HarjaxWarning, read_recording
from harjax.datasets.loading import open_dataset

SHARED = Path(REAL_DATA or "/nowhere").parent
CASES = SHARED / "cases"
GGIRREAD = Path(os.environ.get("HARJAX_DEVICE_FILES", "/nowhere"), "ggirread")
pytestmark = [
    pytest.mark.skipif(not CASES.exists(), reason="needs cases/ beside HARJAX_DATA_DIR"),
    pytest.mark.filterwarnings("ignore::harjax.HarjaxWarning"),
]
ROWS = {
    row["file"][:2]: row | {"path": table.parent / row["file"]}
    for table in sorted(CASES.glob("reading*/expected.tsv"))
    for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t")
}
# These rows allow a refusal, or have no sensor to check. Each has a test of its own below.
SPECIAL = ("06", "07", "10", "18", "25", "29", "30", "31", "36", "38", "39", "41")


def flags_in(text):
    words = (word for word in shlex.split(text) if word.startswith("--"))
    return dict(word[2:].rstrip(",.").partition("=")[::2] for word in words)


def read_case(number, **more):
    return read_recording(ROWS[number]["path"], **flags_in(ROWS[number]["flags"]) | more)


def assert_as_expected(number, recording):
    row = ROWS[number]
    sensor = recording.sensors[row["sensor"]]
    assert sensor.rate_hz == pytest.approx(float(row["rate_hz"]), rel=0.01)
    assert sensor.median_norm == pytest.approx(float(row["median_norm"]), rel=0.005)


def read_or_follow_advice(number, wanted):
    """Reads a case, after at most one question, whose advice must match the pattern `wanted`."""
    try:
        return read_case(number)
    except HarjaxError as error:
        assert "no gravity" not in str(error)
        advice = re.search(wanted, str(error))
        assert advice, error
        return read_case(number, **flags_in(advice[0]))


@pytest.mark.parametrize("number", [number for number in ROWS if number not in SPECIAL])
def test_the_sensor_has_its_rate_and_its_size(number):
    assert_as_expected(number, read_case(number))


@pytest.mark.parametrize("number", ["30", "31"])
def test_counts_about_an_offset(number):
    recording = read_or_follow_advice(number, r"--units=\S*(512|128)\S*")
    assert_as_expected(number, recording)
    mean = recording.sensors["acc"].values.mean(axis=0)
    np.testing.assert_allclose(mean, [-0.8, -9.4, 1.5], atol=0.1)


def test_milli_g_that_reads_high():
    assert_as_expected("39", read_or_follow_advice("39", r"--units=acc=mg\b"))


def test_what_else_the_rows_say():
    assert set(read_case("08").sensors) <= {"acc", "gyro"}
    assert read_case("09").sensors["acc"].values[:, 2].mean() == pytest.approx(9.4, abs=0.1)
    assert_as_expected("11", read_case("11", columns="time,acc_x,acc_y,acc_z"))
    with pytest.raises(HarjaxError, match="16384"):
        read_case("12", units="acc=g")
    assert read_case("22").sensors["acc"].duration_s == pytest.approx(3.98)
    assert "rows of zeros" in " ".join(read_case("23").notes)
    with pytest.warns(HarjaxWarning, match="another table from line 1002"):
        read_case("35")
    with pytest.raises(HarjaxError, match=r"WitMotion's binary log.*software"):
        read_case("36")


def test_a_long_table_is_read_with_the_advised_flag():
    assert list(read_or_follow_advice("18", "--rows='[^']*'").sensors) == ["acc"]


def test_the_cases_that_are_data_sets():
    def windows(number, **flags):
        return harjax.load_windows(ROWS[number]["path"], **flags_in(ROWS[number]["flags"]) | flags)

    rates = np.linalg.norm(windows("06").x[..., 3:], axis=-1)
    assert np.median(rates) == pytest.approx(float(ROWS["06"]["median_norm"]), rel=0.02)
    assert np.median(rates, axis=1).min() > 1
    edge_impulse = open_dataset(str(ROWS["07"]["path"]))
    assert edge_impulse.labels == ("rest", "wave") and edge_impulse.test_recordings
    with pytest.raises(HarjaxError, match="--layout=") as question:
        windows("10")
    by_activity = windows("10", layout=re.search("--layout='(.*?)'", str(question.value))[1])
    assert by_activity.labels == ("sit", "walk") and set(by_activity.subjects) == set("123")
    series = windows("25", rate=50, columns="acc_x,acc_y,acc_z")
    assert len(series) == 10 and series.labels == ("down", "up")
    with pytest.warns(HarjaxWarning, match=r"fall.*--brief"):
        windows("29")
    assert windows("38").x.shape == (12, 128, 3)


@pytest.mark.slow
def test_the_cases_that_are_predicted():
    with pytest.warns(HarjaxWarning, match="90 of its 98 s have 5.6 samples a second"):
        harjax.predict_recording("everyday", ROWS["41"]["path"])
    assert len(harjax.predict_recording("everyday", ROWS["43"]["path"]).starts) > 5


@pytest.mark.skipif(not GGIRREAD.exists(), reason="needs ggirread/ in HARJAX_DEVICE_FILES")
def test_real_wearables_files_that_end_early(tmp_path):
    whole = GGIRREAD / "ax6_testfile.cwa"
    (tmp_path / "a.cwa").write_bytes(whole.read_bytes()[: 1024 + 30 * 512])
    start = read_recording(tmp_path / "a.cwa").sensors["acc"].values
    np.testing.assert_array_equal(start, read_recording(whole).sensors["acc"].values[:1200])
    with pytest.warns(HarjaxWarning, match="17 of the 222,048 pages"):
        read_recording(GGIRREAD / "GENEActiv_testfile.bin")

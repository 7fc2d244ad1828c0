"""Clock times, time not worn, and minutes by local day."""

import dataclasses
import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from toys import read_table, write_table

import harjax
from harjax import Recording, Windows, predict_recording
from harjax.data.days import Clock
from harjax.data.recording import Sensor
from harjax.inference.epochs import EpochAccumulator
from harjax.inference.non_wear import is_non_wear

HOUR, RATE = 3600, 1
LONDON = ZoneInfo("Europe/London")


def signal(strength, rng):
    return (rng.normal(0, 1, (len(strength), 3)) * strength[:, None] + [0, 0, 9.81]).astype("f4")


@pytest.fixture(scope="module")
def slow_run(tmp_path_factory):
    """One sample a second, so that a week is small."""
    y = np.tile(np.arange(2).repeat(20), 5)
    x = signal(np.array([0.3, 3])[y].repeat(40), np.random.default_rng(0)).reshape(-1, 40, 3)
    channels = ("acc_x", "acc_y", "acc_z")
    windows = Windows(x, y, np.arange(5).repeat(40), ("rest", "<b>move"), channels, RATE)
    out = tmp_path_factory.mktemp("slow")
    return harjax.train(
        "ignatov_features_rf", windows, out=out, window=40, rate_hz=0, verbose=False
    )


def week(start):
    """Rest, with movement from 09:00 to 11:00. Day 2 is on a table, and day 5 lacks five hours."""
    times = np.arange(7 * 24 * HOUR, dtype=float)
    local = [
        (start.astimezone(dt.UTC) + dt.timedelta(hours=h)).astimezone(LONDON) for h in range(168)
    ]
    hour = np.repeat([time.hour for time in local], HOUR)
    day = np.repeat([(time.date() - start.date()).days + 1 for time in local], HOUR)
    strength = np.where(day == 2, 0.04, np.where((hour >= 9) & (hour < 11), 3, 0.3))
    kept = ~((day == 5) & (hour >= 13) & (hour < 18))
    values = signal(strength, np.random.default_rng(1))
    return Recording({"acc": Sensor(times[kept], values[kept])}, start_time=start)


@pytest.mark.parametrize(
    "start, changed, last",
    [(dt.datetime(2025, 3, 27, 12), 1380, 780), (dt.datetime(2025, 10, 23, 12), 1500, 660)],
)
def test_a_week_gives_the_right_minutes_for_each_local_day(start, changed, last, slow_run):
    timeline = predict_recording(slow_run.model, week(start.replace(tzinfo=LONDON)))
    summary = timeline.summary()
    span = np.array([720, 1440, 1440, changed, 1440, 1440, 1440, last])
    not_worn, missing = 1440 * np.eye(8)[1], 300 * np.eye(8)[4]
    moving = np.array([0, 0, *[120] * 6])
    expected = {
        "span": span,
        "not_worn": not_worn,
        "missing": missing,
        "wear": span - not_worn - missing,
        "<b>move": moving,
        "rest": span - not_worn - missing - moving,
    }
    for name, minutes in expected.items():
        np.testing.assert_allclose(summary[f"{name}_minutes"], minutes, atol=1, err_msg=name)
    assert list(summary["date"]) == [str(start.date() + dt.timedelta(days=i)) for i in range(8)]
    assert summary["unfamiliar_minutes"][1] < 1


def off_minutes(strengths, minutes, gap=(0, 0)):
    strength = np.repeat(strengths, np.multiply(minutes, 600))
    times, values = np.arange(len(strength)) / 10, signal(strength, np.random.default_rng(0))
    kept = (times < 60 * gap[0]) | (times >= 60 * gap[1])
    epochs = EpochAccumulator()
    for part in np.array_split(np.flatnonzero(kept), 7):
        epochs.add(Sensor(times[part], values[part]))
    return is_non_wear(epochs.finish(), times[kept]).sum() / 600


def test_not_worn_takes_an_hour_under_13_mg():
    assert off_minutes([1, 0.09, 1], [7, 60, 5]) == 60
    assert off_minutes([1, 0.09, 1], [7, 59, 5]) == 0
    assert off_minutes([1, 0.16, 1], [7, 90, 5]) == 0
    assert off_minutes([0.02, 1, 0.02], [50, 1, 50]) == 0
    assert off_minutes([0.02], [70], gap=(30, 32)) == 68
    assert off_minutes([0.02], [100], gap=(40, 60)) == 0


def test_a_clock_known_by_its_offsets_agrees_with_its_zone():
    start = dt.datetime(2025, 10, 25, 22, tzinfo=LONDON)
    offset = start.astimezone(dt.timezone(dt.timedelta(hours=1)))
    back = ((4.0 * HOUR, -3600.0),)
    for clock in (Clock(start), Clock(offset, back)):
        assert clock.text(3.5 * HOUR) == "2025-10-26T01:30:00.000+01:00"
        assert clock.text(4.5 * HOUR) == "2025-10-26T01:30:00.000+00:00"
    for clock in (Clock(start), Clock(offset, back), Clock(start.replace(tzinfo=None), back)):
        assert [clock.midnight(dt.date(2025, 10, day)) / HOUR for day in (26, 27)] == [2, 27]


def test_a_day_whose_midnight_is_skipped_begins_at_the_change():
    clock = Clock(dt.datetime(2025, 9, 6, 22, tzinfo=ZoneInfo("America/Santiago")))
    assert [clock.midnight(dt.date(2025, 9, day)) / HOUR for day in (7, 8)] == [2, 25]


def test_days_inside_a_gap_are_missing_and_a_jump_of_years_adds_none(slow_run):
    times = np.concatenate([np.arange(600.0) + 24 * HOUR * day for day in (0, 2, 9000)])
    values = signal(np.full(len(times), 0.3), np.random.default_rng(0))
    recording = Recording({"acc": Sensor(times, values)})
    summary = predict_recording(slow_run.model, recording).summary()
    assert list(summary["day"]) == [1, 2, 3, 9001] and set(summary["date"]) == {""}
    assert list(summary["missing_minutes"]) == [1430, 1440, 1430, 0]
    dated = dataclasses.replace(recording, start_time=dt.datetime(2025, 1, 1))
    assert predict_recording(slow_run.model, dated).summary()["date"][1] == "2025-01-02"


def test_the_command_writes_clock_times_a_summary_and_a_report(slow_run, tmp_path, cli):
    values = signal(np.repeat([3, 0.04, 0.3], [1800, 5400, 1800]), np.random.default_rng(0))
    start = dt.datetime(2025, 6, 1, 23)
    rows = [[start + dt.timedelta(seconds=i), *row] for i, row in enumerate(values.tolist())]
    header = ["time", *(f"acc_{axis} (m/s^2)" for axis in "xyz")]
    path = write_table(tmp_path / "<i>.csv", header, rows)
    out, summary, report = (tmp_path / name for name in ("out.csv", "days.csv", "days.html"))
    flags = ["--timezone=Asia/Kolkata", f"--summary={summary}", f"--report={report}"]
    assert cli("predict", slow_run.folder, path, "--bouts", f"--out={out}", *flags)[0] == 0
    bouts = read_table(out)
    assert ",".join(bouts[0]) == "start,end,activity,confidence,start_time,end_time,unfamiliar"
    assert [bout["activity"] for bout in bouts] == ["<b>move", "not_worn", "rest"]
    assert bouts[0]["start_time"] == "2025-06-01T23:00:00.000+05:30"
    assert bouts[2]["end_time"] == "2025-06-02T01:30:00.000+05:30"
    days = read_table(summary)
    assert [day["date"] for day in days] == ["2025-06-01", "2025-06-02"]
    assert [float(day["not_worn_minutes"]) for day in days] == pytest.approx([30, 60], abs=0.5)
    page = report.read_text()
    assert page.count("<svg") == 4 and "&lt;b&gt;move" in page and "Mon 2025-06-02" in page
    assert not any(text in page for text in ("<b>move", "<i>.csv", "http", "<script"))
    status, printed, _ = cli("predict", slow_run.folder, path, "--assume_worn", *flags)
    assert (status, printed) == (0, "")
    assert [float(day["wear_minutes"]) for day in read_table(summary)] == [60, 90]


@pytest.mark.parametrize("offsets", [True, False])
def test_a_file_whose_clock_goes_back_has_a_day_of_25_hours(offsets, slow_run, tmp_path):
    first = dt.datetime(2025, 10, 25, 22, 30, tzinfo=dt.UTC)
    values = signal(np.full(26 * HOUR, 0.3), np.random.default_rng(0)).round(3)
    times = [(first + dt.timedelta(seconds=i)).astimezone(LONDON) for i in range(len(values))]
    texts = [time.isoformat()[: None if offsets else 19] for time in times]
    header = ["time", *(f"acc_{axis} (m/s^2)" for axis in "xyz")]
    path = write_table(tmp_path / "a.csv", header, zip(texts, *values.T, strict=True))
    timeline = predict_recording(slow_run.model, path)
    assert list(timeline.summary()["wear_minutes"]) == [30, 1500, 30]
    last = list(timeline.rows())[-1]["end_time"]
    assert last == "2025-10-27T00:30:00.000" + "+00:00" * offsets

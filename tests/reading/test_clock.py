"""Times in every spelling, and clocks that are coarse, jump or slip."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from written import ACC, MIDNIGHT, TIMES, assert_right, stamps, text

from harjax import HarjaxError, HarjaxWarning
from harjax.reading.clock.dates import seconds_in

AXES = "acc_x,acc_y,acc_z"
BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
UTC_MIDNIGHT = MIDNIGHT.replace(tzinfo=datetime.UTC)
UNIX = UTC_MIDNIGHT.timestamp() + TIMES
NANOSECONDS = (TIMES * 1e9).round().astype(int) + int(UNIX[0]) * 10**9


def timed(times):
    return text(f"time,{AXES}", times, np.resize(ACC, (len(times), 3)))


def local(start, seconds, zone=BERLIN, offset=False):
    moments = pd.Timestamp(start, tz=zone) + pd.to_timedelta((seconds * 1e3).round(), "ms")
    return moments.strftime("%Y-%m-%d %H:%M:%S.%f" + "%z" * offset)


@pytest.mark.parametrize(
    "times, start",
    [
        (stamps("%Y-%m-%d %H:%M:%S.%f+0000 [Europe/London]"), UTC_MIDNIGHT),
        (stamps("%Y-%m-%d %H:%M:%S.%f CET"), UTC_MIDNIGHT - datetime.timedelta(hours=1)),
        (
            stamps("%a %b %d %H:%M:%S.%f GMT-00:30 %Y"),
            UTC_MIDNIGHT + datetime.timedelta(minutes=30),
        ),
        (stamps("%Y-%m-%d_%H-%M-%S.%f"), MIDNIGHT),
        (stamps("%Y%m%dT%H%M%S.%fZ"), UTC_MIDNIGHT),
        ([stamp[:-3] for stamp in stamps("%Y%m%d%H%M%S%f")], MIDNIGHT),
        ([stamp.rstrip("0").rstrip(".") for stamp in stamps("%Y/%m/%d %H:%M:%S.%f")], MIDNIGHT),
        (stamps("%d.%m.%y %H:%M:%S.%f"), MIDNIGHT),
        (stamps("%m/%d/%Y %I:%M:%S.%f\u202f%p"), MIDNIGHT),
        (pd.to_timedelta(TIMES + 86399, "s").round("ms").astype(str), None),
        (UNIX, UTC_MIDNIGHT),
        (UNIX / 86400 + 25569, MIDNIGHT),
        (NANOSECONDS // 100 + 116_444_736 * 10**9, UTC_MIDNIGHT),
        ((TIMES * 1e6 + 2**32 - 1e6).round() % 2**32, None),
        ((TIMES * 1e3 + 65_000).round() % 2**16, None),
    ],
    ids=range(15),
)
def test_each_spelling_of_time_gives_the_same_seconds_and_start(times, start, read):
    recording = read(timed(times))
    assert_right(recording, ["acc"])
    assert (start is None) == (recording.start_time is None)
    assert start is None or abs(recording.start_time - start).total_seconds() < 1e-3


def test_dates_agree_with_pandas_whatever_their_shapes():
    rng = np.random.default_rng(0)
    moments = pd.to_datetime(rng.integers(10**12, 2 * 10**12, 500), unit="ms")
    cells = [f"{m.day}/{m.month}/{m.year} {m.hour}:{m:%M:%S.%f}".rstrip("0") + "0" for m in moments]
    seconds, bad = seconds_in(pd.Series([*cells, "", "soon"]))
    np.testing.assert_allclose(
        seconds[:-2], (moments - pd.Timestamp(0)).total_seconds(), rtol=0, atol=1e-6
    )
    assert bad.tolist() == [False] * 501 + [True]


def test_seconds_and_their_parts_may_be_in_two_columns(read):
    header = f"header.stamp.sec,header.stamp.nanosec,{AXES}"
    assert_right(read(text(header, *divmod(NANOSECONDS, 10**9), ACC)), ["acc"])


@pytest.mark.parametrize(
    "rate, stamp",
    [
        (40, lambda n: n // 4 * 0.1 + n % 4 * 0.003),
        (50, lambda n: n // 50 * 1000 + n % 50 * 0.2),
        (50, lambda n: n // 50 + 1_700_000_000),
        (128, lambda n: (n / 128).round(2)),
        (60, lambda n: (n / 60).round(2)),
    ],
    ids=["bursts", "packets", "whole_seconds", "rounded_fast", "rounded"],
)
def test_even_samples_with_uneven_stamps_are_evened(rate, stamp, read):
    sensor = read(timed(stamp(np.arange(600)))).sensors["acc"]
    assert sensor.rate_hz == pytest.approx(rate, rel=0.002)
    np.testing.assert_allclose(np.diff(sensor.times[20:-20]), 1 / rate, rtol=0.06)


def test_a_logger_that_rests_between_stretches_keeps_its_rate(read):
    times = np.arange(600) / 50 + np.arange(600) // 50 * 3
    sensor = read(timed(times)).sensors["acc"]
    np.testing.assert_allclose(sensor.times, times)
    assert sensor.rate_hz == pytest.approx(50)


@pytest.mark.parametrize("start", ["2021-03-28 01:59:59", "2021-10-31 02:59:59+02:00"])
def test_the_clocks_change_and_the_seconds_run_on(start, read):
    recording = read(timed(local(start, TIMES)), timezone="Europe/Berlin")
    assert_right(recording, ["acc"])
    assert recording.start_time.timestamp() == pd.Timestamp(start, tz=BERLIN).timestamp()
    recording = read(timed(local(start, TIMES, offset=True)))
    assert_right(recording, ["acc"])
    assert recording.clock_changes == ((1.0, 3600 if "03" in start else -3600),)


def test_clocks_that_go_back_need_no_zone(read):
    recording = read(timed(local("2021-10-31 02:59:59+02:00", TIMES)))
    assert_right(recording, ["acc"])
    assert recording.clock_changes == ((1.0, -3600),)


@pytest.mark.parametrize("start", ["2021-03-28 00:30:00", "2021-10-31 01:30:00"])
def test_a_change_of_the_clocks_within_a_gap(start, read):
    seconds = TIMES + 4 * 3600 * (TIMES >= 1)
    sensor = read(timed(local(start, seconds)), timezone="Europe/Berlin").sensors["acc"]
    np.testing.assert_allclose(sensor.times, seconds, atol=1e-5)


def test_a_clock_that_ignores_the_change_is_left_alone(read):
    content = timed(local("2021-03-28 01:59:59", TIMES, datetime.UTC))
    assert_right(read(content, timezone="Europe/Berlin"), ["acc"])


def test_the_start_comes_from_the_header_or_from_the_user(read):
    preamble = (
        "--- Data File Created By ActiGraph date format d/M/yyyy at 50 Hz ---,,\n"
        "Start Time 08:58:00,,\nStart Date 2/3/2019,,\nDownload Time 09:03:03,,\n---,,\n"
    )
    assert read(preamble + text("", ACC / 9.80665)).start_time == datetime.datetime(
        2019, 3, 2, 8, 58
    )
    recording = read(timed(TIMES + 5), start_time="2024-06-01T09:00", timezone="Europe/Berlin")
    assert recording.start_time.isoformat() == "2024-06-01T08:59:55+02:00"


@pytest.mark.parametrize("row", [0, 40, 99])
def test_a_lone_slip_of_the_clock_is_left_out(row, read):
    recording = read(timed(np.where(np.arange(100) == row, 4e9, TIMES)))
    np.testing.assert_allclose(recording.sensors["acc"].times, np.delete(TIMES, row))
    assert "1 rows with a time far from" in " ".join(recording.notes)


def test_a_column_of_steps_is_not_taken_for_a_clock(read):
    content = timed(np.random.default_rng(0).uniform(0.01, 3, 100))
    with pytest.raises(HarjaxError, match="--rate"):
        read(content)
    assert_right(read(content, rate=50), ["acc"])


def test_the_first_releases_windows_can_be_had_again(tmp_path):
    from harjax.reading.assemble import read_path
    from harjax.reading.options import ReadOptions

    times = np.arange(100) // 4 * 0.1 + np.arange(100) % 4 * 0.003
    (tmp_path / "a.csv").write_text(timed(times))
    sensor = read_path(tmp_path / "a.csv", ReadOptions(version=1)).sensors["acc"]
    np.testing.assert_array_equal(sensor.times, times)


@pytest.mark.parametrize(
    "date", ["14 Mar 2024", '"March 14, 2024"', "20240314", "45365", "14.3.2024"]
)
def test_a_column_of_dates_beside_times_of_day_gives_the_start(date, read):
    times = [f"10:00:{second:06.3f}" for second in TIMES]
    recording = read(text(f"date,time,{AXES}", [date] * 100, times, ACC))
    assert_right(recording, ["acc"])
    assert recording.start_time == datetime.datetime(2024, 3, 14, 10)


@pytest.mark.filterwarnings("error::harjax.HarjaxWarning")
def test_dates_that_fit_two_orders_are_warned_of_until_a_flag_decides(read):
    content = timed([f"04/03/2024 10:00:{second:06.3f}" for second in TIMES])
    with pytest.warns(HarjaxWarning, match="month first.*--date_order"):
        assert read(content).start_time.month == 4
    assert read(content, date_order="day_first").start_time.month == 3
    assert read(content, date_order="month_first").start_time.month == 4
    assert read(content.replace("/", ".")).start_time.month == 3


def test_a_time_column_that_cannot_be_parsed_is_quoted(read):
    with pytest.raises(HarjaxError, match="'time' holds '0.0 sec'.*--rate"):
        read(timed([f"{second} sec" for second in TIMES]))

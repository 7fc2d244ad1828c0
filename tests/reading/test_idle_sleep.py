"""Idle sleep counts as lying still. Time on a dock, damage and zeros are missing."""

import os
import tracemalloc
from pathlib import Path

import devices
import numpy as np
import pytest
from devices import BATTERY, FALLS_ASLEEP, SLEEP_DISABLED, USB, WAKES
from toys import motion
from written import ACC, TIMES, G, text

from harjax import read_recording
from harjax.reading import chunks
from harjax.reading.assemble import read_path
from harjax.reading.opening import gt3x
from harjax.reading.options import ReadOptions
from harjax.reading.remarks import RepeatedReadings

COUNTS = (motion(1, np.arange(2000) / 100)[:, :3] / G * 256).round().astype(int)
SLEEP = range(5, 17)
ACTILIFE = "--- Data File Created By ActiGraph GT3X+ at 50 Hz ---\n"
PYGT3X = Path(os.environ.get("HARJAX_DEVICE_FILES", "/nowhere"), "pygt3x")


def assert_seconds(recording, stored, filled):
    """The recording has just these seconds, and the filled ones repeat the sample before them."""
    rows = np.flatnonzero(np.isin(np.arange(10_000) // 100, [*stored, *filled]))
    source = np.maximum.accumulate(np.where(np.isin(rows // 100, stored), rows, 0))
    sensor = recording.sensors["acc"]
    np.testing.assert_allclose(sensor.times - sensor.times[0], (rows - rows[0]) / 100, atol=1e-5)
    np.testing.assert_allclose(sensor.values, COUNTS[source] / 256 * G, atol=1e-4)


@pytest.mark.parametrize("form", ["shorts", "packed"])
@pytest.mark.parametrize(
    "events, filled",
    [
        ([(5, FALLS_ASLEEP), (9, BATTERY), (17, WAKES)], SLEEP),
        ([], SLEEP),
        ([(5, USB)], []),
        ([(5, FALLS_ASLEEP), (8, USB)], range(5, 8)),
        ([(0, SLEEP_DISABLED)], []),
        ([(20, FALLS_ASLEEP), (30, BATTERY)], [*SLEEP, *range(20, 30)]),
        ([(30, BATTERY)], SLEEP),
        ([(20, FALLS_ASLEEP), (22, BATTERY), (10**8, WAKES)], [*SLEEP, 20, 21]),
    ],
    ids=["events", "no events", "dock", "docked asleep", "disabled", "to the end", "stop", "clock"],
)
def test_which_pauses_of_a_gt3x_are_filled(read, form, events, filled):
    recording = read(devices.gt3x(COUNTS, form, SLEEP, events=events), "a.gt3x")
    assert_seconds(recording, [s for s in range(20) if s not in SLEEP], filled)
    assert any("in idle sleep" in note for note in recording.notes) == (len(filled) >= 10)


def test_a_damaged_second_is_a_gap_and_not_sleep(read):
    def damaged(log):
        return log[:2000] + bytes([log[2000] ^ 1]) + log[2001:]

    recording = read(devices.gt3x(COUNTS, asleep=SLEEP, change=damaged), "a.gt3x")
    assert_seconds(recording, [0, 1, 2, 4, 17, 18, 19], SLEEP)
    assert "Skipped 1 damaged blocks." in recording.notes


@pytest.mark.slow
def test_hours_of_sleep_are_filled_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 10_000)
    monkeypatch.setattr(gt3x, "FRAME_ROWS", 10_000)
    path = tmp_path / "a.gt3x"
    path.write_bytes(devices.gt3x(COUNTS, events=[(20, FALLS_ASLEEP), (7220, WAKES)]))
    tracemalloc.start()
    parts = [
        (len(c.sensors["acc"].times), c.notes) for c in chunks.read_chunks(path, ReadOptions())
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(rows for rows, _ in parts) == 722_000
    assert peak < 722_000 * 20  # What the times and values alone would take.
    assert "for at least 120 min" in parts[-1][1][-1]


def with_rest(reading, rows=600):
    return np.vstack([ACC / G, np.tile(reading, (rows, 1)), ACC / G])


@pytest.mark.parametrize(
    "head, said", [(ACTILIFE, "was in idle sleep"), ("x,y,z\n", "filled with the last value")]
)
def test_a_csv_that_repeats_the_last_reading_is_kept_and_noted(read, head, said):
    recording = read(head + text("", with_rest(ACC[-1] / G)), rate=50)
    np.testing.assert_allclose(recording.sensors["acc"].times, np.arange(800) / 50)
    assert "for at least 12 s" in recording.notes[-1] and said in recording.notes[-1]
    brief = read(head + text("", with_rest(ACC[-1] / G, 100)), rate=50)
    assert not any("sleep" in note for note in brief.notes)


def test_zeros_are_missing_time(read):
    recording = read(ACTILIFE + text("", with_rest(np.zeros(3), 300)))
    np.testing.assert_allclose(recording.sensors["acc"].times, [*TIMES, *TIMES + 8])
    assert "300 rows" in recording.notes[-1]


def test_runs_of_the_second_release_still_have_gaps(tmp_path):
    (tmp_path / "a.csv").write_text(ACTILIFE + text("", with_rest(ACC[-1] / G + 0.01, 300)))
    recording = read_path(tmp_path / "a.csv", ReadOptions(version=2))
    np.testing.assert_allclose(recording.sensors["acc"].times, [*TIMES, *TIMES + 8])
    assert "300 rows" in recording.notes[-1]
    (tmp_path / "a.gt3x").write_bytes(devices.gt3x(COUNTS, asleep=SLEEP))
    recording = read_path(tmp_path / "a.gt3x", ReadOptions(version=2))
    assert_seconds(recording, [s for s in range(20) if s not in SLEEP], [])


@pytest.mark.parametrize("seed", range(5))
def test_repeats_are_measured_alike_in_any_chunks(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 120, 12)
    values = rng.normal(size=(12, 3)).repeat(lengths, axis=0)
    rows, tally = np.arange(len(values)), RepeatedReadings()
    for part in np.split(rows, np.unique(rng.integers(2, len(rows), 20))):
        tally.add(part / 4, values[part])
    seconds = sum(length - 1 for length in lengths if length > 40) / 4
    assert f"for at least {seconds:.0f} s" in tally.notes("acc", True)[0]


@pytest.mark.skipif(not PYGT3X.exists(), reason="needs pygt3x/ in HARJAX_DEVICE_FILES")
def test_a_real_actigraph_gives_as_many_samples_asleep_as_its_twin_awake():
    asleep, awake = (read_recording(PYGT3X / f"ISM_{s}.gt3x") for s in ("Enabled", "Disabled"))
    np.testing.assert_allclose(asleep.sensors["acc"].times, awake.sensors["acc"].times)

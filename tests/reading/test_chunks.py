"""A recording in pieces is the recording whole."""

import gzip
import tracemalloc

import devices
import numpy as np
import pandas as pd
import pytest
from toys import motion, zipped
from written import NAMES, G, text

from harjax import HarjaxError
from harjax.data.recording import Sensor
from harjax.data.resampling import even_segments
from harjax.reading import chunks
from harjax.reading.assemble import read_path
from harjax.reading.opening import gt3x, rows, wearables
from harjax.reading.options import ReadOptions

COUNT = np.arange(3600)
TIMES = COUNT / 50
VALUES = motion(1, TIMES).round(4)
ACC = VALUES[:, :3]
COUNTS = (ACC / G * 256).round().astype(int)
AT_REST = (TIMES < 40)[:, None]


def timed(times, values=VALUES):
    return text(f"time,{NAMES}", times, values)


def dated(start, layout):
    return (pd.Timestamp(start, tz="Europe/Berlin") + pd.to_timedelta(COUNT * 20, "ms")).strftime(
        layout
    )


FILES = {
    "plain.csv": lambda: timed(TIMES),
    "packed.csv.gz": lambda: gzip.compress(timed(TIMES).encode()),
    "clocks_back.csv": lambda: timed(dated("2021-10-31 02:59:20+02:00", "%Y-%m-%d %H:%M:%S.%f")),
    "offsets.csv": lambda: timed(dated("2021-03-28 01:59:20", "%Y-%m-%dT%H:%M:%S.%f%z")),
    "late_day.csv": lambda: timed(dated("2021-02-01 23:59:00", "%d/%m/%Y %H:%M:%S")),
    "bursts.csv": lambda: timed((COUNT // 5 * 0.1 + COUNT % 5 * 0.002).round(3)),
    "restart.csv": lambda: timed(TIMES % 45),
    "swaps_and_slips.csv": lambda: timed(
        np.where(COUNT % 601 == 600, 1e6, (COUNT ^ (COUNT % 50 < 2)) / 50)
    ),
    "rest_first.csv": lambda: timed(
        TIMES, np.where(AT_REST, [0, 0, 9.8, 0.01, 0, 0], VALUES * np.repeat([1, 200], 3))
    ),
    "asleep_first.csv": lambda: timed(TIMES, VALUES * ~AT_REST),
    "sensors.zip": lambda: zipped(
        {
            "acc.csv": text("t,x,y,z", TIMES, ACC),
            "gyro.csv": text("t,x,y,z", TIMES[::2], VALUES[::2, 3:]),
        }
    ),
    "a.cwa": lambda: devices.cwa(COUNTS, rate=98),
    "a.bin": lambda: devices.geneactiv(COUNTS),
    "a.gt3x": lambda: devices.gt3x(COUNTS, asleep=range(10, 20)),
    "old.gt3x": lambda: devices.gt3x(COUNTS, "old"),
}


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def in_chunks(path, monkeypatch, progress=None):
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 600)
    monkeypatch.setattr(rows, "BLOCK_CHARACTERS", 20_000)
    monkeypatch.setattr(wearables, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(gt3x, "BLOCK_BYTES", 1800)
    return chunks.read_chunks(path, ReadOptions(), progress)


@pytest.mark.parametrize("name", FILES)
def test_pieces_give_what_the_whole_gives(name, write, monkeypatch):
    path, shares = write(name, FILES[name]()), []
    whole = read_path(path, ReadOptions())
    parts = list(in_chunks(path, monkeypatch, shares.append))
    assert len(parts) > 2 and shares == sorted(shares) and shares[-1] == 1
    assert {(part.origin, part.start_time) for part in parts} == {(whole.origin, whole.start_time)}
    assert sum((part.clock_changes for part in parts), ()) == whole.clock_changes
    for sensor, expected in whole.sensors.items():
        own = [part.sensors[sensor] for part in parts if sensor in part.sensors]
        np.testing.assert_array_equal(np.concatenate([s.values for s in own]), expected.values)
        np.testing.assert_allclose(
            np.concatenate([s.times for s in own]), expected.times, rtol=0, atol=1e-6
        )


def test_memory_does_not_grow_with_length(write, monkeypatch):
    peaks = []
    for length in (3600, 14400):
        path = write(
            "a.csv", text("t,ax,ay,az", np.arange(length) / 50, np.resize(ACC, (length, 3)))
        )
        monkeypatch.setattr("harjax.reading.opening.text.HEAD_BYTES", 20_000)
        tracemalloc.start()
        assert (
            sum(len(part.sensors["acc"].times) for part in in_chunks(path, monkeypatch)) == length
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_rows_far_out_of_order_are_sorted_whole_or_refused(write, monkeypatch):
    order = np.random.default_rng(0).permutation(COUNT)
    (whole,) = in_chunks(write("a.csv", timed(TIMES[order], VALUES[order])), monkeypatch)
    np.testing.assert_allclose(whole.sensors["acc"].values, ACC, atol=1e-5)
    with pytest.raises(HarjaxError, match="Sort its rows"):
        list(in_chunks(write("b.csv", timed(TIMES + 1000 * (TIMES < 50))), monkeypatch))


@pytest.mark.parametrize("rate", [0.001, 1e7, np.nan])
def test_an_absurd_rate_is_refused_before_it_allocates(rate):
    with pytest.raises(HarjaxError, match="--rate"):
        ReadOptions.of({"rate": rate})
    with pytest.raises(HarjaxError, match="--config.rate_hz"):
        even_segments([Sensor(TIMES, ACC)], rate)

"""A recording in chunks gives what it gives whole."""

import functools
import itertools

import numpy as np
import pytest
from toys import HEADER, session, write_recording

from harjax import Recording, predict_recording, read_recording
from harjax.data.recording import Sensor, typical_interval
from harjax.data.resampling import Resampler, even_segments
from harjax.inference import scan
from harjax.reading import chunks as reader


def in_chunks(sensors, cuts, rng):
    """Sensors end at about the same time, and one with no sample is left out."""
    edges = {
        name: [-np.inf, *np.sort(cuts + rng.uniform(0, 2, len(cuts))), np.inf] for name in sensors
    }
    for i in range(len(cuts) + 1):
        piece = {}
        for name, sensor in sensors.items():
            low, high = edges[name][i : i + 2]
            own = (sensor.times >= low) & (sensor.times < high)
            if own.any() or not i:
                breaks = tuple(time for time in sensor.breaks if low <= time < high)
                piece[name] = Sensor(sensor.times[own], sensor.values[own], breaks)
        yield Recording(piece)


def uneven(rng, rate, axes, seconds=400):
    """With jitter, repeated times, gaps short and long, and a break."""
    times = (np.arange(seconds * rate) + rng.uniform(0, 0.3, seconds * rate)) / rate
    for start, length in zip(rng.uniform(20, seconds, 5), (0.1, 0.5, 3, 8, 90), strict=True):
        times = times[(times < start) | (times > start + length)]
    times = np.sort(np.append(times, rng.choice(times, 20)))
    values = rng.normal(0, 1, (len(times), axes)).astype(np.float32)
    return Sensor(times, values, (float(rng.choice(times)),) if rate > 1 else ())


@pytest.mark.parametrize("seed", range(8))
def test_resampling_in_chunks_equals_resampling_the_whole(seed):
    rng = np.random.default_rng(seed)
    sensors = {"acc": uneven(rng, (100, 20)[seed % 2], 3), "gyro": uneven(rng, 25, 3)}
    intervals = [typical_interval(sensor.distinct().times) for sensor in sensors.values()]
    resampler, blocks = Resampler(intervals, 20, block_samples=700), []
    for chunk in in_chunks(sensors, rng.uniform(10, 400, 40), rng):
        resampler.add([chunk.sensors.get(name) for name in sensors])
        blocks += resampler.blocks()
    blocks += resampler.blocks(np.inf)
    ours = [
        (start, np.vstack([block.values for block in own]))
        for start, own in itertools.groupby(blocks, lambda block: block.start)
    ]
    expected = even_segments(list(sensors.values()), 20)
    assert [start for start, _ in ours] == [segment.start for segment in expected]
    for (_, values), segment in zip(ours, expected, strict=True):
        np.testing.assert_allclose(values, segment.values, atol=1e-5)


def test_only_tails_are_held_even_when_a_sensor_stops():
    resampler, given = Resampler([1 / 50, 1], 20), 0
    for minute in range(30):
        times = 60 * minute + np.arange(3000) / 50
        baro = Sensor(times[::50], np.ones((60, 1))) if minute < 10 else None
        resampler.add([Sensor(times, np.ones((3000, 3))), baro])
        given += sum(len(block.values) for block in resampler.blocks(times[0] - 60))
        assert len(resampler._buffers[0].held.times) < (300 if minute < 10 else 7000)
    assert given == 600 * 20 + 1  # The last pressure stands for its second.


@pytest.mark.parametrize("step", [7, 32, 900])
def test_windows_in_chunks_are_those_of_the_whole(step, toy_run, monkeypatch):
    monkeypatch.setattr(scan, "_INTERVAL_SAMPLES", 100)
    monkeypatch.setattr(scan, "Resampler", functools.partial(Resampler, block_samples=500))
    monkeypatch.setattr(scan, "_BATCH_VALUES", 1)
    rng, model = np.random.default_rng(step), toy_run.model
    times = uneven(rng, 100, 1, seconds=200).times
    values = (session(times) + rng.normal(0, 0.5, (len(times), 6))).astype(np.float32)
    sensors = {"acc": Sensor(times, values[:, :3]), "gyro": Sensor(times, values[:, 3:])}
    found = scan.scan(model, in_chunks(sensors, rng.uniform(10, 200, 30), rng), step)
    windows = [
        (start + at / 50, values[at : at + 64])
        for start, values in even_segments(list(sensors.values()), 50)
        for at in range(0, len(values) - 63, step)
    ]
    starts, x = zip(*windows, strict=True)
    np.testing.assert_allclose(found.starts, starts)
    np.testing.assert_allclose(found.probabilities, model.predict_proba(np.stack(x)), atol=1e-4)


def test_files_read_in_turns_give_what_they_give_whole(toy_run, tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "_INTERVAL_SAMPLES", 100)
    monkeypatch.setattr(reader, "CHUNK_ROWS", 1000)
    monkeypatch.setattr("harjax.reading.opening.rows.BLOCK_CHARACTERS", 20_000)
    mag = [f"mag_{axis} (uT)" for axis in "xyz"]
    for name, rate, columns, header, gap in (
        ("a", 100, slice(3), HEADER[1:4], (250, 252)),
        ("b", 50, slice(3, 6), HEADER[4:], (280, 360)),
        ("c", 25, slice(3), mag, (40, 200)),  # The model does without it.
    ):
        times = np.arange(400 * rate) / rate
        times = times[(times < gap[0]) | (times >= gap[1])]
        values = session(times)[:, columns] * (4 if name == "c" else 1)
        write_recording(tmp_path / f"{name}.csv", times, values, [HEADER[0], *header])
    assert len(list(reader.read_chunks(tmp_path, reader.ReadOptions()))) > 3
    whole, ours = (
        predict_recording(toy_run.model, r) for r in (read_recording(tmp_path), tmp_path)
    )
    assert ours.windows() == whole.windows() and ours.stretches.max() == 2

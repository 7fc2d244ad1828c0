"""A stream agrees with `predict` on the same samples, or asks."""

import io
import itertools
import json

import numpy as np
import pytest
from toys import CHANNELS, HEADER, session, toy_windows
from written import NAMES, G, text

from harjax import Recording, Stream, predict_recording, read_recording
from harjax.data.recording import Sensor

COUNT = np.arange(1200)
TIMES = COUNT / 50
VALUES = session(TIMES + 8).round(5)
IN_DEGREES = np.c_[VALUES[:, :3] / G, np.degrees(VALUES[:, 3:])].round(5)


def recording(times, values):
    return Recording({"acc": Sensor(times, values[:, :3]), "gyro": Sensor(times, values[:, 3:])})


def assert_same(streamed, predicted):
    assert [row[2] for row in streamed] == [row[2] for row in predicted] != []
    numbers = ([[*row[:2], row[3]] for row in rows] for rows in (streamed, predicted))
    np.testing.assert_allclose(*numbers, atol=2e-3)


@pytest.fixture
def stream(toy_run, cli, monkeypatch):
    def run(content, *flags):
        data = io.BytesIO(content.encode(errors="surrogateescape"))
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(data)))
        status, printed, said = cli("stream", toy_run.folder, *flags)
        return status, [list(json.loads(line).values()) for line in printed.splitlines()], said

    return run


@pytest.mark.parametrize(
    "seed, rate, timed",
    [(0, 50, False), (1, 100, False), (2, 30, True), (3, 50, True), (4, 208, True)],
)
def test_a_stream_equals_prediction_for_any_chunks_in_constant_memory(seed, rate, timed, toy_run):
    rng = np.random.default_rng(seed)
    times = np.arange(25 * rate) / rate
    if timed:
        times = times + rng.uniform(0, 0.4 / rate, len(times)) + 3 * (times > 12)
    values = session(times) + rng.normal(0, 0.3, (len(times), 6))
    stream, streamed = Stream(toy_run.model, rate_hz=rate), []
    cuts = [0, *np.sort(rng.integers(0, len(times), 60)), len(times)]
    for first, stop in itertools.pairwise(cuts):
        streamed += stream.push(values[first:stop], times[first:stop] if timed else None)
        held = stream._resampler._buffers[0].held.times if stream._resampler else ()
        assert len(stream._times) + len(held) < 2 * rate
    predicted = predict_recording(toy_run.model, recording(times, values)).windows()
    assert_same(streamed + stream.flush(), predicted)


def test_a_stream_at_the_models_rate_answers_with_the_windows_last_sample(toy_run):
    stream, x = Stream(toy_run.model), toy_windows().x[1]
    assert not stream.push(x[:-1])
    assert stream.push(x[-1])[0].activity == "walk"


@pytest.mark.parametrize("form", ["header", "bare", "untimed", "json"])
def test_the_stream_command_survives_bad_lines(form, toy_run, stream):
    rows = np.c_[TIMES, VALUES].tolist()
    lines = [",".join(map(str, row[form == "untimed" :])) for row in rows]
    if form == "json":
        lines = [json.dumps(dict(zip(["time", *CHANNELS], row, strict=True))) for row in rows]
    lines[700:700], lines[5:5] = ["1,2", "\udcff oops"], ["{oops"]
    status, streamed, said = stream("\n".join([",".join(HEADER)] * (form == "header") + lines))
    assert_same(streamed, predict_recording(toy_run.model, recording(TIMES, VALUES)).windows())
    assert (status, said.count("Skipped line")) == (0, 3)


def after_rest(noise):
    rest = np.random.default_rng(0).normal([0, 0, 1, 0, 0, 0], [0, 0, 0, *[noise] * 3], (1200, 6))
    return text(f"time,{NAMES}", TIMES, np.where(TIMES[:, None] < 3, rest.round(5), IN_DEGREES))


def nested(row):
    return json.dumps(
        {"t": row[0], "acc": dict(zip("xyz", row[1:4], strict=True)), "gyro": row[4:]}
    )


STREAMS = {
    "still_start": (after_rest(0.1), ""),
    "nested": ("\n".join(map(nested, np.c_[TIMES * 1e3 + 1.7e12, VALUES].tolist())), ""),
    "vectors": (
        text(
            "time,acc,gyro",
            TIMES,
            *([str(tuple(row)) for row in part.tolist()] for part in np.hsplit(VALUES, 2)),
        ),
        "",
    ),
    "future_first": (text(",".join(HEADER), np.where(COUNT, TIMES, 4e9), VALUES), "clock jumps"),
    "slip": (text(",".join(HEADER), np.where(COUNT == 500, 4e9, TIMES), VALUES), "clock jumps"),
    "restart": (text(",".join(HEADER), COUNT % 700 / 50, VALUES), "jumps back"),
    "whole_seconds": (text(",".join(HEADER), COUNT // 50 + 1.7e9, VALUES), "uneven"),
    "bursts": (text(",".join(HEADER), COUNT // 5 / 10 + COUNT % 5 / 1000, VALUES), "uneven"),
    "asleep": (text(",".join(HEADER), TIMES, VALUES * (COUNT // 200 != 2)[:, None]), ""),
    "parts": (
        text(
            "t," + ",".join(f"{s}_{a}" for s in ("linear_acc", "gravity", "gyro") for a in "xyz"),
            TIMES,
            VALUES[:, :3] - [0, 0, G],
            [[0, 0, G]] * 1200,
            VALUES[:, 3:],
        ),
        "",
    ),
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_agrees_with_predict_on_the_same_file(name, stream, toy_run, tmp_path):
    content, warning = STREAMS[name]
    (tmp_path / "a").write_text(content)
    status, streamed, said = stream(content)
    assert status == 0 and warning in said, said
    assert_same(
        streamed, predict_recording(toy_run.model, read_recording(tmp_path / "a")).windows()
    )


def test_a_stream_stops_when_later_rows_show_another_unit(stream):
    status, _, said = stream(after_rest(0.001))
    assert status and "--units=gyro=deg/s" in said
    assert stream(after_rest(0.001), "--units=gyro=deg/s")[0] == 0


def test_a_stream_waits_until_its_rows_show_their_units(stream):
    values = session(TIMES + 10) * np.where(TIMES[:, None] < 1.5, [2.5, 2.5, 2.5, 1, 1, 1], 1)
    status, streamed, said = stream(text(f"time,{NAMES}", TIMES, values))
    assert status == 0 and streamed and "acc: m/s^2" in said, said


def test_a_stream_says_that_no_whole_window_came(stream):
    _, streamed, said = stream(text(",".join(HEADER), TIMES[:50], VALUES[:50]))
    assert not streamed and "no whole window came" in said

"""Several recordings, folders of them, and bad ones among them."""

import numpy as np
import pytest
from toys import HEADER, read_table, session, write_recording, write_table

import harjax
from harjax import HarjaxError
from harjax.inference.batch import _ReadingProgress

TIMES = np.arange(600) / 50


def write(path, seconds=12, columns=range(6)):
    times, header = TIMES[: 50 * seconds], [HEADER[0], *(HEADER[1 + i] for i in columns)]
    return write_recording(path, times, session(times)[:, list(columns)], header)


def test_a_bad_file_is_listed_and_the_good_are_written(toy_run, tmp_path, cli):
    good, short = write(tmp_path / "good.csv"), write(tmp_path / "short.csv", seconds=1)
    out = tmp_path / "all.csv"
    status, _, said = cli("predict", toy_run.folder, short, good, "absent.csv", f"--out={out}")
    rows = read_table(out)
    assert list(rows[0]) == ["start", "end", "activity", "confidence", "file", "unfamiliar"]
    assert {row["file"] for row in rows} == {str(good)} and len(rows) == 17
    listed = said[said.index("2 of 3 recordings") :]
    assert status == 2 and "short.csv is too short" in listed and "absent.csv" in listed
    assert cli("predict", toy_run.folder, short, "absent.csv", f"--out={out}")[0] == 2
    assert read_table(out) == rows


def test_a_folder_gives_a_recording_for_each_file_and_each_export(toy_run, tmp_path):
    for name in ("a.csv", "deep/b.csv", "deep/c.csv"):
        write(tmp_path / name)
    write(tmp_path / "phone/Accelerometer.csv", columns=range(3))
    write(tmp_path / "phone/Gyroscope.csv", columns=range(3, 6))
    write(tmp_path / "pair/one.csv", columns=range(3))
    write(tmp_path / "pair/two.csv", columns=range(3, 6))
    write_table(tmp_path / "pair/heat.csv", ["time", "celsius"], [[0, 20], [1, 21]])
    (tmp_path / "broken.csv").write_bytes(b"")
    (tmp_path / "README.txt").write_text("About this study.")
    for _ in range(2):  # The second time, its own summary is in the folder.
        result = harjax.predict(toy_run.folder, tmp_path, summary=tmp_path / "days.csv")
        names = [str(tmp_path / n) for n in ("a.csv", "deep/b.csv", "deep/c.csv", "pair", "phone")]
        assert [row["file"] for row in read_table(tmp_path / "days.csv")] == names
        assert list(result.failures) == [str(tmp_path / "broken.csv")]
    assert all(
        t.windows() == result.timelines[names[0]].windows() for t in result.timelines.values()
    )
    with pytest.raises(HarjaxError, match="would be overwritten"):
        harjax.predict(toy_run.model, tmp_path, out=tmp_path / "deep/b.csv")


@pytest.mark.slow
def test_workers_give_the_same_rows_in_the_same_order(toy_run, tmp_path):
    paths = [write(tmp_path / f"{seconds}.csv", seconds) for seconds in (12, 1, 5)]
    results = [
        harjax.predict(toy_run.model, paths, out=tmp_path / f"{count}.out", workers=count)
        for count in (1, 2)
    ]
    assert read_table(tmp_path / "1.out") == read_table(tmp_path / "2.out")
    assert results[0].failures == results[1].failures != {}


def test_paths_serve_for_the_model_and_the_recording(toy_run, tmp_path):
    path = write_table(tmp_path / "bare.csv", HEADER[1:], session(TIMES).tolist())
    options = {"rate": 50, "start_time": "2025-01-01T10:00:00"}
    timeline = harjax.predict_recording(str(toy_run.folder), path, **options)
    whole = harjax.predict_recording(toy_run.model, harjax.read_recording(path, **options))
    assert list(timeline.rows()) == list(whole.rows())
    assert next(timeline.rows())["end_time"] == "2025-01-01T10:00:01.280"


def test_an_output_that_cannot_be_written_is_refused_before_the_work(toy_run, tmp_path, cli):
    path = write(tmp_path / "a.csv")
    for flags, words in (
        ([f"--report={path}/page.html"], "Cannot write"),
        ([f"--out={tmp_path}/x", f"--summary={tmp_path}/x"], "are one file"),
        (["--smooth=0"], "1 or more"),
    ):
        status, _, said = cli("predict", toy_run.folder, path, *flags)
        assert status == 2 and words in said and said.count("\n") == 1


def test_a_terminal_gets_a_bar_that_weighs_files_by_size(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    for name, size in (("a", 100), ("b", 300)):
        (tmp_path / name).write_bytes(bytes(size))
    with _ReadingProgress([tmp_path / "a", tmp_path / "b"], visible=True) as progress:
        progress.file_at(0, 1.0)
        progress.file_at(1, 0.5)
        progress.say("A note, after which the bar is drawn again.")
    assert "62% read" in capsys.readouterr().err

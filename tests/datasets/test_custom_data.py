"""Training data from a user's own recordings."""

import json
import shutil

import numpy as np
import pytest
from toys import (
    HEADER,
    LABELS,
    SMALL_FLAGS,
    motion,
    read_table,
    session,
    write_recording,
    write_table,
)

from harjax import HarjaxError, load_windows
from harjax.data.splits import split_windows

TEN_SECONDS = np.arange(1000) / 100
THIRTY_SECONDS = np.arange(3000) / 100
PEOPLE = ("ana", "bo", "cy")


def tree(root, people=PEOPLE, trials=1, labels=LABELS):
    for person in people:
        for label, name in enumerate(labels):
            for trial in range(trials):
                write_recording(
                    root / person / name / f"{trial}.csv", TEN_SECONDS, motion(label, TEN_SECONDS)
                )
    return root


def zipped_tree(root):
    tree(root / "mine")
    return shutil.make_archive(root / "mine", "zip", root, "mine")


def per_sensor_files(root):
    for person in PEOPLE:
        for label, name in enumerate(LABELS):
            values = motion(label, TEN_SECONDS)
            for file, part in (
                ("Accelerometer", values[:, :3]),
                ("Gyroscope", np.degrees(values[:, 3:])),
            ):
                write_recording(
                    root / person / name / f"{file}.csv", TEN_SECONDS, part, ["time", *"xyz"]
                )
    return root


def manifest(root, shift=0):
    rows = []
    for person in PEOPLE:
        write_recording(root / f"{person}.csv", THIRTY_SECONDS + 1.7e9, session(THIRTY_SECONDS))
        rows += [
            [f"{person}.csv", person, n, shift + 10 * i, shift + 10 * i + 10]
            for i, n in enumerate(LABELS)
        ]
    write_table(
        root / "manifest.csv",
        ["File", "Subject", "Label", "Start (s)", "End (s)"],
        rows,
        delimiter=";",
    )
    return root


def one_table(root):
    rows = [
        [person, name, time, *values]
        for person in PEOPLE
        for label, name in enumerate(LABELS)
        for time, values in zip(TEN_SECONDS, motion(label, TEN_SECONDS), strict=True)
    ]
    return write_table(root / "all.csv", ["user", "activity", *HEADER], rows)


@pytest.mark.parametrize(
    "layout",
    [tree, zipped_tree, per_sensor_files, manifest, lambda root: manifest(root, 1.7e9), one_table],
)
def test_every_layout_gives_the_same_labelled_windows(layout, tmp_path):
    windows = load_windows(layout(tmp_path))
    assert (windows.x.shape, windows.rate_hz) == ((54, 128, 6), 50)
    assert set(windows.subjects) == set(PEOPLE)
    for label, name in enumerate(LABELS):
        selected = windows.x[windows.y == windows.labels.index(name)]
        np.testing.assert_allclose(
            selected.std(1).mean(0), motion(label, TEN_SECONDS).std(0), rtol=0.08
        )


@pytest.mark.parametrize("trials, words", [(4, "by recording"), (1, "by time")])
def test_one_subject_is_split_by_recording_or_time_with_a_warning(trials, words, tmp_path):
    windows = load_windows(tree(tmp_path, ["me"], trials), window=32)
    split = split_windows(windows)
    assert words in " ".join(split.warnings)
    assert all(
        len(set(windows.y[part])) == 3 for part in (split.train, split.validation, split.test)
    )
    assert trials == 1 or not set(windows.recordings[split.train]) & set(
        windows.recordings[split.test]
    )


@pytest.mark.parametrize(
    "row, message",
    [
        ("ana.csv;ana;run;5;12", "overlap"),
        ("ana.csv;ana;run;500;600", "not within"),
        ("gone.csv;x;run;0;1", "gone.csv"),
        ("ana.csv;ana;run;soon;1", "not a time"),
    ],
)
def test_a_wrong_manifest_is_refused(row, message, tmp_path):
    with (manifest(tmp_path) / "manifest.csv").open("a") as stream:
        stream.write(row)
    with pytest.raises(HarjaxError, match=message):
        load_windows(tmp_path)


@pytest.mark.slow
def test_training_reports_its_data_and_keeps_labels_as_text(tmp_path, cli):
    root = tree(tmp_path / "data", labels=("<script>", "=1+1", "$\\frac$ 走る"))
    write_recording(root / "ana/=1+1/short.csv", TEN_SECONDS[:50], motion(1, TEN_SECONDS[:50]))
    out = tmp_path / "run"
    status, _, stderr = cli("train", f"--dataset={root}", f"--out={out}", *SMALL_FLAGS)
    assert status == 0
    assert (
        "<script> (18)" in stderr
        and "Dropped 1 labelled spans" in stderr
        and "subjects cy" in stderr
    )
    report = (out / "report.html").read_text()
    assert "&lt;script&gt;" in report and "<script>" not in report
    assert {row["label"] for row in read_table(out / "predictions.csv")} == {
        "<script>",
        "'=1+1",
        "$\\frac$ 走る",
    }
    assert json.loads(cli("evaluate", out, f"--dataset={root}", "--json")[1])["windows"] == 54
    assert cli("predict", out, root / "bo/=1+1/0.csv", f"--plot={tmp_path / 'p.svg'}")[0] == 0
    assert "<script>" not in (tmp_path / "p.svg").read_text()

"""Every file, column and class of a user's data is used or named, whatever its layout."""

import json
import re
import shutil
import unicodedata

import numpy as np
import pytest
from toys import HEADER, motion, write_recording, write_table, zipped

from harjax import HarjaxError, HarjaxWarning, get_config, load_windows
from harjax.data import memory, views
from harjax.datasets.custom import loading
from harjax.datasets.custom.sessions import session_notes
from harjax.datasets.loading import open_dataset
from harjax.datasets.options import DataOptions
from harjax.notes import Kind, kind_of
from harjax.training.task import make_task, open_for

FOUR_SECONDS = np.arange(200) / 50
CLASSES = ("sit", "walk")


def write_tree(root, pattern, people=("1", "2", "3"), classes=CLASSES):
    """Four seconds, and so two windows, for each person and class."""
    for person in people:
        for label, name in enumerate(classes):
            write_recording(
                root / pattern.format(s=person, a=name), FOUR_SECONDS, motion(label, FOUR_SECONDS)
            )
    return root


def notes_of(path, **flags):
    dataset = open_dataset(str(path), options=DataOptions.of(flags))
    return "\n".join(dataset.windows(dataset.usual_channels())[1])


def assert_all_loaded(windows, people=("1", "2", "3")):
    assert (windows.labels, len(windows)) == (CLASSES, 4 * len(people))
    assert set(windows.subjects) == set(people)
    np.testing.assert_array_equal(windows.x[..., 0].std(1) > 0.5, windows.y == 1)


@pytest.mark.parametrize(
    "pattern, layout",
    [
        ("data/{s}/{a}/x.csv", ""),
        ("export/data/{s}/{a}/x.csv", ""),
        ("{a}_1/sub_{s}.csv", "{activity}_{trial}/sub_{subject}.csv"),
        ("all/P{s}-{a}-left.csv", "p{subject}-{label}-*.csv"),
        ("a/b/{a}/{s}/x.csv", "**/{activity}/{subject}"),
    ],
)
def test_a_layout_is_inferred_or_given(pattern, layout, tmp_path):
    assert_all_loaded(load_windows(write_tree(tmp_path, pattern), layout=layout))


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        "{a}/sub_{s}.csv",
        "{a}/2024_user{s}_left.csv",
        "{a}/{s}/x.csv",
        "{s}/{a}.csv",
        "data/{s}/{a}_1.csv",
        "{s}/day{s}/{a}.csv",
        "day{s}/{s}/{a}/x.csv",
    ],
)
def test_an_ambiguous_layout_is_refused_and_the_suggested_layout_works(pattern, tmp_path):
    with pytest.raises(HarjaxError) as refusal:
        load_windows(write_tree(tmp_path, pattern))
    likely, usual = re.findall(r"--layout='(.*?)'", str(refusal.value))
    assert_all_loaded(load_windows(tmp_path, layout=likely))
    assert len(load_windows(tmp_path, layout=usual)) == 12


@pytest.mark.slow
@pytest.mark.parametrize(
    "names, people",
    [
        ("anna_day1 anna_day2 mary_ann_day1", "anna mary_ann"),
        ("session1 session2", "all"),
        ("p1_2025-06-03 p1_2025-06-04 p2_2025-06-03", "p1 p2"),
        ("day1-anna day2-anna day1-bo", "anna bo"),
        ("anna_1 anna_2 bob_1", "anna bob"),
        ("S01_T1 S01_T2 S02_T1", "S01 S02"),
        ("annaDay1 annaDay2", "anna"),
        ("anna_morning anna_evening", "anna"),
    ],
)
def test_sessions_taken_as_subjects_get_a_warning_whose_layout_works(names, people, tmp_path):
    write_tree(tmp_path, "{s}/{a}/x.csv", names.split())
    with pytest.warns(HarjaxWarning, match="sessions of one person") as raised:
        load_windows(tmp_path)
    layout = re.search(r"--layout='(.*?)'", str(raised[0].message))[1]
    assert set(load_windows(tmp_path, layout=layout).subjects) == set(people.split())
    assert "sessions of one" not in notes_of(tmp_path, layout=layout)


@pytest.mark.parametrize(
    "names",
    ["p_1 p_2", "sub-01 sub-02", "HC01 HC02 PD01 PD02", "control_1 control_2", "anna_day1 bo_day1"],
)
def test_numbered_people_are_not_taken_for_sessions(names):
    assert not list(session_notes(names.split(), "{subject}/{activity}"))


@pytest.mark.parametrize(
    "endings", ["_s1 _s2", "_d1 _d2", "_run1 _run2", "_01 _02", "1 2", "_mon _tue", "01a 01b"]
)
def test_stems_that_share_their_endings_are_sessions(endings):
    names = [stem + ending for stem in ("anna", "bob") for ending in endings.split()]
    (note,) = session_notes(names, "{subject}/{activity}")
    assert f"{names[0]}, {names[1]} are taken as different" in note


def test_sessions_that_no_layout_would_join_are_to_be_renamed():
    (note,) = session_notes(["anna", "anna_day2", "bo"], "{subject}.csv")
    assert kind_of(note) is Kind.SPLIT and "anna, anna_day2" in note and "--layout" not in note


def test_a_lone_folder_is_one_activity_unless_its_files_have_labels(tmp_path):
    assert load_windows(write_tree(tmp_path / "one", "{a}/x.csv", "1", ["sit"])).labels == ("sit",)
    rows = [
        [n, t, *v]
        for i, n in enumerate(CLASSES)
        for t, v in zip(FOUR_SECONDS + 4 * i, motion(i, FOUR_SECONDS), strict=True)
    ]
    write_table(tmp_path / "set/ana/monday.csv", ["label", *HEADER], rows)
    assert_all_loaded(load_windows(tmp_path / "set"), ["all"])
    write_table(tmp_path / "set/bo/monday.csv", ["label", *HEADER], rows)
    assert "'label' is not used. --layout='{subject}'" in notes_of(tmp_path / "set")
    assert_all_loaded(load_windows(tmp_path / "set", layout="{subject}"), ["ana", "bo"])


def test_one_persons_folders_of_sensor_files_are_not_unwrapped(tmp_path):
    for label, name in enumerate(CLASSES):
        for file, part in (("Accelerometer", slice(3)), ("Gyroscope", slice(3, 6))):
            header, values = [HEADER[0], *HEADER[1:][part]], motion(label, FOUR_SECONDS)[:, part]
            write_recording(
                tmp_path / f"me/{name}/morning/{file}.csv", FOUR_SECONDS, values, header
            )
    assert_all_loaded(load_windows(tmp_path), ["me"])
    assert load_windows(tmp_path, layout="{subject}/{activity}/*/{sensor}.csv").x.shape[2] == 6


@pytest.mark.parametrize(
    "layout, message", [("{activity}.txt", "matches no recording"), ("{subjet}", "subject")]
)
def test_a_wrong_layout_is_refused(layout, message, tmp_path):
    with pytest.raises(HarjaxError, match=message):
        load_windows(write_tree(tmp_path, "{s}/{a}/x.csv", ["1"]), layout=layout)


def test_files_that_are_not_used_are_named(tmp_path):
    write_tree(write_tree(tmp_path, "{s}/{a}/x.csv"), "{s}/{a}.csv", ["4"], ["sit"])
    others = {"1/sit/comments.txt": "Loose today.", "1/sit/a.jpg": "", "README.md": "Hello"}
    for name, text in others.items():
        (tmp_path / name).write_text(text)
    assert_all_loaded(load_windows(tmp_path))
    assert set(dict(open_dataset(str(tmp_path)).left_out)) == {"4/sit.csv", *others}
    notes = notes_of(tmp_path)
    assert re.search("Warning.*4/sit.csv", notes) and all(name in notes for name in others)


def test_notes_keep_their_kinds_and_only_warnings_are_raised(tmp_path):
    write_tree(write_tree(tmp_path, "{s}/{a}/x.csv"), "{s}/{a}.csv", ["4"], ["sit"])
    (tmp_path / "1/sit/a.jpg").write_text("")
    for name in (str(tmp_path), f"{tmp_path},"):  # A mixture puts the data set's name first.
        kinds = {note.split()[-1]: kind_of(note) for note in open_dataset(name).notes}
        assert (kinds["1/sit/a.jpg."], kinds["4/sit.csv."]) == (Kind.LEFT_OUT, Kind.WARNING)
        with pytest.warns(HarjaxWarning, match="left out 1 file .*4/sit.csv") as raised:
            load_windows(name)
        assert [warning.filename for warning in raised] == [__file__]


def test_rows_skipped_in_later_recordings_are_reported_once(tmp_path):
    for path in write_tree(tmp_path, "{s}/{a}/x.csv").glob("[23]/sit/x.csv"):
        path.write_text(path.read_text().replace("\n2.0,", "\n2.0,oops"))
    dataset = open_dataset(str(tmp_path), options=DataOptions.of({"skip_bad_rows": True}))
    (note,) = (note for note in dataset.notes if kind_of(note) is Kind.LEFT_OUT)
    assert re.fullmatch(r"Skipped 1 .*2/sit/x.csv, and like it in 1 more\.", note)


def test_a_damaged_recording_is_not_skipped_as_a_stray(tmp_path):
    path = write_tree(tmp_path, "{s}/{a}/x.csv") / "2/sit/x.csv"
    path.write_text(path.read_text().replace("\n2.0,", "\n2.0,oops"))
    with pytest.raises(HarjaxError, match="2/sit/x.csv"):
        load_windows(tmp_path)


def test_recordings_that_differ_from_the_rest_are_named(tmp_path):
    write_tree(tmp_path, "{s}/{a}/x.csv")
    write_recording(
        tmp_path / "4/sit/x.csv", FOUR_SECONDS[::5], motion(0, FOUR_SECONDS[::5])[:, :3], HEADER[:4]
    )
    write_recording(tmp_path / "5/fall/x.csv", FOUR_SECONDS[:20], motion(2, FOUR_SECONDS[:20]))
    notes = notes_of(tmp_path)
    assert re.search(r"Warning: the rates run from 10 to 50 Hz.* subjects 4 ", notes)
    assert re.search(r"Warning: gyro is not used.*4/sit/x.csv", notes)
    assert re.search(r"Warning: no span of fall.*--brief=fall", notes)
    assert "No labelled window comes from subjects 5." in notes


def test_accents_have_one_spelling_and_channels_one_order_except_in_version_1(tmp_path):
    for person, form in (("a", "NFC"), ("b", "NFD")):
        path = tmp_path / person / unicodedata.normalize(form, "marché") / "x.csv"
        header = [f"acc_{place}_{axis} (m/s^2)" for place in ("wrist", "ankle") for axis in "xyz"]
        values = np.hstack([motion(2, FOUR_SECONDS)[:, :3], motion(0, FOUR_SECONDS)[:, :3]])
        write_recording(path, FOUR_SECONDS, values, [HEADER[0], *header])
    now, first = (open_dataset(str(tmp_path), version=version) for version in (2, 1))
    assert (now.labels, now.channels[0]) == (("marché",), "acc_ankle_x")
    assert (len(first.labels), first.channels[0]) == (2, "acc_wrist_x")
    np.testing.assert_array_equal(now.content[0].x[:, :3], first.content[0].x[:, 3:])


def with_manifest(root, header, *values):
    """Twelve seconds, of which 4 to 10 are walked."""
    times = np.arange(600) / 50
    walked = (times >= 4) & (times < 10)
    write_recording(
        root / "a.csv", times, np.where(walked[:, None], motion(1, times), motion(0, times))
    )
    row = ["a.csv", "walk", *values]
    return write_table(root / "manifest.csv", ["file", "label", *header.split(",")], [row]).parent


@pytest.mark.parametrize(
    "header, values",
    [
        ("Start Time (s),End Time (s)", (4, 10)),
        ("t_start,t_end", (4, 10)),
        ("startTime,finish", ("0:00:04", "0:00:10")),
        ("start_ms,stop [ms]", (4000, 10000)),
        ("start_sample,end_sample", (200, 500)),
        ("onset,duration", (4, 6)),
        ("offset,Duration (min)", (4, 0.1)),
        ("first_row,length_in_samples", (200, 300)),
    ],
)
def test_a_manifests_times_are_read_under_their_usual_names(header, values, tmp_path):
    (track,) = open_dataset(str(with_manifest(tmp_path, header, *values))).content
    assert np.flatnonzero(track.y == 0).tolist() == list(range(200, 500))


def test_a_manifests_unused_numbers_are_an_error_and_its_unused_text_a_note(tmp_path):
    with_manifest(tmp_path, "von,bis,kg,comment", 4, 10, 70, "windy")
    write_recording(tmp_path / "forgotten.csv", FOUR_SECONDS, motion(0, FOUR_SECONDS))
    with pytest.raises(HarjaxError, match="'von', 'bis', 'kg'.*--manifest_columns"):
        load_windows(tmp_path)
    assert (
        len(load_windows(tmp_path, manifest_columns={"von": "start", "bis": "end", "kg": None}))
        == 3
    )
    notes = notes_of(tmp_path, manifest_columns="von=,bis=,kg=")
    assert "manifest: comment" in notes and "not in the manifest: forgotten.csv" in notes
    assert (open_dataset(str(tmp_path), version=1).content[0].y == 0).all()


def test_a_manifest_is_found_in_a_zip_and_a_span_in_the_wrong_unit_gets_a_warning(tmp_path):
    with_manifest(tmp_path / "mine", "start,end", 4, 10000)
    archive = shutil.make_archive(tmp_path / "mine", "zip", tmp_path, "mine")
    assert len(load_windows(archive)) == 5
    assert "runs far past the end" in notes_of(archive)


def test_labels_are_renamed_and_a_brief_class_gets_centred_windows(tmp_path):
    times = np.arange(500) / 50
    labels = np.repeat(["jog", "trip_1", "sprint", "junk"], (150, 20, 150, 180))
    rows = [[n, t, *v] for n, t, v in zip(labels, times, motion(1, times), strict=True)]
    path = write_table(tmp_path / "t.csv", ["label", *HEADER], rows)
    rules = {"jog": "run", "sprint": "run", "trip_*": "fall", "junk": None}
    windows = load_windows(path, relabel=rules, brief=["fall"])
    assert [windows.labels[y] for y in windows.y] == ["run", "fall", "run"]
    np.testing.assert_allclose(windows.x[1], motion(1, times)[96:224], atol=1e-4)
    for wrong, message in (({"relabel": "jgo=run"}, "jgo"), ({"brief": "fal"}, "fal")):
        with pytest.raises(HarjaxError, match=message):
            load_windows(path, **wrong)


def test_a_rate_that_would_fill_the_memory_is_refused(tmp_path):
    write_tree(tmp_path, "{s}/{a}/x.csv", ["1"])
    for absurd in ({"rate_hz": 1e7}, {"rate": 0.001}):
        with pytest.raises(HarjaxError, match="--rate|--config.rate_hz"):
            load_windows(tmp_path, **absurd)


def task_of(path, **fields):
    config = get_config("compact", dataset=str(path), **fields)
    return make_task(config, open_for(config))


def test_an_edge_impulse_export_keeps_its_labels_and_its_split(tmp_path):
    def sample(label):
        sensors = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "XYZ"]
        values = motion(label, FOUR_SECONDS)[:100, :3].tolist()
        return json.dumps({"payload": {"interval_ms": 20, "sensors": sensors, "values": values}})

    files, index = {}, []
    for split_name, trials in (("training", 3), ("testing", 1)):
        for trial in range(trials):
            for label, name in enumerate(CLASSES):
                files[f"{split_name}/{trial}{label}.json"] = sample(label)
                annotation = {"type": "label", "label": name}
                index.append(
                    {
                        "path": f"{split_name}/{trial}{label}.json",
                        "category": split_name,
                        "label": annotation,
                    }
                )
    parts = [
        {"label": "sit", "startIndex": 0, "endIndex": 29},
        {"label": "walk", "startIndex": 30, "endIndex": 99},
    ]
    files["training/both.json"] = sample(1)
    both = {"path": "both.json", "label": {"type": "multi-label", "labels": parts}}
    files["info.labels"] = json.dumps({"version": 1, "files": index})
    files["training/info.labels"] = json.dumps({"version": 1, "files": [both]})
    (tmp_path / "export.zip").write_bytes(zipped(files))
    task = task_of(tmp_path / "export.zip")
    assert (task.windows.labels, task.windows.x.shape) == (CLASSES, (8, 100, 3))
    assert [
        len(split_name) for split_name in (task.split.train, task.split.validation, task.test)
    ] == [4, 2, 2]
    assert all("testing/" in name for name in task.test.recordings)
    assert open_dataset(str(tmp_path / "export.zip")).content[-1].y.tolist() == [0] * 30 + [1] * 70


def test_folders_named_train_and_test_give_the_split(tmp_path):
    write_tree(write_tree(tmp_path, "test/{s}/{a}/x.csv", ["1"]), "train/{s}/{a}/x.csv", "234")
    assert task_of(tmp_path).subjects() == {"train": ["2", "3"], "validation": ["4"], "test": ["1"]}


def write_series(path, cases):
    lines = ["# Made up", "@problemName Toy", "@dimensions 3", "@classLabel true sit walk", "@data"]
    for case in range(cases):
        channels = motion(case % 2, FOUR_SECONDS[:40], case)[:, :3].T / 9.80665
        lines.append(":".join([*(",".join(map(str, c)) for c in channels), CLASSES[case % 2]]))
    path.write_text("\n".join(lines))
    return path


def test_a_ts_file_gives_precut_windows_and_a_pair_of_them_the_split(tmp_path):
    flags = {"rate": 50, "columns": "acc_x,acc_y,acc_z"}
    windows = load_windows(write_series(tmp_path / "Toy_TRAIN.ts", 6), **flags)
    assert (windows.labels, windows.y.tolist()) == (CLASSES, [0, 1] * 3)
    np.testing.assert_allclose(windows.x[3], motion(1, FOUR_SECONDS[:40], 3)[:, :3], atol=1e-4)
    write_series(tmp_path / "Toy_TEST.ts", 2)
    task = task_of(tmp_path, reading=[f"{k}={v}" for k, v in flags.items()], rate_hz=100)
    assert (task.test.x.shape, len(task.windows)) == ((2, 80, 3), 8)


def test_spilling_to_disk_gives_the_same_windows(tmp_path, monkeypatch, own_cache):
    in_memory = load_windows(write_tree(tmp_path / "set", "{s}/{a}/x.csv").as_posix())
    monkeypatch.setattr(views, "LARGE_BYTES", 0)
    monkeypatch.setattr(memory, "HELD_BYTES", 0)
    monkeypatch.setattr(loading, "_BATCH_SAMPLES", 300)
    mapped = load_windows(tmp_path / "set")
    assert not any(signal.flags.writeable for signal in mapped.x.signals)
    assert mapped.fingerprint() == in_memory.fingerprint()
    assert not list((tmp_path / "cache").iterdir())


def test_linear_acceleration_is_derived_for_recordings_without_it(tmp_path):
    task = task_of(write_tree(tmp_path, "{s}/{a}/x.csv"), sensors="linear_acc,gyro")
    assert task.windows.channels[:4] == ("linear_acc_x", "linear_acc_y", "linear_acc_z", "gyro_x")
    assert np.abs(task.windows.x[..., 2].mean(1)).max() < 0.3

"""No command replaces a user's file among its inputs, or reads its own output as a recording."""

import shutil

import numpy as np
import people
import pytest
from toys import motion, write_recording

import harjax
from harjax.outputs import check_outputs

TIMES = np.arange(300) / 50


@pytest.fixture
def study(tmp_path):
    for name in ("anna.csv", "week/bo.csv"):
        write_recording(tmp_path / "study" / name, TIMES, motion(1, TIMES))
    return tmp_path / "study"


@pytest.mark.parametrize(
    "flag, name",
    [
        ("out", "notes.csv"),
        ("out", "week/bo.csv"),
        ("summary", ".hidden/days.csv"),
        ("report", "index.html"),
        ("plot", "week/photo.png"),
    ],
)
def test_predict_refuses_to_replace_any_file_of_the_users(flag, name, study, toy_run, cli):
    (study / name).parent.mkdir(exist_ok=True)
    (study / name).write_text("start,end,activity\nmine")
    status, _, said = cli("predict", toy_run.folder, study, f"--{flag}={study / name}")
    assert status and "would be overwritten" in said
    assert (study / name).read_text() == "start,end,activity\nmine"


def test_an_input_is_recognised_through_a_link(study, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    check_outputs([tmp_path / "notes.csv"], [study])
    (study / "linked").symlink_to(tmp_path)  # This is also a loop.
    with pytest.raises(harjax.HarjaxError, match="is in the input folder"):
        check_outputs([tmp_path / "notes.csv"], [study])


@pytest.mark.slow
@pytest.mark.parametrize("plot", ["png", "svg", "pdf"])
def test_a_repeated_command_replaces_its_own_outputs_and_does_not_read_them(
    plot, study, toy_run, capsys
):
    names = {"out": "all.csv", "summary": "days.csv", "report": "a.html", "plot": f"a.{plot}"}
    outputs = {flag: study / name for flag, name in names.items()}
    harjax.predict(toy_run.model, study, **outputs)
    first = outputs["out"].read_text()
    assert not harjax.predict(toy_run.model, study, **outputs).failures
    assert outputs["out"].read_text() == first and "all.csv" not in capsys.readouterr().err
    by_pattern = harjax.predict(toy_run.model, sorted(study.glob("*.csv")), out=outputs["out"])
    assert (list(by_pattern.timelines), by_pattern.failures) == ([str(study / "anna.csv")], {})


def test_a_timeline_with_a_column_of_the_users_is_theirs(study, toy_run):
    harjax.predict(toy_run.model, study, out=study / "all.csv")
    (study / "all.csv").write_text((study / "all.csv").read_text().replace("\n", ",comment\n"))
    with pytest.raises(harjax.HarjaxError, match="would be overwritten"):
        harjax.predict(toy_run.model, study, out=study / "all.csv")


def test_a_manifest_with_a_timelines_columns_is_the_users(study):
    (study / "manifest.csv").write_text("start,end,activity,confidence,file\n0,6,walk,1,anna.csv\n")
    with pytest.raises(harjax.HarjaxError, match="would be overwritten"):
        check_outputs([study / "manifest.csv"], [study])
    with pytest.warns(harjax.HarjaxWarning, match="not in the manifest"):
        assert harjax.load_windows(study, manifest_columns="confidence=").labels == ("walk",)


def test_the_models_folder_is_an_input_too(study, toy_run, tmp_path, cli):
    run = shutil.copytree(toy_run.folder, tmp_path / "run")
    (run / "notes").write_text("mine")
    for command in (["predict", run, study], ["export", run]):
        assert "would be overwritten" in cli(*command, f"--out={run / 'notes'}")[2]
    (study / "model.npz").write_text("mine")
    assert cli("ensemble", run, run, f"--out={study}")[0]
    assert (run / "notes").read_text() == (study / "model.npz").read_text() == "mine"


def test_export_replaces_its_own_file(toy_run, tmp_path):
    pytest.importorskip("onnxruntime")
    harjax.export(toy_run.model, tmp_path / "a.onnx", page=False)
    check_outputs([tmp_path / "a.onnx"], [tmp_path])


@pytest.mark.parametrize("out", ["runs/first", "."])
def test_a_run_inside_its_data_set_is_not_taken_for_recordings(out, tmp_path):
    from harjax.datasets.loading import open_dataset

    data = people.record(tmp_path, [1, 2, 3])
    first = people.train(data, data / out)
    assert open_dataset(str(data)).left_out == ()
    assert people.train(data, data / out).metrics["test"] == first.metrics["test"]

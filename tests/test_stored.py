"""What earlier releases wrote still opens. The folders in stored/ are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from toys import assert_same_parameters

import harjax
from harjax.training.run_folder import read_config
from harjax.training.task import make_task, open_for

RUNS = sorted(path.parent for path in Path(__file__).parent.glob("stored/*/*/model.json"))


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parent.name}/{run.name}")
def test_a_stored_run_opens_and_predicts_as_it_did(run):
    model = harjax.load_model(run)
    windows = harjax.load_windows(run.parent / "windows.npz").with_channels(model.channels)
    test = windows.take(windows.subjects == "3")
    np.testing.assert_allclose(
        model.predict_proba(test.x), np.load(run / "probabilities.npz")["test"], atol=1e-4
    )


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parent.name}/{run.name}")
def test_a_stored_run_is_recognised_as_finished(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    again = harjax.train(read_config(copy)[0], run.parent / "windows.npz", out=copy, verbose=False)
    assert again.metrics["test"] == json.loads((run / "metrics.json").read_text())["test"]


COMMANDS = Path(__file__).parent / "stored/v1/commands"
_TINY = "--config.maps=4,4 --config.filters=5,3 --config.strides=2,2 --config.hidden=8"
_WATCH = "--dataset=watch --config.step=1024"
ON_WATCH = f"train {_WATCH} {_TINY} --epochs=8", "compact-watch-f3991bc9"
ENSEMBLE = f"train {_WATCH} {_TINY} --epochs=1 --config.members=2", "compact-watch-0c60e369"
UNFINISHED = f"train {_WATCH} --config=ronao_l3 --config.maps=4 --config.hidden=8 --epochs=4"
SWEEP = (
    f"sweep --config=ronao_l1 --config.maps=3 {_WATCH} --epochs=1 --grid=learning_rate=0.01,0.02"
)


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """The folders that these commands made in the first release, where they would look for them."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(COMMANDS / "folders", tmp_path / "runs")


def scores(folder):
    return json.loads((folder / "metrics.json").read_text())["test"]


@pytest.mark.parametrize("command, name", [ON_WATCH, ENSEMBLE])
def test_a_run_on_uncorrected_data_is_resumed_and_scores_as_it_did(command, name, runs, cli):
    before = sorted(runs.iterdir())
    status, _, said = cli(*command.split())
    assert status == 0 and "already finished" in said and "data_version=1 (now 3)" in said
    assert sorted(runs.iterdir()) == before
    for data in ([], ["--dataset=watch"]):
        again = json.loads(cli("evaluate", runs / name, *data, "--json")[1])
        assert again["confusion"] == scores(runs / name)["confusion"]


@pytest.mark.slow
def test_an_unfinished_run_resumes_under_its_stored_config(runs, cli):
    status, _, said = cli(*UNFINISHED.split())
    assert status == 0 and "Resuming after epoch 2" in said and "momentum_epochs=500" in said
    ended = harjax.load_model(runs / "ronao_l3-watch-5181c731")
    assert_same_parameters(ended, harjax.load_model(COMMANDS / "resumed_to_the_end"), 1e-4)
    out = f"--out={runs / 'ronao_l3-watch-5181c731'}"
    assert "different config" in cli(*UNFINISHED.split(), out, "--config.momentum_epochs=40")[2]


@pytest.mark.slow
def test_a_sweep_trains_its_missing_trial_as_it_would_have(runs, cli):
    lost, kept = sorted(runs.glob("ronao_l1-sweep-*/trials/*"))
    expected = harjax.load_model(lost)
    shutil.rmtree(lost)
    status, _, said = cli(*SWEEP.split())
    assert status == 0 and "1 of them already finished" in said and "defaults have changed" in said
    assert sorted(runs.glob("ronao_l1-sweep-*/trials/*")) == [lost, kept]
    assert_same_parameters(harjax.load_model(lost), expected, 1e-4)


SECOND = Path(__file__).parent / "stored/v2"
MADE_BY = json.loads((SECOND / "commands.json").read_text())


@pytest.fixture
def second_release(tmp_path, monkeypatch, cli):
    """Repeats a command of the second release beside its folders. Gives the folder and the output.

    The folders that were made from `diary` hold its path then, which their names depend on. So
    their commands get `--out`, and find the data where it is now.
    """
    monkeypatch.chdir(tmp_path)
    shutil.copytree(SECOND / "diary", "diary")
    shutil.copytree(SECOND / "folders", "runs")

    def repeat(key):
        folder, words = Path("runs", MADE_BY[key]["folder"]), MADE_BY[key]["command"].split()
        status, printed, said = cli(*words, *[f"--out={folder}"] * ("--dataset=diary" in words))
        assert status == 0, said
        assert len(list(Path("runs").iterdir())) == len(MADE_BY)
        return folder, printed + said

    return repeat


FINISHED = ("ensemble", "final", "label_fraction", "baseline_fraction", "manifest", "fine_tuned")


@pytest.mark.parametrize("key", FINISHED)
def test_a_finished_folder_of_the_second_release_answers_to_its_command(key, second_release):
    folder, said = second_release(key)
    assert "already finished" in said and "data_version=2 (now 3)" in said
    assert ("more labels than it reported" in said) == key.endswith("fraction")
    stored = SECOND / "folders" / folder.name / "metrics.json"
    assert (folder / "metrics.json").read_bytes() == stored.read_bytes()


@pytest.mark.parametrize("key", [key for key in FINISHED if key != "final"])
def test_a_model_of_the_second_release_predicts_as_it_did(key):
    folder = SECOND / "folders" / MADE_BY[key]["folder"]
    model, config = harjax.load_model(folder), read_config(folder)[0]
    if config.dataset != "watch":
        config = config.replace(dataset=str(SECOND / "diary"))
    test = make_task(config, open_for(config)).test
    expected = np.load(folder / "probabilities.npz")["test"]
    np.testing.assert_allclose(model.predict_proba(test.x), expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("key", [path.name for path in sorted(SECOND.glob("resumed/*"))])
def test_an_unfinished_folder_of_the_second_release_ends_as_it_would_have(key, second_release):
    folder, said = second_release(key)
    assert "Resuming after epoch" in said
    assert ("more labels than it reported" in said) == ("fraction" in key)
    ended, expected = (np.load(f / "probabilities.npz") for f in (folder, SECOND / "resumed" / key))
    np.testing.assert_allclose(ended["test"], expected["test"], atol=1e-3)

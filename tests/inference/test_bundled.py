"""The bundled `everyday` model: its name, its size, its invariance and its card."""

import importlib
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ortho_group
from toys import HEADER, write_recording

import harjax
from harjax.inference import bundled

ROOT = Path(__file__).parents[2]
FOLDER = bundled.FOLDER / "everyday"


@pytest.fixture(scope="module")
def model():
    return harjax.load_model("everyday")


def test_it_takes_five_seconds_of_acceleration_and_knows_seven_classes(model):
    assert (model.channels, model.rate_hz, model.window) == (("acc_x", "acc_y", "acc_z"), 20, 100)
    assert " ".join(model.labels) == "still walking upstairs downstairs running cycling other"
    assert {"reference", "durations", "switch_rates"} <= set(model.statistics)
    assert sum(file.stat().st_size for file in bundled.FOLDER.glob("everyday*/*")) < 3e6
    described = (FOLDER / "model.json").read_text() + json.dumps(model.seen.runs)
    assert not re.search(r'"(/|~|\w:\\)', described)


def test_a_run_of_the_same_name_comes_first(toy_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(toy_run, "everyday")
    assert harjax.load_model("everyday").labels == toy_run.model.labels


@pytest.mark.parametrize("gravity", [True, False])
def test_turning_real_windows_changes_no_probability(gravity, model):
    x = harjax.load_windows("watch", rate_hz=20, window=100).x[::8, :, :3]
    x = x if gravity else x - x.mean(1, keepdims=True)
    expected = model.predict_proba(x)
    assert len(np.unique(expected.argmax(1))) > 1
    for turn in (-np.eye(3), *ortho_group.rvs(3, 3, random_state=0)):
        np.testing.assert_allclose(model.predict_proba(x @ turn), expected, atol=1e-3)


def test_a_phone_on_a_table_is_still(cli, tmp_path):
    times = np.arange(1200) / 100
    values = np.random.default_rng(0).normal([0, 0, -9.81], 0.02, (len(times), 3))
    status, out, errors = cli(
        "predict", "everyday", write_recording(tmp_path / "a.csv", times, values, HEADER[:4])
    )
    assert (status, "orientation" in errors) == (0, False)
    assert set(re.findall(r"still|walking|stairs|running|cycling", out)) == {"still"}


def test_the_card_gives_the_results_of_these_weights(model, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments/everyday")
    monkeypatch.syspath_prepend(ROOT / "experiments")
    card, measuring = map(importlib.import_module, ("publish.everyday_card", "measuring"))
    for name in ("training", "unseen", "few_labels", "free_living", "clips"):
        assert card.result(name)["weights"] == measuring.weights_digest(), name
    config = harjax.get_config("everyday")
    assert model.members[0].config == config.replace(final=True)
    assert config.from_dict(card.result("left_out")["config"]) == config
    for name, expected in importlib.import_module("usual_day").statistics(model.labels).items():
        np.testing.assert_allclose(model.statistics[name], expected, err_msg=name)

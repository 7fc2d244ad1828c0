"""What earlier releases wrote still opens. The folders in stored/ are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import harjax
from harjax.training.folder import read_config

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

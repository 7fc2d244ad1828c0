"""Scores the bundled model on everyone in three sets that it never learnt from.

python experiments/everyday/unseen.py
"""

import time
from typing import Any

import numpy as np
from measuring import (
    BUNDLED,
    calibration_error,
    evenly,
    gravity_removed,
    recalls,
    weights_digest,
    write,
)
from scipy.stats import ortho_group

import harjax
from harjax.data.reconcile import InputSpec, held_out_windows
from harjax.data.windows import Windows
from harjax.datasets.loading import open_dataset
from harjax.datasets.options import DataOptions

_STILL = "SITTING=still,STANDING=still,LAYING=still"
SETS = {
    "hapt": _STILL,
    "uci_har": _STILL,
    "wisdm_windows.npz": "Sitting=still,Standing=still,Jogging=running",
}
_TURNS = 5


def doubled(windows: Windows) -> Windows:
    """UCI HAR's windows are too short, and overlap by half. Three in a row make one of 5.12 s."""
    x, half = windows.x, windows.x.shape[1] // 2
    follows = np.isclose(x[:-1, half:], x[1:, :half], atol=1e-4).all((1, 2))
    follows &= windows.y[:-1] == windows.y[1:]
    first = np.flatnonzero(follows[:-1] & follows[1:])
    joined = np.concatenate([x[first], x[first + 2]], axis=1)
    own = (windows.y[first], windows.subjects[first], windows.labels, windows.channels)
    return Windows(joined, *own, windows.rate_hz)


def measure(model: harjax.Model, name: str) -> dict[str, Any]:
    dataset = open_dataset(name, options=DataOptions.of({"relabel": SETS[name]}))
    if name == "uci_har":
        assert isinstance(dataset.content, Windows)
        dataset = dataset.of_windows(name, doubled(dataset.content.with_channels(model.channels)))
    takes = InputSpec(model.channels, model.rate_hz, model.window, model.step, model.labels)
    windows, _ = held_out_windows(dataset, takes)
    probabilities = model.predict_proba(windows.x)
    predicted, names = probabilities.argmax(1), np.array(model.labels)
    linear = gravity_removed(windows.x, model.rate_hz)
    linear_hits = model.predict_proba(linear).argmax(1) == windows.y
    hits, began = predicted == windows.y, time.process_time()
    turns = [-np.eye(3), *ortho_group.rvs(3, _TURNS, random_state=0)]
    same = [model.predict_proba(windows.x @ turn).argmax(1) == predicted for turn in turns]
    return {
        "windows_per_cpu_second": round(np.size(same) / (time.process_time() - began), -2),
        "people": len(set(windows.subjects)),
        "accuracy": round(hits.mean(), 4),
        "balanced_accuracy": round(evenly(windows.y) @ hits, 4),
        "without_gravity": round(evenly(windows.y) @ linear_hits, 4),
        "classes": recalls(hits, names[windows.y]),
        "confusion": {
            names[y]: np.bincount(predicted[windows.y == y], minlength=len(names)).tolist()
            for y in np.unique(windows.y)
        },
        "calibration_error": calibration_error(probabilities, windows.y, evenly(windows.y)),
        "same_when_turned": round(np.mean(same, axis=1).min(), 5),
    }


def main() -> None:
    model, first_model = harjax.load_model(BUNDLED), harjax.load_model("everyday_v1")
    sets = {name: measure(model, name) for name in SETS}
    for name, scores in sets.items():
        scores["everyday_v1"] = measure(first_model, name)["balanced_accuracy"]
    write("unseen", {"weights": weights_digest(), "sets": sets})


if __name__ == "__main__":
    main()

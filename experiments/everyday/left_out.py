"""Leaves out each training set in turn: recall by position and class, and the temperature.

    python experiments/everyday/left_out.py [FIELD=VALUE ...]

With fields, it tries that recipe, prints its scores and writes no file. The runs are shorter than
the bundled model's, and each class at each position is scored on at most 500 windows.
"""

import dataclasses
import sys
from typing import Any

import numpy as np
from measuring import best_temperature, calibration_error, cooled, evenly, recalls, trained, write

import harjax
from harjax.data.balance import origins
from harjax.data.partial_labels import membership
from harjax.data.splits import Split
from harjax.data.windows import evenly_spread
from harjax.datasets.everyday import SETS
from harjax.training.task import make_task, open_for

FIELDS = {"epochs": 4, "temperature": 1.0}
_MOST = 500


def calibration(scored: dict[str, Any]) -> dict[str, Any]:
    """Each set's error is with the temperature that the other sets give."""

    def temperature_of(names: list[str]) -> float:
        return best_temperature(*map(np.concatenate, zip(*map(scored.get, names), strict=True)))

    errors = {}
    for name, (probabilities, y, weights) in scored.items():
        temperature = temperature_of([other for other in scored if other != name])
        errors[name] = {
            "temperature": temperature,
            "before": calibration_error(probabilities, y, weights),
            "after": calibration_error(cooled(probabilities, temperature), y, weights),
        }
    return {"temperature": temperature_of(list(scored)), "calibration": errors}


def main(changes: dict[str, str]) -> None:
    config = harjax.get_config("everyday", **FIELDS | changes)
    task = make_task(config, open_for(config))
    assert task.class_sets and task.windows.recordings is not None
    windows, y, members = task.windows, task.targets, task.class_sets.members
    names = np.array([*windows.labels, *("|".join(windows.labels[c] for c in m) for m in members)])
    allowed = membership(len(windows.labels), members)
    sets, positions = origins(task.windows.recordings)
    by_set, scored, seconds = {}, {}, 0.0
    for name in SETS:
        train, rest = (
            np.flatnonzero((sets != name) & own) for own in (windows.y >= 0, windows.y < 0)
        )
        split = Split(train, evenly_spread(train, 16), train[:0], rest)
        model, took = trained(config, dataclasses.replace(task, split=split, uncompressed=None))
        # A class that only this set has cannot have been learnt.
        known = np.flatnonzero((sets == name) & (y >= 0) & np.isin(y, y[sets != name]))
        stairs = np.flatnonzero((sets == name) & (y >= 0) & (names[y] == "upstairs|downstairs"))
        index = np.union1d(known, stairs)
        cells = np.char.add(positions[index], names[y[index]])
        index = np.concatenate([evenly_spread(index[cells == c], _MOST) for c in np.unique(cells)])
        probabilities, truth, where = (
            model.predict_proba(windows.x[index]),
            y[index],
            positions[index],
        )
        hits = allowed[truth, probabilities.argmax(1)]
        by_set[name] = {
            at: recalls(hits[where == at], names[truth[where == at]])
            for at in np.unique(where).tolist()
        }
        single = windows.y[index] >= 0
        weights = evenly(np.char.add(where, names[truth])[single])
        scored[name], seconds = (probabilities[single], truth[single], weights), seconds + took
        print(name, f"{weights @ hits[single]:.1%}", flush=True)
    result = {"config": config.to_dict(), "sets": by_set, **calibration(scored)}
    print("temperature", result["temperature"])
    if not changes:
        write("left_out", result | {"cpu_seconds": round(seconds)})


if __name__ == "__main__":
    main(dict(word.split("=", 1) for word in sys.argv[1:]))

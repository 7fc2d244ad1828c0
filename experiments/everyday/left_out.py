"""Leaves out whole sets: trains a model without each group of them, and scores their windows.

    python experiments/everyday/left_out.py [GROUP ...] [FIELD=VALUE ...]

The models are kept in harjax's cache, where free_living.py finds them.
With a group or a field, it prints its scores and writes no result. A class at one position is
scored on at most 500 windows.
"""

import dataclasses
import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from measuring import (
    best_temperature,
    calibration_error,
    evenly,
    gravity_removed,
    recalls,
    trained,
    write,
)
from training_data import open_training_data

import harjax
from harjax import locations
from harjax.configs.base import Config
from harjax.data.balance import origins
from harjax.data.partial_labels import membership
from harjax.data.splits import Split
from harjax.data.windows import evenly_spread
from harjax.training.task import Task, make_task

# Sets that resemble each other are in different groups, so that each class can still be learnt.
GROUPS = {
    "a": ("har70", "exams", "lien", "umafall", "fallalld12"),
    "b": ("harth", "qrowd", "wisdm2019"),
    "c": ("hongn", "selfback", "dsads"),
}
_MAX_WINDOWS = 500


def model_folder(config: Config, group: str) -> Path:
    """Where the model that has not seen `group` is kept."""
    defaults = {field.name: field.default for field in dataclasses.fields(config)}
    chosen = {name: value for name, value in vars(config).items() if value != defaults[name]}
    recipe = json.dumps([chosen, GROUPS[group]], sort_keys=True)
    return locations.cache_dir() / "everyday" / hashlib.sha256(recipe.encode()).hexdigest()[:12]


def _model_without(config: Config, task: Task, sets: np.ndarray, group: str) -> harjax.Model:
    folder = model_folder(config, group)
    if not (folder / "model.json").exists():
        kept, has_class = ~np.isin(sets, GROUPS[group]), task.windows.y >= 0
        train, partial = np.flatnonzero(kept & has_class), np.flatnonzero(kept & ~has_class)
        split = Split(train, evenly_spread(train, 16), train[:0], partial)
        model, seconds = trained(config, task.with_split(config, split))
        print(f"Trained without group {group} in {seconds:.0f} CPU s: {folder}", flush=True)
        model.save(folder)
    return harjax.load_model(folder)


def _score_set(
    model: harjax.Model, task: Task, in_set: np.ndarray, positions: np.ndarray
) -> dict[str, Any]:
    assert task.partial_labels
    labels, members, y = task.windows.labels, task.partial_labels.members, task.targets
    names = np.array([*labels, *("|".join(labels[c] for c in each) for each in members)])
    index = np.flatnonzero(in_set & (y >= 0))
    cells = np.char.add(positions[index], names[y[index]])
    samples = [evenly_spread(index[cells == cell], _MAX_WINDOWS) for cell in np.unique(cells)]
    index = np.concatenate(samples)
    x, truth, where = task.windows.x[index], y[index], positions[index]
    allowed, probabilities = membership(len(labels), members), model.predict_proba(x)
    hits = allowed[truth, probabilities.argmax(1)]
    linear = gravity_removed(x, model.rate_hz)
    linear_hits = allowed[truth, model.predict_proba(linear).argmax(1)]
    weights = evenly(np.char.add(where, names[truth]))
    scores = {
        "balanced_accuracy": round(weights @ hits, 4),
        "without_gravity": round(weights @ linear_hits, 4),
        "positions": {
            at: recalls(hits[where == at], names[truth[where == at]])
            for at in np.unique(where).tolist()
        },
    }
    if (full := truth < len(labels)).any():
        known = (probabilities[full], truth[full], weights[full])
        scores["calibration_error"] = calibration_error(*known)
        scores["best_temperature"] = best_temperature(*known)
    return scores


def parse_arguments(words: list[str]) -> tuple[list[str], dict[str, str]]:
    """The groups, and the changes to the config."""
    changes = dict(word.split("=", 1) for word in words if "=" in word)
    return [word for word in words if "=" not in word], changes


def main(groups: list[str], changes: dict[str, str]) -> None:
    config = harjax.get_config("everyday", **changes)
    task = make_task(config, open_training_data(config))
    assert task.windows.recordings is not None
    sets, positions = origins(task.windows.recordings)
    by_set = {}
    for group in groups or GROUPS:
        model = _model_without(config, task, sets, group)
        for name in GROUPS[group]:
            by_set[name] = scores = _score_set(model, task, sets == name, positions)
            print(f"{name}: {scores['balanced_accuracy']:.1%}", end=", ")
            print(f"and {scores['without_gravity']:.1%} without gravity", flush=True)
            for at, classes in scores["positions"].items():
                print(f"  {at}", *(f"{c} {own['recall']:.0%}" for c, own in classes.items()))
    if not groups and not changes:
        write("left_out", {"config": config.to_dict(), "groups": GROUPS, "sets": by_set})


if __name__ == "__main__":
    main(*parse_arguments(sys.argv[1:]))

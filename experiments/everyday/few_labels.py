"""Fine-tuning from `everyday` against `compact` trained afresh, on 20 s a class from three people.

    python experiments/everyday/few_labels.py [FIELD=VALUE ...]

Each draw picks three of the training subjects. Both models learn from the same windows, with their
default recipes, and are scored on the set's test subjects. With fields, it tries them in
fine-tuning, scores on the validation subjects instead, and writes no file.
"""

import sys
from typing import Any

import numpy as np
from measuring import evenly, trained, weights_digest, write

import harjax
from harjax.data.splits import Split
from harjax.training.arguments import resolve_config
from harjax.training.task import Task, make_task, open_for

SETS = ("hapt", "wisdm_windows.npz", "watch")
SEEDS = (0, 1, 2)
PEOPLE, SECONDS = 3, 20


def few(task: Task, seed: int, overlapping: bool) -> np.ndarray:
    """The first windows of each class, as many as three people's 20 s each hold."""
    windows, train = task.windows, task.split.train
    length = windows.x.shape[1]
    count = int((SECONDS * windows.rate_hz - length) / (task.step if overlapping else length)) + 1
    own = {
        person: [
            train[(windows.subjects[train] == person) & (windows.y[train] == label)][:count]
            for label in range(len(windows.labels))
        ]
        for person in task.subjects()["train"]
    }
    complete = [person for person, classes in own.items() if all(map(len, classes))]
    chosen = np.random.default_rng(seed).choice(complete, PEOPLE, replace=False)
    return np.sort(np.concatenate([index for person in chosen for index in own[person]]))


def measure(dataset: str, changes: dict[str, str]) -> list[dict[str, Any]]:
    fields = {"dataset": dataset, "refit": False}
    configs = {
        "afresh": harjax.get_config("compact", **fields),
        "tuned": resolve_config(None, {"init_from": "everyday", **fields, **changes}),
    }
    task = make_task(configs["afresh"], open_for(configs["afresh"]))
    scored = task.windows.take(task.split.validation) if changes else task.test
    runs = []
    for seed in SEEDS:
        train = few(task, seed, overlapping=not dataset.endswith(".npz"))
        # Both keep their last epoch, so the windows that they watch choose nothing.
        split = Split(train, train[:16], train[:0], train[:0])
        run = {"seed": seed, "people": sorted(set(task.windows.subjects[train].tolist()))}
        for name, config in configs.items():
            own = task.with_split(config, split)
            model, _ = trained(config.replace(seed=seed), own)
            hits = model.predict_proba(scored.x).argmax(1) == scored.y
            run[name] = {
                "accuracy": round(hits.mean(), 4),
                "balanced_accuracy": round(evenly(scored.y) @ hits, 4),
            }
        print(dataset, run, flush=True)
        runs.append(run | {"windows": len(train)})
    return runs


def main(changes: dict[str, str]) -> None:
    sets = {dataset: measure(dataset, changes) for dataset in SETS}
    if not changes:
        write("few_labels", {"weights": weights_digest(), "sets": sets})


if __name__ == "__main__":
    main(dict(word.split("=", 1) for word in sys.argv[1:]))

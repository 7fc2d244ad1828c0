"""Leaves each class out of training in turn, and counts how much of it is called unfamiliar.

    python experiments/timelines/unknown.py

It writes experiments/results/unknown.json. The subjects are each data set's usual ones.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

import harjax
from harjax.inference.out_of_distribution import Detector
from harjax.inference.predict import MIN_CONFIDENCE
from harjax.training.task import make_task, open_for

RESULT = Path(__file__).parents[1] / "results/unknown.json"
FIELDS: dict[str, Any] = {"epochs": 4, "refit": False, "seed": 0}


def measure(dataset: str) -> dict[str, Any]:
    config = harjax.get_config("compact", dataset=dataset, **FIELDS)
    task = make_task(config, open_for(config))
    subjects, test = task.subjects(), task.test
    known = task.windows.take(np.sort(np.append(task.split.train, task.split.validation)))
    rows = {}
    for number, label in enumerate(test.labels):
        others = known.with_labels([name for name in test.labels if name != label])
        model = harjax.train(
            config,
            others,
            protocol="validation",
            validation_subjects=tuple(subjects["validation"]),
            verbose=False,
        ).model
        unfamiliar = Detector(model).scores(test.x) > 1
        unsure = model.predict_proba(test.x).max(1) < MIN_CONFIDENCE
        rules = {"unfamiliar": unfamiliar, "unsure": unsure, "unknown": unfamiliar | unsure}
        rows[label] = {
            name: {
                "caught": round(float(marked[test.y == number].mean()), 4),
                "false_alarms": round(float(marked[test.y != number].mean()), 4),
            }
            for name, marked in rules.items()
        }
        print(dataset, label, rows[label], flush=True)
    return {"subjects": subjects, "test_windows": len(test), "left_out": rows}


if __name__ == "__main__":
    content = {
        "command": "python experiments/timelines/unknown.py",
        "config": {"name": "compact", **FIELDS},
        "datasets": {dataset: measure(dataset) for dataset in ("watch", "hapt")},
    }
    RESULT.write_text(json.dumps(content, indent=1) + "\n")

"""MiniRocket on the windows and test subjects that `compact` gets. Needs the `minirocket` extra.

    python experiments/benchmark/minirocket.py [DATASET ...]

It has nothing to stop or select, so it trains on the training and validation subjects together.
"""

import os
import time
from importlib import metadata
from pathlib import Path

import numpy as np
from absl import app, flags
from aeon.classification.convolution_based import MiniRocketClassifier

from harjax import get_config
from harjax.metrics.scores import score
from harjax.storage import write_json
from harjax.training.devices.local import hardware
from harjax.training.task import make_task, open_for

DATASETS = ("uci_har", "watch", "wisdm_windows.npz", "hapt12")
_SEEDS = flags.DEFINE_integer("seeds", 3, "How many seeds to run.")


def measure(dataset: str) -> None:
    config = get_config("compact", dataset=dataset)
    task = make_task(config, open_for(config))
    train = task.windows.take(np.concatenate([task.split.train, task.split.validation]))
    x, test_x = (np.ascontiguousarray(w.x.transpose(0, 2, 1)) for w in (train, task.test))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else -1
    # numba compiles on the first call, which is not counted.
    MiniRocketClassifier(84, n_jobs=cores).fit(x[::100], train.y[::100])
    runs = []
    for seed in range(_SEEDS.value):
        began = time.monotonic()
        classifier = MiniRocketClassifier(n_jobs=cores, random_state=seed).fit(x, train.y)
        seconds = round(time.monotonic() - began, 1)
        scores = score(task.test.y, classifier.predict(test_x), task.test.subjects, train.labels)
        test = {key: round(scores[key], 5) for key in ("accuracy", "macro_f1", "weighted_f1")}
        runs.append({"seed": seed, "test": test, "train_seconds": seconds, "hardware": hardware()})
    write_json(
        Path(__file__).parents[1] / "results" / f"minirocket_{Path(dataset).stem}.json",
        {
            "command": f"python experiments/benchmark/minirocket.py {dataset} "
            f"--seeds={_SEEDS.value}",
            "aeon": metadata.version("aeon"),
            "config": {"dataset": dataset},
            "runs": runs,
        },
    )


def main(argv: list[str]) -> None:
    for dataset in argv[1:] or DATASETS:
        measure(dataset)


if __name__ == "__main__":
    app.run(main)

"""Trains recipes, and keeps their figures."""

import dataclasses
import fnmatch
import json
import time
from pathlib import Path
from typing import Any

import jax
from absl import app, flags, logging

import harjax
from harjax import process
from harjax.configs import Config
from harjax.data.windows import Windows
from harjax.datasets.loading import open_dataset
from harjax.storage import read_json, write_json, write_text
from harjax.sweeps.study import Trial
from publish.recipes import CROSS_VALIDATIONS, RECIPES, SURVEYS

RESULTS = Path(__file__).parents[1] / "results"
_RUNS = flags.DEFINE_string("runs", "runs/recipes", "Where the run folders go.")
_FACTS = ("epochs", "best_epoch", "stopped_by", "parameters", "hardware", "processor_seconds")
_SCORES = ("accuracy", "macro_f1", "weighted_f1", "windows")


def figures(metrics: dict[str, Any]) -> dict[str, Any]:
    scores = {
        part: {key: round(metrics[part][key], 5) for key in _SCORES}
        for part in ("test", "validation")
        if metrics[part]
    }
    facts = {key: metrics[key] for key in _FACTS if key in metrics}
    return {
        **scores,
        "confusion": (metrics["test"] or metrics["validation"])["confusion"],
        "train_accuracy": round(metrics["train_accuracy"], 5),
        **facts,
        "train_seconds": round(metrics["train_seconds"], 1),
    }


def _trained(config: Config, windows: Windows | None = None) -> dict[str, Any]:
    """The run's metrics, with its processor time, which other work on the core leaves alone."""
    folder = Path(_RUNS.value, Trial(config, {}).name + ("" if windows is None else "-whole"))
    tally, began = folder / "processor_time.json", time.process_time()
    seconds = read_json(tally)["seconds"] if tally.exists() else 0.0

    def count(row: Any = None) -> None:
        write_json(tally, {"seconds": seconds + time.process_time() - began})

    finished = (folder / "metrics.json").exists()
    metrics = harjax.train(config, windows, out=folder, callback=count, workers=1).metrics
    if not finished:
        count()
    return {**metrics, "processor_seconds": round(read_json(tally)["seconds"], 1)}


def _write(name: str, content: dict[str, Any], runs: list[dict[str, Any]]) -> None:
    """A line for each entry and each run, so that changes read well."""
    head = {"command": f"python experiments/record.py {name}", "jax": jax.__version__, **content}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    rows = ",\n".join(f"  {json.dumps(run)}" for run in runs)
    write_text(RESULTS / f"{name}.json", "\n".join(["{", *lines, ' "runs": [', rows, " ]\n}\n"]))


def record(name: str) -> None:
    recipe = RECIPES[name]
    config = harjax.get_config(recipe.config, **recipe.fields)
    trained = {seed: _trained(config.replace(seed=seed)) for seed in recipe.seeds}
    facts = {key: trained[0][key] for key in ("subjects", "labels", "notes")}
    runs = [{"seed": seed, **figures(metrics)} for seed, metrics in trained.items()]
    _write(name, {"config": config.to_dict(), **facts}, runs)


def survey(name: str) -> None:
    runs = [
        {"trial": trial.name, "setting": trial.setting, **figures(_trained(trial.config))}
        for trial in SURVEYS[name].trials()
    ]
    _write(name, SURVEYS[name]._asdict(), runs)


def _whole_span_windows(config: Config) -> Windows:
    """The config's windows, without those that are centred on an event shorter than a window."""
    dataset = dataclasses.replace(open_dataset(config.dataset), brief=())
    length = dataset.samples_in(config.window_seconds)
    return dataset.windows(dataset.usual_channels(), length=length)[0]


def cross_validate(name: str) -> None:
    """Writes the result after each fold, so that a run that is cut short keeps what it has."""
    config, folds_run, whole_spans = CROSS_VALIDATIONS[name]
    windows = _whole_span_windows(config) if whole_spans else None
    runs = []
    for fold in range(folds_run):
        metrics = _trained(config.replace(fold=fold), windows)
        runs.append({"fold": fold, "subjects": metrics["subjects"]["test"], **figures(metrics)})
        _write(name, {"config": config.to_dict(), "labels": metrics["labels"]}, runs)


def main(argv: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    process.keep_freed_memory()
    process.cache_compilations()
    recorders = {
        **dict.fromkeys(RECIPES, record),
        **dict.fromkeys(SURVEYS, survey),
        **dict.fromkeys(CROSS_VALIDATIONS, cross_validate),
    }
    for pattern in argv[1:] or ["*"]:
        names = fnmatch.filter(recorders, pattern)
        if not names:
            raise app.UsageError(f"No recipe matches {pattern!r}. See publish/recipes.py.")
        for name in names:
            recorders[name](name)

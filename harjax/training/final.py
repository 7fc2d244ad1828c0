"""A final model, which learns from everyone once other runs have found its score."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harjax.configs.base import Config, NetworkConfig
from harjax.data.names import in_natural_order
from harjax.data.splits import Split, labelled_subjects
from harjax.data.windows import evenly_spread
from harjax.errors import HarjaxError
from harjax.metrics.scores import score
from harjax.training import run_folder as folders
from harjax.training.task import Task

_WINDOWS_WATCHED = 16
WATCHED_NOTE = "Nothing is held out now, so validation figures are of a few training windows."
_HOW = {
    "fixed": "a run on the fixed split",
    "loso": "{} runs that each left one subject out",
    "subject_kfold": "{} runs, each with a fold of the subjects left out",
}


class Scored(NamedTuple):
    """One scoring run's metrics, and the truth, prediction and subject of each test window."""

    metrics: dict[str, Any]
    y: np.ndarray
    predicted: np.ndarray
    subjects: np.ndarray


def scoring_configs(config: Config, task: Task) -> list[Config]:
    """One for the fixed split, or one for each fold of the subjects."""
    if config.protocol not in _HOW or not len(task.test):
        raise HarjaxError(
            "A final model gives the score of runs that held test data out, and this would have "
            f"none. Set --config.protocol to one of {', '.join(_HOW)}, or add data."
        )
    plain = config.replace(final=False)
    if config.protocol == "fixed":
        return [plain]
    folds = len(labelled_subjects(task.windows)) if config.protocol == "loso" else config.folds
    return [plain.replace(fold=fold) for fold in range(folds)]


def _has_scored(folder: Path, config: Config) -> bool:
    return config.protocol == "fixed" and folders.holds(folder, config.replace(final=False))


def final_folder(out: Path, config: Config) -> Path:
    """If `out` holds the same run without --final, that is the scoring run, and stays as it is."""
    return out / "final" if config.final and _has_scored(out, config) else out


def scoring_folder(final: Path, config: Config) -> Path:
    within = final.name == "final" and _has_scored(final.parent, config)
    return final.parent if within else final / "scoring" / str(config.fold)


def on_everything(config: Config, task: Task, runs: Sequence[Scored] = ()) -> tuple[Config, Task]:
    """The config and the split that learn from every window.

    A config that keeps its best epoch trains for the median of those of the scoring `runs`. With
    none, one that stops by validation finds its epochs on a held-out part, and then starts again.
    """
    every, unlabelled = np.flatnonzero(task.windows.y >= 0), np.flatnonzero(task.windows.y < 0)
    validation, none = task.split.validation, every[:0]
    config = config.replace(final=False, refit=False)
    split = Split(every, evenly_spread(every, _WINDOWS_WATCHED), none, unlabelled)
    if isinstance(config, NetworkConfig) and config.keep == "best":
        rest = np.setdiff1d(every, validation)
        if best := [run.metrics["best_epoch"] for run in runs if "best_epoch" in run.metrics]:
            config = config.replace(epochs=max(round(float(np.median(best))), 1), keep="last")
        elif config.patience and len(rest):
            config = config.replace(refit=True, refit_epochs=0)
            split = Split(rest, validation, none, unlabelled)
        else:
            config = config.replace(keep="last")
    of_the_split = {f"Warning: {text}" for text in task.split.warnings}
    notes = tuple(note for note in task.notes if note not in of_the_split)
    notes += () if config.refit else (WATCHED_NOTE,)
    test = task.test.take(none)
    return config, dataclasses.replace(task, split=split, test=test, notes=notes, uncompressed=None)


def with_earlier_score(
    metrics: dict[str, Any], config: Config, runs: Sequence[Scored]
) -> dict[str, Any]:
    """A final model's metrics. It has no `test`, and `validation` is the first scoring run's."""
    y, predicted, subjects = (np.concatenate(parts) for parts in list(zip(*runs, strict=True))[1:])
    pooled = score(y, predicted, subjects, metrics["labels"])
    how = _HOW[config.protocol].format(len(runs))
    doubts = (note for run in runs for note in run.metrics["notes"] if note.startswith("Warning"))
    own = (note for note in metrics["notes"] if note != WATCHED_NOTE)
    note = (
        f"This final model learned from everyone, so it has no test of its own. The accuracy of "
        f"{pooled['accuracy']:.2%} is an earlier score, of {how}."
    )
    everyone = in_natural_order([*metrics["subjects"]["train"], *metrics["subjects"]["validation"]])
    return {
        **metrics,
        "validation": runs[0].metrics["validation"],
        "subjects": {"train": everyone, "validation": [], "test": []},
        "earlier": {"protocol": config.protocol, "runs": len(runs), "test": pooled},
        "notes": [*dict.fromkeys([*own, *doubts]), note],
    }

"""A final model, which learns from everyone once other runs have found its score."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harjax import compat, notes
from harjax.configs.base import Config, NetworkConfig
from harjax.data.names import in_natural_order
from harjax.data.splits import Split, labelled_subjects
from harjax.data.windows import evenly_spread
from harjax.errors import HarjaxError
from harjax.metrics.scores import metric_title, score
from harjax.training import run_folder as folders
from harjax.training.task import Task

# The loop needs validation windows, so a few training windows stand in. Nothing is chosen by them.
_STAND_IN_WINDOWS = 16
NOTHING_HELD_OUT = "Nothing is held out now, so validation figures are of a few training windows."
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
    """The config and the task that learn from every subject, within the config's fractions.

    A config that keeps its best epoch trains for the median of the best epochs of the scoring
    `runs`. With no such runs, one with early stopping finds its epochs on the validation windows,
    and then starts again on everything.
    """
    every, unlabelled = np.flatnonzero(task.windows.y >= 0), np.flatnonzero(task.windows.y < 0)
    rest, none = np.setdiff1d(every, task.split.validation), every[:0]
    config = config.replace(final=False, refit=False)
    config = _with_fixed_epochs(config, runs, can_validate=len(rest) > 0)
    train, validation = (rest, task.split.validation) if config.refit else (every, none)
    split = Split(train, validation, none, unlabelled)
    thinning = config
    if not compat.fractions_hold_for_every_phase(config.data_version):
        thinning = config.replace(train_fraction=1, label_fraction=1)
    whole = task.with_split(thinning, split)
    split = whole.split
    if not config.refit:
        split = dataclasses.replace(split, validation=evenly_spread(split.train, _STAND_IN_WINDOWS))
    kept_notes = _notes_without_split(task, holds_out=config.refit)
    return config, dataclasses.replace(
        whole, split=split, test=task.test.take(none), notes=kept_notes
    )


def _with_fixed_epochs(config: Config, runs: Sequence[Scored], can_validate: bool) -> Config:
    if not isinstance(config, NetworkConfig) or config.keep != "best":
        return config
    if best := [run.metrics["best_epoch"] for run in runs if "best_epoch" in run.metrics]:
        return config.replace(epochs=max(round(float(np.median(best))), 1), keep="last")
    if config.patience and can_validate:
        return config.replace(refit=True, refit_epochs=0)
    return config.replace(keep="last")


def _notes_without_split(task: Task, holds_out: bool) -> tuple[str, ...]:
    kept = [note for note in task.notes if note not in task.split_notes]
    if task.uncompressed is not None and len(task.uncompressed) > len(task.split.train):
        text = "the final model learns from every window, and not from the compressed subset."
        kept.append(notes.warning(text))
    return (*kept, *([] if holds_out else [NOTHING_HELD_OUT]))


def with_earlier_score(
    metrics: dict[str, Any], config: Config, runs: Sequence[Scored]
) -> dict[str, Any]:
    """A final model's metrics. It has no `test`, and `validation` is the first scoring run's."""
    y, predicted, subjects = (np.concatenate(parts) for parts in list(zip(*runs, strict=True))[1:])
    pooled = score(y, predicted, subjects, metrics["labels"])
    warnings = [note for run in runs for note in run.metrics["notes"] if notes.is_warning(note)]
    own = [note for note in metrics["notes"] if note != NOTHING_HELD_OUT]
    explanation = notes.Note(
        f"This final model learned from everyone, so it has no test of its own. The "
        f"{metric_title(config.metric)} of {pooled[config.metric]:.2%} is an earlier score, of "
        f"{_HOW[config.protocol].format(len(runs))}.",
        notes.Kind.QUALIFICATION,
    )
    everyone = {*metrics["subjects"]["train"], *metrics["subjects"]["validation"]}
    return {
        **metrics,
        "validation": runs[0].metrics["validation"],
        "subjects": {"train": in_natural_order(everyone), "validation": [], "test": []},
        "earlier": {"protocol": config.protocol, "runs": len(runs), "test": pooled},
        "notes": [*own, *warnings, explanation],
    }

"""Scores a fitted model, and writes what a finished run folder holds."""

import dataclasses
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax import compat, notes
from harjax.configs.base import BaselineConfig, Config
from harjax.configs.figures import reported_for
from harjax.data.leakage import TrainingRecord
from harjax.data.windows import evenly_spread
from harjax.errors import HarjaxError
from harjax.fingerprints import fingerprint, models_read_by
from harjax.inference.model import Model, load_model
from harjax.inference.out_of_distribution import sampled_levels
from harjax.inference.statistics import with_statistics
from harjax.metrics.scores import score
from harjax.storage import read_json, write_arrays, write_csv, write_json
from harjax.training.context import RunContext
from harjax.training.devices.local import hardware
from harjax.training.final import Scored, with_earlier_score
from harjax.training.fine_tuning import base_model
from harjax.training.fitting import Fit
from harjax.training.hooks import Hooks
from harjax.training.leakage import leakage_in_test, probabilities_of, scores_about, training_record
from harjax.training.task import Task

_TRAINING_WINDOWS_SCORED = 1024
_WINDOWS_TIMED = 256
_REFITTED = notes.Note(
    "Refitted on the training and validation subjects together. "
    "The validation scores are from before that.",
    notes.Kind.QUALIFICATION,
)
_NO_LABELS = notes.Note(
    "The model learned from no label, so its scores mean nothing unless the loss trained its head.",
    notes.Kind.QUALIFICATION,
)


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A finished run, as `harjax.train` returns it. A saved one serves wherever a path does.

    Attributes:
        model: The trained model.
        metrics: What `metrics.json` holds, such as the `"test"` and `"validation"` scores.
        folder: Where the run is saved, or None.

    Example:
        >>> run = harjax.train("gu_lda", "watch", step=512, out="lda", verbose=False)
        >>> run.folder.name, harjax.load_model(run).labels == run.model.labels
        ('lda', True)
    """

    model: Model
    metrics: dict[str, Any]
    folder: Path | None
    _fit: Fit | None = dataclasses.field(default=None, repr=False)

    def _fingerprint(self) -> str:
        """A hook that reads a run reads its model. The metrics hold times, which vary."""
        return fingerprint(self.model)

    def __fspath__(self) -> str:
        if self.folder is None:
            raise HarjaxError("This run was not saved. Train it with out=FOLDER, or use its model.")
        return str(self.folder)


def read_run(folder: Path, config: Config, module: Any) -> Run:
    """The finished run in `folder`."""
    metrics = read_json(folder / "metrics.json")
    metrics = _with_notes(metrics, compat.notes_on_run(config.to_dict(), metrics))
    return Run(load_model(folder, module), metrics, folder)


def _with_notes(metrics: dict[str, Any], run_notes: Sequence[str]) -> dict[str, Any]:
    run_notes = list(dict.fromkeys(run_notes))
    kinds = [notes.kind_of(note).value for note in run_notes]
    return {**metrics, "notes": run_notes, "note_kinds": kinds}


def assemble(config: Config, task: Task, fit: Fit, hooks: Hooks | None = None) -> Model:
    """The model, with its record of whom it has seen and its statistics of the training windows."""
    hooks = hooks or Hooks()
    windows, refit, base = task.windows, fit.facts["refit"], base_model(config, hooks.module)
    record = training_record(config, task, refit, base)
    # What a teacher has learned passes to its student.
    if teachers := models_read_by((hooks.loss, hooks.module, hooks.augment)):
        record = TrainingRecord.joined([record, *(teacher.seen for teacher in teachers)])
    takes = (windows.channels, windows.rate_hz, windows.x.shape[1], task.step, windows.labels)
    model = Model(fit.members, *takes, sampled_levels(windows.x, task.split.train), seen=record)
    if task.supervision == "none":  # The statistics are by class, which would use the labels.
        return model
    return with_statistics(model, windows, np.unique(task.labelled(refit)), earlier=base)


def _scores(config: Config, task: Task, fit: Fit, model: Model, test: np.ndarray) -> dict[str, Any]:
    """The scores of the test, validation and training windows. `test` has the probabilities."""
    windows, validation = task.windows, task.split.validation
    leakage = leakage_in_test(config, task, model.seen)
    offered = task.split.train if task.uncompressed is None else task.uncompressed
    sample = evenly_spread(offered, _TRAINING_WINDOWS_SCORED)
    x = windows.x[sample]
    hits = model.predict_proba(x).argmax(1) == windows.y[sample]
    began = time.perf_counter()  # Of a second pass, which compiles nothing.
    model.predict_proba(x[:_WINDOWS_TIMED])
    windows_per_second = len(x[:_WINDOWS_TIMED]) / (time.perf_counter() - began)
    truth, subjects = windows.y[validation], windows.subjects[validation]
    return {
        "test": scores_about(task.test, test.argmax(1), leakage) if len(task.test) else None,
        "validation": score(truth, fit.validation.argmax(1), subjects, model.labels),
        "train_accuracy": float(hits.mean()),
        "windows_per_second": round(windows_per_second),
        "notes": [*leakage.notes(), *([_NO_LABELS] if task.supervision == "none" else [])],
    }


def _label_counts(config: Config, task: Task, refit: bool) -> tuple[dict[str, int], list[str]]:
    """The counts, and with a fraction a note that states them."""
    counts = task.label_counts(refit)
    if isinstance(config, BaselineConfig):  # It cannot learn from partial labels.
        counts["trained_labels"] -= len(task.labelled()) - len(task.split.train)
    if config.train_fraction * config.label_fraction == 1:
        return counts, []
    text = "{trained_labels} labels were trained on, and {validation_only_labels} only validated."
    return counts, [notes.Note(text.format(**counts), notes.Kind.QUALIFICATION)]


def _metrics(
    config: Config, task: Task, fit: Fit, model: Model, test: np.ndarray | None
) -> dict[str, Any]:
    refit = fit.facts["refit"]
    scores: dict[str, Any] = {"test": None, "validation": None, "notes": []}
    if test is not None:
        scores = _scores(config, task, fit, model, test)
    counts, count_notes = _label_counts(config, task, refit)
    refit_notes = [_REFITTED] if refit and not config.final else []
    uses_all = task.supervision != "full"
    return {
        **scores,
        "metric": config.metric,
        "subjects": task.subjects(),
        "labels": list(model.labels),
        "train_windows": len(task.learned_from() if uses_all else task.split.train),
        **counts,
        **fit.facts,
        "notes": [*task.notes, *scores["notes"], *count_notes, *fit.notes, *refit_notes],
    }


def finish(
    config: Config,
    task: Task,
    fit: Fit,
    context: RunContext,
    hooks: Hooks,
    scored: Sequence[Scored],
) -> Run:
    """Scores the fit and saves the run. `scored` has the runs that give a final model its score."""
    model = assemble(config, task, fit, hooks)
    is_scored = task.has_labels and model.is_classifier
    test = probabilities_of(model, task.test) if is_scored else None
    as_configured = hooks.module is None and hooks.pipeline is None
    metrics: dict[str, Any] = _metrics(config, task, fit, model, test) | {
        "paper_accuracy": reported_for(config) if as_configured else None,
        "hardware": hardware(context.devices),
    }
    if scored:
        metrics = with_earlier_score(metrics, config, scored)
    if config.final and not fit.facts["refit"]:
        fit = dataclasses.replace(fit, history=[_without_validation(row) for row in fit.history])
    corrections = compat.corrections_to_run(config.to_dict(), metrics)
    metrics = _with_notes(metrics, [*context.notes, *metrics["notes"], *corrections])
    if context.folder and context.writes:
        model.save(context.folder)
        context.write_history(fit.history)
        _write_predictions(context.folder, task, fit, test)
        if is_scored:
            _write_report(context.folder, config, task, model, metrics, fit)
        write_json(context.folder / "metrics.json", metrics)  # Last: it marks the run as finished.
    return Run(model, metrics, context.folder, fit)


def _without_validation(row: dict[str, Any]) -> dict[str, Any]:
    """A final model validates on training windows, so its scores would mislead."""
    return {name: None if name.startswith("validation_") else row[name] for name in row}


def _write_predictions(folder: Path, task: Task, fit: Fit, test: np.ndarray | None) -> None:
    arrays = {"validation": fit.validation}
    if test is not None:
        arrays["test"] = test
        names = np.array(task.windows.labels)
        columns = (task.test.subjects, names[task.test.y], names[test.argmax(1)])
        rows = zip(*(column.tolist() for column in columns), strict=True)
        write_csv(folder / "predictions.csv", ("subject", "label", "predicted"), rows)
    write_arrays(folder / "probabilities.npz", arrays)


def _write_report(
    folder: Path, config: Config, task: Task, model: Model, metrics: dict[str, Any], fit: Fit
) -> None:
    from harjax.reports.run import EMBEDDED_WINDOWS, write_report

    embedded = None
    if getattr(config, "plots_embedding", False) and not config.final:
        held_out = task.test if len(task.test) else task.windows.take(task.split.validation)
        shown = evenly_spread(np.arange(len(held_out)), EMBEDDED_WINDOWS)
        embedded = model.embed(held_out.x[shown]), held_out.y[shown]
    if "earlier" in metrics:
        scores = metrics["earlier"]["test"]
        subjects = {"test": list(scores["per_subject"])}
        metrics = metrics | {"test": scores, "validation": None, "subjects": subjects}
    write_report(folder / "report.html", config.to_dict(), metrics, fit.history, embedded)

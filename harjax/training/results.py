"""Scores a fitted model, and writes what a finished run folder holds."""

import dataclasses
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax.configs.base import Config
from harjax.configs.figures import reported_for
from harjax.data.windows import evenly_spread
from harjax.errors import HarjaxError
from harjax.inference.model import Model
from harjax.inference.out_of_distribution import sampled_levels
from harjax.inference.statistics import with_statistics
from harjax.metrics.scores import score
from harjax.storage import write_arrays, write_csv, write_json
from harjax.training.context import RunContext
from harjax.training.devices.local import hardware
from harjax.training.final import Scored, with_earlier_score
from harjax.training.fitting import REFIT_NOTE, Fit
from harjax.training.hooks import Hooks
from harjax.training.leakage import (
    base_of,
    exposure_of,
    probabilities_of,
    scores_about,
    seen_in_test,
)
from harjax.training.task import Task

_TRAINING_WINDOWS_SCORED = 1024
_WINDOWS_TIMED = 256


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A finished run. `metrics` is what `metrics.json` holds."""

    model: Model
    metrics: dict[str, Any]
    folder: Path | None
    _fit: Fit | None = dataclasses.field(default=None, repr=False)

    def __fspath__(self) -> str:
        """A saved run serves wherever its folder does."""
        if self.folder is None:
            raise HarjaxError("This run was not saved. Train it with out=FOLDER, or use its model.")
        return str(self.folder)


def assemble(config: Config, task: Task, fit: Fit, module: Any = None) -> Model:
    windows, split, refit = task.windows, task.split, fit.facts["refit"]
    base = base_of(config, module)
    seen = exposure_of(config, task, refit, base)
    takes = (windows.channels, windows.rate_hz, windows.x.shape[1], task.step, windows.labels)
    model = Model(fit.members, *takes, sampled_levels(windows.x, split.train), seen=seen)
    learned = np.union1d(split.train, split.validation) if refit else split.train
    return with_statistics(model, windows, learned, earlier=base)


def _metrics(
    config: Config, task: Task, fit: Fit, model: Model, predicted: np.ndarray
) -> dict[str, Any]:
    windows, split, test = task.windows, task.split, task.test
    known = seen_in_test(config, task, model.seen)
    offered = split.train if task.uncompressed is None else task.uncompressed
    seen = evenly_spread(offered, _TRAINING_WINDOWS_SCORED)
    x_seen = windows.x[seen]
    hits = model.predict_proba(x_seen).argmax(1) == windows.y[seen]
    began = time.perf_counter()  # Of a second pass, which compiles nothing.
    model.predict_proba(x_seen[:_WINDOWS_TIMED])
    windows_per_second = len(seen[:_WINDOWS_TIMED]) / (time.perf_counter() - began)
    refitted = [REFIT_NOTE] if fit.facts["refit"] and not config.final else []
    return {
        "test": scores_about(test, predicted, known) if len(test) else None,
        "validation": score(
            windows.y[split.validation],
            fit.validation.argmax(1),
            windows.subjects[split.validation],
            model.labels,
        ),
        "subjects": task.subjects(),
        "labels": list(model.labels),
        "train_windows": len(split.train),
        "train_accuracy": float(hits.mean()),
        "windows_per_second": round(windows_per_second),
        **fit.facts,
        "notes": [*task.notes, *known.notes(), *fit.warnings, *refitted],
    }


def finish(
    config: Config, task: Task, fit: Fit, place: RunContext, hooks: Hooks, earlier: Sequence[Scored]
) -> Run:
    """`earlier` has the runs that scored a final model."""
    model, test = assemble(config, task, fit, hooks.module), task.test
    probabilities = probabilities_of(model, test)
    predicted = probabilities.argmax(1)
    as_configured = hooks.module is None and hooks.pipeline is None
    metrics = _metrics(config, task, fit, model, predicted) | {
        "paper_accuracy": reported_for(config) if as_configured else None,
        "hardware": hardware(place.devices),
    }
    if earlier:
        metrics = with_earlier_score(metrics, config, earlier)
    if earlier and not fit.facts["refit"]:  # They were of training windows.
        blank = {"validation_loss": None, "validation_accuracy": None}
        fit = dataclasses.replace(fit, history=[row | blank for row in fit.history])
    if place.folder and place.writes:
        model.save(place.folder)
        place.write_history(fit.history)
        names = np.array(model.labels)
        rows = zip(
            test.subjects.tolist(), names[test.y].tolist(), names[predicted].tolist(), strict=True
        )
        write_csv(place.folder / "predictions.csv", ("subject", "label", "predicted"), rows)
        arrays = {"validation": fit.validation, "test": probabilities}
        write_arrays(place.folder / "probabilities.npz", arrays)
        _write_report(place.folder, config, task, model, metrics, fit)
        write_json(place.folder / "metrics.json", metrics)  # Last: it marks the run as finished.
    return Run(model, metrics, place.folder, fit)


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

"""Compares two runs on the subjects that neither has learned from."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harjax import compat, notes
from harjax.configs.base import Config
from harjax.data.leakage import TrainingRecord
from harjax.data.names import in_natural_order, listed
from harjax.errors import HarjaxError
from harjax.evaluation.scoring import Data, evaluate
from harjax.inference.model import load_model
from harjax.metrics import statistics
from harjax.metrics.scores import Scores, check_metric, metric_title
from harjax.notes import Kind
from harjax.storage import read_json
from harjax.training.leakage import on_both_sides
from harjax.training.results import Run
from harjax.training.run_folder import read_config

# Runs on the same data that agree in these fields have the same windows.
_WINDOW_FIELDS = (
    *("name", "sensors", "rate_hz", "window", "window_seconds", "step"),
    *("reading", "test_dataset"),
)


class _Result(NamedTuple):
    """One run's test scores. `config` and `fingerprint` describe its own test, if this is that."""

    scores: Scores
    metric: str | None = None
    config: Config | None = None
    fingerprint: str = ""
    on_both_sides: frozenset[str] = frozenset()
    corrections: Sequence[str] = ()


def _stored(metrics: Mapping[str, Any], config: Config, record: TrainingRecord) -> _Result:
    """A final model is compared by the score of the runs before it."""
    scores = metrics.get("earlier", metrics).get("test")
    if not scores:
        raise HarjaxError(
            f"A run of {config.name} has no test scores, since it only validated. Give --dataset, "
            "with other people's recordings."
        )
    corrections = compat.corrections_to_run(vars(config), metrics)
    if not record.runs:
        return _Result(scores, config.metric, config, corrections=corrections)
    both = frozenset(on_both_sides(config, record))
    return _Result(scores, config.metric, config, record.runs[0].fingerprint, both, corrections)


def _evaluate(model: Any, **scoring: Any) -> Scores:
    """`compare` has its own warnings about leakage, since it leaves those subjects out."""
    with warnings.catch_warnings(action="ignore", category=notes.HarjaxWarning):
        return evaluate(model, verbose=False, **scoring)


def _scored_now(given: Any, scoring: Mapping[str, Any]) -> _Result:
    model = load_model(given)
    return _Result(_evaluate(model, **scoring), model.members[0].config.metric)


def _run_folders(given: Any) -> list[Path]:
    """A sweep's finished trials, or one finished run. A model has none."""
    path = given.folder if hasattr(given, "table") else given
    if path is None:
        raise HarjaxError("This sweep was not saved. Run it with out=FOLDER to compare it.")
    if not isinstance(path, str | os.PathLike):
        return []
    files = sorted(Path(path).glob("trials/*/metrics.json")) or Path(path).glob("metrics.json")
    folders = [file.parent for file in files]
    if len({read_config(folder)[0].replace(seed=0, fold=0) for folder in folders}) > 1:
        raise HarjaxError(f"{path} holds several settings. Give one of the runs in its trials/.")
    return folders


def _results(given: Any, scoring: Mapping[str, Any]) -> list[_Result]:
    """What a run or a sweep has stored. A bare model, and anything on other data, is scored now."""
    if isinstance(given, Mapping):
        return [_Result(dict(given.get("test") or given))]
    if isinstance(given, Run):
        if scoring:
            return [_scored_now(given.model, scoring)]
        return [_stored(given.metrics, given.model.members[0].config, given.model.seen)]
    folders = _run_folders(given)
    if scoring or not folders:
        return [_scored_now(model, scoring) for model in folders or [given]]
    return [
        _stored(read_json(run / "metrics.json"), read_config(run)[0], TrainingRecord.read(run))
        for run in folders
    ]


def _choose_metric(first: _Result, second: _Result) -> tuple[str, list[str]]:
    metric = first.metric or second.metric or "accuracy"
    if second.metric in (None, metric):
        return metric, []
    text = f"The two runs have different metrics, and are compared by {metric_title(metric)}."
    return metric, [f"{text} --metric chooses another."]


def _with_metric(given: Any, results: list[_Result], metric: str) -> list[_Result]:
    """A run from before a metric was stored is scored again for it."""
    if isinstance(given, Mapping) or all(metric in result.scores for result in results):
        return results
    models = [given.model] if isinstance(given, Run) else _run_folders(given)
    return [
        result._replace(scores=_evaluate(model))
        for result, model in zip(results, models, strict=True)
    ]


def _seen_subjects(results: Sequence[_Result]) -> set[str]:
    return {name for r in results for name in r.scores.get("seen", {}).get("subjects", ())}


def _on_new_subjects(results: Sequence[_Result], metric: str) -> dict[str, float]:
    unseen = (r.scores["unseen"] if "seen" in r.scores else r.scores for r in results)
    return statistics.metric_by_subject(filter(None, unseen), metric)


def _on_all_subjects(results: Sequence[_Result], metric: str) -> dict[str, float]:
    return statistics.metric_by_subject((result.scores for result in results), metric)


def _notes_on_subjects(
    first: set[str], second: set[str], seen: set[str], trained_on: set[str]
) -> list[str]:
    def names(subjects: set[str]) -> str:
        return listed(in_natural_order(subjects))

    found: list[str] = []
    if known := seen - (first & second):
        found.append(notes.left_out(f"Left out subjects {names(known)}, whom a model has seen."))
    if unpaired := (first ^ second) - seen:
        found.append(notes.left_out(f"Left out subjects {names(unpaired)}, whom only one tested."))
    if leaked := first & second & trained_on:
        text = f"subjects {names(leaked)} were also trained on, so their scores overstate accuracy"
        found.append(notes.warning(f"{text} on new people.", Kind.LEAKAGE))
    return found


def _notes_on_data(first: _Result, second: _Result) -> list[str]:
    texts = []
    if differing := set(first.scores["labels"]) ^ set(second.scores["labels"]):
        classes = listed(in_natural_order(differing))
        texts.append(f"only one of the two has the classes {classes}, so their tasks differ.")
    if first.config and second.config and first.fingerprint != second.fingerprint:
        one, other = (c.test_dataset or c.dataset for c in (first.config, second.config))
        if one != other:
            texts.append(
                f"the first was tested on {one} and the second on {other}. Subjects are paired by "
                "name, which means nothing unless they are the same people. --dataset scores both "
                "on the same data."
            )
        elif all(getattr(first.config, f) == getattr(second.config, f) for f in _WINDOW_FIELDS):
            texts.append(f"the windows of {one} changed between the two runs.")
    return [notes.warning(text) for text in texts]


def compare(
    first: Any,
    second: Any,
    dataset: Data | None = None,
    *,
    verbose: bool = True,
    metric: str | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Compares two runs subject by subject, with a paired t-test and Wilcoxon's test.

    Subjects that either run has learned from are left out. If fewer than two remain, all are
    compared, with a warning.

    Args:
        first: A run, a model, a sweep of one setting, the folder of one of those, or the result of
            `evaluate`. A sweep's seeds and folds are averaged for each subject.
        second: Likewise.
        dataset: Other data to score both on. By default, each is scored on its own test subjects.
        verbose: Whether to print the notes. Warnings are raised either way.
        metric: "accuracy", "macro_f1", "weighted_f1" or "balanced_accuracy". By default, the
            `metric` field of the first run's config.
        **reading: Reading flags for `dataset`.

    Returns:
        What `harjax compare --json` prints. `subjects` maps each subject to its two scores, from 0
        to 1. `difference` has the `mean`, `sd` and 95% `interval` of second minus first.
        `t_test_p` and `wilcoxon_p` are None where the test is not defined. There are also `metric`
        and `notes`.

    Raises:
        HarjaxError: If the two share fewer than two test subjects.

    Example:
        >>> quick = {"step": 1024, "epochs": 1, "verbose": False}
        >>> runs = [harjax.train("compact", "watch", seed=seed, **quick) for seed in (0, 1)]
        >>> result = harjax.compare(*runs, metric="macro_f1")
        >>> result["metric"], list(result["subjects"])
        ('macro_f1', ['8', '9', '10'])
    """
    scoring = {**reading, "dataset": dataset} if dataset is not None else reading
    ours, theirs = _results(first, scoring), _results(second, scoring)
    metric, found = (check_metric(metric), []) if metric else _choose_metric(ours[0], theirs[0])
    ours, theirs = _with_metric(first, ours, metric), _with_metric(second, theirs, metric)
    seen = _seen_subjects([*ours, *theirs])
    trained_on = {name for result in (*ours, *theirs) for name in result.on_both_sides}
    a, b = _on_new_subjects(ours, metric), _on_new_subjects(theirs, metric)
    if len(a.keys() & b.keys()) < 2:
        a, b = _on_all_subjects(ours, metric), _on_all_subjects(theirs, metric)
        trained_on |= seen
    comparison = statistics.compare(a, b)
    found += _notes_on_subjects(set(a), set(b), seen, trained_on)
    found += _notes_on_data(ours[0], theirs[0])
    found += dict.fromkeys([*ours[0].corrections, *theirs[0].corrections])
    notes.report(found, verbose)
    return {**comparison, "metric": metric, "notes": found}

"""Compares two runs on the subjects that neither has learned from."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from harjax.configs.base import Config
from harjax.data.leakage import TrainingRecord
from harjax.data.names import in_natural_order, listed
from harjax.errors import HarjaxError
from harjax.evaluation.scoring import Data, evaluate, say
from harjax.metrics import statistics
from harjax.metrics.scores import Scores
from harjax.storage import read_json
from harjax.training.leakage import on_both_sides
from harjax.training.results import Run
from harjax.training.run_folder import read_config

_CUTTING = ("sensors", "rate_hz", "window", "window_seconds", "step", "reading", "test_dataset")


class _Result(NamedTuple):
    """One run's test scores, with its config and fingerprint where those are known."""

    scores: Scores
    config: Config | None = None
    fingerprint: str = ""
    on_both_sides: frozenset[str] = frozenset()


def _of_run(metrics: Mapping[str, Any], config: Config, exposure: TrainingRecord) -> list[_Result]:
    """A final model stands by its earlier score."""
    scores = metrics.get("earlier", metrics).get("test")
    if not scores or not exposure.runs:
        return [_Result(scores, config)] if scores else []
    both = frozenset(on_both_sides(config, exposure))
    return [_Result(scores, config, exposure.runs[0].fingerprint, both)]


def _results(given: Any, **scoring: Any) -> list[_Result]:
    """What a run or a sweep has stored. A bare model, and any on other data, is scored now."""
    if isinstance(given, Mapping):
        return [_Result(dict(given.get("test") or given))]
    if isinstance(given, Run):
        if not scoring:
            return _of_run(given.metrics, given.model.members[0].config, given.model.seen)
        given = given.model
    path = given.folder if hasattr(given, "table") else given
    if path is None:
        raise HarjaxError("This sweep was not saved. Run it with out=FOLDER to compare it.")
    runs = []
    if isinstance(path, str | os.PathLike):
        runs = [found.parent for found in sorted(Path(path).glob("trials/*/metrics.json"))]
        runs = runs or [found.parent for found in Path(path).glob("metrics.json")]
    configs = [read_config(run)[0] for run in runs]
    if len({config.replace(seed=0, fold=0) for config in configs}) > 1:
        raise HarjaxError(f"{path} holds several settings. Give one of the runs in its trials/.")
    if scoring or not runs:
        return [_Result(evaluate(model, verbose=False, **scoring)) for model in runs or [given]]
    return [
        result
        for run, config in zip(runs, configs, strict=True)
        for result in _of_run(read_json(run / "metrics.json"), config, TrainingRecord.read(run))
    ]


def _about_data(first: _Result, second: _Result) -> Iterator[str]:
    ours, theirs = first.scores["labels"], second.scores["labels"]
    if set(ours) != set(theirs):
        differing = listed(in_natural_order(set(ours) ^ set(theirs)))
        yield f"Warning: only one of the two has the classes {differing}, so their tasks differ."
    if not (first.config and second.config) or first.fingerprint == second.fingerprint:
        return
    one, other = (c.test_dataset or c.dataset for c in (first.config, second.config))
    if one != other:
        yield (
            f"Warning: the first was tested on {one} and the second on {other}. Subjects are "
            "paired by name, which means nothing unless they are the same people. --dataset "
            "scores both on the same data."
        )
    elif all(getattr(first.config, f) == getattr(second.config, f) for f in ("name", *_CUTTING)):
        yield f"Warning: the windows of {one} changed between the two runs."


def _new_people(results: list[_Result]) -> tuple[dict[str, float], set[str]]:
    """Each subject's accuracy where they were new to the model, and those who ever were not."""
    seen = {name for r in results for name in r.scores.get("seen", {}).get("subjects", ())}
    unseen = (r.scores["unseen"] if "seen" in r.scores else r.scores for r in results)
    return statistics.accuracy_by_subject(filter(None, unseen)), seen


def compare(
    first: Any, second: Any, dataset: Data | None = None, *, verbose: bool = True, **reading: Any
) -> dict[str, Any]:
    """Second less first in test accuracy, subject by subject, as `harjax compare --json` gives it.

    Each is a run, a model, a sweep of one setting, the folder of one of those, or the result of
    `evaluate`. With `dataset`, both are scored on that. Subjects that either has learned from are
    left out. `notes` says so, and is printed if `verbose`.
    """
    scoring = {**reading, "dataset": dataset} if dataset is not None else reading
    results = [_results(given, **scoring) for given in (first, second)]
    (ours, seen_by_us), (theirs, seen_by_them) = map(_new_people, results)
    seen = seen_by_us | seen_by_them
    trained_on = {name for side in results for result in side for name in result.on_both_sides}
    if len(ours.keys() & theirs.keys()) < 2:  # With nobody new to pair, all are, with a warning.
        ours, theirs = (statistics.accuracy_by_subject(r.scores for r in side) for side in results)
        trained_on |= seen
    outcome, notes = statistics.compare(ours, theirs), []
    paired = set(outcome["subjects"])
    if known := seen - paired:
        notes.append(f"Left out subjects {listed(in_natural_order(known))}, whom a model has seen.")
    if alone := (ours.keys() ^ theirs.keys()) - seen:
        notes.append(f"Left out subjects {listed(in_natural_order(alone))}, whom only one tested.")
    if both := paired & trained_on:
        notes.append(
            f"Warning: subjects {listed(in_natural_order(both))} were also trained on, so their "
            "scores overstate accuracy on new people."
        )
    notes += _about_data(results[0][0], results[1][0])
    if verbose:
        say(notes)
    return {**outcome, "notes": notes}

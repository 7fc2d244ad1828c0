"""Groups trials by setting, and ranks the settings within each data set.

The ranking uses validation scores alone. Test scores are only shown.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harjax import compat, notes
from harjax.configs.base import Config
from harjax.metrics.scores import Scores, metric_in, metric_title
from harjax.metrics.statistics import describe_spread, metric_by_subject, spread
from harjax.sweeps.study import Setting, Trial


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome:
    """A trial with its `metrics.json`, or with the error that it failed on."""

    trial: Trial
    metrics: dict[str, Any] | None
    error: str = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Group:
    """The finished runs of one setting, over its seeds and folds."""

    setting: Setting
    config: Config
    runs: list[dict[str, Any]]

    def scores(self, part: str) -> list[Scores]:
        """`part` is "validation" or "test"."""
        return [scores for run in self.runs if (scores := scores_in(run, part))]

    def values(self, part: str, metric: str) -> list[float]:
        return [metric_in(metric, scores) for scores in self.scores(part)]

    def mean(self, part: str, metric: str) -> float:
        """With no scores, it is below that of any other group."""
        values = self.values(part, metric)
        return float(np.mean(values)) if values else -np.inf

    def by_subject(self, part: str, metric: str) -> dict[str, float]:
        return metric_by_subject(self.scores(part), metric)


def scores_in(metrics: dict[str, Any], part: str) -> Scores | None:
    """A final model has no test of its own, and is judged by that of the runs before it."""
    return metrics.get("earlier", {}).get(part) or metrics.get(part)


class Ranking(NamedTuple):
    """The settings that were tried on one data set, best first by their validation `metric`."""

    dataset: str
    metric: str
    groups: list[Group]


def format_value(value: Any) -> str:
    """As `--grid` takes it."""
    return ":".join(map(str, value)) if isinstance(value, tuple) else str(value)


def label_of(setting: Setting) -> str:
    pairs = (f"{field}={format_value(value)}" for field, value in setting.items())
    return ", ".join(pairs) or "as configured"


def grouped(outcomes: Sequence[Outcome]) -> list[Group]:
    groups: dict[str, Group] = {}
    for outcome in outcomes:
        if outcome.metrics:
            setting, config = outcome.trial.setting, outcome.trial.config
            group = groups.setdefault(label_of(setting), Group(setting, config, []))
            group.runs.append(outcome.metrics)
    return list(groups.values())


def metric_for(outcomes: Sequence[Outcome]) -> str:
    """Where trials differ in their `metric` field, the first trial's ranks them all."""
    return outcomes[0].trial.config.metric


def by_dataset(groups: Sequence[Group]) -> dict[str, list[Group]]:
    """A data set is named by the last part of its path, unless another has the same."""
    by_paths: dict[tuple[str, ...], list[Group]] = {}
    for group in groups:
        paths = tuple(filter(None, (group.config.dataset, group.config.test_dataset)))
        by_paths.setdefault(paths, []).append(group)
    names = [" to ".join(Path(path).name for path in paths) for paths in by_paths]
    if len(set(names)) < len(names):
        names = [" to ".join(paths) for paths in by_paths]
    return dict(zip(names, by_paths.values(), strict=True))


def rankings(outcomes: Sequence[Outcome]) -> list[Ranking]:
    """One for each data set. Of settings that tie, the one that comes first in the grid wins."""
    metric = metric_for(outcomes)
    return [
        Ranking(name, metric, sorted(groups, key=lambda group: -group.mean("validation", metric)))
        for name, groups in by_dataset(grouped(outcomes)).items()
    ]


def _mean_and_sd(values: Sequence[float]) -> str:
    if len(values) < 2:
        return f"{values[0]:.2%}" if values else ""
    return f"{np.mean(values):.2%} ± {np.std(values, ddof=1):.2%}"


def ranking_table(ranking: Ranking) -> tuple[str, list[str], list[list[str]]]:
    """A heading, a header and rows. Accuracy and macro F1 are shown whatever the metric is."""
    metric, title = ranking.metric, metric_title(ranking.metric)
    test_metrics = dict.fromkeys((metric, "accuracy", "macro_f1", "weighted_f1"))
    columns = [("validation", metric), *(("test", name) for name in test_metrics)]
    score_titles = [f"{part} {metric_title(name)}" for part, name in columns]
    header = ["setting", "rank", "runs", *score_titles, "seconds", f"test {title} by subject"]
    rows = []
    for rank, group in enumerate(ranking.groups, 1):
        by_subject = list(group.by_subject("test", metric).values())
        rows.append(
            [
                label_of(group.setting),
                str(rank) if group.scores("validation") else "",
                str(len(group.runs)),
                *(_mean_and_sd(group.values(part, name)) for part, name in columns),
                f"{np.mean([run['train_seconds'] for run in group.runs]):.0f}",
                describe_spread(spread(by_subject)) if by_subject else "",
            ]
        )
    return f"Ranked by validation {title} on {ranking.dataset}", header, rows


def distinct(stages: Sequence[Sequence[Outcome]]) -> list[Outcome]:
    """Each trial once. A greedy search meets its best trial again, under the next stage's label."""
    return list({outcome.trial.name: outcome for stage in stages for outcome in stage}.values())


def notes_of(outcomes: Sequence[Outcome]) -> list[str]:
    """Every note that qualifies a trial's score, once each."""
    finished = ((vars(o.trial.config), o.metrics) for o in outcomes if o.metrics)
    stored = (note for run in finished for note in compat.notes_on_run(*run))
    return list(dict.fromkeys(filter(notes.qualifies_score, stored)))

"""What a sweep writes: a CSV of its trials, an HTML report, and a table for a paper."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax import notes
from harjax.metrics.scores import metric_in, metric_title
from harjax.reports.pages import write_page
from harjax.storage import write_csv, write_text
from harjax.sweeps import paper_table, plots, summary
from harjax.sweeps.study import Study
from harjax.sweeps.summary import Group, Outcome, Ranking, format_value, label_of

_PARTS = ("validation", "test")
_SCORES = [(part, name) for part in _PARTS for name in ("accuracy", "macro_f1", "weighted_f1")]
# These columns come last, so that the others keep their released positions.
_LAST_SCORES = [(part, "balanced_accuracy") for part in _PARTS]
_FACTS = ("train_accuracy", "train_windows", "epochs", "train_seconds")
# Bars of more settings than this are too thin to read.
_MOST_BARS = 8


def _score_columns(metrics: dict[str, Any], columns: Sequence[tuple[str, str]]) -> dict[str, Any]:
    scores = {part: summary.scores_in(metrics, part) for part in _PARTS}
    return {
        f"{part}_{name}": metric_in(name, own) if (own := scores[part]) else None
        for part, name in columns
    }


def _row(outcome: Outcome, varied: Sequence[str]) -> dict[str, Any]:
    config, metrics = outcome.trial.config, outcome.metrics or {}
    values = {field: getattr(config, field, "") for field in varied}
    return {
        "trial": outcome.trial.name,
        "config": outcome.trial.setting.get("config", config.name),
        **{field: format_value(v) if isinstance(v, tuple) else v for field, v in values.items()},
        "seed": config.seed,
        "fold": config.fold,
        "status": "finished" if metrics else "failed",
        **_score_columns(metrics, _SCORES),
        **{fact: metrics.get(fact) for fact in _FACTS if fact not in varied},
        "error": outcome.error,
        "windows_per_second": metrics.get("windows_per_second"),
        **_score_columns(metrics, _LAST_SCORES),
    }


def tidy_table(outcomes: Sequence[Outcome]) -> tuple[list[str], list[list[Any]]]:
    """A header, and a row for each trial."""
    varied = [field for outcome in outcomes for field in outcome.trial.setting if field != "config"]
    rows = [_row(outcome, list(dict.fromkeys(varied))) for outcome in outcomes]
    return list(rows[0]), [list(row.values()) for row in rows]


def _f1_by_class(group: Group) -> dict[str, float]:
    tests = [scores["per_class"] for scores in group.scores("test")]
    labels = dict.fromkeys(label for test in tests for label in test)
    return {
        label: float(np.mean([test[label]["f1"] for test in tests if label in test]))
        for label in labels
    }


def _bar_plots(ranking: Ranking) -> list[tuple[str, str]]:
    """Test scores of the best settings, by class and by subject."""
    dataset, metric, groups = ranking
    best = {label_of(g.setting): g for g in groups[:_MOST_BARS] if g.scores("test")}
    if not best:
        return []
    by_class = {label: _f1_by_class(group) for label, group in best.items()}
    by_subject = {label: group.by_subject("test", metric) for label, group in best.items()}
    return [
        (f"By activity on {dataset}", plots.bar_plot(by_class, "test F1 of the class (%)")),
        (
            f"By subject on {dataset}",
            plots.bar_plot(by_subject, f"test {metric_title(metric)} (%)"),
        ),
    ]


def _score_plots(study: Study, stages: Sequence[Sequence[Outcome]]) -> list[tuple[str, str]]:
    metric = summary.metric_for(stages[0])
    if metric == "accuracy":
        metric = study.metric
    return [
        (f"Scores, stage {number}" if study.greedy else "Scores", plots.score_plot(groups, metric))
        for number, groups in enumerate(map(summary.grouped, stages), 1)
        if groups
    ]


def _write_paper_table(folder: Path, table: paper_table.Table) -> None:
    texts = {"table.md": paper_table.as_markdown(table), "table.tex": paper_table.as_latex(table)}
    for name, text in texts.items():
        path = folder / name
        if path.exists() and paper_table.SIGNATURE.encode() not in path.read_bytes():
            warning = f"{path} is not harjax's, so it was kept. Move it to get the sweep's table."
            notes.warn([notes.warning(warning)])
        else:
            write_text(path, text)


def write_outputs(
    folder: Path, study: Study, stages: Sequence[Sequence[Outcome]], sweep_notes: Sequence[str]
) -> None:
    outcomes = summary.distinct(stages)
    rankings = summary.rankings(outcomes)
    write_csv(folder / "results.csv", *tidy_table(outcomes))
    if rankings:
        _write_paper_table(folder, paper_table.paper_table(outcomes, sweep_notes))
    bar_plots = [plot for ranking in rankings for plot in _bar_plots(ranking)]
    datasets = dict.fromkeys(Path(outcome.trial.config.dataset).name for outcome in outcomes)
    write_page(
        folder / "report.html",
        "sweep.html",
        title=study.name,
        about=f"{study.title}. {len(outcomes)} trials on {', '.join(datasets)}.",
        notes=sweep_notes,
        rankings=[summary.ranking_table(ranking) for ranking in rankings],
        plots=[*_score_plots(study, stages), *bar_plots],
        failures=[[o.trial.name, label_of(o.trial.setting), o.error] for o in outcomes if o.error],
    )

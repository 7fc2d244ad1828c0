"""A run's report: learning curves, the confusion matrix, and a map of the embeddings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from harjax.metrics.scores import metric_title
from harjax.reports.pages import as_image, colour, new_figure, write_page

EMBEDDED_WINDOWS = 800
# t-SNE needs a few neighbours for each point.
_FEWEST_EMBEDDED_WINDOWS = 6
_MOST_MARKED_EPOCHS = 40
_USUAL_SCORES = ("accuracy", "precision", "recall", "macro_f1", "weighted_f1")


def _curves(history: Sequence[dict[str, Any]], metric: str) -> str:
    """The loss and the validation metric by epoch, in a colour for each phase."""
    phases: dict[str, dict[int, dict[str, Any]]] = {}
    for epoch, row in enumerate(history, 1):
        phases.setdefault(row["phase"], {})[epoch] = row
    marker = "." if len(history) < _MOST_MARKED_EPOCHS else ""
    with new_figure(9, 3) as figure:
        loss, validation = figure.subplots(1, 2)
        for number, (phase, rows) in enumerate(phases.items()):
            style = {"color": colour(number), "marker": marker}
            loss.plot(list(rows), _column(rows, "train_loss"), label=phase, **style)
            losses = _column(rows, "validation_loss")
            if not np.isnan(losses).all():
                loss.plot(list(rows), losses, "--", label=f"{phase}: validation", **style)
            validation.plot(list(rows), 100 * _column(rows, f"validation_{metric}"), **style)
        loss.set(xlabel="epoch", ylabel="loss")
        _log_scale_if_positive(loss)
        validation.set(xlabel="epoch", ylabel=f"validation {metric_title(metric)} (%)")
        loss.legend(fontsize=8)
        return as_image(figure)


def _column(rows: dict[int, dict[str, Any]], name: str) -> np.ndarray:
    """NaN where a row has no value."""
    return np.array([row.get(name) for row in rows.values()], float)


def _log_scale_if_positive(axes: Any) -> None:
    """A user's own loss may be negative."""
    if axes.dataLim.ymin > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")


def _embedding_map(embedding: np.ndarray, y: np.ndarray, labels: Sequence[str]) -> str:
    from sklearn.manifold import TSNE

    perplexity = min(30, (len(y) - 1) / 3)
    points = TSNE(perplexity=perplexity, max_iter=500, random_state=0).fit_transform(embedding)
    with new_figure(7, 5) as figure:
        axes = figure.subplots()
        dots = [axes.plot(*points[y == i].T, ".", color=colour(i))[0] for i in range(len(labels))]
        figure.legend(dots, labels, loc="outside right center")
        axes.set_axis_off()
        return as_image(figure)


def _titles(*metrics: str) -> dict[str, str]:
    titles = {metric: metric_title(metric) for metric in metrics}
    return {metric: title[0].upper() + title[1:] for metric, title in titles.items()}


def write_report(
    path: Path,
    config: dict[str, Any],
    metrics: dict[str, Any],
    history: Sequence[dict[str, Any]],
    embedded: tuple[np.ndarray, np.ndarray] | None,
) -> None:
    """`embedded` holds some held-out windows' embeddings and their classes."""
    part = "test" if metrics["test"] else "validation"
    metric, embedding_map = config["metric"], None
    if embedded is not None:
        embedding, y = embedded
        if len(y) >= _FEWEST_EMBEDDED_WINDOWS and np.ptp(embedding, axis=0).any():
            embedding_map = _embedding_map(embedding, y, metrics["labels"])
    write_page(
        path,
        "run.html",
        title=f"{config['name']} on {Path(config['dataset']).name}",
        config=config,
        metrics=metrics,
        part=part,
        columns=_titles(metric, *_USUAL_SCORES),
        subject_columns=_titles(metric, "accuracy", "macro_f1"),
        curves=_curves(history, metric) if history else None,
        embedding_map=embedding_map,
    )

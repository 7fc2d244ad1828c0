"""Scores as text for a terminal."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from harjax.data.names import listed
from harjax.metrics.scores import Scores, metric_in, metric_title
from harjax.metrics.statistics import describe_spread, metric_by_subject, spread


def _width(text: str) -> int:
    """In a terminal's cells: two for an East Asian letter, and none for an accent."""
    spacing = (letter for letter in text if unicodedata.category(letter) != "Mn")
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first column is aligned left, and the others right."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        others = [gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True)]
        lines.append("  ".join([row[0] + gaps[0], *others]))
    return "\n".join(lines)


def headline(name: str, scores: Scores, metric: str = "accuracy") -> str:
    """One line of scores, with `metric` first."""
    names = dict.fromkeys((metric, "accuracy", "precision", "recall", "macro_f1", "weighted_f1"))
    figures = ", ".join(f"{metric_title(own)} {metric_in(own, scores):.2%}" for own in names)
    return f"{name}: {figures} ({scores['windows']} windows)"


def describe(name: str, scores: Scores, metric: str = "accuracy") -> str:
    """The confusion matrix, the scores of each subject, and the headline."""
    numbers = [str(i + 1) for i in range(len(scores["labels"]))]
    classes = [
        [f"{number} {label}", *row, *(f"{v:.1%}" for v in scores["per_class"][label].values())]
        for number, label, row in zip(numbers, scores["labels"], scores["confusion"], strict=True)
    ]
    metrics = list(dict.fromkeys((metric, "accuracy", "macro_f1")))
    subjects = [
        [subject, own["windows"], *(f"{own[key]:.1%}" for key in metrics)]
        for subject, own in scores["per_subject"].items()
    ]
    return "\n\n".join(
        [
            table(["true \\ predicted", *numbers, "precision", "recall", "F1"], classes),
            table(["subject", "windows", *map(metric_title, metrics)], subjects),
            headline(name, scores, metric),
        ]
    )


def describe_test(scores: Scores, metric: str = "accuracy") -> str:
    """As `describe`, but only people whom the model has not seen are called a test."""
    if "seen" in scores:
        seen, new = scores["seen"], scores["unseen"]
        lines = [
            describe("seen and unseen together" if new else "seen in training", scores, metric),
            f"The model trained on {seen['trained_windows']} of these {scores['windows']} windows, "
            f"and has seen subjects {listed(seen['subjects'])}.",
        ]
        if not new:
            return "\n".join([*lines, "Nobody here is new to it."])
        lines.append(headline(f"test, on subjects {listed(new['per_subject'])} alone", new, metric))
    else:
        lines, new = [describe("test", scores, metric)], scores
    by_subject = spread(list(metric_by_subject([new], metric).values()))
    return "\n".join([*lines, f"{metric_title(metric)} by subject: {describe_spread(by_subject)}"])


def describe_comparison(result: Mapping[str, Any]) -> str:
    pairs, title = result["subjects"].items(), metric_title(result["metric"])
    rows = [[name, f"{a:.2%}", f"{b:.2%}", f"{b - a:+.2%}"] for name, (a, b) in pairs]
    lines = [
        table(["subject", "first", "second", "difference"], rows),
        f"\n{title}, second minus first: {describe_spread(result['difference'])}",
    ]
    for name, key in (("paired t-test", "t_test_p"), ("Wilcoxon signed-rank", "wilcoxon_p")):
        lines.append(
            f"{name}: " + ("not defined" if result[key] is None else f"p = {result[key]:.3g}")
        )
    return "\n".join(lines)

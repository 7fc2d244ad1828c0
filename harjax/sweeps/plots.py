"""The plots of a sweep's report. Each is returned as an inline image."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from harjax.metrics.scores import metric_title
from harjax.reports.pages import as_image, colour, new_figure
from harjax.sweeps.summary import Group, format_value, label_of

# An axis is logarithmic if its largest value is over this many times its smallest.
_LOG_SCALE_RATIO = 50
# For each panel's title, each group's values, one for each run.
Panels = dict[str, list[list[float]]]


def score_plot(groups: Sequence[Group], metric: str) -> str:
    """Scores and time against the last field that varies: curves if it is a number, else dots."""
    fields = dict.fromkeys(field for group in groups for field in group.setting)
    varying = [f for f in fields if len({format_value(g.setting.get(f)) for g in groups}) > 1]
    is_numeric = varying and all(_number(g.setting.get(varying[-1])) is not None for g in groups)
    panels = _panels(groups, metric)
    return _curves(groups, panels, varying) if is_numeric else _dots(groups, panels)


def _number(value: Any) -> float | None:
    value = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _percent(values: Sequence[float | None]) -> list[float]:
    return [100 * value for value in values if value is not None] or [np.nan]


def _panels(groups: Sequence[Group], metric: str) -> Panels:
    panels = {
        f"{part} {metric_title(metric)} (%)": [_percent(g.values(part, metric)) for g in groups]
        for part in ("validation", "test")
    }
    fits = [_percent([run.get("train_accuracy") for run in group.runs]) for group in groups]
    seconds = [[run["train_seconds"] for run in group.runs] for group in groups]
    return {**panels, "training accuracy (%)": fits, "training time (s)": seconds}


def _dots(groups: Sequence[Group], panels: Panels) -> str:
    with new_figure(10, 1 + 0.35 * len(groups)) as figure:
        for axes, title in zip(figure.subplots(1, 4, sharey=True), panels, strict=True):
            for row, values in enumerate(panels[title]):
                axes.plot(values, [row] * len(values), ".", color="0.6")
                axes.plot(np.mean(values), row, "o", color=colour(0))
            axes.set_yticks(range(len(groups)), [label_of(group.setting) for group in groups])
            axes.set(xlabel=title, ylim=(len(groups) - 0.5, -0.5))
        return as_image(figure)


def _curves(groups: Sequence[Group], panels: Panels, varying: Sequence[str]) -> str:
    """A curve for each combination of the other fields that vary."""
    *others, along = varying
    xs = np.array([_number(group.setting[along]) for group in groups])
    names = np.array([label_of({f: group.setting.get(f) for f in others}) for group in groups])
    with new_figure(10, 6) as figure:
        for axes, title in zip(figure.subplots(2, 2).ravel(), panels, strict=True):
            lines = _draw_curves(axes, xs, panels[title], names)
            axes.set(xlabel=along, ylabel=title)
        if len(lines) > 1:
            figure.legend(lines.values(), list(lines), loc="outside lower center", ncols=3)
        return as_image(figure)


def _draw_curves(
    axes: Axes, xs: np.ndarray, values: Sequence[Sequence[float]], names: np.ndarray
) -> dict[str, Any]:
    means, deviations = np.array([(np.mean(own), np.std(own)) for own in values]).T
    order, lines = np.argsort(xs), {}
    for number, name in enumerate(dict.fromkeys(names.tolist())):
        own = order[names[order] == name]
        style: dict[str, Any] = {"marker": ".", "color": colour(number)}
        lines[name] = axes.errorbar(xs[own], means[own], deviations[own], **style)
    if xs.min() > 0 and xs.max() / xs.min() > _LOG_SCALE_RATIO:
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    return lines


def bar_plot(by_group: dict[str, dict[str, float]], title: str) -> str:
    """A bar for each group at each name, such as each subject. Values are from 0 to 1."""
    names = list(dict.fromkeys(name for values in by_group.values() for name in values))
    width = 0.8 / len(by_group)
    with new_figure(10, 3.6) as figure:
        axes = figure.subplots()
        handles = []
        for number, values in enumerate(by_group.values()):
            positions = np.arange(len(names)) + (number + 0.5) * width - 0.4
            heights = [100 * values.get(name, np.nan) for name in names]
            handles.append(axes.bar(positions, heights, width, color=colour(number))[0])
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
        axes.set(ylabel=title, ylim=(0, 100))
        figure.legend(handles, list(by_group), loc="outside lower center", ncols=3)
        return as_image(figure)

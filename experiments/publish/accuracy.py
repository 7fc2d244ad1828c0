"""The tables and the picture of docs/results.md."""

import functools
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from publish.claims import HEADLINE, MINIROCKET_DATASETS, TABLES, Row
from publish.markdown import ROOT, mean_and_spread, result, table
from publish.recipes import SURVEYS

PICTURE = ROOT / "docs/accuracy-against-time.svg"


def scores(name: str) -> list[float]:
    return [100 * run["test"]["accuracy"] for run in result(name)["runs"]]


def _seconds(run: dict[str, Any]) -> float:
    return run.get("processor_seconds", run["train_seconds"])


def _cell(name: str) -> str:
    """The score; then each seed's if there are several, the epochs, and the time of one run."""
    if not name:
        return ""
    runs, parts = result(name)["runs"], []
    if len(runs) > 1:
        parts.append(", ".join(f"{score:.2f}" for score in scores(name)))
    if epochs := sorted({run["epochs"] for run in runs if run.get("epochs")}):
        parts.append(f"{epochs[0]}{f' to {epochs[-1]}' * (len(epochs) > 1)} epochs")
    seconds = statistics.mean(map(_seconds, runs))
    parts.append(f"{seconds / 60:.1f} min" if seconds >= 100 else f"{seconds:.0f} s")
    link = f"[{mean_and_spread(scores(name))}](../experiments/results/{name}.json)"
    return f"{link} ({'; '.join(parts)})"


def paper_table(rows: Sequence[Row]) -> str:
    lines = [[row.title, row.paper, _cell(row.paper_recipe), _cell(row.tuned)] for row in rows]
    return table(["Accuracy (%)", "Paper", "`paper` recipe", "`tuned`"], lines)


def headline() -> str:
    lines = [
        [row.title, row.paper, *(mean_and_spread(scores(n)) for n in (row.paper_recipe, row.tuned))]
        for row in HEADLINE
    ]
    return table(
        ["UCI's test subjects (%)", "Paper", "`--recipe=paper`", "`--recipe=tuned`"], lines
    )


def rivals(cell: Callable[[str], str]) -> str:
    rows = [
        [title, cell(f"compact_{dataset}"), cell(f"minirocket_{dataset}")]
        for dataset, title in MINIROCKET_DATASETS.items()
    ]
    return table(["Test accuracy (%)", "`compact`", "MiniRocket"], rows)


def _shown(value: Any) -> str:
    return "+".join(map(str, value)) if isinstance(value, list) else str(value).lower()


def survey(name: str) -> str:
    """Test accuracy, with validation accuracy in brackets. The last field runs across."""
    runs = result(name)["runs"]
    *down, across = runs[0]["setting"]
    cells: dict[str, dict[str, str]] = {}
    for run in runs:
        title = ", ".join(f"`{field}={_shown(run['setting'][field])}`" for field in down)
        test, validation = (100 * run[part]["accuracy"] for part in ("test", "validation"))
        cells.setdefault(title, {})[_shown(run["setting"][across])] = (
            f"{test:.1f} ({validation:.1f})"
        )
    columns = [f"`{across}={value}`" for value in next(iter(cells.values()))]
    link = f"[`{SURVEYS[name].study}`](../experiments/results/{name}.json)"
    epochs = f"{SURVEYS[name].fields['epochs']} epochs"
    return table(
        [link, *columns], [[title or epochs, *own.values()] for title, own in cells.items()]
    )


BLOCKS: dict[str, Callable[[], str]] = {
    **{name: functools.partial(paper_table, rows) for name, rows in TABLES.items()},
    **{name: functools.partial(survey, name) for name in SURVEYS},
    "rivals": lambda: rivals(_cell),
    "rivals_briefly": lambda: rivals(lambda name: mean_and_spread(scores(name))),
    "headline": headline,
}


def draw() -> None:
    from harjax.reports.pages import colour, new_figure

    with new_figure(10, 2.8) as figure:
        panels = figure.subplots(1, len(MINIROCKET_DATASETS))
        for axes, (dataset, title) in zip(panels, MINIROCKET_DATASETS.items(), strict=True):
            for i, method in enumerate(("compact", "MiniRocket")):
                name = f"{method.lower()}_{dataset}"
                times = list(map(_seconds, result(name)["runs"]))
                axes.plot(times, scores(name), "os"[i], color=colour(i), label=method, alpha=0.8)
            axes.margins(0.25)
            axes.set(title=title.strip("`"), xlabel="time (s)", xlim=(0, None))
        panels[0].set_ylabel("test accuracy (%)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        figure.savefig(PICTURE, metadata={"Date": None, "Creator": None})

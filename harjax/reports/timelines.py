"""Timelines for the eye: the report by day, and a plot of bouts."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harjax.data.days import Day
from harjax.data.timeline import NOT_WORN, UNKNOWN, Timeline
from harjax.data.windows import runs
from harjax.outputs import PLOT_CREATOR
from harjax.storage import replacing

PLOTS = (".png", ".svg", ".pdf")
_CELLS = 1440
# A shorter recording fills its strip, where it would be a sliver of its day.
_WHOLE_DAY_SECONDS = 6 * 3600
_TICK_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600)
_GREYS = {NOT_WORN: "#c9ced6", UNKNOWN: "#2b303b"}


class Strip(NamedTuple):
    """`cells` are (first, count, activity's index, -1 if missing). `ticks` are (share, text)."""

    title: str
    remark: str
    cells: list[tuple[int, int, int]]
    ticks: list[tuple[float, str]]


def _ticks(timeline: Timeline, day: Day, start: float, end: float) -> list[tuple[float, str]]:
    """At round times of the wall clock, which may skip or repeat an hour."""
    every = next((step for step in _TICK_SECONDS if end - start <= 9 * step), _TICK_SECONDS[-1])
    fine, ticks = min(every, 1800), []
    for count in range(math.ceil((start - day.start) / fine), math.ceil((end - day.start) / fine)):
        second, wall = day.start + count * fine, count * fine
        if timeline.clock:
            time = timeline.clock.at(second)
            wall = round(3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6)
        if wall % every == 0:
            text = f"{wall // 3600:02}:{wall // 60 % 60:02}" + f":{wall % 60:02}" * (every < 60)
            ticks.append(((second - start) / (end - start), text))
    return ticks


def _strip(timeline: Timeline, day: Day) -> Strip:
    """Each cell shows what most of it was."""
    first, last = timeline.extent()
    start, end = day.start, day.end
    if last - first < _WHOLE_DAY_SECONDS:
        start, end = max(start, first), min(end, last)
    edges = np.clip(np.linspace(start, end, _CELLS + 1), first, last)
    spent = timeline.seconds(edges)
    most = np.column_stack([np.diff(edges) - spent.sum(1), spent]).argmax(1) - 1
    most[np.diff(edges) == 0] = -2
    hours = (day.end - day.start) / 3600
    return Strip(
        f"{day.date:%a} {day.date}" if day.date else f"Day {day.number}",
        f"{hours:g} hours" if day.date and abs(hours - 24) > 0.01 else "",
        [(a, b - a, int(most[a])) for a, b in runs(most) if most[a] > -2],
        _ticks(timeline, day, start, end),
    )


def _table(heading: str, minutes: pd.DataFrame) -> tuple[str, list[str], list[list[str]]]:
    rows = [[title, *(f"{value:,.1f}" for value in row)] for title, *row in minutes.itertuples()]
    return heading, ["", *minutes], rows


def section(name: str, timeline: Timeline, summary: pd.DataFrame) -> dict[str, Any]:
    """All that the report needs of one recording, which is little whatever its length."""
    strips = [_strip(timeline, day) for day in timeline.days()]
    minutes = summary.drop(columns=["file", "day", "date"])
    minutes = minutes.rename(columns=lambda name: name.removesuffix("_minutes"))
    minutes.index = pd.Index(strip.title for strip in strips)
    minutes.loc["Total"] = minutes.sum()
    of_wear = minutes.columns.isin(("span", "wear", NOT_WORN, "missing", "unfamiliar"))
    clock, (first, last) = timeline.clock, timeline.extent()
    period = "It has no clock, so its days are each 24 hours from its start (see --start_time)."
    if clock:
        zone = f" ({clock.start.tzinfo})" if clock.start.tzinfo else ", by the device's clock"
        period = f"From {clock.at(first):%Y-%m-%d %H:%M} to {clock.at(last):%Y-%m-%d %H:%M}{zone}."
    return {
        "name": name,
        "period": period,
        "activities": timeline.activities,
        "strips": strips,
        "tables": [
            _table("Minutes of each activity", minutes.loc[:, ~of_wear]),
            _table("Minutes of wear", minutes.loc[:, of_wear]),
        ],
        "warnings": timeline.warnings,
        "notes": timeline.notes,
    }


def _colours(activities: Sequence[str]) -> list[str]:
    """Greys are kept for time that has no activity."""
    from matplotlib.colors import to_hex

    from harjax.reports.pages import colour

    hues = [hue for hue in map(colour, range(20)) if len(set(hue[:3])) > 1]
    return [_GREYS.get(name) or to_hex(hues[i % len(hues)]) for i, name in enumerate(activities)]


def write_report(
    path: Path,
    method: dict[str, Any],
    sections: Sequence[dict[str, Any]],
    failures: dict[str, str],
) -> None:
    from harjax.reports.pages import write_page

    activities = sections[0]["activities"]
    write_page(
        path,
        "days.html",
        title="Activity by day",
        **method,
        activities=activities,
        colours=_colours(activities),
        cells=_CELLS,
        sections=sections,
        failures=failures,
    )


def plot_timelines(timelines: dict[str, Timeline], path: Path) -> None:
    from harjax.reports.pages import new_figure

    bouts = {name: timeline.bouts() for name, timeline in timelines.items()}
    first = next(iter(timelines.values()))
    seen = {bout.activity for own in bouts.values() for bout in own}
    labels = [name for name in first.activities if name in first.labels or name in seen]
    with new_figure(10, len(timelines) * (1 + 0.25 * len(labels))) as figure:
        panels = figure.subplots(len(timelines), squeeze=False)[:, 0]
        for axes, (name, own) in zip(panels, bouts.items(), strict=True):
            for row, (label, colour) in enumerate(zip(labels, _colours(labels), strict=True)):
                spans = [(b.start, b.end - b.start) for b in own if b.activity == label]
                axes.broken_barh(spans, (row - 0.4, 0.8), color=colour)
            axes.set_yticks(range(len(labels)), labels)
            axes.set(title=name, xlabel="seconds", ylim=(len(labels) - 0.5, -0.5))
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=120, metadata={"Creator": PLOT_CREATOR})

"""Draws timelines: the HTML report by day, and a plot of bouts."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from harjax.data.days import Day
from harjax.data.timeline import NOT_WORN, UNKNOWN, Timeline
from harjax.data.windows import runs
from harjax.outputs import PLOT_CREATOR
from harjax.storage import replacing

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_CELLS = 1440  # In a strip. For a whole day, one is a minute.
_MISSING, _OUTSIDE = -1, -2  # In place of an activity's index.
# A shorter recording fills its strip, where it would be a sliver of its day.
_WHOLE_DAY_SECONDS = 6 * 3600
_TICK_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600)
_MAX_TICKS = 9
_GREYS = {NOT_WORN: "#c9ced6", UNKNOWN: "#2b303b"}
# Motion is drawn by its square root, so that fidgeting and running both show. 1 g fills the height.
_MOTION_HEIGHT = 100
_WEAR_COLUMNS = ("span", "wear", NOT_WORN, "missing", "unfamiliar")


class Method(NamedTuple):
    """How the timelines were made, for the report's first paragraph."""

    model: str
    window_seconds: float
    smooth: int | str
    assume_worn: bool
    valid_hours: float


class Strip(NamedTuple):
    """One day's drawing.

    Attributes:
        title: The date, or the day's number.
        remarks: What is unusual about the day.
        cells: Runs of cells, as (first, count, index of the activity or -1 for missing time).
        motion: The outline of the motion, as an SVG path. Empty if there is none.
        ticks: Each one's share of the width, and its text.
    """

    title: str
    remarks: list[str]
    cells: list[tuple[int, int, int]]
    motion: str
    ticks: list[tuple[float, str]]


class Table(NamedTuple):
    heading: str
    header: list[str]
    rows: list[list[str]]


class Section(NamedTuple):
    """All that the report needs of one recording, which is little whatever its length."""

    name: str
    period: str
    activities: tuple[str, ...]
    strips: list[Strip]
    tables: list[Table]
    valid_days: int
    wear_hours: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def _ticks(timeline: Timeline, day: Day, start: float, end: float) -> list[tuple[float, str]]:
    """At round times of the wall clock, which may skip or repeat an hour."""
    fitting = (step for step in _TICK_SECONDS if end - start <= _MAX_TICKS * step)
    every = next(fitting, _TICK_SECONDS[-1])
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


def _motion_outline(timeline: Timeline, edges: np.ndarray) -> str:
    """Each cell's height is the mean motion of the windows that overlap it."""
    if timeline.motion is None:
        return ""
    firsts = np.searchsorted(timeline.ends, edges[:-1], side="right")
    stops = np.searchsorted(timeline.starts, edges[1:])
    sums = np.append(0, np.cumsum(timeline.motion, dtype=np.float64))
    means = (sums[stops] - sums[firsts]) / np.maximum(stops - firsts, 1)
    heights = np.round(_MOTION_HEIGHT * np.sqrt(np.clip(means, 0, 1))).astype(int)
    steps = (f"V{_MOTION_HEIGHT - heights[first]}H{stop}" for first, stop in runs(heights))
    return f"M0 {_MOTION_HEIGHT}{''.join(steps)}V{_MOTION_HEIGHT}Z"


def _strip(timeline: Timeline, day: Day, is_valid: bool) -> Strip:
    """Each cell shows the activity that took most of it."""
    first, last = timeline.extent()
    start, end, remarks = day.start, day.end, []
    if day.date and abs((hours := (end - start) / 3600) - 24) > 0.01:
        remarks.append(f"{hours:g} hours")
    if last - first < _WHOLE_DAY_SECONDS:
        start, end = max(start, first), min(end, last)
    elif not is_valid:
        remarks.append("too little wear")
    edges = np.linspace(start, end, _CELLS + 1)
    recorded = np.clip(edges, first, last)
    spent = timeline.seconds(recorded)
    missing = np.diff(recorded) - spent.sum(1)
    most = np.column_stack([missing, spent]).argmax(1) + _MISSING
    most[np.diff(recorded) == 0] = _OUTSIDE
    return Strip(
        f"{day.date:%a} {day.date}" if day.date else f"Day {day.number}",
        remarks,
        [(a, b - a, int(most[a])) for a, b in runs(most) if most[a] != _OUTSIDE],
        _motion_outline(timeline, edges),
        _ticks(timeline, day, start, end),
    )


def _table(heading: str, minutes: pd.DataFrame) -> Table:
    rows = [[title, *(f"{value:,.1f}" for value in row)] for title, *row in minutes.itertuples()]
    return Table(heading, ["", *minutes], rows)


def _tables(timeline: Timeline, summary: pd.DataFrame, titles: Sequence[str]) -> list[Table]:
    minutes = summary.filter(regex="_minutes$").set_axis(list(titles))
    minutes = minutes.rename(columns=lambda name: name.removesuffix("_minutes"))
    minutes.loc["Total"] = minutes.sum()
    of_wear = minutes.columns.isin(_WEAR_COLUMNS)
    wear = _table("Minutes of wear", minutes.loc[:, of_wear])
    valid = summary["valid_day"]
    more = {"valid day": [*np.where(valid, "yes", "no"), f"{valid.sum()} of {len(valid)}"]}
    if enmo := timeline.enmo:
        means = [*summary["enmo_mg"], enmo.mean(-np.inf, np.inf)]
        title = "ENMO (mg)" if enmo.calibrated else "ENMO (mg, not calibrated)"
        more[title] = ["" if np.isnan(mg) else f"{mg:.1f}" for mg in means]
    for title, cells in more.items():
        wear.header.append(title)
        for row, cell in zip(wear.rows, cells, strict=True):
            row.append(cell)
    return [_table("Minutes of each activity", minutes.loc[:, ~of_wear]), wear]


def _period(timeline: Timeline) -> str:
    clock, (first, last) = timeline.clock, timeline.extent()
    if not clock:
        return "It has no clock, so its days are each 24 hours from its start (see --start_time)."
    zone = f" ({clock.start.tzinfo})" if clock.start.tzinfo else ", by the device's clock"
    return f"From {clock.at(first):%Y-%m-%d %H:%M} to {clock.at(last):%Y-%m-%d %H:%M}{zone}."


def section(name: str, timeline: Timeline, summary: pd.DataFrame) -> Section:
    """One recording's part of the report. `summary` is the timeline's."""
    days = zip(timeline.days(), summary["valid_day"], strict=True)
    strips = [_strip(timeline, day, is_valid) for day, is_valid in days]
    return Section(
        name,
        _period(timeline),
        timeline.activities,
        strips,
        _tables(timeline, summary, [strip.title for strip in strips]),
        int(summary["valid_day"].sum()),
        summary["wear_minutes"].sum() / 60,
        timeline.warnings,
        timeline.notes,
    )


def _colours(activities: Sequence[str]) -> list[str]:
    """Greys are kept for time that has no activity."""
    from matplotlib.colors import to_hex

    from harjax.reports.pages import colour

    hues = [hue for hue in map(colour, range(20)) if len(set(hue[:3])) > 1]
    return [_GREYS.get(name) or to_hex(hues[i % len(hues)]) for i, name in enumerate(activities)]


def write_report(
    path: Path, method: Method, sections: Sequence[Section], failures: dict[str, str]
) -> None:
    """Writes one HTML file that needs no network. With several files, it opens with an overview."""
    from harjax.reports.pages import write_page

    activities = sections[0].activities
    write_page(
        path,
        "days.html",
        title="Activity by day",
        method=method,
        activities=activities,
        colours=_colours(activities),
        cells=_CELLS,
        motion_height=_MOTION_HEIGHT,
        sections=sections,
        failures=failures,
    )


def plot_timelines(timelines: dict[str, Timeline], path: Path) -> None:
    """Draws a panel for each recording, with a row of bouts for each activity."""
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

"""Many recordings, side by side on the workers, and the files that `harjax predict` writes."""

import contextlib
import csv
import dataclasses
import functools
import os
import tempfile
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import IO, Any, TextIO

import pandas as pd

from harjax import workers as pool
from harjax.data.channels import columns_by_sensor, kind_and_position
from harjax.data.timeline import CLOCK_COLUMNS, Prediction, Timeline
from harjax.errors import HarjaxError
from harjax.inference.folders import recordings_in
from harjax.inference.model import Model, load_model
from harjax.inference.predict import PathLike, Settings, timeline_of
from harjax.inference.progress import Progress
from harjax.outputs import check_outputs, is_own_file
from harjax.reading.archives import folder_members
from harjax.reading.options import ReadOptions
from harjax.reports import timelines as drawing
from harjax.storage import write_csv, write_rows

# Less than this is done sooner than a worker starts.
_BYTES_FOR_WORKERS = 50_000_000
_COLUMNS = (*Prediction._fields, "file", *CLOCK_COLUMNS, "unfamiliar")


@dataclasses.dataclass(frozen=True, eq=False)
class Predictions:
    """`summary` has a row for each file and day. `failures` has the reason for each bad file."""

    timelines: dict[str, Timeline]
    summary: pd.DataFrame
    failures: dict[str, str]


def predict(
    model: Model | PathLike,
    paths: PathLike | Sequence[PathLike],
    *,
    out: PathLike | TextIO | None = None,
    bouts: bool = False,
    summary: PathLike | None = None,
    report: PathLike | None = None,
    plot: PathLike | None = None,
    workers: int | None = None,
    keep_timelines: bool = True,
    verbose: bool = True,
    **options: Any,
) -> Predictions:
    """What `harjax predict` does, for recordings or folders of them.

    `options` are `predict_recording`'s. A bad file is listed in the result's `failures`, and the
    rest are written; only if all are bad is it an error. Without `keep_timelines` the result holds
    none, so that memory does not grow with the files.
    """
    own = {field.name for field in dataclasses.fields(Settings)} - {"reading"}
    reading = ReadOptions.of({name: options[name] for name in options.keys() - own})
    settings = Settings(**{name: options[name] for name in options.keys() & own}, reading=reading)
    given = [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    targets = [Path(p) for p in (out, summary, report, plot) if isinstance(p, str | os.PathLike)]
    _check_outputs(targets, [*given] if isinstance(model, Model) else [*given, model])
    if plot and Path(plot).suffix.lower() not in drawing.PLOTS:
        raise HarjaxError(f"--plot must end in one of {', '.join(drawing.PLOTS)}.")
    loaded = load_model(model)
    names, others = _recordings(given, loaded, reading)
    timelines, tables, sections, failures = {}, [], [], {}
    columns = {*Prediction._fields, *(["file"] if len(names) > 1 else [])}
    with (
        tempfile.TemporaryFile(
            "w+", encoding="utf-8", errors="surrogateescape", newline=""
        ) as held,
        Progress([_size(Path(name)) for name in names], verbose) as progress,
        contextlib.closing(_in_order(loaded, names, settings, workers, progress)) as results,
    ):
        if others:
            progress.say(f"Skipped, as no kind of recording: {', '.join(map(str, others))}")
        for name, result in zip(names, results, strict=True):
            if isinstance(result, Exception):
                if len(names) == 1:
                    raise result
                failures[name] = _reason(result)
                progress.say(f"{name}\n  Left out: {failures[name]}")
                continue
            progress.say(_account(name, result))
            tables.append(result.summary())
            tables[-1].insert(0, "file", name)
            if out:  # The header is known only once every file has shown whether it has a clock.
                csv.DictWriter(held, _COLUMNS).writerows(
                    row | {"file": name} for row in result.rows(bouts)
                )
                columns.update(next(result.rows()))
            if report:
                sections.append(drawing.section(name, result, tables[-1]))
            if keep_timelines or plot:
                timelines[name] = result
        if not tables:
            raise HarjaxError(listing(failures, len(names)))
        if out:
            _write_timeline(out, held, columns)
    table = pd.concat(tables, ignore_index=True)
    if summary:
        write_csv(Path(summary), list(table), table.itertuples(index=False))
    if report:
        method = {
            "model": " + ".join(dict.fromkeys(member.config.name for member in loaded.members)),
            "seconds": f"{loaded.window / loaded.rate_hz:g}",
            "settings": settings,
        }
        drawing.write_report(Path(report), method, sections, failures)
    if plot:
        drawing.plot_timelines(timelines, Path(plot))
    return Predictions(timelines if keep_timelines else {}, table, failures)


def listing(failures: dict[str, str], files: int) -> str:
    lines = (f"  {why}" if name in why else f"  {name}: {why}" for name, why in failures.items())
    return "\n".join([f"{len(failures)} of {files} recordings gave no timeline:", *lines])


def _check_outputs(outputs: list[Path], inputs: list[PathLike]) -> None:
    """Runs before the work, which may take hours."""
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise HarjaxError("Two of --out, --summary, --report and --plot are one file. Rename one.")
    check_outputs(outputs, inputs)


def _recordings(
    given: list[str], model: Model, reading: ReadOptions
) -> tuple[list[str], list[Path]]:
    # When a command is repeated, a pattern such as *.csv also matches its earlier output.
    given = [name for name in given if not is_own_file(Path(name))]
    if not given:
        raise HarjaxError("Give at least one recording. A file that harjax wrote is not one.")
    positioned = any(kind_and_position(sensor)[1] for sensor in columns_by_sensor(model.channels))
    names: list[str] = []
    others: list[Path] = []
    for name in given:
        found = [Path(name)]
        if found[0].is_dir():
            found, skipped = recordings_in(found[0], reading, positioned)
            others += skipped
        names += [name] if found == [Path(name)] else map(str, found)
    return list(dict.fromkeys(names)), others


def _size(path: Path) -> int:
    with contextlib.suppress(OSError):
        return sum(m.size for m in folder_members(path)) if path.is_dir() else path.stat().st_size
    return 0


def _work(model: Model, settings: Settings, name: str, tell: Callable[[float], Any]) -> Timeline:
    return timeline_of(model, name, settings, tell)


def _in_order(
    model: Model, names: list[str], settings: Settings, wanted: int | None, progress: Progress
) -> Generator[Timeline | Exception]:
    work, count = functools.partial(_work, model, settings), pool.count_for(len(names), wanted)
    if (
        count == 1
        or (not wanted and progress.total < _BYTES_FOR_WORKERS)
        or not pool.can_send(work)
    ):
        for index, name in enumerate(names):
            try:
                result: Timeline | Exception = work(name, functools.partial(progress.at, index))
            except Exception as error:
                result = error
            progress.at(index, 1.0)
            yield result
        return
    early, due = {}, 0
    with contextlib.closing(pool.map_in_workers(work, names, count, progress.at)) as finished:
        for index, early[index] in finished:
            progress.at(index, 1.0)
            while due in early:
                yield early.pop(due)
                due += 1


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, HarjaxError) else f"{type(error).__name__}: {error}"


def _account(name: str, timeline: Timeline) -> str:
    totals, unfamiliar = timeline.totals(), timeline.unfamiliar
    whole = sum(totals.values())
    size, unit = (3600, "h") if whole > 6 * 3600 else (1, "s")
    lines = [
        "\n  ".join([name, *timeline.notes]),
        *(f"Warning: {warning}" for warning in timeline.warnings),
        *(f"{s / size:10.1f} {unit} {s / whole:6.1%}  {label}" for label, s in totals.items()),
    ]
    if unfamiliar is not None and unfamiliar.any():
        lines.append(f"  Unfamiliar windows: {unfamiliar.sum()} of {len(unfamiliar)}.")
    return "\n".join(lines)


def _write_timeline(out: PathLike | TextIO, held: IO[str], columns: set[str]) -> None:
    held.seek(0)
    header = [name for name in _COLUMNS if name in columns]
    rows = ([row[name] for name in header] for row in csv.DictReader(held, _COLUMNS))
    if isinstance(out, str | os.PathLike):
        write_csv(Path(out), header, rows)
    else:
        write_rows(out, header, rows)

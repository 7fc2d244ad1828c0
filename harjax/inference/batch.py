"""Predicts many recordings, side by side on worker processes, and writes their files."""

import contextlib
import csv
import dataclasses
import functools
import os
import tempfile
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import pandas as pd

from harjax import notes
from harjax import workers as pool
from harjax.data.channels import columns_by_sensor, kind_and_position
from harjax.data.timeline import CLOCK_COLUMNS, Prediction, Timeline
from harjax.errors import HarjaxError
from harjax.inference.folders import recordings_in
from harjax.inference.model import Model, load_model
from harjax.inference.predict import PathLike, Settings, timeline_of
from harjax.outputs import check_outputs, is_own_file
from harjax.progress import Progress
from harjax.reading.archives import folder_members
from harjax.reading.options import ReadOptions
from harjax.reports import timelines as reports
from harjax.storage import write_csv, write_rows

# Less than this is done sooner than a worker starts.
_MIN_BYTES_FOR_WORKERS = 50_000_000
# The totals of a longer recording are printed in hours.
_MAX_SECONDS_IN_TOTALS = 6 * 3600
_COLUMNS = (*Prediction._fields, "file", *CLOCK_COLUMNS, "unfamiliar")


@dataclasses.dataclass(frozen=True, eq=False)
class Predictions:
    """What `predict` returns.

    Attributes:
        timelines: Each recording's timeline, by its path.
        summary: A row for each recording and day. See `Timeline.summary`.
        failures: For each recording that gave no timeline, the reason.
    """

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
    """Predicts recordings, or folders of them, as `harjax predict` does.

    A bad file does not stop the others. It is listed in the result's `failures`.

    Args:
        model: A model, a run, a run's folder, or "everyday".
        paths: One or more recordings or folders. Folders are searched at any depth.
        out: A path or an open file for the timeline, as CSV.
        bouts: Whether `out` has a row for each run of one activity, and not for each window.
        summary: A path for the minutes of each activity by file and day, as CSV.
        report: A path for the HTML report, which draws each day.
        plot: A path for a picture of the bouts: .png, .svg or .pdf.
        workers: The number of processes. The default is one a core, if the files are large.
        keep_timelines: If False the result holds none, so that memory does not grow with the files.
        verbose: Whether to print progress, notes, warnings and totals on standard error. If False,
            warnings are raised as `HarjaxWarning`.
        **options: The keywords of `predict_recording`.

    Returns:
        The timelines, the summary by day, and the failures.

    Raises:
        HarjaxError: If no recording gives a timeline, or if an output would replace an input or
            cannot be written.

    Example:
        >>> import pandas as pd
        >>> acc = np.random.default_rng(0).normal([0, 0, 9.81], 0.03, (3000, 3))
        >>> frame = pd.DataFrame(acc, columns=["acc_x", "acc_y", "acc_z"])
        >>> frame.to_csv("table.csv", index=False)
        >>> result = harjax.predict("everyday", "table.csv", rate=50, verbose=False)
        >>> result.summary[["file", "day", "still_minutes", "valid_day"]]
                file  day  still_minutes  valid_day
        0  table.csv    1            1.0      False
    """
    settings = Settings.of(options)
    given = [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    wanted = _Wanted(out, bouts, summary, report, plot)
    run_folder = [model] if isinstance(model, str | os.PathLike) else []
    _check_outputs(wanted.paths(), [*given, *run_folder])
    if plot and Path(plot).suffix.lower() not in reports.PLOT_SUFFIXES:
        raise HarjaxError(f"--plot must end in one of {', '.join(reports.PLOT_SUFFIXES)}.")
    loaded = load_model(model)
    names, skipped = _find_recordings(given, loaded, settings.reading)
    with (
        _ReadingProgress(names, verbose) as progress,
        contextlib.closing(_Collector(wanted, len(names), keep_timelines)) as collector,
        contextlib.closing(_in_order(loaded, names, settings, workers, progress)) as results,
    ):
        if skipped:
            progress.say(f"Skipped, as no kind of recording: {', '.join(map(str, skipped))}")
        for name, result in zip(names, results, strict=True):
            collector.add(name, result)
            _tell(name, result, progress, verbose)
        return collector.write(_method(loaded, settings))


def describe_failures(failures: dict[str, str], files: int) -> str:
    lines = (f"  {why}" if name in why else f"  {name}: {why}" for name, why in failures.items())
    return "\n".join([f"{len(failures)} of {files} recordings gave no timeline:", *lines])


class _Wanted(NamedTuple):
    """The outputs that were asked for."""

    out: PathLike | TextIO | None
    bouts: bool
    summary: PathLike | None
    report: PathLike | None
    plot: PathLike | None

    def paths(self) -> list[Path]:
        outputs = (self.out, self.summary, self.report, self.plot)
        return [Path(path) for path in outputs if isinstance(path, str | os.PathLike)]


class _Collector:
    """Keeps only what the outputs need of each recording, and writes them at the end."""

    def __init__(self, wanted: _Wanted, files: int, keep_timelines: bool) -> None:
        self._wanted, self._files, self._keep_timelines = wanted, files, keep_timelines
        self._timelines: dict[str, Timeline] = {}
        self._summaries: list[pd.DataFrame] = []
        self._sections: list[reports.Section] = []
        self._failures: dict[str, str] = {}
        # Rows wait on disk: the header is known only once each file has shown if it has a clock.
        self._rows = tempfile.TemporaryFile(  # noqa: SIM115
            "w+", encoding="utf-8", errors="surrogateescape", newline=""
        )
        self._columns = {*Prediction._fields, *(["file"] if files > 1 else [])}

    def close(self) -> None:
        self._rows.close()

    def add(self, name: str, result: Timeline | Exception) -> None:
        if isinstance(result, Exception):
            if self._files == 1:
                raise result
            self._failures[name] = _reason(result)
            return
        summary = result.summary()
        summary.insert(0, "file", name)
        self._summaries.append(summary)
        if self._wanted.out:
            rows = (row | {"file": name} for row in result.rows(self._wanted.bouts))
            csv.DictWriter(self._rows, _COLUMNS).writerows(rows)
            self._columns.update(next(result.rows()))
        if self._wanted.report:
            self._sections.append(reports.section(name, result, summary))
        if self._keep_timelines or self._wanted.plot:
            self._timelines[name] = result

    def write(self, method: reports.Method) -> Predictions:
        if not self._summaries:
            raise HarjaxError(describe_failures(self._failures, self._files))
        wanted, summary = self._wanted, pd.concat(self._summaries, ignore_index=True)
        if wanted.out:
            self._write_timeline(wanted.out)
        if wanted.summary:
            cells = summary.astype(object).where(summary.notna(), "")
            write_csv(Path(wanted.summary), list(summary), cells.itertuples(index=False))
        if wanted.report:
            reports.write_report(Path(wanted.report), method, self._sections, self._failures)
        if wanted.plot:
            reports.plot_timelines(self._timelines, Path(wanted.plot))
        return Predictions(self._timelines if self._keep_timelines else {}, summary, self._failures)

    def _write_timeline(self, out: PathLike | TextIO) -> None:
        self._rows.seek(0)
        header = [name for name in _COLUMNS if name in self._columns]
        rows = ([row[name] for name in header] for row in csv.DictReader(self._rows, _COLUMNS))
        if isinstance(out, str | os.PathLike):
            write_csv(Path(out), header, rows)
        else:
            write_rows(out, header, rows)


class _ReadingProgress(Progress):
    """Progress through several files, each of which counts by its size in bytes."""

    def __init__(self, names: Sequence[str], visible: bool) -> None:
        self._sizes = [_size(Path(name)) for name in names]
        self._bytes_read = [0.0] * len(names)
        super().__init__(max(sum(self._sizes), 1), visible)

    def file_at(self, index: int, share: float) -> None:
        self._bytes_read[index] = share * self._sizes[index]
        if 0 < (done := sum(self._bytes_read)) < self.total:
            self.show(done, f"{done / self.total:.0%} read, {self.time_left(done)} left")


def _check_outputs(outputs: list[Path], inputs: Sequence[PathLike]) -> None:
    """Runs before the work, which may take hours."""
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise HarjaxError("Two of --out, --summary, --report and --plot are one file. Rename one.")
    check_outputs(outputs, inputs)


def _find_recordings(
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
    model: Model,
    names: list[str],
    settings: Settings,
    workers: int | None,
    progress: _ReadingProgress,
) -> Generator[Timeline | Exception]:
    """Yields each recording's timeline or error, in the order of `names`."""
    work, count = functools.partial(_work, model, settings), pool.count_for(len(names), workers)
    worth_workers = count > 1 and (workers or progress.total >= _MIN_BYTES_FOR_WORKERS)
    if not worth_workers or not pool.can_send(work):
        for index, name in enumerate(names):
            result: Timeline | Exception
            try:
                result = work(name, functools.partial(progress.file_at, index))
            except Exception as error:
                result = error
            progress.file_at(index, 1.0)
            yield result
        return
    finished_early, due = {}, 0
    with contextlib.closing(pool.map_in_workers(work, names, count, progress.file_at)) as finished:
        for index, result in finished:
            finished_early[index] = result
            progress.file_at(index, 1.0)
            while due in finished_early:
                yield finished_early.pop(due)
                due += 1


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, HarjaxError) else f"{type(error).__name__}: {error}"


def _tell(name: str, result: Timeline | Exception, progress: Progress, verbose: bool) -> None:
    if isinstance(result, Exception):
        progress.say(f"{name}\n  Left out: {_reason(result)}")
    elif verbose:
        progress.say(_describe(name, result))
    else:
        notes.warn(notes.warning(f"{name}: {text}") for text in result.warnings)


def _describe(name: str, timeline: Timeline) -> str:
    """The notes, the warnings and the time in each activity."""
    totals, unfamiliar = timeline.totals(), timeline.unfamiliar
    whole = sum(totals.values())
    size, unit = (3600, "h") if whole > _MAX_SECONDS_IN_TOTALS else (1, "s")
    lines = [
        "\n  ".join([name, *timeline.notes]),
        *map(notes.warning, timeline.warnings),
        *(f"{s / size:10.1f} {unit} {s / whole:6.1%}  {label}" for label, s in totals.items()),
    ]
    if unfamiliar is not None and unfamiliar.any():
        lines.append(f"  Unfamiliar windows: {unfamiliar.sum()} of {len(unfamiliar)}.")
    return "\n".join(lines)


def _method(model: Model, settings: Settings) -> reports.Method:
    return reports.Method(
        model=" + ".join(dict.fromkeys(member.config.name for member in model.members)),
        window_seconds=model.window / model.rate_hz,
        smooth=settings.smooth_for(model),
        assume_worn=settings.assume_worn,
        valid_hours=settings.valid_hours,
    )

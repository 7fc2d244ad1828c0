"""Chooses one interpretation of a manifest's times for all its recordings, or asks.

Each interpretation is tried on every row. One is chosen if it fits the recordings and each other
clearly does not, since labels on the wrong motion are worse than a question.
"""

import dataclasses
import datetime
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from harjax import notes
from harjax.data.recording import Span
from harjax.datasets.custom.manifest.placement import (
    Interpretation,
    RecordingClock,
    Row,
    assumes_zone,
    place,
)
from harjax.datasets.custom.manifest.timestamps import Form, Timestamp, unix_date
from harjax.datasets.options import FROM_START, OWN_CLOCK, TIME_OF_DAY
from harjax.errors import HarjaxError
from harjax.reading.options import DATE_ORDERS

# People note times to the second, so a smaller difference tells nothing.
_ROUNDING_SECONDS = 1.0
# Labels may begin a little before their recording. That rules an interpretation out only if it is
# over this share of the shift between it and its rival.
_EARLY_SHARE = 0.5
# A span that ends after this multiple of the recording's length may be in another unit.
FAR_PAST_END_RATIO = 1.5
# Spans that overlap by less than this only touch. Unix times in float64 are good to 0.2 µs.
_OVERLAP_TOLERANCE_SECONDS = 1e-6
# No time zone is closer than this to UTC, except UTC.
_SMALLEST_ZONE_OFFSET_SECONDS = 3600
_CLOCK_DESCRIPTIONS = {
    FROM_START: "time since each recording's first sample",
    OWN_CLOCK: "time on each recording's own clock",
    TIME_OF_DAY: "times of day",
}
_ORDER_FLAGS = {order: flag for flag, order in DATE_ORDERS.items()}


class LabelledRow(NamedTuple):
    """A row of the manifest. `by_date_order` has its times under each order of day and month."""

    file: str
    label: str
    as_written: str
    clock: RecordingClock
    by_date_order: Mapping[str, Row]


@dataclasses.dataclass(eq=False)
class _Fit:
    """How well the rows fit the recordings under one interpretation.

    Attributes:
        places: For each row, where it overlaps its recording. See `place`.
        missed: The rows that do not overlap their recording.
        early: The most seconds by which a row starts before its recording.
        late: The most seconds by which a row ends after its recording. Negative if none does.
        far_past_end: The rows that end so late that their unit is in doubt.
    """

    how: Interpretation
    places: list[list[tuple[float, float]]] = dataclasses.field(default_factory=list)
    missed: list[LabelledRow] = dataclasses.field(default_factory=list)
    early: float = 0.0
    late: float = -math.inf
    far_past_end: list[LabelledRow] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, rows: Sequence[LabelledRow], how: Interpretation) -> "_Fit":
        fit = cls(how)
        for row in rows:
            clock = row.clock
            fit.places.append(place(row.by_date_order[how.date_order], clock, how))
            if not fit.places[-1]:
                fit.missed.append(row)
                continue
            start, end = fit.places[-1][0]
            if math.isfinite(start):
                fit.early = max(fit.early, clock.first - start)
            if math.isfinite(end):
                fit.late = max(fit.late, end - clock.last)
                limit = FAR_PAST_END_RATIO * (clock.last - clock.first) + _ROUNDING_SECONDS
                fit.far_past_end += [row] * (end - clock.first > limit)
        return fit

    def agrees_with(self, other: "_Fit") -> bool:
        if list(map(len, self.places)) != list(map(len, other.places)):
            return False
        edges = (itertools.chain(*itertools.chain(*fit.places)) for fit in (self, other))
        return all(a == b or abs(a - b) <= _ROUNDING_SECONDS for a, b in zip(*edges, strict=True))

    def shift_from(self, other: "_Fit") -> float:
        """The most seconds between the two places of a row's start."""
        pairs = zip(self.places, other.places, strict=True)
        shifts = (abs(own[0][0] - theirs[0][0]) for own, theirs in pairs if own and theirs)
        return max(filter(math.isfinite, shifts), default=0.0)

    def rules_out(self, rival: "_Fit") -> bool:
        """Labels often outlast their recording a little, so ending late seldom rules one out."""
        if len(rival.missed) == len(rival.places):
            return True
        if self.missed or self.early > _ROUNDING_SECONDS:
            return False
        if rival.missed or rival.early > max(
            _ROUNDING_SECONDS, _EARLY_SHARE * self.shift_from(rival)
        ):
            return True
        ends_with_recording = abs(self.late) <= _ROUNDING_SECONDS
        if ends_with_recording and rival.late > _ROUNDING_SECONDS:
            return True
        return self.late <= _ROUNDING_SECONDS and bool(rival.far_past_end)


def align(
    rows: Sequence[LabelledRow], chosen: Sequence[str], where: str
) -> tuple[dict[str, list[Span]], list[str]]:
    """The labelled spans of each file, and notes on how the times were read.

    Args:
        rows: All rows that have a label.
        chosen: The values of --manifest_times.
        where: The manifest's path, for messages.

    Raises:
        HarjaxError: If the times can be read in two ways, or in none, or two labels overlap.
    """
    fits = [_Fit.of(rows, how) for how in _interpretations(rows, chosen)]
    if all(fit.missed or fit.far_past_end for fit in fits):
        fits += _fits_in_ticks(rows, fits)
    fit = _choose(fits, rows, chosen, where)
    # If most rows miss, the cause may be an unknown zone under another interpretation.
    for candidate in fits if 2 * len(fit.missed) >= len(rows) else [fit]:
        _check_zone(candidate, rows, where)
    if fit.missed:
        raise _missed(fit, where)
    if fit.how.clock != TIME_OF_DAY and not {FROM_START, OWN_CLOCK} & set(chosen):
        _check_not_times_of_day(rows, fit.how, where)
    return _spans(fit, rows, where), list(_notes(fit, rows))


def _stamps(rows: Sequence[LabelledRow]) -> Iterator[Timestamp]:
    for row in rows:
        yield from next(iter(row.by_date_order.values()))[:2]


def _interpretations(rows: Sequence[LabelledRow], chosen: Sequence[str]) -> list[Interpretation]:
    clocks = [OWN_CLOCK, FROM_START]
    if any(stamp.form is Form.TIME for stamp in _stamps(rows)):
        clocks.insert(0, TIME_OF_DAY)  # If none fits, the error is about the first.
        if any(stamp.form is Form.DATE for stamp in _stamps(rows)):
            clocks = [TIME_OF_DAY]
        if OWN_CLOCK in chosen and all(row.clock.start_time for row in rows):
            chosen = [*chosen, TIME_OF_DAY]  # That is what a clock with dates shows.
    clocks = [clock for clock in clocks if clock in chosen] or clocks
    orders = list(rows[0].by_date_order)
    orders = [order for order in orders if _ORDER_FLAGS.get(order) in chosen] or orders
    return list(itertools.starmap(Interpretation, itertools.product(clocks, orders)))


def _fits_in_ticks(rows: Sequence[LabelledRow], in_seconds: Sequence[_Fit]) -> list[_Fit]:
    """Numbers that make no sense as seconds may be in the unit of the time column, such as ms."""
    fits = [_Fit.of(rows, fit.how._replace(in_ticks=True)) for fit in in_seconds]
    return [fit for fit in fits if not fit.missed and not fit.far_past_end and _lasts(fit)]


def _lasts(fit: _Fit) -> bool:
    """Seconds that are taken for milliseconds give spans far shorter than any activity."""
    return any(end - start > _ROUNDING_SECONDS for (start, end), *_ in fit.places)


def _choose(
    fits: Sequence[_Fit], rows: Sequence[LabelledRow], chosen: Sequence[str], where: str
) -> _Fit:
    distinct = _distinct(fits)
    for fit in distinct:
        if all(fit.rules_out(other) for other in distinct if other is not fit):
            return fit
    if distinct[0].missed:
        return distinct[0]
    left = [fit for fit in distinct if not any(o.rules_out(fit) for o in distinct if o is not fit)]
    answers = {_answer(fit.how, left, chosen): fit.how for fit in left}
    if len(answers) < 2:  # They differ only in their unit, and seconds come first.
        return left[0]
    ways = (f"{_described(how, rows)} (--manifest_times={flag})" for flag, how in answers.items())
    places = zip(rows, left[0].places, left[1].places, strict=True)
    row = next(row for row, one, other in places if one != other)
    raise HarjaxError(
        f"{where}: its times, such as {row.as_written}, could be {' or '.join(ways)}. "
        f"{row.file} {_extent(row.clock)}. Give one of these flags."
    )


def _distinct(fits: Sequence[_Fit]) -> list[_Fit]:
    """The best of each group of fits that put the labels in the same places, best first."""
    distinct: list[_Fit] = []
    for fit in sorted(fits, key=lambda fit: (len(fit.missed), fit.early)):
        if not any(fit.agrees_with(other) for other in distinct):
            distinct.append(fit)
    return distinct


def _answer(how: Interpretation, rivals: Sequence[_Fit], chosen: Sequence[str]) -> str:
    """The value of --manifest_times that picks `how` among its rivals."""
    words = list(chosen)
    if any(fit.how.clock != how.clock for fit in rivals):
        words = [word for word in words if word in DATE_ORDERS] + [how.clock]
    if any(fit.how.date_order != how.date_order for fit in rivals):
        words.append(_ORDER_FLAGS[how.date_order])
    return ",".join(words)


def _check_zone(fit: _Fit, rows: Sequence[LabelledRow], where: str) -> None:
    """An unknown zone is taken to match only if the rows fit so, and in no other zone."""
    assumed = [
        (row, places)
        for row, places in zip(rows, fit.places, strict=True)
        if assumes_zone(row.by_date_order[fit.how.date_order], row.clock, fit.how)
    ]

    def fits_shifted(by: float) -> bool:
        return all(
            any(row.clock.overlaps(start + by, end + by) for start, end in places)
            for row, places in assumed
        )

    hour = _SMALLEST_ZONE_OFFSET_SECONDS
    if assumed and (not fits_shifted(0) or fits_shifted(hour) or fits_shifted(-hour)):
        row = next((row for row, places in assumed if not places), assumed[0][0])
        raise HarjaxError(
            f"{where} has {row.as_written}, and {row.file} {_extent(row.clock)}. Only one of the "
            "two states its time zone. Give the zone of the local times, as in "
            "--timezone=Europe/Berlin or --timezone=UTC."
        )


def _check_not_times_of_day(rows: Sequence[LabelledRow], how: Interpretation, where: str) -> None:
    """Times such as 1:30 that fit as elapsed may be times of day in another zone, or afternoon."""
    by_file: dict[str, list[LabelledRow]] = {}
    for row in rows:
        by_file.setdefault(row.file, []).append(row)
    if not all(map(_could_be_times_of_day, by_file.values())):
        return
    remedy = "--timezone or am and pm if needed" if rows[0].clock.start_time else "--start_time"
    raise HarjaxError(
        f"{where}: its times, such as {rows[0].as_written}, could be {_described(how, rows)} "
        f"(--manifest_times={how.clock}) or times of day (--manifest_times={TIME_OF_DAY}, with "
        f"{remedy}). {rows[0].file} {_extent(rows[0].clock)}. Give one of these flags."
    )


def _could_be_times_of_day(rows: Sequence[LabelledRow]) -> bool:
    """Whether one recording's rows would fit it as times of day in some zone."""
    clock = rows[0].clock
    stamps = [stamp for stamp in _stamps(rows) if stamp.form is not Form.BLANK]
    times = [stamp.time_of_day for stamp in stamps]
    if not times or any(map(math.isnan, times)) or (not clock.start_time and min(times) < 3600):
        return False
    # Elapsed times usually begin like 00:02:30, and a diary seldom begins just after midnight.
    if any(0 < stamp.value == stamp.time_of_day < 3600 for stamp in stamps):
        return False
    return max(times) - min(times) <= FAR_PAST_END_RATIO * (clock.last - clock.first)


def _missed(fit: _Fit, where: str) -> HarjaxError:
    row = fit.missed[0]
    start, end, _ = row.by_date_order[fit.how.date_order]
    if start.form is end.form is not Form.TIME and end.value <= start.value:
        return HarjaxError(f"{where}: {row.as_written} does not end after it starts. Correct it.")
    if {start.form, end.form} & {Form.DATE, Form.TIME} and not row.clock.start_time:
        advice = "It has no dates, so give --start_time, or write seconds from its start."
    elif start.form is Form.NUMBER and not unix_date(start):
        advice = "Write seconds from its start, or put the unit in the header, as in start_ms."
    else:
        advice = "Correct or remove that row."
    return HarjaxError(
        f"{where}: {row.as_written} is not within {row.file}, which {_extent(row.clock)}. {advice}"
    )


def _spans(fit: _Fit, rows: Sequence[LabelledRow], where: str) -> dict[str, list[Span]]:
    by_file: dict[str, list[tuple[Span, str]]] = {}
    for row, ((start, end), *repeats) in zip(rows, fit.places, strict=True):
        if repeats:
            raise HarjaxError(
                f"{where}: {row.as_written} comes more than once in {row.file}, which "
                f"{_extent(row.clock)}. Add the date, and where the clocks go back the offset, as "
                "in 2025-10-26 02:30+02:00."
            )
        by_file.setdefault(row.file, []).append((Span(start, end, row.label), row.as_written))
    for file, spans in by_file.items():
        spans.sort()
        latest, latest_text = spans[0]
        for span, text in spans:
            if span.start < latest.end - _OVERLAP_TOLERANCE_SECONDS and span.label != latest.label:
                raise HarjaxError(
                    f"{where}: {latest_text} and {text} overlap in {file}. Give each moment one "
                    "label."
                )
            if span.end > latest.end:
                latest, latest_text = span, text
    return {file: [span for span, _ in spans] for file, spans in by_file.items()}


def _notes(fit: _Fit, rows: Sequence[LabelledRow]) -> Iterator[str]:
    if described := _described(fit.how, rows):
        yield f"The manifest's times are taken as {described} (--manifest_times)."
    spans = [(row, *places[0]) for row, places in zip(rows, fit.places, strict=True)]
    if half_open := [row for row, start, end in spans if math.isinf(start) != math.isinf(end)]:
        yield notes.warning(
            f"{len(half_open)} rows of the manifest lack a start or an end, such as "
            f"{half_open[0].as_written}. They reach to the edge of their recording."
        )
    for row in fit.far_past_end[:1]:
        more = len(fit.far_past_end) - 1
        yield notes.warning(
            f"{row.as_written} runs far past the end of {row.file}, which {_extent(row.clock)}"
            + f", and so do {more} more rows" * bool(more)
            + ". If its numbers are not seconds, put the unit in the header, as in end_ms."
        )


def _described(how: Interpretation, rows: Sequence[LabelledRow]) -> str:
    order = _ORDER_FLAGS.get(how.date_order, "").replace("_", " ")
    parts = []
    for stamp in _stamps(rows):
        if stamp.form is Form.DATE:
            parts.append(f"dates with the {order}" if order else "dates")
        elif unix_date(stamp) and not how.in_ticks:
            parts.append("Unix time")
        elif stamp.form in (Form.NUMBER, Form.TIME):
            parts.append(_CLOCK_DESCRIPTIONS[how.clock] + ", in that clock's unit" * how.in_ticks)
    return " and ".join(dict.fromkeys(parts))


def _extent(clock: RecordingClock) -> str:
    """Completes a sentence that begins with the recording's name."""
    lasts = f"lasts {clock.last - clock.first:.1f} s"
    if clock.start_time is None:
        first, last = ((clock.origin + at) / clock.tick for at in (clock.first, clock.last))
        return f"{lasts}, with a clock that runs from {first:.15g} to {last:.15g}"
    start, end = (f"{clock.local_time(at):%Y-%m-%d %H:%M:%S}" for at in (clock.first, clock.last))
    return f"{lasts}, from {start} to {end}" + " UTC" * (clock.start_time.tzinfo == datetime.UTC)

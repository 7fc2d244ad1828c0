"""A data set before it is cut to one model's windows."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import numpy as np

from harjax import notes
from harjax.data.channels import select
from harjax.data.cutting import cut_windows
from harjax.data.memory import DiskSpill, within_memory
from harjax.data.names import in_natural_order, listed
from harjax.data.recording import Sensor
from harjax.data.resampling import resample, sample_count
from harjax.data.views import in_chunks
from harjax.data.windows import Track, Windows
from harjax.errors import HarjaxError

# A rate may lie this many times above the data's own, and this many below it.
_MOST_RAISED, _MOST_LOWERED = 128, 4096


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Ready windows or continuous tracks, with the window and the split that are usual for them.

    `sensors` are the ones used unless a config names its own; empty means all. A set that is
    split by its files has `test_recordings`. `left_out` has each file not used, with the reason.
    """

    name: str
    content: Windows | list[Track]
    labels: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    window: int
    sensors: tuple[str, ...] = ()
    brief: tuple[str, ...] = ()
    test_subjects: tuple[str, ...] = ()
    validation_subjects: tuple[str, ...] = ()
    test_recordings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    left_out: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of_windows(cls, name: str, windows: Windows) -> "Dataset":
        return cls(
            name=name,
            content=windows,
            labels=windows.labels,
            channels=windows.channels,
            rate_hz=windows.rate_hz,
            window=windows.x.shape[1],
        )

    def usual_channels(self) -> tuple[str, ...]:
        return select(self.channels, self.sensors, self.name) or self.channels

    def samples_in(self, seconds: float, rate_hz: float = 0) -> int:
        """A window of that length in samples. Ready windows give 0, and so stay whole."""
        if isinstance(self.content, Windows):
            return 0
        return round(seconds * (rate_hz or self.rate_hz))

    def windows(
        self,
        channels: Sequence[str],
        rate_hz: float = 0,
        length: int = 0,
        step: int = 0,
        needs_labels: bool = True,
    ) -> tuple[Windows, list[str]]:
        """The windows, and notes on what was left out. Zero stands for the default value."""
        rate_hz = rate_hz or self.rate_hz
        check_rate(rate_hz, self.rate_hz, self.name)
        if length < 0 or step < 0:
            raise HarjaxError(
                f"A window of {length} samples every {step} cannot be. Give 1 or more."
            )
        length = length or max(round(self.window * rate_hz / self.rate_hz), 1)
        step = step or max(length // 2, 1)
        with within_memory(f"the windows of {self.name}"):
            windows, cut_notes = self._cut(channels, rate_hz, length, step)
            windows, finite_notes = _without_non_finite(windows)
        dropped = [*cut_notes, *finite_notes]
        usable = windows.y >= 0 if needs_labels else np.ones(len(windows), bool)
        if not usable.any():
            reasons = "".join(f"{note} " for note in dropped if not notes.is_warning(note))
            raise HarjaxError(
                f"{self.name} gives no labelled window of {length} samples at {rate_hz:g} Hz. "
                f"{reasons}Use a shorter --config.window, or longer recordings."
            )
        lost = self._lost_subjects_notes(windows.subjects[usable])
        return windows, [*self.notes, *self._derived_channels_notes(channels), *dropped, *lost]

    def _derived_channels_notes(self, channels: Sequence[str]) -> list[str]:
        if set(channels) <= set(self.channels):
            return []
        return [f"{self.name} has no linear acceleration, so a gravity filter derives it."]

    def _lost_subjects_notes(self, kept: np.ndarray) -> list[str]:
        lost = listed(in_natural_order(self._subjects() - set(np.unique(kept).tolist())))
        return [notes.left_out(f"No labelled window comes from subjects {lost}.")] if lost else []

    def _subjects(self) -> set[str]:
        if isinstance(self.content, Windows):
            return set(np.unique(self.content.subjects).tolist())
        return {track.subject for track in self.content}

    def _cut(
        self, channels: Sequence[str], rate_hz: float, length: int, step: int
    ) -> tuple[Windows, list[str]]:
        if isinstance(self.content, Windows):
            return self.content.with_channels(channels).recut(length, step, rate_hz), []
        longest = max((len(track.y) for track in self.content), default=0) / self.rate_hz
        if length > 2 * longest * rate_hz + 1:
            raise HarjaxError(
                f"{self.name} gives no labelled window of {length} samples at {rate_hz:g} Hz: its "
                f"longest stretch lasts {longest:.3g} s. Use a shorter --config.window."
            )
        with DiskSpill() as spill:
            tracks = (at_rate(track, self.rate_hz, rate_hz, spill) for track in self.content)
            windows, too_short = cut_windows(
                tracks, self.labels, self.channels, rate_hz, length, step, self.brief
            )
        short_notes = _short_span_notes(windows, too_short, length / rate_hz)
        return windows.with_channels(channels) if len(windows) else windows, short_notes


def _short_span_notes(windows: Windows, too_short: Counter[str], seconds: float) -> list[str]:
    """`too_short` counts each class's labelled spans that do not fill a window."""
    if not too_short:
        return []
    counts = listed(f"{count} of {label}" for label, count in too_short.items())
    dropped = f"Dropped {too_short.total()} labelled spans shorter than one window: {counts}."
    lost = [name for name in too_short if windows.labels.index(name) not in windows.y]
    if not lost:
        return [notes.left_out(dropped)]
    warning = notes.warning(
        f"no span of {listed(lost)} lasts a window of {seconds:.3g} s, so it cannot be learned or "
        f"scored. Give --brief={','.join(lost)} for a window centred on each event, or a shorter "
        "--config.window."
    )
    return [notes.left_out(dropped), warning]


def _without_non_finite(windows: Windows) -> tuple[Windows, list[str]]:
    sums = [chunk.sum(axis=(1, 2)) for chunk in in_chunks(windows.x)]
    finite = np.isfinite(np.concatenate([[], *sums]))
    if finite.all():
        return windows, []
    note = notes.left_out(f"Dropped {(~finite).sum()} windows that hold NaN or infinite values.")
    return windows.take(finite), [note]


def check_rate(rate_hz: float, own_hz: float, name: str) -> None:
    """Refuses, before it takes any memory, a rate that can only be a mistake."""
    if not own_hz / _MOST_LOWERED <= rate_hz <= own_hz * _MOST_RAISED:
        raise HarjaxError(
            f"{name} has {own_hz:.4g} samples a second, too far from {rate_hz:g} Hz to resample. "
            "Check --config.rate_hz, and --rate or --time_unit."
        )


def at_rate(track: Track, old_hz: float, new_hz: float, spill: DiskSpill) -> Track:
    """The track resampled, with each sample taking the label of the nearest old one."""
    if np.isclose(old_hz, new_hz, rtol=1e-4):
        return track
    times = np.arange(len(track.y)) / old_hz
    samples = range(sample_count(times[-1], new_hz))
    nearest = np.minimum(
        np.rint(np.arange(len(samples)) * old_hz / new_hz).astype(int), len(times) - 1
    )
    x = resample(Sensor(times, track.x), 0.0, new_hz, samples, 1 / old_hz)
    return track._replace(x=spill.put(x), y=spill.put(track.y[nearest]))

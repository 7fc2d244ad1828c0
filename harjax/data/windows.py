"""Windows of equal length, and the continuous signals that they are cut from."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from harjax.data.channels import channels_of, missing_sensor, sensor_of, with_gravity
from harjax.data.gravity import gravity_in
from harjax.data.names import in_natural_order, listed
from harjax.data.resampling import resampling_matrix
from harjax.data.views import Views, changed, in_chunks, taken
from harjax.errors import HarjaxError
from harjax.storage import check_size

UNLABELLED = -1
EXCLUDED = -2
# The one class of data that has no labels at all. It lets such data be split, and is never scored.
NO_LABEL = "unlabelled"
# The subject of data that names none.
EVERYONE = "all"


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Windows:
    """Windows of equal length, with their labels and subjects.

    Args:
        x: The signals, with shape (window, time, channel), in m/s², rad/s, µT and hPa. Where
            windows cut from recordings would pass 1 GB, it holds views: index it to get an array.
        y: Each window's label (window,), as a name or as an index into `labels`. -1 means no label.
        subjects: Each window's subject (window,), or one name for all. `subject` means the same.
        labels: The names of the classes. By default they are the distinct values of `y`.
        channels: The names of the channels, or of whole sensors as in `("acc", "gyro")`.
        rate_hz: The sampling rate.
        recordings: Each window's recording (window,), to split by when there are too few subjects.

    Raises:
        HarjaxError: If the shapes do not agree, or `channels` or `rate_hz` is missing.

    Example:
        >>> x = np.zeros((2, 100, 3))
        >>> windows = harjax.Windows(x, ["walk", "sit"], ["s1", "s2"], channels=["acc"], rate_hz=50)
        >>> windows.labels, windows.y.tolist(), windows.channels
        (('sit', 'walk'), [1, 0], ('acc_x', 'acc_y', 'acc_z'))
    """

    x: np.ndarray
    y: np.ndarray
    subjects: np.ndarray
    labels: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    recordings: np.ndarray | None = None

    def __init__(
        self,
        x: Any,
        y: Any = None,
        subjects: Any = None,
        labels: Sequence[Any] | None = None,
        channels: Sequence[str] | None = None,
        rate_hz: float | None = None,
        recordings: Any = None,
        *,
        subject: Any = None,
    ) -> None:
        if channels is None or rate_hz is None:
            raise HarjaxError(
                'Windows needs channels and rate_hz, as in channels=("acc", "gyro"), rate_hz=50.'
            )
        if subjects is not None and subject is not None:
            raise HarjaxError("Give Windows either subjects or subject, which mean the same.")
        owners = next(given for given in (subjects, subject, EVERYONE) if given is not None)
        try:
            x = x if isinstance(x, Views) else np.asarray(x, np.float32)
            y, labels = _numbered(np.full(len(x), UNLABELLED) if y is None else y, labels)
            owners = np.asarray(owners).astype(str)
            fields: dict[str, Any] = {
                "x": x,
                "y": y.astype(np.int32),
                "subjects": owners if owners.ndim else owners.repeat(len(x)),
                "labels": labels,
                "channels": _channel_names(channels, x.shape[-1]),
                "rate_hz": float(rate_hz),
                "recordings": None if recordings is None else np.asarray(recordings),
            }
        except HarjaxError:
            raise
        except (ValueError, TypeError) as error:
            raise HarjaxError(
                f"x and rate_hz must be numbers, and y names or indices into labels ({error})."
            ) from None
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        self._check_shapes()
        self._check_values(y_is_whole=np.array_equal(self.y, y))

    def _check_shapes(self) -> None:
        if self.x.ndim != 3 or self.x.shape[2] != len(self.channels) or not self.x.shape[1]:
            raise HarjaxError(
                f"x must be (window, time, channel) with {len(self.channels)} channels, and is "
                f"{self.x.shape}. Transpose it, or correct the channel names."
            )
        if not self.y.shape == self.subjects.shape == self.x.shape[:1]:
            raise HarjaxError(
                f"Give one y and one subject for each of the {len(self.x)} windows: their shapes "
                f"are {self.y.shape} and {self.subjects.shape}."
            )
        if self.recordings is not None and self.recordings.shape != self.y.shape:
            raise HarjaxError(f"Give one recording for each of the {len(self.x)} windows, or none.")

    def _check_values(self, y_is_whole: bool) -> None:
        if not y_is_whole or ((self.y < UNLABELLED) | (self.y >= len(self.labels))).any():
            raise HarjaxError(
                f"y must index the {len(self.labels)} labels from 0, with -1 for no label. "
                "If it counts from 1, subtract 1."
            )
        for what, names in (("labels", self.labels), ("channels", self.channels)):
            if len(set(names)) < len(names):
                raise HarjaxError(f"The {what} {names} repeat a name. Give each its own.")
        if not 0 < self.rate_hz < np.inf:
            raise HarjaxError(f"rate_hz must be a positive number, not {self.rate_hz}.")

    def __len__(self) -> int:
        return len(self.y)

    def take(self, index: np.ndarray) -> "Windows":
        recordings = None if self.recordings is None else self.recordings[index]
        return dataclasses.replace(
            self,
            x=taken(self.x, index),
            y=self.y[index],
            subjects=self.subjects[index],
            recordings=recordings,
        )

    def with_channels(self, channels: Sequence[str], needed_by: str = "the model") -> "Windows":
        """Linear acceleration that is lacking is derived from acceleration with gravity."""
        if tuple(channels) == self.channels:
            return self
        sources = [c if c in self.channels else with_gravity(c) for c in channels]
        for channel, source in zip(channels, sources, strict=True):
            if source not in self.channels:
                raise missing_sensor(sensor_of(channel), self.channels, needed_by)
        columns = [self.channels.index(source) for source in sources]
        derived = [i for i, channel in enumerate(channels) if channel not in self.channels]
        choose = functools.partial(_chosen, columns, derived, self.rate_hz)
        x = changed(self.x, choose, len(columns))
        return dataclasses.replace(self, x=x, channels=tuple(channels))

    def with_labels(self, labels: Sequence[str]) -> "Windows":
        """Renumbers the classes by name, and leaves out the windows of any other class."""
        if tuple(labels) == self.labels:
            return self
        numbers = [labels.index(name) if name in labels else EXCLUDED for name in self.labels]
        y = np.array([*numbers, UNLABELLED])[self.y]
        kept = y != EXCLUDED
        return dataclasses.replace(self.take(kept), y=y[kept], labels=tuple(labels))

    def recut(self, length: int, step: int, rate_hz: float) -> "Windows":
        """At another rate, or cut into shorter windows."""
        have = self.x.shape[1]
        available = round(have * rate_hz / self.rate_hz)
        if length > available:
            raise HarjaxError(
                f"These are ready windows of {have / self.rate_hz:.3g} s, too short for windows of "
                f"{length / rate_hz:.3g} s. Use a --config.window of at most {available}, or "
                "continuous recordings (such as --dataset=hapt in place of uci_har)."
            )
        starts = range(0, available - length + 1, step)
        x = np.asarray(self.x) if (length, available) != (have, have) else self.x
        if len(starts) * length > have:
            size = x.nbytes * len(starts) * length / have
            check_size(size, f"Recut at {rate_hz:g} Hz, {length} samples every {step}, the data")
        if not np.isclose(rate_hz, self.rate_hz, rtol=1e-4):
            x = resampling_matrix(have, self.rate_hz, available, rate_hz) @ x
        whole = dataclasses.replace(self, x=x, rate_hz=rate_hz)
        if length == available:
            return whole
        pieces = np.stack([x[:, start : start + length] for start in starts], axis=1)
        repeated = dataclasses.replace(whole, x=x[:, :1]).take(
            np.arange(len(x)).repeat(len(starts))
        )
        return dataclasses.replace(repeated, x=pieces.reshape(-1, length, x.shape[2]))

    def fingerprint(self) -> str:
        """Tells whether a run is being resumed on the data that it began with."""
        digest = hashlib.sha256(repr((self.labels, self.channels, self.x.shape)).encode())
        for array in itertools.chain(in_chunks(self.x), (self.y, self.subjects)):
            digest.update(np.ascontiguousarray(array).view(np.uint8).data)
        return digest.hexdigest()[:16]


def _numbered(y: Any, labels: Sequence[Any] | None) -> tuple[np.ndarray, tuple[str, ...]]:
    """Class numbers and their names. Without `labels`, each distinct value of y is a class."""
    y = np.asarray(y)
    numeric = y.dtype.kind in "biuf" or all(isinstance(v, int | np.integer) for v in y.flat)
    if numeric and labels is not None:
        return y, tuple(map(str, labels))
    if y.dtype.kind == "f":
        y = np.nan_to_num(y, nan=UNLABELLED)
        y = y.astype(int) if (y == np.rint(y)).all() else y
    return _numbered_by_name(y, labels, ("-1",) if numeric else ("", "None", "nan", "<NA>"))


def _numbered_by_name(
    y: np.ndarray, labels: Sequence[Any] | None, blank: tuple[str, ...]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """`blank` has the spellings of "no label"."""
    distinct, codes = np.unique(y.astype(str), return_inverse=True)
    found = [name for name in distinct.tolist() if name not in blank]
    names = tuple(in_natural_order(found) if labels is None else map(str, labels))
    if unknown := [name for name in found if name not in names]:
        raise HarjaxError(f"y has {listed(unknown)}, which labels lacks. Add them, or omit labels.")
    numbers = [names.index(name) if name in names else UNLABELLED for name in distinct]
    return np.array(numbers, int)[codes].reshape(y.shape), names


def _channel_names(given: Sequence[str], width: int) -> tuple[str, ...]:
    names = tuple(map(str.strip, given.split(",")) if isinstance(given, str) else map(str, given))
    sensors = all(sensor_of(name) == name for name in names)
    return channels_of(names) if sensors and len(channels_of(names)) == width else names


def _chosen(columns: list[int], derived: list[int], rate_hz: float, x: np.ndarray) -> np.ndarray:
    x = x.take(columns, axis=2)
    if derived:
        x[:, :, derived] -= gravity_in(x[:, :, derived], rate_hz)
    return x


class Track(NamedTuple):
    """An even signal (time, channel) with no gap, and a class number for each sample."""

    x: np.ndarray
    y: np.ndarray
    subject: str
    recording: str


def evenly_spread(index: np.ndarray, most: int) -> np.ndarray:
    """At most `most` entries of `index`, at equal steps."""
    return index[:: -(-len(index) // most)]


def runs(values: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each stretch of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(itertools.pairwise(edges)) if len(values) else []

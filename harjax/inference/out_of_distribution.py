"""Out-of-distribution detection: is a signal unlike the model's training data, and if so why?

A window's score is its distance to the nearest training window. The distance is between features
of the signal itself, so it serves every kind of model, and it still sees what a network's hidden
layer has learnt to ignore. Timelines call a window that scores above 1 "unfamiliar".

Where a whole recording is out of distribution, the cause is usually its unit, its gravity or its
orientation. `Detector.diagnose` tells these apart.
"""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from harjax.data.channels import GRAVITY, kind_of, triads
from harjax.data.windows import evenly_spread
from harjax.inference.model import Model
from harjax.signal.optional_gravity import lacks_gravity, with_assumed_gravity

# The threshold is set so that this share of a new subject's normal windows are flagged.
FALSE_ALARM_RATE = 0.02
# Levels are compared on at most this many windows.
LEVEL_WINDOWS = 1000
_BAND_EDGES_HZ = (0.0, 0.75, 1.5, 3.0, 6.0, np.inf)
# About a sensor's noise, in standard units. Less motion than this is all the same.
_NOISE = {"acc": 0.05, "linear_acc": 0.05, "gravity": 0.05, "gyro": 0.03, "mag": 0.5, "baro": 0.02}
# A feature that hardly varied in training must still move this much to count as one deviation.
_MIN_DEVIATION = 0.05
# In deviations. With very uniform training data, a lower threshold would flag ordinary variation.
_MIN_THRESHOLD = 3.0
_CHUNK = 512

# A wrong unit scales a signal by 9.8 or 57. These ratios to the training range leave a margin.
_TOO_LARGE_RATIO, _TOO_SMALL_RATIO, _NO_GRAVITY_RATIO = 2.5, 5.0, 3.0
# A device is in another orientation if, in this share of windows, gravity is this far from where
# it pointed in training. The fifth nearest training window counts, to ignore a few stray ones.
_TURNED_SHARE, _TURNED_DEGREES, _TURNED_NEIGHBOUR = 0.4, 35.0, 5
# A mean this near 1 is gravity in the unit g, and not a signal that has none.
_ONE_G_TOLERANCE = 0.2


@dataclasses.dataclass(frozen=True)
class Detector:
    """Compares windows (window, time, channel) with what `model` kept of its training windows."""

    model: Model

    @property
    def can_score(self) -> bool:
        """A model from the first release kept levels only."""
        return "reference" in self.model.statistics

    def scores(self, x: np.ndarray) -> np.ndarray:
        """Each window's distance (window,) from the training data, where 1 is the threshold."""
        model = self.model
        if model.gravity_is_optional and lacks_gravity(x).any():
            x = with_assumed_gravity(x)
        return distances(x, model.statistics, model.channels, model.rate_hz)

    def runs_without_gravity(self, levels: np.ndarray) -> bool:
        """Whether the model is using its less accurate mode, for acceleration with no gravity."""
        if not self.model.gravity_is_optional:
            return False
        means = levels[:, :1]
        may_be_in_g = abs(_median_norm(means[:, 0]) - 1) < _ONE_G_TOLERANCE
        return bool(lacks_gravity(means).mean() > 0.5) and not may_be_in_g

    def diagnose(self, levels: np.ndarray) -> list[str]:
        """A warning for each sensor whose `channel_levels` show a wrong unit or orientation."""
        if self.runs_without_gravity(levels):
            return []
        levels, model = levels[evenly_spread(np.arange(len(levels)), LEVEL_WINDOWS)], self.model
        faults = (
            _fault(sensor, levels[:, :, axes], model.typical[:, :, axes], model.any_orientation)
            for sensor, axes in triads(model.channels).items()
        )
        return [fault for fault in faults if fault]


def channel_levels(x: np.ndarray) -> np.ndarray:
    """The mean and the root mean square (window, 2, channel) of x (window, time, channel)."""
    x = np.ascontiguousarray(x.transpose(0, 2, 1))
    return np.stack([x.mean(2), np.sqrt(np.square(x).mean(2))], axis=1)


def sampled_levels(x: np.ndarray, index: np.ndarray | None = None) -> np.ndarray:
    """The `channel_levels` of an even sample of the windows, or of those at `index`."""
    index = np.arange(len(x)) if index is None else index
    return channel_levels(x[evenly_spread(index, LEVEL_WINDOWS)])


def _median_norm(vectors: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))


def _directions(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def _fault(sensor: str, new: np.ndarray, trained: np.ndarray, any_orientation: bool) -> str:
    """Compares the levels (window, 2, 3) of one sensor. Empty if they agree."""
    mean, trained_mean = _median_norm(new[:, 0]), _median_norm(trained[:, 0])
    has_gravity = kind_of(sensor) in ("acc", "gravity") and trained_mean > GRAVITY / 2
    if has_gravity and mean < trained_mean / _NO_GRAVITY_RATIO:
        return (
            f"{sensor} averages {mean:.2g} m/s², and {trained_mean:.2g} in training. Gravity "
            "seems to be missing, or the unit is g: see --gravity and --units."
        )
    size = np.linalg.norm(new[:, 1], axis=1)
    low, high = np.quantile(np.linalg.norm(trained[:, 1], axis=1), (0.005, 0.995))
    too_large = np.quantile(size, 0.75) > _TOO_LARGE_RATIO * high
    too_small = np.quantile(size, 0.95) < low / _TOO_SMALL_RATIO
    if too_large or too_small:
        return (
            f"{sensor} has a typical size of {np.median(size):.3g}, and {low:.3g} to "
            f"{high:.3g} in training. Its unit may be wrong: see --units."
        )
    if has_gravity and not any_orientation:
        cosines = _directions(new[:, 0]) @ _directions(trained[:, 0]).T
        nearest = np.sort(cosines, axis=1)[:, -_TURNED_NEIGHBOUR:][:, 0]
        turned = np.mean(nearest < np.cos(np.radians(_TURNED_DEGREES)))
        if turned > _TURNED_SHARE:
            return (
                f"In {turned:.0%} of windows, gravity on {sensor} points where it never did in "
                "training. The device seems to be in another orientation: see --axes and "
                "--platform, or train with a larger --config.rotation."
            )
    return ""


def features(x: np.ndarray, channels: Sequence[str], rate_hz: float, oriented: bool) -> np.ndarray:
    """Features (window, feature) of x (window, time, channel): log amplitude by frequency band.

    If `oriented`, they also have the amplitude along each axis, and the direction of gravity.
    """
    x = np.ascontiguousarray(x.transpose(0, 2, 1), np.float32)
    mean = x.mean(2)
    moving = x - mean[..., None]
    variance = np.square(moving).mean(2)
    band = np.digitize(np.fft.rfftfreq(x.shape[2], 1 / rate_hz), _BAND_EDGES_HZ)
    bands = (band[:, None] == np.unique(band)).astype(np.float32) * 2 / x.shape[2] ** 2
    parts, sensors = [], triads(channels)

    def log_amplitude(power: np.ndarray, name: str) -> np.ndarray:
        return 0.5 * np.log(power + _NOISE.get(kind_of(name), 1e-3) ** 2)

    for sensor, columns in sensors.items():
        power = np.square(np.abs(np.fft.rfft(moving[:, columns]))).sum(1)
        parts.append(log_amplitude(power @ bands, sensor))
        if oriented:
            parts.append(log_amplitude(variance[:, columns], sensor))
        if kind_of(sensor) in ("acc", "gravity"):
            level = np.linalg.norm(mean[:, columns], axis=1, keepdims=True)
            up = mean[:, columns] / np.maximum(level, 1e-6)
            vertical = np.einsum("wat,wa->wt", moving[:, columns], up)
            parts.append(log_amplitude(np.square(np.abs(np.fft.rfft(vertical))) @ bands, sensor))
            parts += [np.log(level + 1), *([up] if oriented else [])]
    for column in sorted(set(range(len(channels))).difference(*sensors.values())):
        parts.append(log_amplitude(variance[:, [column]], channels[column]))
        if kind_of(channels[column]) != "baro":  # Its level is the weather's.
            parts.append(np.arcsinh(mean[:, [column]]))
    return np.hstack(parts).astype(np.float32)


def _nearest(
    points: np.ndarray, reference: np.ndarray, groups: np.ndarray | None = None
) -> np.ndarray:
    """The distance to the nearest reference point, or with `groups`, the nearest of another."""
    out, sizes = np.empty(len(points), np.float32), np.square(reference).sum(1)
    for at in range(0, len(points), _CHUNK):
        squares = (-2 * points[at : at + _CHUNK]) @ reference.T
        squares += sizes
        if groups is not None:
            squares[groups[at : at + _CHUNK, None] == groups] = np.inf
        out[at : at + _CHUNK] = squares.min(1)
    return np.sqrt(np.maximum(out + np.square(points).sum(1), 0))


def fit_reference(
    training_features: np.ndarray, y: np.ndarray, groups: np.ndarray
) -> dict[str, np.ndarray]:
    """Fits what `distances` needs, from training windows' features, classes and subjects.

    The distance is Mahalanobis's, with the covariance within classes. Each of the two or more
    `groups` is compared with all the others to find a threshold, and the median of these is used,
    so that one unusual subject does not set it.
    """
    reference = training_features.astype(np.float16)
    values = reference.astype(np.float64)
    residuals = values.copy()
    for label in np.unique(y):
        residuals[y == label] -= values[y == label].mean(0)
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(y))
    # Few windows leave some directions unexplored, and those must not count for too much.
    whitening = axes / np.sqrt(variances + _MIN_DEVIATION**2 + variances.sum() / len(y))
    centre = values.mean(0)
    points = ((values - centre) @ whitening).astype(np.float32)
    apart = _nearest(points, points, groups)
    thresholds = [
        np.quantile(apart[groups == group], 1 - FALSE_ALARM_RATE) for group in np.unique(groups)
    ]
    threshold = max(float(np.median(thresholds)), _MIN_THRESHOLD)
    return {
        "reference": reference,
        "centre": centre.astype(np.float32),
        "whitening": (whitening / threshold).astype(np.float32),
    }


def distances(
    x: np.ndarray, statistics: Mapping[str, np.ndarray], channels: Sequence[str], rate_hz: float
) -> np.ndarray:
    """Each window's distance (window,) to the nearest reference window, over the threshold."""
    centre, whitening = statistics["centre"], statistics["whitening"]
    own = features(x, channels, rate_hz, bool(statistics["oriented"]))
    return _nearest((own - centre) @ whitening, (statistics["reference"] - centre) @ whitening)

"""How far a window lies from the nearest one that the model was trained on.

The distance is between descriptions of the signal itself, so it serves every kind of model, and
does not go blind where a network's hidden layer has learnt to ignore something.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from harjax.data.channels import kind_of, triads

# Of the windows of a person left out of the reference, this share lies past the limit.
FALSE_ALARMS = 0.02
_BAND_EDGES_HZ = (0.0, 0.75, 1.5, 3.0, 6.0, np.inf)
# About a sensor's noise, in standard units. Less motion than this is all the same.
_NOISE = {"acc": 0.05, "linear_acc": 0.05, "gravity": 0.05, "gyro": 0.03, "mag": 0.5, "baro": 0.02}
# A description that hardly varied in training must still move this much to count as one unit.
_LEAST_SCALE = 0.05
_LEAST_LIMIT = 3.0
_CHUNK = 512


def describe(x: np.ndarray, channels: Sequence[str], rate_hz: float, oriented: bool) -> np.ndarray:
    """(window, value) for x (window, time, channel): the strength of motion by frequency.

    If `oriented`, it also has the strength along each axis, and the direction of gravity.
    """
    x = np.ascontiguousarray(x.transpose(0, 2, 1), np.float32)
    mean = x.mean(2)
    moving = x - mean[..., None]
    variance = np.square(moving).mean(2)
    band = np.digitize(np.fft.rfftfreq(x.shape[2], 1 / rate_hz), _BAND_EDGES_HZ)
    bands = (band[:, None] == np.unique(band)).astype(np.float32) * 2 / x.shape[2] ** 2
    parts, sensors = [], triads(channels)

    def strength(power: np.ndarray, name: str) -> np.ndarray:
        return 0.5 * np.log(power + _NOISE.get(kind_of(name), 1e-3) ** 2)

    for sensor, columns in sensors.items():
        power = np.square(np.abs(np.fft.rfft(moving[:, columns]))).sum(1)
        parts.append(strength(power @ bands, sensor))
        if oriented:
            parts.append(strength(variance[:, columns], sensor))
        if kind_of(sensor) in ("acc", "gravity"):
            level = np.linalg.norm(mean[:, columns], axis=1, keepdims=True)
            up = mean[:, columns] / np.maximum(level, 1e-6)
            vertical = np.einsum("wat,wa->wt", moving[:, columns], up)
            parts.append(strength(np.square(np.abs(np.fft.rfft(vertical))) @ bands, sensor))
            parts += [np.log(level + 1), *([up] if oriented else [])]
    for column in sorted(set(range(len(channels))).difference(*sensors.values())):
        parts.append(strength(variance[:, [column]], channels[column]))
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
    described: np.ndarray, y: np.ndarray, groups: np.ndarray
) -> dict[str, np.ndarray]:
    """What `novelty` needs, from training windows' descriptions, classes and two or more groups.

    Distances are Mahalanobis's within classes, over a limit: how far a group's windows lie from
    all the other groups'. The median group sets it, so that one odd person does not.
    """
    reference = described.astype(np.float16)
    values = reference.astype(np.float64)
    residuals = values.copy()
    for label in np.unique(y):
        residuals[y == label] -= values[y == label].mean(0)
    variances, axes = np.linalg.eigh(residuals.T @ residuals / len(y))
    # Few windows leave some directions unexplored, and those must not count for too much.
    whitening = axes / np.sqrt(variances + _LEAST_SCALE**2 + variances.sum() / len(y))
    centre = values.mean(0)
    points = ((values - centre) @ whitening).astype(np.float32)
    apart = _nearest(points, points, groups)
    limits = [np.quantile(apart[groups == group], 1 - FALSE_ALARMS) for group in np.unique(groups)]
    limit = max(float(np.median(limits)), _LEAST_LIMIT)
    return {
        "reference": reference,
        "centre": centre.astype(np.float32),
        "whitening": (whitening / limit).astype(np.float32),
    }


def novelty(
    x: np.ndarray, statistics: Mapping[str, np.ndarray], channels: Sequence[str], rate_hz: float
) -> np.ndarray:
    """(window,) for x (window, time, channel). Above 1, a window is unfamiliar."""
    centre, whitening = statistics["centre"], statistics["whitening"]
    described = describe(x, channels, rate_hz, bool(statistics["oriented"]))
    return _nearest(
        (described - centre) @ whitening, (statistics["reference"] - centre) @ whitening
    )

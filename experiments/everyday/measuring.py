"""What the scripts beside this one share: training on a given split, scores, and result files."""

import hashlib
import json
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy import signal
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from harjax import Model, process
from harjax.configs.base import Config
from harjax.data.gravity import CUTOFF_HZ, gravity_in
from harjax.data.recording import Recording, Sensor
from harjax.inference import bundled
from harjax.training.context import RunContext
from harjax.training.devices import epochs
from harjax.training.devices.local import hardware
from harjax.training.hooks import Hooks
from harjax.training.progress import Display
from harjax.training.results import assemble
from harjax.training.run import fitting
from harjax.training.task import Task

RESULTS = Path(__file__).parents[1] / "results"
BUNDLED = bundled.FOLDER / "everyday"
_BINS = 10


def trained(config: Config, task: Task, verbose: bool = False) -> tuple[Model, float]:
    """The model, and the processor seconds that it took, compilation included."""
    process.keep_freed_memory()
    process.cache_compilations()
    began, place = time.process_time(), RunContext(None, jax.devices()[:1], Display(verbose))
    fit = epochs.run(fitting(config, place, task, Hooks()), place.devices)
    return assemble(config, task, fit), round(time.process_time() - began, 1)


def recalls(hits: np.ndarray, truth: np.ndarray) -> dict[str, dict[str, Any]]:
    """For each name in `truth` (window,), its windows and the share of them that are `hits`."""
    return {
        name: {"windows": int((own := truth == name).sum()), "recall": round(hits[own].mean(), 4)}
        for name in np.unique(truth).tolist()
    }


def evenly(groups: np.ndarray) -> np.ndarray:
    """Weights (window,) that sum to 1, and alike for each group."""
    _, group, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return 1 / counts[group] / len(counts)


def cooled(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    return np.exp(log_softmax(np.log(probabilities + 1e-30) / temperature, axis=1))


def best_temperature(probabilities: np.ndarray, y: np.ndarray, weights: np.ndarray) -> float:
    def loss(temperature: float) -> float:
        return -weights @ np.log(cooled(probabilities, temperature)[np.arange(len(y)), y] + 1e-30)

    return round(minimize_scalar(loss, bounds=(0.3, 5), method="bounded").x, 2)


def calibration_error(probabilities: np.ndarray, y: np.ndarray, weights: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence, hits = probabilities.max(1), probabilities.argmax(1) == y
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return round(np.abs(np.bincount(bins, weights * (hits - confidence))).sum() / weights.sum(), 4)


def gravity_removed(x: np.ndarray, rate_hz: float) -> np.ndarray:
    """Windows (window, time, 3) after a zero-phase high-pass filter at 0.3 Hz."""
    return x - gravity_in(x, rate_hz)


def gravity_removed_from_recording(recording: Recording) -> Recording:
    """The acceleration less a causal low-pass filter's output at 0.3 Hz, as `linear_acc`."""
    acc = recording.sensors["acc"]
    sections = signal.butter(2, CUTOFF_HZ, fs=acc.rate_hz, output="sos")
    settled = signal.sosfilt_zi(sections)[..., None] * acc.values[:50].mean(0)
    gravity, _ = signal.sosfilt(sections, acc.values, axis=0, zi=settled)
    return Recording({"linear_acc": Sensor(acc.times, (acc.values - gravity).astype(np.float32))})


def weights_digest() -> str:
    """Ties a result to the weights that it is about."""
    return hashlib.sha256((BUNDLED / "model.npz").read_bytes()).hexdigest()[:16]


def write(name: str, result: dict[str, Any]) -> None:
    text = json.dumps({**result, "hardware": hardware()}, indent=1, default=float)
    (RESULTS / f"everyday_{name}.json").write_text(text + "\n")

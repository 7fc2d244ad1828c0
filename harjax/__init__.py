"""Human activity recognition from phone and wearable motion sensors, in JAX.

The names listed here are the public interface. They load on first use, so that importing harjax
and starting its command line stay quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harjax.configs import get_config
    from harjax.data.recording import Recording
    from harjax.data.windows import Windows
    from harjax.datasets.loading import load_windows, prepare_dataset
    from harjax.errors import HarjaxError
    from harjax.estimator import Estimator
    from harjax.evaluation.comparison import compare
    from harjax.evaluation.scoring import evaluate
    from harjax.exporting.onnx_file import export
    from harjax.inference.batch import predict
    from harjax.inference.model import Model, ensemble, load_model
    from harjax.inference.predict import predict_recording
    from harjax.inference.stream import Stream
    from harjax.notes import HarjaxWarning
    from harjax.reading import read_recording
    from harjax.sweeps.study import Study
    from harjax.sweeps.sweep import SweepResult, sweep
    from harjax.training.api import train
    from harjax.training.results import Run

__version__ = "0.2.0"
__all__ = [
    "Estimator",
    "HarjaxError",
    "HarjaxWarning",
    "Model",
    "Recording",
    "Run",
    "Stream",
    "Study",
    "SweepResult",
    "Windows",
    "compare",
    "ensemble",
    "evaluate",
    "export",
    "get_config",
    "load_model",
    "load_windows",
    "predict",
    "predict_recording",
    "prepare_dataset",
    "read_recording",
    "sweep",
    "train",
]

_HOMES = {
    "Estimator": "estimator",
    "Study": "sweeps.study",
    "SweepResult": "sweeps.sweep",
    "sweep": "sweeps.sweep",
    "HarjaxError": "errors",
    "HarjaxWarning": "notes",
    "Model": "inference.model",
    "Recording": "data.recording",
    "Run": "training.results",
    "Stream": "inference.stream",
    "Windows": "data.windows",
    "compare": "evaluation.comparison",
    "ensemble": "inference.model",
    "evaluate": "evaluation.scoring",
    "export": "exporting.onnx_file",
    "get_config": "configs",
    "load_model": "inference.model",
    "load_windows": "datasets.loading",
    "predict": "inference.batch",
    "predict_recording": "inference.predict",
    "prepare_dataset": "datasets.loading",
    "read_recording": "reading",
    "train": "training.api",
}
_PACKAGES = ("configs", "core", "data", "metrics", "models", "signal")


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"harjax.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'harjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"harjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)

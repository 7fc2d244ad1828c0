"""The preprocessing pipeline: steps that are fitted once and then applied as a pure function.

A step is written against its array's own namespace (`signals.xp`). The same code then runs in
NumPy on the host, inside a jitted training step, and in the exported ONNX graph.
"""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from harjax.compat import STORED_STEP_NAMES
from harjax.data.windows import evenly_spread
from harjax.types import Array
from harjax.user_code import Registry

Fitted = dict[str, Array]
Inputs = dict[str, Array]  # What a model is called with: "x", and perhaps "features".

# Steps are fitted on at most this many windows, evenly spread, which bounds their memory.
MAX_FIT_WINDOWS = 20_000
_CHUNK = 512  # Windows that `transform` takes at a time, which bounds its memory too.


@dataclasses.dataclass(frozen=True, eq=False)
class Signals:
    """A batch of windows on its way through a pipeline. Each step takes one and returns one.

    Attributes:
        x: The values (window, time, channel), or (window, value) after a step that flattens them.
        channels: A name for each entry of the last axis of `x`.
        rate_hz: The sampling rate.
        features: Values (window, feature) that the module gets as its argument `features`.
        others: More arrays for the module, each passed as the argument of that name.

    Example:
        >>> signals = harjax.signal.Signals(np.ones((4, 64, 2)), ("acc_x", "acc_y"), rate_hz=32)
        >>> signals.replace(x=signals.columns([1]), channels=("acc_y",)).x.shape
        (4, 64, 1)
    """

    x: Array
    channels: tuple[str, ...]
    rate_hz: float
    features: Array | None = None
    others: Mapping[str, Array] = dataclasses.field(default_factory=dict)

    @property
    def xp(self) -> Any:
        """The array library of `x`: `numpy` on the host, and `jax.numpy` in a compiled step."""
        return self.x.__array_namespace__()

    def replace(self, **changes: Any) -> "Signals":
        """A copy with some attributes changed."""
        return dataclasses.replace(self, **changes)

    def columns(self, index: Sequence[int]) -> Array:
        """The channels of `x` at these positions, in this order."""
        if list(index) == list(range(index[0], index[0] + len(index))):
            return self.x[..., index[0] : index[0] + len(index)]
        return self.xp.concatenate([self.x[..., i : i + 1] for i in index], axis=-1)


@dataclasses.dataclass(frozen=True)
class Step:
    """One preprocessing step. To write your own, subclass it as a frozen dataclass.

    The dataclass fields are the step's options. Anything that is learned from data is returned by
    `fit`, and is saved with the model.

    Attributes:
        host_only: Set this class variable if the step needs NumPy or a compiled library. It then
            runs on the host before the other steps, and cannot be exported to ONNX.

    Example:
        >>> class Rectify(harjax.signal.Step):
        ...     def apply(self, signals, fitted):
        ...         return signals.replace(x=signals.xp.abs(signals.x))
        >>> signals = harjax.signal.Signals(-np.ones((1, 2, 1)), ("acc_x",), rate_hz=50)
        >>> Rectify().apply(signals, {}).x.ravel()
        array([1., 1.])
    """

    host_only: ClassVar[bool] = False
    registry: ClassVar[Registry["Step"]] = Registry("step")

    def __init_subclass__(cls) -> None:
        Step.registry.add(cls)

    def fit(self, signals: Signals, y: np.ndarray) -> Fitted:
        """Learns from the training windows and their labels (window,). Returns arrays by name."""
        return {}

    def apply(self, signals: Signals, fitted: Fitted) -> Signals:
        """Transforms a batch, given what `fit` returned. Each window must be treated alone."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        name = Registry.name_of(type(self))
        return {"step": STORED_STEP_NAMES.get(name, name), **dataclasses.asdict(self)}

    @staticmethod
    def from_dict(stored: dict[str, Any], expected: Sequence["Step"] = ()) -> "Step":
        """The first release stored a user's step by its bare name, which `expected` settles."""
        options = {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
        name = str(options.pop("step"))
        known = {type(step).__name__: type(step) for step in expected}
        renamed = {old: new for new, old in STORED_STEP_NAMES.items()}
        return (known.get(name) or Step.registry.find(renamed.get(name, name)))(**options)


def _full_precision(x: Array) -> contextlib.AbstractContextManager[Any]:
    """Keeps JAX's matrix products in float32, whatever precision the network has.

    A GPU rounds them to TF32 by default, which is too coarse for filters, DFTs and whitening.
    """
    if isinstance(x, np.ndarray):
        return contextlib.nullcontext()
    import jax

    return jax.default_matmul_precision("highest")


@dataclasses.dataclass(frozen=True)
class Pipeline:
    """A sequence of preprocessing steps, for windows with given channels and a given rate.

    It holds no learned values. `fit` returns them and the other methods take them, so that they can
    be traced by JAX. Its matrix products are in full float32 precision on every device.

    Attributes:
        steps: The steps, in order.
        channels: The names of the input's channels.
        rate_hz: The input's sampling rate.

    Example:
        >>> from harjax.signal import Centre, Flatten, Pipeline, Standardize
        >>> pipeline = Pipeline((Centre(), Standardize(), Flatten()), ("acc_x", "acc_y"), 50)
        >>> x, y = np.random.default_rng(0).normal(size=(8, 64, 2)), np.arange(8) % 2
        >>> fitted = pipeline.fit(x, y)
        >>> pipeline.transform(fitted, x)["x"].shape
        (8, 128)
    """

    steps: tuple[Step, ...]
    channels: tuple[str, ...]
    rate_hz: float

    @property
    def host_steps(self) -> int:
        return max((i + 1 for i, step in enumerate(self.steps) if step.host_only), default=0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        object.__setattr__(self, "channels", tuple(self.channels))

    def fit(self, x: np.ndarray, y: np.ndarray, index: np.ndarray | None = None) -> list[Fitted]:
        """Fits each step in turn, on at most 20,000 evenly spread windows.

        Args:
            x: Windows (window, time, channel).
            y: Their labels (window,).
            index: The windows to learn from. By default, all.

        Returns:
            For each step, the arrays that it learned.
        """
        index = evenly_spread(np.arange(len(x)) if index is None else index, MAX_FIT_WINDOWS)
        signals, fitted = Signals(x[index], self.channels, self.rate_hz), []
        for step in self.steps:
            fitted.append(step.fit(signals, y[index]))
            if len(fitted) < len(self.steps):
                signals = step.apply(signals, fitted[-1])
        return fitted

    def on_host(self, fitted: Sequence[Fitted], x: Array) -> Signals:
        """Applies the steps up to the last `host_only` one to `x` (window, time, channel)."""
        return self._run(fitted, Signals(x, self.channels, self.rate_hz), range(self.host_steps))

    def in_graph(self, fitted: Sequence[Fitted], signals: Signals) -> Inputs:
        """Applies the steps after `on_host`, and returns the module's arguments."""
        signals = self._run(fitted, signals, range(self.host_steps, len(self.steps)))
        extra = {} if signals.features is None else {"features": signals.features}
        return {"x": signals.x, **extra, **signals.others}

    def _run(self, fitted: Sequence[Fitted], signals: Signals, steps: range) -> Signals:
        with _full_precision(signals.x):
            for i in steps:
                signals = self.steps[i].apply(signals, fitted[i])
        return signals

    def transform(
        self, fitted: Sequence[Fitted], x: np.ndarray, index: np.ndarray | None = None
    ) -> Inputs:
        """Applies all the steps, in NumPy.

        Args:
            fitted: What `fit` returned.
            x: Windows (window, time, channel).
            index: The windows to transform. By default, all.

        Returns:
            The module's arguments by name: "x", and "features" (window, feature) if a step makes
            any.
        """
        index = np.arange(len(x)) if index is None else index
        out: Inputs = {}
        for at in range(0, len(index), _CHUNK):
            chunk = self.in_graph(fitted, self.on_host(fitted, x[index[at : at + _CHUNK]]))
            for name, values in chunk.items():
                if name not in out:
                    out[name] = np.empty((len(index), *values.shape[1:]), np.float32)
                out[name][at : at + _CHUNK] = values
        return out

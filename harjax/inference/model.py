"""A trained model: pipeline, parameters, channels, rate, window and labels as one thing."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harjax.data.leakage import TrainingRecord
from harjax.errors import HarjaxError
from harjax.fingerprints import array_hash, short_hash
from harjax.inference import model_files
from harjax.inference.bundled import model_folder
from harjax.inference.classifiers import Classifier
from harjax.signal.optional_gravity import InvariantsWithOptionalGravity
from harjax.signal.scaling import WithoutGravity

if TYPE_CHECKING:
    import flax.linen as nn

    from harjax.inference.network import Network

_WINDOWS_AT_ONCE = 4096
_FACTS = ("channels", "rate_hz", "window", "step", "labels")
_SMALLEST_PROBABILITY = 1e-30  # Keeps a classical model's logits finite.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained model with its preprocessing. Get one from `load_model`, or as `run.model`.

    Its methods take windows `x` with shape (window, time, channel), in m/s², rad/s, µT and hPa.

    Attributes:
        members: Its networks or classifiers. An ensemble has several, and averages their
            probabilities.
        channels: The names of the channels that it takes, in order.
        rate_hz: The sampling rate that it takes.
        window: The samples in a window.
        step: The samples from one window to the next, in training and in a timeline.
        labels: The names of its classes, in the order of its probabilities.
        typical: A summary of the training windows, to warn of other units or axes.
        statistics: What out-of-distribution detection and smoothing need. It may be empty.
        seen: The subjects and windows that it has learned from, to detect leakage.

    Example:
        >>> model = harjax.load_model("everyday")
        >>> x = np.zeros((1, model.window, 3)) + [0, 0, 9.81]
        >>> model.predict(x).tolist()
        ['still']
    """

    members: Sequence["Network | Classifier"]
    channels: tuple[str, ...]
    rate_hz: float
    window: int
    step: int
    labels: tuple[str, ...]
    typical: np.ndarray
    statistics: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    seen: TrainingRecord = dataclasses.field(default_factory=TrainingRecord)

    def __repr__(self) -> str:
        names = " + ".join(member.config.name for member in self.members)
        return f"Model({names}: {self.window} samples at {self.rate_hz:g} Hz of {self.channels})"

    @property
    def removes_gravity(self) -> bool:
        """Whether acceleration with gravity may be given in its `linear_acc` channels."""
        return all(WithoutGravity() in member.pipeline.steps for member in self.members)

    @property
    def gravity_is_optional(self) -> bool:
        """Whether acceleration with no gravity may be given in its `acc` channels."""
        step = InvariantsWithOptionalGravity()
        return all(step in member.pipeline.steps for member in self.members)

    @property
    def any_orientation(self) -> bool:
        """Whether it was built or trained to take a device that is turned any way."""
        return all(
            getattr(config, "any_orientation", False) or getattr(config, "rotation", 0) >= 180
            for config in (member.config for member in self.members)
        )

    @property
    def is_classifier(self) -> bool:
        """False for a network that learned without labels, and gives no logit for each class."""
        return all(
            isinstance(member, Classifier)
            or member.config.supervision != "none"
            or (len(self.labels) > 1 and member.logits_shape(self.window) == (len(self.labels),))
            for member in self.members
        )

    def predict_proba(self, x: np.ndarray) -> np.ndarray:
        """The probability of each label.

        Args:
            x: Windows with shape (window, time, channel).

        Returns:
            An array (window, label) whose rows sum to 1.

        Raises:
            HarjaxError: If `x` has another shape, or holds NaN or infinity.
        """
        if not self.is_classifier:
            raise HarjaxError(
                "This model learned without labels, and does not classify. Use its embed(x), or "
                "fine-tune it with init_from=."
            )
        x = self._checked(x)
        out = np.zeros((len(x), len(self.labels)), np.float32)
        for at in range(0, len(x), _WINDOWS_AT_ONCE):
            for member in self.members:
                out[at : at + _WINDOWS_AT_ONCE] += member.predict(x[at : at + _WINDOWS_AT_ONCE])
        return out / len(self.members)

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The name of each window's likeliest label, as an array (window,)."""
        return np.array(self.labels)[self.predict_proba(x).argmax(1)]

    def logits(self, x: Any) -> Any:
        """The logits, whose softmax is `predict_proba(x)`.

        It also works inside a loss or `jax.jit`, so that a model can be a teacher in distillation.
        An ensemble's and a classical model's logits are the logarithms of their probabilities.

        Args:
            x: Windows with shape (window, time, channel).

        Returns:
            An array (window, label): JAX's for a JAX array `x`, and otherwise numpy's.

        Raises:
            HarjaxError: If `x` has another shape. Inside a compiled function, also if the model is
                classical or has a preprocessing step that runs in numpy.

        Example:
            >>> model = harjax.load_model("everyday")
            >>> x = np.random.default_rng(0).normal(size=(2, model.window, 3))
            >>> np.allclose(jax.nn.softmax(model.logits(x)), model.predict_proba(x), atol=1e-6)
            True
        """
        import jax

        if isinstance(x, jax.core.Tracer):
            return self._traced_logits(x)
        first = self.members[0]
        if len(self.members) == 1 and not isinstance(first, Classifier) and len(x):
            logits = first.predict(self._checked(x), "logits")
        else:
            logits = np.log(np.maximum(self.predict_proba(x), _SMALLEST_PROBABILITY))
        return jax.numpy.asarray(logits) if isinstance(x, jax.Array) else logits

    def _traced_logits(self, x: Any) -> Any:
        import jax

        self._check_shape(x.shape)
        networks = [member for member in self.members if not isinstance(member, Classifier)]
        if len(networks) < len(self.members):
            raise HarjaxError("A classical model runs in numpy, so it cannot be used in a loss.")
        logits = jax.numpy.stack([network.traced_logits(x) for network in networks])
        if len(networks) == 1:
            return logits[0]
        return jax.nn.logsumexp(jax.nn.log_softmax(logits), axis=0) - np.log(len(networks))

    def embed(self, x: np.ndarray) -> np.ndarray:
        """The last hidden layer (window, unit). An ensemble gives its members' side by side."""
        x = self._checked(x)
        if not len(x):
            raise HarjaxError("x holds no window to embed.")
        return np.hstack([member.predict(x, "embedding") for member in self.members])

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if shape[1:] != (self.window, len(self.channels)):
            raise HarjaxError(
                f"x has the shape {shape}. Give (windows, {self.window}, {len(self.channels)}): "
                f"{self.window} samples at {self.rate_hz:g} Hz of {', '.join(self.channels[:20])}."
            )

    def _checked(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, np.float32)
        self._check_shape(x.shape)
        finite = np.isfinite(x.sum(axis=(1, 2)))
        if not finite.all():
            raise HarjaxError(f"Window {finite.argmin()} holds NaN or infinity. Fill or drop it.")
        return x

    def _fingerprint(self) -> str:
        """Stands for the model in `fingerprints.fingerprint`. Saving and loading keep it."""
        arrays = model_files.member_arrays(self.members)
        return short_hash([self.labels, {name: array_hash(a) for name, a in arrays.items()}])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes `model.json`, `model.npz` and `seen.npz`, which `load_model(folder)` opens."""
        facts = {name: getattr(self, name) for name in _FACTS}
        self.seen.save(Path(folder))
        others = {"typical": self.typical, "statistics": self.statistics}
        model_files.write(Path(folder), facts, self.members, others)


def load_model(run: Model | str | os.PathLike[str], module: "nn.Module | None" = None) -> Model:
    """Opens a saved model. It runs no stored code, and unpickles nothing.

    Args:
        run: A run's folder, the name of a bundled model such as `"everyday"`, a `Run` or a `Model`.
        module: Your own Flax module, as it was in training, if the model was trained with one.

    Returns:
        The model.

    Raises:
        HarjaxError: If the folder holds no model or a damaged one, or if `module` is missing or
            differs from the one that was trained.

    Example:
        >>> model = harjax.load_model("everyday")
        >>> model.channels, model.rate_hz
        (('acc_x', 'acc_y', 'acc_z'), 20.0)
    """
    if isinstance(held := getattr(run, "model", run), Model):  # A `Run` need not be saved.
        return held
    if not isinstance(run, str | os.PathLike):
        raise HarjaxError(f"Give a model, a run or a run's folder, not a {type(run).__name__}.")
    return read_model(run, module, checks_module=True)


def read_model(
    run: str | os.PathLike[str], module: "nn.Module | None", checks_module: bool = False
) -> Model:
    """Fine-tuning reads only the weights, so its module may differ from the saved one."""
    folder = model_folder(run)
    if not (folder / "model.json").is_file():
        is_unfinished = (folder / "config.json").is_file()
        remedy = (
            "Repeat its training command to finish it." if is_unfinished else "Give a run's folder."
        )
        raise HarjaxError(f"{folder} holds no model.json. {remedy}")
    try:
        stored, members, arrays = model_files.read(folder, module, checks_module)
        return Model(
            members=members,
            channels=tuple(stored["channels"]),
            rate_hz=stored["rate_hz"],
            window=int(stored["window"]),
            step=int(stored["step"]),
            labels=tuple(stored["labels"]),
            typical=arrays["typical"],
            statistics=arrays.get("statistics", {}),
            seen=TrainingRecord.read(folder),
        )
    except (HarjaxError, Warning):
        raise
    except Exception as error:
        raise HarjaxError(
            f"The model in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or train again into a new folder."
        ) from None


def ensemble(models: Sequence[Model | str | os.PathLike[str]]) -> Model:
    """Joins models into one that averages their probabilities.

    Args:
        models: Models, runs or runs' folders, with the same channels, rate, window and labels.

    Returns:
        A model whose members are those of all of them. It has seen whatever any of them has.

    Raises:
        HarjaxError: If there is no model, or they take different windows.

    Example:
        >>> names = ("gu_lda", "gu_tree")
        >>> runs = [harjax.train(name, "watch", step=512, verbose=False) for name in names]
        >>> len(harjax.ensemble(runs).members)
        2
    """
    if isinstance(models, Model | str | os.PathLike):
        raise HarjaxError("Give a list of models or runs, as in ensemble([first, second]).")
    loaded = [load_model(model) for model in models]
    if not loaded:
        raise HarjaxError("An ensemble needs at least one model.")
    for fact in ("channels", "rate_hz", "window", "labels"):
        if len({getattr(model, fact) for model in loaded}) > 1:
            raise HarjaxError(f"The models differ in their {fact}. Train them on the same windows.")
    return dataclasses.replace(
        loaded[0],
        members=[member for model in loaded for member in model.members],
        statistics=max((model.statistics for model in loaded), key=len),
        seen=TrainingRecord.joined(model.seen for model in loaded),
    )

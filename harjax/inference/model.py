"""A trained model: pipeline, parameters, channels, rate, window and labels as one thing."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harjax.configs.base import BaselineConfig, Config, NetworkConfig
from harjax.data.leakage import TrainingRecord
from harjax.errors import HarjaxError
from harjax.inference.bundled import model_folder
from harjax.inference.classifiers import Classifier
from harjax.signal.optional_gravity import InvariantsWithOptionalGravity
from harjax.signal.pipeline import Pipeline, Step
from harjax.signal.scaling import WithoutGravity
from harjax.storage import read_arrays, read_json, write_arrays, write_json

if TYPE_CHECKING:
    import flax.linen as nn

    from harjax.inference.network import Network

_CHUNK = 4096


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Takes windows of `window` samples at `rate_hz`, in `channels`, and tells `labels` apart.

    It has one member, or as an ensemble several, whose probabilities are averaged.
    """

    members: Sequence["Network | Classifier"]
    channels: tuple[str, ...]
    rate_hz: float
    window: int
    step: int
    labels: tuple[str, ...]
    typical: np.ndarray  # Levels of training windows; see `out_of_distribution`.
    # For out-of-distribution detection and smoothing; see `statistics`. Any may be absent.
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

    def predict_proba(self, x: np.ndarray) -> np.ndarray:
        """Probabilities (window, label) for x (window, time, channel), in standard units."""
        x = self._checked(x)
        out = np.zeros((len(x), len(self.labels)), np.float32)
        for at in range(0, len(x), _CHUNK):
            for member in self.members:
                out[at : at + _CHUNK] += member.predict(x[at : at + _CHUNK])
        return out / len(self.members)

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The name of the likeliest label of each window."""
        return np.array(self.labels)[self.predict_proba(x).argmax(1)]

    def embed(self, x: np.ndarray) -> np.ndarray:
        """The last hidden layer (window, unit); for an ensemble, its members' side by side."""
        x = self._checked(x)
        if not len(x):
            raise HarjaxError("x holds no window to embed.")
        return np.hstack([member.predict(x, "embedding") for member in self.members])

    def _checked(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, np.float32)
        if x.shape[1:] != (self.window, len(self.channels)):
            raise HarjaxError(
                f"x has the shape {x.shape}. Give (windows, {self.window}, {len(self.channels)}): "
                f"{self.window} samples at {self.rate_hz:g} Hz of {', '.join(self.channels[:20])}."
            )
        finite = np.isfinite(x.sum(axis=(1, 2)))
        if not finite.all():
            raise HarjaxError(f"Window {finite.argmin()} holds NaN or infinity. Fill or drop it.")
        return x

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes `model.json` and `model.npz`, which `load_model(folder)` opens."""
        arrays: dict[str, Any] = {"typical": self.typical}
        arrays |= flatten_tree(self.statistics, "statistics")
        members = []
        for i, member in enumerate(self.members):
            tree = {"variables": member.variables, "fitted": dict(enumerate(member.fitted))}
            arrays |= flatten_tree(tree, f"member{i}")
            members.append(
                {
                    "config": member.config.to_dict(),
                    "steps": [step.to_dict() for step in member.pipeline.steps],
                    "own_module": _own_module_name(member),
                }
            )
        facts = {name: getattr(self, name) for name in _FACTS}
        write_arrays(Path(folder, "model.npz"), arrays)
        self.seen.save(Path(folder))
        write_json(
            Path(folder, "model.json"), {**facts, "members": members, "arrays": list(arrays)}
        )


_FACTS = ("channels", "rate_hz", "window", "step", "labels")


def _own_module_name(member: "Network | Classifier") -> str | None:
    if isinstance(member, Classifier) or not member.architecture.is_own:
        return None
    return type(member.architecture.module).__name__


def flatten_tree(tree: Any, prefix: str) -> dict[str, np.ndarray]:
    if not hasattr(tree, "items"):
        return {prefix: np.asarray(tree)}
    return {
        k: v for name, sub in tree.items() for k, v in flatten_tree(sub, f"{prefix}/{name}").items()
    }


def _unflatten(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, array in arrays.items():
        *parents, leaf = path.split("/")
        node = tree
        for parent in parents:
            node = node.setdefault(parent, {})
        node[leaf] = array
    return tree


def load_model(run: Model | str | os.PathLike[str], module: "nn.Module | None" = None) -> Model:
    """Opens a run folder's model. One trained on your own Flax `module` needs it again here."""
    if isinstance(held := getattr(run, "model", run), Model):  # A `Run` need not be saved.
        return held
    if not isinstance(run, str | os.PathLike):
        raise HarjaxError(f"Give a model, a run or a run's folder, not a {type(run).__name__}.")
    folder = model_folder(run)
    if not (folder / "model.json").is_file():
        unfinished = (folder / "config.json").is_file()
        raise HarjaxError(
            f"{folder} holds no model.json. "
            + (
                "Repeat its training command to finish it."
                if unfinished
                else "Give a run's folder."
            )
        )
    stored, arrays = read_json(folder / "model.json"), read_arrays(folder / "model.npz")
    try:
        if set(stored["arrays"]) != set(arrays):
            raise ValueError("model.npz does not hold the arrays that model.json lists")
        tree = _unflatten(arrays)
        channels, labels = tuple(stored["channels"]), tuple(stored["labels"])
        members = []
        for i, entry in enumerate(stored["members"]):
            config = Config.from_dict(entry["config"])
            expected = config.steps(channels) if config.data_version == 1 else ()
            steps = tuple(Step.from_dict(step, expected) for step in entry["steps"])
            pipeline = Pipeline(steps, channels, stored["rate_hz"])
            members.append(
                _member(
                    config, entry["own_module"], tree[f"member{i}"], pipeline, len(labels), module
                )
            )
        window, step = int(stored["window"]), int(stored["step"])
        kept = tree["typical"], tree.get("statistics", {}), TrainingRecord.read(folder)
        model = Model(members, channels, stored["rate_hz"], window, step, labels, *kept)
        for member in members:
            _check_shapes(member, model)
    except HarjaxError:
        raise
    except Exception as error:
        raise HarjaxError(
            f"The model in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or train again into a new folder."
        ) from None
    return model


def _member(
    config: Config,
    own_module: str | None,
    tree: dict[str, Any],
    pipeline: Pipeline,
    classes: int,
    module: "nn.Module | None",
) -> "Network | Classifier":
    fitted = [tree.get("fitted", {}).get(str(i), {}) for i in range(len(pipeline.steps))]
    if isinstance(config, BaselineConfig):
        return Classifier(config, classes, pipeline, fitted, tree["variables"])
    from harjax.inference.network import Network, architecture_of

    assert isinstance(config, NetworkConfig)
    if own_module and module is None:
        raise HarjaxError(
            f"This model was trained on your own {own_module}, whose code is not stored. "
            f"In Python, call harjax.load_model(run, module={own_module}(...))."
        )
    architecture = architecture_of(config, classes, pipeline, module if own_module else None)
    return Network(config, architecture, fitted, tree["variables"])


def _check_shapes(member: "Network | Classifier", model: Model) -> None:
    """Raises if the stored arrays do not fit the stored description."""
    x = np.ones((1, model.window, len(model.channels)), np.float32)
    if isinstance(member, Classifier):
        member.predict(x)
    else:
        import jax

        inputs = member.pipeline.transform(member.fitted, x, np.arange(1))
        jax.eval_shape(member.architecture.apply, member.variables, inputs)


def ensemble(models: Sequence[Model | str | os.PathLike[str]]) -> Model:
    """One model that averages `models` or runs, which must take the same windows."""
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

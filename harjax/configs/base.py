"""What every config has. A family of models adds its own fields, network and pipeline.

Configs import JAX only when asked for a network, so that listing them is quick.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np

from harjax.compat import DATA_VERSION
from harjax.configs.fields import Amount, Count, Natural, Positive, Rate, Share, coerce, one_of
from harjax.data.channels import kind_of, with_gravity
from harjax.data.splits import MIXING, PROTOCOLS
from harjax.data.windows import Windows
from harjax.errors import HarjaxError, unknown_name
from harjax.metrics.scores import METRICS
from harjax.signal.pipeline import Step
from harjax.signal.scaling import Centre, Standardize, WithoutGravity
from harjax.user_code import Registry

if TYPE_CHECKING:
    import flax.linen as nn

RECIPES = ("paper", "tuned")
# What a stored config means by lacking a field, where that is not the field's default.
BEFORE_THE_FIELD: dict[str, Any] = {"data_version": 1}
_PROTOCOLS_THAT_IGNORE = {
    "fold": ("fixed", "validation"),
    "folds": ("fixed", "validation", "loso"),
    "test_subjects": ("loso", "subject_kfold", MIXING),
    "validation_subjects": ("validation_kfold", MIXING),
}
_CLASSIFIER_OF_FIELD = {
    "neighbours": "knn",
    "distance": "knn",
    "trees": "forest",
    "c": "svm",
    "hidden": "mlp",
    "epochs": "mlp",
}
_NEED_LABELS = (
    "class_weighting",
    "draws",
    "head_epochs",
    "keep",
    "label_fraction",
    "label_smoothing",
    "patience",
    "patience_on",
)
# With `epochs=0`, a run takes about this many steps, within the limits on its epochs.
_AUTOMATIC_STEPS, _FEWEST_EPOCHS, _MOST_EPOCHS = 1000, 10, 80


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """The data, the protocol and the metric of a run. docs/configs.md describes each field.

    A config is a frozen dataclass whose fields check their values. Get one from `get_config`, or
    subclass `NetworkConfig` or `BaselineConfig`.

    Raises:
        HarjaxError: If a field's value has the wrong type or is out of range.

    Example:
        >>> config = harjax.get_config("compact").replace(protocol="loso", metric="macro_f1")
        >>> config.protocol, config.metric
        ('loso', 'macro_f1')
    """

    families: ClassVar[Registry["Config"]] = Registry("config class")

    name: str = "custom"
    recipe: Annotated[str, one_of("", *RECIPES)] = ""
    seed: Natural = 0
    members: Count = 1

    dataset: str = "uci_har"
    sensors: tuple[str, ...] = ()
    body_acceleration: bool = False
    rate_hz: Amount = 0.0
    window: Natural = 0
    window_seconds: Amount = 0.0
    step: Natural = 0
    reading: tuple[str, ...] = ()
    data_version: Annotated[int, one_of(*range(1, DATA_VERSION + 1))] = DATA_VERSION

    protocol: Annotated[str, one_of(*PROTOCOLS)] = "fixed"
    fold: Natural = 0
    folds: Count = 5
    test_subjects: tuple[str, ...] = ()
    validation_subjects: tuple[str, ...] = ()
    train_fraction: Share = 1.0
    label_fraction: Share = 1.0
    test_dataset: str = ""
    test_axes: tuple[str, ...] = ()
    refit: bool = False
    final: bool = False
    metric: Annotated[str, one_of(*METRICS)] = "accuracy"

    def __init_subclass__(cls) -> None:
        Config.families.add(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, coerce(field, getattr(self, field.name)))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. Text is converted to each field's type."""
        known = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in known:
                raise unknown_name(
                    f"{self.name} field", name, known, f"harjax list --config={self.name}"
                )
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        values = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        return {"family": Registry.name_of(type(self)), **values}

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "Config":
        values = {**BEFORE_THE_FIELD, **stored}
        return Config.families.find(values.pop("family"))(**values)

    def unused_fields(self) -> dict[str, str]:
        """The fields that have no effect, given the values of the others, and why.

        Each reason completes the sentence "FIELD has no effect, because ...".
        """
        unused = {}
        for field, protocols in _PROTOCOLS_THAT_IGNORE.items():
            if self.protocol in protocols:
                unused[field] = f"the protocol is {self.protocol}"
        if not self.test_dataset:
            unused["test_axes"] = "there is no test_dataset"
        if self.window:
            unused["window_seconds"] = "window is set"
        return unused

    @property
    def removes_gravity(self) -> bool:
        """Acceleration that `sensors` names keeps its gravity."""
        return self.body_acceleration and "acc" not in map(kind_of, self.sensors)

    def preferred_channels(self, usual: Sequence[str], present: Sequence[str]) -> tuple[str, ...]:
        """Which of the data's channels to take, where `sensors` names none."""
        if not self.removes_gravity:
            return tuple(usual)
        linear = {with_gravity(c): c for c in present if kind_of(c) == "linear_acc"}
        return tuple(dict.fromkeys(linear.get(channel, channel) for channel in usual))

    def usable_channels(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        """Those of the data's channels that this model takes."""
        return channels

    def compared_channels(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        """Those that `training_subset` sees. They include the usable ones."""
        return self.usable_channels(channels)

    def pipeline(self, channels: Sequence[str]) -> list[Step]:
        return [Centre("baro"), Standardize()]

    def steps(self, channels: Sequence[str]) -> list[Step]:
        """All of the preprocessing."""
        return [*([WithoutGravity()] if self.removes_gravity else []), *self.pipeline(channels)]

    def training_subset(self, windows: Windows, index: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Which of the training windows to learn from, and notes for the user."""
        if self.removes_gravity and "acc" in map(kind_of, windows.channels):
            return index, ["Body acceleration is derived from acc, by a gravity filter."]
        return index, []


@dataclasses.dataclass(frozen=True, kw_only=True)
class NetworkConfig(Config):
    """How a network is trained. docs/configs.md describes each field.

    Used alone, it trains the Flax module that is given as `module=`. A subclass adds its own
    fields, and overrides `network`, and perhaps `pipeline` and `augmentation`.

    Example:
        >>> from harjax.configs import NetworkConfig
        >>> config = NetworkConfig(optimizer="adam", ema=0.99)
        >>> config.unused_fields()["momentum"]
        'the optimizer is adam'
    """

    # Trials that differ only in these can share one compilation, so a sweep runs them together.
    traced: ClassVar[tuple[str, ...]] = (
        "learning_rate",
        "weight_decay",
        "dropout",
        "label_smoothing",
        "momentum",
        "final_momentum",
        "momentum_epochs",
        "ema",
    )
    # Weight decay applies to the kernels of layers whose name starts with this.
    decayed_layers: ClassVar[str] = ""
    # Layers that are always frozen, beside those in `freeze`.
    held_layers: ClassVar[tuple[str, ...]] = ()
    plots_embedding: ClassVar[bool] = False

    epochs: Natural = 50
    batch_size: Count = 128
    draws: Natural = 0
    patience: Natural = 0
    patience_on: Annotated[str, one_of("validation", "training", "both")] = "validation"
    time_budget: Amount = 0.0
    keep: Annotated[str, one_of("best", "last")] = "best"
    refit_epochs: Natural = 0
    init_from: str = ""
    head_epochs: Natural = 0
    keep_classes: bool = False
    freeze: tuple[str, ...] = ()
    supervision: Annotated[str, one_of("full", "semi", "none")] = "full"
    precision: Annotated[str, one_of("default", "float32", "bfloat16")] = "default"

    optimizer: Annotated[str, one_of("sgd", "adam", "adamw", "adadelta")] = "adam"
    schedule: Annotated[str, one_of("constant", "step", "one_cycle")] = "constant"
    learning_rate: Positive = 1e-3
    step_epochs: Count = 100
    momentum: Rate = 0.9
    final_momentum: Rate = 0.9
    momentum_epochs: Count = 1
    weight_decay: Amount = 0.0
    max_norm: Amount = 0.0
    dropout: Rate = 0.0
    overrides_dropout: bool = False
    label_smoothing: Rate = 0.0
    class_weighting: Amount = 0.0
    ema: Rate = 0.0

    builtin_augmentation: bool = True
    rotation: Amount = 0.0
    scaling: Amount = 0.0
    jitter: Amount = 0.0
    time_warp: Rate = 0.0

    def augmentation(self) -> Callable[..., Any] | None:
        """A hashable function of a key, windows and their channels' names, for the device."""
        from harjax.signal.augment import Augmentation

        strengths = (self.rotation, self.scaling, self.jitter, self.time_warp)
        return Augmentation(*strengths) if any(strengths) else None

    @property
    def pretrains(self) -> bool:
        """Whether other layers are trained before the head, which then gets `head_epochs`."""
        return bool(self.init_from or getattr(self, "pretrain", False))

    @property
    def uses_unlabelled(self) -> bool:
        """Whether some phase learns from windows without their labels."""
        pretrains = getattr(self, "pretrain", False) and not self.init_from
        return self.supervision != "full" or (pretrains and getattr(self, "use_unlabelled", False))

    def unused_fields(self) -> dict[str, str]:
        momentum = ("momentum", "final_momentum", "momentum_epochs")
        augmentation = ("rotation", "scaling", "jitter", "time_warp")
        # Whether some fields are unused, why, and which. A later reason replaces an earlier one.
        rules = [
            (self.momentum == self.final_momentum, "the momentum is constant", momentum[2:]),
            (self.optimizer != "sgd", f"the optimizer is {self.optimizer}", momentum),
            (self.schedule != "step", f"the schedule is {self.schedule}", ["step_epochs"]),
            (not self.patience, "patience is 0", ["patience_on"]),
            (self.keep == "last", "keep is last", ["patience", "patience_on"]),
            (not self.refit, "refit is false", ["refit_epochs"]),
            (not self.pretrains, "nothing is pretrained", ["head_epochs"]),
            (self.draws > 0, "draws balances the classes", ["class_weighting"]),
            (self.supervision == "none", "supervision is none", _NEED_LABELS),
            (not self.builtin_augmentation, "builtin_augmentation is false", augmentation),
        ]
        unused = super().unused_fields()
        for applies, reason, fields in rules:
            if applies:
                unused |= dict.fromkeys(fields, reason)
        return unused

    def epochs_for(self, windows: int) -> int:
        """With `epochs=0`, a fixed number of steps, so that a small data set gets more passes."""
        automatic = round(_AUTOMATIC_STEPS * self.batch_size / windows)
        return self.epochs or min(max(automatic, _FEWEST_EPOCHS), _MOST_EPOCHS)

    def network(self, classes: int) -> "nn.Module":
        raise HarjaxError(f"The config {self.name} has no network. Pass your own as `module=`.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class BaselineConfig(Config):
    """A scikit-learn classifier on the features that its `pipeline` computes.

    `neighbours` and `distance` are for "knn", `trees` for "forest", `c` for "svm", and `hidden`
    and `epochs` for "mlp".

    Example:
        >>> config = harjax.get_config("gu_knn", neighbours=3)
        >>> config.classifier, config.neighbours
        ('knn', 3)
    """

    classifier: Annotated[
        str, one_of("naive_bayes", "tree", "forest", "lda", "knn", "svm", "mlp")
    ] = "svm"
    neighbours: Count = 5
    distance: Annotated[str, one_of("l2", "l1")] = "l2"
    trees: Count = 100
    c: Positive = 100.0
    hidden: Count = 100
    epochs: Count = 200
    # Nothing is chosen on the validation subjects, so they join the final fit.
    refit: bool = True

    def unused_fields(self) -> dict[str, str]:
        unused = super().unused_fields()
        for field, classifier in _CLASSIFIER_OF_FIELD.items():
            if classifier != self.classifier:
                unused[field] = f"the classifier is {self.classifier}"
        return unused

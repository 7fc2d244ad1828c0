"""Hooks: the code of a user's own that a run calls, and what identifies that code in a folder."""

import dataclasses
import functools
import inspect
import os
import uuid
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeAlias

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax

from harjax.compat import STORED_STEP_NAMES
from harjax.configs.base import Config, NetworkConfig
from harjax.core.custom_loss import Loss
from harjax.errors import HarjaxError
from harjax.fingerprints import fingerprint, is_users, module_fields, short_hash
from harjax.signal.pipeline import Step
from harjax.training.unused_fields import replaced_by_hooks

OwnOptimizer: TypeAlias = optax.GradientTransformation | Callable[..., optax.GradientTransformation]
Augment: TypeAlias = Callable[[jax.Array, jax.Array], jax.Array]
HOOK_NAMES = ("module", "optimizer", "loss", "pipeline", "augment")
_OPTIMIZER_FIELDS = ("learning_rate", "weight_decay", "schedule", "momentum", "final_momentum")
_OTHER_OPTIMIZER_FIELDS = ("optimizer", "step_epochs", "momentum_epochs")


@dataclasses.dataclass(frozen=True, eq=False)
class Hooks:
    """The hooks of one call of `train` or `sweep`, checked as far as they can be without data."""

    module: nn.Module | None = None
    optimizer: OwnOptimizer | None = None
    loss: Loss | None = None
    pipeline: Sequence[Step] | None = None
    augment: Augment | None = None
    _call: str = dataclasses.field(init=False, default_factory=lambda: uuid.uuid4().hex)
    _process: int = dataclasses.field(init=False, default_factory=os.getpid)
    _code: dict[str, str] = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.module, nn.Module | None):
            raise HarjaxError("module= takes an instance of a Flax module, as in Small(classes=6).")
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            wanted = "an optax transformation, or a function of the number of steps that gives one"
            require_function("optimizer", self.optimizer, 1, wanted, more_by_name=True)
        if self.loss is not None:
            wanted = "a function of logits and integer labels"
            require_function("loss", self.loss, 1, wanted, more_by_name=True)
        if self.augment is not None:
            wanted = "a function (key, x) of a random key and windows (window, time, channel)"
            require_function("augment", self.augment, 2, wanted)
        if self.pipeline is not None:
            object.__setattr__(self, "pipeline", _as_steps(self.pipeline))
        object.__setattr__(self, "_code", self._describe_code())

    @property
    def given(self) -> list[str]:
        return [name for name in HOOK_NAMES if getattr(self, name) is not None]

    def checked(self, config: Config, given: Collection[str]) -> Config:
        """Refuses hooks and fields that contradict each other.

        Returns:
            The config. If `dropout` is among the `given` fields, it reaches the user's module.
        """
        if not isinstance(config, NetworkConfig):
            for name in set(self.given) - {"pipeline"}:
                raise HarjaxError(f"{config.name} is a classical baseline, so it takes no {name}.")
            return config
        if self.optimizer is not None:
            self._check_optimizer(config, given)
        if self.loss and "label_smoothing" in given and config.label_smoothing:
            raise HarjaxError("label_smoothing has no effect on your own loss. Smooth there.")
        if config.supervision != "full" and self.loss is None:
            raise HarjaxError(
                f"supervision={config.supervision} needs a loss that can do without labels. "
                "In Python, give harjax.train your own loss=."
            )
        if self.module is not None and "dropout" in given:
            return config.replace(overrides_dropout=True)
        return config

    def _check_optimizer(self, config: NetworkConfig, given: Collection[str]) -> None:
        asked = _fields_asked_by(self.optimizer)
        for field in _OPTIMIZER_FIELDS:
            if field in given and field not in asked:
                raise HarjaxError(
                    f"{field} has no effect on your own optimizer. Drop it, or ask for it by "
                    f"name: optimizer=lambda steps, {field}: ..."
                )
        for name, parameter in asked.items():
            if name not in vars(config) and _is_required(parameter):
                raise HarjaxError(
                    f"optimizer= has an argument {name!r} that harjax cannot give. After the "
                    "number of steps it may name any config field, such as learning_rate."
                )

    def unused_fields(self, config: Config) -> dict[str, str]:
        """`config.unused_fields()`, with the fields that these hooks take the place of."""
        unused = config.unused_fields()
        unused |= replaced_by_hooks(config, self.module is not None, self.pipeline is not None)
        if self.loss:
            unused["label_smoothing"] = "the loss is your own"
        if self.optimizer is not None:
            fields = (*_OPTIMIZER_FIELDS, *_OTHER_OPTIMIZER_FIELDS)
            unused |= dict.fromkeys(fields, "the optimizer is your own")
        asked = _fields_asked_by(self.optimizer)
        return {field: reason for field, reason in unused.items() if field not in asked}

    def scope(self, config: Config) -> str:
        """The `Architecture.scope` of a run. Only harjax's own code is shared between calls."""
        return self._call if self.given or is_users(type(config)) else ""

    def optimizer_for(self, config: NetworkConfig, steps: int) -> optax.GradientTransformation:
        if hasattr(self.optimizer, "update"):
            return self.optimizer  # type: ignore[return-value]
        names = [name for name in _fields_asked_by(self.optimizer) if name in vars(config)]
        fields = tuple((name, getattr(config, name)) for name in names)
        return _make_optimizer(self.optimizer, steps, fields, self._call)

    def augmentation_for(self, config: NetworkConfig) -> Callable[..., jax.Array] | None:
        """The config's augmentation and then the user's, as a function of a key, x and channels."""
        builtin = config.augmentation() if config.builtin_augmentation else None
        return _ChainedAugmentation(builtin, self.augment) if self.augment else builtin

    def identity(self) -> dict[str, Any]:
        """What `config.json` records of the hooks. Folders of earlier releases lack "code"."""
        outlined = {
            "optimizer_code": self.optimizer,
            "loss": self.loss,
            "pipeline": self.pipeline,
            "augment": self.augment,
        }
        hashes = {k: None if v is None else short_hash(_outline(v)) for k, v in outlined.items()}
        return {"module": _module_outline(self.module), **hashes, "code": self._code}

    def _describe_code(self) -> dict[str, str]:
        fields = {} if self.module is None else module_fields(self.module)
        return {
            **{f"the module's {name}": text for name, text in fields.items()},
            **{f"the code of {name}=": fingerprint(getattr(self, name)) for name in self.given},
        }

    def check_in_worker(self) -> None:
        """A worker imports a user's file afresh, and so misses a global that was set later."""
        if os.getpid() == self._process:
            return
        here = self._describe_code()
        for what in (what for what in here if here[what] != self._code[what]):
            raise HarjaxError(
                f"In a worker process, {what} reads other values than in yours, probably from a "
                "global that was set after its file was imported. Give workers=1, or pass the "
                "value with functools.partial."
            )


def require_function(
    hook: str, function: Any, arguments: int, wanted: str, more_by_name: bool = False
) -> None:
    """Refuses what cannot be called with that many positional `arguments`."""
    if not callable(function):
        raise HarjaxError(f"{hook}= takes {wanted}.")
    try:
        signature = inspect.signature(function)
    except ValueError:  # A built-in function may have none.
        return
    try:
        (signature.bind_partial if more_by_name else signature.bind)(*range(arguments))
    except TypeError:
        raise HarjaxError(f"{hook}= takes {wanted}. Yours has the arguments {signature}.") from None


def _as_steps(pipeline: Any) -> tuple[Step, ...]:
    steps = getattr(pipeline, "steps", pipeline)
    if not isinstance(steps, Sequence) or not all(isinstance(step, Step) for step in steps):
        raise HarjaxError("pipeline= takes a list of steps, as in [Standardize()].")
    return tuple(steps)


def _is_required(parameter: inspect.Parameter) -> bool:
    is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not is_variadic


def _fields_asked_by(optimizer: Any) -> dict[str, inspect.Parameter]:
    """An optimizer function's parameters after the number of steps."""
    if not callable(optimizer):
        return {}
    return dict(list(inspect.signature(optimizer).parameters.items())[1:])


@functools.lru_cache(maxsize=32)
def _make_optimizer(
    make: Any, steps: int, fields: tuple[tuple[str, Any], ...], scope: str
) -> optax.GradientTransformation:
    """Within a scope, equal arguments give the same object, so that trials share a compilation."""
    made = make(steps, **dict(fields))
    if not hasattr(made, "update"):
        raise HarjaxError(f"The optimizer function gave {made!r}. Return an optax transformation.")
    return made


@dataclasses.dataclass(frozen=True)
class _ChainedAugmentation:
    builtin: Callable[..., jax.Array] | None
    custom: Augment

    def __call__(self, key: jax.Array, x: jax.Array, channels: Sequence[str]) -> jax.Array:
        if self.builtin:
            x = self.builtin(key, x, channels)
        try:
            augmented = self.custom(jax.random.fold_in(key, 2**16), jnp.asarray(x))
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise HarjaxError(
                "augment= runs on the device, inside jax.jit. Write it with jax.numpy and "
                "jax.random, and with jnp.where in place of an if on the data."
            ) from error
        if getattr(augmented, "shape", None) != x.shape:
            raise HarjaxError(
                f"augment= gives {getattr(augmented, 'shape', type(augmented).__name__)} for x of "
                f"shape {x.shape}. It takes (key, x), and must return an array of x's shape."
            )
        return jnp.asarray(augmented, x.dtype)


# Folders of every release hold what the next two functions give, so they must not change.


def _module_outline(module: nn.Module | None) -> str | None:
    if module is None:
        return None
    values = {f.name: getattr(module, f.name) for f in dataclasses.fields(module)}
    plain = {k: v for k, v in values.items() if v is not None and " at 0x" not in repr(v)}
    return f"{type(module).__name__}{plain}"


def _outline(value: Any, depth: int = 12) -> Any:
    """The names and numbers in a value and in its closures, such as an optax learning rate."""
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, np.generic):
        return value.item()
    name = getattr(value, "__name__", type(value).__name__)
    name = STORED_STEP_NAMES.get(name, name)
    return [name, *(_outline(part, depth - 1) for part in _parts(value) if depth)]


def _parts(value: Any) -> Sequence[Any]:
    if isinstance(value, tuple):
        return value
    if isinstance(value, functools.partial):
        return (value.func, *value.args, *sorted(value.keywords.items()))
    if isinstance(value, Step):
        return tuple(vars(value).values())
    if not inspect.isfunction(value):
        return ()
    numbers = [constant for constant in value.__code__.co_consts if isinstance(constant, float)]
    cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
    return (*numbers, *(value.__defaults__ or ()), *cells)

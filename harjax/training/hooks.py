"""What a user's own code brings to a run."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import flax.linen as nn
import numpy as np
import optax

from harjax.compat import STORED_STEP_NAMES
from harjax.configs.base import Config, NetworkConfig
from harjax.core.objectives import Loss
from harjax.errors import HarjaxError
from harjax.signal.pipeline import Step
from harjax.training.run_folder import short_hash

OwnOptimizer: TypeAlias = optax.GradientTransformation | Callable[..., optax.GradientTransformation]
_OF_NAMED_OPTIMIZERS = ("learning_rate", "weight_decay", "schedule", "momentum", "final_momentum")


@dataclasses.dataclass(frozen=True, eq=False)
class Hooks:
    module: nn.Module | None = None
    optimizer: OwnOptimizer | None = None
    loss: Loss | None = None
    pipeline: Sequence[Step] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.module, nn.Module | None):
            raise HarjaxError("module= takes an instance of a Flax module, as in Small(classes=6).")
        if not (
            self.optimizer is None or callable(self.optimizer) or hasattr(self.optimizer, "update")
        ):
            raise HarjaxError(
                "optimizer= takes an optax transformation, or a function of the number of steps "
                "that gives one."
            )
        if not (self.loss is None or callable(self.loss)):
            raise HarjaxError("loss= takes a function of logits and integer labels.")
        if self.pipeline is not None:
            steps = getattr(self.pipeline, "steps", self.pipeline)
            if not isinstance(steps, Sequence) or not all(isinstance(s, Step) for s in steps):
                raise HarjaxError("pipeline= takes a list of steps, as in [Standardize()].")
            object.__setattr__(self, "pipeline", tuple(steps))

    def checked(self, config: Config, given: Sequence[str]) -> Config:
        """Refuses what would be ignored. A `dropout` that is `given` reaches the user's module."""
        for name in ("module", "optimizer", "loss"):
            if getattr(self, name) is not None and not isinstance(config, NetworkConfig):
                raise HarjaxError(f"{config.name} is a classical baseline, so it takes no {name}.")
        for field in _OF_NAMED_OPTIMIZERS if self.optimizer is not None else ():
            if field in given and field not in _asks(self.optimizer):
                raise HarjaxError(
                    f"{field} has no effect on your own optimizer. Drop it, or ask for it by "
                    f"name: optimizer=lambda steps, {field}: ..."
                )
        if self.loss and "label_smoothing" in given and vars(config)["label_smoothing"]:
            raise HarjaxError("label_smoothing has no effect on your own loss. Smooth there.")
        if self.module is not None and "dropout" in given:
            return config.replace(overrides_dropout=True)
        return config

    def optimizer_for(self, config: NetworkConfig, steps: int) -> optax.GradientTransformation:
        if hasattr(self.optimizer, "update"):
            return self.optimizer  # type: ignore[return-value]
        asked = [
            (name, getattr(config, name)) for name in _asks(self.optimizer) if name in vars(config)
        ]
        return _made(self.optimizer, steps, tuple(asked))

    def identity(self) -> dict[str, Any]:
        """Tells whether a run is being resumed with the code that it began with."""
        others = {"optimizer_code": self.optimizer, "loss": self.loss, "pipeline": self.pipeline}
        return {
            "module": _described(self.module),
            **{k: None if v is None else short_hash(_outline(v)) for k, v in others.items()},
        }


def _asks(optimizer: Any) -> list[str]:
    """The parameters after the number of steps."""
    return list(inspect.signature(optimizer).parameters)[1:] if callable(optimizer) else []


@functools.lru_cache(maxsize=32)
def _made(
    make: Any, steps: int, asked: tuple[tuple[str, Any], ...]
) -> optax.GradientTransformation:
    """The same object for the same call, so that trials share their compilation."""
    made = make(steps, **dict(asked))
    if not hasattr(made, "update"):
        raise HarjaxError(f"The optimizer function gave {made!r}. Return an optax transformation.")
    return made


def _described(module: nn.Module | None) -> str | None:
    """The module's class and plain fields. A function's repr would change from run to run."""
    if module is None:
        return None
    values = {f.name: getattr(module, f.name) for f in dataclasses.fields(module)}
    plain = {k: v for k, v in values.items() if v is not None and " at 0x" not in repr(v)}
    return f"{type(module).__name__}{plain}"


def _outline(value: Any, depth: int = 12) -> Any:
    """The names and numbers in a value, and in what its functions close over.

    Lists and dicts are left out, since a closure may count in them.
    """
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, np.generic):
        return value.item()
    parts: Sequence[Any] = ()
    if isinstance(value, tuple):
        parts = value
    elif isinstance(value, functools.partial):
        parts = (value.func, *value.args, *sorted(value.keywords.items()))
    elif isinstance(value, Step):
        parts = tuple(vars(value).values())
    elif inspect.isfunction(value):
        numbers = [c for c in value.__code__.co_consts if isinstance(c, float)]
        cells = [
            cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)
        ]
        parts = (*numbers, *(value.__defaults__ or ()), *cells)
    name = getattr(value, "__name__", type(value).__name__)
    name = STORED_STEP_NAMES.get(name, name)
    return [name, *(_outline(part, depth - 1) for part in parts if depth)]

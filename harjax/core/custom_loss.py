"""Calls a user's loss with what it names, and checks what it returns."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from harjax.errors import HarjaxError

# A function of logits (window, class) and labels (window,), and of what it names.
Loss = Callable[..., Any]
# What every loss may name, beside the module's named outputs.
ARGUMENTS = ("x", "inputs", "subjects", "params", "embedding")
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def _parameters_after_logits(loss: Loss) -> list[inspect.Parameter]:
    first, *others = inspect.signature(loss).parameters.values()
    return [first, *others] if first.kind is first.VAR_POSITIONAL else others


def _asks_for_value(parameter: inspect.Parameter) -> bool:
    """An argument that already has a value, as from `functools.partial`, keeps it."""
    unset = parameter.default is parameter.empty or parameter.default is None
    return unset or parameter.name in ("params", "embedding")


def asks_for(loss: Loss | None, name: str) -> bool:
    """Whether the loss names `name`, one of `ARGUMENTS`."""
    parameters = _parameters_after_logits(loss) if loss else []
    return any(p.name == name and _asks_for_value(p) for p in parameters)


def _takes_labels(second: inspect.Parameter, offered: Collection[str]) -> bool:
    is_positional = second.kind not in (second.KEYWORD_ONLY, second.VAR_KEYWORD)
    return is_positional and second.name not in {*ARGUMENTS, *offered} - {"labels", "y"}


def _call(loss: Loss, logits: jax.Array, labels: jax.Array, offered: Mapping[str, Any]) -> Any:
    parameters, positional = _parameters_after_logits(loss), [logits]
    if parameters and _takes_labels(parameters[0], offered):
        parameters, positional = parameters[1:], [logits, labels]
    else:
        offered = {**offered, "labels": labels}
    keywords = {}
    for parameter in parameters:
        if parameter.name in offered and _asks_for_value(parameter):
            keywords[parameter.name] = offered[parameter.name]
        elif parameter.default is parameter.empty and parameter.kind not in _VARIADIC:
            raise _unknown_argument(parameter.name, offered)
    return loss(*positional, **keywords)


def _unknown_argument(name: str, offered: Collection[str]) -> HarjaxError:
    known = dict.fromkeys([*(n for n in ARGUMENTS if n != "embedding"), *offered])
    return HarjaxError(
        f"loss= has an argument {name!r} that harjax cannot give. After the logits and the labels "
        f"it may name {', '.join(known)}. To add one, have the module return "
        f"(logits, {{{name!r}: ...}})."
    )


def _for_each_window(part: Any, name: Any, windows: int) -> jax.Array:
    """A part may be one number for the whole batch, as a contrastive loss or CORAL is."""
    if not isinstance(name, str) or _shape(part) not in ((), (windows,)):
        raise HarjaxError(
            f"The part {name!r} of loss= has the shape {_shape(part)} for a batch of {windows}. "
            "Name each part with text, and give one value for each window, or one for the batch."
        )
    return jnp.broadcast_to(jnp.asarray(part, jnp.float32), windows)


def _shape(value: Any) -> tuple[int, ...] | None:
    return () if isinstance(value, int | float) else getattr(value, "shape", None)


def losses_and_parts(
    loss: Loss, logits: jax.Array, labels: jax.Array, offered: Mapping[str, Any]
) -> tuple[jax.Array, dict[str, jax.Array]]:
    """The loss of each window, and its named parts, each with shape (window,).

    The loss returns an array, or a dict of parts that are summed, or a pair of an array and a dict
    of parts that are only logged.
    """
    returned = _call(loss, logits, labels, offered)
    total, parts = returned, {}
    if isinstance(returned, Mapping):
        total, parts = None, dict(returned)
    elif isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        total, parts = returned[0], dict(returned[1])
    parts = {name: _for_each_window(part, name, len(labels)) for name, part in parts.items()}
    if total is None and parts:
        total = sum(parts.values())
    if _shape(total) != labels.shape:
        raise HarjaxError(
            f"loss= gives the shape {_shape(total)} for a batch of {len(labels)}. Return one loss "
            "for each example, as optax's losses do, and leave the mean to harjax. Or return a "
            "dict of named parts, where a part may be one number for the batch."
        )
    return total, parts

"""Changes to how a module's layers run, made through `nn.intercept_methods`.

Flax calls a copy of each layer, so setting a field here leaves the user's module as it was.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from harjax.models.layer_names import matches
from harjax.models.layers import BatchNormRelu, Dropout
from harjax.types import Tree

Interceptor = Callable[[Callable[..., Any], Any, Any, Any], Any]


def dropout_rate(rate: float) -> Interceptor:
    """Gives every dropout layer this rate."""

    def intercept(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        if isinstance(context.module, nn.Dropout | Dropout):
            object.__setattr__(context.module, "rate", rate)
        return call(*args, **kwargs)

    return intercept


def frozen_batch_norm(names: Sequence[str]) -> Interceptor:
    """Makes the named batch normalisation layers use their running statistics in training too."""

    def intercept(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        layer = context.module
        is_batch_norm = isinstance(layer, nn.BatchNorm | BatchNormRelu)
        if not (is_batch_norm and context.method_name == "__call__" and matches(layer.path, names)):
            return call(*args, **kwargs)
        if isinstance(layer, BatchNormRelu):
            return call(*args[:1], **{**kwargs, "train": False})
        object.__setattr__(layer, "use_running_average", None)  # Flax takes it in one place only.
        return call(*args[:1], **{**kwargs, "use_running_average": True})

    return intercept


def _has_kernel(params: Mapping[str, Any]) -> bool:
    return any(name.endswith("kernel") and not isinstance(params[name], Mapping) for name in params)


def _cast(tree: Tree, old: Any, new: Any) -> Tree:
    return jax.tree.map(lambda a: a.astype(new) if getattr(a, "dtype", None) == old else a, tree)


def bfloat16_layers(params: Tree) -> Tree:
    """The parameters, with those of dense, convolutional and recurrent layers in bfloat16."""
    if not isinstance(params, Mapping):
        return params
    has_kernel = _has_kernel(params)
    layers = {}
    for name, branch in params.items():
        is_own = has_kernel and not isinstance(branch, Mapping)
        layers[name] = (
            _cast(branch, jnp.float32, jnp.bfloat16) if is_own else bfloat16_layers(branch)
        )
    return layers


def bfloat16_products(call: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
    """Gives the layers of `bfloat16_layers` their inputs in bfloat16. All else stays float32."""
    if context.method_name != "__call__" or context.module.scope is None:
        return call(*args, **kwargs)
    if not _has_kernel(context.module.variables.get("params", {})):
        return call(*args, **kwargs)
    output = call(*_cast(args, jnp.float32, jnp.bfloat16), **kwargs)
    return _cast(output, jnp.bfloat16, jnp.float32)

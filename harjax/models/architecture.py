"""A module behind its pipeline: all that shapes a computation, in training and in prediction."""

import contextlib
import dataclasses
import inspect
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import flax.errors
import flax.linen as nn
import jax

from harjax import ops
from harjax.errors import HarjaxError
from harjax.models import interceptors
from harjax.signal.pipeline import Inputs, Pipeline, Signals
from harjax.types import Tree

SECOND_VIEW = "second_view"


def as_second_view(inputs: Inputs) -> Inputs:
    """The inputs under the names of a second view: `second_view`, `second_features` and so on."""
    return {SECOND_VIEW if name == "x" else f"second_{name}": x for name, x in inputs.items()}


@dataclasses.dataclass(frozen=True)
class Architecture:
    """A network and its preprocessing. Runs with equal architectures share compiled programs.

    Attributes:
        module: The network. Its `traced_fields` are arguments of the compiled program, so modules
            that differ only in those are equal.
        classes: The number of logits that the module must give, or 0 for any number.
        pipeline: The preprocessing.
        is_own: Whether the module is a user's, which no config can build again.
        dropout: A rate that replaces those of the module's dropout layers.
        precision: The config field of that name.
        scope: Architectures of different scopes share nothing. Compiling fixes the globals and
            closures that a user's code reads, so each call with such code has its own scope.
    """

    module: nn.Module = dataclasses.field(compare=False)
    classes: int
    pipeline: Pipeline
    is_own: bool = False
    dropout: float | None = None
    precision: str = "default"
    scope: str = ""
    _identity: Hashable = dataclasses.field(init=False, repr=False)

    def __post_init__(self) -> None:
        blank: dict[str, Any] = dict.fromkeys(self.traced_values(), 0.0)
        identity: Hashable = self.module.clone(**blank)
        try:
            hash(identity)
        except TypeError:  # A field holds a list or an array.
            identity = id(self.module)
        object.__setattr__(self, "_identity", identity)

    def traced_values(self) -> dict[str, Any]:
        names = getattr(self.module, "traced_fields", ())
        return {name: getattr(self.module, name) for name in names}

    @property
    def compiler_options(self) -> dict[str, Any]:
        return dict(ops.compiler_options(getattr(self.module, "spectral", False)))

    @property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.module.__call__).parameters

    @property
    def takes_two_views(self) -> bool:
        return SECOND_VIEW in self._parameters

    def _arguments(self, inputs: Inputs, train: bool) -> dict[str, Any]:
        """Those of the inputs beside `x` that the module names."""
        offered: dict[str, Any] = {name: x for name, x in inputs.items() if name.isidentifier()}
        if self.takes_two_views and SECOND_VIEW not in offered:
            offered |= as_second_view(offered)  # Outside training, nothing is augmented.
        del offered["x"]
        _, *parameters = self._parameters.values()
        if "train" in self._parameters:
            offered["train"] = train
        _require_arguments(parameters, offered)
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return offered
        return {name: value for name, value in offered.items() if name in self._parameters}

    def init(self, key: jax.Array, inputs: Inputs) -> Tree:
        """Fresh variables, without what the module only sows, which would grow at every step."""
        rngs = {"params": key, "dropout": key}
        variables = dict(self.module.init(rngs, inputs["x"], **self._arguments(inputs, False)))
        for collection in sorted(set(variables) - {"params", "batch_stats"}):
            others = {name: tree for name, tree in variables.items() if name != collection}
            with contextlib.suppress(flax.errors.FlaxError):  # The module reads this collection.
                jax.eval_shape(self.apply, others, inputs)
                jax.eval_shape(self.apply, others, inputs, key)
                variables = others
        return variables

    @contextlib.contextmanager
    def _layer_overrides(self, bfloat16: bool, frozen: Sequence[str]) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if self.dropout is not None:
                stack.enter_context(nn.intercept_methods(interceptors.dropout_rate(self.dropout)))
            if frozen:
                stack.enter_context(nn.intercept_methods(interceptors.frozen_batch_norm(frozen)))
            if bfloat16:
                stack.enter_context(ops.stock_operations())  # The CPU's kernels are float32.
                stack.enter_context(nn.intercept_methods(interceptors.bfloat16_products))
            if self.precision == "float32":
                stack.enter_context(jax.default_matmul_precision("float32"))
            yield

    def apply(
        self,
        variables: Tree,
        inputs: Inputs,
        key: jax.Array | None = None,
        traced: Mapping[str, Any] | None = None,
        frozen: Sequence[str] = (),
    ) -> tuple[jax.Array, dict[str, jax.Array], Tree]:
        """The logits, the named outputs and the updated statistics.

        With a `key` the module is in training mode, apart from its `frozen` batch normalisation.
        """
        train = key is not None
        module = self.module.clone(**traced) if traced else self.module
        bfloat16 = train and self.precision == "bfloat16"
        if bfloat16:
            variables = {**variables, "params": interceptors.bfloat16_layers(variables["params"])}
        with self._layer_overrides(bfloat16, frozen):
            output, statistics = module.apply(
                variables,
                inputs["x"],
                **self._arguments(inputs, train),
                rngs=None if key is None else {"dropout": key},
                mutable=[name for name in variables if train and name != "params"],
            )
        return *self._checked(output), statistics

    def _checked(self, output: Any) -> tuple[jax.Array, dict[str, jax.Array]]:
        is_pair = isinstance(output, tuple) and len(output) == 2
        logits, named = output if is_pair else (output, {})
        if not hasattr(logits, "shape"):
            raise HarjaxError(
                f"The module returns a {type(output).__name__}. Return logits (window, class), or "
                '(logits, {"name": array, ...}).'
            )
        if self.classes and logits.shape[1:] != (self.classes,):
            raise HarjaxError(
                f"The module gives logits of shape {logits.shape}, and the data has "
                f"{self.classes} classes. End it with nn.Dense({self.classes})."
            )
        return logits, dict(named) if isinstance(named, Mapping) else {}

    def forward(
        self, output: str, channels: tuple[str, ...], variables: Tree, fitted: Tree, x: jax.Array
    ) -> jax.Array:
        """From what the host's steps give, to "probabilities", "logits" or a named output."""
        inputs = self.pipeline.in_graph(fitted, Signals(x, channels, self.pipeline.rate_hz))
        logits, named, _ = self.apply(variables, inputs)
        if output == "probabilities":
            return jax.nn.softmax(logits)
        return logits if output == "logits" else intermediate(named, output)


def _require_arguments(parameters: Sequence[inspect.Parameter], offered: Mapping[str, Any]) -> None:
    for parameter in parameters:
        is_variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if (
            parameter.default is parameter.empty
            and not is_variadic
            and parameter.name not in offered
        ):
            names = ", ".join(dict.fromkeys(["train", *offered, SECOND_VIEW]))
            raise HarjaxError(
                f"The module's __call__ has an argument {parameter.name!r} that harjax cannot "
                f"give. After x it may take {names}. Rename it, or give it a default."
            )


def intermediate(named: Mapping[str, jax.Array], name: str) -> jax.Array:
    if name not in named:
        raise HarjaxError(f"The module gives no {name!r}. Return (logits, {{{name!r}: ...}}).")
    return named[name]

"""A trained network with its pipeline, compiled as one function."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from harjax import ops
from harjax.configs.base import NetworkConfig
from harjax.errors import HarjaxError
from harjax.models.architecture import Architecture
from harjax.signal.pipeline import Fitted, Pipeline
from harjax.types import Tree

_LARGEST_BATCH = 128


def architecture_of(
    config: NetworkConfig,
    classes: int,
    pipeline: Pipeline,
    module: nn.Module | None = None,
    scope: str = "",
) -> Architecture:
    """With the config's network, or with a user's own `module` in its place."""
    is_own = module is not None
    return Architecture(
        module=config.network(classes) if module is None else module,
        classes=0 if config.supervision == "none" else classes,  # It need not classify.
        pipeline=pipeline,
        is_own=is_own,
        dropout=config.dropout if is_own and config.overrides_dropout else None,
        precision=config.precision,
        scope=scope,
    )


@functools.lru_cache(maxsize=8)
def compiled_forward(
    architecture: Architecture, output: str, channels: tuple[str, ...]
) -> Callable[..., jax.Array]:
    """A function of the variables, what was fitted, and what the host's steps give."""
    forward = functools.partial(architecture.forward, output, channels)
    return jax.jit(forward, compiler_options=architecture.compiler_options)


def in_batches(x: np.ndarray, largest: int = _LARGEST_BATCH) -> Iterator[np.ndarray]:
    """Batches come in three sizes, so that few are compiled. The last is padded, not dropped."""
    size = 1 if len(x) <= 2 else 16 if len(x) <= 48 else largest
    for at in range(0, len(x), size):
        batch = x[at : at + size]
        yield batch if len(batch) == size else np.resize(batch, (size, *x.shape[1:]))


@dataclasses.dataclass(eq=False)
class Network:
    """One member of a `Model`."""

    config: NetworkConfig
    architecture: Architecture
    fitted: list[Fitted]
    variables: Tree

    @property
    def pipeline(self) -> Pipeline:
        return self.architecture.pipeline

    @functools.cached_property
    def _on_device(self) -> tuple[Tree, list[Fitted]]:
        return jax.device_put((self.variables, self.fitted))

    @property
    def _batch_size(self) -> int:
        """On a CPU, a module may name a smaller batch that suits the cache."""
        on_cpu = getattr(self.architecture.module, "prediction_batch", _LARGEST_BATCH)
        return on_cpu if jax.default_backend() == "cpu" else _LARGEST_BATCH

    def __getstate__(self) -> dict[str, Tree]:
        return {name: value for name, value in vars(self).items() if name != "_on_device"}

    def predict(self, x: np.ndarray, output: str = "probabilities") -> np.ndarray:
        signals = self.pipeline.on_host(self.fitted, x)
        function = compiled_forward(self.architecture, output, signals.channels)
        parts = [
            function(*self._on_device, batch) for batch in in_batches(signals.x, self._batch_size)
        ]
        return np.concatenate([np.asarray(part) for part in parts])[: len(x)]

    def traced_logits(self, x: jax.Array) -> jax.Array:
        """The logits as plain JAX operations, for use inside another compiled function."""
        if self.pipeline.host_steps:
            step = type(self.pipeline.steps[self.pipeline.host_steps - 1]).__name__
            raise HarjaxError(
                f"{self.config.name} preprocesses with {step}, which runs in numpy. So its logits "
                "cannot be computed inside a loss or jax.jit. Use a model without such a step."
            )
        variables, fitted = jax.tree.map(jnp.asarray, (self.variables, self.fitted))
        with ops.across_devices(None):
            return self.architecture.forward("logits", self.pipeline.channels, variables, fitted, x)

    def logits_shape(self, window: int) -> tuple[int, ...]:
        """For one window of that many samples. Raises if the variables do not fit the module."""
        if window not in self._logits_shapes:
            self._logits_shapes[window] = self._traced_shape(window)
        return self._logits_shapes[window]

    @functools.cached_property
    def _logits_shapes(self) -> dict[int, tuple[int, ...]]:
        return {}

    def _traced_shape(self, window: int) -> tuple[int, ...]:
        x = np.ones((1, window, len(self.pipeline.channels)), np.float32)
        inputs = self.pipeline.transform(self.fitted, x)
        return jax.eval_shape(self.architecture.apply, self.variables, inputs)[0].shape[1:]

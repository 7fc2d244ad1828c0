"""Choices made while a function is traced: which kernels, and over which device axis."""

import contextlib
import functools
from collections.abc import Iterator
from contextvars import ContextVar

import jax

_stock: ContextVar[bool] = ContextVar("stock", default=False)
_products: ContextVar[bool] = ContextVar("products", default=False)
_axis: ContextVar[str | None] = ContextVar("axis", default=None)


def use_tuned() -> bool:
    """The tuned kernels serve the CPU; accelerators get the stock (cuDNN) operations."""
    return not _stock.get() and jax.default_backend() == "cpu"


@contextlib.contextmanager
def stock_operations() -> Iterator[None]:
    """Trace with the stock operations. A function that jit has already traced is not affected."""
    token = _stock.set(True)
    try:
        yield
    finally:
        _stock.reset(token)


def use_products() -> bool:
    return _products.get()


@contextlib.contextmanager
def convolutions_as_products() -> Iterator[None]:
    """Trace convolutions as matrix products on any backend. `vmap` makes those batched products."""
    token = _products.set(True)
    try:
        yield
    finally:
        _products.reset(token)


@contextlib.contextmanager
def across_devices(axis_name: str | None) -> Iterator[None]:
    """Trace with batch statistics averaged over the named `pmap` axis."""
    token = _axis.set(axis_name)
    try:
        yield
    finally:
        _axis.reset(token)


def device_axis() -> str | None:
    return _axis.get()


@functools.cache
def compiler_options(spectral: bool) -> dict[str, str]:
    """For a network whose time goes to spectral convolutions, keeps products with Eigen.

    XLA's other CPU library, YNNPACK, takes nearly twice as long over a batch of small products,
    though it is the faster where one operand is transposed. The option is experimental, so a
    version of XLA that refuses it does without.
    """
    options = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_REDUCE"}
    if not spectral or jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda: 0).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return {}
    return options

"""Flax modules straight to ONNX, with onnxruntime against JAX."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import onnx
import onnxruntime
import pytest
from exportable import FAMILIES, SHAPE, translated, windows
from jax import lax

from harjax import HarjaxError
from harjax.exporting.onnx_graph import to_onnx


def run(proto, x):
    return onnxruntime.InferenceSession(proto.SerializeToString()).run(None, {"x": x})[0]


@pytest.mark.parametrize(
    "name",
    [n if n == "products" else pytest.param(n, marks=pytest.mark.slow) for n in FAMILIES],
)
def test_onnxruntime_agrees_with_jax_at_any_batch_size(name):
    proto, x, expected = translated(name)
    onnx.checker.check_model(proto, full_check=True)
    for count in (1, 2, 5):
        np.testing.assert_allclose(run(proto, x[:count]), expected[:count], rtol=1e-4, atol=2e-5)


@pytest.mark.parametrize(
    "function, named",
    [
        (lambda x: jnp.linalg.eigh(x.mT @ x)[0], "eigh"),
        (lambda x: lax.while_loop(lambda y: y.sum() < 9, jnp.exp, x), "while"),
        (lambda x: nn.tanh(x.astype(jnp.bfloat16)).astype(jnp.float32), "bfloat16"),
        (lambda x: (x.astype(int) & 3) * x, "bitwise and"),
        (lambda x: jnp.log(jnp.fft.fft(x)).real, "log of complex numbers"),
        (lambda x: jnp.ones((2, 4)) @ x[:, 0], "batch of any size"),
    ],
)
def test_what_is_not_covered_is_named_in_one_line(function, named):
    with pytest.raises(HarjaxError, match=named) as caught:
        to_onnx(function, {"x": SHAPE}, "y")
    assert "\n" not in str(caught.value)


def test_a_transposed_kernel_is_stored_as_a_plain_matrix_which_runtimes_prepare_once():
    kernel, x = np.random.default_rng(0).normal(size=(7, SHAPE[1])).astype(np.float32), windows(3)
    proto = to_onnx(lambda x: jnp.einsum("btc,oc->bto", x, kernel), {"x": SHAPE}, "y")
    assert [SHAPE[1], 7] in [list(constant.dims) for constant in proto.graph.initializer]
    np.testing.assert_allclose(run(proto, x), x @ kernel.T, atol=1e-5)


def test_what_the_result_does_not_need_is_left_out():
    def function(x):
        jax.debug.print("{}", jnp.linalg.eigh(x.mT @ x)[0])
        return -x

    np.testing.assert_array_equal(
        run(to_onnx(function, {"x": SHAPE}, "y"), windows(2)), -windows(2)
    )

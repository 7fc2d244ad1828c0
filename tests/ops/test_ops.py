"""The tuned kernels against stock JAX and Flax, in value and gradient."""

import functools

import flax.linen as nn
import jax
import numpy as np
import pytest
from jax import lax

from harjax import ops
from harjax.ops.conv1d import spectral_conv1d, thin_conv1d, tiled_conv1d, unfolded_conv1d
from harjax.ops.dropout import keep_mask
from harjax.ops.fusion import materialize
from harjax.ops.sparse import weighted_rows


def draw(rng, *shapes):
    return [rng.normal(size=shape).astype(np.float32) for shape in shapes]


def assert_same_function(ours, stock, arrays):
    cotangent = draw(np.random.default_rng(1), jax.eval_shape(stock, *arrays).shape)[0]

    @jax.jit
    def both(*arrays):
        pairs = [jax.vjp(function, *arrays) for function in (ours, stock)]
        return [(value, *backward(cotangent)) for value, backward in pairs]

    for got, wanted in zip(*both(*arrays), strict=True):
        np.testing.assert_allclose(got, wanted, atol=2e-5 * max(np.abs(wanted).max(), 1))


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))]
)
@pytest.mark.parametrize("method", [spectral_conv1d, tiled_conv1d, thin_conv1d, unfolded_conv1d])
def test_each_convolution_method_matches_lax(method, seed):
    rng = np.random.default_rng(seed)
    size, stride, batch, inputs, outputs = map(int, rng.integers(1, [17, 4, 5, 6, 6]))
    padding = tuple(map(int, rng.integers(0, size, 2)))
    length = int(rng.integers(max(size - sum(padding), 1), 50))
    extra = {"tile": stride * size} if method is tiled_conv1d else {}
    assert_same_function(
        functools.partial(method, padding=padding, stride=stride, **extra),
        lambda x, w: lax.conv_general_dilated(
            x, w, [stride], [padding], None, None, ("WNC", "WIO", "WNC")
        ),
        draw(rng, (length, batch, inputs), (size, inputs, outputs)),
    )


@pytest.mark.parametrize("length, size, stride", [(45, 9, 1), (300, 5, 1), (200, 15, 2), (4, 1, 1)])
def test_the_chosen_method_matches_the_stock_path(length, size, stride):
    def stock(x, w):
        with ops.stock_operations():
            return ops.conv1d(x, w, (size // 2, size // 2), stride)

    arrays = draw(np.random.default_rng(0), (length, 24, 64), (size, 64, 64))
    assert_same_function(
        lambda x, w: ops.conv1d(x, w, (size // 2, size // 2), stride), stock, arrays
    )


@pytest.mark.parametrize("rows, padding", [(9, 0), (3, 0), (2, 1), (1, 1)])
def test_banded_2d_convolution_matches_lax(rows, padding):
    assert_same_function(
        lambda x, w: ops.conv2d(x, w, padding),
        lambda x, w: lax.conv_general_dilated(
            x, w, (1, 1), [(padding,) * 2, (0, 0)], None, None, ("HCWN", "HWIO", "HCWN")
        ),
        draw(np.random.default_rng(rows), (rows, 2, 11, 3), (3, 3, 2, 4)),
    )


@pytest.mark.parametrize("length, size", [(12, 2), (14, 3), (5, 5), (31, 4)])
def test_pooling_matches_flax_even_with_ties(length, size):
    x = np.random.default_rng(size).integers(0, 3, (length, 2, 3)).astype(np.float32)
    assert_same_function(
        lambda x: ops.max_pool(x, size),
        lambda x: nn.max_pool(x.swapaxes(0, 1), (size,), (size,)).swapaxes(0, 1),
        [x],
    )


@pytest.mark.parametrize("axis", [1, 3])
def test_batch_norm_matches_flax(axis):
    x, scale, bias = draw(np.random.default_rng(0), (3, 4, 5, 4), 4, 4)

    def stock(x, scale, bias):
        layer = nn.BatchNorm(use_running_average=False, axis=axis)
        statistics = {"mean": np.zeros(4), "var": np.ones(4)}
        variables = {"params": {"scale": scale, "bias": bias}, "batch_stats": statistics}
        return nn.relu(layer.apply(variables, x, mutable=["batch_stats"])[0])

    assert_same_function(lambda *a: ops.batch_norm_relu(*a, axis)[0], stock, [x + 1, scale, bias])


@pytest.mark.parametrize("length, last_only", [(7, False), (7, True), (1, False), (2, True)])
def test_lstm_matches_flax(length, last_only):
    def stock(x, kernel, recurrent, bias):
        params = {}
        for i, gate in enumerate("ifgo"):
            part = slice(5 * i, 5 * i + 5)
            params["i" + gate] = {"kernel": kernel[:, part]}
            params["h" + gate] = {"kernel": recurrent[:, part], "bias": bias[part]}
        hidden = nn.RNN(nn.LSTMCell(5), time_major=True).apply({"params": {"cell": params}}, x)
        return hidden[-1] if last_only else hidden

    arrays = draw(np.random.default_rng(0), (length, 2, 3), (3, 20), (5, 20), 20)
    assert_same_function(functools.partial(ops.lstm, last_only=last_only), stock, arrays)


def test_gru_matches_flax():
    def stock(x, kernel, recurrent, bias, candidate_bias):
        params = {}
        for i, gate in enumerate("rzn"):
            part = slice(5 * i, 5 * i + 5)
            params["i" + gate] = {"kernel": kernel[:, part], "bias": bias[part]}
            params["h" + gate] = {"kernel": recurrent[:, part]}
        params["hn"]["bias"] = candidate_bias
        return nn.RNN(nn.GRUCell(5), time_major=True).apply({"params": {"cell": params}}, x)

    arrays = draw(np.random.default_rng(0), (7, 2, 3), (3, 15), (5, 15), 15, 5)
    assert_same_function(ops.gru, stock, arrays)


def test_materialize_changes_no_value_and_keeps_its_input_out_of_the_readers_fusion():
    (x,) = draw(np.random.default_rng(0), (4, 6))
    assert_same_function(jax.vmap(lambda x: materialize(2 * x).T), lambda x: 2 * x, [x])

    def fusions(between):
        compiled = jax.jit(lambda x: between(x + 1).T * 3).lower(x).compile()
        return compiled.as_text().count(" fusion(")

    assert fusions(materialize) > fusions(lambda x: x)


def test_a_gradient_through_the_tuned_kernels_can_be_differentiated_again():
    def penalty(x, kernel):
        def energy(x, kernel):
            return (ops.max_pool(ops.conv1d(x, kernel, (1, 1)), 2) ** 2).sum()

        return sum((gradient**2).sum() for gradient in jax.grad(energy, (0, 1))(x, kernel))

    arrays = draw(np.random.default_rng(0), (6, 2, 16), (3, 16, 4))
    ours = jax.jit(jax.grad(penalty))(*arrays)
    with ops.stock_operations():
        stock = jax.jit(jax.grad(penalty))(*arrays)
    np.testing.assert_allclose(ours, stock, atol=1e-4 * np.abs(stock).max())


# Of 240 rows, up to 40 are gathered, 20 to a pass; more than that is a dense product.
@pytest.mark.parametrize("most", [0, 1, 20, 21, 40, 41, 240])
def test_summing_few_rows_matches_the_dense_product(most):
    rng = np.random.default_rng(most)
    weights, rows = draw(rng, (6, 240), (240, 11))
    counts = [most, *rng.integers(0, most + 1, 5)]
    weights *= np.array([rng.permutation(240) < count for count in counts])
    np.testing.assert_allclose(jax.jit(weighted_rows)(weights, rows), weights @ rows, atol=2e-5)


@pytest.mark.parametrize("batch, kept", [(130, 0.05), (130, 1.0), (3, 0.05)])
def test_sparse_gradient_dense_matches_a_plain_product(batch, kept):
    rng = np.random.default_rng(0)
    mask = rng.random((batch, 250)) < kept
    assert_same_function(
        lambda x, w: ops.sparse_gradient_dense(x, w) * mask,
        lambda x, w: x @ w.T * mask,
        draw(rng, (batch, 9), (250, 9)),
    )


@pytest.mark.parametrize("rate", [0.0, 0.4, 0.95])
def test_dropout_drops_its_share_and_keeps_the_mean(rate):
    out = np.asarray(ops.dropout(jax.random.key(0), np.ones((500, 512), np.float32), rate))
    assert (out == 0).mean() == pytest.approx(rate, abs=0.004)
    assert out.mean() == pytest.approx(1, abs=0.03)


def test_dropout_masks_are_uncorrelated():
    a, b = (np.asarray(keep_mask(k, 0.5, (512, 512))) for k in jax.random.split(jax.random.key(0)))
    for other in (b, np.roll(a, 1, 0), np.roll(a, 1, 1), np.roll(a, 256, 0)):
        assert abs(np.corrcoef(a.ravel(), other.ravel())[0, 1]) < 0.01

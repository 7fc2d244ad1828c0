"""Architectures and optimizers against the papers."""

import jax
import numpy as np
import optax
import pytest
from toys import toy_windows

from harjax import HarjaxError, get_config, models
from harjax.core import optimizers, pretraining
from harjax.core.state import Batch, Clock, Settings


def layers(name, shape, classes=6, features=0, **fields):
    """Each kernel's shape by layer, and the count of all parameters."""
    extra = {"features": np.zeros((1, features))} if features else {}
    module = get_config(name, **fields).network(classes)
    params = jax.eval_shape(module.init, jax.random.key(0), np.zeros((1, *shape)), **extra)[
        "params"
    ]
    kernels = {
        layer: own[name].shape[::order]
        for layer, own in params.items()
        for name, order in (("kernel", 1), ("transposed_kernel", -1))
        if name in own
    }
    return kernels, sum(leaf.size for leaf in jax.tree.leaves(params))


def test_ronao_is_96_192_192_1000():
    kernels, count = layers("ronao_l3", (128, 6))
    # 'Full' padding adds 8 samples and pooling keeps a third: 128, 45, 17, 8.
    assert list(kernels.values()) == [
        (9, 6, 96),
        (9, 96, 192),
        (9, 192, 192),
        (8 * 192, 1000),
        (1000, 6),
    ]
    assert count == 5280 + 166_080 + 331_968 + 1_537_000 + 6006


def test_ronao_tfft_is_one_layer_on_twelve_channels():
    assert layers("ronao_tfft", (128, 12))[0] == {"Conv_0": (9, 12, 200), "head": (45 * 200, 6)}


def test_perceptionnet_has_the_papers_kernels():
    kernels, count = layers("perceptionnet", (128, 6))
    assert list(kernels.values()) == [(15, 1, 48), (15, 48, 96), (3, 15, 96, 96), (96, 6)]
    assert count == 768 + 69_216 + 414_816 + 582 == layers("perceptionnet", (128, 18))[1]


@pytest.mark.parametrize("fusion, kernel", [(1, (3, 15, 1, 48)), (2, (3, 15, 48, 96))])
def test_perceptionnet_fuses_at_the_chosen_layer(fusion, kernel):
    assert layers("perceptionnet", (128, 6), fusion=fusion)[0][f"Conv_{fusion - 1}"] == kernel


def test_perceptionnet_mixes_axes_only_in_its_third_layer():
    module = get_config("perceptionnet", maps=(4, 4, 4)).network(6)
    x = np.random.default_rng(0).normal(size=(2, 32, 6)).astype(np.float32)
    x[1] = x[0]
    x[1, :, 4] += 1
    (_, named), variables = jax.jit(module.init_with_output)(jax.random.key(0), x)

    def changed_rows(layer):
        difference = np.abs(named[layer][:, 0] - named[layer][:, 1])
        return np.flatnonzero(difference.max((0, 2)) > 1e-5).tolist()

    assert changed_rows("layer1") == changed_rows("layer2") == [4]
    assert changed_rows("layer3") == [1]
    limit = np.sqrt(2 / (3 * 15 * 4))
    assert 0.95 * limit < np.abs(variables["params"]["Conv_2"]["kernel"]).max() <= limit


def test_deepconvlstm_has_four_convolutions_and_two_lstms():
    kernels, count = layers("deepconvlstm", (128, 6))
    assert list(kernels.values()) == [
        (5, 1, 64),
        *[(5, 64, 64)] * 3,
        (384, 512),
        (128, 512),
        (128, 6),
    ]
    assert count == 384 + 3 * 20_544 + 513 * 512 + 257 * 512 + 774


@pytest.mark.parametrize(
    "name, shape, size, maps, hidden",
    [
        ("ignatov", (128, 6), 16, 196, 1024),
        ("ignatov_tiny", (128, 6), 16, 64, 32),
        ("ignatov_wisdm", (200, 3), 12, 196, 1024),
    ],
)
def test_ignatov_joins_forty_features_to_the_pooled_maps(name, shape, size, maps, hidden):
    kernels, count = layers(name, shape, features=40)
    flat = shape[0] // 4 * maps + 40
    assert kernels == {
        "Conv_0": (size, shape[1], maps),
        "hidden": (flat, hidden),
        "head": (hidden, 6),
    }
    assert count == (size * shape[1] + 1) * maps + (flat + 1) * hidden + (hidden + 1) * 6


def test_sdae_is_608_1000_1000():
    assert list(layers("gu_sdae", (608,), 8)[0].values()) == [(608, 1000), (1000, 1000), (1000, 8)]


@pytest.mark.parametrize(
    "modules, rows, flat",
    [(3, 9, 3 * 15 * 72), (4, 9, 20 * 71), (5, 9, 25 * 70), (4, 3, 20 * 71), (4, 6, 2 * 20 * 71)],
)
def test_frdcnn_shrinks_nine_rows_to_one(modules, rows, flat):
    kernels, _ = layers("frdcnn", (150, rows), 12, modules=modules)
    assert list(kernels.values()) == [
        *((3, 3, max(5 * i, 1), 5 * i + 5) for i in range(modules)),
        (flat, 12),
    ]


def test_tinyhar_has_the_arenas_layers():
    kernels, count = layers("tinyhar", (128, 9))
    # The strides and the unpadded kernels leave 62, 58, 28 and 26 time steps.
    assert kernels == {
        "Conv_0": (5, 1, 32),
        "Conv_1": (5, 32, 32),
        "Conv_2": (3, 32, 32),
        "Conv_3": (3, 32, 32),
        "channel_fusion": (9 * 32, 64),
        "GRU_0": (64, 3 * 64),
        "time_fusion": (26 * 64, 64),
        "head": (64, 6),
    }
    assert count == 165_287 - 2 * 64  # The Arena's GRU has two biases on two of its gates.


def test_attend_discriminate_has_the_arenas_layers():
    kernels, count = layers("attend_discriminate", (128, 9))
    assert kernels == {
        "Conv_0": (5, 1, 64),
        **{f"Conv_{i}": (5, 64, 64) for i in (1, 2, 3)},
        "GRU_0": (9 * 64, 3 * 128),
        "GRU_1": (128, 3 * 128),
        "time_attention": (128, 1),
        "head": (128, 6),
    }
    assert count == 445_384 - 4 * 128 - 1  # Likewise, and its attention over time has a bias.


def test_channel_attention_is_unscaled_dot_product_attention():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 3, 5, 4)).astype(np.float32)
    kernels = dict(zip(("query", "key", "value"), rng.normal(size=(3, 4, 4)), strict=True))
    params = {name: {"kernel": kernel} for name, kernel in kernels.items()} | {"gain": np.ones(1)}
    heads = [(x @ kernel).reshape(6, 5, 1, 4).astype(np.float32) for kernel in kernels.values()]
    expected = x + jax.nn.dot_product_attention(*heads, scale=1.0).reshape(x.shape)
    ours = models.layers.ChannelAttention().apply({"params": params}, x)
    np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_compact_is_small_even_with_many_channels_and_classes():
    assert layers("compact", (500, 75), 19, features=150)[1] < 250_000


def test_a_window_too_short_for_the_network_says_so():
    with pytest.raises(HarjaxError, match="too short.*--config.window"):
        layers("ronao_l3", (128, 6), padding="valid")


def optimizer_of(config):
    values = {name: v for name, v in vars(config).items() if name in Settings._fields}
    return optimizers.Optimizer(config.optimizer, config.schedule), Settings({}, **values)


def descend(config, gradients, epoch_steps=1):
    """A kernel's values from 1, one step for each gradient."""
    params, state, values = {"layer": {"kernel": np.float32(1)}}, None, []
    rule, settings = optimizer_of(config)
    for step, gradient in enumerate(gradients):
        clock = Clock(*np.float32([step, epoch_steps, len(gradients)]))
        optimizer = rule.build(settings, clock, rule.learning_rate(settings, clock))
        state = state or optimizer.init(params)
        updates, state = optimizer.update(
            {"layer": {"kernel": np.float32(gradient)}}, state, params
        )
        params = optax.apply_updates(params, updates)
        values.append(float(params["layer"]["kernel"]))
    return values


def test_adadelta_follows_kasnesis_equations():
    gradients, theta, g, s, expected = [0.5, -0.2, 0.9, 0.1], 1.0, 0.0, 0.0, []
    for gradient in gradients:
        g = 0.05 * gradient**2 + 0.95 * g
        delta = -np.sqrt(s + 1e-8) / np.sqrt(g + 1e-8) * gradient
        s = 0.05 * delta**2 + 0.95 * s
        expected.append(theta := theta + delta)
    assert descend(get_config("perceptionnet"), gradients) == pytest.approx(expected, abs=2e-7)


def test_momentum_ramps_and_weights_decay_as_in_ronao():
    config = get_config("ronao_l3", momentum_epochs=2, final_momentum=0.99, weight_decay=0.1)
    w, v, expected = 1.0, 0.0, []
    for momentum in (0.5, 0.745, 0.99, 0.99):
        v = momentum * v - 0.02 * (2 + 0.1 * w)
        expected.append(w := w + v)
    assert descend(config, [2] * 4) == pytest.approx(expected, abs=1e-6)


def test_frdcnn_cuts_its_rate_tenfold_every_hundred_epochs():
    rule, settings = optimizer_of(get_config("frdcnn"))
    clocks = [Clock(*np.float32([step, 10, 0])) for step in (999, 1000, 2000)]
    rates = [float(rule.learning_rate(settings, clock)) for clock in clocks]
    assert rates == pytest.approx([1e-3, 1e-4, 1e-5])


def test_the_norm_limit_shrinks_only_units_above_it():
    kernel, wanted = np.float32([[3, 0.3], [4, 0.4]]), np.float32([[0.6, 0.3], [0.8, 0.4]])
    limited = optimizers.limit_norms({"a": {"kernel": kernel, "transposed_kernel": kernel.T}}, 1.0)
    np.testing.assert_allclose(limited["a"]["kernel"], wanted, rtol=1e-6)
    np.testing.assert_allclose(limited["a"]["transposed_kernel"], wanted.T, rtol=1e-6)


@pytest.mark.parametrize("layer, decoder", [(0, "linear"), (0, "sigmoid"), (1, "linear")])
def test_the_autoencoder_loss_is_gus_equation_9(layer, decoder):
    rng = np.random.default_rng(0)
    names = ("encoder_0", "encoder_1", "decoder")
    params = {n: {"kernel": rng.normal(size=(4, 4)), "bias": rng.normal(size=4)} for n in names}
    settings = Settings({}, noise=0.5, sparsity_weight=2)
    x, key = rng.normal(size=(5, 4)), jax.random.key(0)

    def dense(name, x, squash=True):
        y = x @ params[name]["kernel"] + params[name]["bias"]
        return 1 / (1 + np.exp(-y)) if squash else y

    clean = dense("encoder_0", x) if layer else x
    hidden = dense(f"encoder_{layer}", clean * np.asarray(pretraining.keep_mask(key, 0.5, x.shape)))
    error = 0.5 * ((clean - dense("decoder", hidden, layer or decoder == "sigmoid")) ** 2).sum(1)
    mean = hidden.mean(0)
    divergence = 0.05 * np.log(0.05 / mean) + 0.95 * np.log(0.95 / (1 - mean))
    batch = Batch({"x": x}, None, np.full(5, 0.2))
    loss, _ = pretraining.Denoising(layer, decoder == "linear").loss(
        None, settings, {"params": params}, batch, key
    )
    assert loss == pytest.approx(error.mean() + 2 * divergence.sum(), rel=1e-4)


@pytest.mark.parametrize("name", [name for name in models.__all__ if name != "layers"])
def test_an_architecture_works_under_plain_jax_transformations(name):
    module, x = getattr(models, name)(classes=4), toy_windows(1, 1, 32).x[:2]
    variables = jax.eval_shape(module.init, jax.random.key(0), x)

    def loss(params, rest, x):
        rngs = {"dropout": jax.random.key(1)}
        (logits, named), _ = module.apply(rest | params, x, train=True, rngs=rngs, mutable=True)
        assert logits.shape == (2, 4) and len(named["embedding"]) == 2
        return logits.sum()

    gradient = jax.vmap(jax.grad(loss), (None, None, 0))
    params = {"params": variables["params"]}
    mapped = jax.pmap(gradient, in_axes=(None, None, 0))
    shapes = jax.eval_shape(mapped, params, variables, np.tile(x, (2, 3, 1, 1, 1)))
    assert jax.tree.map(lambda a: a.shape[2:], shapes) == jax.tree.map(lambda a: a.shape, params)


def test_a_partial_pool_is_flaxs_same_pooling():
    x = np.random.default_rng(0).normal(size=(10, 2, 3)).astype(np.float32)
    plain, pooled = (models.layers.Conv(4, 3, pool=n, partial_pool=True) for n in (1, 4))
    variables = plain.init(jax.random.key(0), x)
    each = np.asarray(plain.apply(variables, x))
    expected = [each[at : at + 4].max(0) for at in (0, 4, 8)]
    np.testing.assert_allclose(pooled.apply(variables, x), expected, atol=1e-6)


def test_the_deeper_and_globally_pooled_variants_have_their_layers():
    kernels, _ = layers("ignatov", (50, 3), layers=2, dense_layers=2, maps=5, hidden=7)
    assert list(kernels.values()) == [(16, 3, 5), (16, 5, 5), (7, 6), (20, 7), (7, 7)]
    assert layers("frdcnn", (150, 9), 12, global_pool=True)[0]["head"] == (20, 12)

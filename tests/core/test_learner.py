"""The functional core, against loops written with stock JAX."""

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest
from toys import toy_windows

from harjax.core import Learner, pretrain
from harjax.models import StackedEncoder


class Linear(nn.Module):
    @nn.compact
    def __call__(self, x):
        return nn.Dense(3)(x.std(1))


@pytest.mark.slow
def test_steps_equal_a_plain_optax_loop_on_one_device_and_on_two():
    windows, module, optimizer = toy_windows(1, 4), Linear(), optax.adam(0.1)
    x, y = windows.x, windows.y
    alone, shared = Learner(module, optimizer), Learner(module, optimizer, axis_name="batch")
    state = alone.init(jax.random.key(0), x)
    states = jax.tree.map(lambda a: np.stack([a, a]), state)
    params = state.variables
    moments, step, mapped = (
        optimizer.init(params),
        jax.jit(alone.step),
        jax.pmap(shared.step, "batch"),
    )

    def loss(params):
        return optax.softmax_cross_entropy_with_integer_labels(module.apply(params, x), y).mean()

    for _ in range(3):
        expected, gradients = jax.value_and_grad(loss)(params)
        updates, moments = optimizer.update(gradients, moments)
        params = optax.apply_updates(params, updates)
        state, value = step(state, x, y)
        states, values = mapped(states, x.reshape(2, 6, 64, 6), y.reshape(2, 6))
        np.testing.assert_allclose([value, *np.asarray(values)], expected, rtol=1e-5)
    np.testing.assert_allclose(alone.logits(state, x), module.apply(params, x), atol=1e-5)


@pytest.mark.slow
def test_pretraining_lowers_each_layers_loss_and_leaves_the_head():
    module, x, key = StackedEncoder(3, (8, 8)), toy_windows(1, 8, 8).x / 10, jax.random.key(0)
    variables, losses = pretrain(module, key, x, optax.adam(0.03), epochs=15, batch_size=8)
    assert len(losses) == 2 and all(own[-1] < own[0] / 2 for own in losses)
    fresh, trained = module.init(key, x)["params"], variables["params"]
    moved = {name for name in fresh if (fresh[name]["kernel"] != trained[name]["kernel"]).any()}
    assert moved == {"encoder_0", "encoder_1"} and set(trained) == set(fresh)

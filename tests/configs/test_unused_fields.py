"""The fields that a family calls unused, given the values of its other fields."""

import jax
import numpy as np
import pytest
from toys import narrowed, toy_windows

import harjax
from harjax import get_config

# The config, a field and another value for it, and fields under which it is unused and used.
CASES = [
    ("ronao_l1", "fft_exponent", 0.5, {}, {"tfft": True}),
    ("ronao_l1", "body_beside_total", True, {}, {"body_acceleration": False}),
    ("perceptionnet", "hidden", 7, {}, {"head": "dense"}),
    ("gu_sdae", "noise", 0.1, {"pretrain": False}, {}),
    ("gu_sdae", "sparsity", 0.4, {"sparsity_weight": 0}, {}),
    ("gu_sdae", "zca_epsilon", 0.5, {"whiten": False}, {}),
    ("gu_sdae", "baro_spectrum", False, {}, {"spectrum": "fft"}),
    ("lstm", "cutoff_hz", 2.0, {"inputs": "acc"}, {}),
    ("lstm", "compress_bank", False, {"zeta": 0.5}, {"zeta": 0.5, "inputs": "acc"}),
    ("ignatov_tiny", "partial_pool", False, {"pool": 1}, {"pool": 3}),
    ("ignatov_pca_rf", "components", 2, {"input": "raw"}, {}),
    ("ignatov_pca_rf", "axis", "x", {"input": "features"}, {}),
]


@pytest.mark.parametrize("name, field, value, unused, used", CASES, ids=str)
def test_a_field_is_named_only_where_it_is_unused(name, field, value, unused, used):
    assert field in get_config(name, **unused).unused_fields()
    assert field not in get_config(name, **used).unused_fields()


def test_dropout_is_unused_in_networks_that_have_none():
    for name in ("gu_sdae", "lstm", "frdcnn"):
        config = get_config(name)
        assert ("dropout" in config.unused_fields()) != hasattr(config.network(3), "dropout")


@pytest.mark.slow
@pytest.mark.parametrize("name, field, value, unused, used", CASES, ids=str)
def test_an_unused_field_leaves_the_model_as_it_is(name, field, value, unused, used):
    windows = toy_windows(3, 4, 40, ("acc", "gyro", "mag", "baro"))
    config = narrowed(get_config(name, **unused, refit=False))

    def learned(config):
        member = harjax.train(config, windows, verbose=False).model.members[0]
        return jax.tree.leaves((member.fitted, member.variables))

    np.testing.assert_equal(learned(config), learned(config.replace(**{field: value})))

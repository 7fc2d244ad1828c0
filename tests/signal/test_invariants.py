"""The channels that no turning changes, and the changes that stand for another wearer."""

import jax
import numpy as np
import pytest
from scipy.stats import ortho_group

from harjax.data.channels import GRAVITY
from harjax.signal.invariants import CHANNELS, invariants
from harjax.signal.placement import PlacementAugmentation

TIMES = np.arange(100) / 20
STEP = np.sin(2 * np.pi * 2 * TIMES)


def test_no_rotation_mirroring_or_sign_changes_them():
    x = np.random.default_rng(0).normal([1, 9, 3], [3, 2, 1], (20, 100, 3)).astype(np.float32)
    for turn in (-np.eye(3), *ortho_group.rvs(3, 5, random_state=0)):
        for ours, turned in zip(invariants(x), invariants(x @ np.float32(turn)), strict=True):
            np.testing.assert_allclose(turned, ours, atol=2e-4)


def test_forward_is_the_way_that_moves_with_the_vertical():
    sideways = np.sin(2 * np.pi * TIMES)
    x = GRAVITY * np.stack([-0.2 * STEP, 0.1 * sideways, 1 + 0.3 * STEP], axis=1)
    movement = np.sqrt((0.2**2 + 0.1**2 + 0.3**2) / 2 + 0.03**2)
    got = dict(zip(CHANNELS, invariants(x[None])[0][0].T * movement, strict=True))
    np.testing.assert_allclose(got["vertical"], 0.3 * STEP, atol=1e-5)
    np.testing.assert_allclose(got["horizontal"], np.hypot(0.2 * STEP, 0.1 * sideways), atol=2e-4)
    np.testing.assert_allclose(got["with_vertical"], 0.2 * STEP, atol=2e-3)


def test_placement_augmentation_changes_the_speed_within_its_bound_and_keeps_gravity():
    x = np.tile(np.stack([0 * STEP, 0 * STEP, GRAVITY + 3 * STEP], axis=1), (200, 1, 1))
    worn = np.asarray(
        jax.jit(lambda x: PlacementAugmentation(pace=0.2)(jax.random.key(0), x, ()))(x)
    )
    moving = worn[:, :, 2] - worn[:, :, 2].mean(1, keepdims=True)
    pace = np.abs(np.fft.rfft(moving, 2000)).argmax(1) / 100 / 2
    assert 0.77 < pace.min() < 0.85 < 1.15 < pace.max() < 1.23
    assert moving.std() == pytest.approx(3 / np.sqrt(2), rel=0.02)
    np.testing.assert_allclose(worn.mean((0, 1)), [0, 0, GRAVITY], atol=0.1)

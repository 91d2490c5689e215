"""SelfAdaptiveES."""

from itertools import combinations

import numpy as np
import pytest

from asktell import Box, SelfAdaptiveES
from asktell.algorithms._evolution_strategies.es_kernels import rotate
from tests.algorithms.solving import finish


def test_the_rotation_is_the_product_of_one_turn_in_each_plane():
    rng = np.random.default_rng(0)
    steps, angles = rng.normal(size=(3, 5)), rng.uniform(-4, 4, (3, 10))
    expected = steps.copy()
    for row in range(3):
        for (i, j), angle in zip(combinations(range(5), 2), angles[row], strict=True):
            turn = np.eye(5)
            turn[np.ix_([i, j], [i, j])] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
            expected[row] = turn @ expected[row]
    rotate(steps, angles)
    np.testing.assert_allclose(steps, expected)


def test_step_sizes_mutate_log_normally_at_schwefels_rates(seed):
    opt = SelfAdaptiveES(Box(-np.inf, np.inf, 4, init=Box(0, 10, 4)), correlated=False, seed=seed)
    opt.observe([[5.0] * 4], [0.0])
    logs = np.log(np.abs(opt.ask(200_000).x - 5))
    # log|N(0, 1)| has the mean −(γ + ln 2)/2 and the variance π²/8.
    np.testing.assert_allclose(logs.mean(axis=0), -(np.euler_gamma + np.log(2)) / 2, atol=0.02)
    np.testing.assert_allclose(np.cov(logs.T), 1 / 8 + (1 / 4 + np.pi**2 / 8) * np.eye(4), atol=0.03)


def test_correlated_mutations_follow_a_rotated_valley(seed):
    def valley(x):
        return (x[:, 0] + x[:, 1]) ** 2 + 300 * (x[:, 0] - x[:, 1]) ** 2

    def error(correlated):
        # The angles move by 5° a generation, so learning them takes hundreds of small generations.
        opt = SelfAdaptiveES(
            Box(-4, 9, 2), parents=1, offspring=10, correlated=correlated, budget=5000, seed=seed
        )
        finish(opt, valley)
        return opt.best.value

    assert error(True) < 1e-6 * error(False)


def test_an_optimum_in_a_corner_is_found(seed):
    opt = SelfAdaptiveES(Box(1, 3, 5), budget=20_000, target=5 + 1e-8, seed=seed)
    finish(opt, lambda x: x.sum(axis=1))
    assert opt.best.value <= 5 + 1e-8


def test_too_many_angles_are_refused_with_the_way_out():
    with pytest.raises(ValueError, match="correlated=False"):
        SelfAdaptiveES(Box(0, 1, 301))
    assert SelfAdaptiveES(Box(0, 1, 301), correlated=False).ask().x.shape == (100, 301)

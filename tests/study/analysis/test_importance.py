import numpy as np
import pytest

import asktell
from asktell import Box, Choice, Real, Space
from asktell.study._analysis.importance import CannotTell, importance
from tests.seeds import at_least


def uniform(n, d, seed=1):
    return np.random.default_rng(seed).random((n, d))


def test_the_shares_of_the_ishigami_function_are_the_known_ones(seed):
    def agree(seed):
        x = (uniform(600, 4, seed) - 0.5) * 2 * np.pi
        y = np.sin(x[:, 0]) + 7 * np.sin(x[:, 1]) ** 2 + 0.1 * x[:, 2] ** 4 * np.sin(x[:, 0])
        found = importance(Box(-np.pi, np.pi, 4), x, y)
        return (abs(found.shares - [0.558, 0.442, 0.244, 0]) < np.minimum(found.margins + 0.01, 0.12)).all()

    # Four margins of two standard errors all hold in five samples of six.
    assert at_least(3, map(agree, range(seed, seed + 9)))


def test_a_search_that_crowds_around_its_best_does_not_distort_them(seed):
    weights, points = np.array([3, 0, 1, 0.0]), []
    optimizer = asktell.CMAES(Box(0, 1, 4), budget=300, seed=seed)
    while batch := optimizer.ask():
        optimizer.tell(batch, batch.x @ weights)
        points.append(batch.x)
    x = np.concatenate(points)
    variances = (weights * np.ptp(x, axis=0)) ** 2
    assert importance(optimizer.space, x, x @ weights).shares == pytest.approx(
        variances / variances.sum(), abs=0.1
    )


def test_log_scales_choices_and_fixed_parameters(seed):
    space = Space(
        {"lr": Real(1e-6, 1, log=True), "c": Choice(list("abcd")), "f": Real(2, 2), "z": Real(0, 1)}
    )
    u = uniform(80, 3, seed)
    x = np.column_stack([1e-6 ** u[:, 0], np.floor(4 * u[:, 1]), np.full(80, 2), u[:, 2]])
    shares = importance(space, x, u[:, 0] * 12**0.5 + (x[:, 1] == 1) / (3 / 16) ** 0.5).shares
    assert shares == pytest.approx([0.5, 0.5, 0, 0], abs=0.1)


def test_a_few_huge_values_do_not_hide_the_rest(seed):
    def is_found(x):
        shares = importance(Box(0, 1, 3), x, np.exp(40 * x[:, 1] ** 4)).shares
        return shares[1] > 0.85 and shares[[0, 2]].max() < 0.1

    assert at_least(2, (is_found(uniform(100, 3, seed + i)) for i in range(4)))  # as in 29 samples of 30


def test_it_says_when_it_cannot_tell(seed):
    noise = np.random.default_rng(seed + 2).normal(size=60)
    for x, y, reason in [
        (uniform(60, 3), noise, "predicts only"),
        (uniform(14, 5), noise[:14], "takes 15 results"),
        (np.tile(uniform(4, 2), (15, 1)), noise, "there are 4"),
        (np.ones((60, 2)), noise, "there are 1"),
        (uniform(60, 2), np.ones(60), "equal"),
        (uniform(60, 51), noise, "at most 50"),
    ]:
        with pytest.raises(CannotTell, match=reason):
            importance(Box(0, 1, x.shape[1]), x, y)

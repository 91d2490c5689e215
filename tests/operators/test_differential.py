import itertools
from collections import Counter

import numpy as np
import pytest
import scipy.stats

from asktell.operators._differential import (
    cauchy_factors,
    de_crossover,
    de_partners,
    halfway_to_bounds,
)
from asktell.operators._diversity_kernels import diverse_survivors
from tests.seeds import SIGNIFICANCE

N = 60_000


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


def test_partners_are_distinct_and_every_ordered_choice_is_equally_likely(rng):
    targets = np.arange(N) % 5
    counts = Counter(zip(targets, *de_partners(5, targets, 3, rng), strict=True))
    assert set(counts) == set(itertools.permutations(range(5), 4))
    assert scipy.stats.chisquare(list(counts.values())).pvalue > SIGNIFICANCE


def test_binomial_crossover_takes_one_variable_and_a_binomial_number_of_the_rest(rng):
    taken = de_crossover(np.zeros((N, 6)), np.ones((N, 6)), rng, 0.3)
    expected = scipy.stats.binom.pmf(np.arange(7) - 1, 5, 0.3)
    assert np.bincount(taken.sum(axis=1).astype(int)) / N == pytest.approx(expected, abs=0.01)
    assert taken.mean(axis=0) == pytest.approx(2.5 / 6, abs=0.015)


def test_exponential_crossover_takes_one_cyclic_run_of_geometric_length(rng):
    taken = de_crossover(np.zeros((N, 4)), np.ones((N, 4)), rng, 0.6, "exp")
    expected = [0, 0.4, 0.4 * 0.6, 0.4 * 0.6**2, 0.6**3]
    assert np.bincount(taken.sum(axis=1).astype(int)) / N == pytest.approx(expected, abs=0.01)
    assert (taken != np.roll(taken, 1, axis=1)).sum(axis=1).max() == 2
    assert np.ptp(taken.mean(axis=0)) < 0.02


@pytest.mark.parametrize("kind", ["bin", "exp"])
def test_crossover_takes_cr_per_trial(rng, kind):
    mutants, cr = np.repeat([[2.0], [5.0]], 5, axis=1), np.array([[0.0], [1.0]])
    trials = de_crossover(np.zeros((2, 5)), mutants, rng, cr, kind)
    assert np.sort(trials).tolist() == [[0, 0, 0, 0, 2], [5] * 5]


def test_f_is_a_positive_cauchy_capped_at_one(rng):
    f, cauchy = cauchy_factors(0.5, 0.4, N, rng), scipy.stats.cauchy(0.5, 0.4)
    for limit in (0.1, 0.5, 0.8, 1.0):
        assert np.mean(f < limit) == pytest.approx(1 - cauchy.sf(limit) / cauchy.sf(0), abs=0.01)
    assert 0 < f.min() < f.max() == 1
    assert (cauchy_factors(0.5, 0.0, 100, rng) == 0.5).all()


def test_a_variable_out_of_bounds_goes_halfway_from_its_target():
    lower, upper = np.array([0, 0, 0, -np.inf]), np.array([8, 8, 8, np.inf])
    repaired = halfway_to_bounds(np.array([[-5.0, 20, 8, -1e9]]), np.full((1, 4), 2.0), lower, upper)
    assert repaired.tolist() == [[1, 5, 8, -1e9]]


def test_bad_arguments_are_refused(rng):
    with pytest.raises(ValueError, match="at least 4"):
        de_partners(3, np.arange(3), 3, rng)
    with pytest.raises(ValueError, match="'bin' or 'exp'"):
        de_crossover(np.ones((1, 1)), np.ones((1, 1)), rng, kind="uniform")


def test_a_point_exactly_at_the_threshold_is_not_penalised():
    points = np.array([[0.0], [0.25], [0.5], [2.0]])
    assert diverse_survivors(points, 2, 0.5).tolist() == [0, 2]
    assert diverse_survivors(points, 2, 0.51).tolist() == [0, 3]

"""UMDA, EGNA and the learning of Gaussian networks."""

from graphlib import TopologicalSorter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import asktell
from applications.papers._drive import drive
from asktell import Box
from asktell.algorithms._distribution.gaussian_network import BGe, learn_arcs, sampling_factor
from tests.seeds import SIGNIFICANCE

SPACE = Box(-np.inf, np.inf, 3, init=Box(-5, 5, 3))


def valley(x):
    return 1000 * (x[:, 0] - x[:, -1]) ** 2 + np.square(x - 1).sum(axis=1)


def log_evidence(z):
    """log P(z) under the normal-Wishart prior, as a chain of Student t predictions of one point after another."""
    width = z.shape[1]
    if not width:
        return 0.0
    nu, alpha, mean, scatter, total = 1, width + 2, np.zeros(width), 0.5 * np.eye(width), 0.0
    for point in z:
        freedom = alpha - width + 1
        total += stats.multivariate_t.logpdf(point, mean, scatter * (nu + 1) / (nu * freedom), freedom)
        scatter = scatter + nu / (nu + 1) * np.outer(point - mean, point - mean)
        mean, nu, alpha = (nu * mean + point) / (nu + 1), nu + 1, alpha + 1
    return total


def standardized(seed, n, d):
    rng = np.random.default_rng(seed)
    return stats.zscore(rng.normal(size=(n, d)) @ rng.normal(size=(d, d)))


def is_acyclic(arcs):
    return not np.linalg.matrix_power(arcs.astype(float), len(arcs)).any()


@pytest.mark.parametrize("parents", [set(), {2}, {1, 3}])
def test_the_gain_of_an_arc_is_the_change_of_the_marginal_likelihood(parents):
    z = standardized(0, 15, 4)

    def score(parents):
        return log_evidence(z[:, [0, *parents]]) - log_evidence(z[:, list(parents)])

    gains = BGe(z.T @ z / 15, 15).gains(0, np.isin(range(4), list(parents)))
    np.testing.assert_allclose(gains[1:], [score(parents ^ {other}) - score(parents) for other in (1, 2, 3)])


@pytest.mark.parametrize("case", range(8))
def test_the_search_ends_at_an_acyclic_network_that_no_single_arc_improves(case, seed):
    correlation = np.corrcoef(standardized(seed + case, 60, 7).T)
    arcs, score = learn_arcs(correlation, 60), BGe(correlation, 60)
    assert arcs.any()
    assert is_acyclic(arcs)
    for parent, child in permutations(range(7), 2):
        changed = arcs.copy()
        changed[parent, child] ^= True
        assert not is_acyclic(changed) or score.gains(child, arcs[:, child])[parent] <= 1e-8


def test_a_chain_is_recovered_without_arcs_for_its_indirect_dependences(seed):
    x = np.random.default_rng(seed).normal(size=(5000, 6))
    x[:, :4] = x[:, :4].cumsum(axis=1)
    arcs = learn_arcs(np.corrcoef(x.T), len(x))
    assert np.argwhere(np.triu(arcs | arcs.T)).tolist() == [[0, 1], [1, 2], [2, 3]]


def test_the_sampling_factor_equals_regressing_each_variable_and_sampling_parents_first():
    z = standardized(1, 200, 5)
    parents_of = {0: [3, 4], 1: [0], 2: [], 3: [], 4: [3]}
    noise = np.random.default_rng(2).normal(size=(10, 5))
    arcs, expected = np.zeros((5, 5), bool), np.zeros((10, 5))
    for child in TopologicalSorter(parents_of).static_order():
        parents = parents_of[child]
        arcs[parents, child] = True
        slopes = np.linalg.lstsq(z[:, parents], z[:, child])[0]
        deviation = (z[:, child] - z[:, parents] @ slopes).std()
        expected[:, child] = expected[:, parents] @ slopes + deviation * noise[:, child]
    np.testing.assert_allclose(noise @ sampling_factor(z.T @ z / 200, arcs), expected, atol=1e-9)


@pytest.mark.parametrize("algorithm", [asktell.UMDA, asktell.EGNA])
def test_samples_follow_the_normals_of_the_better_half_and_only_egna_keeps_their_correlation(algorithm, seed):
    opt = algorithm(SPACE, seed=seed)
    first = opt.ask()
    opt.tell(first, valley(first.x))
    best, x = first.x[valley(first.x).argsort()[:1000]], opt.ask().x
    assert (len(first), len(x)) == (2000, 1999)
    x = np.vstack([x, opt.ask(6000).x])
    assert (
        stats.kstest(((x - best.mean(axis=0)) / best.std(axis=0))[:, :2].ravel(), "norm").pvalue
        > SIGNIFICANCE
    )
    expected = np.corrcoef(best.T)[0, 2] if algorithm is asktell.EGNA else 0
    assert np.corrcoef(x.T)[0, 2] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(("pooled", "survivors"), [(True, 20), (False, 1)])
def test_a_worse_generation_displaces_nobody_or_all_but_the_best(pooled, survivors):
    opt = asktell.UMDA(SPACE, population_size=20, pooled=pooled, seed=0)
    opt.tell(opt.ask(), np.arange(20))
    opt.tell(opt.ask(), np.full(19, 99))
    assert sorted(opt._strategy.scores) == [*range(survivors), *[99] * (20 - survivors)]


def test_egna_follows_a_diagonal_valley_that_stalls_umda(seed):
    umda, egna = (
        drive(algorithm(SPACE, population_size=200, budget=10_000, seed=seed), valley)["best"]
        for algorithm in (asktell.UMDA, asktell.EGNA)
    )
    assert egna < 1e-10 < 1e-5 < umda


def test_arcs_name_the_users_columns_even_if_some_are_fixed(seed):
    opt = asktell.EGNA(Box([-5, 0, 0, -5], [5, 0, 0, 5]), budget=6000, seed=seed)
    assert opt.arcs == []
    drive(opt, valley)
    assert opt.arcs in ([(0, 3)], [(3, 0)])


@pytest.mark.parametrize("algorithm", [asktell.UMDA, asktell.EGNA])
def test_failures_stay_out_of_the_model_and_one_success_does_not_collapse_it(algorithm, seed):
    opt = algorithm(SPACE, seed=seed)
    first = opt.ask()
    opt.tell(first, [1.0, *[None] * 1999])
    x = opt.ask(4000).x
    np.testing.assert_allclose(x.mean(axis=0), first.x[0], atol=0.3)
    assert x.std(axis=0).min() > 1


@pytest.mark.parametrize("size", [4, 7, 20])
def test_egna_stays_sound_with_fewer_members_than_variables(size, seed):
    opt = asktell.EGNA(Box(-5, 5, 12), population_size=size, budget=30 * size, seed=seed)
    while not opt.done:
        batch = opt.ask()
        assert np.isfinite(batch.x).all()
        opt.tell(batch, valley(batch.x))

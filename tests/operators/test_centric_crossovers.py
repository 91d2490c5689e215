"""PCX, UNDX and SPX against their formulas, with projections from numpy's pseudo-inverse."""

import numpy as np
import pytest
from scipy import stats

import asktell
from asktell.operators import PCX, SPX, UNDX, Context, MultiParentUNDX
from tests.algorithms.solving import finish
from tests.seeds import SIGNIFICANCE, at_least

N = 50_000


def family(mu, dimension):
    return np.random.default_rng(mu).normal(3, 2, (mu, dimension))


@pytest.fixture
def children(seed):
    def children(crossover, parents, n=N):
        ones, rng = np.ones(parents.shape[1]), np.random.default_rng(seed)
        context = Context(rng, -np.inf * ones, np.inf * ones, ones, 0, parents, np.zeros(len(parents)))
        return crossover(np.tile(parents, (n, 1, 1)), context)

    return children


def across(*directions):
    """The projection onto all that is orthogonal to the directions."""
    span = np.array(directions)
    return np.eye(span.shape[1]) - np.linalg.pinv(span, 1e-10) @ span


def assert_normal(points, mean, covariance):
    white = np.linalg.solve(np.linalg.cholesky(covariance), (points - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(white), np.eye(len(mean)), atol=0.04)
    assert stats.kstest((white**2).sum(axis=0), stats.chi2(len(mean)).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(("mu", "sigma_zeta", "sigma_eta"), [(3, 0.1, 0.1), (5, 0.3, 0.05), (2, 0.2, 0)])
def test_pcx_is_normal_about_the_first_parent(mu, sigma_zeta, sigma_eta, children):
    parents = family(mu, 6 if sigma_eta else 1)
    d = parents[0] - parents.mean(axis=0)
    mean_distance = np.linalg.norm((parents[1:] - parents[0]) @ across(d), axis=1).mean()
    covariance = sigma_zeta**2 * np.outer(d, d) + (sigma_eta * mean_distance) ** 2 * across(d)
    assert_normal(children(PCX(mu, sigma_zeta, sigma_eta), parents), parents[0], covariance)


def test_pcx_with_a_random_centre_treats_the_parents_alike(children):
    parents = family(3, 6)
    points = children(PCX(centre="random"), parents)
    nearest = np.linalg.norm(points[:, None] - parents, axis=2).argmin(axis=1)
    assert stats.chisquare(np.bincount(nearest)).pvalue > SIGNIFICANCE


def test_pcx_spreads_evenly_when_the_first_parent_is_the_centroid(children):
    parents = np.array([[1.0, 1.0], [4.0, 5.0], [-2.0, -3.0]])
    assert_normal(children(PCX(), parents), parents[0], 0.5**2 * np.eye(2))


@pytest.mark.parametrize(
    ("crossover", "xi", "eta"), [(UNDX(), 0.5, 0.35 / 7**0.5), (UNDX(0.2, 0.4), 0.2, 0.4)]
)
def test_undx_gives_a_normal_pair_mirrored_at_the_midpoint(crossover, xi, eta, children):
    first, second, third = parents = family(3, 7)
    d = first - second
    distance = np.linalg.norm(across(d) @ (third - first))
    pairs = children(crossover, parents)
    np.testing.assert_allclose(pairs.sum(axis=1) - first - second, 0, atol=1e-12)
    assert_normal(
        pairs[:, 0], (first + second) / 2, xi**2 * np.outer(d, d) + (eta * distance) ** 2 * across(d)
    )


def test_unmirrored_undx_gives_the_first_of_each_pair(children):
    parents = family(3, 4)
    np.testing.assert_array_equal(
        children(UNDX(mirrored=False), parents, 5), children(UNDX(), parents, 5)[:, 0]
    )


@pytest.mark.parametrize(("dimension", "eta"), [(20, 0.35 / 12**0.5), (7, 0.35), (3, 0)])
def test_multi_parent_undx_follows_equation_1(dimension, eta, children):
    parents = family(6, dimension)
    g = parents[:5].mean(axis=0)
    directions = parents[:5] - g
    distance = np.linalg.norm(across(*directions) @ (parents[5] - g))
    covariance = directions.T @ directions / 4 + (eta * distance) ** 2 * across(*directions)
    assert_normal(children(MultiParentUNDX(), parents), g, covariance)


@pytest.mark.parametrize(("crossover", "expansion"), [(SPX(), 6**0.5), (SPX(expansion=1), 1)])
def test_spx_is_uniform_in_the_enlarged_simplex(crossover, expansion, children):
    parents = family(5, 4)
    corners = parents.mean(axis=0) + expansion * (parents - parents.mean(axis=0))
    points = children(crossover, parents)
    barycentric = np.linalg.solve(np.vstack([corners.T, np.ones(5)]), np.vstack([points.T, np.ones(N)]))
    assert barycentric.min() > -1e-12
    for coordinate in barycentric:
        assert stats.kstest(coordinate, stats.beta(1, 4).cdf).pvalue > SIGNIFICANCE
    np.testing.assert_allclose(np.cov(points.T), np.cov(parents.T, ddof=0) * expansion**2 / 6, atol=0.15)


@pytest.mark.parametrize("crossover", [PCX(), UNDX(), MultiParentUNDX(), SPX(4)])
def test_equal_parents_have_equal_children(crossover, children):
    point = np.array([0.1, -1e9, 7e-9])
    assert (children(crossover, np.tile(point, (crossover.n_parents, 1)), 3) == point).all()


@pytest.mark.parametrize(
    "crossover", [PCX(3, 0.7, 0.7), "undx", "multi-parent-undx", "spx"], ids=["pcx", "undx", "undx-6", "spx"]
)
@pytest.mark.parametrize("model", [asktell.GA, asktell.G3, asktell.MGG])
def test_each_crossover_works_in_each_model(model, crossover, seed):
    settings = {"crossover": crossover, "population_size": 100, "budget": 4000, "target": 0.01}
    alone = {} if model is asktell.G3 else {"mutation": None}

    def error(seed):
        opt = model(asktell.Box(-5, 5, 3), seed=seed, **settings, **alone)
        finish(opt, lambda x: ((x - 2) ** 2).sum(axis=1))
        return opt.best.value

    # The best of 4,000 random points is about 0.15. Without mutation a GA stalls above 0.02 in up to one run of seven.
    needed, runs = (6, 14) if model is asktell.GA else (2, 3)
    assert at_least(needed, (error(seed + run) < 0.02 for run in range(runs)))

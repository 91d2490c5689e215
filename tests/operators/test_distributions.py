"""Each operator's samples against its formula."""

import numpy as np
import pytest
from scipy import stats

from asktell import operators
from asktell.operators import Context
from asktell.operators._selection import binary_tournament
from tests.seeds import SIGNIFICANCE

N = 40_000


@pytest.fixture
def context(seed):
    def context(d=1, lower=-np.inf, upper=np.inf, progress=0.0, population=None, scores=None):
        population = np.zeros((2, d)) if population is None else np.array(population, float)
        scores = np.arange(len(population), dtype=float) if scores is None else np.array(scores, float)
        bounds = np.full(d, float(lower)), np.full(d, float(upper))
        return Context(np.random.default_rng(seed), *bounds, np.full(d, 4.0), progress, population, scores)

    return context


@pytest.fixture
def children(context):
    def children(crossover, first, second, **settings):
        parents = np.tile(np.array([first, second], float).reshape(2, -1), (N, 1, 1))
        before = parents.copy()
        result = crossover(parents, context(parents.shape[2], **settings))
        np.testing.assert_array_equal(parents, before)
        return result

    return children


def follows(sample, cdf):
    return stats.kstest(np.ravel(sample), cdf).pvalue > SIGNIFICANCE


def independent(first, second):
    return abs(stats.spearmanr(np.ravel(first), np.ravel(second)).statistic) < 0.03


def spread_cdf(beta, eta):
    return np.where(beta <= 1, 0.5 * beta ** (eta + 1), 1 - 0.5 * beta ** -(eta + 1.0))


EVERY_GENE = {"variable_probability": 1, "swap_probability": 0}


@pytest.mark.parametrize("eta", [2, 5])
def test_unbounded_sbx_keeps_the_mean_and_follows_the_spread_density_whatever_the_bounds(eta, children):
    pair = children(operators.SBX(eta, bounded=False, **EVERY_GENE), 2, 5, lower=1.5, upper=6)
    assert pair.sum(axis=1) == pytest.approx(7)
    assert follows((pair[:, 1] - pair[:, 0]) / 3, lambda beta: spread_cdf(beta, eta))


def test_bounded_sbx_follows_the_spread_density_cut_off_at_each_bound(children):
    pair = children(operators.SBX(**EVERY_GENE), 2, 5, lower=1.5, upper=6)
    for beta, limit in (((3.5 - pair[:, 0]) / 1.5, 2 / 1.5), ((pair[:, 1] - 3.5) / 1.5, 2.5 / 1.5)):
        assert follows(beta / limit, lambda u, limit=limit: spread_cdf(u * limit, 2) / spread_cdf(limit, 2))


def test_sbx_crosses_and_swaps_genes_at_its_rates_and_can_order_the_children(children):
    pair = children(operators.SBX(variable_probability=0.3, swap_probability=0.2), 5, 2)
    crossed = pair[:, 0] != 5
    assert crossed.mean() == pytest.approx(0.3, abs=0.015)
    assert (pair[:, 0] < pair[:, 1])[crossed].mean() == pytest.approx(0.2, abs=0.02)
    pair = children(operators.SBX(ordered=True, **EVERY_GENE), 5, 2)
    assert (pair[:, 0] < pair[:, 1]).all()


def test_mean_centric_sbx_follows_its_spread_density(children):
    pair = children(operators.MeanCentricSBX(2, **EVERY_GENE), 2, 5)
    assert pair.sum(axis=1) == pytest.approx(7)
    assert follows((pair[:, 1] - pair[:, 0]) / 3, lambda beta: 1 - (beta + 1) ** -3.0)


@pytest.mark.parametrize(("best", "scale"), [(0, 4 / 3), (1, 2 / 3), (3, 2)])
def test_sa_sbx_is_sbx_of_virtual_parents_that_lie_lambda_times_as_far_apart(best, scale, children):
    # The centroid is 4, and the distances from it are 4, 2, 0 and 6.
    settings = {"population": [[0], [2], [4], [10]], "scores": np.arange(4) != best}
    pair = children(operators.SASBXCrossover(**EVERY_GENE), 2, 5, **settings)
    assert pair.sum(axis=1) == pytest.approx(7)
    assert follows((pair[:, 1] - pair[:, 0]) / (3 * scale), lambda beta: spread_cdf(beta, 2))


def test_sa_sbx_gives_the_parents_mean_when_the_best_member_is_the_centroid(children):
    pair = children(operators.SASBXCrossover(**EVERY_GENE), 2, 5, population=[[4], [0], [8]])
    assert (pair == 3.5).all()


@pytest.mark.parametrize("alpha", [0, 0.3, 0.5])
def test_blx_is_uniform_in_the_widened_interval_in_each_gene_separately(alpha, children):
    child = children(operators.BLX(alpha), [2, 1], [5, -1])
    assert follows(child[:, 0], stats.uniform(2 - 3 * alpha, 3 + 6 * alpha).cdf)
    assert follows(child[:, 1], stats.uniform(-1 - 2 * alpha, 2 + 4 * alpha).cdf)
    assert independent(*child.T)


@pytest.mark.parametrize("d", [0.2, 0.5, 1.0])
def test_fuzzy_recombination_is_an_even_mixture_of_a_triangle_on_each_parent(d, children):
    pair = children(operators.FuzzyRecombination(d), [5, 0], [2, 1])
    triangles = [stats.triang(0.5, peak - 3 * d, 6 * d) for peak in (2, 5)]
    assert follows(pair[:, :, 0], lambda x: sum(triangle.cdf(x) for triangle in triangles) / 2)
    assert independent(*pair[:, :, 0].T)
    assert independent(*pair[:, 0].T)


@pytest.mark.parametrize("weight", [0.5, 0.2])
def test_the_logical_crossover_applies_its_four_connectives_to_genes_scaled_to_the_unit_interval(
    weight, children
):
    x, y = np.array([0.2, 0.9, 0.0]), np.array([0.8, 0.4, 1.0])
    low, high = np.minimum(x, y), np.maximum(x, y)
    expected = [low, high, (1 - weight) * x + weight * y, low ** (1 - weight) * high**weight]
    four = children(operators.LogicalCrossover(weight), 10 * x - 3, 10 * y - 3, lower=-3, upper=7)
    np.testing.assert_allclose((four[0] + 3) / 10, expected, atol=1e-14)


def test_without_a_lower_bound_the_logical_crossover_measures_from_the_least_member(children):
    assert children(operators.LogicalCrossover(), -9, -6, population=[[-10], [0]])[0, 3] == pytest.approx(-8)


def test_cixl2s_virtual_parents_are_the_confidence_interval_of_the_best_members(context):
    rng = np.random.default_rng(1)
    population, scores = rng.normal(size=(30, 4)), rng.random(30)
    best = population[scores.argsort()[:7]]
    lower, upper = stats.t.interval(0.9, 6, best.mean(axis=0), stats.sem(best))
    probes = operators.CIXL2Crossover(7, 0.9).probes(context(4, population=population, scores=scores))
    np.testing.assert_allclose(probes, [lower, best.mean(axis=0), upper])


@pytest.mark.parametrize(
    ("parent_score", "intervals"),
    [
        (0.0, [(-5, -3), (0.5, 1), (4, 7), (-2, -1)]),
        (1.5, [(-1, 1), (0.5, 1), (4, 7), (-2, -1)]),
        (2.5, [(-1, 1), (-0.5, 0), (4, 7), (0, 1)]),
        (9.0, [(-1, 1), (-0.5, 0), (-2, 1), (0, 1)]),
    ],
)
def test_cixl2_is_uniform_beyond_the_fitter_of_the_parent_and_each_genes_virtual_parent(
    parent_score, intervals, context
):
    # The genes lie below, within and above the interval, and on its edge.
    run = context(4)
    run.probes, run.probe_scores = np.repeat([[-1.0], [0.0], [1.0]], 4, axis=1), np.array([1.0, 2.0, 3.0])
    run.parent_scores = np.full((N, 1), parent_score)
    child = operators.CIXL2Crossover()(np.tile([-3, 0.5, 4, -1], (N, 1, 1)), run)
    for gene, (low, high) in zip(child.T, intervals, strict=True):
        assert follows(gene, stats.uniform(low, high - low).cdf)
    assert independent(child[:, 0], child[:, 2])


@pytest.mark.parametrize("progress", [0.0, 0.3])
@pytest.mark.parametrize(("lower", "upper", "reaches"), [(-1, 9, (3, 7)), (-np.inf, np.inf, (4, 4))])
def test_non_uniform_mutation_follows_equations_12_and_13(progress, lower, upper, reaches, context):
    step = (
        operators.NonUniformMutation(0.5, b=3)(np.full((N, 1), 2.0), context(1, lower, upper, progress)) - 2
    )
    for sign, reach in zip((-1, 1), reaches, strict=True):
        share = sign * step[sign * step > 0] / reach
        assert len(share) / N == pytest.approx(0.25, abs=0.015)
        assert follows(share, lambda s: 1 - (1 - s) ** (1 / (1 - progress) ** 3))


@pytest.mark.parametrize(("lower", "upper", "width"), [(1, 11, 10), (1, np.inf, 4)])
def test_polynomial_mutation_follows_its_density_cut_off_at_the_bounds(lower, upper, width, context):
    step = operators.PolynomialMutation(eta=5)(np.full((N, 4), 2.0), context(4, lower, upper)) - 2
    for sign, room in ((-1, 2 - lower), (1, upper - 2)):
        delta, mass = sign * step[sign * step > 0] / width, 1 - (1 - min(room / width, 1)) ** 6
        assert len(delta) / step.size == pytest.approx(1 / 8, abs=0.005)
        assert follows(delta, lambda x, mass=mass: (1 - (1 - x) ** 6) / mass)


def test_tournaments_with_replacement_pick_ranks_with_linearly_falling_chances(seed):
    winners = binary_tournament(np.arange(5.0), N, np.random.default_rng(seed))
    assert stats.chisquare(np.bincount(winners), N * np.array([9, 7, 5, 3, 1]) / 25).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("size", [2, 10, 100])
def test_without_replacement_the_best_member_wins_twice_and_the_worst_never(size):
    winners = binary_tournament(np.arange(size), size, np.random.default_rng(0), replacement=False)
    wins = np.bincount(winners, minlength=size)
    assert (wins[0], wins[-1], wins.max(), wins.sum()) == (2, 0, 2, size)


@pytest.mark.parametrize(
    ("operator", "setting", "value"),
    [
        (operators.SBX, "eta", -1),
        (operators.SBX, "swap_probability", 2),
        (operators.MeanCentricSBX, "variable_probability", np.nan),
        (operators.SASBXCrossover, "ordered", "no"),
        (operators.BLX, "alpha", -0.1),
        (operators.FuzzyRecombination, "d", "wide"),
        (operators.LogicalCrossover, "weight", 1.5),
        (operators.CIXL2Crossover, "confidence", 95),
        (operators.CIXL2Crossover, "n", 1),
        (operators.PolynomialMutation, "probability", 5),
        (operators.NonUniformMutation, "b", np.inf),
    ],
)
def test_a_bad_setting_is_refused_by_name(operator, setting, value):
    with pytest.raises(ValueError, match=f"^{setting} must"):
        operator(**{setting: value})

import numpy as np
import pytest
from scipy import stats

from asktell.operators import SBX, Context, MeanCentricSBX, PolynomialMutation
from tests.seeds import SIGNIFICANCE

N = 40_000


class Constant:
    """A generator whose every uniform number is u."""

    def __init__(self, u):
        self.u = u

    def random(self, shape):
        return np.full(shape, self.u)


def context(rng, lower, upper, width=1):
    return Context(rng, np.asarray(lower), np.asarray(upper), np.asarray(width), 0, None, None)


def sbx(first, second, rng, lower=-np.inf, upper=np.inf, scale=1.0, mean_centric=False, **settings):
    crossover = (MeanCentricSBX if mean_centric else SBX)(**settings)
    crossover._scale = lambda context: scale
    return crossover(np.stack([first, second], axis=1), context(rng, lower, upper)).swapaxes(0, 1)


def polynomial_mutation(x, rng, lower, upper, width=1, **settings):
    return PolynomialMutation(**settings)(x, context(rng, lower, upper, width))


@pytest.fixture
def children(seed):
    def children(first, second, **settings):
        settings = {"variable_probability": 1, "swap_probability": 0, "eta": 2} | settings
        return sbx(np.tile(first, (N, 1)), np.tile(second, (N, 1)), np.random.default_rng(seed), **settings)

    return children


def spread_cdf(beta, eta=2):
    return np.where(beta <= 1, 0.5 * beta ** (eta + 1), 1 - 0.5 * beta ** -(eta + 1.0))


def follows(sample, cdf):
    return stats.kstest(sample.ravel(), cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("u", "expected"), [(0.25, (0.149521418818, 0.458120625314)), (0.9, (0.042153602122, 0.630804671449))]
)
def test_bounded_sbx_gives_the_worked_values(u, expected):
    one, two = sbx(
        [[0.1]], [[0.5]], Constant(u), eta=2, lower=0, upper=1, variable_probability=1, swap_probability=0
    )
    assert (one.item(), two.item()) == pytest.approx(expected, abs=1e-12)


def test_unbounded_sbx_keeps_the_mean_and_follows_the_spread_density(children):
    one, two = children([2.0], [5.0])
    assert one + two == pytest.approx(7)
    assert follows((two - one) / 3, spread_cdf)


@pytest.mark.parametrize("scale", [1.0, 0.5, 3.0])
def test_bounds_condition_the_spread_instead_of_clipping_it(scale, children):
    one, two = children([0.1], [0.5], lower=0, upper=1, scale=scale)
    reach = 0.2 * scale
    assert follows((0.3 - one) / reach, lambda beta: spread_cdf(beta) / spread_cdf(0.3 / reach))
    assert follows((two - 0.3) / reach, lambda beta: spread_cdf(beta) / spread_cdf(0.7 / reach))


def test_the_mean_centric_spread_follows_its_formula(children):
    one, two = children([2.0], [5.0], mean_centric=True)
    assert follows((two - one) / 3, lambda beta: 1 - (1 + beta) ** -3)


def test_without_swaps_each_child_stays_beside_its_own_parent_unless_ordered(children):
    one, _ = children([-1.0, 1.0], [1.0, -1.0])
    assert (np.sign(one) == [-1, 1]).all()
    one, _ = children([-1.0, 1.0], [1.0, -1.0], ordered=True)
    assert (one < 0).all()


def test_only_crossed_variables_are_swapped_and_both_rates_hold(children):
    one, two = children([-1.0], [1.0], variable_probability=0.3, swap_probability=0.2)
    crossed = np.abs(one) != 1
    assert (one[~crossed] == -1).all() and (two[~crossed] == 1).all()
    assert crossed.mean() == pytest.approx(0.3, abs=0.015)
    assert (one[crossed] > 0).mean() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("unit", [1e-30, 1e12])
def test_sbx_does_not_depend_on_the_unit(unit, children):
    plain = children([0.1], [0.5], lower=0, upper=1)
    scaled = children([0.1 * unit], [0.5 * unit], lower=0, upper=unit)
    np.testing.assert_allclose(np.divide(scaled, unit), plain, atol=1e-12)


def test_children_and_mutants_stay_in_bounds_and_the_parents_are_untouched():
    rng = np.random.default_rng(1)
    box = {"lower": np.array([0, 3, -1e12, 1]), "upper": np.array([1, 3, 1e12, 1 + 1e-9])}
    parents = box["lower"] + rng.choice([0, 0.3, 1], (2, 500, 4)) * (box["upper"] - box["lower"])
    before = parents.copy()
    mutants = polynomial_mutation(parents[0], rng, eta=0, probability=1, **box)
    for made in (*sbx(*parents, rng, eta=0, **box), mutants):
        assert ((made >= box["lower"]) & (made <= box["upper"])).all()
    assert (parents == before).all()


def test_polynomial_mutation_follows_its_density_on_each_side(seed):
    x = np.full((N, 1), 2.0)
    step = (polynomial_mutation(x, np.random.default_rng(seed), lower=0, upper=10, eta=3) - x) / 10
    assert (step > 0).mean() == pytest.approx(0.5, abs=0.015)
    assert follows(-step[step < 0], lambda delta: (1 - (1 - delta) ** 4) / (1 - 0.8**4))
    assert follows(step[step > 0], lambda delta: (1 - (1 - delta) ** 4) / (1 - 0.2**4))


def test_unbounded_mutation_steps_by_the_width_in_one_variable_a_point(seed):
    step = polynomial_mutation(
        np.zeros((N, 5)), np.random.default_rng(seed), lower=-np.inf, upper=np.inf, width=4
    )
    assert (step != 0).mean() == pytest.approx(0.2, abs=0.01)
    assert follows(np.abs(step[step != 0]) / 4, lambda delta: 1 - (1 - delta) ** 21)


@pytest.mark.parametrize(("operator", "shape"), [(SBX(), (1, 2, 2)), (PolynomialMutation(), (1, 2))])
def test_bounds_of_another_length_never_reach_the_compiled_loops(operator, shape):
    with pytest.raises(ValueError, match="shape"):
        operator(np.zeros(shape), context(np.random.default_rng(0), [0, 0, 0], [1, 1, 1]))

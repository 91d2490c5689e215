"""G3 and MGG."""

import numpy as np
import pytest
from scipy import stats

from asktell import G3, G3PCX, MGG, Box, Integer, SelfAdaptiveES, Space, problems
from asktell.checkpoint import dumps, loads
from tests.algorithms.solving import bowl, finish, has_restarted
from tests.seeds import SIGNIFICANCE, at_least


class Spy:
    """A crossover that notes what it is given, and gives random children."""

    def __init__(self, n_parents=3, children=1):
        self.n_parents, self.children = n_parents, children

    def __call__(self, parents, context):
        self.parents, self.population = parents[:, :, 0].copy(), context.population[:, 0].copy()
        return context.rng.random((len(parents), self.children, 1))


def steps(opt, spy, n):
    """On f(x) = x: the parents, the population, the brood and the next population of each step."""
    batch = opt.ask()
    opt.tell(batch, batch.x[:, 0])
    batch = opt.ask()
    for _ in range(n):
        parents, before, brood = spy.parents, spy.population, batch.x[:, 0]
        opt.tell(batch, brood)
        batch = opt.ask()
        yield parents, before, brood, spy.population


@pytest.mark.parametrize(
    ("modified", "problem", "paper", "runs"),
    [
        (False, "ellipsoid", 6_624, 3),
        (True, "ellipsoid", 6_800, 3),
        (False, "double_sum", 16_326, 1),
        (True, "double_sum", 15_602, 1),
        # Runs differ by about 5%, but on Rosenbrock by 10%.
        pytest.param(True, "rosenbrock", 21_452, 11, marks=pytest.mark.slow),
        pytest.param(False, "double_sum", 16_326, 5, marks=pytest.mark.slow),
        pytest.param(True, "double_sum", 15_602, 5, marks=pytest.mark.slow),
    ],
)
def test_g3pcx_needs_the_evaluations_of_table_2(modified, problem, paper, runs, seed):
    function, costs = problems.g3pcx(problem), []
    for run in range(runs):
        opt = G3PCX(function.space, modified=modified, budget=40_000, target=1e-20, seed=seed + run)
        finish(opt, function.function, until=has_restarted)
        if opt.best.value <= 1e-20:
            costs.append(opt.evaluations)
        else:
            assert opt.best.value == pytest.approx(3.986624)  # Rosenbrock's local minimum
    assert np.median(costs) == pytest.approx(paper, rel=0.15)


def test_g3pcx_is_g3_with_pcx():
    runs = [finish(model(Box(-5, 5, 4), budget=300, seed=1), bowl) for model in (G3, G3PCX)]
    np.testing.assert_array_equal(*runs)


@pytest.mark.parametrize(("modified", "rivals"), [(True, 1), (False, 2)])
def test_g3_mates_the_best_and_keeps_the_best_of_brood_and_rivals(modified, rivals, seed):
    spy, most_changed = Spy(), 0
    opt = G3(Box(0, 1, 1), crossover=spy, modified=modified, population_size=30, offspring=3, seed=seed)
    for parents, before, brood, after in steps(opt, spy, 60):
        assert (parents == parents[0]).all()
        assert parents[0, 0] == before.min()
        assert len(set(parents[0])) == 3
        changed = before != after
        pool = sorted([*brood, *before[changed]])
        assert sorted(after[changed]) == pool[: changed.sum()]
        most_changed = max(most_changed, changed.sum())
    assert most_changed == rivals


def test_mgg_in_satohs_form_replaces_two_parents_by_the_best_and_a_rank_roulette_pick(seed):
    ranks = []
    for run in range(24):
        spy = Spy(children=2)
        opt = MGG(
            Box(0, 1, 1), crossover=spy, population_size=200, offspring=4, replace="parents", seed=seed + run
        )
        for parents, before, brood, after in steps(opt, spy, 50):
            assert (parents[:, :2] == parents[0, :2]).all()
            places = np.isin(before, parents[0, :2])
            np.testing.assert_array_equal(after[~places], before[~places])
            pool, (best, picked) = sorted([*brood, *parents[0, :2]]), sorted(after[places])
            assert best == pool[0]
            ranks.append(pool.index(picked) - 1)
    assert stats.chisquare(np.bincount(ranks), np.arange(5, 0, -1) / 15 * len(ranks)).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(("replace", "same"), [("random", True), ("parents", False)])
def test_mgg_draws_further_parents_for_each_mating_only_in_satohs_form(replace, same):
    spy = Spy()
    opt = MGG(Box(0, 1, 1), crossover=spy, offspring=20, replace=replace, seed=1)
    parents = next(steps(opt, spy, 1))[0]
    assert (len(set(parents[:, 2])) == 1) == same


def test_mgg_mutates_its_200_children():
    opt = MGG(
        Box(0, 1, 2), crossover="undx", mutation=lambda genes, _: genes * 0 + 0.25, offspring=200, seed=1
    )
    founders = opt.ask()
    opt.tell(founders, bowl(founders.x))
    np.testing.assert_array_equal(opt.ask().x, np.full((200, 2), 0.25))


@pytest.mark.parametrize("crossover", ["blx", "sbx", "sa-sbx", "fuzzy", "logical"])
@pytest.mark.parametrize("model", [G3, MGG])
def test_a_brood_has_its_size_whatever_the_children_of_a_mating(model, crossover):
    opt = model(Box(-5, 5, 3), crossover=crossover, population_size=20, offspring=5, seed=1)
    sizes = []
    for _ in range(4):
        batch = opt.ask()
        opt.tell(batch, bowl(batch.x))
        sizes.append(len(batch))
    assert sizes == [20, 5, 5, 5]


@pytest.mark.parametrize("model", [G3, MGG])
def test_a_crossover_that_cannot_be_fed_is_refused_at_once(model):
    with pytest.raises(ValueError, match="only GA"):
        model(Box(0, 1, 3), crossover="cixl2")
    with pytest.raises(ValueError, match="at least 31"):
        model(Box(0, 1, 30), crossover="spx", population_size=30)


SMALL = {
    "G3": lambda space, **settings: G3PCX(
        space, population_size=20, sigma_zeta=0.3, sigma_eta=0.3, **settings
    ),
    # With 12 members, one run in six contracts onto a line before it has converged.
    "MGG": lambda space, **settings: MGG(space, population_size=20, **settings),
    "ES": lambda space, **settings: SelfAdaptiveES(space, parents=3, offspring=20, **settings),
}


@pytest.mark.parametrize("make", SMALL.values(), ids=SMALL)
@pytest.mark.parametrize("optimum", [0, 1.3])
def test_a_collapsed_population_is_drawn_anew_and_the_best_is_kept(make, optimum, seed):
    opt = make(Box(-5, 5, 2), budget=20_000, seed=seed)
    finish(opt, lambda x: ((x - optimum) ** 2).sum(axis=1), until=has_restarted)
    assert 0 < opt.evaluations < 6000
    assert opt.best.value < 1e-24
    assert np.ptp(loads(dumps(opt)).ask().x, axis=0).min() > 3


@pytest.mark.parametrize("make", SMALL.values(), ids=SMALL)
def test_one_integer_point_does_not_take_the_budget(make, seed):
    def cost(seed):
        opt = make(Space({name: Integer(-20, 20) for name in "ab"}), budget=10_000, seed=seed)
        finish(opt, bowl, until=has_restarted)
        assert opt.restarts
        return opt.evaluations

    # The ES, whose step sizes must shrink by chance, is that quick in 78 runs of 100.
    assert at_least(8, (cost(seed + run) < 1000 for run in range(20)))


def test_a_lucky_noisy_value_does_not_hold_g3_for_ever(seed):
    rng, opt = np.random.default_rng(seed + 1), SMALL["G3"](Box(-5, 5, 2), budget=3000, seed=seed)
    finish(opt, lambda x: bowl(x) + rng.normal(size=len(x)), until=has_restarted)
    assert opt.restarts


@pytest.mark.parametrize("make", SMALL.values(), ids=SMALL)
def test_without_restarts_the_search_goes_on_below_the_resolution(make, seed):
    opt = make(Box(-5, 5, 2), budget=12_000, target=1e-40, seed=seed, restart=False)
    finish(opt, lambda x: (x**2).sum(axis=1))
    assert opt.best.value <= 1e-40
    assert opt.restarts == 0


def test_late_children_of_a_collapsed_population_do_not_enter_the_next(seed):
    opt = SMALL["G3"](Box(-5, 5, 2), budget=20_000, seed=seed)
    finish(opt, bowl, until=lambda opt: opt.evaluations > 300)
    late = opt.ask()
    finish(opt, bowl, until=has_restarted)
    founders = opt.ask()
    opt.tell(founders, np.linalg.norm(founders.x + 4, axis=1))
    opt.tell(late, np.full(len(late), -1.0))
    assert np.median(opt.ask(100).x) < -1

"""The generational model's bookkeeping, and every operator in every model."""

import numpy as np
import pytest

import asktell
from applications.papers._drive import drive
from asktell import GA, Box, operators, problems
from asktell.checkpoint import dumps, loads
from tests.seeds import at_least

PER_GENE = ["blx", "sbx", "mean-centric-sbx", "sa-sbx", "fuzzy", "logical"]
CROSSOVERS = [*PER_GENE, "cixl2", "pcx", "undx", "multi-parent-undx", "spx"]
BOX = Box(-5, 5, 3)


def bowl(x):
    return np.square(x - [1.5, -0.7, 2.3]).sum(axis=1)


def step(opt, n=None, objective=bowl):
    batch = opt.ask(n)
    opt.tell(batch, objective(batch.x))
    return batch.x


def rows(points):
    return sorted(map(tuple, points))


class Spy(operators.Crossover):
    """Gives random children, and remembers what it saw."""

    def __init__(self, n_parents, n_children):
        self.n_parents, self.n_children = n_parents, n_children

    def __call__(self, parents, context):
        self.parents, self.parent_scores = parents.copy(), context.parent_scores
        self.children = context.rng.uniform(-5, 5, (len(parents), self.n_children, 3))
        return self.children


@pytest.mark.parametrize("n_parents", [1, 2, 3, 25])
@pytest.mark.parametrize("n_children", [1, 2, 4])
def test_the_places_of_a_mating_go_to_its_best_children_and_then_to_its_fitter_parent(n_parents, n_children):
    spy = Spy(n_parents, n_children)
    opt = GA(BOX, crossover=spy, mutation=None, population_size=20, crossover_probability=1, elites=0, seed=0)
    strategy, places = opt._strategy, min(n_parents, 2)
    spy = strategy.crossover
    step(opt)
    for _ in range(3):
        asked = step(opt)
        assert spy.parents.shape == (20 // places, n_parents, 3)
        np.testing.assert_array_equal(spy.parent_scores.ravel(), bowl(spy.parents.reshape(-1, 3)))
        assert rows(asked) == rows(spy.children.reshape(-1, 3))
        expected = []
        for parents, children in zip(spy.parents[:, :places], spy.children, strict=True):
            expected += [*children[bowl(children).argsort()], *parents[bowl(parents).argsort()]][:places]
        assert rows(strategy.genes) == rows(expected)
        np.testing.assert_array_equal(strategy.scores, bowl(strategy.genes))


def test_pairs_mate_at_the_crossover_probability_and_only_changed_members_are_evaluated(seed):
    settings = {"crossover": Spy(2, 2), "mutation": None, "crossover_probability": 0.3, "seed": seed}
    saving, thorough = GA(BOX, **settings), GA(BOX, reevaluate=True, **settings)
    assert np.mean([len(step(saving)) for _ in range(101)][1:]) == pytest.approx(30, abs=2.5)
    assert {len(step(thorough)) for _ in range(10)} == {100}


@pytest.mark.parametrize("elites", [0, 1, 3])
def test_the_elites_and_no_others_outlive_a_worse_generation(elites):
    opt = GA(BOX, crossover=Spy(2, 2), crossover_probability=1, elites=elites, seed=0)
    best = np.sort(bowl(step(opt)))[:elites]
    step(opt, objective=lambda x: np.full(len(x), 1e9))
    assert sorted(opt._strategy.scores) == [*best, *[1e9] * (100 - elites)]


@pytest.mark.parametrize("crossover", CROSSOVERS)
def test_with_any_crossover_a_generation_is_one_batch_however_it_is_told_or_saved(crossover):
    whole, split = (GA(BOX, crossover=crossover, population_size=11, seed=0) for _ in range(2))
    for _ in range(12):
        batch = split.ask()
        np.testing.assert_array_equal(step(whole), batch.x)
        for part in (batch[1::2], batch[::2]):
            split = loads(dumps(split))
            split.tell(part, bowl(part.x))
        assert split._ledger.sampled.n_told == 0


@pytest.mark.parametrize("crossover", CROSSOVERS)
def test_with_any_crossover_late_results_failures_and_constraints_still_converge(crossover, seed):
    def converges(seed):
        opt, rng = (
            GA(BOX, crossover=crossover, budget=6000, n_constraints=1, seed=seed),
            np.random.default_rng([seed, 1]),
        )
        out = []
        while not opt.done:
            if len(out) < 4 and (batch := opt.ask(37)):
                out.append(batch)
                continue
            batch = out.pop(rng.integers(len(out)))
            opt.tell(batch, np.where(rng.random(len(batch)) < 0.1, np.nan, bowl(batch.x)), batch.x[:, 0] - 1)
        assert opt.best.feasible
        return opt.best.value < 0.27  # the least feasible value is 0.25

    # The logical crossover misses this in about one run of twenty.
    assert at_least(2, (converges(seed + run) for run in range(5 if crossover == "logical" else 3)))


@pytest.mark.parametrize("crossover", CROSSOVERS)
@pytest.mark.parametrize("mutation", [None, "polynomial"])
def test_with_any_crossover_the_smallest_population_spends_its_budget_in_a_half_open_space(
    crossover, mutation
):
    space = Box([0, -np.inf, 1], [np.inf, np.inf, 1], init=Box([1, 1, 1], [2, 2, 1]))
    opt = GA(space, crossover=crossover, mutation=mutation, population_size=2, budget=60, seed=0)
    while not opt.done:
        x = step(opt)
        assert len(x)
        np.testing.assert_array_equal(space.to_x(x), x)


@pytest.mark.parametrize("model", [asktell.G3, asktell.MGG])
@pytest.mark.parametrize("crossover", PER_GENE)
def test_the_per_gene_crossovers_run_in_the_steady_state_models(model, crossover, seed):
    def improves(seed):
        opt = model(BOX, crossover=crossover, population_size=30, offspring=4, budget=1000, seed=seed)
        start = bowl(step(opt)).min()
        return drive(opt, bowl)["best"] < start / 3

    # The logical crossover never leaves its parents' interval, and so misses this in about one run of seven.
    needed, runs = (6, 14) if crossover == "logical" else (2, 3)
    assert at_least(needed, (improves(seed + run) for run in range(runs)))


def laplace(parents, context):
    return parents[:, 0] + context.rng.laplace(0, 0.5, parents[:, 0].shape) * (parents[:, 1] - parents[:, 0])


@pytest.mark.parametrize("model", [GA, asktell.G3, asktell.MGG])
@pytest.mark.parametrize("crossover", [laplace, Spy(3, 2)], ids=["function", "class"])
def test_a_run_with_a_users_crossover_resumes_bit_for_bit(model, crossover):
    opt = model(BOX, crossover=crossover, population_size=20, seed=0)
    for _ in range(3):
        step(opt)
    twin = loads(dumps(opt), **({"crossover": laplace} if crossover is laplace else {}))
    for _ in range(5):
        np.testing.assert_array_equal(step(opt), step(twin))


class BadProbes(operators.BLX):
    def probes(self, context):
        return context.population[0]


class ShrinkingProbes(operators.BLX):
    def probes(self, context):
        return context.population[: 2 if context.progress < 0.11 else 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crossover": "sbxx"}, "crossover must be one of 'blx'"),
        ({"crossover": operators.BLX}, "a name, a function or an instance"),
        ({"crossover": operators.PolynomialMutation()}, "crossover must be a Crossover"),
        ({"mutation": "blx"}, "mutation must be one of 'non-uniform', 'polynomial'"),
        ({"crossover": lambda parents, context: parents[0, 0]}, "crossover must return the shape"),
        ({"crossover": lambda parents, context: None}, "crossover must return the shape"),
        ({"crossover": lambda parents, context: parents * np.nan}, "crossover returned NaN"),
        ({"mutation": lambda genes, context: genes[1:]}, "mutation must return the shape"),
        ({"crossover": BadProbes()}, r"probes must have the shape \(k, 3\)"),
        ({"crossover": ShrinkingProbes()}, "same k in every generation"),
        ({"elites": 100}, "elites must be at most 99"),
    ],
)
def test_a_faulty_operator_or_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        drive(GA(BOX, budget=1000, seed=0, **settings), bowl)


def test_a_users_subclass_does_not_take_over_the_name_that_it_inherits():
    assert BadProbes.name == "blx"
    assert type(GA(BOX, crossover="blx")._strategy.crossover) is operators.BLX


def test_cixl2_alternates_the_virtual_parents_and_the_changed_members(seed):
    opt = asktell.CIXL2(BOX, seed=seed)
    founders, probes = step(opt), step(opt)
    np.testing.assert_allclose(probes[1], founders[bowl(founders).argsort()[:5]].mean(axis=0))
    sizes = [len(step(opt)) for _ in range(100)]
    assert set(sizes[1::2]) == {3}
    assert np.mean(sizes[::2]) == pytest.approx(100 * (1 - 0.4 * 0.95**3), abs=2.5)


def test_sasbx_has_the_papers_population_and_shows_its_lambda():
    problem = problems.sasbx("ellipsoid", 50, "one-sided")
    opt = asktell.SASBX(problem.space, seed=0)
    assert opt.lambda_ is None
    x = step(opt, objective=problem)
    distances = np.linalg.norm(x - x.mean(axis=0), axis=1)
    assert len(x) == 250
    assert opt.lambda_ == pytest.approx(distances[problem(x).argmin()] / distances.mean())


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        *((GA, {"crossover": crossover}) for crossover in [*PER_GENE, "cixl2"]),
        (GA, {"mutation": "polynomial"}),
        (asktell.SASBX, {}),
        (asktell.UMDA, {}),
        (asktell.EGNA, {}),
    ],
)
def test_moving_the_problem_and_the_start_together_moves_the_run_with_them(algorithm, settings, seed):
    problem, offset = problems.sasbx("ellipsoid", 3).rotated(), np.array([100.0, -70.0, 30.0])
    moved = problem.shifted(offset)
    here, there = (algorithm(p.space, population_size=50, seed=seed, **settings) for p in (problem, moved))
    for _ in range(4):
        x, y = step(here, objective=problem), step(there, objective=moved)
        if algorithm is asktell.EGNA and here.arcs != there.arcs:
            # Both directions of an arc can have the same score and distribution, and then rounding picks one.
            assert {*map(frozenset, here.arcs)} == {*map(frozenset, there.arcs)}
            break
        np.testing.assert_allclose(x, y - offset, atol=1e-6)

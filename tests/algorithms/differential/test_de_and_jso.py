import itertools

import numpy as np
import pytest

import asktell
from applications.papers._drive import drive
from asktell import problems

UNBOUNDED = asktell.Box(-np.inf, np.inf, 3, init=asktell.Box(-1, 1))

MUTANTS = {
    "rand/1": (3, lambda x, best, a, b, c: a + 0.6 * (b - c)),
    "rand/2": (5, lambda x, best, a, b, c, d, e: a + 0.6 * (b - c + d - e)),
    "best/1": (2, lambda x, best, a, b: best + 0.6 * (a - b)),
    "best/2": (4, lambda x, best, a, b, c, d: best + 0.6 * (a - b + c - d)),
    "current/1": (2, lambda x, best, a, b: x + 0.6 * (a - b)),
    "current-to-best/1": (2, lambda x, best, a, b: x + 0.6 * (best - x + a - b)),
    "current-to-rand/1": (3, lambda x, best, a, b, c: x + 0.6 * (a - x + b - c)),
    "rand-to-best/1": (3, lambda x, best, a, b, c: a + 0.6 * (best - a + b - c)),
}


@pytest.mark.parametrize("mutation", MUTANTS)
def test_each_trial_follows_its_formula_and_replaces_its_target_unless_worse(mutation):
    count, formula = MUTANTS[mutation]
    opt = asktell.DE(UNBOUNDED, seed=1, strategy=f"{mutation}/exp", population_size=6, f=0.6, cr=1)
    batch = opt.ask()
    x, values = batch.x, np.array([5.0, 4, 1, 3, 6, 7])
    opt.tell(batch, values)
    for _ in range(2):
        batch = opt.ask()
        for i, trial in enumerate(batch.x):
            choices = itertools.permutations(np.delete(x, i, axis=0), count)
            possible = np.array([formula(x[i], x[2], *partners) for partners in choices])
            assert np.abs(possible - trial).max(axis=1).min() < 1e-12
        opt.tell(batch, values + np.array([0, 9, 9, 0, 9, 9]))
        x[[0, 3]] = batch.x[[0, 3]]


def test_a_range_of_f_is_drawn_from_once_a_generation(seed):
    space = asktell.Box(-np.inf, np.inf, 1, init=asktell.Box(0, 3))
    opt = asktell.DE(
        space, seed=seed, strategy="best/1/bin", population_size=3, f=(0.5, 1), x0=[[0], [1], [3]]
    )
    opt.tell(opt.ask(), [0, 1, 2])
    f = np.array([np.abs(opt.ask().x[:, 0]) / [2, 3, 1] for _ in range(1000)])
    assert np.ptp(f, axis=1).max() < 1e-12
    assert np.quantile(f, [0, 0.5, 1]) == pytest.approx([0.5, 0.75, 1], abs=0.04)


def test_best_1_exp_needs_the_evaluations_that_the_g3_paper_reports(seed):
    problem = problems.g3pcx("ellipsoid")
    settings = {"strategy": "best/1/exp", "f": 0.7, "cr": 0.5, "population_size": 10, "target": 1e-20}
    runs = [
        drive(asktell.DE(problem.space, budget=30_000, seed=seed + s, **settings), problem) for s in range(3)
    ]
    assert np.median([run["evaluations"] for run in runs]) == pytest.approx(12_033, rel=0.1)


def test_jso_shrinks_linearly_from_182_members_to_4():
    problem = problems.cixl2("rastrigin", 10)
    opt, sizes = asktell.JSO(problem.space, budget=10_000, seed=0), {}
    while not opt.done:
        batch = opt.ask()
        sizes[opt.evaluations] = len(batch)
        opt.tell(batch, problem(batch.x))
        assert len(opt._strategy.archive) <= len(opt._strategy.genes)
    for spent in list(sizes)[2:-1]:
        assert sizes[spent] == round(182 - 178 * spent / 10_000)
    assert sizes[0] == 182


def test_jso_moves_its_memory_halfway_to_the_weighted_lehmer_mean():
    opt = asktell.JSO(UNBOUNDED, seed=0, population_size=4)
    opt.tell(opt.ask(), [10, 10, 10, 10])
    batch = opt.ask()
    a, b = opt._ledger.sampled.tags[:2, 1:]
    opt.tell(batch, [9, 7, 10, 11])
    lehmer = (a**2 + 3 * b**2) / (a + 3 * b)
    expected = [(lehmer + np.array([0.3, 0.8])) / 2, *[[0.3, 0.8]] * 3, [0.9, 0.9]]
    assert opt._strategy.memory == pytest.approx(np.array(expected))
    assert len(opt._strategy.archive) == 2


def test_jso_converges_at_the_pace_of_its_competition_entry(seed):
    # In raw results distributed with the authors' program, CEC 2017 F1 is near 4.5e6, 5.6e3 and 1.4 after
    # 10, 20 and 30% of the budget.
    pytest.importorskip("minionpy")
    problem = problems.cec2017(1)
    optimizers = [asktell.JSO(problem.space, budget=100_000, seed=seed + run) for run in range(5)]
    runs = [drive(opt, problem, points=10, stop=lambda opt: opt.evaluations >= 30_000) for opt in optimizers]
    errors = np.median([run["trace"]["best"][1:] for run in runs], axis=0) - problem.optimum
    assert np.log10(errors) == pytest.approx(np.log10([4.5e6, 5.6e3, 1.4]), abs=0.3)


@pytest.mark.parametrize("algorithm", [asktell.DE, asktell.DEEDM, asktell.JSO])
@pytest.mark.parametrize("problem", [problems.cixl2("rastrigin", 5), problems.g3pcx("ellipsoid", 5)])
def test_moving_the_problem_and_the_start_together_moves_the_whole_run(algorithm, problem, seed):
    offset = np.array([30.0, -7, 11, 100, -55])
    plain, moved = (algorithm(p.space, budget=1500, seed=seed) for p in (problem, problem.shifted(offset)))
    drive(plain, problem)
    drive(moved, problem.shifted(offset))
    assert moved.best.x - offset == pytest.approx(plain.best.x, abs=1e-6)


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        (asktell.DE, {"strategy": "best1bin"}, "best/1"),
        (asktell.DE, {"strategy": "rand/2/bin", "population_size": 5}, "at least 6"),
        (asktell.DE, {"f": 0}, "f must be above 0"),
        (asktell.DE, {"f": (1, 0.5)}, "low, high"),
        (asktell.DE, {"cr": 90}, "cr must be at most 1"),
        (asktell.DEEDM, {"initial_distance": -1}, "initial_distance"),
        (asktell.DEEDM, {"diversity_until": 95}, "diversity_until"),
        (asktell.DEEDM, {"base": "best"}, "'random', 'target'"),
        (asktell.JSO, {"population_size": 3}, "at least 4"),
        (asktell.JSO, {"memory_size": 1}, "at least 2"),
    ],
)
def test_bad_options_are_refused_with_their_cause(algorithm, options, message):
    with pytest.raises(ValueError, match=message):
        algorithm(UNBOUNDED, **options)

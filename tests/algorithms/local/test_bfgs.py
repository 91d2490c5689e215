"""BFGS, against scipy where it has an answer."""

import heapq

import numpy as np
import pytest
from scipy import optimize

from asktell import BFGS, Box, Integer, Real, Space, problems
from asktell.algorithms._local.bfgs_parts import InverseHessian
from tests.algorithms.solving import bowl, finish, has_restarted
from tests.seeds import at_least

ROSENBROCK = problems.cixl2("rosenbrock", 8)


def test_the_update_is_scipys():
    rng = np.random.default_rng(0)
    ours, theirs = InverseHessian(), optimize.BFGS(init_scale=1.0)
    ours.matrix = np.eye(4)
    theirs.initialize(4, "inv_hess")
    for s in rng.normal(size=(6, 4)):
        ours.learn(s, s * [1, 3, 10, 30])
        theirs.update(s, s * [1, 3, 10, 30])
    np.testing.assert_allclose(ours.matrix, theirs.get_matrix(), atol=1e-12)


@pytest.mark.parametrize("central", [False, True])
def test_a_quadratic_takes_about_one_gradient_per_variable(central, seed):
    problem = problems.g3pcx("ellipsoid", 10).rotated(1)
    opt = BFGS(problem.space, central=central, budget=1000, target=1e-9, seed=seed)
    finish(opt, problem)
    assert opt.evaluations < 12 * (10 * (1 + central) + 3)


def test_rosenbrock_costs_no_more_than_with_scipy(seed):
    start = np.full(8, -0.5)
    theirs = optimize.minimize(ROSENBROCK, start, method="BFGS")
    opt = BFGS(ROSENBROCK.space, x0=start, target=theirs.fun, budget=5000, seed=seed)
    finish(opt, ROSENBROCK)
    assert opt.evaluations < 1.2 * theirs.nfev


@pytest.mark.parametrize("case", range(8))
def test_one_descent_finds_the_bounded_least_squares_solution(case, seed):
    rng = np.random.default_rng(seed + case)
    a, b = rng.normal(size=(10, 8)) * np.logspace(0, 1.5, 10)[:, None], rng.normal(0, 30, 10)
    exact = optimize.lsq_linear(a, b, (-1, 1), method="bvls")
    assert exact.active_mask.any()
    opt = BFGS(Box(-1, 1, 8), budget=1500, seed=seed)
    finish(opt, lambda x: ((x @ a.T - b) ** 2).sum(axis=1) / 2, until=has_restarted)
    np.testing.assert_allclose(opt.best.x, exact.x, atol=1e-5)


def test_failed_probes_and_trials_are_made_up_for(seed):
    rng, opt = np.random.default_rng(seed + 1), BFGS(ROSENBROCK.space, budget=3000, target=1e-12, seed=seed)
    finish(opt, lambda x: np.where(rng.random(len(x)) < 0.1, np.nan, ROSENBROCK(x)))
    assert opt.best.value <= 1e-12


def test_values_printed_with_six_digits_still_give_a_gradient(seed):
    opt = BFGS(Box(-5, 5, 5), budget=400, seed=seed)
    finish(opt, lambda x: [float(f"{value:g}") for value in 100 + bowl(x)])
    assert opt.best.value < 100.01


def test_integers_are_probed_a_whole_step_away(seed):
    def real_error(seed):
        opt = BFGS(Space({"n": Integer(-50, 50), "x": Real(-5, 5)}), budget=300, seed=seed)
        finish(opt, bowl)
        assert opt.best.params["n"] == 1
        return abs(opt.best.params["x"] - 1.3)

    # In half of the runs the integer's slope, which never vanishes, keeps the steps of the real variable short.
    assert at_least(4, (real_error(seed + run) < 0.05 for run in range(26)))


def test_restarts_find_the_deepest_basin(seed):
    opt = BFGS(Box(-3, 3, 2), x0=[2, 2], budget=3000, target=1e-10, seed=seed)
    finish(opt, lambda x: np.minimum(((x - 2) ** 2).sum(axis=1) + 1, 3 * ((x + 2) ** 2).sum(axis=1)))
    assert opt.restarts
    np.testing.assert_allclose(opt.best.x, -2, atol=1e-4)


def test_points_asked_ahead_halve_the_rounds(seed):
    def rounds(n, seed):
        opt, count = BFGS(ROSENBROCK.space, x0=np.full(8, -0.5), target=1e-8, budget=10_000, seed=seed), 0
        while not opt.done:
            batch = opt.ask(n)
            opt.tell(batch, ROSENBROCK(batch.x))
            count += 1
        return count

    alone = rounds(None, seed)
    assert at_least(6, (rounds(16, seed + run) < alone / 2 for run in range(14)))  # nine runs in ten do


def test_busy_workers_finish_sooner_than_one(seed):
    def duration(workers, seed):
        opt = BFGS(ROSENBROCK.space, x0=np.full(8, -0.5), target=1e-8, budget=10_000, seed=seed)
        rng, running, now = np.random.default_rng([seed, 1]), [], 0.0
        while not opt.done:
            while len(running) < workers and (batch := opt.ask(1)):
                heapq.heappush(running, (now + rng.lognormal(0, 0.5), batch.ids[0], batch))
            now, _, batch = heapq.heappop(running)
            opt.tell(batch, ROSENBROCK(batch.x))
        return now

    alone = duration(1, seed)
    assert at_least(4, (duration(8, seed + run) < alone / 3 for run in range(10)))  # nine runs in ten do

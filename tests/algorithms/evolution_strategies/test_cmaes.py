import cma
import numpy as np
import pytest

import asktell
from asktell import CMAES, Box
from asktell.algorithms._evolution_strategies.cma_model import Gaussian, rates
from asktell.operators._bounds import BoundTransform
from benchmarks import cmaes_against_pycma, workers
from tests.algorithms.driving import bowl, drive, step


@pytest.mark.parametrize("n", [2, 10, 40])
def test_weights_and_learning_rates_are_pycmas(n):
    peer = cma.CMAEvolutionStrategy(np.zeros(n), 1, {"verbose": -9}).sp
    ours = rates(n, peer.popsize, True)
    np.testing.assert_allclose(ours.weights[: ours.mu], peer.weights.positive_weights)
    np.testing.assert_allclose([ours.mu_eff, ours.c_1, ours.c_mu], [peer.weights.mueff, peer.c1, peer.cmu])


@pytest.mark.parametrize("problem", ["ellipsoid", "rosenbrock"])
def test_evaluations_are_within_15_percent_of_pycmas(problem, seed):
    ours, peer = np.nanmedian(
        [cmaes_against_pycma.evaluations(problem, seed + run) for run in range(7)], axis=0
    )
    assert ours / peer == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("centre", [[7, 1, -2, 0.5], [7, -9, 6, -5]], ids=["face", "corner"])
def test_an_optimum_on_the_bounds_is_found(centre, seed):
    opt = CMAES(Box(-5, 5, 4), budget=2500, seed=seed)
    drive(opt, lambda x: ((x - centre) ** 2).sum(axis=1))
    np.testing.assert_allclose(opt.best.x, np.clip(centre, -5, 5), atol=1e-5)


def test_the_fold_is_smooth_stays_in_bounds_and_has_an_inverse():
    fold = BoundTransform(np.array([-1.0, 0]), np.array([3.0, np.inf]), np.array([4.0, 1]))
    y = np.linspace(-30, 30, 60_001)[:, None].repeat(2, axis=1)
    x = fold(y)
    np.testing.assert_allclose([*x.min(axis=0), *x.max(axis=0)], [-1, 0, 3, 30], atol=1e-12)
    assert np.abs(np.diff(x, 2, axis=0)).max() < 2e-5
    np.testing.assert_allclose(fold(fold.inverse(x.clip(fold.lower, fold.upper))), x, atol=1e-12)


def batch_sizes(restarts, seed):
    opt, sizes = CMAES(Box(-5, 5, 2), restarts=restarts, seed=seed), []
    while opt.evaluations < 10_000:
        size = len(step(opt, objective=lambda x: 1 + bowl(x)))
        sizes += [size] * (size not in sizes[-1:])
    return sizes


def test_ipop_doubles_the_population_and_bipop_puts_small_runs_between(seed):
    assert batch_sizes(None, seed) == [6]
    assert batch_sizes("ipop", seed)[:4] == [6, 12, 24, 48]
    bipop = batch_sizes("bipop", seed)
    assert max(bipop) >= 24
    assert bipop != sorted(bipop)


@pytest.mark.parametrize("restarts", ["ipop", "bipop"])
def test_restarts_solve_a_rotated_rastrigin(restarts, seed):
    problem = asktell.problems.cixl2("rastrigin", 4).shifted(1.3, move_space=False).rotated()
    opt = CMAES(problem.space, budget=100_000, target=1e-8, restarts=restarts, seed=seed)
    drive(opt, problem)
    assert opt.best.value <= 1e-8


def test_the_unit_of_the_objective_does_not_matter():
    runs = [
        drive(CMAES(Box(-5, 5, 3), budget=3000, seed=0), lambda x, u=unit: u * bowl(x))
        for unit in (1, 2.0**-200)
    ]
    np.testing.assert_array_equal(*runs)


@pytest.mark.parametrize(("name", "most"), [("cmaes", 1.5), ("cixl2", 1.5), ("g3pcx", 2)])
def test_sixteen_workers_never_idle_and_cost_few_extra_evaluations(name, most, seed):
    seeds = range(seed, seed + (1 if name == "cixl2" else 5))
    alone, together, reached, idle = workers.compare(name, "1 to 10", seeds, 60_000)
    assert (reached, idle) == (1, 0)
    assert together <= most * alone


def test_stretching_an_ill_conditioned_distribution_keeps_its_short_axes():
    rng = np.random.default_rng(0)
    turn, axes = (np.linalg.qr(rng.standard_normal((5, 5)))[0] for _ in range(2))
    model = Gaussian(np.zeros(5), 1.0, np.ones(5), active=True)
    model.C = (turn * np.logspace(-12, 0, 5)) @ turn.T
    model.decompose()
    volume = model.D.prod()
    model.transform(model.stretching(axes, np.array([0.5, 0.8, 1, 1.25, 2])))  # of determinant 1
    assert model.D.prod() == pytest.approx(volume, rel=1e-2, abs=0)

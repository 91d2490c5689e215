"""A trifle changes little: the budget, the digits, the source of a result, one more variable, loose bounds."""

import numpy as np
import pytest
from scipy.optimize import rosen

from asktell import Auto, Box
from asktell.models.noise import best_after_noise
from tests.seeds import at_least


def valley(x):
    return np.log(np.cosh(x - np.linspace(-2, 2.5, x.shape[1]))) @ np.geomspace(1, 30, x.shape[1])


def asked(opt, function, n):
    points = []
    while len(points) < n and (batch := opt.ask(1)):
        opt.tell(batch, function(batch.x))
        points.append(batch.x[0])
    return np.array(points)


def test_the_budget_does_not_change_the_first_points(seed):
    short, long, endless = (
        asked(Auto(Box(-4, 4, 3), budget=n, seed=seed), valley, 40) for n in (40, 10**6, None)
    )
    np.testing.assert_array_equal(short, long)
    np.testing.assert_array_equal(short, endless)


@pytest.mark.parametrize("x0", [None, [1.0, -2, 3]])
def test_a_list_in_the_first_result_leaves_the_kind_of_design_as_it_was(x0, seed):
    opt = Auto(Box(-4, 4, 3), x0=x0, objectives="mass", constraints="stress <= 2", seed=seed)
    points = asked(opt, lambda x: [{"mass": x.sum(), "stress": x[0]}], 4)
    assert np.count_nonzero(points[1:] - points[0], axis=1).tolist() == [1 if x0 else 3] * 3


def test_loose_bounds_give_the_same_first_steps_however_loose(seed):
    runs = [
        asked(Auto(Box(-w, w, 2), x0=[-1.2, 1], seed=seed), lambda x: rosen(x.T), 3) for w in (50, 1e3, 1e9)
    ]
    np.testing.assert_allclose(runs[:2], runs[1:], rtol=1e-6)


@pytest.mark.parametrize("size", [0, 1e-3, 1e-12])
def test_a_start_that_is_nearly_zero_does_as_well_as_zero(size, seed):
    opt = Auto(Box(-4, 4, 3), x0=np.full(3, size), target=1e-2, seed=seed)
    asked(opt, lambda x: [float(f"{valley(x)[0]:.6g}")], 70)
    assert opt.best.value <= 1e-2


@pytest.mark.parametrize("d", [61, 101])
def test_a_printed_bowl_in_many_variables_takes_three_evaluations_for_each(d, seed):
    centre = np.linspace(-3, 2, d)
    opt = Auto(Box(-5, 5, d), x0=np.ones(d), target=0.1, seed=seed)
    asked(opt, lambda x: [float(f"{np.square(x - centre).sum():.6g}")], 3 * d)
    assert opt.best.value <= 0.1


@pytest.mark.parametrize(("working", "observed"), [(0.3, False), (0.003, False), (0.03, True)])
def test_when_points_around_a_working_start_fail_it_closes_in(working, observed, seed):
    start = np.linspace(-1, 2, 8)

    def cost(x):
        z = (x - start) / working
        return np.where(np.abs(z).max(axis=1) < 1, np.square(z - 0.25).sum(axis=1), np.nan)

    def improves(seed):
        opt = Auto(Box(-5, 5, 8), x0=None if observed else start, target=0.05, seed=seed)
        if observed:
            opt.observe(start[None], cost(start[None]))
        asked(opt, cost, 100)
        return opt.best.value <= 0.05

    assert at_least(2, map(improves, range(seed, seed + 5)))


def test_where_exact_repeats_agree_nothing_is_called_noise(seed):
    box = Box(-1, 2, 2)

    def calls_it_noise(difference, seed):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 2, (150, 2))
        values = np.square(x).sum(axis=1) + rng.standard_normal(150)  # as rugged as noise
        values[np.square(x).sum(axis=1).argmax()] = values.min() - 0.1
        x, values = np.vstack([x, x[:1]]), np.append(values, values[0] + difference)
        opt = Auto(box, seed=seed)
        opt.observe(x, values)
        opt.ask(8)
        return ["noise" in opt.activity, best_after_noise(box, x, values) != values.argmin()]

    # Three runs in four notice the noise at once where the repeat disagrees.
    noticed = next(i for i in range(seed, seed + 10) if all(calls_it_noise(1.5, i)))
    assert not any(calls_it_noise(0, noticed))


def test_a_curved_limit_in_many_variables_is_met_at_its_optimum(seed):
    d = 80  # the least sum over the ball of radius 2 about 1 is d - 2√d
    opt = Auto(
        Box(-5, 5, d), x0=np.full(d, 1.1), target=d - 1.99 * d**0.5, budget=5 * d, n_constraints=1, seed=seed
    )
    while batch := opt.ask():
        opt.tell(batch, batch.x.sum(axis=1), np.square(batch.x - 1).sum(axis=1) - 4)
    assert opt.best.feasible and opt.best.value <= opt.target

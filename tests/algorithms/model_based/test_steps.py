"""The global step, the trust-region step and the acquisition optimiser, each alone on given results."""

import numpy as np
import pytest

from asktell import Box, TrustRegion
from asktell.algorithms._model_based import slsqp
from asktell.algorithms._model_based.acquisition_optimizer import AcquisitionOptimizer, Region
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel, LocalCoordinates
from asktell.algorithms._model_based.global_step import GlobalStep
from asktell.algorithms._model_based.interpolation.limits import smooth_limits
from asktell.algorithms._model_based.rewards import Rewards
from asktell.algorithms._model_based.trust_region import TrustRegionStep
from asktell.models import metric
from asktell.models.taylor import InterpolationSet
from tests.seeds import at_least

OPTIMUM = np.array([0.7, 0.25])


def bowl(x):
    return np.square(x - OPTIMUM).sum(axis=1)


def context_of(x, seed, constraints=None, pending=(), rules=()):
    opt = TrustRegion(Box(0, 1, 2, rules=rules), n_constraints=int(constraints is not None), seed=seed)
    opt.observe(x, bowl(x), constraints)
    opt._run.waiting = np.reshape(pending, (-1, 2))
    return AskContext(opt._search.archive, opt._search.space, opt._run, repeats=False)


def test_the_global_step_goes_to_the_minimum(seed):
    x = np.random.default_rng(seed).random((40, 2))
    context = context_of(x[bowl(x) > 0.15**2], seed)
    assert GlobalStep(context.space).propose(context, 1)[0] == pytest.approx(OPTIMUM, abs=0.01)


def test_while_its_model_is_unsure_the_global_step_keeps_away_from_a_pending_point(seed):
    def keeps_away(seed):
        x = np.random.default_rng(seed).random((4, 2))
        context = context_of(x, seed)
        (first,) = GlobalStep(context.space).propose(context, 1)
        context = context_of(x, seed, pending=first)
        return np.linalg.norm(GlobalStep(context.space).propose(context, 1) - first) > 0.01

    assert at_least(4, map(keeps_away, range(seed, seed + 6)))


@pytest.mark.parametrize("size", [1e-5, 1e-2])
def test_the_trust_region_step_goes_downhill_about_as_far_as_the_neighbours_lie(size, seed):
    angles = np.arange(8) * np.pi / 4
    x = [0.2, 0.8] + size * np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)])])
    context = context_of(x, seed)
    step = TrustRegionStep(context.space)
    (move,) = step.propose(context, 0, 1) - x[0]
    downhill = (OPTIMUM - x[0]) / np.linalg.norm(OPTIMUM - x[0])
    assert 0.5 * size < move @ downhill <= np.linalg.norm(move) < 1.5 * size
    assert step.predicted_reduction == pytest.approx(bowl(x[:1])[0] - bowl(x[:1] + move)[0], rel=0.05)


class Slope:
    def with_gradient(self, point):
        return point @ [3, 4], np.array([3.0, 4.0])


@pytest.mark.parametrize(
    ("radius", "limit", "rules", "expected"),
    [
        (0.1, 9, [], [0.26, 0.28]),
        (5, 9, [], [1, 1]),
        (5, 0.5, [], [0, 0.5]),
        (5, 9, ["x0 * x0 + x1 * x1 <= 1"], [0.6, 0.8]),
    ],
    ids=["region", "bounds", "constraint", "rule"],
)
def test_the_acquisition_optimiser_stops_at_whatever_comes_first(radius, limit, rules, expected, seed):
    x = np.random.default_rng(seed).uniform(0, 0.7, (10, 2))
    context, start = context_of(x, seed, x.sum(axis=1) - limit, rules=rules), np.full(2, 0.2)
    local = LocalCoordinates(np.zeros(2), 1.0)
    feasibility = FeasibilityModel(context, np.arange(10), local, FeasibilityCaches(2))
    region = Region(start, radius * np.eye(2), (np.zeros(2), np.ones(2)), ellipsoid=True)
    optimizer = AcquisitionOptimizer(Slope(), 5 * radius, feasibility, 0.0, context.space, region)
    assert optimizer.maximize(start, context.run) == pytest.approx(expected, abs=1e-3)


def test_in_many_variables_the_other_solver_finds_the_same_solution(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    curvatures, slopes, normals = rng.uniform(0.1, 3, 80), rng.normal(0, 0.2, 80), rng.normal(size=(3, 80))

    def solve():
        return slsqp.minimize(
            lambda w: (w @ (curvatures * w / 2 + slopes), curvatures * w + slopes),
            lambda w: (np.array([w @ w - 1]), 2 * w[None]),
            lambda w: (normals @ w + 1, normals),
            np.zeros(80),
        )

    found, feasible = solve()
    monkeypatch.setattr(slsqp, "_MAX_VARIABLES", 80)
    assert feasible and np.linalg.norm(found - solve()[0]) < 0.05


@pytest.mark.parametrize("form", ["sides", "absolute"])
def test_an_equality_becomes_one_smooth_output_however_it_is_written(form, seed):
    x = np.random.default_rng(seed).uniform(0.3, 0.7, (20, 2))
    h = x[:, 0] + x[:, 1] ** 2 - 0.75
    g = np.column_stack([h, -h] if form == "sides" else [np.abs(h)]) - 1e-4
    opt = TrustRegion(Box(0, 1, 2), n_constraints=g.shape[1])
    opt.observe(x, bowl(x), g)
    points = InterpolationSet(x[1:] - x[0], *metric.prior_mode(2))
    limits = smooth_limits(opt._search.archive, np.arange(20), points)
    assert limits.signs.tolist() == [1, -1] and limits.is_equality.all()
    np.testing.assert_allclose(limits.outputs[:, 0] * np.sign(limits.outputs[:, 0] @ h), h, atol=2e-4)


def test_the_kind_of_step_that_gains_more_gets_most_of_the_steps_though_all_gains_shrink():
    rewards = Rewards((0.3, 0.2), 2)
    for time in range(40):
        rewards.add(time % 2, 0.5**time * (1 if time % 2 else 0.01))
    assert rewards.shares()[1] > 0.9

"""Acquisition functions against integrals and moocore, and their gradients against finite differences."""

import moocore
import numpy as np
import pytest
from scipy import integrate, stats

from asktell.algorithms._model_based.acquisition import (
    LogExpectedHypervolumeImprovement,
    LogExpectedImprovement,
    LowerConfidenceBound,
    PredictedReduction,
    log_probability_of_feasibility,
)
from asktell.algorithms._model_based.multi_objective.boxes import nondominated_boxes
from asktell.models import residuals


class Normal:
    """A stand-in for the process of objective j of m. A point holds the m means, and then the m deviations."""

    def __init__(self, j=0, m=1):
        self.columns, self.identity = [j, m + j], np.eye(2 * m)

    def predict(self, x):
        return x[:, self.columns].T

    def predict_with_gradients(self, point):
        return *point[self.columns], *self.identity[self.columns]


def assert_gradient_agrees(acquisition, point, rel=1e-5, abs=1e-8):
    value, gradient = acquisition.with_gradient(point)
    steps = 1e-6 * np.eye(len(point))
    assert value == pytest.approx(acquisition(point[None])[0])
    assert gradient == pytest.approx(
        (acquisition(point + steps) - acquisition(point - steps)) / 2e-6, rel, abs
    )


@pytest.mark.parametrize("best", [-9.0, -1.0, 2.5, 80.0])
def test_expected_improvement_is_the_integral(best):
    expected = integrate.quad(lambda v: (best - v) * stats.norm.pdf(v, 1, 2), -30, min(best, 30), epsabs=0)[0]
    acquisition, point = LogExpectedImprovement(Normal(), best), np.array([1.0, 2.0])
    assert acquisition(point[None]) == pytest.approx(np.log(expected))
    assert_gradient_agrees(acquisition, point)


def test_hopeless_points_are_still_ranked():
    x = np.column_stack([np.geomspace(1, 1e30, 200), np.ones(200)])
    assert (np.diff(LogExpectedImprovement(Normal(), 0.0)(x)) < 0).all()


def test_the_confidence_bound_is_a_quantile():
    acquisition, point = LowerConfidenceBound(Normal(), 1.5, 4.0), np.array([1.0, 2.0])
    assert acquisition(point[None]) == pytest.approx(4 - stats.norm.ppf(stats.norm.cdf(-1.5), 1, 2))
    assert_gradient_agrees(acquisition, point)


def test_the_probability_of_feasibility_is_the_product_over_constraints():
    mean, sd = np.array([[10.0, 2, -1.5, -79]]), np.full((1, 4), 2.0)
    assert log_probability_of_feasibility(mean, sd) == pytest.approx(stats.norm.logcdf(0, mean, sd).sum())


def test_the_predicted_reduction_of_linear_residuals_is_the_true_one(seed):
    rng = np.random.default_rng(seed)
    jacobian, r0, offsets = rng.normal(size=(5, 3)), rng.normal(size=5), rng.normal(0, 0.1, (8, 3))
    model = residuals.ResidualModel(
        offsets, residuals.initial_hyperparameters(3), np.zeros(8), offsets @ jacobian.T
    )
    acquisition, point = PredictedReduction(model, r0, scale=0.1), rng.normal(size=3)
    after = r0 + jacobian @ point / 10
    assert acquisition(point[None]) == pytest.approx(r0 @ r0 - after @ after, abs=1e-6)
    assert_gradient_agrees(acquisition, point)


def random_front(rng, m, n, ties=False):
    """Some of its points are dominated, and some lie beyond the reference point at 3."""
    points = rng.uniform(1, 3.3, (n, m))
    return points.round(1) if ties else points


def hypervolume_acquisition(front, rng):
    m = front.shape[1]
    boxes = nondominated_boxes(front, np.full(m, 3.0), rng)
    return LogExpectedHypervolumeImprovement([Normal(j, m) for j in range(m)], boxes)


def improvement(point, front):
    reference = np.full(len(point), 3.0)
    before = moocore.hypervolume(front, ref=reference) if len(front) else 0
    return moocore.hypervolume(np.vstack([front, point]), ref=reference) - before


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("ties", [False, True])
def test_a_certain_point_gains_what_moocore_measures(m, ties, seed):
    rng = np.random.default_rng(seed + m)
    for n in (0, 1, 2, 5, 20, 60):
        front, points = random_front(rng, m, n, ties), rng.uniform(0.5, 2.5, (20, m))
        gains = np.exp(hypervolume_acquisition(front, rng)(np.hstack([np.log(points), 0 * points])))
        assert gains == pytest.approx([improvement(point, front) for point in points], abs=1e-7)


@pytest.mark.parametrize("m", [2, 3])
def test_the_expected_hypervolume_improvement_agrees_with_sampling(m, seed):
    rng = np.random.default_rng(seed)
    front, mean, sd = random_front(rng, m, 12), np.full(m, 0.3), np.linspace(0.2, 0.7, m)
    drawn = [improvement(point, front) for point in rng.lognormal(mean, sd, (3000, m))]
    expected = np.exp(hypervolume_acquisition(front, rng)(np.append(mean, sd)[None])[0])
    assert expected == pytest.approx(np.mean(drawn), abs=4 * np.std(drawn) / len(drawn) ** 0.5)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_its_gradient_agrees_with_finite_differences(m, seed):
    rng = np.random.default_rng(seed)
    acquisition = hypervolume_acquisition(random_front(rng, m, 15), rng)
    for _ in range(10):
        assert_gradient_agrees(
            acquisition, np.append(rng.uniform(0, 1, m), rng.uniform(0.05, 0.5, m)), 1e-4, 1e-6
        )


def test_the_boxes_of_many_objectives_touch_the_front_and_are_undominated(seed):
    rng = np.random.default_rng(seed)
    front = random_front(rng, 6, 40) * 0.9
    _, upper = nondominated_boxes(front, np.full(6, 3.0), rng)
    assert (front <= upper[:, None] + 1e-9).all(axis=2).any(axis=1).all()
    assert not (front <= upper[:, None] - 1e-9).all(axis=2).any()

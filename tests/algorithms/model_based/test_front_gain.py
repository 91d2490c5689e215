import moocore
import numpy as np
import pytest

from asktell.algorithms._model_based.front_gain import Gain, open_boxes, ray_boxes


def random_front(rng, m, n, ties=False):
    """Some of its points are dominated, and some lie beyond the corner at 3."""
    points = rng.uniform(1, 3.3, (n, m))
    return points.round(1) if ties else points


def improvement(point, front, corner):
    before = moocore.hypervolume(front, ref=corner) if len(front) else 0
    return moocore.hypervolume(np.vstack([front, point]), ref=corner) - before


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("ties", [False, True])
def test_a_certain_point_gains_what_moocore_measures(m, ties):
    rng, corner = np.random.default_rng(m), np.full(m, 3.0)
    for n in (0, 1, 2, 5, 20, 60):
        front, points = random_front(rng, m, n, ties), rng.uniform(0.5, 2.5, (20, m))
        gains = np.exp(Gain(open_boxes(front, corner))(np.log(points), np.zeros(points.shape)))
        assert gains == pytest.approx([improvement(point, front, corner) for point in points], abs=1e-7)


@pytest.mark.parametrize("m", [2, 3])
def test_the_expectation_agrees_with_sampling(m):
    rng, corner = np.random.default_rng(1), np.full(m, 3.0)
    front, mean, sd = random_front(rng, m, 12), np.full(m, 0.3), np.linspace(0.2, 0.7, m)
    drawn = [improvement(point, front, corner) for point in rng.lognormal(mean, sd, (3000, m))]
    expected = np.exp(Gain(open_boxes(front, corner))(mean[None], sd[None])[0])
    assert expected == pytest.approx(np.mean(drawn), abs=4 * np.std(drawn) / len(drawn) ** 0.5)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_slopes_agree_with_finite_differences(m):
    rng, corner = np.random.default_rng(2), np.full(m, 3.0)
    front = random_front(rng, m, 15)
    gain = Gain(open_boxes(front, corner) if m <= 3 else ray_boxes(front, corner, rng))
    for _ in range(10):
        mean, sd, step = rng.uniform(0, 1, m), rng.uniform(0.05, 0.5, m), 1e-6 * np.eye(m)
        score, by_mean, by_sd = gain.slopes(mean, sd)
        assert score == pytest.approx(gain(mean[None], sd[None])[0])
        assert by_mean == pytest.approx((gain(mean + step, sd) - gain(mean - step, sd)) / 2e-6, 1e-4, 1e-6)
        same = np.tile(mean, (m, 1))
        assert by_sd == pytest.approx((gain(same, sd + step) - gain(same, sd - step)) / 2e-6, 1e-4, 1e-6)


def test_the_boxes_of_many_objectives_touch_the_front_and_are_undominated():
    rng = np.random.default_rng(3)
    front = random_front(rng, 6, 40) * 0.9
    _, upper = ray_boxes(front, np.full(6, 3.0), rng)
    assert (front <= upper[:, None] + 1e-9).all(axis=2).any(axis=1).all()
    assert not (front <= upper[:, None] - 1e-9).all(axis=2).any()

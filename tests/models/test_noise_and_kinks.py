import numpy as np
import pytest

from asktell.models import kernel, warping
from asktell.models._noise import best_after_noise
from asktell.models.gaussian_process import roughness
from asktell.models.kinks import unfold

ORDERED = np.zeros(3, int)


def closing_in(rng, n=100):
    """Points as a search leaves them: ever closer to where it ends."""
    return 1 + rng.standard_normal((n, 3)) * np.geomspace(3, 0.003, n)[:, None]


def test_under_noise_the_recommendation_is_nearer_the_optimum_than_the_best_draw():
    errors = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 2, (80, 3))
        clean = (x * x).sum(axis=1)
        values = clean + rng.standard_normal(80)
        errors.append(clean[[best_after_noise(x, values, ORDERED), values.argmin()]] - clean.min())
    recommended, luckiest = np.mean(errors, axis=0)
    assert recommended < luckiest / 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.exp(x).sum(axis=1),
        lambda x: (x * x - 10 * np.cos(2 * np.pi * x)).sum(axis=1),
        lambda x: np.floor(3 * x * x).sum(axis=1),
    ],
    ids=["smooth", "rugged", "steps"],
)
def test_without_noise_the_best_is_recommended(function, seed):
    x = closing_in(np.random.default_rng(seed))
    values = function(x)
    assert values[best_after_noise(x, values, ORDERED)] == values.min()


@pytest.mark.parametrize(
    "values", [np.ones(20), np.resize([-np.inf, 1e308, 0], 20), np.resize([-1e308, 1e308], 20)]
)
def test_odd_values_get_the_best(values):
    assert values[best_after_noise(closing_in(np.random.default_rng(0), 20), values, ORDERED)] == values.min()


def scattered(seed):
    x = np.random.default_rng(seed).uniform(-0.5, 0.5, (24, 3))
    return x, roughness(x, kernel.smoothed(kernel.prior(3), 3), np.column_stack([np.ones(24), x]))


@pytest.mark.parametrize("seed", range(5))
def test_an_equality_is_unfolded_and_a_smooth_constraint_is_not(seed):
    x, rough = scattered(seed)
    h = x @ [1, -2, 0.5] + 0.5 * x[:, 0] * x[:, 1] - 0.1
    values = np.abs(h) - 0.01
    signed, tolerance = unfold(x, values, rough, max(0, -values.min()))
    np.testing.assert_allclose(signed * np.sign(signed @ h), h, atol=0.011)
    assert 0 <= tolerance < 0.02
    assert unfold(x, np.exp(h), rough, 0.0) is None


def test_the_likeliest_warp_undoes_an_exponential_and_leaves_a_quadratic():
    x, _ = scattered(0)
    rough, bowl = (
        roughness(x, kernel.smoothed(kernel.prior(3), 3), np.ones((24, 1))),
        ((x - 0.1) ** 2).sum(axis=1),
    )
    assert warping.likeliest(warping.value_maps(bowl), rough) == 0
    maps = warping.value_maps(np.exp(6 * bowl))
    assert np.corrcoef(maps[0][:, warping.likeliest(maps, rough)], bowl)[0, 1] > 0.99
    for column in warping.constraint_maps(bowl - 0.3)[0].T:
        np.testing.assert_array_equal(np.sign(column), np.sign(bowl - 0.3))

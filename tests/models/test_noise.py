import numpy as np
import pytest

from asktell.models._noise import best_after_noise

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

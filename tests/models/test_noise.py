import numpy as np
import pytest

from asktell import Box, Choice, Real, Space
from asktell.models.noise import best_after_noise

BOX = Box(-99, 99, 3)


def closing_in(rng, n=100):
    """Points as a search leaves them: ever closer to where it ends."""
    return 1 + rng.standard_normal((n, 3)) * np.geomspace(3, 0.003, n)[:, None]


def test_under_noise_the_recommendation_is_nearer_the_optimum_than_the_best_draw(seed):
    errors, rng = [], np.random.default_rng(seed)
    for _ in range(30):
        x = rng.uniform(-1, 2, (80, 3))
        clean = (x * x).sum(axis=1)
        values = clean + rng.standard_normal(80)
        errors.append(clean[[best_after_noise(BOX, x, values), values.argmin()]] - clean.min())
    recommended, luckiest = np.mean(errors, axis=0)
    assert recommended < luckiest / 2


def test_log_scales_choices_and_inactive_parameters_are_allowed_for(seed):
    space = Space(
        {"rate": Real(1e-6, 1, log=True), "c": Choice(list("abc")), "m": Real(0, 1, when="c == 'a'")}
    )
    rng = np.random.default_rng(seed)
    u, option = rng.random(150), rng.integers(3, size=150)
    x = np.column_stack([1e-6**u, option, rng.random(150) * (option == 0)])
    clean = 20 * (u - 0.7) ** 2 + 1.5 * (option != 1)
    assert clean[best_after_noise(space, x, clean + rng.normal(0, 0.5, 150))] < 0.25


@pytest.mark.parametrize("run", range(3))
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.exp(x).sum(axis=1),
        lambda x: (x * x - 10 * np.cos(2 * np.pi * x)).sum(axis=1),
        lambda x: np.floor(3 * x * x).sum(axis=1),
    ],
    ids=["smooth", "rugged", "steps"],
)
def test_without_noise_the_best_is_recommended(function, seed, run):
    x = closing_in(np.random.default_rng(seed + run))
    values = function(x)
    assert values[best_after_noise(BOX, x, values)] == values.min()


@pytest.mark.parametrize(
    "values", [np.ones(20), np.resize([-np.inf, 1e308, 0], 20), np.resize([-1e308, 1e308], 20)]
)
def test_odd_values_get_the_best(values):
    assert values[best_after_noise(BOX, closing_in(np.random.default_rng(0), 20), values)] == values.min()

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import asktell
from asktell import problems
from asktell.operators._diversity_kernels import diverse_survivors


def algorithm_2(distance, values, count, threshold):
    """The paper's replacement, line by line, on a matrix of distances."""
    current, survivors, penalized = list(range(len(values))), [], []
    while len(survivors) < count and current:
        selected = min(current, key=lambda i: values[i])
        current.remove(selected)
        survivors.append(selected)
        close = [i for i in current if distance[i, selected] < threshold]
        current = [i for i in current if i not in close]
        penalized += close
    while len(survivors) < count:
        selected = max(penalized, key=lambda i: (distance[i, survivors].min(), -values[i], -i))
        penalized.remove(selected)
        survivors.append(selected)
    return survivors


def step(opt, objective):
    batch = opt.ask()
    values = objective(batch.x)
    opt.tell(batch, values)
    return batch.x, values


@pytest.mark.parametrize("case", range(60))
def test_replacement_equals_a_naive_algorithm_2(case, seed):
    rng = np.random.default_rng(seed + case)
    count, d = (rng.integers(1, 20), 64, 65, 140)[case % 4 if case < 12 else 0], rng.integers(1, 11)
    points = rng.random((3 * count, d))
    if case % 3 == 0:  # duplicates and equal distances
        points = np.round(points * 4)[rng.integers(len(points), size=len(points))] / 4
    threshold = (0, 0.03, 0.1, 0.3, 1.1)[case % 5] * d**0.5
    expected = algorithm_2(cdist(points, points), range(len(points)), count, threshold)
    assert diverse_survivors(points, count, threshold).tolist() == expected


@pytest.mark.parametrize(
    ("options", "until"), [({}, 0.95), ({"elite_ties": "target", "diversity_until": 1 / 1.1}, 1 / 1.1)]
)
def test_a_whole_run_follows_algorithm_1(options, until, seed):
    def objective(x):  # steps, so that ties occur
        return np.floor(np.abs(x - [1, 12, 0]).sum(axis=1))

    widths = np.array([10.0, 12, 9])
    space = asktell.Box([-5, 8, -2], [5, 20, 7])
    opt = asktell.DEEDM(space, budget=600, seed=seed, population_size=10, **options)
    x, fx = step(opt, objective)
    elite, fe = x.copy(), fx.copy()
    while not opt.done:
        u, fu = step(opt, objective)
        wins = (fu < fe) | (fu == (fx if options else fe))
        elite[wins], fe[wins] = u[wins], fu[wins]
        pool, values = np.vstack([x, u, elite]), np.concatenate([fx, fu, fe])
        threshold = 0.3 - 0.3 * opt.evaluations / (until * 600)
        rows = algorithm_2(cdist(pool / widths, pool / widths) / 3**0.5, values, 10, threshold)
        x, fx = pool[rows], values[rows]
        assert np.array_equal(opt._strategy.genes, x)
        spreads = [np.sort(cdist(p / widths, p / widths))[:, 1].mean() / 3**0.5 for p in (x, u, elite)]
        assert opt.diversity == pytest.approx([*spreads, max(threshold, 0)])


@pytest.mark.parametrize("low_cr", [0.2, 0.1])
def test_cr_has_two_equally_likely_modes(low_cr, seed):
    opt = asktell.DEEDM(
        asktell.Box(0, 1, 400), seed=seed, population_size=2500, replacement="greedy", low_cr=low_cr
    )
    x, _ = step(opt, lambda x: x[:, 0])
    rates = (opt.ask().x != x).mean(axis=1)
    low = rates < 0.55
    assert low.mean() == pytest.approx(0.5, abs=0.05)
    assert [np.median(rates[low]), np.median(rates[~low])] == pytest.approx([low_cr, 0.9], abs=0.02)


@pytest.mark.parametrize(("base", "correlation"), [("random", 0), ("target", 0.82)])
def test_the_base_is_a_random_member_or_the_target(base, correlation, seed):
    space = asktell.Box(-np.inf, np.inf, 1, init=asktell.Box(0, 1))
    opt = asktell.DEEDM(space, budget=10**9, seed=seed, population_size=7000, base=base)
    x, _ = step(opt, lambda x: x[:, 0])
    # With F = 0.5, the base holds 1 / (1 + 2 F²) of a trial's variance.
    assert np.corrcoef(x.T, opt.ask().x.T)[0, 1] == pytest.approx(correlation, abs=0.06)


def test_greedy_replacement_loses_the_diversity_that_the_default_keeps(seed):
    problem, spread = problems.cixl2("sphere", 4).shifted(1, move_space=False), {}
    for replacement in ("diverse", "greedy"):
        opt = asktell.DEEDM(
            problem.space, budget=8000, seed=seed, population_size=20, replacement=replacement
        )
        while opt.evaluations < 3800:
            step(opt, problem)
        spread[replacement] = opt.diversity.population
    assert spread["greedy"] < 1e-4 < 0.15 <= spread["diverse"]


def test_diversity_is_undefined_before_any_result():
    diversity = asktell.DEEDM(asktell.Box(0, 1, 2), budget=1000).diversity
    assert np.isnan(diversity[:3]).all()
    assert diversity.threshold == 0.3

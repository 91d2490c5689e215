import numpy as np
import pytest

import asktell
from applications.papers._drive import drive
from asktell import problems

SINGLE_OBJECTIVE = [
    name
    for name, algorithm in asktell.ALGORITHMS.items()
    if algorithm(asktell.Box(0, 1, 2)).n_objectives == 1
]
TOLERANCE = 0.3  # decades, a factor of two
OFFSET = np.array([30.0, -70, 110, 45])
PROBLEMS = {"bounded": problems.cixl2("rastrigin", 4), "unbounded": problems.g3pcx("ellipsoid", 4)}


def decades_gained_at_the_origin(make, problem):
    """How much lower the errors are than with the problem and its start moved away together."""

    def decades(problem):
        errors = []
        for seed in range(3):
            opt = make(problem.space, seed=seed)
            opt.budget = max(600, 4 * len(make(problem.space, seed=seed).ask()))
            errors.append(drive(opt, problem)["best"])
        # Away from the origin, floating point itself limits the precision.
        return np.log10(np.maximum(errors, 1e-8)).mean()

    return decades(problem.shifted(OFFSET)) - decades(problem)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
@pytest.mark.parametrize("name", SINGLE_OBJECTIVE)
def test_no_algorithm_does_better_with_the_optimum_at_the_origin(name, problem):
    assert decades_gained_at_the_origin(asktell.ALGORITHMS[name], problem) < TOLERANCE


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_a_pull_towards_the_origin_would_be_noticed(problem, monkeypatch):
    from asktell.algorithms import _de

    cross = _de.de_crossover
    monkeypatch.setattr(_de, "de_crossover", lambda x, mutants, *rest: cross(x, 0.7 * mutants, *rest))
    assert decades_gained_at_the_origin(asktell.DE, problem) > TOLERANCE

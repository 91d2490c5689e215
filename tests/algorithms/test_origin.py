"""No algorithm may profit from an optimum at the origin."""

from functools import partial

import numpy as np
import pytest

import asktell
from asktell import Box

DIMENSION = 6
OFFSET = np.array([130.0, -270.0, 55.5, 1000.0, -48.0, 310.0])
SPACES = {
    "bounded": lambda at: Box(at - 3, at + 7),
    "unbounded": lambda at: Box(-np.inf, np.inf, DIMENSION, init=Box(at + 2, at + 7)),
}
TOLERATED_DECADES = 0.5
# Paired runs differ by rounding alone. A model-based search magnifies that, until a pair differs by chance
# with a standard deviation of 0.7 decades. The mean of this many pairs then has one of 0.14.
MAX_PAIRS = 24


def decades_of_error(algorithm, space, optimum, seed):
    opt = algorithm(space(optimum), seed=seed)
    first_batch = len(opt.ask())
    opt = algorithm(space(optimum), seed=seed, budget=300 + 4 * first_batch)
    least = np.inf
    while not opt.done and least > 1e-9:
        batch = opt.ask()
        values = (batch.x - optimum) ** 2 @ np.arange(1, DIMENSION + 1)
        least = min(least, values.min())
        if opt.n_objectives > 1:
            values = np.column_stack([values, ((batch.x - optimum - 1) ** 2).sum(axis=1)])
        opt.tell(batch, values)
    return np.log10(max(least, 1e-9))


def advantage_of_the_origin(algorithm, space, seed):
    """The mean over two pairs of runs, and over more of them for as long as it exceeds the tolerance."""
    gains = []
    while len(gains) < 2 or (np.mean(gains) >= TOLERATED_DECADES and len(gains) < MAX_PAIRS):
        moved, plain = (
            decades_of_error(algorithm, space, at, seed + len(gains)) for at in (OFFSET, 0 * OFFSET)
        )
        gains.append(moved - plain)
    return np.mean(gains)


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("name", sorted(asktell.ALGORITHMS))
def test_no_algorithm_does_better_at_the_origin_than_with_problem_and_start_moved_together(name, space, seed):
    assert advantage_of_the_origin(asktell.ALGORITHMS[name], space, seed) < TOLERATED_DECADES


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_a_pull_of_one_percent_towards_the_origin_would_be_noticed(space, seed):
    def pulling(parents, context):
        return 0.99 * asktell.operators.PCX(2, 0.3, 0.3)(parents, context) + context.rng.normal(
            0, 0.05, parents[:, 0].shape
        )

    assert advantage_of_the_origin(partial(asktell.G3, crossover=pulling), space, seed) > TOLERATED_DECADES

import runpy

import numpy as np
import pytest

from tests.seeds import at_least


@pytest.fixture
def example(root):
    return runpy.run_path(str(root / "examples" / "welded_beam.py"))


def test_the_beam_is_the_one_in_the_literature(example):
    peer = pytest.importorskip("pymoo.problems").get_problem("welded_beam")
    for x in np.random.default_rng(0).uniform(peer.xl, peer.xu, (50, 4)):
        values, constraints = example["simulate"](*x)
        their_values, their_constraints = peer.evaluate(x)
        assert values == pytest.approx(their_values)
        assert constraints[:2] == pytest.approx(their_constraints[:2])
        assert (np.sign(constraints[2:]) == np.sign(their_constraints[:1:-1])).all()


def test_the_front_runs_from_near_the_cheapest_beam_to_the_stiffest(example, seed):
    def least_cost(seed):
        front = example["design"](seed=seed)
        cost, deflection = front.values.min(axis=0)
        assert front.feasible
        assert cost > 2.38  # the least feasible cost is 2.381
        assert deflection == pytest.approx(2.1952 / (10**3 * 5), rel=0.01)
        return cost

    # All four constraints meet at the cheap end, and only half of the runs get this near it.
    assert at_least(2, (least_cost(seed + run) < 3 for run in range(20)))

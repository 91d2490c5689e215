import importlib.util

import numpy as np
import pytest

from benchmarks._bayesian_peers import botorch_log_ei, pybads


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("package", "solver", "budget", "options"),
    [
        ("pybads", pybads, 3, {}),
        ("pybads", pybads, 20, {}),
        pytest.param("botorch", botorch_log_ei, 7, {}, marks=pytest.mark.slow),
        pytest.param("botorch", botorch_log_ei, 9, {"batch": 2}, marks=pytest.mark.slow),
    ],
)
def test_a_peer_keeps_to_its_start_bounds_and_budget_and_survives_a_failure(package, solver, budget, options):
    if not importlib.util.find_spec(package):
        pytest.skip(f"needs {package}")
    points, values = [], []

    def objective(x):
        points.append(x)
        values.append(np.nan if len(points) == 2 else ((x - [12, -3]) ** 2).sum())
        return values[-1]

    answer = solver(objective, np.array([18.0, 1.0]), ([10, -5], [20, 5]), budget, 0, **options)
    assert len(points) == budget
    assert points[0] == pytest.approx([18, 1], abs=0.01)
    assert (np.abs(np.subtract(points, [15, 0])) <= 5).all()
    assert answer == pytest.approx(points[np.nanargmin(values)])

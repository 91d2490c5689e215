"""The model-based searches on limits that have several elements."""

import numpy as np
import pytest
from scipy.optimize import minimize

import asktell
from asktell import Box, Study
from asktell.checkpoint import dumps, loads
from tests.seeds import at_least

BARS = Box(0.5, 10, 4)
LOADS = np.array([[5, 1, 0.2, 1], [1, 6, 1, 0.2], [0.2, 1, 7, 2]])


def truss(x):
    stress = LOADS @ (1 / x)
    return {"mass": x.sum(), "stress": stress, "a": stress[0], "b": stress[1], "c": stress[2]}


def lightest(constraints, seed):
    return asktell.minimize(truss, BARS, objectives="mass", constraints=constraints, budget=45, seed=seed)


def test_a_limit_on_the_worst_case_is_met_at_the_optimum(seed):
    limits = {"type": "ineq", "fun": lambda x: 2 - LOADS @ (1 / x)}
    least = minimize(np.sum, np.full(4, 8.0), bounds=[(0.5, 10)] * 4, constraints=limits, tol=1e-10).fun
    for limit in ("max(a, b, c) <= 2", "stress <= 2"):
        results = (lightest(limit, seed + i) for i in range(4))
        assert at_least(2, (result.feasible and result.value < 1.001 * least for result in results))


@pytest.mark.parametrize("objectives", ["mass", ["mass", "x0"]], ids=["one", "several"])
def test_a_search_on_lists_resumes_exactly_and_a_study_restarts_it(tmp_path, objectives, seed):
    opt = asktell.Auto(BARS, objectives=objectives, constraints="stress <= 2", budget=20, seed=seed)
    opt.fail(opt.ask(3)[0])
    study = Study.create(tmp_path / "s.db", opt)
    for _ in range(8):
        opt, point = loads(dumps(opt)), study.pending[0]
        for run in (opt, study):
            run.tell(point, truss(point.x))
        np.testing.assert_array_equal(opt.ask(1).x, study.ask(1).x)
    study.forget(1)
    assert (study.n_constraints, study._optimizer._run.n_constraints, len(study.ask(1))) == (1, 3, 1)

import numpy as np
import pytest
from scipy.optimize import least_squares

from benchmarks.residuals import calibrations, more_wild
from benchmarks.residuals.solvers import run
from benchmarks.residuals.trial import ROWS, Trial

# The published sums of squares at the starts, in the paper's order.
STARTS = """72 1125 1.16542e7 1.168591e9 4.989195e6 5.009356e8 24.2 1.795769e6 2500 10600 215 1.6154e6 400.5 1.545754e8
41.6817 1306.234 5.313172e-3 1.693608e9 16.43083 2.323367e6 26.90417 8.158877e6 73.67821 2.059384e7 1031.154 4171.306
7.926693e6 3.081064e11 4.642817e-2 3.377064e-2 3.86177e-2 2.888298e-2 3.376327e-2 2.67406e-2 273.248 16.17411 2.09342
199.6847 904 1356 1582 1808 56.5 70.5625 98.6875 2.539084e9 6.873795e12 3.367961e9 3.735127e9 3.991072e9 1.130015e13
9.385672 3.365815e10"""


def test_the_more_wild_problems_start_at_their_published_values():
    values = [np.square(problem.residuals(problem.start)).sum() for problem in more_wild.PROBLEMS]
    np.testing.assert_allclose(values, np.array(STARTS.split(), float), rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["bard-n3", "kowalik-osborne-n4", "watson-n6", "osborne-2-n11", "bdqrtic-n8"]
)
def test_scipy_reaches_the_published_minima(name):
    (problem,) = (problem for problem in more_wild.PROBLEMS if problem.name == name)
    assert 2 * least_squares(problem.residuals, problem.start).cost == pytest.approx(problem.least, rel=1e-5)


@pytest.mark.parametrize("solver", ["Auto", "DFO-LS", "least_squares"])
def test_workers_save_rounds_and_no_evaluation_goes_uncounted(solver, seed):
    if solver == "DFO-LS":
        pytest.importorskip("dfols")
    (problem,) = (problem for problem in calibrations.problems() if problem.name == "predator-prey")
    serial, parallel = (Trial(problem, ROWS[row], seed) for row in ("serial", "parallel"))
    assert run(solver, parallel)["1%"] < run(solver, serial)["1%"] <= serial.evaluations
    assert parallel.evaluations <= 8 * parallel.rounds

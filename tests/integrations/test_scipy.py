import sys

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    basinhopping,
    minimize,
    rosen,
    rosen_der,
)
from scipy.sparse import csr_array

from asktell.integrations import scipy_method


def distance(x, centre=2.0):
    return ((x - centre) ** 2).sum()


@pytest.fixture
def solve(seed):
    def solve(f=distance, x0=(0.0, 0.0), options=None, **arguments):
        return minimize(f, x0, method=scipy_method, options={"seed": seed, **(options or {})}, **arguments)

    return solve


def test_it_solves_rosenbrock_without_bounds_and_counts_its_calls(solve):
    calls = []
    result = solve(lambda x: calls.append(x) or rosen(x), [-1.2, 1], jac=rosen_der, tol=1e-12)
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    assert (result.success, result.fun, result.nfev) == (True, rosen(result.x), len(calls))
    assert calls[0].tolist() == pytest.approx([-1.2, 1])
    assert len(calls) < 4000


@pytest.mark.parametrize("bounds", [[(None, 1), (-3, None)], Bounds([-np.inf, -3], [1, 9]), [(1, 1), (0, 9)]])
def test_bounds_in_each_form_hold_even_for_a_start_outside_them(bounds, solve):
    def f(x, centre):
        assert x[0] <= 1
        return np.array([distance(x, centre)])

    assert solve(f, [4, 0], args=(3,), bounds=bounds, tol=1e-10).x == pytest.approx([1, 3], abs=1e-3)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x[0] - 2 * x[1], "args": (2,)},
        {"type": "eq", "fun": lambda x: x[0] + 2 * x[1] - 2},
        LinearConstraint([[1, 2], [1, -1]], [-np.inf, 1.5], [2, 5]),
        [NonlinearConstraint(lambda x: x @ x, 0, 1), LinearConstraint(np.eye(2), 0)],
    ],
)
def test_constraints_in_each_form_give_the_answer_of_slsqp(constraints, solve):
    expected = minimize(distance, [0.1, 0.1], method="SLSQP", constraints=constraints)
    result = solve(constraints=constraints, tol=1e-9)
    assert result.x == pytest.approx(expected.x, abs=0.01)
    assert result.success
    equality = isinstance(constraints, dict) and constraints["type"] == "eq"
    assert result.maxcv == pytest.approx(abs(constraints["fun"](result.x)) if equality else 0, abs=1e-15)
    assert result.maxcv <= 1e-4


def test_success_is_false_without_an_answer(solve):
    impossible = LinearConstraint(csr_array(np.ones((2, 2))), [1, -np.inf], [np.inf, 0])
    brief = {"maxfev": 40}
    results = [
        solve(options=brief, tol=0),
        solve(options=brief, constraints=impossible),
        solve(lambda x: np.nan, options=brief),
    ]
    assert [(r.success, r.status, r.nfev) for r in results] == [(False, status, 40) for status in (1, 2, 3)]
    assert results[1].maxcv >= 0.5


def test_a_constraint_that_is_never_a_number_gives_no_success(solve):
    result = solve(constraints={"type": "ineq", "fun": lambda x: np.nan}, tol=1e9, options={"maxfev": 30})
    assert (result.success, result.status, result.nfev) == (False, 2, 30)


@pytest.mark.parametrize(
    ("start", "elsewhere", "limit", "success"),
    [(-1, 0, 9, False), (-1e-12, 0, 9, False), (0, 1e9, 9, False), (0, -1, 0, False), (0, 0, 9, True)],
    ids=["plateau", "shallow slope", "penalty", "infeasible plateau", "constant"],
)
def test_tol_is_not_met_by_points_that_agree_only_with_each_other(start, elsewhere, limit, success, solve):
    result = solve(
        lambda x: elsewhere if x.any() else start,
        constraints=NonlinearConstraint(np.any, 0, limit),
        tol=1e-8,
        options={"maxfev": 45, "algorithm": "cmaes"},
    )
    assert (result.success, result.status, result.fun) == (success, 1 - success, start)


def test_both_forms_of_callback_work_and_can_stop_the_run(solve):
    points = []
    result = solve(callback=points.append, options={"maxiter": 5})
    assert (len(points), result.nit, points[-1].tolist()) == (5, 5, result.x.tolist())

    def stop(intermediate_result):
        if intermediate_result.fun < 0.1:
            raise StopIteration

    result = solve(callback=stop)
    assert (result.status, result.success) == (99, False)
    assert result.fun < 0.1 and result.nfev < 100


def test_the_callback_of_trust_constr_gets_the_state_and_stops_with_true(solve):
    result = solve(callback=lambda xk, state: state.fun == distance(xk) and state.nit == 3)
    assert (result.nit, result.status, result.success) == (3, 99, False)


@pytest.mark.parametrize(
    "bounds",
    [
        lambda: zip([0, 0], [1, 9], strict=True),
        lambda: [(np.array([0]), np.array([1])), (0, sys.float_info.max)],
        lambda: Bounds(-1e30, [1, 1e20]),
        lambda: np.array([[0, 1], [0, np.inf]]),
    ],
)
def test_bounds_in_rarer_forms_give_the_answer_of_lbfgsb(bounds, solve):
    expected = minimize(distance, [0.5, 0.5], method="L-BFGS-B", bounds=bounds()).x
    assert solve(x0=[0.5, 0.5], bounds=bounds(), options={"maxfev": 80}).x == pytest.approx(
        expected, abs=1e-3
    )


def test_minus_infinity_is_no_success(solve):
    result = solve(lambda x: -np.inf, options={"maxfev": 5})
    assert (result.success, result.status) == (False, 4)


def test_options_reach_the_algorithm_and_unknown_ones_are_warned_of(solve):
    options = {"algorithm": "cmaes", "algorithm_options": {"population_size": 30}, "maxiter": 2, "gtol": 1}
    with pytest.warns(OptimizeWarning, match="gtol"):
        assert solve(options=options).nfev == 60


def test_the_radius_keeps_the_first_samples_near_the_start(solve):
    calls = []
    solve(
        lambda x: calls.append(x) or 0, [7, 7], bounds=Bounds(-99, 99), options={"radius": 0.01, "maxiter": 5}
    )
    assert 0 < np.abs(np.array(calls) - 7).max() < 0.05


def test_the_probes_of_a_gradient_do_not_pass_for_convergence(solve):
    weights = np.linspace(1, 30, 40)
    result = solve(lambda x: weights @ (x - 2) ** 2, np.zeros(40), tol=1e-3)
    assert result.success and result.fun < 1e-3


def test_workers_do_not_change_the_run(solve):
    runs = [solve(lambda x: x @ x, [1, 1], options={"maxfev": 30, "workers": n}).fun for n in (1, map, 2)]
    assert runs[0] == runs[1] == runs[2]


def test_it_serves_basinhopping(seed):
    local = {"method": scipy_method, "tol": 1e-8, "options": {"seed": seed}}
    assert basinhopping(distance, [0, 0], niter=1, minimizer_kwargs=local, rng=seed).x == pytest.approx(
        [2, 2], abs=1e-3
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "3 bounds for the 2 variables"),
        ({"bounds": [(1, 0)] * 2}, "no values between"),
        ({"constraints": {"type": "leq", "fun": sum}}, "type must be one of"),
        ({"f": lambda x: x}, "must return one number"),
        ({"options": {"radius": 0}}, "radius must be"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message, solve):
    with pytest.raises(ValueError, match=message):
        solve(**arguments)

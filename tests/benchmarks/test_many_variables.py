import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks._runs import kept
from benchmarks.many_variables.__main__ import main
from benchmarks.many_variables.problems import EVERY, Attempt
from benchmarks.many_variables.solvers import PEERS, run


@pytest.mark.parametrize("name", EVERY)
def test_the_optimum_is_zero_and_far_from_the_centre(name):
    attempt = Attempt(name, 60, 0)
    assert attempt.true_value(attempt.optimum) == pytest.approx(0, abs=1e-12)
    nearby = attempt.optimum + np.random.default_rng(0).normal(0, 0.01, (20, 60))
    assert min(map(attempt.true_value, nearby)) > 0
    assert attempt.true_value(np.zeros(60)) > 0.1 * attempt.true_value(attempt.x0)


def test_solvers_are_told_six_digits_and_judged_on_the_true_value():
    attempt = Attempt("rosenbrock", 60, 0)
    told, (true,) = attempt(attempt.x0), attempt.values
    assert told == float(f"{true:.5e}") != true


@pytest.mark.parametrize("solver", [*PEERS, "cmaes"])
def test_every_solver_begins_at_the_start_and_spends_the_budget(solver):
    if solver == "CMA-ES":
        pytest.importorskip("cma")
    values = run(solver, "separable-ellipsoid", 10, 0)["values"]
    assert len(values) == 88
    assert values[0] == pytest.approx(1)
    assert values.min() < 1


def test_the_command_compares_at_both_budgets_and_names_the_missing_peers(tmp_path):
    common = ["--size", "5", "--problem", "rosenbrock", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, [*common, "--peer", "L-BFGS-B"]).exit_code == 0
    output = CliRunner().invoke(main, [*common, "--algorithm", "cmaes", "--label", "ours"]).output
    ours, theirs = (kept(tmp_path / name / "rosenbrock-5-0.npz")["values"] for name in ("ours", "L-BFGS-B"))
    for budget in 3, 8:
        ratio = ours[: 6 * budget].min() / theirs[: 6 * budget].min()
        assert f"| 5 | {budget} (n + 1) | L-BFGS-B | {ratio:.3g} (" in output
    assert "without COBYLA, CMA-ES" in output

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.small_budgets import references
from benchmarks.small_budgets.__main__ import main
from benchmarks.small_budgets.problems import EVERY, SETS
from benchmarks.small_budgets.problems.problem import HALVES
from benchmarks.small_budgets.rows import ROWS
from benchmarks.small_budgets.trial import floor_of, regret

SINGLE = [name for name, problem in EVERY.items() if problem.n_objectives == 1]
SEVERAL = [name for name in EVERY if name not in SINGLE]


def centre_of(problem):
    return problem(problem.from_unit(np.full(problem.dimension, 0.5)))


@pytest.mark.parametrize("name", SINGLE)
def test_the_stored_optimum_is_attained_and_lies_off_centre(name):
    problem, reference = EVERY[name], references.stored()[name]
    value, *constraints = problem(np.array(reference["x"]))
    assert value == pytest.approx(reference["value"], abs=1e-7 * reference["scale"])
    assert max(constraints, default=0) <= 1e-7
    if problem.published is not None:
        assert value == pytest.approx(problem.published, rel=1e-5, abs=1e-12)
    central, *constraints = centre_of(problem)
    assert max(constraints, default=0) > 0 or central - value > 0.05 * reference["scale"]


@pytest.mark.parametrize("name", SINGLE)
def test_the_stored_optimum_does_not_profit_from_rounding_errors(name):
    problem, reference = EVERY[name], references.stored()[name]
    x = np.array(reference["x"])
    changes = np.random.default_rng(0).normal(0, 1e-14, (5, len(x))) * (x != x.round())
    assert np.ptp([problem(x * (1 + change))[0] for change in changes]) < 1e-10 * reference["scale"]


@pytest.mark.parametrize("name", SEVERAL)
def test_the_stored_front_has_its_ends_and_the_centre_misses_most_of_it(name):
    problem, reference = EVERY[name], references.stored()[name]
    m = problem.n_objectives
    ends = np.array([problem(np.array(x)) for x in reference["ends"]])
    assert ends[:, :m].diagonal() == pytest.approx(reference["ideal"], abs=1e-9)
    assert (ends[:, m:] <= 1e-7).all()
    central = references.hypervolume(centre_of(problem)[None, :m], reference["ideal"], reference["nadir"])
    assert central < 0.7 * reference["hypervolume"]


def test_the_front_of_zdt1_has_its_known_hypervolume():
    assert references.stored()["zdt1"]["hypervolume"] == pytest.approx(0.21 + 2 / 3, abs=2e-4)


def test_the_halves_share_no_problem():
    for problems in SETS.values():
        development, reporting = ({problem.name for problem in problems.half(half)} for half in HALVES)
        assert min(len(development), len(reporting)) >= 7
        assert len(development | reporting) == len(development) + len(reporting) == len(problems)


def test_regret_follows_what_the_solver_was_told_and_only_feasible_points():
    problem, reference = EVERY["gramacy"], references.stored()["gramacy"]
    true = reference["value"] + reference["scale"] * np.array([[-1], [0.5], [0.25], [0.1]])
    trace = {"values": true, "violation": np.array([1, 0, 0, 1e-7]), "told": np.array([0, 1, 2, 0.5])}
    assert regret(problem, trace, 1, 0) == 10
    assert regret(problem, trace, 4, 0) == pytest.approx(0.5)
    assert regret(problem, trace, 4, 0, hindsight=True) == pytest.approx(0.25)
    assert regret(problem, trace, 4, 1e-6) == pytest.approx(0.1)


def test_rounding_raises_the_floor_to_the_last_digit():
    scale = references.stored()["gas-pipeline"]["scale"]  # the optimum is 2,964,375
    assert floor_of(ROWS["digits4"], EVERY["gas-pipeline"]) == 1000 / scale
    assert floor_of(ROWS["digits8"], EVERY["gas-pipeline"]) == 1e-6


def test_the_command_compares_with_a_stored_peer(tmp_path):
    common = ["real", "--problem", "branin", "--budget", "25", "--seeds", "1", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, [*common, "--peer", "SLSQP"]).exit_code == 0
    result = CliRunner().invoke(main, [*common, "--algorithm", "cmaes"])
    assert "| 2-12 real variables | 25 | SLSQP |" in result.output

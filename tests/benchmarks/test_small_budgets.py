import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks._runs import kept
from benchmarks.small_budgets import references
from benchmarks.small_budgets.__main__ import main
from benchmarks.small_budgets.problems import EVERY, SETS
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


def names_in(*sets):
    return [problem.name for name in sets for problems in SETS[name].values() for problem in problems]


def test_every_problem_is_for_development_or_for_reporting_and_not_both():
    assert sorted(names_in("development", "reporting")) == sorted(EVERY) == sorted(references.stored())
    assert sorted(names_in("development")) == sorted(names_in("first", "second", "added"))


@pytest.mark.parametrize("name", names_in("added", "reporting"))
def test_a_problem_is_finite_even_in_the_corners_and_nowhere_below_its_optimum(name):
    problem, units = EVERY[name], np.random.default_rng(1).random((30, EVERY[name].dimension))
    outputs = np.array([problem(problem.from_unit(unit)) for unit in [*units, *units.round()]])
    assert np.isfinite(outputs).all()
    assert (outputs[(outputs[:, 1:] <= 0).all(axis=1), 0] >= references.stored()[name]["value"]).all()


def test_the_second_set_keeps_the_problems_that_versions_are_compared_on():
    assert [len(problems) for problems in SETS["second"].values()] == [10, 10, 7, 7]
    assert {"hartmann", "lens-coating", "gramacy", "cooler", "zdt1"} < set(names_in("second"))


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


def command(folder, *arguments):
    common = ["real", "--problem", "branin", "--budget", "25", "--seeds", "1", "--out", str(folder)]
    result = CliRunner().invoke(main, [*common, *arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return result.output


def test_the_command_compares_with_a_stored_peer_and_names_the_missing_ones(tmp_path):
    command(tmp_path, "--peer", "SLSQP")
    output = command(tmp_path, "--algorithm", "cmaes")
    assert "| 2-12 real variables | 25 | SLSQP |" in output
    assert "25: without COBYQA, Py-BOBYQA, COBYLA," in output


def test_two_labels_are_compared_without_any_peer(tmp_path):
    command(tmp_path, "--algorithm", "cmaes", "--label", "old")
    output = command(tmp_path, "--algorithm", "de", "--label", "new", "--beside", "old")
    new, old = (
        regret(EVERY["branin"], kept(tmp_path / label / "real/branin-25-0.npz"), 25, 0)
        for label in ("new", "old")
    )
    assert f"| 2-12 real variables | 25 | {new / old:.3g} (" in output


def test_a_report_of_stored_runs_makes_none(tmp_path):
    assert "No row has runs" in command(tmp_path, "--stored")
    assert not list(tmp_path.iterdir())

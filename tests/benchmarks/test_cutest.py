from importlib.util import find_spec

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.cutest import problems, report
from benchmarks.cutest.__main__ import main
from benchmarks.cutest.solvers import polish

needs_cutest = pytest.mark.skipif(not find_spec("optiprofiler"), reason="optiprofiler is not installed")


def trace(values, violations):
    return {"values": np.array(values, float), "violations": np.array(violations, float)}


def test_a_run_solves_a_problem_with_a_feasible_point_within_a_thousandth_of_the_gap():
    run = trace([1010, 5, 11.1, 10.9], [0, 2e-4, 0, 1e-4])
    assert [report.is_solved(run, 10, n) for n in (2, 3, 4)] == [False, False, True]


def test_the_least_value_owes_nothing_to_the_tolerance_unless_it_must():
    assert report.least_value([trace([3, 1], [0, 1e-4]), trace([2], [1e-9])]) == 2
    assert report.least_value([trace([3, 1], [1e-5, 1])]) == 3


@needs_cutest
def test_the_halves_share_no_problem():
    names = [
        name for kind in problems.KINDS for half in problems.HALVES for name in problems.sample(kind, half)
    ]
    assert len(set(names)) == len(names) == 240


@needs_cutest
def test_the_polish_finds_hock_and_schittkowskis_optimum():
    assert report.least_value([polish("HS71", problems.Problem("HS71").x0)]) == pytest.approx(17.0140173)


@needs_cutest
def test_the_command_compares_asktell_with_a_peer(tmp_path):
    arguments = ["constraints", "--problem", "HS22", "--label", "ours", "--out", str(tmp_path)]
    for more in (["--peer", "COBYLA"], []):
        result = CliRunner().invoke(main, [*arguments, *more], catch_exceptions=False)
    assert "| ours | 1.00 | 1.00 |" in result.output and "| COBYLA |" in result.output

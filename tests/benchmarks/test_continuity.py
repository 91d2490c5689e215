import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import asktell
from benchmarks.continuity.__main__ import main
from benchmarks.continuity.settings import COMPARISONS, FACTORS, Setting
from benchmarks.continuity.trial import run
from benchmarks.continuity.verdict import difference


def test_with_one_function_the_test_is_the_paired_t_test():
    first, second = np.random.default_rng(0).normal([[[0]], [[3]]], 1, (2, 1, 6))
    assert difference(first, second, 3).p == pytest.approx(3 * stats.ttest_rel(first[0], second[0]).pvalue)


def test_equal_settings_seldom_show_a_difference_in_a_whole_table():
    tables = np.random.default_rng(0).normal([[0], [5]], 1, (100, COMPARISONS, 2, 2, 6))
    alarms = [any(difference(*pair, COMPARISONS).p < 0.05 for pair in table) for table in tables]
    assert 0 < sum(alarms) <= 10


@pytest.mark.parametrize(
    ("gap", "seeds", "verdict"), [(0, 6, "level"), (0.5, 200, "shift"), (-2, 2, "unclear"), (-4, 6, "cliff")]
)
def test_a_cliff_is_both_significant_and_beyond_the_spread_of_seeds(gap, seeds, verdict):
    first = np.resize([-1.0, 1.0], (2, seeds)) + np.array([[0], [9]])
    found = difference(first, first[:, ::-1] + gap, COMPARISONS)
    assert (found.verdict, found.ratio) == (verdict, pytest.approx(np.exp(gap)))


def test_runs_that_all_reach_the_floor_are_level():
    assert difference(np.zeros((2, 3)), np.zeros((2, 3)), COMPARISONS).verdict == "level"


def test_the_two_settings_of_a_pair_differ_in_one_thing():
    for factor in FACTORS.values():
        for pair in factor.pairs:
            first, second = (vars(factor.levels[level]) for level in pair)
            assert sum(first[name] != second[name] for name in first) == 1


@pytest.fixture
def run_with(monkeypatch):
    """The optimiser of a short run, and the run's true values."""
    made = []

    def make(*arguments, **options):
        made.append(asktell.CMAES(*arguments, **options))
        return made[-1]

    def short_run(**setting):
        values = run("cmaes", Setting(evaluations=12, **setting), "bowl", 1)["values"]
        return made[-1], values

    monkeypatch.setattr(asktell, "ALGORITHMS", {"cmaes": make})
    return short_run


def test_the_optimiser_gets_the_setting(run_with):
    optimizer, values = run_with(digits=3, failure=10, budget=500)
    assert (optimizer.failures, optimizer.budget) == (1, 500)
    assert optimizer.best.value == float(f"{np.nanmin(values):.2e}")


def test_every_warm_start_begins_at_the_same_point_and_pays_for_it(run_with):
    starts = [{"start": "observe"}, *({"start": "x0", "width": width} for width in (None, 1e6, np.inf))]
    values = np.array([run_with(**start)[1] for start in starts])
    assert values.shape == (4, 12)
    assert values[:, 0] == pytest.approx(values[0, 0])


def test_the_command_runs_one_factor_and_reports_it_again_from_its_files(tmp_path):
    common = ["--algorithm", "cmaes", "--seeds", "2", "--out", str(tmp_path)]
    row = CliRunner().invoke(main, ["failures", *common]).output.splitlines()[-1]
    assert row.startswith("| failures | 0, 1 |")
    table = CliRunner().invoke(main, ["--stored", *common]).output
    assert row in table
    assert table.count("not run") == COMPARISONS - 1

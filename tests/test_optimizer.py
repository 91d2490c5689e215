"""The forms that the ledger's arguments may take, and what it reports."""

import subprocess
import sys

import numpy as np
import pytest

from asktell import CMAES, NSGA2, Box
from tests.algorithms.driving import drive

BOX = Box(-5, 5, 2)


def test_a_batch_has_a_length_slices_and_points():
    batch = CMAES(BOX, seed=0).ask(5)
    assert batch[1:3].ids.tolist() == [1, 2]
    assert batch[batch.ids > 2].params == batch.params[3:]
    assert [point.id for point in batch] == [0, 1, 2, 3, 4]
    assert batch[-1].params == {"x0": batch.x[4, 0], "x1": batch.x[4, 1]}


def test_tell_takes_ids_points_and_batches_and_any_kind_of_number():
    opt = CMAES(BOX, seed=0)
    batch = opt.ask(9)
    opt.tell(0, 5)
    opt.tell(batch[1], np.float32(4))
    opt.tell(np.int32(2), None)
    opt.tell([batch[4], 3], (3, None))
    opt.tell(batch[5:7], np.ma.masked_array([-9, 2], mask=[True, False]))
    opt.tell(range(7, 9), [True, 6])
    opt.tell([], [])
    assert (opt.evaluations, opt.failures, opt.best.id, opt.best.value) == (9, 3, 7, 1.0)


@pytest.mark.parametrize(
    ("ids", "values", "cause"),
    [
        (0.5, 1, "whole number"),
        ("0", 1, "whole number"),
        (True, 1, "whole number"),
        (-1, 1, "at least 0"),
        (np.zeros((2, 2)), [1, 2], "not coordinates"),
        ([0, 1], 1, "shape"),
        ([0, 1], [[1], [2]], "shape"),
        ([0, 1], [1, [2, 3]], "regular array"),
        (0, "1.5", "real numbers"),
        (0, 1j, "real numbers"),
    ],
)
def test_tell_names_what_is_wrong(ids, values, cause):
    opt = CMAES(BOX, seed=0)
    opt.ask(2)
    with pytest.raises(ValueError, match=cause):
        opt.tell(ids, values)


@pytest.mark.parametrize(
    "settings",
    [{"budget": 0}, {"budget": 2.5}, {"seed": -1}, {"maximize": "no"}, {"target": np.nan}, {"sigma": 0}],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        CMAES(BOX, **settings)


@pytest.mark.parametrize(("maximize", "worst"), [(False, np.inf), (True, -np.inf)])
def test_only_the_worst_infinity_is_a_failure(maximize, worst):
    opt = CMAES(BOX, maximize=maximize)
    opt.tell(opt.ask(1), [worst])
    assert opt.best is None
    opt.tell(opt.ask(1), [-worst])
    assert (opt.best.value, opt.failures) == (-worst, 1)


def test_the_best_follows_the_feasibility_rules_and_only_feasible_points_reach_the_target():
    opt = CMAES(BOX, n_constraints=2, target=10)
    opt.ask(6)
    opt.tell([0, 1], [1, 2], [[3, -9], [1, 1]])
    assert (opt.best.id, opt.best.feasible, opt.best.constraints.tolist(), opt.done) == (
        1,
        False,
        [1, 1],
        False,
    )
    opt.tell([2, 3], [0, None], [[np.nan, 0], None])
    assert (opt.best.id, opt.failures) == (1, 2)
    opt.tell(4, 50, [0, -1])
    assert (opt.best.id, opt.best.feasible, opt.done) == (4, True, False)
    opt.tell(5, 10, [-1, -1])
    assert opt.done


def test_a_run_stops_at_its_target_and_goes_on_with_a_new_one(seed):
    opt = CMAES(BOX, target=1e-3, seed=seed)
    drive(opt)
    assert 1e-9 < opt.best.value <= 1e-3
    assert not opt.ask()
    opt.target = 1e-9
    drive(opt)
    assert opt.best.value <= 1e-9


def test_the_front_honours_each_direction_and_leaves_out_failures():
    opt = NSGA2(BOX, n_objectives=2, maximize=[False, True])
    batch = opt.ask(6)
    opt.tell(batch, [[2, 5], [1, 1], [3, 4], None, [0, np.nan], [0, -np.inf]])
    assert opt.front.values.tolist() == [[1, 1], [2, 5]]
    np.testing.assert_array_equal(opt.front.x, batch.x[[1, 0]])
    assert opt.failures == 3


def test_importing_and_running_the_library_loads_nothing_heavier_than_numpy():
    program = (
        "import sys, asktell; asktell.CMAES(asktell.Box(0, 1, 2)).ask()\n"
        "print(*{'scipy', 'numba', 'moocore', 'rich', 'click', 'loky', 'sqlite3'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []

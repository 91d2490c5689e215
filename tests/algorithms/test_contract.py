"""The contract of docs/reference/contract.md, for every algorithm. Select one with `-k NAME`."""

import copy
import heapq
import pickle
import random
import subprocess
import sys

import numpy as np
import pytest

import asktell
from asktell import Box, Choice, Integer, Real, Space
from asktell.checkpoint import dumps, loads
from tests.algorithms.driving import OPTIMUM, bowl, drive, first_batch_size, kept, make, step, told

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=sorted(asktell.ALGORITHMS))
def name(request):
    return request.param


def long_enough(name):
    """A budget that takes the algorithm through several updates."""
    return 3 * first_batch_size(name) + 200


def assert_same_run(first, second):
    np.testing.assert_array_equal(drive(first), drive(second))
    np.testing.assert_array_equal(kept(first)[1], kept(second)[1])


def assert_converged(opt):
    """The best of 100,000 random points is about as good as this asks."""
    if opt.n_objectives == 1:
        assert opt.best.value < 2e-2
    else:
        assert np.median(np.abs(opt.front.x[:, 1:] - OPTIMUM[1:])) < 0.15


def converging(name, **settings):
    budget = max(4000, 20 * first_batch_size(name))
    if make(name).n_objectives == 1:
        settings["target"] = 1e-2
        budget *= 3
    return make(name, budget=budget, **settings)


# 1. Synchronous use


@pytest.mark.parametrize("objective", [bowl, lambda x: np.floor(bowl(x))], ids=["smooth", "ties"])
def test_the_order_and_splitting_of_tells_do_not_change_the_run(name, objective):
    whole, split = (make(name, budget=long_enough(name)) for _ in range(2))
    rng = np.random.default_rng(0)
    while not whole.done:
        batch, twin = whole.ask(), split.ask()
        np.testing.assert_array_equal(batch.x, twin.x)
        values = told(whole, batch.x, objective)
        whole.tell(batch, values)
        for rows in np.array_split(rng.permutation(len(batch)), 3):
            split.tell(twin.ids[rows], values[rows])
    np.testing.assert_array_equal(kept(whole)[0], kept(split)[0])


def test_asking_one_point_at_a_time_gives_the_same_run(name):
    budget = 2 * first_batch_size(name) + 150
    np.testing.assert_array_equal(drive(make(name, budget=budget)), drive(make(name, budget=budget), n=1))


def test_maximising_mirrors_minimising(name):
    low, high = make(name, budget=long_enough(name)), make(name, budget=long_enough(name), maximize=True)
    while not low.done:
        batch = step(low)
        twin = high.ask()
        np.testing.assert_array_equal(batch.x, twin.x)
        high.tell(twin, -told(high, twin.x))
    np.testing.assert_array_equal(kept(low)[1], -kept(high)[1])


# 2. Asking ahead


@pytest.mark.parametrize("steps_before", [0, 1, 2, 3, 6])
def test_ask_gives_fresh_points_while_many_are_pending(name, steps_before):
    opt = make(name, Box(-5, 5, 8))
    for _ in range(steps_before):
        step(opt)
    batches = [opt.ask(64), opt.ask(64), opt.ask(), opt.ask()]
    assert [len(batch) for batch in batches[:2]] == [64, 64]
    assert all(batches)
    ids = np.concatenate([batch.ids for batch in batches])
    assert len(set(ids)) == len(ids) == len(opt.pending)
    # Elitist operators may copy a parent, so a few repeats are chance, not a replayed batch.
    assert len(np.unique(np.concatenate([batches[0].x, batches[1].x]), axis=0)) >= 120


def test_late_results_are_used_and_the_run_converges(name):
    opt, rng = converging(name), np.random.default_rng(1)
    running, now = [], 0.0
    while not opt.done:
        if len(running) < 8 and (batch := opt.ask(3)):
            heapq.heappush(running, (now + rng.lognormal(), batch.ids[0], batch))
            continue
        now, _, batch = heapq.heappop(running)
        opt.tell(batch, told(opt, batch.x))
    assert_converged(opt)


def test_batches_of_any_size_converge(name):
    opt = converging(name)
    drive(opt, n=137)
    assert_converged(opt)


def test_points_that_never_come_back_do_not_stall_the_run(name):
    opt, rng = converging(name), np.random.default_rng(2)
    while batch := opt.ask():
        batch = batch[rng.random(len(batch)) > 0.03]
        opt.tell(batch, told(opt, batch.x))
    assert_converged(opt)


def test_released_points_come_again_and_leave_the_run_unchanged(name):
    plain, releasing = (make(name, budget=long_enough(name)) for _ in range(2))
    while not plain.done:
        expected, batch = step(plain), releasing.ask()
        releasing.release(batch[::2])
        again = releasing.ask()
        np.testing.assert_array_equal(again.ids, expected.ids[::2])
        np.testing.assert_array_equal(again.x, expected.x[::2])
        releasing.tell(batch, told(releasing, batch.x))
    assert releasing.done


# 3. Failures


def test_failures_cost_budget_and_never_become_the_best(name):
    opt = make(name, budget=long_enough(name))
    kinds = [np.nan, None, np.inf]
    while not opt.done:
        batch = opt.ask()
        opt.fail(batch[:1])
        opt.tell(
            batch[1:], [[kinds[i % 3]] * 2 if opt.n_objectives > 1 else kinds[i % 3] for i in batch.ids[1:]]
        )
        assert np.isfinite(batch.x).all()
        assert opt.best is None if opt.n_objectives == 1 else len(opt.front) == 0
    assert opt.evaluations == opt.failures == opt.budget


def test_the_run_converges_despite_random_failures_and_a_failing_region(name):
    opt, rng = converging(name), np.random.default_rng(3)
    opt.fail(opt.ask())
    while not opt.done:
        batch = opt.ask()
        values = told(opt, batch.x)
        values[(rng.random(len(batch)) < 0.15) | (batch.x[:, 1] > 2)] = np.nan
        opt.tell(batch, values)
    assert np.isfinite(kept(opt)[1]).all()
    assert_converged(opt)


def test_extreme_values_are_results(name):
    opt, rng = make(name, budget=long_enough(name)), np.random.default_rng(4)
    while not opt.done:
        batch = opt.ask()
        shape = told(opt, batch.x).shape
        opt.tell(batch, rng.choice([-np.inf, -1.7e308, 0, 5e-324, 1.7e308, np.nan], shape))
        assert (np.abs(batch.x) <= 5).all()
    assert kept(opt)[1].min() == -np.inf


# 4. Resuming


def interrupted(name):
    """A run with points pending, released and told ahead of an update."""
    opt = make(name, budget=long_enough(name), n_constraints=1)
    for _ in range(2):
        step(opt)
    batch = opt.ask(9)
    opt.release(batch[:2])
    opt.tell(batch[6:], told(opt, batch.x[6:]), batch.x[6:, 0] - 4)
    return opt


@pytest.mark.parametrize(
    "clone",
    [copy.deepcopy, lambda opt: pickle.loads(pickle.dumps(opt)), lambda opt: loads(dumps(opt))],
    ids=["deepcopy", "pickle", "checkpoint"],
)
def test_a_copy_goes_on_bit_for_bit(name, clone):
    opt = interrupted(name)
    twin = clone(opt)
    assert type(twin) is type(opt)
    for run in (opt, twin):
        run.release(run.pending)
    assert_same_run(opt, twin)


def test_saving_before_every_call_leaves_the_run_unchanged(name):
    opt, twin = (make(name, Box(-5, 5, 5)) for _ in range(2))
    n = first_batch_size(name) // 3 + 4
    for _ in range(14):
        twin = loads(dumps(twin))
        batch = twin.ask(n)
        np.testing.assert_array_equal(step(opt, n).x, batch.x)
        twin = loads(dumps(twin))
        twin.tell(batch, told(twin, batch.x))


def test_every_algorithm_resumes_bit_for_bit_in_another_process(tmp_path, root):
    runs = {name: interrupted(name) for name in asktell.ALGORITHMS}
    for name, opt in runs.items():
        opt.release(opt.pending)
        opt.save(tmp_path / name)
    program = (
        "import sys, pathlib, numpy, asktell; from tests.algorithms.driving import drive\n"
        "for path in list(pathlib.Path(sys.argv[1]).iterdir()): numpy.save(path, drive(asktell.load(path)))"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True, cwd=root)
    for name, opt in runs.items():
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.npy"), drive(opt), err_msg=name)


def test_a_finished_run_can_be_given_more_budget(name):
    opt = make(name, budget=long_enough(name))
    drive(opt)
    assert len(opt.ask()) == len(opt.ask(5)) == 0
    opt = loads(dumps(opt))
    opt.budget += 333
    assert not opt.done
    assert len(drive(opt)) == 333


# 5. Refusals


def test_a_refused_call_changes_nothing(name):
    opt = interrupted(name)
    batch, before = opt.pending, dumps(opt)
    values, g, last_told = told(opt, batch.x), np.zeros(len(batch)), batch.ids[-1] + 1
    refusals = [
        ("unknown", lambda: opt.tell([*batch.ids[1:], 10**6], values, g)),
        ("already", lambda: opt.tell([*batch.ids[1:], last_told], values, g)),
        ("already", lambda: opt.fail([batch.ids[0], 0])),
        ("already", lambda: opt.release([batch.ids[0], 0])),
        ("twice", lambda: opt.tell([*batch.ids[1:], batch.ids[1]], values, g)),
        ("shape", lambda: opt.tell(batch, values[1:], g)),
        ("shape", lambda: opt.tell(batch, values, np.zeros((len(batch), 2)))),
        ("constraints", lambda: opt.tell(batch, values)),
        ("numbers", lambda: opt.tell(batch, values.astype(str), g)),
        ("outside", lambda: opt.observe(batch.x + 100, values, g)),
        ("shape", lambda: opt.observe(batch.x[:, 1:], values, g)),
        ("at least", lambda: opt.ask(-1)),
        ("at least", lambda: setattr(opt, "budget", 1)),
    ]
    for cause, call in refusals:
        with pytest.raises(ValueError, match=cause):
            call()
        assert dumps(opt) == before


# 6. Bounds and budget

AWKWARD_SPACES = {
    "one variable": Box(2, 3, 1),
    "one fixed": Box([0, 1, -2], [1, 1, 2]),
    "all fixed": Box([1, 2], [1, 2]),
    "tiny": Box(1, 1 + 1e-9, 3),
    "huge": Box(-1e12, 1e12, 3),
    "tiny and huge": Box([0, 0], [1e-9, 1e12]),
    "half open": Box([0, -np.inf], [np.inf, np.inf], init=Box(1, 2)),
    "mixed": Space({"lr": Real(1e-5, 1e-1, log=True), "n": Integer(1, 8), "act": Choice(["relu", "tanh"])}),
    "two points": Space({"on": Choice([False, True])}),
}


@pytest.mark.parametrize("space", AWKWARD_SPACES.values(), ids=AWKWARD_SPACES)
@pytest.mark.parametrize(
    "objective", [lambda x: x.sum(axis=1), lambda x: np.ones(len(x))], ids=["slope", "flat"]
)
def test_points_are_in_the_space_and_within_the_budget(name, space, objective):
    opt = make(name, space, budget=long_enough(name) + 301)
    x = drive(opt, objective)
    assert len(x) == opt.evaluations == opt.budget
    np.testing.assert_array_equal(space.to_x(x), x)


def test_a_run_far_past_convergence_stays_sound(name):
    opt = make(name, Box(-5, 5, 2), budget=max(5000, 10 * first_batch_size(name)))
    assert (np.abs(drive(opt)) <= 5).all()


@pytest.mark.parametrize("budget", [1, 2, 7])
def test_a_budget_below_a_population_works(name, budget):
    opt = make(name, budget=budget)
    x = drive(opt)
    assert len(x) == budget
    assert kept(opt)[1].min() == told(opt, x).min()


def test_ask_never_exceeds_the_budget(name):
    opt = make(name, budget=50)
    assert [len(opt.ask(20)) for _ in range(4)] == [20, 20, 10, 0]
    assert not opt.done


def test_feasible_points_beat_better_infeasible_ones(name):
    # The least feasible value is 5.29, and this target is met only within 0.03 of the constraint.
    target = {"target": 5.4} if make(name).n_objectives == 1 else {}
    opt = make(name, budget=max(3000, 15 * first_batch_size(name)), n_constraints=2, **target)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, told(opt, batch.x), np.column_stack([batch.x[:, 1] + 3, -batch.x[:, 2] - 5]))
    x = kept(opt)[0]
    assert (x[:, 1] <= -3).all()
    assert np.median(x[:, 1]) > -3.3


def test_starting_points_are_evaluated_first(name):
    x0 = [[1.0, -2.0, 5.0], [0.5, 0.25, -4.9]]
    x = drive(make(name, x0=x0, budget=40))
    assert x[0].tolist() == x0[0]
    assert x0[1] in x.tolist()


@pytest.mark.parametrize("steps_before", [0, 3])
def test_observed_points_count_as_results_but_cost_no_budget(name, steps_before):
    opt = make(name, budget=2 * long_enough(name))
    asked = sum(len(step(opt)) for _ in range(steps_before))
    x = np.vstack([np.random.default_rng(5).uniform(-5, 5, (300, 3)), OPTIMUM])
    values = told(opt, x)
    values[0] = np.nan
    opt.observe(x, values)
    assert opt.evaluations == asked
    assert OPTIMUM.tolist() in kept(opt)[0].tolist()
    assert len(drive(opt)) == opt.budget - asked


def test_a_warm_start_leads_the_search(name):
    cold, warm = (make(name, Box(-50, 50, 3), budget=100_000) for _ in range(2))
    x = OPTIMUM + np.random.default_rng(6).normal(0, 0.5, (first_batch_size(name) + 20, 3))
    warm.observe(x, told(warm, x))
    n = first_batch_size(name)
    assert np.median(bowl(warm.ask(n).x)) < np.median(bowl(cold.ask(n).x))


# 7. No shared state


def test_a_seed_fixes_the_run_and_global_state_is_untouched(name, capfd):
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    first, second, other = (make(name, budget=long_enough(name), seed=seed) for seed in (0, 0, 1))
    while not first.done:
        batch = step(first)
        assert not np.array_equal(batch.x, step(other).x)
        np.testing.assert_array_equal(batch.x, step(second).x)
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002
    assert capfd.readouterr() == ("", "")


def test_the_callers_arrays_are_neither_changed_nor_kept(name):
    lower, x0 = np.full(3, -5.0), np.ones(3)
    clean = make(name, budget=long_enough(name), x0=np.ones(3), maximize=True)
    abused = make(name, Box(lower, 5), budget=long_enough(name), x0=x0, maximize=True)
    lower[:] = x0[:] = np.nan
    while not clean.done:
        expected, batch = step(clean), abused.ask()
        np.testing.assert_array_equal(batch.x, expected.x)
        ids, values = batch.ids.copy(), told(abused, batch.x)
        batch.x[:], batch.ids[:] = np.nan, -1
        abused.tell(ids, values)
        np.testing.assert_array_equal(values, told(clean, expected.x))
        values[:], ids[:] = np.nan, -1
    kept(abused)[0][:] = np.nan
    np.testing.assert_array_equal(kept(abused)[0], kept(clean)[0])


# 8. Memory


def test_the_state_does_not_grow_with_evaluations(name):
    budget = max(6000, 12 * first_batch_size(name))
    opt, sizes = make(name, budget=budget), []
    for share in (0.3, 1):
        while opt.evaluations < share * budget:
            step(opt)
        sizes.append(len(pickle.dumps(opt)))
    # One number for each evaluation between the two would already be more.
    assert sizes[1] - sizes[0] < 0.7 * budget * 8

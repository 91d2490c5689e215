"""Promises 1 to 3: synchronous use, asking ahead, and failures."""

import heapq

import numpy as np

from asktell._ledger.records import Batch
from asktell.space import Box
from asktell.testing._check import check, check_convergence, check_each
from asktell.testing._subject import Objective, Subject, bowl, drive, kept, require_convergence, step, told

# 1. Synchronous use


@check_each({"smooth": bowl, "ties": lambda x: np.floor(bowl(x))})
def the_order_and_splitting_of_tells_do_not_change_the_run(subject: Subject, objective: Objective) -> None:
    whole, split = (subject.make(budget=subject.long_enough) for _ in range(2))
    rng = np.random.default_rng(0)
    while not whole.done:
        batch, twin = whole.ask(), split.ask()
        np.testing.assert_array_equal(batch.x, twin.x)
        values = told(whole, batch.x, objective)
        whole.tell(batch, values)
        for rows in np.array_split(rng.permutation(len(batch)), 3):
            split.tell(twin.ids[rows], values[rows])
    np.testing.assert_array_equal(kept(whole)[0], kept(split)[0])


@check
def asking_one_point_at_a_time_gives_the_same_run(subject: Subject) -> None:
    budget = 2 * subject.first_batch_size + 150
    np.testing.assert_array_equal(drive(subject.make(budget=budget)), drive(subject.make(budget=budget), n=1))


@check
def maximising_mirrors_minimising(subject: Subject) -> None:
    low, high = (
        subject.make(budget=subject.long_enough),
        subject.make(budget=subject.long_enough, maximize=True),
    )
    while not low.done:
        batch = step(low)
        twin = high.ask()
        np.testing.assert_array_equal(batch.x, twin.x)
        high.tell(twin, -told(high, twin.x))
    np.testing.assert_array_equal(kept(low)[1], -kept(high)[1])


# 2. Asking ahead


@check_each({f"after {n} steps": n for n in (0, 1, 2, 3, 6)})
def ask_gives_fresh_points_while_many_are_pending(subject: Subject, steps_before: int) -> None:
    opt = subject.make(Box(-5, 5, 8))
    for _ in range(steps_before):
        step(opt)
    batches = [opt.ask(64), opt.ask(64), opt.ask(), opt.ask()]
    assert [len(batch) for batch in batches[:2]] == [64, 64]
    assert all(batches)
    ids = np.concatenate([batch.ids for batch in batches])
    assert len(set(ids)) == len(ids) == len(opt.pending)
    # Elitist operators may copy a parent, so a few repeats are chance, not a replayed batch.
    assert len(np.unique(np.concatenate([batches[0].x, batches[1].x]), axis=0)) >= 120


@check_convergence
def late_results_are_used_and_the_run_converges(subject: Subject) -> None:
    opt, rng = subject.converging(), subject.rng()
    running: list[tuple[float, int, Batch]] = []
    now = 0.0
    while not opt.done:
        if len(running) < 8 and (batch := opt.ask(3)):
            heapq.heappush(running, (now + rng.lognormal(), batch.ids[0], batch))
            continue
        now, _, batch = heapq.heappop(running)
        opt.tell(batch, told(opt, batch.x))
    require_convergence(opt)


@check_convergence
def batches_of_any_size_converge(subject: Subject) -> None:
    opt = subject.converging()
    drive(opt, n=137)
    require_convergence(opt)


@check_convergence
def points_that_never_come_back_do_not_stall_the_run(subject: Subject) -> None:
    opt, rng = subject.converging(), subject.rng()
    while batch := opt.ask():
        batch = batch[rng.random(len(batch)) > 0.03]
        opt.tell(batch, told(opt, batch.x))
    require_convergence(opt)


@check
def released_points_come_again_and_leave_the_run_unchanged(subject: Subject) -> None:
    plain, releasing = (subject.make(budget=subject.long_enough) for _ in range(2))
    while not plain.done:
        expected, batch = step(plain), releasing.ask()
        releasing.release(batch[::2])
        again = releasing.ask()
        np.testing.assert_array_equal(again.ids, expected.ids[::2])
        np.testing.assert_array_equal(again.x, expected.x[::2])
        releasing.tell(batch, told(releasing, batch.x))
    assert releasing.done


# 3. Failures


@check
def failures_cost_budget_and_never_become_the_best(subject: Subject) -> None:
    opt = subject.make(budget=subject.long_enough)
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


@check_convergence
def the_run_converges_despite_random_failures_and_a_failing_region(subject: Subject) -> None:
    opt, rng = subject.converging(), subject.rng()
    opt.fail(opt.ask())
    while not opt.done:
        batch = opt.ask()
        values = told(opt, batch.x)
        values[(rng.random(len(batch)) < 0.15) | (batch.x[:, 1] > 2)] = np.nan
        opt.tell(batch, values)
    assert np.isfinite(kept(opt)[1]).all()
    require_convergence(opt)


@check
def extreme_values_are_results(subject: Subject) -> None:
    opt, rng = subject.make(budget=subject.long_enough), np.random.default_rng(4)
    while not opt.done:
        batch = opt.ask()
        shape = told(opt, batch.x).shape
        opt.tell(batch, rng.choice([-np.inf, -1.7e308, 0, 5e-324, 1.7e308, np.nan], shape))
        assert (np.abs(batch.x) <= 5).all()
    assert kept(opt)[1].min() == -np.inf

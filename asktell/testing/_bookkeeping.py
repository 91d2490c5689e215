"""Promises 4, 5, 7 and 8: resuming, refusals, shared state and memory."""

import copy
import io
import pickle
import random
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout

import numpy as np

from asktell.checkpoint import dumps, loads
from asktell.optimizer import Optimizer
from asktell.space import Box
from asktell.testing._check import check, check_each, refused
from asktell.testing._subject import (
    Subject,
    assert_same_run,
    drive,
    kept,
    step,
    told,
)

# 4. Resuming


@check_each(
    {
        "deepcopy": copy.deepcopy,
        "pickle": lambda opt: pickle.loads(pickle.dumps(opt)),
        "checkpoint": lambda opt: loads(dumps(opt)),
    }
)
def a_copy_goes_on_bit_for_bit(subject: Subject, clone: Callable[[Optimizer], Optimizer]) -> None:
    opt = subject.interrupted()
    twin = clone(opt)
    assert type(twin) is type(opt)
    for run in (opt, twin):
        run.release(run.pending)
    assert_same_run(opt, twin)


@check
def saving_before_every_call_leaves_the_run_unchanged(subject: Subject) -> None:
    opt, twin = (subject.make(Box(-5, 5, 5)) for _ in range(2))
    n = subject.first_batch_size // 3 + 4
    for _ in range(14):
        twin = loads(dumps(twin))
        batch = twin.ask(n)
        np.testing.assert_array_equal(step(opt, n).x, batch.x)
        twin = loads(dumps(twin))
        twin.tell(batch, told(twin, batch.x))


@check
def a_finished_run_can_be_given_more_budget(subject: Subject) -> None:
    opt = subject.make(budget=subject.long_enough)
    drive(opt)
    assert len(opt.ask()) == len(opt.ask(5)) == 0
    opt = loads(dumps(opt))
    opt.budget = opt.evaluations + 333
    assert not opt.done
    assert len(drive(opt)) == 333


# 5. Refusals


@check
def a_refused_call_changes_nothing(subject: Subject) -> None:
    opt = subject.interrupted()
    batch, before = opt.pending, dumps(opt)
    values, g, last_told = told(opt, batch.x), np.zeros(len(batch)), batch.ids[-1] + 1
    refusals: list[tuple[str, Callable[[], object]]] = [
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
        with refused(cause):
            call()
        assert dumps(opt) == before


# 7. No shared state


@check
def a_seed_fixes_the_run_and_global_state_is_untouched(subject: Subject) -> None:
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    first, second, other = (subject.make(budget=subject.long_enough, seed=seed) for seed in (0, 0, 1))
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        while not first.done:
            batch = step(first)
            assert not np.array_equal(batch.x, step(other).x)
            np.testing.assert_array_equal(batch.x, step(second).x)
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002
    assert not printed.getvalue()


@check
def the_callers_arrays_are_neither_changed_nor_kept(subject: Subject) -> None:
    lower, x0 = np.full(3, -5.0), np.ones(3)
    clean = subject.make(budget=subject.long_enough, x0=np.ones(3), maximize=True)
    abused = subject.make(Box(lower, 5), budget=subject.long_enough, x0=x0, maximize=True)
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


@check
def the_state_does_not_grow_with_evaluations(subject: Subject) -> None:
    budget = max(6000, 12 * subject.first_batch_size)
    opt, sizes = subject.make(budget=budget), []
    for share in (0.3, 1):
        while opt.evaluations < share * budget:
            step(opt)
        sizes.append(len(pickle.dumps(opt)))
    # One number for each evaluation between the two would already be more.
    assert sizes[1] - sizes[0] < 0.7 * budget * 8

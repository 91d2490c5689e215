"""Checks of starting and enqueued points, residuals and `recommended`."""

import numpy as np

from asktell.checkpoint import dumps, loads
from asktell.space import Real, Space
from asktell.testing._check import check, check_each, refused
from asktell.testing._subject import OPTIMUM, Subject, assert_same_run, bowl, drive, kept, step, told

_LOGARITHMIC = Space({"r": Real(1e3, 1e5, log=True), "c": Real(1e-9, 1e-6, log=True)})
_CHOSEN = [[4700.0, 2.2e-8], [33_000.0, 1e-7]]


@check
def starting_points_on_a_log_scale_are_exact(subject: Subject) -> None:
    x = drive(subject.make(_LOGARITHMIC, x0=_CHOSEN, budget=40)).tolist()
    assert x[0] == _CHOSEN[0]
    assert _CHOSEN[1] in x


@check_each({"at once": 0, "later": 3})
def enqueued_points_come_next_exactly_and_cost_budget(subject: Subject, steps_before: int) -> None:
    opt = subject.make(_LOGARITHMIC, budget=2 * subject.long_enough)
    asked = sum(len(step(opt)) for _ in range(steps_before))
    opt.enqueue(_CHOSEN)
    before = dumps(opt)
    with refused("outside"):
        opt.enqueue([_CHOSEN[0], [1.0, 1.0]])
    assert dumps(opt) == before
    batch = opt.ask(3)
    assert batch.x[:2].tolist() == _CHOSEN
    opt.release(batch[0])
    twin = loads(dumps(opt))
    for run in (opt, twin):
        assert run.pending.ids.tolist() == batch.ids[1:].tolist()
        assert run.ask(1).x.tolist() == _CHOSEN[:1]
        run.tell(batch, told(run, batch.x) * (np.arange(3) > 0).reshape(3, *[1] * (run.n_objectives > 1)) - 1)
        np.testing.assert_allclose(kept(run)[0], _CHOSEN[:1], rtol=1e-12 * (run.n_objectives > 1))
    assert opt.evaluations == asked + 3
    assert_same_run(opt, twin)
    assert opt.evaluations == opt.budget


@check
def the_rest_of_a_partial_point_is_chosen(subject: Subject) -> None:
    opt = subject.make(_LOGARITHMIC, budget=2 * subject.long_enough)
    step(opt)
    opt.enqueue([{"r": 4700.0}, {"r": 4700.0}])
    twin = loads(dumps(opt))
    x = step(opt, 2).x
    assert x[:, 0].tolist() == [4700, 4700] and x[0, 1] != x[1, 1]
    np.testing.assert_array_equal(_LOGARITHMIC.to_x(x), step(twin, 2).x)
    np.testing.assert_array_equal(step(opt).x, step(twin).x)


@check
def residuals_count_as_their_sum_of_squares(subject: Subject) -> None:
    if not subject.has_one_objective:
        with refused("one objective"):
            subject.make(n_residuals=3)
        return
    opt, least = subject.make(budget=subject.long_enough, n_residuals=3), np.inf
    opt.fail(opt.ask(1))
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, batch.x - OPTIMUM)
        least = min(least, bowl(batch.x).min())
    assert opt.best is not None
    assert (opt.best.value, opt.failures) == (least, 1)
    np.testing.assert_array_equal(opt.best.residuals, opt.best.x - OPTIMUM)


@check
def without_noise_the_recommended_point_is_the_best(subject: Subject) -> None:
    if subject.has_one_objective:
        opt = subject.make(budget=subject.long_enough)
        assert opt.recommended is None
        drive(opt)
        recommended, best = opt.recommended, opt.best
        assert recommended is not None and best is not None
        assert (recommended.id, recommended.value) == (best.id, best.value)

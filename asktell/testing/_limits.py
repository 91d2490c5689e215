"""Promise 6: bounds, budget, constraints and starting points."""

from typing import Any

import numpy as np

from asktell.space import Box, Choice, Integer, Real, Space
from asktell.testing._check import check, check_convergence, check_each
from asktell.testing._subject import OPTIMUM, Objective, Subject, drive, kept, require, step, told

_AWKWARD_SPACES: dict[str, Box | Space] = {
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
_SHAPES: dict[str, Objective] = {"slope": lambda x: x.sum(axis=1), "flat": lambda x: np.ones(len(x))}


@check_each(
    {f"{a}, {b}": (space, shape) for a, space in _AWKWARD_SPACES.items() for b, shape in _SHAPES.items()}
)
def points_are_in_the_space_and_within_the_budget(
    subject: Subject, case: tuple[Box | Space, Objective]
) -> None:
    space, objective = case
    opt = subject.make(space, budget=subject.long_enough + 301)
    x = drive(opt, objective)
    assert len(x) == opt.evaluations
    if len(x) != opt.budget:  # only a finite space may end a run early, and only once all of it is known
        assert opt.exhausted and (space._whole() | (space.lower == space.upper)).all()
        assert len(np.unique(x, axis=0)) == np.prod(space.upper - space.lower + 1)
    np.testing.assert_array_equal(space.to_x(x), x)


@check
def a_run_far_past_convergence_stays_sound(subject: Subject) -> None:
    opt = subject.make(Box(-5, 5, 2), budget=max(5000, 10 * subject.first_batch_size))
    assert (np.abs(drive(opt)) <= 5).all()


@check_each({budget: budget for budget in (1, 2, 7)})
def a_budget_below_a_population_works(subject: Subject, budget: int) -> None:
    opt = subject.make(budget=budget)
    x = drive(opt)
    assert len(x) == budget
    assert kept(opt)[1].min() == told(opt, x).min()


@check
def ask_never_exceeds_the_budget(subject: Subject) -> None:
    opt = subject.make(budget=50)
    assert [len(opt.ask(20)) for _ in range(4)] == [20, 20, 10, 0]
    assert not opt.done


@check_convergence
def feasible_points_beat_better_infeasible_ones(subject: Subject) -> None:
    # The least feasible value is 5.29, and this target is met only within 0.03 of the constraint.
    target: dict[str, Any] = {"target": 5.4} if subject.has_one_objective else {}
    opt = subject.make(budget=max(3000, 15 * subject.first_batch_size), n_constraints=2, **target)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, told(opt, batch.x), np.column_stack([batch.x[:, 1] + 3, -batch.x[:, 2] - 5]))
    x = kept(opt)[0]
    assert (x[:, 1] <= -3).all()
    require(np.median(x[:, 1]) > -3.3, "the result is far from the constraint")


@check
def starting_points_are_evaluated_first(subject: Subject) -> None:
    x0 = [[1.0, -2.0, 5.0], [0.5, 0.25, -4.9]]
    x = drive(subject.make(x0=x0, budget=40))
    assert x[0].tolist() == x0[0]
    assert x0[1] in x.tolist()


@check_each({"at once": 0, "later": 3})
def observed_points_count_as_results_but_cost_no_budget(subject: Subject, steps_before: int) -> None:
    opt = subject.make(budget=2 * subject.long_enough)
    asked = sum(len(step(opt)) for _ in range(steps_before))
    x = np.vstack([np.random.default_rng(5).uniform(-5, 5, (300, 3)), OPTIMUM])
    values = told(opt, x)
    values[0] = np.nan
    opt.observe(x, values)
    assert opt.evaluations == asked
    assert OPTIMUM.tolist() in kept(opt)[0].tolist()
    assert len(drive(opt)) == 2 * subject.long_enough - asked


@check
def a_warm_start_leads_the_search(subject: Subject) -> None:
    # Two runs differ only in the corner near which they observe points, so nothing else can draw them apart.
    n, means = subject.first_batch_size, []
    for shift in (-30, 30):
        opt = subject.make(Box(-50, 50, 3), budget=100_000)
        x = OPTIMUM + subject.rng().normal(0, 0.5, (n + 20, 3))
        opt.observe(x + shift, told(opt, x))
        opt.fail(first := opt.ask())  # a method with phases may need these back before it can go on
        means.append(np.concatenate([first.x, opt.ask(n).x]).mean())
    assert means[1] - means[0] > 6, "the samples moved by less than a tenth of the way"

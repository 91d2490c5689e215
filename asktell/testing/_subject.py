"""Running any algorithm, with one objective or two, on a small problem."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer
from asktell.space import Box, Space

Objective = Callable[[np.ndarray], np.ndarray]

OPTIMUM = np.array([1.5, -0.7, 2.3])


class NotConvergedError(AssertionError):
    """A run has missed its target, as any stochastic search may now and then."""


class Subject:
    """The algorithm under test."""

    def __init__(self, algorithm: type[Optimizer], options: dict[str, Any]) -> None:
        self.algorithm, self.options = algorithm, {"seed": 1, **options}

    def reseeded(self, offset: int) -> "Subject":
        return Subject(self.algorithm, self.options | {"seed": self.options["seed"] + offset})

    def rng(self) -> np.random.Generator:
        """For a check's own delays and failures, independent of the algorithm's stream."""
        return np.random.default_rng([self.options["seed"], 1])

    def make(self, space: Box | Space | None = None, **settings: Any) -> Optimizer:
        return self.algorithm(space or Box(-5, 5, 3), **{"budget": 10**6, **self.options, **settings})

    @cached_property
    def first_batch_size(self) -> int:
        return len(self.make().ask())

    @property
    def long_enough(self) -> int:
        """A budget that takes the algorithm through several updates."""
        return 3 * self.first_batch_size + 200

    @property
    def has_one_objective(self) -> bool:
        return self.make().n_objectives == 1

    def converging(self) -> Optimizer:
        budget = max(4000, 20 * self.first_batch_size)
        return (
            self.make(budget=3 * budget, target=1e-2) if self.has_one_objective else self.make(budget=budget)
        )

    def interrupted(self) -> Optimizer:
        """A run with points pending, released and told ahead of an update."""
        opt = self.make(budget=self.long_enough, n_constraints=1)
        for _ in range(2):
            step(opt)
        batch = opt.ask(9)
        opt.release(batch[:2])
        opt.tell(batch[6:], told(opt, batch.x[6:]), batch.x[6:, 0] - 4)
        return opt


def bowl(x: np.ndarray) -> np.ndarray:
    return ((x - np.resize(OPTIMUM, x.shape[1])) ** 2).sum(axis=1)


def told(opt: Optimizer, x: np.ndarray, objective: Objective = bowl) -> np.ndarray:
    """The objective; with two objectives, also the same moved along the first variable."""
    if opt.n_objectives == 1:
        return objective(x)
    return np.column_stack([objective(x), objective(x + 2 * np.eye(x.shape[1])[0])])


def step(opt: Optimizer, n: int | None = None, objective: Objective = bowl) -> Batch:
    batch = opt.ask(n)
    opt.tell(batch, told(opt, batch.x, objective), batch.x[:, 0] - 4 if opt.n_constraints else None)
    return batch


def drive(opt: Optimizer, objective: Objective = bowl, n: int | None = None) -> np.ndarray:
    """Finish the run and return all points that it asked for."""
    asked = []
    while not opt.done:
        asked.append(step(opt, n, objective).x)
        assert len(asked[-1]), "ask gave nothing before the run was done"
    return np.concatenate(asked)


def kept(opt: Optimizer) -> tuple[np.ndarray, np.ndarray]:
    """The points and values of the best or the front, as rows."""
    if opt.n_objectives > 1:
        return opt.front.x, opt.front.values
    assert opt.best is not None
    return opt.best.x[None], np.array([[opt.best.value]])


def assert_same_run(first: Optimizer, second: Optimizer) -> None:
    np.testing.assert_array_equal(drive(first), drive(second))
    np.testing.assert_array_equal(kept(first)[1], kept(second)[1])


def require(converged: object, message: str) -> None:
    if not converged:
        raise NotConvergedError(message)


def require_convergence(opt: Optimizer) -> None:
    """The best of 100,000 random points is about as good as this asks."""
    x, values = kept(opt)
    if opt.n_objectives == 1:
        require(values[0, 0] < 2e-2, f"the best value is {values[0, 0]:g}, and 0.02 is asked for")
    else:
        require(np.median(np.abs(x[:, 1:] - OPTIMUM[1:])) < 0.15, "the front is far from the true one")

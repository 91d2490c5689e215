"""An algorithm of your own: write its mathematics as a `Strategy`, and an `Optimizer` keeps the books.

A strategy always minimises, over continuous genes. It sees neither ids nor the user's coordinates, and
need not know the space's rules: the ledger repairs a sample that breaks one, and adds a penalty to its score.
`asktell.testing` checks the result against the contract.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from asktell._base.state import Stateful

__all__ = [
    "Evidence",
    "Results",
    "Run",
    "Sample",
    "Stateful",
    "Strategy",
    "failed",
    "values_of",
    "violation_of",
]

# Without a budget, schedules run over this many evaluations per variable, as in the CIXL2 paper and at CEC.
_HORIZON_PER_VARIABLE = 10_000
_INFINITY = np.array(np.inf)  # numpy compares with this faster than with a float


class Sample(NamedTuple):
    """One natural batch, never empty."""

    genes: np.ndarray
    """(n, d), a new array. The ledger clips it to the bounds in place."""
    tags: np.ndarray = np.zeros((0, 0))
    """(n, k) floats that come back with the results, if any; k is the same for all of a strategy's samples."""
    keep: bool = False
    """An update drops sampled points that were not handed out yet, unless this is set."""


class Results(NamedTuple):
    """Evaluated points in the order in which they were handed out. The receiver owns the arrays."""

    genes: np.ndarray
    tags: np.ndarray
    scores: np.ndarray
    """Lower is better. With one objective, `<`, `argsort` and `argmin` on scores apply the feasibility rules.

    - One objective: (n,) floats.
    - One objective with constraints: (n,) complex, violation + value * 1j, which numpy orders by real part first.
    - m objectives: (n, 1 + m) floats, the violation and then the values.

    Every part of a failure is +inf, and nothing is NaN. For arithmetic use `values_of` and `violation_of`,
    and mind that -inf is a valid value.
    """

    def take(self, rows: Any) -> Results:
        return Results(self.genes[rows], self.tags[rows], self.scores[rows])


class Evidence(NamedTuple):
    """Results in full, whoever asked for them, for a strategy that sets `reads_everything`."""

    genes: np.ndarray
    """Of the points as they were evaluated: with integers rounded, for one."""
    scores: np.ndarray
    """As in `Results`, failures included."""
    constraints: np.ndarray
    """(n, k); a failure's row means nothing."""
    residuals: np.ndarray
    """(n, r), likewise."""


def values_of(scores: np.ndarray) -> np.ndarray:
    """The objective values in some scores: (n,), or (n, m) with several objectives."""
    if scores.ndim == 2:
        return scores[:, 1:]
    return scores.imag if scores.dtype.kind == "c" else scores


def violation_of(scores: np.ndarray) -> np.ndarray:
    """The sum of each point's positive constraint values; +inf for a failure."""
    if scores.ndim == 2:
        return scores[:, 0]
    return scores.real if scores.dtype.kind == "c" else np.where(scores == np.inf, np.inf, 0.0)


def failed(scores: np.ndarray) -> np.ndarray:
    """Which scores are failures."""
    return (scores[:, 1] if scores.ndim == 2 else values_of(scores)) == _INFINITY


class Run(Stateful):
    """What a strategy may know of the problem and of the run so far. Only the ledger changes it.

    Attributes:
        rng: The source of all random numbers.
        dimension: The number of genes, d.
        lower, upper: Their bounds, (d,), which may be infinite.
        init_lower, init_upper: The start region, which is finite.
        steps: The distance between two values of each gene; 0 for a continuous one.
        x0: The starting points that `take_x0` has not given yet, (k, d).
        n_objectives, n_constraints, n_residuals: The width of a result.
        budget, evaluations: As the optimiser reports them.
        pending: How many of the strategy's points are handed out and not told.
        waiting: During `sample`, if the strategy sets `reads_everything`: the genes of every point whose result
            it has yet to see.
    """

    n_residuals = 0
    waiting = np.zeros((0, 0))
    _rules: Any = None
    _has_one_start = (
        False  # whether x0 was one point, which a strategy that is made anew may not be given again
    )

    def __init__(
        self,
        rng: np.random.Generator,
        bounds: tuple[np.ndarray, np.ndarray],
        init: tuple[np.ndarray, np.ndarray],
        steps: np.ndarray,
        x0: np.ndarray,
        n_objectives: int,
        n_constraints: int,
    ) -> None:
        self.rng = rng
        self.lower, self.upper = bounds
        self.init_lower, self.init_upper = init
        self.steps = steps
        self.x0, self._has_one_start = x0, len(x0) == 1
        self.dimension = len(self.lower)
        self.n_objectives = n_objectives
        self.n_constraints = n_constraints
        self.budget: int | None = None
        self.evaluations = 0
        self.pending = 0

    @property
    def horizon(self) -> int:
        """The evaluations over which schedules run."""
        return self.budget or _HORIZON_PER_VARIABLE * self.dimension

    @property
    def progress(self) -> float:
        """The share of the horizon that is spent, from 0 to 1."""
        return min(1.0, self.evaluations / self.horizon)

    def no_scores(self, n: int = 0) -> np.ndarray:
        """The scores of `n` failures, in this run's dtype and shape."""
        if self.n_objectives > 1:
            return np.full((n, 1 + self.n_objectives), np.inf)
        return np.full(n, complex(np.inf, np.inf) if self.n_constraints else np.inf)

    def uniform(self, n: int) -> np.ndarray:
        """`n` random points of the start region, which keep the space's rules."""
        if self._rules is not None:
            return self._rules.uniform(n, self.rng)
        return self.init_lower + (self.init_upper - self.init_lower) * self.rng.random((n, self.dimension))

    def take_x0(self, n: int) -> np.ndarray:
        """Up to `n` of the user's starting points, each given once."""
        taken, self.x0 = self.x0[:n].copy(), self.x0[n:]
        return taken


class Strategy(Stateful):
    """An algorithm's mathematics, with all of its state in plain attributes (see `Stateful`).

    In synchronous use the ledger alternates `sample` and `update`, and `wanted` must equal the size of the
    sample. Otherwise `sample` is called any number of times between updates (also not at all), and an update
    holds any mix of new and late results, `wanted` or more. A point may never come back.
    """

    reads_constraints = False
    """If set, each point's constraint values come back as its last `n_constraints` tags."""
    reads_everything = False
    """If set, `witness` is called and `run.waiting` is kept: for a strategy that models every result."""

    def wanted(self, run: Run) -> int:
        """How many results the next update needs; at least 1. Changes nothing."""
        raise NotImplementedError

    def sample(self, run: Run) -> Sample:
        """A fresh natural batch from the present state."""
        raise NotImplementedError

    def update(self, results: Results, run: Run) -> None:
        """Learn from points that this strategy sampled, failures included."""
        raise NotImplementedError

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """Learn from points that this strategy did not sample. None of them is a failure."""
        raise NotImplementedError

    def witness(self, evidence: Evidence, run: Run) -> None:
        """See every result once, just before `update` or `absorb` does. Needed only with `reads_everything`."""
        raise NotImplementedError

    def points_left(self, run: Run) -> float:
        """How many more points it can sample. A strategy that never repeats a point ends the run with 0."""
        return math.inf

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """The genes and scores from which the front is taken. Needed only with several objectives."""
        raise NotImplementedError

    def _complete(self, genes: np.ndarray, run: Run) -> np.ndarray | None:
        """Choose the NaN genes, (d,), of an enqueued point as it is handed out. None leaves that to the ledger.

        `run.waiting` is set as in `sample`. The ledger puts the given values back and repairs broken rules. The
        result comes through `witness` and `absorb`.
        """
        return None

    def _witness_outside(self, evidence: Evidence, offsets: np.ndarray, run: Run) -> None:
        """With `reads_everything`: see the results that an edit has left outside the space, after the others.

        Their genes may lie past the bounds, between steps, or break a rule. `offsets`, (n, f), has a column
        within ±1 for each way in which they differ from the space and that genes cannot express, such as a
        parameter that is now fixed. It is 0 for every point of the space.
        """

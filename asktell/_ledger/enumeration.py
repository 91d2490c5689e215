"""Counts and lists the distinct points of a finite space that keep its rules and conditions."""

import math
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from asktell._base.expressions.conditions import Condition, Relation, comparisons_in, conjuncts
from asktell._base.expressions.evaluation import linear_form
from asktell.space import Box, Space
from asktell.space._logic import Logic

MAX_POINTS = 200_000
_MAX_NUMBERS = 10_000_000  # in a table of points


class Enumeration(NamedTuple):
    space: Box | Space | None
    core: np.ndarray | None
    """Every combination of the parameters that rules and conditions involve; None if they are too many."""
    counts: np.ndarray
    """The number of values of each column that is not in the core, and 1 for one that is."""

    @property
    def size(self) -> float:
        if self.core is None:
            return math.inf
        return len(self.core) * math.prod(self.counts.tolist()) if len(self.core) else 0.0

    def points(self) -> np.ndarray | None:
        x = self.core
        if x is None or self.size > MAX_POINTS:
            return None
        for j in np.flatnonzero((self.counts > 1) & (self.counts < np.inf)).tolist():
            x = _with_each_value(x, j, int(self.counts[j]), self.space)
        return x


def enumerate_points(space: Box | Space, logic: Logic, counts: np.ndarray) -> Enumeration:
    """Breadth-first search with pruning: adds one parameter at a time, and applies each rule as early as it can.

    `counts` has the number of values of each column.
    """
    x, counts = space.lower[None], counts.copy()
    waiting = [part for rule in logic.rules.values() for part in conjuncts(rule)]
    placed: set[str] = set()
    for name in TopologicalSorter({n: logic.parents.get(n, ()) for n in logic.involved}).static_order():
        j = logic.index[name]
        active = logic.active(x)[:, j]
        if active.any():
            if active.sum() * counts[j] * x.shape[1] > _MAX_NUMBERS or len(x) > MAX_POINTS:
                return Enumeration(space, None, counts)
            x = np.concatenate([x[~active], _with_each_value(x[active], j, int(counts[j]), space)])
        counts[j] = 1
        placed.add(name)
        for rule in waiting:
            if all(comparison.names <= placed for comparison in comparisons_in(rule)):
                x = x[logic.holds(rule, logic.values(x))]
                waiting = [other for other in waiting if other is not rule]
            else:
                x = x[_can_hold(rule, x, placed, space)]
    return Enumeration(space, x, counts)


def _with_each_value(x: np.ndarray, j: int, count: int, space: Box | Space | None) -> np.ndarray:
    """Repeats each row with every value of column j, which must hold its lower bound."""
    steps = np.tile(np.arange(count), len(x))
    x = np.repeat(x, count, axis=0)
    grid = None if space is None else space._grids.get(j)
    x[:, j] = x[:, j] + steps if grid is None else grid.nearest(x[:, j] + steps * grid.step)
    return x


def _can_hold(rule: Condition, x: np.ndarray, placed: set[str], space: Box | Space) -> np.ndarray | slice:
    """Where some values of the parameters that are not placed yet could satisfy a linear rule."""
    logic = space._logic
    if not isinstance(rule, Relation) or rule.is_yes_or_no:
        return slice(None)
    form = linear_form(rule.difference)
    if form is None or not rule.names.isdisjoint([*logic.options, *logic.conditions]):
        return slice(None)
    factors = np.array([form.get(name, 0.0) for name in logic.index])
    ends = np.sort([factors * space.lower, factors * space.upper], axis=0)
    known = np.array([name in placed for name in logic.index])
    least, most = (x[:, known] @ factors[known] + form.get("", 0.0) + end[~known].sum() for end in ends)
    rounding = 1e-9 * np.abs(ends).sum()
    return (least <= rounding) & ((most >= -rounding) | (rule.sign != "=="))

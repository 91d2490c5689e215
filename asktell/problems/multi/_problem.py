"""A vector-valued function with its space and Pareto front."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from asktell._base.simplex import spread_subset
from asktell.space import Box


@dataclass(frozen=True, eq=False)
class MultiProblem:
    """Objectives to minimise. Call it on points (n, d) for values (n, m), or on one point for (m,).

    Attributes:
        name: what reports call it.
        function: maps a float array (n, d) to values (n, m), with no checks.
        space: the bounds.
        n_objectives: m.
        sample_front: maps a count to about that many Pareto-optimal values, spread in any way.
    """

    name: str
    function: Callable[[np.ndarray], np.ndarray] = field(repr=False)
    space: Box
    n_objectives: int
    sample_front: Callable[[int], np.ndarray] = field(repr=False)

    def __call__(self, x: ArrayLike) -> np.ndarray:
        points = np.asarray(x, dtype=float)
        d = len(self.space.lower)
        if points.ndim not in (1, 2) or points.shape[-1] != d:
            raise ValueError(
                f"{self.name} takes one point ({d},) or points (n, {d}), not shape {points.shape}"
            )
        return self.function(points) if points.ndim == 2 else self.function(points[None])[0]

    def front(self, n: int = 1000) -> np.ndarray:
        """n evenly spread values on the Pareto front, or all of them where it has fewer."""
        require_count("n", n, 1)
        return spread_subset(self.sample_front(max(10 * n, 1000)), n)


def require_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")

"""A function with its space and optimum, which can be shifted and rotated."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell.problems._formula import Formula, formula
from asktell.space import Box

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimise. Call it on points (n, d) for n values, or on one point for a float.

    Attributes:
        name: what reports call it.
        function: maps a float array (n, d) to n values, with no checks.
        space: the bounds, and the region in which a run starts.
        optimum: the least value.
        minimizer: a point that attains it, or None where it is not given.
    """

    name: str
    function: Function = field(repr=False)
    space: Box
    optimum: float = 0.0
    minimizer: np.ndarray | None = field(default=None, repr=False)

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        d = self.space.dimension
        if points.ndim == 2 and points.shape[1] == d:
            return self.function(points)
        if points.shape == (d,):
            return float(self.function(points[None])[0])
        raise ValueError(f"{self.name} takes one point ({d},) or points (n, {d}), not shape {points.shape}")

    def shifted(self, offset: ArrayLike, *, move_space: bool = True) -> "Problem":
        """The problem moved by `offset`, a number or one per variable.

        The bounds and the starting region move too, unless `move_space` is false.

        Raises:
            ValueError: if the offset does not fit, or takes the minimizer out of bounds.
        """
        shift = np.array(offset, dtype=float)
        if shift.shape not in ((), self.space.lower.shape) or not np.isfinite(shift).all():
            raise ValueError(f"offset must be one finite number or {self.space.dimension} of them")
        minimizer = None if self.minimizer is None else self.minimizer + shift
        space = self.space
        if move_space:
            init = None if space.init is None else Box(space.init.lower + shift, space.init.upper + shift)
            space = Box(space.lower + shift, space.upper + shift, init=init)
        elif minimizer is not None and np.any((minimizer < space.lower) | (minimizer > space.upper)):
            raise ValueError(f"this offset moves the minimizer of {self.name} out of bounds")
        function = Formula(_shifted, self.function, shift)
        return replace(self, function=function, space=space, minimizer=minimizer)

    def rotated(self, seed: int = 0) -> "Problem":
        """The problem turned about its minimizer by a uniformly random rotation. The space stays.

        Raises:
            ValueError: if the minimizer is not known.
        """
        if self.minimizer is None:
            raise ValueError(f"{self.name} has no known minimizer to turn about")
        d = len(self.minimizer)
        q, r = np.linalg.qr(np.random.default_rng(seed).standard_normal((d, d)))
        rotation = q * np.sign(np.diag(r))  # QR's own choice of signs is not uniform
        rotation[0] *= np.sign(np.linalg.det(rotation))
        return replace(self, function=Formula(_rotated, self.function, rotation, self.minimizer))


@formula("shifted")
def _shifted(function: Function, offset: np.ndarray, x: np.ndarray) -> np.ndarray:
    return function(x - offset)


@formula("rotated")
def _rotated(function: Function, rotation: np.ndarray, centre: np.ndarray, x: np.ndarray) -> np.ndarray:
    return function((x - centre) @ rotation + centre)

"""A least-squares problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

HALVES = ("development", "reporting")


@dataclass(frozen=True)
class Problem:
    """Its residuals are `model(x) - measured`, over `errors`. It has either a `start`, or `bounds` of (2, n)."""

    name: str
    half: str
    model: Callable[[np.ndarray], np.ndarray]
    least: float
    """The lowest sum of squares that is known."""
    start: np.ndarray | None = None
    bounds: np.ndarray | None = None
    solution: np.ndarray | None = None
    measured: np.ndarray | float = 0.0
    errors: np.ndarray | float = 1.0

    def residuals(self, x: np.ndarray, digits: int | None = None) -> np.ndarray:
        with np.errstate(all="ignore"):
            outputs = np.ravel(self.model(x))
            if digits:
                outputs = np.array([float(f"{output:.{digits}g}") for output in outputs.tolist()])
            return (outputs - self.measured) / self.errors

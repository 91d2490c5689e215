"""A test problem, and what several of them share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import asktell


@dataclass(frozen=True)
class Problem:
    """`function` takes the variables in order and gives the objectives, then the constraints (g <= 0)."""

    name: str
    function: Callable[..., Any]
    space: asktell.Box | asktell.Space
    n_objectives: int = 1
    published: float | None = None
    """The optimum in the literature, to check the formulas against."""
    near: Sequence[float] | None = None
    """A point in the best basin, where random starts would not find it."""
    cheap: bool = False
    """Whether every combination of its integers and choices can be searched for the optimum."""

    @property
    def dimension(self) -> int:
        return self.space.dimension

    @cached_property
    def n_constraints(self) -> int:
        return len(self(self.from_unit(np.full(self.dimension, 0.4)))) - self.n_objectives

    @cached_property
    def parameters(self) -> list[Any]:
        if isinstance(self.space, asktell.Space):
            return list(self.space.parameters.values())
        return [asktell.Real(*bounds) for bounds in zip(self.space.lower, self.space.upper, strict=True)]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        named = isinstance(self.space, asktell.Space)
        arguments = self.space.to_params(x)[0].values() if named else x.tolist()
        return np.array(self.function(*arguments), float, ndmin=1)

    def from_unit(self, unit: Any) -> np.ndarray:
        """The point at these shares of the ranges, on each parameter's own scale."""
        lower, upper = self.space.lower, self.space.upper
        if isinstance(self.space, asktell.Box):
            return (lower + (upper - lower) * unit).clip(lower, upper)
        x = []
        for parameter, low, high, share in zip(self.parameters, lower, upper, unit, strict=True):
            margin = 0 if isinstance(parameter, asktell.Real) else 0.5
            low, high = low - margin, high + margin
            value = (
                low * (high / low) ** share
                if getattr(parameter, "log", False)
                else low + (high - low) * share
            )
            x.append(round(value) if margin else value)
        return np.clip(x, lower, upper)

    def to_unit(self, x: Any) -> np.ndarray:
        """For a problem on a box."""
        return (x - self.space.lower) / (self.space.upper - self.space.lower)


class Problems(list[Problem]):
    def on(self, *bounds: tuple[float, float], **details: Any) -> Callable[[Any], Any]:
        """A decorator that adds a function of real variables."""

        def add(function: Any) -> Any:
            box = asktell.Box(*zip(*bounds, strict=True))
            self.append(Problem(function.__name__.replace("_", "-"), function, box, **details))
            return function

        return add

    def over(self, *parameters: Any) -> Callable[[Any], Any]:
        """A decorator that adds a cheap function of any parameters."""

        def add(function: Any) -> Any:
            self.add(function.__name__, function, *parameters, cheap=True)
            return function

        return add

    def add(self, name: str, function: Any, *parameters: Any, **details: Any) -> None:
        space = asktell.Space({f"x{i}": parameter for i, parameter in enumerate(parameters)})
        self.append(Problem(name.replace("_", "-"), function, space, **details))


def measured(model: Callable[..., np.ndarray], truth: tuple[float, ...], error: float) -> np.ndarray:
    """Made-up measurements: the model's output, off by about the share `error`."""
    exact = model(*truth)
    return exact * (1 + error * np.random.default_rng(len(truth)).standard_normal(exact.shape))


def integrate(
    rates: Callable[..., Sequence[float]], state: Sequence[float], step: float, n: int
) -> np.ndarray:
    """The states after each of `n` Runge-Kutta steps of state' = rates(step's number, *state)."""
    states = []
    for i in range(n):
        a = rates(i, *state)
        b = rates(i, *[s + step / 2 * k for s, k in zip(state, a, strict=True)])
        c = rates(i, *[s + step / 2 * k for s, k in zip(state, b, strict=True)])
        d = rates(i, *[s + step * k for s, k in zip(state, c, strict=True)])
        slopes = zip(state, a, b, c, d, strict=True)
        state = [s + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4) for s, k1, k2, k3, k4 in slopes]
        states.append(state)
    return np.array(states)

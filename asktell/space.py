"""Where to search: a `Box` of numbers, or a `Space` of named parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._base import checks
from asktell._base.state import Stateful

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["Box", "Choice", "Integer", "Real", "Space"]

# Squares and sums of coordinates stay finite below this.
_LARGEST = 1e100
# Doubles still tell an integer from its neighbours' midpoints here.
_LARGEST_INTEGER = 10**15


@dataclass(frozen=True)
class Real(Stateful):
    """A real number from `lower` to `upper`. With `log=True` every decade gets the same attention."""

    lower: float
    upper: float
    log: bool = False

    def __post_init__(self) -> None:
        _set_range(self, checks.number, _LARGEST)


@dataclass(frozen=True)
class Integer(Stateful):
    """An integer from `lower` to `upper`, both included."""

    lower: int
    upper: int
    log: bool = False

    def __post_init__(self) -> None:
        _set_range(self, checks.integer, _LARGEST_INTEGER)


def _set_range(parameter: Real | Integer, check: Any, limit: float) -> None:
    kind = type(parameter).__name__
    lower = check(f"{kind}'s lower bound", parameter.lower, -limit, limit)
    upper = check(f"{kind}'s upper bound", parameter.upper, -limit, limit)
    log = checks.flag("log", parameter.log)
    if lower > upper:
        raise ValueError(f"{kind}'s lower bound {lower} is above its upper bound {upper}")
    if log and lower <= 0:
        raise ValueError(f"a log scale needs a lower bound above 0, not {lower}")
    vars(parameter).update(lower=lower, upper=upper, log=log)


class Choice(Stateful):
    """One of `options`. In `batch.x` it is the option's index; list similar options next to each other."""

    def __init__(self, options: Iterable[Any]) -> None:
        # A set's order changes between processes, which would make a seed meaningless.
        if isinstance(options, str | bytes | Set) or not isinstance(options, Iterable):
            raise ValueError(f"Choice takes a list of options, not {options!r}")
        self.options = tuple(item.item() if isinstance(item, np.generic) else item for item in options)
        if not self.options:
            raise ValueError("Choice needs at least one option")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Choice) and self.options == other.options

    def __repr__(self) -> str:
        return f"Choice({list(self.options)!r})"

    def _is_ordered(self) -> bool:
        """Whether the options are numbers that rise or fall."""
        if not all(type(option) in (int, float) for option in self.options):
            return False
        return list(self.options) in (sorted(self.options), sorted(self.options, reverse=True))

    def _index(self, name: str, value: Any) -> int:
        matches = [i for i, option in enumerate(self.options) if option is value or option == value]
        if not matches:
            raise ValueError(f"{name} must be one of {list(self.options)!r}, not {value!r}")
        # 1, 1.0 and True are equal, yet may be three options.
        return next((i for i in matches if type(self.options[i]) is type(value)), matches[0])


class _Domain(Stateful):
    """What `Box` and `Space` share: named columns with bounds."""

    _lower: np.ndarray
    _upper: np.ndarray

    @property
    def lower(self) -> np.ndarray:
        """The least value of each column of `x`."""
        return self._lower.copy()

    @property
    def upper(self) -> np.ndarray:
        """The greatest value of each column of `x`."""
        return self._upper.copy()

    @property
    def dimension(self) -> int:
        return len(self._lower)

    @property
    def names(self) -> tuple[str, ...]:
        """The keys of `params`, in the order of the columns of `x`."""
        raise NotImplementedError

    def __len__(self) -> int:
        return self.dimension

    def to_params(self, x: ArrayLike) -> list[dict[str, Any]]:
        """A dict for each row of `x`."""
        names = self.names
        return [dict(zip(names, row, strict=True)) for row in np.atleast_2d(x).tolist()]

    def to_x(self, points: Any) -> np.ndarray:
        """The (n, d) array of one or several points, given as dicts or as rows.

        Raises:
            ValueError: A point is not in the space.
        """
        if isinstance(points, Mapping):
            points = [points]
        elif hasattr(points, "columns") and set(points.columns) == set(self.names):  # a data frame
            points = points.to_dict("records")
        if isinstance(points, list | tuple) and points and all(isinstance(p, Mapping) for p in points):
            points = [self._row(point) for point in points]
        x = checks.floats("points", points)
        if x.ndim < 2 and (x.size in (0, self.dimension) or self.dimension == 1):
            x = x.reshape(-1, self.dimension)
        if x.ndim != 2 or x.shape[1] != self.dimension:
            raise ValueError(f"points must have {self.dimension} values each, but have the shape {x.shape}")
        inside = (x >= self._lower) & (x <= self._upper) & (np.abs(x) <= _LARGEST)
        for row, column in np.argwhere(~inside | (self._whole() & (x != np.rint(x))))[:1]:
            lower, upper = self._lower[column], self._upper[column]
            fault = "is not a whole number" if inside[row, column] else f"is outside [{lower:g}, {upper:g}]"
            raise ValueError(f"{self.names[column]} = {x[row, column]} {fault}")
        return x

    def _row(self, point: Mapping[str, Any]) -> list[Any]:
        names = self.names
        if set(point) != set(names):
            missing = [f"{name!r} is missing" for name in names if name not in point]
            unknown = [f"{name!r} is unknown" for name in point if name not in names]
            raise ValueError(f"a point does not fit the space: {', '.join(missing + unknown)}")
        return [point[name] for name in names]

    def _holds(self, x: np.ndarray) -> np.ndarray:
        """Which rows are points of the space."""
        whole = ~self._whole() | (x == np.rint(x))
        return ((x >= self._lower) & (x <= self._upper) & whole).all(axis=1)

    def _categories(self) -> np.ndarray:
        """The number of options of each choice that has no order, and 0 for other columns."""
        return np.zeros(self.dimension, np.int64)

    def _whole(self) -> np.ndarray:
        return np.zeros(self.dimension, bool)

    def _logarithmic(self) -> np.ndarray:
        return np.zeros(self.dimension, bool)


class Box(_Domain):
    """Real variables between bounds, named x0, x1, ...

    >>> Box(-5, 5, 10).dimension
    10
    >>> Box([0, 10], [1, 20]).upper.tolist()
    [1.0, 20.0]

    Infinite bounds need a finite region to start from: `Box(-np.inf, np.inf, 20, init=Box(-10, -5))`.
    """

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, dimension: int | None = None, *, init: Box | None = None
    ) -> None:
        bounds = [checks.floats("lower", lower), checks.floats("upper", upper)]
        lengths = {len(bound) for bound in bounds if bound.ndim}
        if dimension is not None:
            lengths.add(checks.integer("dimension", dimension, 1))
        if len(lengths) > 1 or 0 in lengths or max(bound.ndim for bound in bounds) > 1:
            raise ValueError(
                "lower and upper must each be a number or hold one value per variable, but have the shapes "
                f"{bounds[0].shape} and {bounds[1].shape}"
                + (f" for {dimension} variables" if dimension else "")
            )
        self._lower, self._upper = (np.full(max(lengths, default=1), bound) for bound in bounds)
        valid = (self._lower <= self._upper) & (self._lower < np.inf) & (self._upper > -np.inf)
        for i in np.flatnonzero(~valid)[:1]:
            raise ValueError(f"x{i} has no values between lower {self._lower[i]} and upper {self._upper[i]}")
        if any((np.abs(bound[np.isfinite(bound)]) > _LARGEST).any() for bound in bounds):
            raise ValueError(f"finite bounds are limited to ±{_LARGEST:g}; use infinite bounds with init=")
        self.init = init
        if init is not None:
            _start_region(self, init)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"x{i}" for i in range(self.dimension))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Box)
            and np.array_equal(self._lower, other._lower)
            and np.array_equal(self._upper, other._upper)
            and self.init == other.init
        )

    def __repr__(self) -> str:
        lower, upper = (b[0] if (b == b[0]).all() else b.tolist() for b in (self._lower, self._upper))
        init = "" if self.init is None else f", init={self.init!r}"
        return f"Box({lower}, {upper}, {self.dimension}{init})"


class Space(_Domain):
    """Named parameters, each a `Real`, an `Integer` or a `Choice`.

    >>> space = Space({"layers": Integer(1, 8), "act": Choice(["relu", "tanh"])})
    >>> space.to_params([3, 1])
    [{'layers': 3, 'act': 'tanh'}]
    """

    def __init__(self, parameters: Mapping[str, Real | Integer | Choice]) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise ValueError(f"Space takes a dict of at least one parameter, not {parameters!r}")
        for name, parameter in parameters.items():
            if not isinstance(name, str) or not name:
                raise ValueError(f"a parameter's name must be text, not {name!r}")
            if not isinstance(parameter, Real | Integer | Choice):
                raise ValueError(f"{name} must be a Real, an Integer or a Choice, not {parameter!r}")
        self._parameters = {str(name): parameter for name, parameter in parameters.items()}
        ranges = [
            (0, len(p.options) - 1) if isinstance(p, Choice) else (p.lower, p.upper)
            for p in parameters.values()
        ]
        self._lower, self._upper = (np.array(bound, float) for bound in zip(*ranges, strict=True))

    @property
    def parameters(self) -> dict[str, Real | Integer | Choice]:
        return dict(self._parameters)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._parameters)

    def to_params(self, x: ArrayLike) -> list[dict[str, Any]]:
        points = super().to_params(x)
        for name, parameter in self._parameters.items():
            if not isinstance(parameter, Real):
                for point in points:
                    whole = int(point[name])
                    point[name] = parameter.options[whole] if isinstance(parameter, Choice) else whole
        return points

    def _row(self, point: Mapping[str, Any]) -> list[Any]:
        return [
            parameter._index(name, value) if isinstance(parameter, Choice) else value
            for (name, parameter), value in zip(self._parameters.items(), super()._row(point), strict=True)
        ]

    def _categories(self) -> np.ndarray:
        unordered = [isinstance(p, Choice) and not p._is_ordered() for p in self._parameters.values()]
        return ((self._upper + 1) * unordered).astype(np.int64)

    def _whole(self) -> np.ndarray:
        return np.array([not isinstance(p, Real) for p in self._parameters.values()])

    def _logarithmic(self) -> np.ndarray:
        return np.array([not isinstance(p, Choice) and p.log for p in self._parameters.values()])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and list(self._parameters.items()) == list(other._parameters.items())

    def __repr__(self) -> str:
        return f"Space({self._parameters!r})"


def _as_space(space: Any) -> Box | Space:
    if isinstance(space, Mapping):
        return Space(space)
    if not isinstance(space, Box | Space):
        raise ValueError(f"space must be an asktell.Box(lower, upper) or an asktell.Space, not {space!r:.80}")
    return space


def _start_region(space: Box | Space, init: Any) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the first samples: `init`, or the box's own, or else the whole space."""
    if init is None and isinstance(space, Box):
        init = space.init
    lower, upper = space.lower, space.upper
    if isinstance(init, Box) and init.dimension in (1, space.dimension):
        lower[:], upper[:] = init.lower, init.upper
    elif isinstance(init, Space) and set(init.names) <= set(space.names):
        if any(isinstance(parameter, Choice) for parameter in init.parameters.values()):
            raise ValueError("init can narrow Real and Integer parameters, but not a Choice")
        columns = [space.names.index(name) for name in init.names]
        lower[columns], upper[columns] = init.lower, init.upper
    elif init is not None:
        raise ValueError(
            f"init must be a Box of {space.dimension} variables or a Space of some parameters, not {init!r:.80}"
        )
    free = space.lower < space.upper
    faults = {
        "has an infinite range: say where to start with init=Box(lower, upper)": ~np.isfinite(upper - lower),
        "has an init range that leaves its bounds": free & ((lower < space.lower) | (upper > space.upper)),
        "has an init range of width 0: use x0= to start at a point": free
        & (lower == upper)
        & ~space._whole(),
    }
    for fault, columns_at_fault in faults.items():
        if columns_at_fault.any():
            raise ValueError(f"{space.names[columns_at_fault.argmax()]} {fault}")
    return lower, upper

"""`Box` and `Space`, and the rows of numbers that stand for their points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._base import checks
from asktell._base.caching import Caching
from asktell._base.expressions import parse
from asktell.space._grid import Grid
from asktell.space._logic import SIX_DIGITS, Logic
from asktell.space._parameters import _LARGEST, Choice, Integer, Parameter, Real

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class _Domain(Caching):
    """What `Box` and `Space` share: named columns with bounds."""

    _lower: np.ndarray
    _upper: np.ndarray
    _parameters: Mapping[str, Parameter] = {}  # a box has none
    _rules: tuple[str, ...] = ()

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
        return tuple(self._parameters) or tuple(f"x{i}" for i in range(self.dimension))

    @property
    def rules(self) -> tuple[str, ...]:
        """What holds for every point, besides the bounds."""
        return self._rules

    def __len__(self) -> int:
        return self.dimension

    def to_params(self, x: ArrayLike) -> list[dict[str, Any]]:
        """A dict for each row of `x`."""
        names = self.names
        return [dict(zip(names, row, strict=True)) for row in np.atleast_2d(x).tolist()]

    def to_x(self, points: Any) -> np.ndarray:
        """The (n, d) array of one or several points, given as dicts or as rows.

        A dict may leave out inactive parameters. Their columns get the lower bound, whatever was given.

        Raises:
            ValueError: A point is not in the space, or breaks a rule.
        """
        x = self._array(points, partial=False)
        for row in x[~self._holds(x)][:1]:
            raise ValueError(self._fault(row))
        return self._canonical(x)

    def _partial_x(self, points: Any, choosing: bool = False) -> np.ndarray:
        """Like `to_x`, with NaN for what a dict leaves out. With `choosing`, a row may have NaN for that too.

        Rules and conditions are not checked in a row that keeps a NaN.
        """
        x = self._array(points, partial=True)
        is_open = np.isnan(x) if choosing else np.ma.getmaskarray(x)
        x = self._snapped(np.ma.getdata(x))
        is_partial = (is_open & self._active(x)).any(axis=1)
        x[~is_partial] = self.to_x(x[~is_partial])
        # As in `to_x`, a parameter with a condition may be left out as None.
        is_open = is_open | (np.isnan(x) & [name in self._logic.conditions for name in self.names])
        given, is_open = x[is_partial], is_open[is_partial]
        for row, j in np.argwhere(~is_open & ~self._is_value(given))[:1]:
            raise ValueError(self._value_fault(j, given[row, j]))
        if is_open.all(axis=1).any():
            raise ValueError(f"a point must give at least one parameter, such as {self.names[0]!r}")
        return x

    def _array(self, points: Any, partial: bool) -> np.ndarray:
        """With `partial`, what dicts leave out is masked."""
        if isinstance(points, Mapping):
            points = [points]
        elif hasattr(points, "columns") and not self._name_errors(set(points.columns), partial):
            points = points.to_dict("records")  # from a data frame
        is_list = isinstance(points, list | tuple) and len(points) > 0
        are_dicts = is_list and all(isinstance(point, Mapping) for point in points)
        for point in points if are_dicts else ():
            if errors := self._name_errors(set(point), partial):
                raise ValueError(f"a point does not fit the space: {errors}")
        x = checks.floats("points", list(map(self._row, points)) if are_dicts else points)
        if x.ndim < 2 and (x.size in (0, self.dimension) or self.dimension == 1):
            x = x.reshape(-1, self.dimension)
        if x.ndim != 2 or x.shape[1] != self.dimension:
            raise ValueError(f"points must have {self.dimension} values each, but have the shape {x.shape}")
        if partial and are_dicts:
            names = self.names
            return np.ma.array(x, mask=[[name not in point for name in names] for point in points])
        return x

    def _row(self, point: Mapping[str, Any]) -> list[Any]:
        return [point.get(name) for name in self.names]

    def _name_errors(self, given: set[Any], partial: bool) -> str:
        names = self.names
        if given == set(names):
            return ""
        lacking = [name for name in names if name not in given]
        missing = [f"{name!r} is missing" for name in lacking if name not in self._logic.conditions]
        extra = sorted(map(str, given.difference(names)))
        unknown = [f"{name!r} is unknown{checks.nearest(name, lacking)}" for name in extra]
        return ", ".join(unknown if partial else missing + unknown)

    def _holds(self, x: np.ndarray) -> np.ndarray:
        """Which rows are points of the space, once they are canonical."""
        x = self._canonical(x)
        holds: Any = self._is_value(x).all(axis=1)
        return holds & self._logic.kept(x, typed=True).all(axis=0) if self._rules else holds

    def _fault(self, row: np.ndarray) -> str | None:
        """Why a row is not a point of the space, or None if it is one."""
        x = self._canonical(row[None])
        for j in np.flatnonzero(~self._is_value(x)[0]):
            return self._value_fault(j, x[0, j])
        for rule, kept in zip(self._logic.rules, self._logic.kept(x, typed=True), strict=True):
            if not kept[0]:
                point = self.to_params(x)[0]
                shown = ", ".join(f"{name} = {point[name]!r}" for name in parse(rule).names if name in point)
                return f"the rule {rule!r:.200} is broken by {shown:.300}"
        return None

    def _value_fault(self, j: Any, value: float) -> str:
        name, lower, upper = self.names[j], self._lower[j], self._upper[j]
        if value != value and name in self._logic.conditions:
            return f"{name!r} is missing, and is needed when {self._parameters[name].when}"
        if not (lower <= value <= upper and abs(value) <= _LARGEST):
            return f"{name} = {value} is outside [{lower:g}, {upper:g}]"
        if j in self._grids:
            return f"{name} = {value} is not {lower:g} plus a whole number of steps of {self._grids[j].step}"
        return f"{name} = {value} is not a whole number"

    def _is_value(self, x: np.ndarray) -> np.ndarray:
        """Which entries their parameter can have."""
        return (x >= self._lower) & (x <= self._upper) & (np.abs(x) <= _LARGEST) & (x == self._rounded(x))

    def _rounded(self, x: np.ndarray) -> np.ndarray:
        """A copy with the nearest value of each discrete parameter."""
        rounded = np.where(self._whole(), np.rint(x) + 0.0, x)  # no negative zero
        for j, grid in self._grids.items():
            rounded[:, j] = grid.nearest(x[:, j])
        return rounded

    def _canonical(self, x: np.ndarray) -> np.ndarray:
        """A copy in which equal points have equal rows. Values outside the space are left as they are."""
        x = self._snapped(x)
        return np.where(self._active(x), x, self._lower) if self._logic.conditions else x

    def _snapped(self, x: np.ndarray) -> np.ndarray:
        """A copy in which a value that is a step to six digits is that step exactly."""
        x = x.copy()
        for j, grid in self._grids.items():
            nearest = grid.nearest(x[:, j])
            tolerance = np.clip(SIX_DIGITS * np.abs(nearest), 1e-9 * grid.step, 1e-3 * grid.step)
            x[:, j] = np.where(np.abs(x[:, j] - nearest) <= tolerance, nearest, x[:, j])
        return x

    def _active(self, x: np.ndarray) -> np.ndarray:
        return self._logic.active(x)

    def _steps(self) -> np.ndarray:
        """The distance between two values of each column; 0 if it is continuous."""
        steps = self._whole().astype(float)
        steps[list(self._grids)] = [grid.step for grid in self._grids.values()]
        return steps

    @cached_property
    def _grids(self) -> dict[int, Grid]:
        """By column, for the parameters with a step of their own."""
        return {
            j: Grid(p.lower, p.upper, p.step)
            for j, p in enumerate(self._parameters.values())
            if not isinstance(p, Choice) and p.step is not None and p.step != type(p).step
        }

    @cached_property
    def _logic(self) -> Logic:
        return Logic(self.names if self._rules or self._parameters else (), self._parameters, self._rules)

    def _set_rules(self, rules: Any) -> None:
        self._rules = checks.texts("rules", rules)
        _ = self._logic  # compiling the rules raises their errors now

    def _describe_rules(self) -> str:
        return f", rules={list(self._rules)!r}" if self._rules else ""

    def _categories(self) -> np.ndarray:
        """The number of options of each choice that has no order, and 0 for other columns."""
        unordered = self._columns_where(lambda p: isinstance(p, Choice) and not p._is_ordered())
        return np.where(unordered, self._upper + 1, 0).astype(np.int64)

    def _whole(self) -> np.ndarray:
        return self._columns_where(lambda p: not isinstance(p, Real))

    def _logarithmic(self) -> np.ndarray:
        return self._columns_where(lambda p: not isinstance(p, Choice) and p.log)

    def _columns_where(self, test: Callable[[Parameter], bool]) -> np.ndarray:
        flags = [test(parameter) for parameter in self._parameters.values()]
        return np.array(flags) if flags else np.zeros(self.dimension, bool)


class Box(_Domain):
    """Real variables between bounds, named x0, x1, ...

    >>> Box(-5, 5, 10).dimension
    10
    >>> Box([0, 10], [1, 20]).upper.tolist()
    [1.0, 20.0]

    Infinite bounds need a finite region to start from: `Box(-np.inf, np.inf, 20, init=Box(-10, -5))`.
    `rules` are as for a `Space`.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        dimension: int | None = None,
        *,
        init: Box | None = None,
        rules: Sequence[str] = (),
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
        self._set_rules(rules)
        self.init = init
        if init is not None:
            _start_region(self, init)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Box)
            and np.array_equal(self._lower, other._lower)
            and np.array_equal(self._upper, other._upper)
            and (self.init, self._rules) == (other.init, other._rules)
        )

    def __repr__(self) -> str:
        lower, upper = (b[0] if (b == b[0]).all() else b.tolist() for b in (self._lower, self._upper))
        init = "" if self.init is None else f", init={self.init!r}"
        return f"Box({lower}, {upper}, {self.dimension}{init}{self._describe_rules()})"


class Space(_Domain):
    """Named parameters, each a `Real`, an `Integer` or a `Choice`.

    >>> space = Space({"layers": Integer(1, 8), "act": Choice(["relu", "tanh"])})
    >>> space.to_params([3, 1])
    [{'layers': 3, 'act': 'tanh'}]

    Args:
        rules: Conditions such as `"a < b"` or `"a + b + c == 1"`. They hold for every point that is handed out,
            and cost no evaluation.
    """

    def __init__(self, parameters: Mapping[str, Real | Integer | Choice], rules: Sequence[str] = ()) -> None:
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
        self._upper[list(self._grids)] = [grid.upper for grid in self._grids.values()]
        self._set_rules(rules)

    @property
    def parameters(self) -> dict[str, Real | Integer | Choice]:
        return dict(self._parameters)

    def to_params(self, x: ArrayLike) -> list[dict[str, Any]]:
        points = super().to_params(x)
        if self._logic.conditions and points:
            names = self.names
            for i, j in np.argwhere(~self._active(np.atleast_2d(np.asarray(x, float)))).tolist():
                del points[i][names[j]]
        for name, parameter in self._parameters.items():
            if not isinstance(parameter, Real):
                for point in points:
                    if name in point:
                        whole = int(point[name])
                        point[name] = parameter.options[whole] if isinstance(parameter, Choice) else whole
        return points

    def _row(self, point: Mapping[str, Any]) -> list[Any]:
        row = super()._row(point)
        for j, (name, parameter) in enumerate(self._parameters.items()):
            if isinstance(parameter, Choice) and name in point:
                is_empty = row[j] is None or (isinstance(row[j], float) and row[j] != row[j])
                left_out = is_empty and not any(row[j] is option for option in parameter.options)
                if parameter.when is None or not left_out:
                    row[j] = parameter._index(name, row[j])
        return row

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Space)
            and list(self._parameters.items()) == list(other._parameters.items())
            and self._rules == other._rules
        )

    def __repr__(self) -> str:
        return f"Space({self._parameters!r}{self._describe_rules()})"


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
    if isinstance(init, Box | Space) and init.rules:
        raise ValueError("init takes only ranges: rules belong to the space")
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
    free, continuous = space.lower < space.upper, space._steps() == 0
    faults = {
        "has an infinite range: say where to start with init=Box(lower, upper)": ~np.isfinite(upper - lower),
        "has an init range that leaves its bounds": free & ((lower < space.lower) | (upper > space.upper)),
        "has an init range of width 0: use x0= to start at a point": free & (lower == upper) & continuous,
    }
    for fault, columns_at_fault in faults.items():
        if columns_at_fault.any():
            raise ValueError(f"{space.names[columns_at_fault.argmax()]} {fault}")
    return lower, upper

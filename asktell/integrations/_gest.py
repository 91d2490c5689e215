"""A generator for gest-api, the standard of libEnsemble, Xopt and optimas."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gest_api import Generator
from gest_api import vocs as standard

from asktell._base import checks
from asktell._base.publishing import published
from asktell.algorithms._choose import Algorithm, make_optimizer
from asktell.integrations._common import ask_past_budget, outside
from asktell.space import Choice, Integer, Real, Space


@published("asktell.integrations")
class GestGenerator(Generator):
    """Suggests points with any of asktell's algorithms; its attribute `optimizer` has the best point or the front.

    >>> generator = GestGenerator(standard.VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"}), seed=1)
    >>> for _ in range(50):
    ...     generator.ingest([point | {"f": (point["x"] - 2) ** 2} for point in generator.suggest(4)])
    >>> round(generator.optimizer.best.params["x"], 1)
    2.0

    Args:
        vocs: Bounded or discrete scalar variables, objectives to minimise or maximise, and any constraints.
        algorithm, options: A name from `ALGORITHMS` or a class, and its own arguments.
        budget: The planned number of evaluations, for algorithms that follow a schedule. It is no limit.
        x0: A point, or several, to suggest first, as dicts of the variables.
    """

    returns_id = True

    def __init__(
        self,
        vocs: standard.VOCS,
        algorithm: Algorithm = None,
        *,
        options: Mapping[str, Any] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        x0: Any = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._limits = {name: _limits(name, constraint) for name, constraint in vocs.constraints.items()}
        maximize = [isinstance(goal, standard.MaximizeObjective) for goal in vocs.objectives.values()]
        settings = {"budget": budget, "seed": seed, "x0": x0, "maximize": maximize}
        settings["n_constraints"] = len(self._limits)
        self.optimizer = make_optimizer(algorithm, _space(vocs), len(maximize), options, settings)

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        if not isinstance(vocs, standard.VOCS):
            raise ValueError(f"vocs must be a gest_api.vocs.VOCS, not {vocs!r:.80}")
        if not vocs.objectives:
            raise ValueError("the VOCS needs at least one objective")
        for name, goal in vocs.objectives.items():
            if not isinstance(goal, standard.MinimizeObjective | standard.MaximizeObjective):
                raise ValueError(f"objective {name} must be MINIMIZE or MAXIMIZE")
        for name, field in [*vocs.variables.items(), *vocs.objectives.items(), *vocs.constraints.items()]:
            if isinstance(field.dtype, tuple):
                raise ValueError(f"{name} is an array; give each of its elements a name of its own")
        _space(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or the algorithm's natural batch, each with the constants and an `_id`."""
        n = None if num_points is None else checks.integer("num_points", num_points, 0)
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {**point.params, **constants, "_id": point.id} for point in ask_past_budget(self.optimizer, n)
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take results in any order. NaN or None is a failure. Points that were not suggested have no `_id`.

        Raises:
            ValueError: An `_id` is unknown or has a result already, or a name is missing. Nothing has changed.
        """
        optimizer, told, observed, strays = self.optimizer, [], [], []
        pending = optimizer.pending
        ids = [result.get("_id") for result in results]
        # Data frames turn an absent id into NaN, and libEnsemble into -1.
        ids = [None if id is None or id != id or id == -1 else id for id in ids]
        unclaimed = ~np.isin(pending.ids, [id for id in ids if id is not None])
        for id, result in zip(ids, results, strict=True):
            if id is not None:
                told.append((id, result))
                continue
            params = {name: _field(result, name) for name in optimizer.space.names}
            try:
                x = optimizer.space.to_x(params)[0]
            except ValueError as error:
                strays.append(error)
                continue
            # A host may drop the id of a point that was suggested.
            if len(same := np.flatnonzero(unclaimed & (pending.x == x).all(axis=1))):
                unclaimed[same[0]] = False
                told.append((pending.ids[same[0]], result))
            else:
                observed.append((x, result))
        outputs = [self._outputs([result for _, result in pairs]) for pairs in (told, observed)]
        if strays:
            warnings.warn(f"{len(strays)} result(s) outside the VOCS are ignored: {strays[0]}", stacklevel=2)
        optimizer.tell([id for id, _ in told], *outputs[0])
        optimizer.observe([x for x, _ in observed], *outputs[1])

    def _outputs(self, results: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
        def columns(names: Any) -> np.ndarray:
            rows = [
                [None if _has_failed(result) else _field(result, name) for name in names]
                for result in results
            ]
            return checks.floats("results", rows).reshape(len(results), len(names))

        values = columns(self.vocs.objectives)
        lower, upper = np.reshape(list(self._limits.values()), (-1, 2)).T
        return values if values.shape[1] > 1 else values[:, 0], outside(columns(self._limits), lower, upper)


def _has_failed(result: Mapping[str, Any]) -> bool:
    """Xopt marks a failure with a flag, which a data frame may fill with NaN, and optimas with a status."""
    return result.get("xopt_error") == 1 or getattr(result.get("_status"), "name", None) == "FAILED"


def _field(result: Mapping[str, Any], name: str) -> Any:
    if name not in result and not _has_failed(result) and not result.get("_ignored"):
        raise ValueError(f"a result lacks {name!r}; it has {', '.join(map(str, result))}")
    return result.get(name)


def _space(vocs: standard.VOCS) -> Space:
    parameters = {}
    for name, variable in vocs.variables.items():
        try:
            parameters[name] = _parameter(variable)
        except (TypeError, ValueError) as error:
            raise ValueError(f"variable {name}: {error}") from None
    return Space(parameters)


def _parameter(variable: Any) -> Real | Integer | Choice:
    if isinstance(variable, standard.DiscreteVariable):
        try:
            return Choice(sorted(variable.values))
        except TypeError:
            return Choice(sorted(variable.values, key=repr))
    if (
        not isinstance(variable, standard.ContinuousVariable)
        or type(variable).__name__ == "ContextualVariable"
    ):
        raise ValueError(f"a {type(variable).__name__} cannot be optimised")
    real = Real(*variable.domain)
    if variable.dtype is not None and np.dtype(variable.dtype).kind in "iu":
        return Integer(math.ceil(real.lower), math.floor(real.upper))
    return real


def _limits(name: str, constraint: Any) -> tuple[float, float]:
    """The least and the greatest feasible value. The standard's LESS_THAN and GREATER_THAN are strict."""
    if isinstance(constraint, standard.LessThanConstraint):
        return -math.inf, math.nextafter(constraint.value, -math.inf)
    if isinstance(constraint, standard.GreaterThanConstraint):
        return math.nextafter(constraint.value, math.inf), math.inf
    if isinstance(constraint, standard.BoundsConstraint):
        return constraint.range[0], constraint.range[1]
    raise ValueError(f"constraint {name} must be LESS_THAN, GREATER_THAN or BOUNDS")

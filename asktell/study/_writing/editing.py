"""`Study.edit`: a new optimiser for the changed problem, and the history rewritten in its terms."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from asktell import checkpoint
from asktell._base import checks
from asktell._base.expressions import quote
from asktell._base.tables import parse_number
from asktell._ledger.queue import PointQueue
from asktell.algorithms._choose import Algorithm
from asktell.optimizer import Optimizer
from asktell.space import Box, Choice, Real, Space
from asktell.study._history import History
from asktell.study._problem import statement
from asktell.study._problem.convert import convert, finite, kinds
from asktell.study._problem.measures import Measures
from asktell.study._problem.ranges import Parameter, read_parameters, read_value
from asktell.study._storage.stored import Stored
from asktell.study._writing import inherited
from asktell.study._writing.restart import restart, successor
from asktell.study._writing.rewriting import move_points, remeasure
from asktell.study._writing.telling import drop, recount

_MAX_CARRIED_OVER = 4  # points of a front


class Changes(TypedDict, total=False):
    """The keywords of `Study.edit`."""

    earlier: Mapping[str, Any] | None
    rules: str | Sequence[str] | None
    objectives: statement.Listed | None
    constraints: statement.Listed | None
    maximize: bool | Sequence[bool] | None
    algorithm: Algorithm
    options: Mapping[str, Any] | None
    budget: int | str | None
    target: float | None


def edit(study: Stored, params: Box | Space | Mapping[str, Any] | None, changes: Changes) -> None:
    for key in changes.keys() - Changes.__annotations__.keys():
        raise ValueError(f"edit cannot change {key!r}{checks.nearest(key, list(Changes.__annotations__))}")
    for key in ("earlier", "options"):
        if not isinstance(changes.get(key) or {}, Mapping):
            raise ValueError(f"{key} must be a dict of names and values")
    old, given = study._optimizer, {key for key, value in changes.items() if value is not None}
    limits = _limits(old, changes)
    if params is None and given <= {"budget", "target"}:
        if not limits:
            raise ValueError("there is nothing to change")
        for name in ("target", "budget"):  # the budget is checked already, so both are set or neither
            if name in limits:
                setattr(old, name, limits[name])
        return
    space = _new_space(old.space, params, changes.get("rules"))
    earlier = _read_earlier(space, changes.get("earlier") or {})
    names: tuple[Any, Any] = study._measures.objectives, study._measures.constraints
    settings: dict[str, Any] = {"algorithm": changes.get("algorithm"), "options": changes.get("options")}
    is_restated = bool(given & {"objectives", "constraints", "maximize"})
    if is_restated:
        restated, maximize = _restate(study, space, changes)
        names = restated.objective_names, restated.constraint_names
        settings |= {**restated.settings, "maximize": maximize, "n_objectives": len(maximize)}
        is_same_aim = tuple(names[0]) == study._measures.objectives and maximize == [old.maximize]
        if old.target is not None and not is_same_aim and "target" not in limits:
            raise ValueError(
                f"the target {old.target!r} is one of the old objective: give a new target, or none"
            )
    settings |= limits
    for name in set(study._measures.needs).intersection(space.names).difference(old.space.names):
        raise ValueError(f"{name} is the name of an output, so a new parameter needs another")
    # Points that are yet to be handed out carry over, if they are still in the space.
    given_starts = convert(old.space.to_params(old._ledger.starts.x), space, earlier)
    starts = given_starts.x[given_starts.inside]
    new = successor(old, space, x0=starts, **settings)
    checkpoint.loads(checkpoint.dumps(new), **study._functions)  # what cannot be opened again is not written
    measures = Measures.of(new, *names)
    numberings = study._measures.numberings() if is_restated else study._measures.earlier
    if numberings and (measures.is_given_by(numberings[0]) or len(study._select("status = ? LIMIT 1", "ok"))):
        measures.earlier = numberings
    queue = _remaining_queue(old, new, earlier)
    if is_restated or space != old.space:
        better = _rewrite(study, new, measures, earlier, is_restated)
        if len(better):
            new = successor(old, space, x0=np.concatenate([starts, better]), **settings)
    new._ledger.queue = queue
    restart(study, new)


def _remaining_queue(old: Optimizer, new: Optimizer, earlier: dict[str, Any]) -> PointQueue:
    """The enqueued points that are still possible. A partial one leaves any new parameter to the search too."""
    queue, space, names = old._ledger.queue, new.space, old.space.names
    points, is_whole = old.space.to_params(queue.x), ~queue.open.any(axis=1)
    whole = convert([points[row] for row in np.flatnonzero(is_whole)], space, earlier)
    x, usable = np.empty((len(queue), space.dimension)), np.zeros(len(queue), bool)
    x[is_whole], usable[is_whole], is_open = whole.x, whole.inside, np.zeros(x.shape, bool)
    for row in np.flatnonzero(~is_whole):
        with contextlib.suppress(ValueError):
            given = space._partial_x(
                {names[j]: points[row][names[j]] for j in np.flatnonzero(~queue.open[row])}
            )
            x[row], is_open[row], usable[row] = new._ledger.any_points(given)[0], np.isnan(given[0]), True
    remaining = PointQueue(space.dimension)
    remaining.add(x[usable], is_open[usable], queue.costs[usable])
    return remaining


def _limits(old: Optimizer, changes: Changes) -> dict[str, Any]:
    limits: dict[str, Any] = {key: changes.get(key) for key in ("budget", "target") if key in changes}
    if isinstance(budget := limits.get("budget"), str):
        if budget.startswith("+") and old.budget is None:
            raise ValueError("the study has no budget to add to: give the total")
        limits["budget"] = parse_number(budget) + ((old.budget or 0) if budget.startswith("+") else 0)
    if limits.get("budget") is not None:
        checks.integer("budget", limits["budget"], old._ledger.least_budget())
    return limits


def _new_space(old: Box | Space, params: Any, rules: str | Sequence[str] | None) -> Box | Space:
    if isinstance(params, Box | Space):
        check_none_removed(old, params)
        old, params = params, None
    if not isinstance(params or {}, Mapping) or not all(isinstance(name, str) for name in params or {}):
        raise ValueError(f"params must be a space, or a dict of names and ranges, not {params!r:.80}")
    rules = old.rules if rules is None else rules
    if isinstance(old, Space):
        return Space(old.parameters | read_parameters(params or {}, old.parameters), rules=rules)
    bounds = dict(zip(old.names, zip(old.lower.tolist(), old.upper.tolist(), strict=True), strict=True))
    changed = read_parameters(params or {}, dict.fromkeys(bounds, Real(0, 1)))
    if not all(name in bounds and _is_plain(parameter) for name, parameter in changed.items()):
        kept = {name: changed.get(name) or Real(*pair) for name, pair in bounds.items()}
        return Space(kept | changed, rules=rules)
    bounds |= {name: (real.lower, real.upper) for name, real in changed.items() if isinstance(real, Real)}
    lower, upper = zip(*bounds.values(), strict=True)
    with contextlib.suppress(ValueError):  # the start region may no longer fit
        return Box(lower, upper, init=old.init, rules=rules)
    return Box(lower, upper, rules=rules)


def check_none_removed(old: Box | Space, new: Box | Space) -> None:
    for name in set(old.names) - set(new.names):
        raise ValueError(f"the new space lacks {name}; to stop varying a parameter, fix it at a value")


def _is_plain(parameter: Parameter) -> bool:
    return isinstance(parameter, Real) and parameter == Real(parameter.lower, parameter.upper)


def _read_earlier(space: Box | Space, given: Mapping[str, Any]) -> dict[str, Any]:
    parameters, earlier = dict(zip(space.names, kinds(space), strict=True)), {}
    for name, value in given.items():
        if name not in parameters:
            hint = checks.nearest(str(name), space.names)
            raise ValueError(f"an earlier value is given for {name!r}, which is no parameter{hint}")
        parameter, what = parameters[name], f"the earlier value of {name}"
        value = read_value(parameter, value) if isinstance(value, str) else value
        if isinstance(parameter, Choice):
            earlier[name] = parameter.options[parameter._index(what, value)]
        else:
            earlier[name] = checks.number(what, value)
    return earlier


def _restate(study: Stored, space: Box | Space, changes: Changes) -> tuple[statement.Statement, list[bool]]:
    old, measures = study._optimizer, study._measures
    objectives = list(old.objectives or map(quote, measures.objectives))
    constraints = list(old.constraints or map(quote, measures.constraints))
    before = np.atleast_1d(old.maximize).tolist()
    known = dict(zip([*measures.objectives, *objectives], before * 2, strict=True))
    stated: dict[str, bool | None] = dict.fromkeys(objectives)
    if (spec := changes.get("objectives")) is not None:
        stated = statement.read_objectives(spec)
    if (spec := changes.get("constraints")) is not None:
        constraints = statement.read_constraints(spec)
    given: Any = changes.get("maximize")
    flags = list(given) if np.ndim(given) else [given] * len(stated)
    if len(flags) != len(stated):
        raise ValueError(f"maximize has {len(flags)} flags for {len(stated)} objective(s)")
    maximize = []
    for (text, said), flag in zip(stated.items(), flags, strict=True):
        direction = next((each for each in (said, flag, known.get(text)) if each is not None), None)
        if direction is None and any(before):
            raise ValueError(f"say which way {text} is to go: {text}:min or {text}:max")
        maximize.append(checks.flag("maximize", direction or False))
    by_parameter = bool(old.objectives) or not set(measures.needs) & set(space.names)
    return statement.state(space, list(stated), constraints, old.n_residuals, by_parameter), maximize


def _rewrite(
    study: Stored, new: Optimizer, measures: Measures, earlier: dict[str, Any], is_restated: bool
) -> np.ndarray:
    """Put the history in the terms of `new`. Returns starting points near the good results that it loses."""
    inherited.adopt(study)
    database, old, before = study._database, study._optimizer, study._changed_since()
    for table in ("points", "corrections"):
        rows = study._select("? ORDER BY rowid", True, table)
        keys = [key for (key,) in database.execute(f"SELECT rowid FROM {table} ORDER BY rowid")]
        x = move_points(database, table, keys, rows, new.space, earlier)
        # An expression could not be worked out for a point whose option the space lacked.
        stale = is_restated | (np.isnan(rows.x).any(axis=1) & bool(new.objectives))
        remeasure(database, table, np.array(keys, int)[stale].tolist(), rows[stale], x[stale], new, measures)
    study._epoch += 1
    database.execute("UPDATE study SET names = ?, epoch = ?", measures.dumps(), study._epoch)
    study._optimizer, study._measures = new, measures
    after = study._changed_since()
    study._optimizer = old
    recount(study, before, after)
    drop(study, after.ids[(after.status == "released") & ~after.inside].tolist())
    return _nearest_to_lost(new, before, after)


def _nearest_to_lost(new: Optimizer, before: History, after: History) -> np.ndarray:
    """Projects the best results that the edit has left outside the space into it, as starting points."""
    front = replace(after, inside=after.inside | before.inside).front
    lost = front[np.isin(front.ids, after.ids[~after.inside])]
    lost = lost[np.linspace(0, len(lost) - 1, min(len(lost), _MAX_CARRIED_OVER)).astype(int)]
    if not len(lost):
        return lost.x
    space, coding = new.space, new._ledger.coding
    x = finite(lost.x, space).clip(space.lower, space.upper)
    snapped = coding.decode(coding.snap(coding.encode(x), new._ledger.run.rng))
    x = np.unique(np.where(space._holds(x)[:, None], space._canonical(x), snapped), axis=0)
    return x[[not (after.x == point).all(axis=1).any() for point in x]]

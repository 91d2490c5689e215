"""Starting a study's search again in mid-run, from its stored results and under the same ids and counts."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from asktell._ledger.outcomes import Outcomes
from asktell._ledger.recipe import settings_of
from asktell.algorithms._choose import Algorithm, _arguments, make_optimizer
from asktell.optimizer import Optimizer
from asktell.space import Box, Space, _start_region
from asktell.study._history import History
from asktell.study._problem.convert import finite
from asktell.study._storage import tables
from asktell.study._storage.database import Database
from asktell.study._storage.stored import Stored
from asktell.study._writing import inherited, outside

_MAX_NUMBERS = 4_000_000  # of the residuals and long lists that are in memory at once


def successor(
    old: Optimizer,
    space: Box | Space,
    algorithm: Algorithm = None,
    options: Mapping[str, Any] | None = None,
    n_objectives: int | None = None,
    **changes: Any,
) -> Optimizer:
    """An optimiser that has asked nothing yet, and is otherwise like `old`. An option of None is left out."""
    arguments, options = old._recipe.arguments(), options or {}
    settings = {**settings_of(old), "init": _still_valid(arguments.pop("init", None), space), **changes}
    given = {**({} if algorithm else arguments), **options}
    arguments = {name: value for name, value in given.items() if name not in options or value is not None}
    # A user's own class need not take the settings that it was never given.
    settings = {name: value for name, value in settings.items() if not _is_default(name, value)}
    kind = algorithm or type(old)
    if kind is type(old) and n_objectives is None and "n_objectives" not in _arguments(type(old)):
        n_objectives = 1  # its constructor sets the number itself
    return make_optimizer(kind, space, n_objectives or old.n_objectives, arguments, settings)


def _is_default(name: str, value: Any) -> bool:
    if value is None or name in ("seed", "target", "init"):
        return value is None
    return not len(value) if name == "x0" else not value


def _still_valid(init: Any, space: Box | Space) -> Any:
    try:
        _start_region(space, init)
    except ValueError:
        return None
    return init


def restart(study: Stored, new: Optimizer | None = None) -> None:
    """Put `new`, by default a successor, in the place of the study's optimiser, and replay the history."""
    inherited.adopt(study)
    old = study._optimizer
    if new is None:
        new = successor(old, old.space)
        new._ledger.queue = old._ledger.queue
    ledger = new._ledger
    ledger.take_over(old._ledger)
    study._optimizer = new
    database, history = study._database, study._changed_since()
    for name, status in tables.AWAITED.items():
        rows = history[history.status == name]
        # A pending point outside the space is still awaited. Its result teaches by another restart.
        costs = tables.costs(database, rows.ids)
        ledger.expect(rows.ids, finite(rows.x, new.space), status, costs, teach=rows.inside)
    results = history[np.isin(history.status, ["ok", "failed"])]
    inside = results[results.inside]
    for part, outcomes in _outcomes(database, inside, new):
        ledger.replay(inside.ids[part], inside.x[part], new._ready_for(inside.x[part], outcomes))
    if ledger.strategy.reads_everything and len(inside) < len(results) and (results.status == "ok").any():
        others, x, offsets = outside.place(results)
        for part, outcomes in _outcomes(database, others, new):
            ledger.teach_outside(x[part], new._ready_for(x[part], outcomes), offsets[part])


def _outcomes(database: Database, results: History, optimizer: Optimizer) -> Iterator[tuple[slice, Outcomes]]:
    """Stored results as the ledger takes them, all at once unless their vectors are too large."""
    r, k = optimizer.n_residuals, optimizer.n_constraints
    step = max(1, _MAX_NUMBERS // max(1, r, tables.most_numbers(database)))
    for part in (slice(start, start + step) for start in range(0, len(results), step)):
        rows = results[part]
        values = tables.residuals(database, rows.ids.tolist(), r) if r else rows.values
        outcomes = optimizer._read(values, rows.constraints if k else None, len(rows))
        if optimizer.objectives:
            outcomes = outcomes._replace(
                outputs=_outputs(database, rows, optimizer._ledger.elements is not None)
            )
        yield part, outcomes


def _outputs(database: Database, rows: History, in_full: bool) -> list[dict[str, Any] | None]:
    """The named outputs of each row. Unless `in_full`, only the best gets its long lists, as the ledger keeps those."""
    outputs = [text and json.loads(text) for text in rows._outputs]
    best = rows.front.ids if rows.values.ndim == 1 else rows.ids[:0]
    for row in np.flatnonzero(np.isin(rows.ids, best) | in_full).tolist():
        vectors = tables.vectors(database, int(rows.ids[row]))
        vectors.pop(tables.RESIDUALS, None)
        outputs[row] = (outputs[row] or {}) | vectors if vectors else outputs[row]
    return outputs

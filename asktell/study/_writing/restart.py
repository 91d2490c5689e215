"""Starting a study's search again in mid-run, from its stored results and under the same ids and counts."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell._ledger.recipe import settings_of
from asktell.algorithms._choose import Algorithm, _arguments, make_optimizer
from asktell.optimizer import Optimizer
from asktell.space import Box, Space, _start_region
from asktell.study._history import History
from asktell.study._problem.convert import finite
from asktell.study._storage import tables
from asktell.study._storage.database import Database
from asktell.study._storage.stored import Stored
from asktell.study._writing import inherited

_MAX_NUMBERS = 4_000_000  # of the residuals that are in memory at once
_MAX_TO_RANK = 2000  # results with several objectives, whose ranking takes quadratic time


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
        new._ledger.enqueue(old._ledger.queue, old._ledger.queue_costs)
    ledger = new._ledger
    ledger.take_over(old._ledger)
    study._optimizer = new
    database, history = study._database, study._changed_since()
    for name, status in tables.AWAITED.items():
        rows = history[history.status == name]
        # A pending point outside the space is still awaited, but its result will teach the search nothing.
        costs = tables.costs(database, rows.ids)
        ledger.expect(rows.ids, finite(rows.x, new.space), status, costs, teach=rows.inside)
    results = history[np.isin(history.status, ["ok", "failed"]) & history.inside]
    r, k = new.n_residuals, new.n_constraints
    step = max(1, _MAX_NUMBERS // r) if r else _MAX_TO_RANK if new.n_objectives > 1 else len(results) + 1
    for start in range(0, len(results), step):
        rows = results[start : start + step]
        values = tables.residuals(database, rows.ids.tolist(), r) if r else rows.values
        outcomes = ledger.read(values, rows.constraints if k else None, len(rows))
        if new.objectives and new.n_objectives == 1:
            outcomes = outcomes._replace(outputs=_outputs(database, rows))
        ledger.replay(rows.ids, rows.x, outcomes)


def _outputs(database: Database, rows: History) -> list[dict[str, Any] | None]:
    """The named outputs of each row. Only the best row gets its long vectors, since the ledger keeps no others."""
    outputs = [text and json.loads(text) for text in rows._outputs]
    for id in rows.front.ids.tolist():
        row, vectors = rows.ids.tolist().index(id), tables.vectors(database, id)
        vectors.pop(tables.RESIDUALS, None)
        outputs[row] = (outputs[row] or {}) | vectors
    return outputs

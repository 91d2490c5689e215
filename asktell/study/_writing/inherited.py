"""The results that an optimiser had before it became a study.

They are not in the history, so a restarted search would lose them. What the optimiser remembers of them is set
aside, and enters the history when the study is first corrected.
"""

from typing import Any

import numpy as np

from asktell.optimizer import Optimizer
from asktell.study._history import History
from asktell.study._storage import tables
from asktell.study._storage.columns import pack, split_outputs, unpack
from asktell.study._storage.database import Database
from asktell.study._storage.stored import Stored
from asktell.study._writing.results import result_rows

_MESSAGE = "from before the study"


def set_aside(database: Database, optimizer: Optimizer, history: History | None = None) -> None:
    """Keep what `optimizer` remembers and `history` lacks."""
    known = (
        set()
        if history is None
        else {row.tobytes() for row in history.values.reshape(-1, optimizer.n_objectives)}
    )
    for id, x, result, outputs, residuals in _remembered(optimizer):
        if result[: optimizer.n_objectives].tobytes() not in known:
            database.execute(
                "INSERT INTO inherited VALUES (?, ?, ?, ?, ?)",
                *(
                    id,
                    pack(x),
                    pack(result),
                    split_outputs(outputs)[0],
                    None if residuals is None else pack(residuals),
                ),
            )


def _remembered(optimizer: Optimizer) -> list[tuple[Any, ...]]:
    """The id, point, result, outputs and residuals of each."""
    if optimizer.n_objectives > 1:
        front = optimizer.front  # which knows only whether the constraints are met
        limits = np.zeros((len(front), optimizer.n_constraints))
        results = np.hstack([front.values, limits])
        return [
            (None, x, result, None, None)
            for x, result in zip(front.x, results, strict=True)
            if front.feasible
        ]
    best = optimizer.best
    if best is None:
        return []
    found = [(best.id, best.x, np.append(best.value, best.constraints), best.outputs, best.residuals)]
    if not optimizer.n_residuals:
        kept = optimizer._recent.kept()
        results = result_rows(optimizer, kept.scores, kept.constraints)
        for id, x, result in zip(kept.ids.tolist(), kept.x, results, strict=True):
            if id != best.id and not (id < 0 and np.array_equal(x, best.x)):
                found.append((id if id >= 0 else None, x, result, None, None))
    return found


def adopt(study: Stored) -> None:
    """Move what was set aside into the history."""
    database, optimizer = study._database, study._optimizer
    for id, x, result, outputs, residuals in database.execute("SELECT * FROM inherited").fetchall():
        id = tables.add_unasked(database, unpack(database, [x], optimizer.space.dimension)[0], id)
        columns = {"status": "ok", "result": result, "outputs": outputs, "message": _MESSAGE, "revision": 0}
        tables.update(database, id, columns)
        if residuals is not None:
            numbers = unpack(database, [residuals], optimizer.n_residuals)[0]
            tables.store_vector(database, id, tables.RESIDUALS, numbers)
    database.execute("DELETE FROM inherited")

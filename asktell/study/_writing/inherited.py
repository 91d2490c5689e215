"""The results that an optimiser had before it became a study.

They are not in the history, so a restarted search would lose them. What the optimiser remembers of them is set
aside, and enters the history when the study is first corrected.
"""

import numpy as np

from asktell._ledger.outcomes import Outcomes
from asktell.optimizer import Optimizer
from asktell.strategy import violation_of
from asktell.study._history import History
from asktell.study._storage import tables
from asktell.study._storage.columns import pack, unpack
from asktell.study._storage.database import Database
from asktell.study._storage.stored import Stored

_MESSAGE = "from before the study"


def set_aside(database: Database, optimizer: Optimizer, history: History | None = None) -> None:
    """Keep what `optimizer` remembers and `history` lacks."""
    m = optimizer.n_objectives
    known = set() if history is None else {row.tobytes() for row in history.values.reshape(-1, m)}
    ids, x, outcomes = _remembered(optimizer)
    for id, point, row in zip(ids.tolist(), x, tables.rows_of(outcomes, optimizer), strict=True):
        if row.numbers[:m].tobytes() not in known:
            residuals = pack(row.vectors[tables.RESIDUALS]) if tables.RESIDUALS in row.vectors else None
            columns = {"id": id if id >= 0 else None, "x": pack(point), "residuals": residuals}
            database.insert("inherited", columns | {key: row.columns[key] for key in ("result", "outputs")})


def _remembered(optimizer: Optimizer) -> tuple[np.ndarray, np.ndarray, Outcomes]:
    """The ids, points and outcomes of the few results that it still knows. An unknown id is below 0."""
    ledger, k = optimizer._ledger, optimizer.n_constraints
    if optimizer.n_objectives == 1 and ledger.best.key is not None:
        return ledger.best.results()
    x, scores = ledger.front() if optimizer.n_objectives > 1 else (ledger.given.x[:0], ledger.run.no_scores())
    rows = np.flatnonzero(violation_of(scores) == 0)
    # A front knows only whether the constraints are met.
    return np.full(len(rows), -1), x[rows], Outcomes(scores[rows], np.zeros((len(rows), k)) if k else None)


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

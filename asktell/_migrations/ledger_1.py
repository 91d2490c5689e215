"""From format 1 to 2: what every optimiser has."""

from typing import Any

import numpy as np

from asktell._ledger.recent import Recent
from asktell._ledger.recipe import Recipe
from asktell._ledger.starts import StartingPoints
from asktell._ledger.table import PointTable
from asktell._migrations.ledger_2 import move_strategy
from asktell._migrations.options_1 import options_of
from asktell.space import Box


def upgrade(optimizer: Any) -> None:
    move_strategy(optimizer)
    ledger, run, coding, space = optimizer._ledger, optimizer._run, optimizer._coding, optimizer._space
    coding.categories = space._categories()[coding.free]
    ledger.x, ledger.details = coding.decode(ledger.genes), {}
    optimizer._given = PointTable(space.dimension, run)
    optimizer._queue = np.zeros((0, space.dimension))
    optimizer._starts = StartingPoints(coding.decode(run.x0))
    optimizer._best_residuals = np.zeros(0)
    optimizer._recipe = Recipe({**options_of(optimizer), "init": _start_region(optimizer)})
    optimizer._recent = Recent(space.dimension)
    if optimizer._best_key is not None:
        violation, value, point_id = optimizer._best_key
        scores = np.array([complex(violation, value) if run.n_constraints else value])
        constraints = optimizer._best_constraints[None].copy() if run.n_constraints else None
        optimizer._recent.add(np.array([point_id]), optimizer._best_x[None].copy(), scores, constraints, None)


def _start_region(optimizer: Any) -> Box | None:
    run = optimizer._run
    if np.array_equal([run.lower, run.upper], [run.init_lower, run.init_upper]):
        return None
    inward = run.steps / 4  # an integer's genes end halfway to the next integer
    return Box(*optimizer._coding.decode(np.array([run.init_lower + inward, run.init_upper - inward])))

"""What `minimize` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from asktell._base.publishing import published
from asktell._ledger.records import Best, Front
from asktell.optimizer import Optimizer
from asktell.study import Study


@published("asktell")
@dataclass(frozen=True, eq=False)
class Result:
    """What `minimize` found: the best point or, with several objectives, a row for each point of the front."""

    x: Any
    """None while no evaluation has succeeded."""
    value: Any
    params: Any
    feasible: bool
    evaluations: int
    failures: int
    constraints: np.ndarray | None = field(repr=False)
    """Those of the best point; None with several objectives."""
    front: Front | None = field(repr=False)
    """None with one objective."""
    optimizer: Optimizer | Study = field(repr=False)
    """Pass it to `minimize` in place of the space to go on."""
    outputs: dict[str, Any] | None = field(default=None, repr=False)
    """Those of the best point, if the function returns named outputs."""
    residuals: np.ndarray | None = field(default=None, repr=False)
    """Those of the best point, with `n_residuals`."""
    message: str = field(default="", repr=False)
    """Why the run ended."""

    @cached_property
    def recommended(self) -> Best | None:
        """The optimiser's best evaluated point after allowing for noise; None with several objectives.

        It needs a model, so it is worked out when it is first read.
        """
        return self.optimizer.recommended if self.front is None else None


def result_of(optimizer: Optimizer | Study, message: str) -> Result:
    counts = optimizer.evaluations, optimizer.failures
    if optimizer.n_objectives > 1:
        front = optimizer.front
        points = front.x if len(front) else None, front.values, front.params, front.feasible
        return Result(*points, *counts, None, front, optimizer, message=message)
    if (best := optimizer.best) is None:
        return Result(None, math.nan, None, False, *counts, None, None, optimizer, message=message)
    point = best.x, best.value, best.params, best.feasible
    return Result(*point, *counts, best.constraints, None, optimizer, best.outputs, best.residuals, message)

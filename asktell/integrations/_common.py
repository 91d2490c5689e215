"""What the integrations share."""

from typing import Any

import numpy as np

from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer


def ask_past_budget(optimizer: Optimizer, n: int | None) -> Batch:
    """The host decides when a run ends, so the budget only paces schedules, and grows when it has to."""
    wanted = 1 if n is None else n
    if wanted > optimizer._room() and optimizer.budget is not None:
        optimizer.budget += max(0, wanted - optimizer._unspent())
    # A host expects points even when a finite space is used up.
    if (missing := wanted - optimizer._room()) > 0:
        optimizer.enqueue(optimizer._coding.decode(optimizer._run.uniform(missing)))
    return optimizer.ask(n)


def outside(values: Any, lower: Any, upper: Any) -> np.ndarray:
    """How far values are beyond their limits: at most 0 inside them, and NaN for NaN."""
    values = np.asarray(values, float)
    with np.errstate(
        invalid="ignore"
    ):  # an infinite value at an infinite limit is decided by the other limit
        return np.fmax(lower - values, values - upper)

"""What the integrations share."""

from typing import Any

import numpy as np

from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer


def ask_past_budget(optimizer: Optimizer, n: int | None) -> Batch:
    """The host decides when a run ends, so the budget only paces schedules, and grows when it has to."""
    missing = (1 if n is None else n) - optimizer._room()
    if missing > 0 and optimizer.budget is not None:
        optimizer.budget += missing
    return optimizer.ask(n)


def outside(values: Any, lower: Any, upper: Any) -> np.ndarray:
    """How far values are beyond their limits: at most 0 inside them, and NaN for NaN."""
    values = np.asarray(values, float)
    with np.errstate(
        invalid="ignore"
    ):  # an infinite value at an infinite limit is decided by the other limit
        return np.fmax(lower - values, values - upper)

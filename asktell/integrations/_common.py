"""What the integrations share."""

from typing import Any

import numpy as np

from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer


def ask_past_budget(optimizer: Optimizer, n: int | None) -> Batch:
    """The host decides when a run ends, so the budget only paces schedules, and grows when it has to."""
    wanted, ledger = 1 if n is None else n, optimizer._ledger
    if wanted > ledger.room() and optimizer.budget is not None:
        optimizer.budget += max(0, wanted - int(ledger.unspent()))
    batch = optimizer.ask(n)
    if len(batch) >= wanted:
        return batch
    # A host expects points even when a finite space is used up.
    optimizer.enqueue(ledger.coding.decode(ledger.run.uniform(wanted - len(batch))))
    more = optimizer.ask(wanted - len(batch))
    return Batch(np.concatenate([batch.ids, more.ids]), np.concatenate([batch.x, more.x]), optimizer.space)


def outside(values: Any, lower: Any, upper: Any) -> np.ndarray:
    """How far values are beyond their limits: at most 0 inside them, and NaN for NaN."""
    values = np.asarray(values, float)
    # An infinite value at an infinite limit is decided by the other limit.
    with np.errstate(invalid="ignore"):
        return np.fmax(lower - values, values - upper)

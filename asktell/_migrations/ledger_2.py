"""From format 2 to 3: the optimiser's bookkeeping moves into its `Ledger`, which was the name of a `PointTable`."""

from typing import Any

from asktell._ledger.best import BestSoFar
from asktell._ledger.checked import CheckedStrategy
from asktell._ledger.ledger import Ledger
from asktell._ledger.queue import PointQueue
from asktell._ledger.rules.penalty import RepairPenalty
from asktell._ledger.table import PointTable

# The classes that had another name.
RENAMED: dict[str, type] = {"Detours": RepairPenalty, "OutsideStrategy": CheckedStrategy}


def upgrade(optimizer: Any) -> None:
    move_strategy(optimizer)
    old, ledger = vars(optimizer), object.__new__(Ledger)
    ledger.run, ledger.coding = optimizer._run, optimizer._coding
    ledger.strategy = vars(optimizer._ledger).pop("strategy")
    ledger.sampled, ledger.given = _table(optimizer._ledger), _table(old.pop("_given"))
    for name in ("space", "starts", "signs", "stock", "failures", "target"):
        setattr(ledger, name, old.pop(f"_{name}"))
    ledger.goals, ledger.scales, ledger.penalty = (
        old.pop(name, None) for name in ("_goals", "_scales", "_detours")
    )
    ledger.best = best = BestSoFar(ledger.space.dimension, keeps_outputs=ledger.goals is not None)
    best.recent, best.outputs = old.pop("_recent"), old.pop("_best_outputs", None)
    for name in ("key", "x", "constraints", "residuals"):
        setattr(best, name, old.pop(f"_best_{name}"))
    # Every point cost 1.
    ledger.costs, ledger.queue = {}, PointQueue(ledger.space.dimension)
    ledger.enqueue(old.pop("_queue"))
    ledger.spent = float(ledger.run.evaluations)
    optimizer._ledger = ledger


def move_strategy(optimizer: Any) -> None:
    """`_strategy` is a property now, which hides the attribute of that name and looks in `_ledger`."""
    if "_strategy" in vars(optimizer):
        optimizer._strategy = vars(optimizer).pop("_strategy")


def _table(old: Any) -> PointTable:
    table = object.__new__(PointTable)
    vars(table).update(vars(old))
    return table

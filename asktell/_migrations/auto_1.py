"""From format 1 to 2: `Auto`'s own search."""

from typing import Any

from asktell.algorithms import Auto

RETIRED = ("algorithms._auto.nested.AdaptiveDE",)


def upgrade(optimizer: Any) -> None:
    if not isinstance(optimizer, Auto) or optimizer._portfolio is None:
        return
    portfolio: Any = optimizer._portfolio
    del portfolio.plan.de_horizon
    # The results of a dropped search still reach the incumbent.
    portfolio.lanes = [
        None if lane and type(lane.part).__name__ == "AdaptiveDE" else lane for lane in portfolio.lanes
    ]

"""From format 1 to 2: `Auto`'s own search."""

from typing import Any

from asktell.algorithms import Auto
from asktell.algorithms._auto.relay import Relay
from asktell.algorithms._auto.several import FrontRelay
from asktell.algorithms._model_based.front_archive import FrontArchive
from asktell.algorithms._model_based.lattice import Lattice, Unrepeated

RETIRED = (
    "algorithms._auto.nested.AdaptiveDE",
    *(f"algorithms._auto.lattice.{name}" for name in ("Lattice", "Unrepeated")),
)


def upgrade(optimizer: Any) -> None:
    """The run goes on with the search that it had, since it has kept no results for models."""
    if not isinstance(optimizer, Auto):
        return
    strategy: Any = optimizer._strategy
    portfolio = vars(optimizer).pop("_portfolio")
    del vars(optimizer)["_choice"]
    lattice = Lattice(optimizer._coding)
    if isinstance(strategy, Unrepeated):
        del vars(strategy.lattice)["size"]
        if strategy.lattice.hashes.dtype != lattice.hashes.dtype:  # points with reals have another hash now
            strategy.lattice.hashes = lattice.hashes
        lattice, strategy = strategy.lattice, strategy.inner
    if portfolio is None:
        optimizer._search = FrontRelay(strategy, FrontArchive(optimizer._run))
    else:
        del portfolio.plan.de_horizon
        # The results of a dropped search still reach the incumbent.
        portfolio.lanes = [
            None if lane and type(lane.part).__name__ == "AdaptiveDE" else lane for lane in portfolio.lanes
        ]
        optimizer._search = Relay(None, portfolio)
    optimizer._strategy = Unrepeated(optimizer._search, lattice)

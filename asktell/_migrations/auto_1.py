"""From format 1 to 2: `Auto`'s own search."""

from typing import Any

from asktell.algorithms import Auto
from asktell.algorithms._auto.relay import Relay
from asktell.algorithms._auto.several import Chosen
from asktell.algorithms._model_based.lattice import Lattice, Unrepeated

RETIRED = (
    "algorithms._auto.nested.AdaptiveDE",
    *(f"algorithms._auto.lattice.{name}" for name in ("Lattice", "Unrepeated")),
)


def upgrade(optimizer: Any) -> None:
    """The run goes on with the search that it had, since it has kept no results for models."""
    if not isinstance(optimizer, Auto):
        return
    state, strategy = vars(optimizer), optimizer._strategy
    portfolio, choice = state.pop("_portfolio"), state.pop("_choice")
    lattice = Lattice(optimizer._coding)
    if isinstance(strategy, Unrepeated):
        kind, lattice, strategy = lattice.hashes.dtype, strategy.lattice, strategy.inner
        lattice.hashes = lattice.hashes.astype(kind)
        del vars(lattice)["size"]
    if portfolio is None:
        optimizer._search = Chosen(strategy, choice)
    else:
        del portfolio.plan.de_horizon
        # The results of a dropped search still reach the incumbent.
        portfolio.lanes = [
            None if lane and type(lane.part).__name__ == "AdaptiveDE" else lane for lane in portfolio.lanes
        ]
        optimizer._search = Relay(None, portfolio)
    optimizer._strategy = Unrepeated(optimizer._search, lattice)

"""From format 1 to 2: `Auto`, which had no model-based stage. Only what `auto_2` reads is put in place."""

from types import SimpleNamespace
from typing import Any

from asktell.algorithms import Auto
from asktell.algorithms._model_based.multi_objective.archives import FrontArchive
from asktell.algorithms._model_based.visited import VisitedSet


def upgrade(optimizer: Any) -> None:
    if not isinstance(optimizer, Auto):
        return
    state, strategy = vars(optimizer), optimizer._strategy
    portfolio, visited = state.pop("_portfolio"), VisitedSet(optimizer._coding)
    del state["_choice"]
    if old := vars(strategy).get("lattice"):
        strategy = vars(strategy)["inner"]
        if old.hashes.dtype == visited.hashes.dtype:  # points with reals had another hash
            visited.hashes = old.hashes
    if portfolio is None:
        front = FrontArchive(optimizer._run)
        state["_search"] = SimpleNamespace(search=strategy, front=front, found=None, due=0)
    else:
        state["_search"] = SimpleNamespace(opening=None, portfolio=portfolio)
    optimizer._strategy = SimpleNamespace(lattice=visited)  # type: ignore[assignment]

"""From format 2 to 3: the search of `Auto`, `BayesianSearch` and `TrustRegion` restarts from its stored results.

It restarts in the stage that it had reached, and repeats no point that it had visited.
"""

from typing import Any

import numpy as np

from asktell.algorithms._auto.population import PopulationStage
from asktell.algorithms._auto.stages import Alternation
from asktell.algorithms._model_based.optimizers import ModelOptimizer
from asktell.algorithms._model_based.visited import Deduplicated, VisitedSet
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Evidence, Run

RENAMED: dict[str, type] = {"Lattice": VisitedSet}
# Classes that are gone. They load as plain holders of their attributes, which is all that this step reads.
RETIRED = (
    *("AdaptiveDE", "Afar", "BoldHessian", "Evolution", "FitDescent", "Fits", "FitTrial", "FrontRelay"),
    *("FrontSearch", "Lane", "ModelSearch", "Nearby", "Neighbours", "NewtonDescent", "Plan", "RealDescent"),
    *("Relay", "ResidualSearch", "SpreadArchive", "Starts", "Surrogate", "Terrain", "Unrepeated"),
)


def upgrade(optimizer: Any) -> None:
    if not isinstance(optimizer, ModelOptimizer):
        return
    ledger, run, old = optimizer._ledger, optimizer._run, vars(optimizer)["_search"]
    visited = vars(ledger.strategy).get("lattice")
    optimizer._search = search = optimizer._new_search(repeats=visited is None)
    if visited:
        visited.forget(ledger.stock.genes)  # they were sampled, and never handed out
    # A `Relay` called its model-based stage `opening`, and a `FrontRelay` called its present stage `search`.
    stage = vars(old).get("opening", vars(old).get("search", old))
    evidence = _stored_results(stage, run)
    if evidence is None:
        optimizer._search = search = _other_stage(search, old, run)
    if run.n_objectives > 1:
        stage = getattr(search, "other", search)
        stage.front.add(old.front.genes, old.front.scores)
    ledger.replace_strategy(lambda: Deduplicated(search, visited) if visited else search)
    if evidence is not None and len(evidence.genes):
        ledger.teach(evidence)


def _stored_results(stage: Any, run: Run) -> Evidence | None:
    """The archive of a model-based stage; None for any other stage."""
    archive = getattr(getattr(stage, "ordinary", stage), "archive", None)
    if archive is None:
        return None
    residuals = np.zeros((len(archive.genes), run.n_residuals))  # read only if there is a span
    if span := getattr(stage, "span", None):
        residuals = span.rows if span.basis is None else span.rows @ span.basis
    return Evidence(archive.genes, archive.scores, archive.constraints, residuals)


def _other_stage(search: Any, old: Any, run: Run) -> Stage:
    """The models' results are gone, so they get no other turn."""
    stage = search.other if isinstance(search, Alternation) else search
    if isinstance(stage, PopulationStage):
        stage.population, stage.inherited, stage.inject_at = old.search, old.found, old.due
    else:
        plan = old.portfolio.plan
        stage.take_over(Handover(plan.incumbent.genes[None], plan.incumbent.score, plan.smooth), run)
    return stage

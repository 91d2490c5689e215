"""What a study can be asked about itself. Each answer is read from the file as it is now."""

import json
from dataclasses import replace
from typing import Any

from asktell._ledger.records import Batch, Best, Front
from asktell.space import Box, Space
from asktell.study._storage.columns import pack
from asktell.study._storage.stored import Stored


class Properties(Stored):
    @property
    def best(self) -> Best | None:
        return self._get("best")

    @property
    def recommended(self) -> Best | None:
        """The evaluated point that is best after allowing for noise."""
        return self._get("recommended")

    @property
    def front(self) -> Front:
        """The optimiser's front. `history().front` is that of every result."""
        return self._get("front")

    @property
    def done(self) -> bool:
        return self._get("done")

    @property
    def exhausted(self) -> bool:
        """Whether every point of a finite space has been handed out."""
        return self._get("exhausted")

    @property
    def evaluations(self) -> int:
        return self._get("evaluations")

    @property
    def failures(self) -> int:
        return self._get("failures")

    @property
    def pending(self) -> Batch:
        return self._get("pending")

    @property
    def budget(self) -> int | None:
        return self._get("budget")

    @budget.setter
    def budget(self, budget: int | None) -> None:
        self._set("budget", budget)

    @property
    def target(self) -> float | None:
        return self._get("target")

    @target.setter
    def target(self, target: float | None) -> None:
        self._set("target", target)

    @property
    def space(self) -> Box | Space:
        return self._get("space")

    @property
    def maximize(self) -> bool | tuple[bool, ...]:
        return self._get("maximize")

    @property
    def n_objectives(self) -> int:
        return self._get("n_objectives")

    @property
    def n_constraints(self) -> int:
        return self._get("n_constraints")

    @property
    def n_residuals(self) -> int:
        return self._get("n_residuals")

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self._get("objective_names")

    @property
    def constraint_names(self) -> tuple[str, ...]:
        return self._get("constraint_names")

    @property
    def output_names(self) -> tuple[str, ...]:
        """The outputs that plain numbers stand for. An edit can add to them, but keeps their order."""
        return self._get("output_names")

    @property
    def algorithm(self) -> str:
        """The name of the optimiser's class."""
        return self._get("algorithm")

    @property
    def identity(self) -> str:
        """Random text that tells this study from others; empty while the file is of format 1."""
        return self._get("identity")

    def _get(self, name: str) -> Any:
        return self._read(lambda: self._value(name))

    def _value(self, name: str) -> Any:
        match name:
            case "objective_names":
                return self._measures.objectives
            case "constraint_names":
                return self._measures.constraints
            case "output_names":
                return self._measures.numberings()[0]
            case "algorithm":
                return type(self._optimizer).__name__
            case "best" | "recommended":
                return self._with_outputs(getattr(self._optimizer, name))
            case "identity":
                return self._identity
            case "pending" if self._epoch > 1:  # an edited space may be unable to express them
                batch = self._optimizer.pending
                batch._params = self._rows(batch.ids.tolist()).params
                return batch
        return getattr(self._optimizer, name)

    def _with_outputs(self, best: Best | None) -> Best | None:
        """An optimiser without named objectives keeps no outputs, but the study does."""
        if best is None or best.outputs is not None:
            return best
        where = ("id < 0 AND x = ?", pack(best.x)) if best.id is None else ("id = ?", best.id)
        rows = self._select(f"outputs IS NOT NULL AND {where[0]}", where[1])
        texts = rows._outputs[rows.values == best.value]
        return replace(best, outputs=json.loads(texts[0])) if len(texts) else best

    def _set(self, name: str, value: Any) -> None:
        with self._writing(always=True) as optimizer:
            setattr(optimizer, name, value)

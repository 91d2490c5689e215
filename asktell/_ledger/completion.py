"""Choosing the rest of a point of which only some parameters are given, so that rules and conditions hold."""

import copy

import numpy as np

from asktell._base.expressions import parse
from asktell._base.expressions.conditions import Condition, Junction, Relation, fold
from asktell._ledger.coding import Coding
from asktell._ledger.genes import GeneMap
from asktell._ledger.rules import sampling
from asktell._ledger.rules.functions import RuleFunctions
from asktell._ledger.rules.repair import Repair
from asktell.space import Box, Space
from asktell.space._logic import Logic
from asktell.strategy import Run

# How far each candidate moves from the best point toward a random one. The first that is new is taken.
_MOVES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.5, *[1] * 10])[:, None]


class Completion:
    """The part of the space in which the given parameters are fixed, and active.

    Args:
        given: A row of `x` with NaN for what is to be chosen.
    """

    def __init__(self, given: np.ndarray, space: Box | Space, coding: Coding, run: Run) -> None:
        self.given, self.open, self.space, self.coding = given, np.isnan(given), space, coding
        self.names = [name for name, is_open in zip(space.names, self.open, strict=True) if not is_open]
        part = copy.copy(space)
        part._lower, part._upper = self._with_given(np.array([space.lower, space.upper]))
        init = self._with_given(coding.relax(np.array([run.init_lower, run.init_upper])))
        init = init.clip(part._lower, part._upper)
        self.genes, self.logic = GeneMap(part, *init), _logic_for(space._logic, self.names)
        self.start, self.repair = init, None
        if self.logic.rules:
            functions = RuleFunctions(self.genes, self.logic, self.genes.region(*init))
            self.repair = Repair(functions, part._lower, part._upper)

    def any_point(self) -> np.ndarray:
        """One of its points, the same whatever the seed.

        Raises:
            ValueError: None was found.
        """
        row, rng = np.where(self.open, self.start[0], self.given), np.random.default_rng(0)
        for text in dict.fromkeys([*self.space.rules, *self.logic.rules]):
            is_decided = set(parse(text).names).issubset(self.names)
            if is_decided and not self.logic.keeping([text]).kept(row[None], typed=True).all():
                raise self._impossible([text])
        found = self._repaired(rng.uniform(*self.genes.region(*self.start))[None], rng)
        if not len(found) and self.repair is not None:
            found = self._repaired(sampling.search(self.repair, rng), rng)
        if not len(found):
            raise self._impossible(list(self.logic.rules or self.space.rules))
        return found[0]

    def nearest(self, genes: np.ndarray, fallback: np.ndarray, known: np.ndarray, run: Run) -> np.ndarray:
        """A point that is near these genes of the whole space and, if it can be, is none of the rows `known`."""
        for moves in np.split(_MOVES, [1]):
            moved = genes + moves * (run.uniform(len(moves)) - genes)
            x = self._with_given(self.coding.relax(moved.clip(run.lower, run.upper)))
            for row in self._repaired(self.genes.encode(x), run.rng):
                # A log scale changes the last bits.
                if not np.isclose(known, row, rtol=1e-13, atol=0).all(axis=1).any():
                    return row
        return fallback

    def _repaired(self, genes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The points of those rows that could be repaired."""
        x = self.genes.decode(genes if self.repair is None else self.repair.attempt(genes, rng)[0])
        holds = self.logic.kept(x).all(axis=0) & self.space._holds(x)
        return self.space._canonical(x[holds & self.space._active(x)[:, ~self.open].all(axis=1)])

    def _with_given(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.open, x, self.given)

    def _impossible(self, rules: list[str]) -> ValueError:
        shown = []
        for name, value in zip(self.names, self.given[~self.open].tolist(), strict=True):
            options = getattr(self.space._parameters.get(name), "options", None)
            shown.append(f"{name} = {options[int(value)]!r}" if options else f"{name} = {value:.15g}")
        needs = " and ".join(map(repr, rules))
        return ValueError(f"no point was found with {', '.join(shown):.300} that satisfies {needs:.1000}")


def _logic_for(logic: Logic, given: list[str]) -> Logic:
    """The rules that the given values leave open, and as further rules the conditions of the given parameters.

    The other rules are judged as for any point that a user types.
    """
    rules = [text for text in logic.rules if not set(parse(text).names).issubset(given)]
    conditional = {str(logic.parameters[name].when): name for name in given if name in logic.conditions}
    part = logic.keeping([*rules, *conditional])
    part.rules |= {text: _is_active(name, logic) for text, name in conditional.items()}
    return part


def _is_active(name: str, logic: Logic) -> Condition:
    """A parameter's condition as a rule: a comparison that needs an inactive parameter is false, not waived."""

    def leaf(comparison: Relation) -> Condition:
        parents = [_is_active(other, logic) for other in sorted(comparison.names & logic.conditions.keys())]
        return Junction(True, (*parents, comparison), comparison.text)

    return fold(logic.conditions[name], leaf, lambda every, *parts: Junction(every, parts, ""))

"""A space's rules in terms of genes: constraint functions, a repair operator, and uniform sampling."""

from functools import cached_property

import numpy as np

from asktell._base.caching import Caching
from asktell._ledger.genes import GeneMap
from asktell._ledger.rules import sampling
from asktell._ledger.rules.functions import RuleFunctions
from asktell._ledger.rules.repair import Repair
from asktell.space import Box, Space

_MAX_RULES_TO_FILTER = 30


class Rules(Caching):
    """Keeps `anchors`, some points that keep the rules, to which a repair can always fall back.

    Raises:
        ValueError: No such point was found.
    """

    def __init__(self, coding: GeneMap, space: Box | Space, init: np.ndarray, x0: np.ndarray) -> None:
        self.coding, self.space = coding, space
        self.init = init  # its lower and upper bounds on x
        # Whether a problem is accepted must not depend on the run's seed.
        rng = np.random.default_rng(0)
        self.anchors, self.share = sampling.find_anchors(self._in_start_region, coding.encode(x0), rng)
        if not len(self.anchors):
            raise ValueError(self._conflict(rng))

    @property
    def equal(self) -> np.ndarray:
        """Which columns of `values` must be 0, rather than at most 0."""
        return self._functions.equal_parts

    @property
    def linear(self) -> np.ndarray:
        """Which columns of `values` are `genes @ matrix.T + offset`."""
        return self._functions.linear_parts[0]

    @property
    def matrix(self) -> np.ndarray:
        return self._functions.linear_parts[1]

    @property
    def offset(self) -> np.ndarray:
        return self._functions.linear_parts[2]

    def values(self, genes: np.ndarray) -> np.ndarray:
        """(n, k): a column of order 1 for each part of the rules, with discrete genes taken as continuous."""
        return self._functions.parts(genes)

    def holds(self, genes: np.ndarray) -> np.ndarray:
        return self._functions.holds(genes)

    def repair(self, genes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A copy in which each row that breaks a rule has moved to a point nearby that breaks none."""
        return self._in_bounds.complete(genes, self.anchors, rng)

    def uniform(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Random points of the start region that keep the rules."""
        return sampling.uniform(n, self._in_start_region, self.anchors, self.share, rng)

    @cached_property
    def _functions(self) -> RuleFunctions:
        return RuleFunctions(self.coding, self.space._logic, self.coding.region(*self.init))

    @cached_property
    def _in_bounds(self) -> Repair:
        return Repair(self._functions, self.space.lower, self.space.upper)

    @cached_property
    def _in_start_region(self) -> Repair:
        return Repair(self._functions, *self.init)

    def _conflict(self, rng: np.random.Generator) -> str:
        """Names an irreducible set of rules that cannot hold together, found by a deletion filter."""
        rules = list(self.space._logic.rules)
        for rule in [*rules][::-1] if 1 < len(rules) <= _MAX_RULES_TO_FILTER else ():
            if others := [other for other in rules if other != rule]:
                logic = self.space._logic.keeping(others)
                functions = RuleFunctions(self.coding, logic, self._functions.start)
                if not len(sampling.search(Repair(functions, *self.init), rng)):
                    rules = others
        named = f"the rule {rules[0]!r:.300}"
        if len(rules) > 1:
            named = f"the rules {' and '.join(map(repr, rules)):.1000} together"
        whole = np.array_equal(self.init, [self.space.lower, self.space.upper])
        where = "the bounds" if whole else "the init region"
        return f"no point was found that satisfies {named}, within {where}; if you know one, pass it as x0"

"""The minimal generation gap model of Satoh, Yamamura and Kobayashi (1996)."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Literal, Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._genetic.steady_state import SteadyState, SteadyStateOptimizer
from asktell.operators._base import Mutation, Operator, mutate, resolve
from asktell.operators._selection import distinct
from asktell.optimizer import Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, failed


class MGG(SteadyStateOptimizer):
    """A steady-state model with random parents: slow, but it keeps its population diverse for long.

    Each step pools a brood with two members, and gives their places to the best of the pool and to a pick
    from the rest by roulette on ranks. The defaults are the best settings of Deb, Anand and Joshi (2002). The
    CIXL2 paper runs `MGG(space, crossover="undx", mutation="non-uniform", population_size=100, offspring=200,
    replace="parents")`.

    Args:
        crossover: A name, a `Crossover`, or a function of (parents, context).
        mutation: A name, a `Mutation`, a function of (genes, context), or None.
        offspring: The children of each step, which are the natural batch.
        replace: With "random", one set of parents has the whole brood, which competes with two random members.
            With "parents" it competes with its first two parents, and any others are drawn anew for each mating.
        restart: Draw a new population once this one has shrunk to a point, has one value throughout, or has
            long stopped improving. `best` is kept.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        crossover: str | Operator = "multi-parent-undx",
        mutation: str | Operator | None = None,
        population_size: int = 300,
        offspring: int = 4,
        replace: Literal["random", "parents"] = "random",
        restart: bool = True,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        self._strategy = MinimalGap(
            population_size,
            crossover,
            None if mutation is None else resolve("mutation", mutation, Mutation),
            offspring,
            checks.one_of("replace", replace, ("random", "parents")) == "parents",
            restart,
            self._run,
        )


class MinimalGap(SteadyState):
    """A child's second and third tags are the members that it competes with."""

    tag_width = 3
    # Selection does not favour the best member, so it may go unimproved for long while the others converge.
    patience = 100

    def __init__(
        self,
        size: int,
        crossover: str | Operator,
        mutation: Operator | None,
        offspring: int,
        replace_parents: bool,
        restart: bool,
        run: Run,
    ) -> None:
        super().__init__(size, crossover, offspring, restart, run)
        self.mutation = mutation
        self.replace_parents = replace_parents

    def breed(self, run: Run) -> Sample:
        rivals = distinct(self.size, 2, run.rng)
        if self.replace_parents:
            taken = tuple(rivals[: self.n_parents])
            mates = [distinct(self.size, self.n_parents, run.rng, taken) for _ in range(self.matings)]
        else:
            mates = [distinct(self.size, self.n_parents, run.rng)] * self.matings
        context = self.context(run)
        children = self.brood(np.array(mates), context)
        if self.mutation is not None:
            children = mutate(self.mutation, children, context)
        tags = np.empty((self.offspring, 3))
        tags[:] = self.restarts, *rivals
        return Sample(children, tags)

    def compete(self, results: Results, run: Run) -> int:
        tags = results.tags.tolist()
        edges = [0, *(i for i in range(1, len(tags)) if tags[i] != tags[i - 1]), len(tags)]
        for start, end in pairwise(edges):
            rivals = [int(member) for member in tags[start][1:]]
            scores = np.concatenate([results.scores[start:end], self.scores.take(rivals)])
            genes = np.concatenate([results.genes[start:end], self.genes.take(rivals, axis=0)])
            order = scores.argsort(kind="stable")
            others = max(1, len(order) - 1 - int(np.count_nonzero(failed(scores))))
            for member, winner in zip(rivals, (order[0], order[1 + _roulette(others, run.rng)]), strict=True):
                self.genes[member], self.scores[member] = genes[winner], scores[winner]
        return len(edges) - 1


def _roulette(n: int, rng: np.random.Generator) -> int:
    """A rank below `n`, drawn with the weights n, n − 1, ..., 1."""
    ticket = int(rng.random() * (n * (n + 1) // 2))
    return n - 1 - (math.isqrt(8 * ticket + 1) - 1) // 2

"""The generational genetic algorithm of the CIXL2 paper (section 4), and CIXL2 as one configuration of it."""

from typing import Unpack

import numpy as np

from asktell import _checks
from asktell._strategy import Results, Run, Sample
from asktell.algorithms._population import Population
from asktell.operators._base import (
    Context,
    Crossover,
    Mutation,
    Operator,
    cross,
    mutate,
    parents_needed,
    resolve,
)
from asktell.operators._cixl2 import CIXL2Crossover
from asktell.operators._mutation import NonUniformMutation
from asktell.operators._selection import binary_tournament
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space

# Probe i has the tag i + 1.
_CHILD = 0.0


class GA(Optimizer):
    """A generational genetic algorithm with binary tournaments, elitism and any crossover.

    Args:
        crossover: A name, a `Crossover`, or a function of (parents, context).
        mutation: A name, a `Mutation`, a function of (genes, context), or None.
        elites: How many of the best members replace the worst of the next generation.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        crossover: str | Operator = "cixl2",
        mutation: str | Operator | None = "non-uniform",
        population_size: int = 100,
        crossover_probability: float = 0.6,
        elites: int = 1,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        size = _checks.integer("population_size", population_size, 2)
        self._strategy = Generations(
            size,
            resolve("crossover", crossover, Crossover),
            None if mutation is None else resolve("mutation", mutation, Mutation),
            _checks.number("crossover_probability", crossover_probability, 0, 1),
            _checks.integer("elites", elites, 0, size - 1),
            self._run,
        )


class CIXL2(GA):
    """The genetic algorithm of Ortiz-Boyer, Hervás-Martínez and García-Pedrajas (2005).

    Natural batches alternate between the three virtual parents and the members that a generation changed.

    >>> opt = CIXL2(Box(-5, 5, 3), budget=5000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        n: How many of the best members give the confidence interval.
        mutation_probability: The chance of each gene to get a non-uniform mutation.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        n: int = 5,
        confidence: float = 0.70,
        population_size: int = 100,
        crossover_probability: float = 0.6,
        mutation_probability: float = 0.05,
        **settings: Unpack[Settings],
    ) -> None:
        crossover = CIXL2Crossover(n, confidence)
        super().__init__(
            space,
            crossover=crossover,
            mutation=NonUniformMutation(_checks.number("mutation_probability", mutation_probability, 0, 1)),
            population_size=_checks.integer("population_size", population_size, crossover.n),
            crossover_probability=crossover_probability,
            **settings,
        )


class Generations(Population):
    """Each generation has the crossover's probes evaluated, if it has any, and then the members that changed.

    Children that are asked for before the probes are back use the last generation's probes.
    """

    def __init__(
        self,
        size: int,
        crossover: Operator,
        mutation: Operator | None,
        crossover_probability: float,
        elites: int,
        run: Run,
    ) -> None:
        super().__init__(size, run)
        self.crossover = crossover
        self.mutation = mutation
        self.crossover_probability = crossover_probability
        self.elites = elites
        self.n_parents = parents_needed(crossover)
        self.family_size = self.n_parents
        # The next generation so far: members that were selected and left unchanged, and evaluated children.
        self.next_genes, self.next_scores = self.genes, self.scores
        self.has_bred = False
        self.unsent_probes = self.genes
        self.awaited_probes = 0
        self.probes, self.probe_scores = self.genes, self.scores
        self.probe_known = np.zeros(0, bool)

    def start(self, run: Run) -> None:
        self._begin_generation(run)
        n = self.awaited_probes
        self.probes, self.probe_scores = np.zeros((n, run.dimension)), run.no_scores(n)
        self.probe_known = np.zeros(n, bool)

    def brood_size(self, run: Run) -> int:
        return self.awaited_probes or self.size - len(self.next_genes)

    def breed(self, run: Run) -> Sample:
        if len(self.unsent_probes):
            probes, self.unsent_probes = self.unsent_probes, self.unsent_probes[:0]
            return Sample(probes, np.arange(1.0, len(probes) + 1)[:, None], keep=True)
        if not self.probe_known.all():
            return self.founders(self.size, run)
        context = self.context(run)
        context.probes, context.probe_scores = self.probes, self.probe_scores
        selected = binary_tournament(self.scores, self.size, run.rng)
        children = mutate(self.mutation, self._recombine(selected, context), context)
        changed = (children != self.genes[selected]).any(axis=1)
        changed[0] |= not changed.any()  # a generation must cost something, or the run would never end
        if not self.has_bred:
            carried = selected[~changed][: self.size - len(self.next_genes) - 1]
            self._enlist(self.genes[carried], self.scores[carried])
            self.has_bred = True
        return Sample(children[changed], np.full((np.count_nonzero(changed), 1), _CHILD))

    def select(self, results: Results, run: Run) -> None:
        is_child = results.tags[:, 0] == _CHILD
        if not is_child.all():
            probes, results = results.take(~is_child), results.take(is_child)
            slots = probes.tags[:, 0].astype(int) - 1
            self.probes[slots], self.probe_scores[slots], self.probe_known[slots] = (
                probes.genes,
                probes.scores,
                True,
            )
            self.awaited_probes = max(0, self.awaited_probes - len(slots))
        self._enlist(results.genes, results.scores)
        if len(self.next_genes) >= self.size:
            self._replace_population()
            self._begin_generation(run)

    def _recombine(self, selected: np.ndarray, context: Context) -> np.ndarray:
        """The selected members, with those that mate replaced by their children."""
        rng, genes = context.rng, self.genes[selected]
        # A family takes as many places as the crossover gives children; it is padded with further mates.
        places = np.arange(self.size - self.size % self.family_size).reshape(-1, self.family_size)
        places = places[rng.random(len(places)) < self.crossover_probability]
        if len(places):
            mates = selected[(places[:, :1] + np.arange(self.n_parents)) % self.size]
            children = cross(self.crossover, mates, context)[:, : self.family_size]
            self.family_size = children.shape[1]
            genes[places[:, : self.family_size]] = children
        return genes

    def _enlist(self, genes: np.ndarray, scores: np.ndarray) -> None:
        self.next_genes = np.concatenate([self.next_genes, genes])
        self.next_scores = np.concatenate([self.next_scores, scores])

    def _replace_population(self) -> None:
        elites = self.fittest(self.scores, self.elites)
        kept = self.fittest(self.next_scores, self.size - self.elites)
        self.genes = np.concatenate([self.genes[elites], self.next_genes[kept]])
        self.scores = np.concatenate([self.scores[elites], self.next_scores[kept]])

    def _begin_generation(self, run: Run) -> None:
        self.next_genes, self.next_scores, self.has_bred = self.genes[:0], self.scores[:0], False
        probes = self.crossover.probes(self.context(run)) if isinstance(self.crossover, Crossover) else None
        if probes is not None:
            self.unsent_probes, self.awaited_probes = np.array(probes, float), len(probes)

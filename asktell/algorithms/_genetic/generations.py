"""The generational model (figure 4 of the CIXL2 paper): select, cross, mutate, evaluate, replace."""

import numpy as np

from asktell.algorithms._population import Population
from asktell.operators._base import Context, Operator, cross, mutate, parents_needed, probe
from asktell.operators._selection import binary_tournament
from asktell.strategy import Results, Run, Sample

# A point's tags are its role and its family. Probe i has the role i + 1. Where a mating has more children than
# places, they share a family number above 0, and only the best of them survive.
_CHILD = 0.0


class Generations(Population):
    """Each generation has the crossover's probes evaluated, if it has any, and then the members that changed.

    Children that are asked for before the probes are back use the last generation's probes.
    """

    tag_width = 2

    def __init__(
        self,
        size: int,
        run: Run,
        *,
        crossover: Operator,
        mutation: Operator | None,
        crossover_probability: float,
        elites: int,
        tournament_replacement: bool,
        reevaluate: bool,
    ) -> None:
        super().__init__(size, run)
        self.crossover = crossover
        self.mutation = mutation
        self.crossover_probability = crossover_probability
        self.elites = elites
        self.tournament_replacement = tournament_replacement
        self.reevaluate = reevaluate
        self.n_parents = parents_needed(crossover, run.dimension)
        self.places_per_mating = min(self.n_parents, 2)
        # The next generation so far: members that were selected and left unchanged, and evaluated children.
        self.next_genes, self.next_scores = self.genes, self.scores
        self.has_bred = False
        self.surplus = 0  # how many of the awaited children will lose to their siblings
        self.last_family = 0  # the last family number
        self.unsent_probes = self.genes
        self.awaited_probes = 0
        self.probes, self.probe_scores = self.genes, self.scores
        self.probe_known = np.zeros(0, bool)

    def start(self, run: Run) -> None:
        self._begin_generation(run, None)
        n = self.awaited_probes
        self.probes, self.probe_scores = np.zeros((n, run.dimension)), run.no_scores(n)
        self.probe_known = np.zeros(n, bool)

    def brood_size(self, run: Run) -> int:
        return self.awaited_probes or self.size - len(self.next_genes) + self.surplus

    def breed(self, run: Run) -> Sample:
        if len(self.unsent_probes):
            probes, self.unsent_probes = self.unsent_probes, self.unsent_probes[:0]
            tags = np.zeros((len(probes), 2))
            tags[:, 0] = range(1, len(probes) + 1)
            return Sample(probes, tags, keep=True)
        if np.count_nonzero(self.probe_known) < len(self.probe_known):
            return self.founders(self.size, run)
        context = self.context(run)
        context.probes, context.probe_scores = self.probes, self.probe_scores
        selected = binary_tournament(self.scores, self.size, run.rng, replacement=self.tournament_replacement)
        parents = self.genes.take(selected, axis=0)
        children, families = self._recombine(selected, parents.copy(), context)
        children = mutate(self.mutation, children, context)
        wanted = (families > 0) | self.reevaluate
        wanted[: self.size] |= (children[: self.size] != parents).any(axis=1)
        wanted[0] |= not np.count_nonzero(wanted)  # a generation must cost something, or the run never ends
        if not self.has_bred:
            carried = selected[~wanted[: self.size]][: self.size - len(self.next_genes) - 1]
            self._add_to_next(self.genes.take(carried, axis=0), self.scores[carried])
            self.has_bred, self.surplus = True, len(children) - self.size
        rows = wanted.nonzero()[0]
        tags = np.zeros((len(rows), 2))
        tags[:, 1] = families[rows]
        return Sample(children.take(rows, axis=0), tags)

    def select(self, results: Results, run: Run) -> None:
        roles = results.tags[:, 0]
        n_probes = np.count_nonzero(roles)
        if n_probes == len(roles):
            self._store_probes(results)
            return
        if n_probes:
            self._store_probes(results.take(roles != _CHILD))
            results = results.take(roles == _CHILD)
        results = self._best_siblings(results)
        self._add_to_next(results.genes, results.scores)
        self.surplus = 0
        if len(self.next_genes) >= self.size:
            self._replace_population()
            self._begin_generation(run, len(self.probes))

    def _recombine(
        self, selected: np.ndarray, genes: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        """`genes` with children in their parents' places and any further children appended; and their families."""
        rng, width = context.rng, self.places_per_mating
        places = np.arange(self.size - self.size % width).reshape(-1, width)
        places = places[rng.random(len(places)) < self.crossover_probability]
        families = np.zeros(self.size)
        if not len(places):
            return genes, families
        # The winners stand in random order, so the next in line serve as a third parent and further ones.
        mates = selected.take(places[:, :1] + np.arange(self.n_parents), mode="wrap")
        children = cross(self.crossover, mates, context)
        if children.shape[1] < width:
            first_is_fitter = self.scores[mates[:, 0]] < self.scores[mates[:, 1]]
            genes[places[:, 0] + first_is_fitter] = children[:, 0]
            return genes, families
        genes[places] = children[:, :width]
        if extra := children.shape[1] - width:
            numbers = self.last_family + np.arange(1.0, len(places) + 1)
            self.last_family += len(places)
            families[places] = numbers[:, None]
            genes = np.concatenate([genes, *children[:, width:]])
            families = np.concatenate([families, numbers.repeat(extra)])
        return genes, families

    def _store_probes(self, probes: Results) -> None:
        slots = probes.tags[:, 0].astype(int) - 1
        self.probes[slots], self.probe_scores[slots] = probes.genes, probes.scores
        self.probe_known[slots] = True
        self.awaited_probes = max(0, self.awaited_probes - len(slots))

    def _best_siblings(self, children: Results) -> Results:
        families, width = children.tags[:, 1], self.places_per_mating
        if not np.count_nonzero(families):
            return children
        order = np.lexsort((children.scores, families))
        families = families[order]
        rank = np.arange(len(order)) - families.searchsorted(families)
        return children.take(order[(families == 0) | (rank < width)])

    def _add_to_next(self, genes: np.ndarray, scores: np.ndarray) -> None:
        self.next_genes = np.concatenate([self.next_genes, genes])
        self.next_scores = np.concatenate([self.next_scores, scores])

    def _replace_population(self) -> None:
        elites = self.fittest(self.scores, self.elites)
        kept = self.fittest(self.next_scores, self.size - self.elites)
        self.genes = np.concatenate([self.genes.take(elites, axis=0), self.next_genes.take(kept, axis=0)])
        self.scores = np.concatenate([self.scores[elites], self.next_scores[kept]])

    def _begin_generation(self, run: Run, n_probes: int | None) -> None:
        self.next_genes, self.next_scores = self.genes[:0], self.scores[:0]
        self.has_bred, self.surplus = False, 0
        if n_probes != 0:
            self.unsent_probes = probe(self.crossover, self.context(run), n_probes)
            self.awaited_probes = len(self.unsent_probes)

"""The generalised generation gap model of Deb, Anand and Joshi (2002), section 3.2."""

from typing import Unpack

import numpy as np

from asktell import _checks
from asktell._strategy import Results, Run, Sample
from asktell.algorithms._population import Population
from asktell.operators._base import Operator, cross, parents_needed
from asktell.operators._pcx import PCX
from asktell.operators._selection import distinct
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space


class G3PCX(Optimizer):
    """G3 with the parent-centric crossover: quick on smooth problems with one basin, whatever their rotation.

    >>> opt = G3PCX(Box(-5, 5, 3), budget=2000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        modified: One random member competes with the children in each step, not two as in the original model.
        population_size: By default the paper's: 100, or 150 for the original model.
        offspring: The children of each step, which are the natural batch.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        modified: bool = True,
        population_size: int | None = None,
        offspring: int = 2,
        n_parents: int = 3,
        sigma_zeta: float = 0.1,
        sigma_eta: float = 0.1,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        crossover = PCX(n_parents, sigma_zeta, sigma_eta)
        modified = _checks.flag("modified", modified)
        size = (100 if modified else 150) if population_size is None else population_size
        self._strategy = GenerationGap(
            _checks.integer("population_size", size, crossover.n_parents),
            crossover,
            _checks.integer("offspring", offspring, 1),
            1 if modified else 2,
            self._run,
        )


class GenerationGap(Population):
    """The best member mates with random ones; the children compete with `replaced` random members."""

    def __init__(self, size: int, crossover: Operator, offspring: int, replaced: int, run: Run) -> None:
        super().__init__(size, run)
        self.crossover = crossover
        self.n_parents = parents_needed(crossover)
        self.offspring = offspring
        self.replaced = replaced

    def brood_size(self, run: Run) -> int:
        return self.offspring

    def breed(self, run: Run) -> Sample:
        parents = distinct(self.size, self.n_parents, run.rng, taken=(int(self.scores.argmin()),))
        children = cross(self.crossover, np.array([parents] * self.offspring), self.context(run))
        return Sample(children.reshape(-1, run.dimension)[: self.offspring], np.zeros((self.offspring, 1)))

    def select(self, results: Results, run: Run) -> None:
        for start in range(0, len(results.genes), self.offspring):
            children = slice(start, start + self.offspring)
            members = distinct(self.size, self.replaced, run.rng)
            scores = np.concatenate([results.scores[children], self.scores.take(members)])
            genes = np.concatenate([results.genes[children], self.genes.take(members, axis=0)])
            for member, winner in zip(members, scores.argsort(kind="stable"), strict=False):
                self.genes[member], self.scores[member] = genes[winner], scores[winner]

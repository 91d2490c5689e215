"""The generalised generation gap model of Deb, Anand and Joshi (2002), section 3.2."""

from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._genetic.steady_state import SteadyState, SteadyStateOptimizer
from asktell.operators._base import Operator
from asktell.operators._pcx import PCX
from asktell.operators._selection import distinct
from asktell.optimizer import Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample


class G3(SteadyStateOptimizer):
    """A steady-state model in which the best member is the first parent of every mating.

    Args:
        crossover: A name, a `Crossover`, or a function of (parents, context).
        modified: One random member competes with the children in each step, not two as in the original model.
        population_size: By default the paper's: 100, or 150 for the original model.
        offspring: The children of each step, which are the natural batch.
        restart: Draw a new population once this one has shrunk to a point, has one value throughout, or has
            long stopped improving. `best` is kept.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        crossover: str | Operator = "pcx",
        modified: bool = True,
        population_size: int | None = None,
        offspring: int = 2,
        restart: bool = True,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        modified = checks.flag("modified", modified)
        size = (100 if modified else 150) if population_size is None else population_size
        self._strategy = GenerationGap(size, crossover, offspring, 1 if modified else 2, restart, self._run)


class G3PCX(G3):
    """`G3` with `PCX`: quick on smooth problems with one basin, whatever their rotation.

    >>> opt = G3PCX(Box(-5, 5, 3), budget=2000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    `n_parents`, `sigma_zeta` and `sigma_eta` are those of `PCX`, and the other arguments those of `G3`.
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
        restart: bool = True,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(
            space,
            crossover=PCX(n_parents, sigma_zeta, sigma_eta),
            modified=modified,
            population_size=population_size,
            offspring=offspring,
            restart=restart,
            **settings,
        )


class GenerationGap(SteadyState):
    """The best member mates with random ones; the children compete with `replaced` random members."""

    patience = 10

    def __init__(
        self, size: int, crossover: str | Operator, offspring: int, replaced: int, restart: bool, run: Run
    ) -> None:
        super().__init__(size, crossover, offspring, restart, run)
        self.replaced = replaced

    def breed(self, run: Run) -> Sample:
        parents = distinct(self.size, self.n_parents, run.rng, (int(self.scores.argmin()),))
        tags = np.empty((self.offspring, 1))
        tags.fill(self.restarts)
        if type(self.crossover) is PCX:
            # It needs neither a context nor its children checked, which together cost more than it does.
            family = self.genes.take(parents * self.offspring, 0).reshape(self.offspring, self.n_parents, -1)
            return Sample(self.crossover._mate(family, run.rng), tags)
        return Sample(self.brood(np.array([parents] * self.matings), self.context(run)), tags)

    def compete(self, results: Results, run: Run) -> int:
        genes, scores = self.genes, self.scores
        starts = range(0, len(results.genes), self.offspring)
        for start in starts:
            members = distinct(self.size, self.replaced, run.rng)
            # Best child first, each takes the place of the worst rival: the best of the pool remain.
            for child in results.scores[start : start + self.offspring].argsort(kind="stable").tolist():
                loser = max(members, key=scores.__getitem__) if len(members) > 1 else members[0]
                score = results.scores[start + child]
                if score > scores[loser]:
                    break
                genes[loser], scores[loser] = results.genes[start + child], score
                members.remove(loser)
                if not members:
                    break
        return len(starts)

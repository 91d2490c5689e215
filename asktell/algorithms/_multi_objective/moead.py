"""The decomposition algorithm MOEA/D, in the form of Li and Zhang (2009)."""

from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell._base.simplex import weight_vectors
from asktell.algorithms._multi_objective.base import MultiOptimizer, MultiPopulation, MultiSettings
from asktell.algorithms._multi_objective.variation import Variation
from asktell.operators import _survival_kernels as survival
from asktell.operators import _variation_kernels
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample

# Stands for a weight of zero, with which a subproblem would accept weakly dominated points.
_MIN_WEIGHT = 1e-4
# The cap on a normalised distance from the ideal point. A population that has gathered at one end of the front
# has tiny ranges, and without a cap even the subproblem of the other end would reject every step away.
_FARTHEST = 1000.0


class MOEAD(MultiOptimizer):
    """MOEA/D: each member solves one weighted Tchebycheff problem, and breeds with its neighbours.

    >>> from asktell.problems.multi import dtlz
    >>> problem = dtlz(2, n_objectives=5, n=8)
    >>> opt = MOEAD(problem.space, n_objectives=5, population_size=50, budget=1000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, problem(batch.x))
    >>> opt.front.values.shape[1]
    5

    A natural batch is one child.

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `MultiOptimizer`.
        neighbors: The subproblems in a neighbourhood, T; at most the whole population.
        neighbor_probability: δ, the chance that a child is bred from, and offered to, its subproblem's
            neighbourhood rather than the whole population.
        max_replacements: The most members that one child replaces, n_r.
        normalize: Divide each objective by its range in the population, so that units do not matter.
        invert_weights: Divide the objectives by the weights, which spreads a front of three or more objectives
            evenly. Li and Zhang multiply.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        neighbors: int = 10,
        neighbor_probability: float = 0.9,
        max_replacements: int = 2,
        normalize: bool = True,
        invert_weights: bool = True,
        **settings: Unpack[MultiSettings],
    ) -> None:
        self._decomposition = (
            checks.integer("neighbors", neighbors, 2),
            checks.number("neighbor_probability", neighbor_probability, 0, 1),
            checks.integer("max_replacements", max_replacements, 1),
            checks.flag("normalize", normalize),
            checks.flag("invert_weights", invert_weights),
        )
        super().__init__(space, **settings)

    def _make_strategy(self, size: int, batch_size: int | None, variation: Variation) -> MultiPopulation:
        return Subproblems(size, batch_size or 1, variation, self._run, *self._decomposition)


class Subproblems(MultiPopulation):
    """Member i is the best point of subproblem i. A child's tag is its neighbourhood, or `size` for all."""

    def __init__(
        self,
        size: int,
        batch_size: int,
        variation: Variation,
        run: Run,
        neighbors: int,
        neighbor_probability: float,
        max_replacements: int,
        normalize: bool,
        invert_weights: bool,
    ) -> None:
        super().__init__(size, batch_size, variation, run)
        weights = weight_vectors(size, run.n_objectives)
        nearest = (((weights - w) ** 2).sum(axis=1).round(12).argsort(kind="stable") for w in weights)
        self.neighborhoods = np.array([rows[:neighbors].copy() for rows in nearest])
        weights = np.maximum(weights, _MIN_WEIGHT) ** (-1 if invert_weights else 1)
        # Scaled so that the subproblem which points at a value is the one that rates it best.
        self.weights = weights * (1 / weights).sum(axis=1, keepdims=True)
        self.neighbor_probability, self.normalize = neighbor_probability, normalize
        self.max_replacements = min(max_replacements, size)
        self.ideal = run.no_scores(1)[0]  # the least violation seen, and the best values seen with it
        self.ranges = np.ones(run.n_objectives)
        self.farthest = _FARTHEST if normalize else np.inf
        self.queue = np.zeros(0, np.intp)  # the subproblems that have not had their turn in this generation

    def start(self, run: Run) -> None:
        """Greedily assign the members, best first, each to the free subproblem that rates it best."""
        order = self.fittest(self.scores, self.size)
        for score in self.scores:
            survival.update_ideal(self.ideal, score)
        self.rescale()
        rows = order[survival.moead_assign(self.scores[order], self.weights, self.ideal, self.ranges)]
        self.genes, self.scores = self.genes[rows], self.scores[rows]

    def rescale(self) -> None:
        if self.normalize:
            survival.measure_ranges(self.scores, self.ideal, self.ranges)

    def breed(self, run: Run) -> Sample:
        n = self.batch_size
        while len(self.queue) < n:
            self.queue = np.concatenate([self.queue, run.rng.permutation(self.size)])
            self.rescale()
        subproblems, self.queue = self.queue[:n], self.queue[n:]
        pairs, tags = _variation_kernels.moead_parents(
            self.neighborhoods, subproblems, self.neighbor_probability, run.rng.random((n, 3))
        )
        if self.variation.kind == "de":
            rows = np.vstack([subproblems, subproblems, pairs.T])
            return Sample(self.variation.de_trials(self.genes, rows, run), tags)
        return Sample(self.variation.cross(self.genes, pairs, n, run), tags)

    def select(self, results: Results, run: Run) -> None:
        uniform = run.rng.random((len(results.genes), self.max_replacements))
        subproblems = self.weights, self.neighborhoods, self.ideal, self.ranges, self.farthest
        survival.moead_replace(self.genes, self.scores, *subproblems, *results, uniform)

    def admit(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.select(Results(genes, np.full((len(genes), 1), float(self.size)), scores), run)

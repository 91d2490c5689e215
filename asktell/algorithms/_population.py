"""What all population-based strategies share: the initial population, and the injection of observed points."""

import numpy as np

from asktell.operators._base import Context
from asktell.strategy import Results, Run, Sample, Strategy, failed

# The first tag of a founder, a random point for the initial population. Subclasses use first tags from 0 up.
FOUNDER = -1.0


class Population(Strategy):
    """Samples the start region until `size` points are evaluated and one has succeeded, then evolves them.

    A subclass implements `brood_size`, `breed` and `select`, which stand for `wanted`, `sample` and `update`
    once the population is complete. Failures may be among the members.
    """

    tag_width = 1
    overshoot = 1.0
    """Under rules, the initial population is widened by this factor, for searches that stay in its convex hull."""

    def __init__(self, size: int, run: Run) -> None:
        self.size = size
        self.genes = np.zeros((0, run.dimension))
        self.scores = run.no_scores()
        self.started = False

    def brood_size(self, run: Run) -> int:
        raise NotImplementedError

    def breed(self, run: Run) -> Sample:
        raise NotImplementedError

    def select(self, results: Results, run: Run) -> None:
        """Update from bred points; there may be fewer than `brood_size`, or many more, but at least one."""
        raise NotImplementedError

    def start(self, run: Run) -> None:
        """Called once, when the first population is complete."""

    def admit(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """Take observed points and late founders into the running population, in the places of worse members."""
        pool = np.concatenate([self.scores, scores])
        survives = np.zeros(len(pool), bool)
        survives[self.fittest(pool, len(self.genes))] = True
        leaving, coming = ~survives[: len(self.genes)], survives[len(self.genes) :]
        self.genes[leaving], self.scores[leaving] = genes[coming], scores[coming]

    def fittest(self, scores: np.ndarray, n: int) -> np.ndarray:
        """The rows of the best `n` scores."""
        return scores.argsort(kind="stable")[:n]

    def founders(self, n: int, run: Run) -> Sample:
        genes, given = run.uniform(n), run.take_x0(n)
        if self.overshoot != 1 and run._rules is not None:
            genes += (self.overshoot - 1) * (genes - genes.mean(axis=0))
        genes[: len(given)] = given
        return Sample(genes, np.full((n, self.tag_width), FOUNDER), keep=len(given) > 0)

    def wanted(self, run: Run) -> int:
        return self.brood_size(run) if self.started else self.size - len(self.genes) or self.size

    def sample(self, run: Run) -> Sample:
        # Starting points go out even if they are many, or if observed points have filled the population.
        return self.breed(run) if self.started and not len(run.x0) else self.founders(self.wanted(run), run)

    def update(self, results: Results, run: Run) -> None:
        founding = results.tags[:, 0] == FOUNDER
        if np.count_nonzero(founding):
            self.absorb(results.genes[founding], results.scores[founding], run)
            results = results.take(~founding)
        if len(results.genes):
            self.select(results, run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        if self.started:
            self.admit(genes, scores, run)
            return
        self.genes, self.scores = np.concatenate([self.genes, genes]), np.concatenate([self.scores, scores])
        if len(self.genes) > self.size:
            rows = np.sort(self.fittest(self.scores, self.size))
            self.genes, self.scores = self.genes[rows], self.scores[rows]
        if len(self.genes) == self.size and not failed(self.scores).all():
            self.started = True
            self.start(run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.genes, self.scores

    def context(self, run: Run) -> Context:
        width = run.init_upper - run.init_lower
        return Context(run.rng, run.lower, run.upper, width, run.progress, self.genes, self.scores)

"""UMOEAs-II and EBOwithCMAR: a DE and a CMA-ES that share a budget, and a local search towards its end."""

import math
from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._differential.hybrid_cma import FIRST_SIGMA, LocalCMA
from asktell.algorithms._differential.hybrid_de import ButterflyDE, RivalMutationsDE, UnitedDE
from asktell.algorithms._differential.success_history import initial_size
from asktell.algorithms._local.bfgs import _START, QuasiNewton
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, Strategy

_MAX_VARIABLES = 2000  # the covariance matrix and the inverse Hessian are dense
# A point's first tag. The local searches are numbered from 1, and the other tags are those of the part.
_DE, _CMA = -1.0, -2.0
_SEARCH_FROM, _SEARCH_SHARE = 0.75, 0.02  # of the budget
_SEARCH_CHANCE, _SEARCH_CHANCE_AFTER_FAILURE = 0.1, 0.01
_SIGMA_AFTER_SEARCH = 5e-8


class _HybridOptimizer(Optimizer):
    _de: type[RivalMutationsDE]

    def __init__(
        self,
        space: Box | Space,
        *,
        population_size: int | None = None,
        memory_size: int = 6,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        run = self._run
        checks.integer("the number of variables", run.dimension, 1, _MAX_VARIABLES)
        de = self._de(initial_size(population_size, run), run, checks.integer("memory_size", memory_size, 1))
        self._strategy = Hybrid(de, LocalCMA(isinstance(de, ButterflyDE), run), run)


class UMOEAsII(_HybridOptimizer):
    """A DE with three mutations, a CMA-ES and a late local search (Elsayed, Hamza and Sarker, 2016).

    Joint winner of the CEC 2016 competition. The published third mutation is drawn to the origin; this one is not.

    >>> opt = UMOEAsII(Box(-5, 5, 3), budget=3000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.value < 1e-6
    True

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        population_size: The DE's first population; by default 18 per variable.
        memory_size: H, the number of settings that the DE remembers.
    """

    _de = UnitedDE


class EBOwithCMAR(_HybridOptimizer):
    """The hybrid of `UMOEAsII` with another DE and a CMA-ES of equal weights (Kumar, Misra and Singh, 2017).

    Winner of the CEC 2017 competition.

    >>> opt = EBOwithCMAR(Box(-5, 5, 3), budget=3000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.value < 1e-6
    True

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        population_size: The DE's first population; by default 18 per variable.
        memory_size: H, the number of settings that the DE remembers.
    """

    _de = ButterflyDE


class Hybrid(Strategy):
    """Runs the DE and the CMA-ES in rounds of one generation each, and BFGS as the local search.

    Both parts run in every round of the first cycle. In the second, the more diverse part runs more often. Then
    that part passes its points on to the other, and the cycles repeat.
    """

    def __init__(self, de: RivalMutationsDE, cma: LocalCMA, run: Run) -> None:
        self.de, self.cma = de, cma
        self.de_is_due = self.cma_is_due = True
        self.de_chance = self.cma_chance = 1.0
        self.cycle = min(max(round(25 + 2.5 * run.dimension), 50), 150)
        self.rounds = 0  # since the parts last shared information
        self.best, self.best_score = np.zeros((1, run.dimension)), run.no_scores(1)
        self.search: QuasiNewton | None = None
        self.searches, self.search_chance = 0, _SEARCH_CHANCE
        self.search_until, self.score_before_search = 0, self.best_score

    def wanted(self, run: Run) -> int:
        if self.search:
            return self.search.wanted(run)
        return self.de_is_due * self.de.wanted(run) + self.cma_is_due * self.cma.size

    def sample(self, run: Run) -> Sample:
        parts: list[tuple[float, Sample]] = []
        if self.search is None:
            parts += [(_DE, self.de.sample(run))] if self.de_is_due or len(run.x0) else []
            parts += [(_CMA, self.cma.sample(run))] if self.cma_is_due else []
        elif not len(run.x0) and (step := self.search.sample(run)).tags[0, 0] != _START:
            parts = [(self.searches, step)]
        else:  # asked far ahead, the search has only random points to offer
            parts = [(_DE, self.de.sample(run))]
        genes = np.concatenate([sample.genes for _, sample in parts])
        tags, row = np.zeros((len(genes), 1 + self.de.tag_width)), 0
        for part, sample in parts:
            n, width = sample.tags.shape
            tags[row : row + n, 0], tags[row : row + n, 1 : 1 + width] = part, sample.tags
            row += n
        return Sample(genes, tags, parts[0][1].keep)

    def update(self, results: Results, run: Run) -> None:
        self._note_best(results.genes, results.scores)
        parts, results = results.tags[:, 0], results._replace(tags=results.tags[:, 1:])
        if len(rows := (parts == _DE).nonzero()[0]):
            self.de.update(results.take(rows), run)
        if len(rows := (parts == _CMA).nonzero()[0]):
            self.cma.update(results.take(rows), run)
        if self.search:
            if len(rows := (parts == self.searches).nonzero()[0]):
                self.search.update(results._replace(tags=results.tags[:, :3]).take(rows), run)
            if run.evaluations < self.search_until and self.search.stalls < 2 and not self.search.restarts:
                return
            self._end_search(run)
            self._begin_round(run)
        elif self.de.started and self.cma.gaussian:
            self._end_round(run)
        else:
            self.cma_is_due = self.cma.gaussian is None
        while not (self.search or self.de_is_due or self.cma_is_due):
            self._end_round(run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self._note_best(genes, scores)
        self.de.absorb(genes, scores, run)

    def _note_best(self, genes: np.ndarray, scores: np.ndarray) -> None:
        row = scores.argmin()
        if scores[row] < self.best_score[0]:
            self.best, self.best_score = genes[[row]], scores[[row]]

    def _begin_round(self, run: Run) -> None:
        self.rounds += 1
        self.de.generation += 1
        if self.rounds == self.cycle + 1:
            # The programs also weigh the parts' best values by their quotient, which depends on the offset.
            de, cma = (_diversity(part.genes, part.scores, run) for part in (self.de, self.cma))
            self.de_chance = 0.25 + 0.5 * de / (de + cma) if 0 < de + cma < math.inf else 0.5
            self.cma_chance = 1 - self.de_chance
        elif self.rounds == 2 * self.cycle:
            self._share_information(run)
            self.rounds, self.de_chance, self.cma_chance = 1, 1.0, 1.0
        self.de_is_due = run.rng.random() < self.de_chance
        self.cma_is_due = run.rng.random() < self.cma_chance

    def _end_round(self, run: Run) -> None:
        if run.progress > _SEARCH_FROM and run.rng.random() < self.search_chance:
            self.search = QuasiNewton(1e-8, 0, run)
            self.search.absorb(self.best, self.best_score, run)
            self.searches, self.score_before_search = self.searches + 1, self.best_score
            self.search_until = run.evaluations + math.ceil(_SEARCH_SHARE * run.horizon)
        else:
            self._begin_round(run)

    def _share_information(self, run: Run) -> None:
        if self.de_chance > self.cma_chance:
            rows = run.rng.permutation(len(self.de.genes))[: self.cma.size]
            self.cma.restart(self.de.genes[rows].mean(axis=0), FIRST_SIGMA * (1 - run.progress), run)
        else:
            self._replace_worst(self.cma.genes[0], self.cma.scores[0])

    def _end_search(self, run: Run) -> None:
        self.search, self.search_chance = None, _SEARCH_CHANCE_AFTER_FAILURE
        if self.best_score[0] < self.score_before_search[0]:
            self.search_chance = _SEARCH_CHANCE
            self._replace_worst(self.best[0], self.best_score[0])
            self.cma.restart(self.best[0].copy(), _SIGMA_AFTER_SEARCH, run)
            self.cma.genes = self.best.repeat(self.cma.size, axis=0)
            self.cma.scores = self.best_score.repeat(self.cma.size)

    def _replace_worst(self, genes: np.ndarray, score: complex) -> None:
        worst = self.de.scores.argmax()
        self.de.genes[worst], self.de.scores[worst] = genes, score


def _diversity(genes: np.ndarray, scores: np.ndarray, run: Run) -> float:
    """The mean distance from the best point to the others, in widths of the start region."""
    with np.errstate(over="ignore"):
        gaps = (genes - genes[scores.argmin()]) / (run.init_upper - run.init_lower)
        return float(np.linalg.norm(gaps, axis=1).sum()) / (len(genes) - 1)

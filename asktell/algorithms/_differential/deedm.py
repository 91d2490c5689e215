"""Differential evolution with enhanced diversity maintenance (Segura and Chacón Castillo)."""

from typing import Literal, NamedTuple, Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._differential.de import Differential, best_trials, replace
from asktell.operators import _diversity_kernels
from asktell.operators._differential import cauchy_factors
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample


class Diversity(NamedTuple):
    """Mean distances to the closest neighbour (equation 4), and the present threshold of the replacement."""

    population: float
    trials: float
    elite: float
    threshold: float


class DEEDM(Optimizer):
    """DE for long runs on multimodal problems: members keep a distance that shrinks as the budget is spent.

    >>> opt = DEEDM(Box(-5, 5, 3), budget=5000, seed=1, population_size=20)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, (batch.x**2).sum(axis=1))
    >>> opt.best.value < 0.01, opt.diversity.threshold
    (True, 0.0)

    The defaults are the paper's. The authors' program has `base="target"` (until 2019), `low_cr=0.1`,
    `diversity_until=1 / 1.1` and `elite_ties="target"`.

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        population_size: NP.
        initial_distance: D_I, as a share of the box's diagonal. Where a bound is infinite, the start
            region gives that side's length.
        diversity_until: The share of the budget at which the distance reaches zero.
        base: What the scaled difference is added to: a random member, or the trial's target.
        low_cr: The mean of the lower of the two modes of CR.
        elite_ties: A trial also replaces its slot's elite if it ties with this: that elite, or its target.
        replacement: "greedy" selects as classic DE does, which gives the paper's baseline "Standard-DE".
    """

    _strategy: "DiverseDE"

    def __init__(
        self,
        space: Box | Space,
        *,
        population_size: int = 250,
        initial_distance: float = 0.3,
        diversity_until: float = 0.95,
        base: Literal["random", "target"] = "random",
        low_cr: float = 0.2,
        elite_ties: Literal["elite", "target"] = "elite",
        replacement: Literal["diverse", "greedy"] = "diverse",
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        self._strategy = DiverseDE(
            checks.integer("population_size", population_size, 4),
            self._run,
            initial_distance=checks.number("initial_distance", initial_distance, 0),
            until=checks.positive("diversity_until", diversity_until, 1),
            target_base=checks.one_of("base", base, ("random", "target")) == "target",
            low_cr=checks.number("low_cr", low_cr, 0, 1),
            target_ties=checks.one_of("elite_ties", elite_ties, ("elite", "target")) == "target",
            greedy=checks.one_of("replacement", replacement, ("diverse", "greedy")) == "greedy",
        )

    @property
    def diversity(self) -> Diversity:
        """How spread out the population, its latest trials and the elite are; NaN before they exist."""
        from scipy.spatial import KDTree

        def spread(genes: np.ndarray) -> float:
            if len(genes) < 2:
                return np.nan
            points = state.normalised(genes, self._run)
            return float(KDTree(points).query(points, k=[2])[0].mean())

        state = self._strategy
        population, trials, elite = map(spread, (state.genes, state.latest, state.elite))
        return Diversity(population, trials, elite, state.threshold(self._run))


class DiverseDE(Differential):
    def __init__(
        self,
        size: int,
        run: Run,
        *,
        initial_distance: float,
        until: float,
        target_base: bool,
        low_cr: float,
        target_ties: bool,
        greedy: bool,
    ) -> None:
        super().__init__(size, run)
        self.initial_distance, self.until, self.greedy = initial_distance, until, greedy
        self.target_base, self.low_cr, self.target_ties = target_base, low_cr, target_ties
        widths = run.upper - run.lower
        widths = np.where(np.isfinite(widths), widths, run.init_upper - run.init_lower)
        self.unit = widths * run.dimension**0.5
        self.latest = self.genes.copy()
        self.start(run)

    def start(self, run: Run) -> None:
        self.elite, self.elite_scores = self.genes.copy(), self.scores.copy()

    def threshold(self, run: Run) -> float:
        return 0.0 if self.greedy else self.initial_distance * max(0.0, 1 - run.progress / self.until)

    def normalised(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """Points whose Euclidean distance is that of equation 4."""
        return (genes - run.init_lower) / self.unit

    def breed(self, run: Run) -> Sample:
        n, rng = self.size, run.rng
        cr = np.where(rng.random((n, 1)) < 0.5, self.low_cr, 0.9) + 0.1 * rng.standard_normal((n, 1))  # eq. 5
        f = cauchy_factors(0.5, 0.5 * run.progress, n, rng)  # eq. 6
        r = self.partners(2 if self.target_base else 3, run)
        mutants = (self.genes if self.target_base else r[2]) + f * (r[0] - r[1])  # eq. 1
        return Sample(self.trials(mutants, cr, run), self.slot_tags())

    def select(self, results: Results, run: Run) -> None:
        self.latest = results.genes[-self.size :]
        slots, best = best_trials(results)
        tied = best.scores == (self.scores if self.target_ties else self.elite_scores)[slots]
        replace(self.elite, self.elite_scores, slots, best, tied | (best.scores < self.elite_scores[slots]))
        if self.greedy:
            super().select(results, run)
            return
        genes = np.concatenate([self.genes, results.genes, self.elite])
        scores = np.concatenate([self.scores, results.scores, self.elite_scores])
        order = scores.argsort(kind="stable")
        points = self.normalised(genes.take(order, axis=0), run)
        survivors = order[_diversity_kernels.diverse_survivors(points, self.size, self.threshold(run))]
        self.genes, self.scores = genes.take(survivors, axis=0), scores[survivors]

"""What NSGA-II, MOEA/D and SMS-EMOA share: their arguments, and a population that a variation breeds from."""

from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._multi_objective.variation import Variation
from asktell.algorithms._population import Population
from asktell.operators._differential import de_partners
from asktell.operators._survival import crowded_order
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run

_AT_ONCE = 2000


class MultiSettings(Settings, total=False):
    """The arguments that every multi-objective algorithm takes; `MultiOptimizer` describes them."""

    n_objectives: int
    population_size: int
    batch_size: int | None
    variation: str
    crossover_probability: float
    eta: float | None
    f: float
    cr: float
    mutation_probability: float | None
    mutation_eta: float


class MultiOptimizer(Optimizer):
    """The base of the algorithms that are told a row of values for each point, and offer a `front`.

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        n_objectives: From 2 to 255.
        population_size: The members, and so about the size of the front. At least 2; 4 with DE.
        batch_size: How many children are bred between updates; by default as in the algorithm's paper.
        variation: "sbx"; "dsbx1" to "dsbx5", the cases of dynamic SBX, which change as the budget is spent;
            or "de", differential evolution. Polynomial mutation follows each.
        crossover_probability: The chance that SBX crosses a pair.
        eta: SBX's distribution index, 20 by default, where the variation does not schedule it.
        f: DE's scale of differences.
        cr: DE's crossover rate.
        mutation_probability: The chance for each variable; by default one over their number. Unless it is 0,
            a child that would repeat its parent is mutated too.
        mutation_eta: The mutation's distribution index.
    """

    _most_objectives = 255  # moocore's limit

    def __init__(
        self,
        space: Box | Space,
        *,
        n_objectives: int = 2,
        population_size: int = 100,
        batch_size: int | None = None,
        variation: str = "sbx",
        crossover_probability: float = 0.9,
        eta: float | None = None,
        f: float = 0.5,
        cr: float = 0.3,
        mutation_probability: float | None = None,
        mutation_eta: float = 20.0,
        **settings: Unpack[Settings],
    ) -> None:
        name = f"n_objectives of {type(self).__name__}"
        self._n_objectives = checks.integer(name, n_objectives, 2, self._most_objectives)
        super().__init__(space, **settings)
        self._strategy = self._make_strategy(
            checks.integer("population_size", population_size, 4 if variation == "de" else 2),
            None if batch_size is None else checks.integer("batch_size", batch_size, 1),
            Variation(
                self._run,
                variation,
                crossover_probability=crossover_probability,
                eta=eta,
                f=f,
                cr=cr,
                mutation_probability=mutation_probability,
                mutation_eta=mutation_eta,
            ),
        )

    def _make_strategy(self, size: int, batch_size: int | None, variation: Variation) -> "MultiPopulation":
        raise NotImplementedError


class MultiPopulation(Population):
    def __init__(self, size: int, batch_size: int, variation: Variation, run: Run) -> None:
        super().__init__(size, run)
        self.batch_size, self.variation = batch_size, variation

    def brood_size(self, run: Run) -> int:
        return self.batch_size

    def select(self, results: Results, run: Run) -> None:
        self.admit(results.genes, results.scores, run)

    def fittest(self, scores: np.ndarray, n: int) -> np.ndarray:
        """Ranking takes up to quadratic time, so the rows of a large warm start join a few at a time."""
        kept, step = np.zeros(0, np.intp), max(_AT_ONCE, 3 * n)
        for start in range(0, len(scores), step):
            rows = np.append(kept, np.arange(start, min(start + step, len(scores))))
            kept = rows[crowded_order(scores[rows])[:n]]
        return kept

    def rand_trials(self, targets: np.ndarray, run: Run) -> np.ndarray:
        """A DE/rand/1/bin trial for each of these members."""
        rows = np.vstack([targets, de_partners(self.size, targets, 3, run.rng)])
        return self.variation.de_trials(self.genes, rows, run)

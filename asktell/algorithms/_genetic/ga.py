"""The generational genetic algorithm, and the configurations of it in the CIXL2 and SA-SBX papers."""

from typing import Unpack

from asktell._base import checks
from asktell.algorithms._genetic.generations import Generations
from asktell.operators._base import Crossover, Mutation, Operator, resolve
from asktell.operators._cixl2 import CIXL2Crossover
from asktell.operators._mutation import NonUniformMutation
from asktell.operators._sbx_family import SASBXCrossover, relative_distance_of_best
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space, _as_space


class GA(Optimizer):
    """A generational genetic algorithm with binary tournaments, elitism and any crossover.

    The winners of the tournaments pair up, and a pair that mates gives its two places to its two children. If
    there is one child, the fitter parent stays. If there are more, all are evaluated and the best two stay.

    >>> opt = GA(Box(-5, 5, 3), crossover="fuzzy", budget=8000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        crossover: A name, a `Crossover`, or a function of (parents, context).
        mutation: A name, a `Mutation`, a function of (genes, context), or None.
        crossover_probability: The chance of each pair to mate.
        elites: How many of the best members replace the worst of the next generation.
        tournament_replacement: Draw the players independently. Otherwise every member plays twice.
        reevaluate: Also ask for the members that a generation left unchanged, as a noisy objective needs.
    """

    _strategy: Generations

    def __init__(
        self,
        space: Box | Space,
        *,
        crossover: str | Operator = "blx",
        mutation: str | Operator | None = "non-uniform",
        population_size: int = 100,
        crossover_probability: float = 0.6,
        elites: int = 1,
        tournament_replacement: bool = True,
        reevaluate: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        size = checks.integer("population_size", population_size, 2)
        self._strategy = Generations(
            size,
            self._run,
            crossover=resolve("crossover", crossover, Crossover),
            mutation=None if mutation is None else resolve("mutation", mutation, Mutation),
            crossover_probability=checks.number("crossover_probability", crossover_probability, 0, 1),
            elites=checks.integer("elites", elites, 0, size - 1),
            tournament_replacement=checks.flag("tournament_replacement", tournament_replacement),
            reevaluate=checks.flag("reevaluate", reevaluate),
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
            mutation=NonUniformMutation(checks.number("mutation_probability", mutation_probability, 0, 1)),
            population_size=checks.integer("population_size", population_size, crossover.n),
            crossover_probability=crossover_probability,
            **settings,
        )


class SASBX(GA):
    """The genetic algorithm of Deb and Jain (2011): self-adaptive SBX, with no mutation and no elitism.

    >>> opt = SASBX(Box(-5, 5, 3), budget=5000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(2).tolist()
    [2.0, 2.0, 2.0]

    Args:
        population_size: By default five members per variable, and at least the paper's smallest, 100.
        ordered: The first child takes the lower value of every crossed gene, the scheme under which the paper's
            baselines reproduce. It favours moves along the diagonal. Otherwise the values are dealt at random.
        reevaluate: Also ask for the members that a generation left unchanged.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        eta: float = 2.0,
        population_size: int | None = None,
        crossover_probability: float = 0.9,
        ordered: bool = True,
        reevaluate: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        if population_size is None:
            population_size = max(100, 5 * len(_as_space(space).lower))
        super().__init__(
            space,
            crossover=SASBXCrossover(eta, ordered=ordered, swap_probability=0.0 if ordered else 0.5),
            mutation=None,
            population_size=population_size,
            crossover_probability=crossover_probability,
            elites=0,
            tournament_replacement=False,
            reevaluate=reevaluate,
            **settings,
        )

    @property
    def lambda_(self) -> float | None:
        """The λ with which the present population breeds (equation 5); None until there is a population."""
        strategy = self._strategy
        return relative_distance_of_best(strategy.genes, strategy.scores) if strategy.started else None

"""Non-uniform and polynomial mutation, as operators for any model."""

import numpy as np

from asktell._base import checks
from asktell.operators import _variation_kernels
from asktell.operators._base import Context, Mutation


class NonUniformMutation(Mutation):
    """Michalewicz's mutation, whose reach shrinks from the whole range to nothing as the budget is spent.

    Args:
        probability: The chance of each gene to mutate.
        b: How early the reach shrinks.
    """

    name = "non-uniform"

    def __init__(self, probability: float = 0.05, b: float = 5.0) -> None:
        self.probability = checks.number("probability", probability, 0, 1)
        self.b = checks.number("b", b, 0)

    def __call__(self, genes: np.ndarray, context: Context) -> np.ndarray:
        rng, mutants = context.rng, genes.copy()
        rows, columns = np.divmod(np.flatnonzero(rng.random(genes.size) < self.probability), genes.shape[1])
        side, r = rng.random((2, len(rows)))
        # Equations 12 and 13 of the CIXL2 paper. The start region's width stands in for an infinite bound.
        reach = np.where(side < 0.5, context.upper[columns], context.lower[columns]) - genes[rows, columns]
        reach = np.where(np.isinf(reach), np.copysign(context.width[columns], reach), reach)
        mutants[rows, columns] += reach * (1 - r ** ((1 - context.progress) ** self.b))
        return mutants


class PolynomialMutation(Mutation):
    """Deb's mutation: a step of δ times the range, up or down, with a density proportional to (1 − δ)^η.

    Args:
        probability: The chance of each gene to mutate; by default one gene a child on average.
        eta: The distribution index. The larger, the shorter the steps.
    """

    name = "polynomial"

    def __init__(self, probability: float | None = None, eta: float = 20.0) -> None:
        self.probability = None if probability is None else checks.number("probability", probability, 0, 1)
        self.eta = checks.number("eta", eta, 0)

    def __call__(self, genes: np.ndarray, context: Context) -> np.ndarray:
        mutants = np.array(genes, float, order="C")
        n, d = mutants.shape
        lower, upper = (np.full(d, bound, float) for bound in (context.lower, context.upper))
        width = np.where(np.isinf(upper - lower), context.width, upper - lower)
        rate = 1 / d if self.probability is None else self.probability
        _variation_kernels.mutate(mutants, lower, upper, width, context.rng.random((n, 2, d)), self.eta, rate)
        return mutants

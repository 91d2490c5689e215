"""Other ways to read the chapter's SBX, which apply to this experiment only."""

from collections.abc import Collection

import numpy as np

from asktell.algorithms._multi_objective.variation import Variation, schedule
from asktell.operators import _variation_kernels as kernels
from asktell.strategy import Run

READINGS = {
    "repeats": "a child may repeat its parent",
    "ordered": "without a swap the first child gets the lower value",
    "exchanged": "the children exchange every variable that is not crossed",
    "swapped": "a variable that is not crossed may be swapped like the others",
}


class ReadVariation(Variation):
    def __init__(self, standard: Variation, readings: Collection[str]) -> None:
        vars(self).update(vars(standard))
        self.readings = list(readings)

    def cross(self, genes: np.ndarray, pairs: np.ndarray, n: int, run: Run) -> np.ndarray:
        readings, k, d = self.readings, len(pairs), run.dimension
        crossing, swapping, eta = schedule(self.kind, run.progress, self.eta)
        parents = genes[pairs.T.ravel()]
        children = parents.copy()
        first, second = children[:k], children[k:]

        uniform = run.rng.random((k, 3, d))  # whether to cross, the spread, and whether to swap
        mated = run.rng.random(k) < self.crossover_probability
        uniform[~mated, 0] = 1.0
        ordered = "ordered" in readings
        kernels.cross(
            first, second, run.lower, run.upper, uniform, eta, crossing, swapping, 1.0, ordered, False
        )
        if "exchanged" in readings or "swapped" in readings:
            moved = mated[:, None] & (uniform[:, 0] >= crossing)
            if "swapped" in readings:
                moved &= uniform[:, 2] < swapping
            first[:], second[:] = np.where(moved, second, first), np.where(moved, first, second)

        children, uniform = children[:n], run.rng.random((n, 2, d))
        if "repeats" in readings:
            lower, upper, width = self.limits
            kernels.mutate(children, lower, upper, width, uniform, *self.mutation)
        else:
            kernels.mutate_distinct(children, parents, self.limits, uniform, *self.mutation)
        return children

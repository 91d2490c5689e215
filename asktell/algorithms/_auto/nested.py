"""A part that runs a strategy on a problem of its own: on the real variables alone."""

import numpy as np

from asktell.algorithms._auto.newton import NewtonDescent
from asktell.algorithms._auto.part import Incumbent, Part
from asktell.strategy import Results, Run, Sample


def _own_run(run: Run, columns: np.ndarray) -> Run:
    bounds, init = (
        (run.lower[columns], run.upper[columns]),
        (run.init_lower[columns], run.init_upper[columns]),
    )
    return Run(run.rng, bounds, init, run.steps[columns], run.x0[:0, columns], 1, run.n_constraints)


class RealDescent(Part):
    """A quasi-Newton descent from the incumbent that leaves its integers and choices alone."""

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.base, self.columns = incumbent.genes, np.flatnonzero(run.steps == 0)
        self.run = _own_run(run, self.columns)
        self.descent = NewtonDescent(incumbent, self.run, self.base[self.columns])

    def describe(self) -> str:
        return f"{self.descent.describe()}, on the real variables"

    def capacity(self, run: Run) -> float:
        return self.descent.capacity(self.run)

    def wanted(self, run: Run) -> int:
        return self.descent.wanted(self.run)

    def sample(self, run: Run) -> Sample:
        reals, tags, _ = self.descent.sample(self.run)
        genes = np.tile(self.base, (len(reals), 1))
        genes[:, self.columns] = reals.clip(self.run.lower, self.run.upper)
        return Sample(genes, tags)

    def update(self, results: Results, run: Run) -> None:
        self.descent.update(results._replace(genes=results.genes.take(self.columns, axis=1)), self.run)
        self.finished = self.descent.finished

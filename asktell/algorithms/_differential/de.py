"""Differential evolution (Storn and Price, 1997)."""

from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._population import Population
from asktell.operators._differential import CrossoverKind, de_crossover, de_partners, halfway_to_bounds
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample

# How many random members each mutation draws.
_PARTNERS = {
    "rand/1": 3,
    "rand/2": 5,
    "best/1": 2,
    "best/2": 4,
    "current/1": 2,
    "current-to-best/1": 2,
    "current-to-rand/1": 3,
    "rand-to-best/1": 3,
}


class DE(Optimizer):
    """Differential evolution: each member competes with one trial a generation, and the trial wins ties.

    >>> opt = DE(Box(-5, 5, 3), budget=3000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, (batch.x**2).sum(axis=1))
    >>> opt.best.value < 1e-6
    True

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        strategy: rand/1, rand/2, best/1, best/2, current/1, current-to-best/1, current-to-rand/1 or
            rand-to-best/1, followed by /bin or /exp.
        population_size: By default 10 per variable, and from 20 to 200.
        f: The scale of differences, or a range (low, high) from which each generation draws it.
        cr: The crossover rate.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        strategy: str = "rand/1/bin",
        population_size: int | None = None,
        f: float | tuple[float, float] = 0.5,
        cr: float = 0.9,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        mutation, _, crossover = str(strategy).rpartition("/")
        if mutation not in _PARTNERS or crossover not in ("bin", "exp"):
            raise ValueError(
                f"strategy must be one of {', '.join(_PARTNERS)}, followed by /bin or /exp, not {strategy!r}"
            )
        if population_size is None:
            population_size = min(max(10 * self._run.dimension, 20), 200)
        self._strategy = ClassicDE(
            checks.integer("population_size", population_size, _PARTNERS[mutation] + 1),
            self._run,
            mutation,
            "bin" if crossover == "bin" else "exp",
            _f_range(f),
            checks.number("cr", cr, 0, 1),
        )


def _f_range(f: float | tuple[float, float]) -> tuple[float, float]:
    ends = [checks.positive("f", end, 2) for end in (f if isinstance(f, tuple | list) else (f, f))]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"f must be a number or a range (low, high), not {f!r}")
    return ends[0], ends[1]


class Differential(Population):
    """A population that breeds one trial per member. A trial's first tag is the row of its target."""

    def brood_size(self, run: Run) -> int:
        return len(self.genes)

    def trials(
        self, mutants: np.ndarray, cr: float | np.ndarray, run: Run, kind: CrossoverKind = "bin"
    ) -> np.ndarray:
        crossed = de_crossover(self.genes, mutants, run.rng, cr, kind)
        return halfway_to_bounds(crossed, self.genes, run.lower, run.upper)

    def partners(self, count: int, run: Run) -> np.ndarray:
        """Genes (count, members, d): for each member, `count` others."""
        size = len(self.genes)
        return self.genes.take(de_partners(size, np.arange(size), count, run.rng), axis=0)

    def slot_tags(self) -> np.ndarray:
        return np.arange(float(len(self.genes)))[:, None]

    def select(self, results: Results, run: Run) -> None:
        slots, results = best_trials(results)
        replace(self.genes, self.scores, slots, results, results.scores <= self.scores[slots])


def best_trials(results: Results) -> tuple[np.ndarray, Results]:
    """The members that have trials, and the best trial of each. Only asking ahead gives a member several."""
    slots = results.tags[:, 0].astype(np.intp)
    if np.count_nonzero(slots[1:] <= slots[:-1]):
        order = results.scores.argsort(kind="stable")
        slots, first = np.unique(slots[order], return_index=True)
        results = results.take(order[first])
    return slots, results


def replace(
    genes: np.ndarray, scores: np.ndarray, slots: np.ndarray, results: Results, wins: np.ndarray
) -> None:
    """Put the winning results in their slots."""
    rows = wins.nonzero()[0]
    places = slots[rows]
    genes[places], scores[places] = results.genes.take(rows, axis=0), results.scores[rows]


class ClassicDE(Differential):
    def __init__(
        self, size: int, run: Run, mutation: str, crossover: CrossoverKind, f: tuple[float, float], cr: float
    ) -> None:
        super().__init__(size, run)
        self.mutation, self.crossover, self.f, self.cr = mutation, crossover, f, cr

    def breed(self, run: Run) -> Sample:
        f = self.f[0] if self.f[0] == self.f[1] else run.rng.uniform(*self.f)
        r = self.partners(_PARTNERS[self.mutation], run)
        vectors = {"rand": r[-1], "best": self.genes[self.scores.argmin()], "current": self.genes}
        # Storn and Price's notation: the base vector, any vector that it moves to, and the number of differences.
        names, _, differences = self.mutation.partition("/")
        base, _, goal = names.partition("-to-")
        step = r[0] - r[1]
        if differences == "2":
            step += r[2] - r[3]
        if goal:
            step += vectors[goal] - vectors[base]
        return Sample(self.trials(vectors[base] + f * step, self.cr, run, self.crossover), self.slot_tags())

"""How the multi-objective algorithms make children: SBX, dynamic SBX or DE, then polynomial mutation."""

import numpy as np

from asktell._base import checks
from asktell._base.state import Stateful
from asktell.operators import _variation_kernels
from asktell.operators._differential import de_crossover
from asktell.strategy import Run

VARIATIONS = ("sbx", "dsbx1", "dsbx2", "dsbx3", "dsbx4", "dsbx5", "de")


def schedule(kind: str, progress: float, eta: float) -> tuple[float, float, float]:
    """The crossing probability δ₁, the swapping probability 1 − δ₂ and the index η of one of DSBX's cases."""
    delta = max(0.5, 1 - progress)  # equation 18
    return (
        delta if kind == "dsbx2" else 0.5,
        1 - delta if kind in ("dsbx3", "dsbx5") else 0.5,
        2 + 20 * progress if kind in ("dsbx4", "dsbx5") else eta,  # equation 19
    )


class Variation(Stateful):
    def __init__(
        self,
        run: Run,
        kind: str,
        *,
        crossover_probability: float,
        eta: float | None,
        f: float,
        cr: float,
        mutation_probability: float | None,
        mutation_eta: float,
    ) -> None:
        self.kind = checks.one_of("variation", kind, VARIATIONS)
        if eta is not None and kind in ("dsbx4", "dsbx5", "de"):
            raise ValueError(
                f"eta has no effect with variation={kind!r}; a fixed index needs variation='sbx'"
            )
        self.eta = 20.0 if eta is None else checks.number("eta", eta, 0)
        self.crossover_probability = checks.number("crossover_probability", crossover_probability, 0, 1)
        self.f, self.cr = checks.positive("f", f, 2), checks.number("cr", cr, 0, 1)
        rate = 1 / run.dimension if mutation_probability is None else mutation_probability
        self.mutation = (
            checks.number("mutation_eta", mutation_eta, 0),
            checks.number("mutation_probability", rate, 0, 1),
        )
        width = run.upper - run.lower
        width = np.where(np.isfinite(width), width, run.init_upper - run.init_lower)
        # The mean step is width / (η + 2). Shorter than the gap between integers, it would be rounded away.
        self.limits = np.array([run.lower, run.upper, np.maximum(width, run.steps * (mutation_eta + 2))])

    def cross(self, genes: np.ndarray, pairs: np.ndarray, n: int, run: Run) -> np.ndarray:
        """n children of the pairs of rows, at most two of each."""
        k = len(pairs)
        uniform = run.rng.random(k + (3 * k + 2 * n) * run.dimension)
        settings = schedule(self.kind, run.progress, self.eta)
        return _variation_kernels.offspring(
            genes, pairs, n, self.limits, uniform, self.crossover_probability, *settings, *self.mutation
        )

    def de_trials(self, genes: np.ndarray, rows: np.ndarray, run: Run) -> np.ndarray:
        """A DE trial for each column of `rows`: its target, its base and the two ends of its difference."""
        targets, base, first, second = genes[rows]
        trials = de_crossover(targets, base + self.f * (first - second), run.rng, self.cr, "bin")
        trials = np.minimum(np.maximum(trials, run.lower), run.upper)
        uniform = run.rng.random((len(trials), 2, run.dimension))
        _variation_kernels.mutate_distinct(trials, targets, self.limits, uniform, *self.mutation)
        return trials

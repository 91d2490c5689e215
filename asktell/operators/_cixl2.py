"""The confidence-interval crossover of Ortiz-Boyer, Hervás-Martínez and García-Pedrajas (2005), section 2."""

from functools import cache

import numpy as np

from asktell._base import checks
from asktell.operators._base import Context, Crossover
from asktell.strategy import failed


class CIXL2Crossover(Crossover):
    """Crosses one parent with three virtual ones: the mean of the best `n` members and its confidence limits."""

    name = "cixl2"
    n_parents = 1

    def __init__(self, n: int = 5, confidence: float = 0.70) -> None:
        self.n = checks.integer("n", n, 2)
        self.confidence = checks.positive("confidence", confidence, 1 - 1e-9)

    def probes(self, context: Context) -> np.ndarray:
        """CILL, CIM and CIUL (equation 11)."""
        order = context.scores.argsort(kind="stable")[: self.n]
        best = context.population[order[: max(2, np.count_nonzero(~failed(context.scores[order])))]]
        n = len(best)
        mean = best.sum(axis=0) / n
        standard_error = np.sqrt(np.square(best - mean).sum(axis=0) / ((n - 1) * n))
        half_width = _student_quantile(n - 1, self.confidence) * standard_error
        return np.array([mean - half_width, mean, mean + half_width])

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        probes, probe_scores = context.probes, context.probe_scores
        if probes is None or probe_scores is None or context.parent_scores is None:
            raise ValueError("CIXL2 needs its virtual parents evaluated, which only GA does")
        parent = parents[:, 0]
        # Each gene's virtual parent: 0 below the interval, 1 within it and 2 above it.
        which = np.add(parent >= probes[0], parent > probes[2], dtype=np.intp)
        n, d = parent.shape
        virtual = probes.take(which * d + np.arange(d))
        parent_wins = (context.parent_scores < probe_scores).take(which + np.arange(0, 3 * n, 3)[:, None])
        fitter = np.where(parent_wins, parent, virtual)
        other = np.where(parent_wins, virtual, parent)
        return fitter + context.rng.random(parent.shape) * (fitter - other)


@cache
def _student_quantile(degrees_of_freedom: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + confidence) / 2))

"""One run of lq-CMA-ES (Hansen 2019), which evaluates only as much of each generation as its surrogate needs."""

import math

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._auto.suboptimizers.base import Incumbent, SubOptimizer, max_tag_width
from asktell.algorithms._auto.suboptimizers.quadratic_surrogate import QuadraticSurrogate
from asktell.algorithms._evolution_strategies.cma_descent import INJECTED, CMARun
from asktell.operators._bounds import BoundTransform
from asktell.strategy import Results, Run, Sample, failed, values_of, violation_of

# After this many generations in a row in which the surrogate saved nothing, generations are evaluated whole.
_MAX_MISSES = 3
# A run ends if its values vary by less than this share of their distance from the incumbent.
_MIN_VARIATION = 0.01


class SurrogateAssistedCMA(SubOptimizer):
    """A point's tags are its generation, or INJECTED, and its position before it is folded into the bounds.

    A generation is handed out in growing portions, the most promising first. Once the surrogate ranks the latest
    results as they really are, it ranks the whole generation. Points that are asked ahead get no such saving.
    """

    def __init__(
        self,
        name: str,
        descent: CMARun,
        surrogate: QuadraticSurrogate | None,
        fold: BoundTransform,
        incumbent: Incumbent,
        rounding: Coding | None,
        run: Run,
    ) -> None:
        self.name, self.descent, self.surrogate = name, descent, surrogate
        self.fold, self.incumbent, self.rounding = fold, incumbent, rounding
        # The present generation, and how much of it has been handed out.
        self.genes, self.tags, self.sent = np.zeros((0, run.dimension)), np.zeros((0, 1 + run.dimension)), 0
        self.pending = 0
        self.told_tags, self.told_scores = self.tags, run.no_scores()  # since the last generation
        self.misses = 0
        self.injected: np.ndarray | None = None  # the surrogate's optimum
        self.history: list[tuple[float, float]] = []  # the latest generations' best and median values

    def describe(self) -> str:
        saving = ", trusting its surrogate" if self.surrogate and self.surrogate.trusted else ""
        descent = self.descent
        return f"{self.name}, population {descent.size}, generation {descent.model.generation + 1}{saving}"

    def capacity(self, run: Run) -> float:
        return math.inf

    def wanted(self, run: Run) -> int:
        return max(1, min(self.pending, self.descent.wanted(run) - len(self.told_scores)))

    def sample(self, run: Run) -> Sample:
        if self.sent == len(self.tags):
            self._sample_generation(run)
        start, portion = self.sent, len(self.tags)
        if self._uses_surrogate() and not self.pending:
            portion = max(1 + portion // 50, start)
        self.sent = min(start + portion, len(self.tags))
        self.pending += self.sent - start
        return Sample(self.genes[start : self.sent].copy(), self.tags[start : self.sent])

    def update(self, results: Results, run: Run) -> None:
        descent, surrogate = self.descent, self.surrogate
        self.pending -= len(results.scores)
        tags = self.told_tags = np.concatenate([self.told_tags, results.tags[:, : 1 + run.dimension]])
        scores = self.told_scores = np.concatenate([self.told_scores, results.scores])
        if surrogate:
            surrogate.add(results.genes, results.scores, results.tags[:, max_tag_width(run) :])
            surrogate.fit(descent.model, min(int(1.2 * len(scores)), int(0.75 * descent.size), 60))
        trusted = surrogate is not None and surrogate.trusted
        if len(scores) >= descent.wanted(run):
            self.misses = min(self.misses + 1, _MAX_MISSES - 1) if trusted else self.misses + 1
            self._end_generation(tags, scores, run)
        elif surrogate and trusted and not self.pending and len(self.tags) and not failed(scores).all():
            self.misses, predicted = 0, surrogate.predict(self.genes)
            values = values_of(predicted)
            values += values_of(scores).min() - values.min()
            self._end_generation(self.tags, predicted, run)

    def _uses_surrogate(self) -> bool:
        return self.surrogate is not None and self.surrogate.exists and self.misses < _MAX_MISSES

    def _sample_generation(self, run: Run) -> None:
        model, size = self.descent.model, self.descent.size
        tags = np.empty((size, 1 + run.dimension))
        tags[:, 0], tags[:, 1:] = model.generation, model.sample(size, run.rng)
        if self.injected is not None:
            tags[0, 0], tags[0, 1:] = INJECTED, self.fold.inverse(self.injected.clip(run.lower, run.upper))
        genes = self.fold(tags[:, 1:])
        genes = self.rounding.encode(self.rounding.decode(genes)) if self.rounding else genes
        if self.surrogate and self._uses_surrogate():
            order = self.surrogate.predict(genes).argsort(kind="stable")
            genes, tags = genes.take(order, axis=0), tags.take(order, axis=0)
        self.genes, self.tags, self.sent, self.injected = genes, tags, 0, None

    def _end_generation(self, tags: np.ndarray, scores: np.ndarray, run: Run) -> None:
        descent, stretching = self.descent, None
        if self.surrogate and self.surrogate.exists:
            self.injected, stretching = self.surrogate.optimum_and_shape(descent.model, run)
        descent.update(tags[:, 1:], tags[:, 0], scores)
        if stretching is not None:
            descent.model.transform(stretching)
        self.genes, self.tags, self.sent = self.genes[:0], tags[:0], 0
        self.told_tags, self.told_scores = tags[:0], scores[:0]
        self.finished = descent.stalled or self._has_stagnated(scores, run)

    def _has_stagnated(self, scores: np.ndarray, run: Run) -> bool:
        """Whether the values vary too little to matter, or to catch up with the incumbent."""
        if run.n_constraints and violation_of(scores).all():
            return False
        values = sorted(value for value in values_of(scores).tolist() if value < math.inf)
        span = 5 + run.dimension // 2
        if values:
            self.history = [*self.history[1 - span :], (values[0], values[len(values) // 2])]
        if len(self.history) < span:
            return False
        bests, medians = zip(*self.history, strict=True)
        low = min(bests)
        behind = low - self.incumbent.value if self.incumbent.feasible else 0.0
        return not max(medians) - low > max(1e-13 * abs(low), _MIN_VARIATION * behind)

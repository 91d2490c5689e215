"""Linear or quadratic models of the latest results (Hansen, "A Global Surrogate Assisted CMA-ES", 2019)."""

from functools import lru_cache

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.reading import score
from asktell.algorithms._evolution_strategies.cma_model import Gaussian
from asktell.models import quadratic
from asktell.models.transforms import LARGEST
from asktell.strategy import Run, values_of

# Above this many variables a model has no products of two variables.
_MAX_FULL_QUADRATIC = 25
_POINTS_PER_TERM = 1.1
_FITTED_SHARE = 0.75  # of the remembered points, the best
_MIN_COMPARED = 15
_MIN_KENDALL_TAU = 0.85
_SHAPING_RATE = 0.2


class QuadraticSurrogate(Stateful):
    """One model for the value and one for each constraint, in the coordinates that whiten the search distribution."""

    def __init__(self, size: int, run: Run) -> None:
        d = run.dimension
        self.terms = [d + 1, 2 * d + 1] + [(d + 1) * (d + 2) // 2] * (1 < d <= _MAX_FULL_QUADRATIC)
        self.memory = max(size, 2 * self.terms[-1], _MIN_COMPARED)
        self.genes, self.scores = np.zeros((0, d)), run.no_scores()
        self.outputs = np.zeros((0, 1 + run.n_constraints))  # the value, then the constraints
        self.coefficients = self.outputs  # a row for each term; none without a model
        self.origin, self.whitener = np.zeros(d), np.zeros((d, d))
        self.trusted = False  # whether it ranks the latest results as they really are

    def add(self, genes: np.ndarray, scores: np.ndarray, constraints: np.ndarray) -> None:
        """Add results to a queue of fixed length. Of those that come together, the best leaves last."""
        outputs = np.concatenate([values_of(scores)[:, None], constraints], axis=1)
        if len(scores) > 1 or not np.abs(outputs).max() < LARGEST:
            order = scores.argsort(kind="stable")[::-1]
            order = order[np.abs(outputs).max(axis=1)[order] < LARGEST]
            genes, scores, outputs = genes[order], scores[order], outputs[order]
        self.genes = np.concatenate([self.genes, genes])[-self.memory :]
        self.scores = np.concatenate([self.scores, scores])[-self.memory :]
        self.outputs = np.concatenate([self.outputs, outputs])[-self.memory :]

    def fit(self, gaussian: Gaussian, recent: int) -> None:
        """Weighted least squares, with as many terms as the points allow."""
        from scipy.linalg import lapack

        count, self.trusted, self.coefficients = len(self.genes), False, self.outputs[:0]
        terms = max([n for n in self.terms if _POINTS_PER_TERM * n <= count], default=0)
        self.origin, self.whitener = gaussian.mean, gaussian.whitener()
        z = (self.genes - self.origin).dot(self.whitener)
        if not terms or np.abs(z).max() > 1e30:
            return
        features = quadratic.features(z, terms)
        rows = self.scores.argsort(kind="stable")
        rows = rows[: max(int(_FITTED_SHARE * count), int(_POINTS_PER_TERM * terms) + 1)]
        weights, outputs = _weights(len(rows)), self.outputs.take(rows, axis=0)
        design = features.take(rows, axis=0) * weights
        normal = design.T.dot(design)
        diagonal = normal.reshape(-1)[:: terms + 1]
        diagonal += 1e-13 * diagonal + 1e-200
        right = design.T.dot((outputs - outputs[0]) * weights)
        _, coefficients, fault = lapack.dposv(normal, right)
        if fault:  # rounding has left it indefinite
            _, _, coefficients, fault = lapack.dgesv(normal, right)
        if not fault and np.abs(coefficients).max() < 1e150:
            coefficients[0, 1:] += outputs[0, 1:]
            self.coefficients, latest = coefficients, slice(-max(_MIN_COMPARED, recent), None)
            self.trusted = _kendall(self._scores(features[latest]), self.scores[latest]) >= _MIN_KENDALL_TAU

    @property
    def exists(self) -> bool:
        return len(self.coefficients) > 0

    def predict(self, genes: np.ndarray) -> np.ndarray:
        """Predicted scores. Their values are right only up to a constant."""
        z = (genes - self.origin).dot(self.whitener)
        return self._scores(quadratic.features(z.clip(-1e30, 1e30), len(self.coefficients)))

    def optimum_and_shape(self, gaussian: Gaussian, run: Run) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The model's optimum, and a map that brings `gaussian` nearer to the shape of the model's level sets."""
        d, coefficients = run.dimension, self.coefficients
        curvatures, axes = np.linalg.eigh(quadratic.hessians(coefficients[:, :1], d)[0])
        step, stretching = quadratic.unconstrained_minimum(coefficients[1 : d + 1, 0], curvatures, axes), None
        if run.n_constraints and (step is None or self.predict(gaussian.unwhiten(step)[None]).real.any()):
            step = quadratic.constrained_minimum(coefficients, d)
        elif self.trusted and len(coefficients) == self.terms[-1]:
            logs = np.log(np.abs(curvatures) + 1e-300)
            logs = (logs - sorted(logs.tolist())[d // 2]).clip(-3, 3)
            stretching = gaussian.stretching(axes, np.exp(_SHAPING_RATE / 2 * (logs.sum() / d - logs)))
        return None if step is None else gaussian.unwhiten(step), stretching

    def _scores(self, features: np.ndarray) -> np.ndarray:
        outputs = features.dot(self.coefficients)
        n_constraints = outputs.shape[1] - 1
        return score(outputs[:, 0], outputs[:, 1:], n_constraints) if n_constraints else outputs[:, 0]


@lru_cache(maxsize=64)
def _weights(count: int) -> np.ndarray:
    return np.linspace(20, 1, count)[:, None]


def _kendall(predicted: np.ndarray, scores: np.ndarray) -> float:
    """Kendall's τ. A tie counts as disagreement, so that a plateau is never trusted."""
    concordant = np.count_nonzero((predicted[:, None] < predicted) & (scores[:, None] < scores))
    return 4 * int(concordant) / (len(scores) * (len(scores) - 1)) - 1

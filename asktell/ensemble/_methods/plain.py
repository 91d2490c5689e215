"""Plain weights: BEM, GEM, greedy selection and any optimiser. The equations are the CIXL2 paper's."""

from collections.abc import Callable

import numpy as np

from asktell.algorithms import ALGORITHMS
from asktell.ensemble._problem import BlendProblem
from asktell.space import Box

GREEDY_ROUNDS = 50
# Directions of the error correlation matrix below this share of its trace count as singular.
_SINGULAR = 1e-12
# The most blended scores that a search on a large problem computes, for additive metrics and for those of ranks.
_MAX_SUMMED, _MAX_SORTED = 10**9, 15 * 10**7
_MIN_SCORES = 15_000


def bem(problem: BlendProblem, max_models: int) -> np.ndarray:
    """Equation 18: equal weights, for the `max_models` models that do best alone."""
    weights = np.ones(problem.shape)
    if max_models < len(weights):
        alone = problem.shared().loss(np.eye(len(weights)))
        weights[np.argsort(alone, kind="stable")[max_models:]] = 0
    return weights / weights.sum(axis=0)


def _minimum_variance_weights(correlation: np.ndarray) -> np.ndarray:
    """Of the weights that sum to one and minimise w'Cw, those nearest to equal weights.

    This is equation 20 when C has an inverse. Putting a pseudo-inverse into that equation would not do
    otherwise: it gives a model without any error the weight zero.
    """
    equal = np.full(len(correlation), 1 / len(correlation))
    centring = np.eye(len(correlation)) - equal
    values, vectors = np.linalg.eigh(centring @ correlation @ centring)
    regular = values > _SINGULAR * np.trace(correlation)
    directions = centring @ vectors[:, regular]
    return equal - directions @ (directions.T @ correlation @ equal / values[regular])


def gem(problem: BlendProblem, max_models: int) -> np.ndarray:
    """Equation 20, after forward selection by squared error if `max_models` leaves some out."""
    correlation = problem.error_correlation()
    pooled = correlation.sum(axis=0)

    def error(members: list[int]) -> float:
        part = pooled[np.ix_(members, members)]
        weights = _minimum_variance_weights(part)
        return float(weights @ part @ weights)

    kept = list(range(len(pooled))) if max_models >= len(pooled) else []
    while len(kept) < min(max_models, len(pooled)):
        kept.append(min((m for m in range(len(pooled)) if m not in kept), key=lambda m: error([*kept, m])))
    parts = correlation if problem.per_class else pooled[None]
    weights = np.zeros((len(pooled), len(parts)))
    weights[kept] = np.transpose([_minimum_variance_weights(part[np.ix_(kept, kept)]) for part in parts])
    return weights.reshape(problem.shape)


def _subsample(problem: BlendProblem, evaluations: int) -> BlendProblem:
    """A sample of the rows, unless the metric is the user's, which is promised all of them."""
    scores = (_MAX_SUMMED if problem.metric.additive else _MAX_SORTED) // evaluations
    rows = max(scores, _MIN_SCORES) // problem.outputs.shape[1]
    return problem.sample(max(rows, 1000)) if problem.metric.built_in else problem


def greedy(problem: BlendProblem, max_models: int) -> np.ndarray:
    """Caruana's selection with replacement: add the model that helps most, and keep the best prefix.

    With a weight per class, as many rounds again each add one model to one class.
    """
    models = len(problem.outputs)
    shared = problem.shared()
    loss: Callable[[np.ndarray], np.ndarray] = shared.loss
    if shared.large:
        searched = shared if shared.metric.additive else _subsample(shared, GREEDY_ROUNDS * models)
        loss = searched.prepared_loss()[0]
    counts = _add_greedily(loss, np.zeros(models), max_models)
    if problem.per_class:
        counts = _add_greedily(problem.loss, np.outer(counts, np.ones(problem.shape[1])), max_models)
    return counts / counts.sum(axis=0)


def _add_greedily(
    loss: Callable[[np.ndarray], np.ndarray], counts: np.ndarray, max_models: int
) -> np.ndarray:
    best = counts
    best_loss = loss((counts / counts.sum(axis=0))[None])[0] if counts.any() else np.inf
    steps = np.eye(counts.size).reshape(-1, *counts.shape)
    for _ in range(GREEDY_ROUNDS):
        candidates = counts + steps
        members = candidates.reshape(len(steps), len(counts), -1).any(axis=2).sum(axis=1)
        candidates = candidates[members <= max_models]
        losses = loss(candidates / candidates.sum(axis=1, keepdims=True))
        counts = candidates[losses.argmin()]
        if losses.min() < best_loss or not best.any():
            best, best_loss = counts, losses.min()
    return best


def _decode(genes: np.ndarray, max_models: int) -> np.ndarray:
    """Genes in [0, 1] as weights that sum to one (equation 16). All zero means all equal."""
    allowed = np.ones(genes.shape[:2] + (1,) * (genes.ndim - 2))
    if max_models < genes.shape[1]:
        strength = genes.reshape(*genes.shape[:2], -1).sum(axis=2)
        allowed[np.arange(len(genes))[:, None], np.argsort(-strength, axis=1)[:, max_models:]] = 0
        genes = genes * allowed
    totals = genes.sum(axis=1, keepdims=True)
    if not totals.all():
        genes = np.where(totals > 0, genes, allowed)
        totals = genes.sum(axis=1, keepdims=True)
    return genes / totals


def _two_objectives(losses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A multi-objective algorithm also minimises the effective number of models."""
    return np.column_stack([losses, 1 / np.square(weights).reshape(len(weights), -1).sum(axis=1)])


def search(
    problem: BlendProblem, max_models: int, algorithm: str, budget: int, seed: int | None
) -> np.ndarray:
    """The best weights that an optimiser finds, or BEM's if it finds none as good."""
    loss, lower_bound = problem.prepared_loss()
    if problem.large and loss == problem.loss:  # the metric has no quick form
        loss = _subsample(problem, budget).loss
    optimizer = ALGORITHMS[algorithm](Box(0, 1, int(np.prod(problem.shape))), budget=budget, seed=seed)
    best, best_loss = None, np.inf
    while not optimizer.done and best_loss > lower_bound:
        batch = optimizer.ask()
        weights = _decode(batch.x.reshape(-1, *problem.shape), max_models)
        losses = loss(weights)
        optimizer.tell(batch, losses if optimizer.n_objectives == 1 else _two_objectives(losses, weights))
        leader = losses.argmin()
        if losses[leader] < best_loss:
            best, best_loss = weights[leader], losses[leader]
    equal = bem(problem, max_models)
    return equal if best is None or loss(equal[None])[0] < best_loss else best

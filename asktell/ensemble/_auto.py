"""The default method: fit a smooth likelihood, then move the decision to where the metric wants it.

Searching a step-shaped metric itself fits the noise of the few rows that lie near a boundary.
"""

from dataclasses import replace

import numpy as np

from asktell.ensemble._inputs import Target
from asktell.ensemble._likelihood import WEIGHT_PRIOR, Calibration, fit_probabilities, fit_values, row_counts
from asktell.ensemble._problem import Problem, mix

# Each class's probability is divided by this power of its frequency.
_FREQUENCY_POWER = {"balanced_accuracy": 1.0, "f1_macro": 0.5}
# How firmly the weights of one class are held at those of all classes.
_PER_CLASS_PRIOR = 30.0


def auto(problem: Problem, max_models: int) -> tuple[np.ndarray, Calibration]:
    kept, shared, calibration = _fit_sparsely(problem, max_models)
    weights = np.zeros(problem.shape)
    if problem.per_class:
        weights[kept] = np.transpose(
            [_against_rest(problem, kept, shared, c) for c in range(weights.shape[1])]
        )
        blend = replace(problem, outputs=mix(weights[None], problem.outputs, probabilities=True))
        _, calibration = fit_probabilities(blend, np.ones(1))
    else:
        weights[kept] = shared
    if problem.metric.reads == "labels":
        shift = _decision_shift(problem, calibration(mix(weights[None], problem.outputs, True)[0]))
        calibration = replace(calibration, offset=calibration.offset + shift)
    return weights, calibration


def _fit(problem: Problem) -> tuple[np.ndarray, Calibration]:
    prior = np.full(len(problem.outputs), WEIGHT_PRIOR / len(problem.outputs))
    if problem.target.classes is None:
        return fit_values(problem, prior, absolute=problem.metric.name == "mae")
    return fit_probabilities(problem, prior)


def _fit_sparsely(problem: Problem, max_models: int) -> tuple[np.ndarray, np.ndarray, Calibration]:
    """Drop the lightest models a few at a time, so that near-copies pass their weight on to each other."""
    kept = np.arange(len(problem.outputs))
    weights, calibration = _fit(problem)
    while (excess := len(kept) - max_models) > 0:
        kept = np.sort(kept[np.argsort(weights, kind="stable")[max(1, excess // 2) :]])
        weights, calibration = _fit(problem.models(kept))
    return kept, weights, calibration


def _against_rest(problem: Problem, kept: np.ndarray, shared: np.ndarray, column: int) -> np.ndarray:
    """The weights that best tell one class from all others."""
    chances = problem.outputs[kept, column]
    target = Target((problem.target.truth == column).astype(int), problem.target.weight, np.arange(2))
    binary = replace(problem, outputs=np.stack([1 - chances, chances], axis=1), target=target)
    return fit_probabilities(binary, _PER_CLASS_PRIOR * shared)[0]


def _decision_shift(problem: Problem, chances: np.ndarray) -> np.ndarray:
    """What to add to the logits of calibrated `chances`, so that the largest is the best choice."""
    target, name = problem.target, problem.metric.name
    counts = row_counts(target.weight)
    shift = np.zeros(len(chances))
    if name == "f1":
        threshold = _best_expected_f1(chances[target.positive], counts) / 2
        shift[target.positive] = np.log((1 - threshold) / threshold)
    elif name in _FREQUENCY_POWER:
        frequency = np.bincount(target.truth, counts, len(chances))
        frequency[frequency == 0] = frequency.max()  # nothing speaks for favouring a class that never came
        shift -= _FREQUENCY_POWER[name] * np.log(frequency / frequency.max())
    return shift


def _best_expected_f1(chances: np.ndarray, counts: np.ndarray) -> float:
    """The best F1 to expect from any threshold. Half of it is the threshold that reaches it."""
    order = np.argsort(-chances)
    hits = (chances * counts)[order].cumsum()
    return max(float((2 * hits / (counts[order].cumsum() + hits[-1])).max()), 1e-12)

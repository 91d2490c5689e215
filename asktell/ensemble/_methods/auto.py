"""The default method: fit a smooth likelihood, then tune the decision thresholds for the metric.

Searching a step-shaped metric itself fits the noise of the few rows that lie near a boundary.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from asktell.ensemble._methods import thresholds
from asktell.ensemble._methods.likelihood import dirichlet_prior, fit_pool, fit_probabilities, fit_values
from asktell.ensemble._methods.plain import greedy
from asktell.ensemble._metrics.builtin import relative_weight
from asktell.ensemble._problem import BlendProblem, mix
from asktell.ensemble._steps import BlendStep, EachTarget, LogSum, Rule, ValueRange, shifted
from asktell.ensemble._target import Target, both_classes

# The strength of the Dirichlet prior that shrinks the weights of one class towards the shared ones.
_PER_CLASS_PRIOR = 30.0
# More rows would hardly move a threshold.
_DECISION_ROWS = 200_000


def solve(problem: BlendProblem, max_models: int) -> Rule:
    """Fit the likelihood. If none is known to suit, use greedy selection, which overfits less than a search."""
    metric, target = problem.metric, problem.target
    raw_scores = problem.outputs.shape[1] > 1 and not problem.probabilities and not target.several
    # A user's function may take the one column for a probability, which a linear fit could push to 0 or 1.
    unknown = metric.reads == "anything" and target.classes is None
    if raw_scores or (unknown and (target.truth.dtype.kind in "OU" or len(np.unique(target.truth)) <= 2)):
        return Rule(greedy(problem, max_models))
    if metric.like or metric.reads == "labels":
        return _fit_likelihood(problem, max_models)
    rules = Rule(greedy(problem, max_models)), _fit_likelihood(problem, max_models)
    return rules[metric.as_loss(np.array([rule.score(problem) for rule in rules])).argmin()]


def _fit_likelihood(problem: BlendProblem, max_models: int) -> Rule:
    """Backward elimination down to `max_models`, with refits so that near-copies pass their weight on."""
    kept = np.arange(len(problem.outputs))
    while (excess := len(kept) - max_models) > 0:
        parts = _split_targets(problem.models(kept))
        mean_weights = np.mean([_weighted_sum(part).weights for part in parts], axis=0)
        kept = np.sort(kept[np.argsort(mean_weights, kind="stable")[max(1, excess // 2) :]])
    chosen = problem if len(kept) == len(problem.outputs) else problem.models(kept)
    if problem.target.several:
        rule = _fit_each_target(chosen)
    else:
        rule = _with_thresholds(*_fit_scores(*_split_targets(chosen)))
    weights = np.zeros((len(problem.outputs), *rule.weights.shape[1:]))
    weights[kept] = rule.weights
    return replace(rule, weights=weights)


def within_range(problem: BlendProblem) -> ValueRange:
    truth = problem.target.as_outputs(problem.outputs.shape[1]).astype(float)
    return ValueRange(truth.min(axis=1), truth.max(axis=1))


def _split_targets(problem: BlendProblem) -> Iterator[BlendProblem]:
    """A problem for each target, with the design effect of its groups."""
    parts = map(problem.only, range(len(problem.target.truth))) if problem.target.several else [problem]
    return (replace(part, target=replace(part.target, design_effect=_design_effect(part))) for part in parts)


def _design_effect(problem: BlendProblem) -> float:
    """The ratio of the cluster-robust to the plain variance of the weights' gradient, at equal weights."""
    outputs, target = problem.outputs, problem.target
    if target.groups is None:
        return 1.0
    average = outputs.mean(axis=0, dtype=np.float64)
    residual = (target.as_outputs(len(average)) - average) * target.weight
    by_group = by_row = 0.0
    for model in outputs:
        gradient = ((model - average) * residual).sum(axis=0)
        gradient -= gradient.sum() * target.weight / target.weight.sum()
        by_group += np.square(np.bincount(target.groups, gradient)).sum()
        by_row += gradient @ gradient
    return max(1.0, by_group / by_row) if by_row else 1.0


def _weighted_sum(problem: BlendProblem) -> Rule:
    """One weight per model, with a slope and offsets."""
    prior = dirichlet_prior(problem)
    if problem.probabilities:
        weights, calibration = fit_probabilities(problem, prior)
        return Rule(weights, (calibration,))
    like, outputs = problem.metric.like, problem.outputs
    target = replace(problem.target, truth=problem.target.as_outputs(1)[0].astype(float), classes=None)
    if like == "mape":
        target = replace(target, weight=relative_weight(target) / relative_weight(target).max())
    elif like == "rmsle":
        outputs, target = np.log1p(outputs), replace(target, truth=np.log1p(target.truth))
    quantile = problem.metric.quantile if like in ("mae", "mape", "pinball") else None
    weights, line = fit_values(replace(problem, outputs=outputs, target=target), prior, quantile)
    step = LogSum(line.slope * weights, float(line.offset[0])) if like == "rmsle" else line
    return Rule(weights, (step, within_range(problem)))


def _fit_scores(problem: BlendProblem) -> tuple[BlendProblem, Rule]:
    """The problem, and the rule for its values or calibrated probabilities, before any thresholds."""
    rule = _weighted_sum(problem)
    if not problem.probabilities:
        return problem, rule
    if problem.per_class:
        columns = range(problem.outputs.shape[1])
        weights = np.transpose([_one_vs_rest_weights(problem, rule.weights, column) for column in columns])
        blend = replace(problem, outputs=mix(weights[None], problem.outputs, probabilities=True))
        rule = Rule(weights, (fit_probabilities(blend, np.ones(1))[1],))
    return problem, _with_step(rule, fit_pool(problem, rule))


def _with_step(rule: Rule, step: BlendStep) -> Rule:
    return replace(rule, steps=(*rule.steps, step))


def _one_vs_rest_weights(problem: BlendProblem, shared: np.ndarray, column: int) -> np.ndarray:
    """The weights that best tell one class from all others."""
    truth = (problem.target.truth == column).astype(int)
    target = Target(truth, problem.target.weight, np.arange(2), design_effect=problem.target.design_effect)
    binary = replace(problem, outputs=both_classes(problem.outputs[:, column : column + 1]), target=target)
    return fit_probabilities(binary, _PER_CLASS_PRIOR * shared)[0]


def _with_thresholds(problem: BlendProblem, rule: Rule) -> Rule:
    metric = problem.metric
    if metric.reads != "labels" or metric.like == "accuracy":
        return rule
    problem = problem.sample(_DECISION_ROWS) if metric.built_in else problem
    target = problem.target
    scores = rule.scores(problem.outputs, problem.probabilities)
    if len(scores) == 1 or (metric.like == "quadratic_kappa" and len(scores) > 2):
        return replace(rule, cuts=thresholds.fit_cuts(metric, target, scores))
    return _with_step(rule, shifted(thresholds.fit_shift(metric, target, scores)))


def _fit_each_target(problem: BlendProblem) -> Rule:
    """Each target gets its own blend. Only a metric that cannot be split decides the labels together."""
    labels, together = problem.target.classes is not None, problem.metric.like is None

    def joined(rules: list[Rule]) -> Rule:
        weights = np.transpose([rule.weights for rule in rules])
        return Rule(weights, (EachTarget([list(rule.steps) for rule in rules], labels),))

    fits = map(_fit_scores, _split_targets(problem))
    rules = [rule if together else _with_thresholds(part, rule) for part, rule in fits]
    if together and problem.metric.reads == "labels":
        probabilities = joined(rules).scores(problem.outputs, False)
        shifts = thresholds.fit_label_shifts(problem.metric, problem.target, probabilities)
        rules = [
            _with_step(rule, shifted(np.array([0, shift]))) for rule, shift in zip(rules, shifts, strict=True)
        ]
    return joined(rules)

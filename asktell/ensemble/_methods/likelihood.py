"""Maximum a posteriori fits of a blend, under priors that shrink it towards the plain average.

The priors have a fixed strength, so they dominate with few rows and fade with many.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asktell.ensemble._methods.newton import minimise
from asktell.ensemble._problem import BlendProblem, blocks
from asktell.ensemble._steps import Calibration, LogPool, Rule, centred_logs, log_softmax
from asktell.ensemble._target import Target

# Precisions of the priors. They were chosen on the development half of benchmarks/ensemble_weights.py.
_WEIGHT_PRIOR, _CROWDING_PRIOR = 2.5, 3.0
_CLASS_SLOPE_PRIOR, _CLASS_OFFSET_PRIOR = 5.0, 1.5
_VALUE_SLOPE_PRIOR, _VALUE_OFFSET_PRIOR = 150.0, 100.0
_QUANTILE_OFFSET_PRIOR = 2.0  # weak, as models of the median need a large offset for another quantile
# Of a pool's exponents: their expected sum and its variance, and the variances of the models' own parts and
# of their parts for each class, summed over the models.
_POOL_SUM, _POOL_SUM_VARIANCE, _POOL_VARIANCE, _POOL_CLASS_VARIANCE = 1.15, 0.16, 0.9, 0.3
_MAX_CLASS_EXPONENTS = 400
_SHARE_PRIOR = 30.0
# Smoothing: the class frequencies are mixed in with the weight 10 / (rows + 500). A certain and wrong prediction
# then has a finite loss, and a rare class keeps its small probabilities. The log pool needs more smoothing.
_FLOOR_ROWS, _FLOOR_BASE = 10.0, 500.0
_POOL_FLOOR_RANGE = (0.002, 0.4)
# The width of the pseudo-Huber loss that replaces the absolute error, in units of the best model's mean error.
_SMOOTHING = 0.1
# With over three times as many rows, Newton's method starts from the solution for a sample of this size.
_SAMPLE = 20_000
# From that start, a step whose predicted gain is below this share of the loss is the last.
_TRUSTED_GAIN = 0.004

_Objective = tuple[Callable[[np.ndarray], float], Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]]


def effective_counts(target: Target) -> np.ndarray:
    """How many rows each row stands for: whole weights are repeats, others add up to Kish's sample size."""
    weight = target.weight
    if not np.array_equal(weight, weight.round()):
        weight = weight / weight.max()
        weight = weight * weight.sum() / (weight @ weight)
    return weight / target.design_effect


def dirichlet_prior(problem: BlendProblem) -> np.ndarray:
    """Each model's Dirichlet pseudo-count. With few rows for each model, weights could fit any noise."""
    models = len(problem.outputs)
    crowding = min(1.0, models / effective_counts(problem.target).sum())
    return np.full(models, _WEIGHT_PRIOR / models + _CROWDING_PRIOR * crowding**2)


def _tolerance(counts: np.ndarray) -> float:
    return 1e-3 + 1e-6 * counts.sum()


def _row_blocks(problem: BlendProblem) -> list[slice]:
    """The blocks are smaller than usual, since several temporary arrays are in use at once."""
    models, classes, rows = problem.outputs.shape
    return list(blocks(rows, 3 * models * min(classes, 30)))


def _frequencies(problem: BlendProblem, counts: np.ndarray) -> np.ndarray:
    frequency = np.bincount(problem.target.truth, counts, problem.outputs.shape[1]) + 1
    return frequency / frequency.sum()


def _with_counts(problem: BlendProblem) -> BlendProblem:
    return replace(problem, target=replace(problem.target, weight=effective_counts(problem.target)))


def _solve(
    objective: Callable[[BlendProblem], _Objective],
    problem: BlendProblem,
    start: np.ndarray,
    barrier: np.ndarray,
) -> np.ndarray:
    """Minimise by Newton's method. `objective` gives the value and derivatives for rows weighted by counts."""
    problem = _with_counts(problem)
    counts = problem.target.weight
    trusted = 0.0
    if len(counts) > 3 * _SAMPLE:
        value, derivatives = objective(problem.sample(_SAMPLE))
        start = minimise(value, derivatives, start, barrier, 100 * _tolerance(counts))
        trusted = _TRUSTED_GAIN * value(start)
    return minimise(*objective(problem), start, barrier, _tolerance(counts), trusted)


def _log_loss(log_proba: np.ndarray, target: Target) -> float:
    return -np.take_along_axis(log_proba, target.truth[None], axis=0)[0] @ target.weight


def _add_derivatives(
    gradient: np.ndarray,
    fisher: np.ndarray,
    jacobian: np.ndarray,
    own: np.ndarray,
    log_proba: np.ndarray,
    target: Target,
) -> None:
    """Add the gradient and Fisher information of a softmax's log loss: shared variables first, then by class.

    `jacobian` (variables, classes, rows) is how the logits change with the former, and is overwritten. `own`
    (classes, variables, rows) is how each class's logit changes with the latter.
    """
    (variables, classes, rows), width = jacobian.shape, own.shape[1]
    shared, rest = slice(variables), slice(variables, None)
    proba = np.exp(log_proba)
    expected = proba * target.weight
    excess = expected - target.as_outputs(classes) * target.weight
    gradient[shared] += jacobian.reshape(variables, -1) @ excess.ravel()
    gradient[rest] += (own @ excess[:, :, None]).ravel()
    weighted = own * expected[:, None]
    spread = (own * (proba * np.sqrt(target.weight))[:, None]).reshape(-1, rows)
    fisher[rest, rest] -= spread @ spread.T
    places = variables + np.arange(classes * width).reshape(classes, width)
    fisher[places[:, :, None], places[:, None]] += weighted @ own.transpose(0, 2, 1)
    if classes == 2:  # only the difference of the two logits counts
        flat, curvature = jacobian[:, 1] - jacobian[:, 0], expected[0] * proba[1]
        across = ((own * curvature) @ flat.T * np.reshape([-1, 1], (2, 1, 1))).reshape(-1, variables)
        flat *= np.sqrt(curvature)
    else:
        jacobian -= np.einsum("vkn,kn->vn", jacobian, proba)[:, None]
        across = (weighted @ jacobian.transpose(1, 2, 0)).reshape(-1, variables)
        jacobian *= np.sqrt(expected)
        flat = jacobian.reshape(variables, -1)
    fisher[shared, shared] += flat @ flat.T
    fisher[rest, shared] += across
    fisher[shared, rest] += across.T


def fit_probabilities(problem: BlendProblem, prior: np.ndarray) -> tuple[np.ndarray, Calibration]:
    """Minimise the log loss of the calibrated blend. `prior` holds each model's Dirichlet pseudo-count.

    The variables are (weights, slope, offsets). The loss does not depend on the weights' sum, so
    independent gamma priors stand in for the Dirichlet prior and bring that sum to one.
    """
    (models, classes, _), counts = problem.outputs.shape, effective_counts(problem.target)
    floor = _frequencies(problem, counts) * _FLOOR_ROWS / (counts.sum() + _FLOOR_BASE)
    rates = np.concatenate([np.full(models, prior.sum()), [_CLASS_SLOPE_PRIOR], np.zeros(classes)])
    ridge = np.concatenate([np.zeros(models + 1), np.full(classes, _CLASS_OFFSET_PRIOR)])

    def objective(problem: BlendProblem) -> _Objective:
        outputs, target = problem.outputs, problem.target
        parts = _row_blocks(problem)

        def forward(x: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            blend = x[:models] @ outputs[:, :, part].transpose(1, 0, 2) + floor[:, None] * x[:models].sum()
            logs = np.log(blend)
            return blend, logs, log_softmax(x[models] * logs + x[models + 1 :, None])

        def value(x: np.ndarray) -> float:
            penalty = rates @ x + ridge @ x**2 / 2
            return penalty + sum(_log_loss(forward(x, part)[2], target[part]) for part in parts)

        def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            gradient, fisher = rates + ridge * x, np.diag(ridge)
            for part in parts:
                blend, logs, log_proba = forward(x, part)
                jacobian = np.empty((models + 1, *blend.shape))
                np.add(outputs[:, :, part], floor[:, None], out=jacobian[:models], dtype=np.float64)
                jacobian[:models] *= x[models] / blend
                jacobian[models] = logs
                ones = np.ones((classes, 1, blend.shape[1]))
                _add_derivatives(gradient, fisher, jacobian, ones, log_proba, target[part])
            return gradient, fisher

        return value, derivatives

    start = np.concatenate([prior / prior.sum(), [1], np.zeros(classes)])
    x = _solve(objective, problem, start, np.append(prior, _CLASS_SLOPE_PRIOR))
    return x[:models] / x[:models].sum(), Calibration(float(x[models]), x[models + 1 :], floor)


def fit_pool(problem: BlendProblem, rule: Rule) -> LogPool:
    """Minimise the log loss of a logarithmic opinion pool, and fit its share in a mixture with `rule`.

    The variables are the models' exponents, then for each class its offset and its changes to the exponents.
    """
    (models, classes, _), counts = problem.outputs.shape, effective_counts(problem.target)
    mass = np.clip(2 * classes * _FLOOR_ROWS / (counts.sum() + _FLOOR_BASE), *_POOL_FLOOR_RANGE)
    floor = _frequencies(problem, counts) * mass
    changes = models if classes > 2 and models * classes <= _MAX_CLASS_EXPONENTS else 0
    own = np.append(_CLASS_OFFSET_PRIOR, np.full(changes, models / _POOL_CLASS_VARIANCE))
    precision = np.diag(np.append(np.zeros(models), np.tile(own, classes)))
    covariance = _POOL_VARIANCE / models * np.eye(models) + _POOL_SUM_VARIANCE / models**2
    precision[:models, :models] = np.linalg.inv(covariance)
    centre = np.append(np.full(models, _POOL_SUM / models), np.zeros(classes * len(own)))

    def pool(x: np.ndarray) -> LogPool:
        by_class, exponents = x[models:].reshape(classes, -1).T, np.tile(x[:models, None], classes)
        exponents[:changes] += by_class[1:]
        return LogPool(1.0, exponents, by_class[0].copy(), floor)

    def objective(problem: BlendProblem) -> _Objective:
        outputs, target = problem.outputs, problem.target
        parts = _row_blocks(problem)

        def value(x: np.ndarray) -> float:
            proba = (pool(x).log_probabilities(centred_logs(outputs[:, :, part], floor)) for part in parts)
            total = sum(_log_loss(each, target[part]) for each, part in zip(proba, parts, strict=True))
            return total + (x - centre) @ precision @ (x - centre) / 2

        def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            gradient, fisher = precision @ (x - centre), precision.copy()
            for part in parts:
                logs = centred_logs(outputs[:, :, part], floor)
                jacobian = np.ones((classes, len(own), logs.shape[2]))
                jacobian[:, 1:] = logs[:changes].transpose(1, 0, 2)
                log_proba = pool(x).log_probabilities(logs)
                _add_derivatives(gradient, fisher, logs, jacobian, log_proba, target[part])
            return gradient, fisher

        return value, derivatives

    fitted = pool(_solve(objective, problem, centre, np.empty(0)))
    return replace(fitted, share=_fit_share(_with_counts(problem).sample(5 * _SAMPLE), rule, fitted))


def _fit_share(problem: BlendProblem, rule: Rule, pool: LogPool) -> float:
    """The posterior mode of the pool's share, under a beta prior around one half."""
    truth, counts = problem.target.truth[None], problem.target.weight
    scores, pooled = (each.scores(problem.outputs, True) for each in (rule, replace(rule, steps=(pool,))))
    plain = np.take_along_axis(scores, truth, axis=0)[0] + 1e-300
    gain = np.take_along_axis(pooled, truth, axis=0)[0] - plain

    def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes = gain / (plain + x[0] * gain)
        curvature = counts @ slopes**2 + _SHARE_PRIOR * (x**-2 + (1 - x) ** -2)
        return -counts @ slopes - _SHARE_PRIOR * (1 / x - 1 / (1 - x)), curvature[None]

    def value(x: np.ndarray) -> float:
        if not 0 < x[0] < 1:
            return np.inf
        return -counts @ np.log(plain + x[0] * gain) - _SHARE_PRIOR * np.log(x[0] * (1 - x[0]))

    return float(minimise(value, derivatives, np.array([0.5]), np.empty(0), _tolerance(counts))[0])


def fit_values(
    problem: BlendProblem, prior: np.ndarray, quantile: float | None
) -> tuple[np.ndarray, Calibration]:
    """Maximise the likelihood of normal errors, or of Laplace errors around a `quantile`, of any size.

    The variables are (slope * weights, offset), in units of the best model's error.
    """
    outputs, truth, counts = problem.outputs[:, 0], problem.target.truth, effective_counts(problem.target)
    models, size, absolute = len(outputs), counts.sum(), quantile is not None
    tilt = 0.0 if quantile is None else 1 - 2 * quantile
    centre = counts @ truth / size
    errors = np.array([counts @ np.abs(model - truth) / size for model in outputs])
    unit = max(errors.min(), 1e-6 * counts @ np.abs(truth - centre) / size, 1e-12 * abs(centre)) or 1.0
    features = np.ones((models + 1, len(truth)))
    np.subtract(outputs, centre, out=features[:models], dtype=np.float64)
    features[:models] /= unit
    wanted = (truth - centre) / unit
    is_weight = np.append(np.ones(models), 0)
    precision = _VALUE_SLOPE_PRIOR * np.outer(is_weight, is_weight)
    precision[models, models] = _QUANTILE_OFFSET_PRIOR if tilt else _VALUE_OFFSET_PRIOR
    start = np.append(prior / prior.sum(), 0)
    exponent = size if absolute else size / 2

    def mean_loss(residual: np.ndarray) -> float:
        losses = np.hypot(residual, _SMOOTHING) + tilt * residual if absolute else residual**2
        return counts @ losses / size + 1e-10

    def value(x: np.ndarray) -> float:
        penalty = prior.sum() * is_weight @ x + (x - start) @ precision @ (x - start) / 2
        return float(exponent * np.log(mean_loss(x @ features - wanted)) + penalty)

    def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual = x @ features - wanted
        first = second = counts / mean_loss(residual)
        if absolute:
            length = np.hypot(residual, _SMOOTHING)
            first = second / length
            residual = residual + tilt * length
            # A little of the reweighted least-squares curvature keeps steps short while residuals are large.
            second = first * (0.02 + (_SMOOTHING / length) ** 2)
        gradient = features @ (first * residual) + prior.sum() * is_weight + precision @ (x - start)
        parts = blocks(len(truth), models)
        return gradient, precision + sum(features[:, p] * second[p] @ features[:, p].T for p in parts)

    x = minimise(value, derivatives, start, prior, _tolerance(counts))
    slope = float(x[:models].sum())
    offset = centre * (1 - slope) + unit * x[models]
    return x[:models] / slope, Calibration(slope, np.array([offset]), np.zeros(1))

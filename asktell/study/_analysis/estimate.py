"""The standard errors of a fit, from a Jacobian that is regressed on the results near the best one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.models import residuals as models
from asktell.space import Real, Space
from asktell.study._analysis.importance import CannotTell
from asktell.study._history import History

_MAX_VARIABLES, _MAX_NUMBERS = 100, 20_000_000
_MIN_SPARE = 3  # results beyond those that a plane needs; they give its error
_TOLERANCE = 0.1  # the largest relative error of the Jacobian that is accepted
_FLOOR = 1e-4  # a singular value below this share of the columns' norms counts as zero
_COLLINEAR = 0.1
_IMPRECISE = 0.25  # a standard error, as a share of the value


@dataclass(frozen=True)
class Estimate:
    """The linearised uncertainty of a fit, as `scipy.optimize.curve_fit` gives it."""

    errors: dict[str, float]
    """Each fitted parameter's standard error; inf if the measurements do not determine it."""
    held: dict[str, str]
    """The parameters that are taken as given, each with the reason."""
    confounded: list[list[str]]
    """The groups of parameters whose effects the measurements cannot tell apart."""
    correlations: np.ndarray
    """In the order of `errors`; NaN for a parameter that is not determined."""
    scatter: float
    """The root of the sum of squares per degree of freedom, by which the errors are scaled."""


def estimate(study: Any, history: History) -> Estimate:
    """Raises CannotTell, with the reason."""
    results = history[(history.status == "ok") & history.inside]
    if not study.n_residuals:
        raise CannotTell("the study's results are no residuals")
    if not len(best := results.front):
        raise CannotTell("no evaluation has succeeded")
    space, centre = history._space, best.x[0]
    held, free = _held_parameters(space, best)
    if not 0 < (d := len(free)) <= _MAX_VARIABLES:
        raise CannotTell(f"they need from 1 to {_MAX_VARIABLES} real parameters inside their bounds")
    # A parameter at its bound is a variable of the model, since the results nearby need not all lie there.
    varied = free + [i for i, name in enumerate(space.names) if held.get(name) == "at its bound"]
    alike = np.delete(results.x == centre, varied, axis=1).all(axis=1) & (results.ids != best.ids[0])
    log = space._logarithmic()[varied]
    points = np.vstack([space.lower, space.upper, centre, results.x[alike]])[:, varied]
    points[:, log] = np.log(points[:, log])
    offsets = points[3:] - points[2]
    if len(offsets) < len(varied) + _MIN_SPARE:
        raise CannotTell(f"they need {len(varied) + _MIN_SPARE + 1} results or more")
    units = np.where(offsets.any(axis=0), np.abs(offsets).max(axis=0), 1)
    ranges = np.minimum(points[1] - points[0], 100 * np.maximum(units, np.abs(points[2])))
    model, residuals = _local_model(study, best.ids[0], results.ids[alike], offsets / units)
    if not np.isfinite(model.rss.sum()):
        raise CannotTell("the residuals near the best result are too large")
    # In units of each range: the Jacobian, and a factor of the covariance of its error.
    stretch, size = (ranges / units)[:d], np.sqrt(model.rss.sum() / model.degrees_of_freedom)
    jacobian = model.gradients[:d].T * stretch
    jacobian_error = size * (model.points.metric @ model.points.inverse_r).T[:, :d] * stretch
    covariance, undetermined, scatter = _covariance(
        jacobian, jacobian_error, residuals, study.n_residuals, bool(space.rules or best.limits)
    )
    deviations = np.where(undetermined, np.inf, np.sqrt(covariance.diagonal()))
    errors = deviations * ranges[:d] * np.where(log[:d], centre[free], 1)
    with np.errstate(all="ignore"):
        correlations = np.where(
            undetermined | undetermined[:, None], np.nan, covariance / deviations / deviations[:, None]
        )
    names = [space.names[i] for i in free]
    groups = _collinear_groups(jacobian, jacobian_error, errors > _IMPRECISE * np.abs(centre[free]))
    errors_by_name = dict(zip(names, errors.tolist(), strict=True))
    return Estimate(
        errors_by_name, held, [[names[i] for i in group] for group in groups], correlations, scatter
    )


def _held_parameters(space: Any, best: History) -> tuple[dict[str, str], list[int]]:
    """The reasons why some parameters get no error, and the positions of the others."""
    held, free, x = {}, [], best.x[0]
    for i, name in enumerate(space.names):
        lower, upper = space.lower[i], space.upper[i]
        if name not in best.params[0]:
            held[name] = "inactive"
        elif lower == upper:
            held[name] = "fixed"
        elif isinstance(space, Space) and not isinstance(space.parameters[name], Real):
            held[name] = "discrete"
        elif min(x[i] - lower, upper - x[i]) <= 1e-12 * abs(x[i]):
            held[name] = "at its bound"
        else:
            free.append(i)
    return held, free


def _local_model(
    study: Any, best: int, ids: np.ndarray, offsets: np.ndarray
) -> tuple[models.ResidualModel, np.ndarray]:
    """The model of the nearest results, and the best one's residuals in its coordinates."""
    d, distances = offsets.shape[1], np.square(offsets).sum(axis=1)
    count = max(d + _MIN_SPARE, min(60 + 3 * d, _MAX_NUMBERS // study.n_residuals))
    rows = distances.argsort(kind="stable")
    # The last steps of a descent differ only in digits that a program does not print.
    rows = rows[distances[rows] > 1e-14]
    rows = rows[:count]
    if len(rows) < d + _MIN_SPARE:
        raise CannotTell("too few results differ from the best one")
    vectors = study.residuals([best, *ids[rows]]).clip(-1e100, 1e100)
    vectors = np.linalg.qr(vectors.T)[1].T  # at most as many coordinates as results
    changes, inflation = vectors[1:] - vectors[0], models.outlier_inflation(vectors[1:], vectors[0], d)
    theta = models.initial_hyperparameters(d)
    for noise in (0, 0.03, 0.3, 3, 30, 300):
        model = models.fit(offsets[rows], changes, inflation, theta, 8, noise)
        theta = model.hyperparameters
    return model, vectors[0] + model.shift


def _covariance(
    jacobian: np.ndarray, jacobian_error: np.ndarray, residuals: np.ndarray, n: int, limited: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """The covariance by truncated SVD, which parameters it leaves undetermined, and the scatter."""
    d, total = jacobian.shape[1], float(residuals @ residuals)
    # A parameter whose whole range changes the residuals by less than this has no effect.
    floors = np.sqrt(total / max(n - d, 1) + np.square(_FLOOR * jacobian).sum(axis=0) + 1e-200)
    left, effects, axes = np.linalg.svd(np.vstack([jacobian / floors, np.zeros((d, d))]), full_matrices=False)
    directions, resolved = axes.T / floors[:, None], effects > 1
    hint = ", or a rule or a constraint holds the fit back" * limited
    if np.linalg.norm(jacobian_error @ directions / np.maximum(effects, 1), 2) > _TOLERANCE:
        raise CannotTell(
            f"the results near the best one are too few or too noisy to give the slopes there{hint}"
        )
    if (freedom := n - np.count_nonzero(resolved)) < 1:
        raise CannotTell("the parameters are as many as the residuals")
    variance, projections = total / freedom, (residuals @ left[: len(residuals)])[resolved]
    spread = directions[:, resolved] / effects[resolved]
    if projections @ projections > variance / 4 and np.abs(spread @ projections).max() > 1e-5:
        raise CannotTell(f"the fit has not converged yet{hint}")
    known = spread @ spread.T
    weak = directions[:, ~resolved]
    bounds = np.maximum(effects[~resolved], np.linalg.norm(jacobian_error @ weak, axis=0) / _TOLERANCE).clip(
        1e-3, 1
    )
    undetermined = np.square(weak / bounds).sum(axis=1) > 0.1 * known.diagonal()
    return variance * known, undetermined, float(np.sqrt(variance))


def _collinear_groups(
    jacobian: np.ndarray, jacobian_error: np.ndarray, imprecise: np.ndarray
) -> list[list[int]]:
    """Groups of imprecise parameters with a high collinearity index (Brun et al., 2001)."""
    from scipy.sparse.csgraph import connected_components

    sizes = np.linalg.norm(jacobian, axis=0)
    rows = np.flatnonzero(sizes > 10 * np.linalg.norm(jacobian_error, axis=0) + 1e-12 * sizes.max())
    scaled = jacobian[:, rows] / sizes[rows]
    effects, axes = np.linalg.eigh(scaled.T @ scaled)
    weak = axes[:, effects < _COLLINEAR**2]
    linked = (np.abs(weak @ weak.T) > 0.02) & imprecise[rows] & imprecise[rows, None]
    labels = connected_components(linked)[1] if len(rows) else rows
    groups = [rows[labels == label].tolist() for label in np.unique(labels)]
    return [group for group in groups if len(group) > 1]

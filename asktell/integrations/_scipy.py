"""A method for `scipy.optimize.minimize`."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from asktell._base import checks
from asktell._base.publishing import published
from asktell._driving.executors import read_workers
from asktell._driving.progress import ProgressLine
from asktell.algorithms._choose import Algorithm, make_optimizer
from asktell.integrations._common import outside
from asktell.optimizer import Optimizer
from asktell.space import _LARGEST, Box

_EVALUATIONS_PER_VARIABLE = 2000
_AS_GOOD_AS_INFINITE = 1e15  # times |x0|; people write 1e20 or the largest float for "no bound"
_MIN_VALUES_FOR_TOL = 20
_VALUES_PER_VARIABLE_FOR_TOL = 4  # the probes of one gradient agree long before the run has converged
# Evaluations without a gain. On a quadratic of 40 variables, Auto can pause for 30 a variable and then go on.
_PATIENCE_PER_VARIABLE = 200

# A function of x with the least and the greatest value that it may have.
Limit = tuple[Callable[[np.ndarray], Any], Any, Any]


@published("asktell.integrations")
def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    algorithm: Algorithm = None,
    algorithm_options: Mapping[str, Any] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    seed: int | None = None,
    radius: Any = None,
    eq_tol: float = 1e-4,
    workers: int | Callable[..., Any] = 1,
    disp: bool = False,
    **others: Any,
) -> OptimizeResult:
    """Pass this as `method=` to `scipy.optimize.minimize`, and what follows `tol` as its `options`.

    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [-1.2, 1], method=scipy_method, tol=1e-12, options={"seed": 1}).x.round(3).tolist()
    [1.0, 1.0]

    Args:
        tol: Stop when the latest values are this close to each other and to the best: a batch, and at least 20 and
            4 per variable. Also stop when as many of the best values are, and the run has stagnated.
        algorithm, algorithm_options: A name from `ALGORITHMS` or a class, and its own arguments.
        maxfev: The budget; by default 2000 evaluations per variable.
        maxiter: The most batches.
        radius: The first samples lie this far around `x0`. By default they fill finite bounds, and otherwise
            the radius is |x0|, at least 1.
        eq_tol: How far an equality constraint may be off.
        workers: A number of processes, -1 for one per core, or a function like `map`.
        disp: Show progress on standard error.
    """
    if unknown := sorted(others.keys() - {"jac", "hess", "hessp"}):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    tol = None if tol is None else checks.number("tol", tol, 0)
    maxiter = None if maxiter is None else checks.integer("maxiter", maxiter, 1)
    space, start = _read_space(np.atleast_1d(checks.floats("x0", x0)), bounds, radius)
    limits, eq_tol = _read_limits(constraints), checks.number("eq_tol", eq_tol, 0)
    slack = _slack(limits, start, eq_tol)
    budget = _EVALUATIONS_PER_VARIABLE * len(start) if maxfev is None else checks.integer("maxfev", maxfev, 1)
    settings = {"budget": budget, "seed": seed, "x0": start, "n_constraints": len(slack)}
    optimizer = make_optimizer(algorithm, space, 1, algorithm_options, settings)
    convergence = None if tol is None else _ConvergenceTest(tol, len(start))
    has_value = False
    generation, status, message = 0, 0 if tol is None else 1, "The budget of evaluations is spent."
    with _mapper(workers) as mapper, contextlib.ExitStack() as stack:
        progress = stack.enter_context(contextlib.closing(ProgressLine(optimizer))) if disp else None
        while len(batch := optimizer.ask()):
            values, violations = zip(*mapper(partial(_evaluate, fun, args, limits), batch.x), strict=True)
            excess = np.array(violations) - slack
            optimizer.tell(batch, values, excess)
            generation, has_value = generation + 1, has_value or any(value < np.inf for value in values)
            if progress is not None:
                progress.update()
            if callback is not None and _stops(callback, _result(optimizer, start, generation, slack)):
                status, message = 99, "`callback` raised `StopIteration`."
                break
            if convergence is not None and (reason := convergence.reason(values, (excess <= 0).all(axis=1))):
                status, message = 0, reason
                break
            if generation == maxiter:
                message = "The most batches, `maxiter`, have been run."
                break
    if not has_value:
        status, message = 3, "No evaluation returned a number."
    elif optimizer.best is None or (not optimizer.best.feasible and status != 99):
        status, message = 2, "No point that meets the constraints was found."
    elif optimizer.best.value == -np.inf and status != 99:
        status, message = 4, "The function is unbounded below."
    elif optimizer.exhausted and status != 99:
        status, message = 0, "The bounds leave no other point."
    result = _result(optimizer, start, generation, slack)
    result.update(success=status == 0, status=status, message=message)
    return result


def _read_space(x0: np.ndarray, bounds: Any, radius: Any) -> tuple[Box, np.ndarray]:
    if x0.ndim != 1 or not np.isfinite(x0).all():
        raise ValueError(f"x0 must be a vector of finite numbers, not {x0!r:.80}")
    if bounds is None:
        bounds = Bounds()
    elif not isinstance(bounds, Bounds):
        try:  # the pairs may come from zip, and may hold arrays of one number
            pairs = checks.floats("bounds", [[np.asarray(end).item() for end in pair] for pair in bounds])
        except TypeError:
            pairs = np.zeros(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError("bounds must be a Bounds, or a (min, max) pair for each variable")
        bounds = Bounds(*np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T)
    if np.size(bounds.lb) not in (1, len(x0)):
        raise ValueError(f"there are {np.size(bounds.lb)} bounds for the {len(x0)} variables of x0")
    lower, upper = (np.broadcast_to(checks.floats("bounds", b), x0.shape) for b in (bounds.lb, bounds.ub))
    whole = Box(np.where(lower < -_LARGEST, -np.inf, lower), np.where(upper > _LARGEST, np.inf, upper))
    lower, upper = whole.lower, whole.upper
    start = np.clip(x0, lower, upper)
    if radius is None:
        near = np.maximum(np.abs(start), 1)
        radius = np.where(upper - lower < _AS_GOOD_AS_INFINITE * near, np.inf, near)
    radius = checks.floats("radius", radius)
    if radius.shape not in ((), x0.shape) or not (radius > 0).all():
        raise ValueError(f"radius must be a number above 0, or one for each variable, not {radius}")
    init = Box(np.maximum(lower, start - radius), np.minimum(upper, start + radius))
    return Box(lower, upper, init=init), start


def _read_limits(constraints: Any) -> list[Limit]:
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint | Bounds):
        constraints = [constraints]
    limits: list[Limit] = []
    for constraint in () if constraints is None else constraints:
        function: Callable[[np.ndarray], Any]
        if isinstance(constraint, Mapping):
            kind = checks.one_of("a constraint's type", str(constraint.get("type")).lower(), ("eq", "ineq"))
            if not callable(constraint.get("fun")):
                raise ValueError("a constraint needs a function as its 'fun'")
            function = partial(_with_args, constraint["fun"], constraint.get("args", ()))
            lower, upper = 0.0, 0.0 if kind == "eq" else np.inf
        elif isinstance(constraint, LinearConstraint):
            function, lower, upper = constraint.A.dot, constraint.lb, constraint.ub
        elif isinstance(constraint, NonlinearConstraint | Bounds):
            function, lower, upper = getattr(constraint, "fun", np.asarray), constraint.lb, constraint.ub
        else:
            raise ValueError(f"{constraint!r:.80} is no dict, LinearConstraint or NonlinearConstraint")
        limits.append((function, lower, upper))
    return limits


def _slack(limits: list[Limit], x: np.ndarray, eq_tol: float) -> np.ndarray:
    """How far each of the constraints' values may be beyond its limits."""
    equal = [np.broadcast_to(np.equal(lower, upper), np.size(f(x.copy()))) for f, lower, upper in limits]
    return eq_tol * np.concatenate([np.zeros(0), *equal])


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: np.ndarray) -> Any:
    return function(x, *args)


def _violations(limits: list[Limit], x: np.ndarray) -> np.ndarray:
    parts = [outside(np.ravel(function(x.copy())), lower, upper) for function, lower, upper in limits]
    return np.concatenate([np.zeros(0), *parts])


def _evaluate(
    fun: Callable[..., Any], args: tuple[Any, ...], limits: list[Limit], x: np.ndarray
) -> tuple[float, np.ndarray]:
    value = checks.floats("the objective's values", fun(x.copy(), *args))
    if value.size != 1:
        raise ValueError(f"the objective must return one number, not an array of the shape {value.shape}")
    return value.item(), _violations(limits, x)


@contextlib.contextmanager
def _mapper(workers: Any) -> Iterator[Callable[..., Any]]:
    if callable(workers):
        yield workers
    elif (count := read_workers(workers)) in (None, 1):
        yield map
    else:
        import loky

        with loky.ProcessPoolExecutor(count) as pool:
            yield pool.map


class _ConvergenceTest:
    """Whether the latest values agree with the best within `tol`, or the best ones do and the run has stagnated.

    A portfolio alternates between searches, so its latest values may never agree. The best values alone are no
    proof either, since they agree whenever one search takes many short steps.
    """

    def __init__(self, tol: float, dimension: int) -> None:
        self.tol = tol
        self.window = max(_MIN_VALUES_FOR_TOL, _VALUES_PER_VARIABLE_FOR_TOL * dimension)
        self.patience = _PATIENCE_PER_VARIABLE * dimension
        self.first = self.latest = self.best = np.zeros(0)
        self.record = np.inf
        self.evaluations = self.last_gain = 0

    def reason(self, values: Sequence[float], feasible: np.ndarray) -> str | None:
        """Why to stop after this batch, if at all."""
        count = max(self.window, len(values))
        self.evaluations += len(values)
        self.first = np.append(self.first, np.compress(np.isfinite(values), values))[: self.window]
        self.latest = np.append(self.latest, values)[-count:]
        self.best = np.sort(np.append(self.best, np.compress(feasible & ~np.isnan(values), values)))[:count]
        if not len(self.best) or np.isinf(self.best[0]):
            return None
        if self.best[0] < self.record - self.tol:
            self.record, self.last_gain = self.best[0], self.evaluations
        stagnated = self.evaluations - self.last_gain >= max(self.last_gain, self.patience)
        if self._agree(self.latest, count):
            return "The last values are within `tol` of each other."
        if stagnated and self._agree(self.best, count):
            return "The best values are within `tol` of each other, and the run has stagnated."
        return None

    def _agree(self, values: np.ndarray, count: int) -> bool:
        """They must also be nearer to the best than the first values were, or they only show a plateau around it."""
        best = self.best[0]
        with np.errstate(over="ignore"):
            tolerance = min(self.tol, np.median(np.abs(self.first - best)) / 2)
            return len(values) == count and bool(np.ptp(np.append(values, best)) <= tolerance)


def _stops(callback: Callable[..., Any], result: OptimizeResult) -> bool:
    """scipy's forms of callback differ in their parameters. Only trust-constr's stops by returning True."""
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-in functions have no signature
        parameters = MappingProxyType({})
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    try:
        if list(parameters) == ["intermediate_result"]:
            callback(intermediate_result=result)
        elif len(required) == 2:
            return bool(callback(result.x, result))
        else:
            callback(result.x)
    except StopIteration:
        return True
    return False


def _result(optimizer: Optimizer, start: np.ndarray, generation: int, slack: np.ndarray) -> OptimizeResult:
    result = OptimizeResult(x=start.copy(), fun=np.nan, nfev=optimizer.evaluations, nit=generation)
    if (best := optimizer.best) is not None:
        result.update(x=best.x, fun=best.value)
        if optimizer.n_constraints:
            result.maxcv = float((best.constraints + slack).max(initial=0))
    return result

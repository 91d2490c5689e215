"""`minimize`: the ask/tell loop in one call, serial or parallel, in memory or on a study file."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np

from asktell._base import checks
from asktell._base.publishing import published
from asktell._driving.executors import open_workers, read_workers
from asktell._driving.loop import Loop
from asktell._driving.objective import GuardedFunction, Recorder
from asktell._driving.progress import ProgressLine
from asktell._driving.result import Result
from asktell._driving.stopping import StoppingCriteria
from asktell.algorithms._choose import Algorithm, make_optimizer
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.study import Study
from asktell.study._address import is_url

__all__ = ["Result", "minimize"]


@published("asktell")
def minimize(
    f: Callable[[Any], Any],
    space: Box | Space | Optimizer | Study,
    *,
    algorithm: Algorithm = None,
    options: Mapping[str, Any] | None = None,
    n_objectives: int | None = None,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Any = None,
    synchronous: bool = False,
    study: str | os.PathLike[str] | None = None,
    max_time: float | None = None,
    stagnation: int | None = None,
    tolerance: float = 0.0,
    timeout: float | None = None,
    outage_wait: float | None = None,
    max_errors: int | None = None,
    callback: Callable[[Any], bool | None] | None = None,
    progress: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Optimise `f` until the budget is spent, the target is reached, or another limit ends the run.

    >>> minimize(lambda x: ((x - 2) ** 2).sum(), Box(-5, 5, 3), budget=1000, seed=1).x.round(2).tolist()
    [2.0, 2.0, 2.0]

    An evaluation that raises, or kills its worker, is a failure and the run goes on. An exception that does
    end the run, Ctrl-C too, has the `Result` so far as its attribute `result`.

    Args:
        f: Takes an array for a `Box` and a dict for a `Space`. Returns a number, or one per objective; with
            `n_constraints`, a pair of that and the constraint values, which are feasible at or below 0. With
            `objectives`, a dict of named outputs; with `n_residuals`, that many numbers.
        space: Where to search; or an optimiser or a study to go on with.
        algorithm: A name from `ALGORITHMS`, or a class.
        options: The algorithm's own arguments.
        n_objectives: By default 1, or the number of flags in `maximize`.
        vectorized: `f` takes a whole batch, as an (n, d) array or a dict of columns, and returns n results.
        workers: How many processes to start, -1 for one per core; with `executor`, how many calls to keep there.
        executor: A `concurrent.futures` executor, a Dask client or cluster, or a Dask scheduler's address.
        synchronous: Let workers wait for the end of each generation, so that a seed fixes a parallel run.
        study: A file that keeps every result, or a served study's URL. If it exists the run goes on from it,
            with the given budget.
        max_time: Seconds after which no evaluation starts. Those that are running finish.
        stagnation: Stop once so many results in a row have not improved the best value or the front.
        tolerance: The improvement, in the objective's units, up to which a result counts as stagnant.
        timeout: Seconds after which a call is killed and fails. `f` then runs in another process.
        outage_wait: After errors in a row, repeat a point that worked. If that raises too, give the failed
            points back at no cost, and try again for this many seconds before raising the error.
        max_errors: So many errors in a row end the run with the last of them. By default 10, and 100 once `f`
            has worked. A NaN is a failure, but not an error.
        callback: Called with the optimiser after each result, or batch if `vectorized`. True ends the run.
        progress: Show a line of progress on standard error.
        settings: `budget`, `seed`, `maximize`, `init`, `x0`, `target`, `objectives`, `constraints`,
            `n_constraints` and `n_residuals`, as for `Optimizer`.

    Raises:
        ValueError: An argument is wrong, `f` returns the wrong shape, or the study is of another problem.
        RuntimeError: Every evaluation returned NaN.
    """
    for name, function in {"f": f, "callback": callback or f}.items():
        if not callable(function):
            raise ValueError(f"{name} must be a function, not {function!r:.80}")
    for name in settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"minimize() has no argument {name!r}; an algorithm's own go in options={{...}}")
    vectorized, synchronous = checks.flag("vectorized", vectorized), checks.flag("synchronous", synchronous)
    max_errors = None if max_errors is None else checks.integer("max_errors", max_errors, 1)
    limits = StoppingCriteria.check(max_time, stagnation, tolerance)
    timeout = None if timeout is None else checks.positive("timeout", timeout)
    outage_wait = None if outage_wait is None else checks.number("outage_wait", outage_wait, 0)
    workers = read_workers(workers)
    guarded, other_ends = GuardedFunction(f), (callback, max_time, stagnation)
    with contextlib.ExitStack() as stack:
        optimizer = _optimizer(space, algorithm, options, n_objectives, settings)
        if study is None or not _exists(study):
            _check_it_ends(optimizer, *other_ends)
        parallel = executor is not None or (workers or 1) > 1 or timeout is not None
        pool = stack.enter_context(open_workers(guarded, workers, executor, timeout)) if parallel else None
        if study is not None:
            optimizer = stack.enter_context(_open_study(study, optimizer, algorithm is not None, settings))
            _check_it_ends(optimizer, *other_ends)
        if isinstance(optimizer, Study):
            stack.enter_context(optimizer.working())
        else:
            optimizer.release(optimizer.pending)
        recorder = Recorder(optimizer, vectorized, max_errors, outage_wait)
        loop = Loop(optimizer, recorder, StoppingCriteria(optimizer, *limits), vectorized, callback)
        if progress:
            loop.progress = stack.enter_context(contextlib.closing(ProgressLine(optimizer)))
        return loop.complete(guarded, pool, synchronous)


def _optimizer(
    space: Any,
    algorithm: Algorithm,
    options: Mapping[str, Any] | None,
    n_objectives: int | None,
    settings: Mapping[str, Any],
) -> Optimizer | Study:
    if isinstance(algorithm, Optimizer):
        raise ValueError("algorithm takes a name or a class; an optimiser goes in place of the space")
    if not isinstance(space, Optimizer | Study):
        if n_objectives is None:
            n_objectives = int(np.size(settings.get("maximize", False)))
        return make_optimizer(algorithm, space, n_objectives, options, settings)
    given = {"algorithm": algorithm, "options": options, "n_objectives": n_objectives, **settings}
    fixed = [name for name, value in given.items() if value is not None and name not in ("budget", "target")]
    if fixed:
        raise ValueError(f"an existing optimiser takes a new budget or target, but no {', '.join(fixed)}")
    _set_limits(space, settings)
    return space


def _set_limits(optimizer: Optimizer | Study, settings: Mapping[str, Any]) -> None:
    for name in ("budget", "target"):
        if name in settings and settings[name] != getattr(optimizer, name):
            setattr(optimizer, name, settings[name])


def _check_it_ends(optimizer: Optimizer | Study, *other_ends: object) -> None:
    if all(end is None for end in (optimizer.budget, optimizer.target, *other_ends)):
        raise ValueError(
            "say when to stop: give budget=, the number of evaluations, or a target, max_time, stagnation or callback"
        )


def _exists(study: str | os.PathLike[str]) -> bool:
    return is_url(study) or os.path.exists(study)


def _open_study(
    path: str | os.PathLike[str], fresh: Optimizer | Study, same_algorithm: bool, settings: Mapping[str, Any]
) -> Study:
    if isinstance(fresh, Study) or not isinstance(path, str | os.PathLike):
        raise ValueError("study takes a path; an open Study goes in place of the space")
    if not _exists(path):
        with contextlib.suppress(FileExistsError):  # another process was quicker
            return Study.create(path, fresh)
    study = Study.open(path)
    problem = ("space", "n_objectives", "maximize", "n_constraints", "n_residuals")
    wanted = {name: getattr(fresh, name) for name in problem}
    if goals := fresh._ledger.goals:
        wanted |= {"objective_names": tuple(goals.objectives), "constraint_names": tuple(goals.limits)}
    if same_algorithm:
        wanted["algorithm"] = type(fresh).__name__
    try:
        for name, value in wanted.items():
            if getattr(study, name) != value:
                raise ValueError(
                    f"{os.fspath(path)} is a study of another problem: "
                    f"its {name} is {getattr(study, name)!r}, not {value!r}"
                )
        _set_limits(study, settings)
    except BaseException:
        study.close()
        raise
    return study

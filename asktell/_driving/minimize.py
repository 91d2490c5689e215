"""`minimize`: the ask/tell loop in one call, serial or parallel, in memory or on a study file."""

from __future__ import annotations

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from asktell._base import checks
from asktell._base.publishing import published
from asktell._driving.executors import Workers, open_workers, read_workers
from asktell._driving.interrupts import deferred_interrupts
from asktell._driving.objective import Failure, Guarded, Recorder, arguments
from asktell._driving.parallel import drive, release_untold
from asktell._driving.progress import ProgressLine
from asktell._ledger.records import Batch, Front
from asktell.algorithms._choose import Algorithm, make_optimizer
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.study import Study

# Beside a call that takes longer than this, telling each result on its own costs nothing.
_CHEAP_SECONDS = 0.002


@published("asktell")
@dataclass(frozen=True, eq=False)
class Result:
    """What `minimize` found: the best point or, with several objectives, a row for each point of the front."""

    x: Any
    """None while no evaluation has succeeded."""
    value: Any
    params: Any
    feasible: bool
    evaluations: int
    failures: int
    constraints: np.ndarray | None = field(repr=False)
    """Those of the best point; None with several objectives."""
    front: Front | None = field(repr=False)
    """None with one objective."""
    optimizer: Optimizer | Study = field(repr=False)
    """Pass it to `minimize` in place of the space to go on."""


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
    max_errors: int | None = None,
    callback: Callable[[Any], bool | None] | None = None,
    progress: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Optimise `f` until the budget is spent or the target is reached.

    >>> minimize(lambda x: ((x - 2) ** 2).sum(), Box(-5, 5, 3), budget=1000, seed=1).x.round(2).tolist()
    [2.0, 2.0, 2.0]

    An evaluation that raises, or kills its worker, is a failure and the run goes on. An exception that does
    end the run, Ctrl-C too, has the `Result` so far as its attribute `result`.

    Args:
        f: Takes an array for a `Box` and a dict for a `Space`. Returns a number, or one per objective; with
            `n_constraints`, a pair of that and the constraint values, which are feasible at or below 0.
        space: Where to search; or an optimiser or a study to go on with.
        algorithm: A name from `ALGORITHMS`, or a class.
        options: The algorithm's own arguments.
        n_objectives: By default 1, or the number of flags in `maximize`.
        vectorized: `f` takes a whole batch, as an (n, d) array or a dict of columns, and returns n results.
        workers: How many processes to start, -1 for one per core; with `executor`, how many calls to keep there.
        executor: A `concurrent.futures` executor, a Dask client or cluster, or a Dask scheduler's address.
        synchronous: Let workers wait for the end of each generation, so that a seed fixes a parallel run.
        study: A file that keeps every result. If it exists the run goes on from it, with the given budget.
        max_errors: So many errors in a row end the run with the last of them. By default 10, and 100 once `f`
            has worked. A NaN is a failure, but not an error.
        callback: Called with the optimiser after each result, or batch if `vectorized`. True ends the run.
        progress: Show a line of progress on standard error.
        settings: `budget`, `seed`, `maximize`, `init`, `x0`, `target` and `n_constraints`, as for `Optimizer`.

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
    workers = read_workers(workers)
    guarded = Guarded(f)
    with contextlib.ExitStack() as stack:
        optimizer = _optimizer(space, algorithm, options, n_objectives, settings)
        if study is None or not os.path.exists(study):
            _check_it_ends(optimizer, callback)
        parallel = executor is not None or (workers or 1) > 1
        pool = stack.enter_context(open_workers(guarded, workers, executor)) if parallel else None
        if study is not None:
            optimizer = stack.enter_context(_open_study(study, optimizer, algorithm is not None, settings))
            _check_it_ends(optimizer, callback)
        if isinstance(optimizer, Study):
            stack.enter_context(optimizer.working())
        else:
            optimizer.release(optimizer.pending)
        run = _Run(optimizer, Recorder(optimizer, vectorized, max_errors), vectorized, callback)
        if progress:
            run.progress = stack.enter_context(contextlib.closing(ProgressLine(optimizer)))
        return run.complete(guarded, pool, synchronous)


class _Run:
    def __init__(
        self,
        optimizer: Optimizer | Study,
        recorder: Recorder,
        vectorized: bool,
        callback: Callable[[Any], bool | None] | None,
    ) -> None:
        self._optimizer, self._recorder = optimizer, recorder
        self._vectorized, self._callback = vectorized, callback
        self._stopped = False
        self.progress: ProgressLine | None = None

    def complete(self, function: Guarded, pool: Workers | None, synchronous: bool) -> Result:
        optimizer, recorder = self._optimizer, self._recorder
        try:
            if pool is None:
                self._serially(function)
            else:
                self._in_parallel(pool, synchronous)
            recorder.raise_if_broken()
            result = _result(optimizer)
            if result.x is None and optimizer.done:
                last = recorder.last.error if recorder.last else None
                raise RuntimeError(f"all {result.failures} evaluations failed, or returned NaN") from last
        except BaseException as error:
            recorder.release_kept()
            with contextlib.suppress(Exception):
                error.result = result = _result(optimizer)  # type: ignore[attr-defined]
                if result.x is not None:
                    error.add_note(
                        f"The run's {result.evaluations} evaluations are in this exception's .result."
                    )
            raise
        if recorder.last is not None:
            message = (
                f"{recorder.errors} evaluation(s) failed with an error, the last with {recorder.last.cause}"
            )
            warnings.warn(message, stacklevel=3)
        return result

    def _serially(self, function: Guarded) -> None:
        optimizer = self._optimizer
        watched = isinstance(optimizer, Study) or optimizer.target is not None or self._callback is not None
        cheap = False
        with deferred_interrupts() as interruptible:
            while not self._hold() and len(batch := optimizer.ask(None if cheap or self._vectorized else 1)):
                outputs, started = [], time.perf_counter()
                try:
                    with interruptible:
                        for argument in arguments(batch, self._vectorized):
                            outputs.append(output := function(argument))
                            if type(output) is Failure:
                                break
                finally:
                    seconds = (time.perf_counter() - started) / len(batch)
                    self._settle(batch, outputs)
                cheap = not watched and self._recorder.works and seconds < _CHEAP_SECONDS

    def _settle(self, batch: Batch, outputs: list[Any]) -> None:
        """Record the calls that were made, and give back the rest of the batch."""
        n = len(batch) if self._vectorized and outputs else len(outputs)
        release_untold(self._optimizer, batch.ids[n:].tolist())
        try:
            if outputs:
                self._record(batch if n == len(batch) else batch[:n], outputs)
        except BaseException:
            release_untold(self._optimizer, batch.ids.tolist())
            raise

    def _in_parallel(self, pool: Workers, synchronous: bool) -> None:
        def record(batch: Batch, future: Future[Any]) -> None:
            error = pool.crash_of(future)
            self._record(batch, [future.result() if error is None else Failure.of(error)])

        drive(
            self._optimizer,
            lambda batch: pool.submit(arguments(batch, self._vectorized)[0]),
            record,
            pool.slots,
            hold=self._hold,
            synchronous=synchronous,
            grouped=self._vectorized,
        )

    def _record(self, batch: Batch, outputs: list[Any]) -> None:
        self._recorder.record(batch, outputs)
        if self.progress is not None:
            self.progress.update()
        if self._callback is not None and self._recorder.works and not self._stopped:
            self._stopped = True  # stays so if the callback raises
            self._stopped = bool(self._callback(self._optimizer))

    def _hold(self) -> bool:
        # Crashes come back sooner than results do, so those that still run get their chance to end a streak.
        return self._stopped or self._recorder.broken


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
    if fixed := [
        name for name, value in given.items() if value is not None and name not in ("budget", "target")
    ]:
        raise ValueError(f"an existing optimiser takes a new budget or target, but no {', '.join(fixed)}")
    _set_limits(space, settings)
    return space


def _set_limits(optimizer: Optimizer | Study, settings: Mapping[str, Any]) -> None:
    for name in ("budget", "target"):
        if name in settings and settings[name] != getattr(optimizer, name):
            setattr(optimizer, name, settings[name])


def _check_it_ends(optimizer: Optimizer | Study, callback: object) -> None:
    if optimizer.budget is None and optimizer.target is None and callback is None:
        raise ValueError("say when to stop: give budget=, the number of evaluations, or a target or callback")


def _open_study(
    path: str | os.PathLike[str], fresh: Optimizer | Study, same_algorithm: bool, settings: Mapping[str, Any]
) -> Study:
    if isinstance(fresh, Study) or not isinstance(path, str | os.PathLike):
        raise ValueError("study takes a path; an open Study goes in place of the space")
    if not os.path.exists(path):
        with contextlib.suppress(FileExistsError):  # another process was quicker
            return Study.create(path, fresh)
    study = Study.open(path)
    wanted = {name: getattr(fresh, name) for name in ("space", "n_objectives", "maximize", "n_constraints")}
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


def _result(optimizer: Optimizer | Study) -> Result:
    counts = optimizer.evaluations, optimizer.failures
    if optimizer.n_objectives > 1:
        front = optimizer.front
        x = front.x if len(front) else None
        return Result(x, front.values, front.params, front.feasible, *counts, None, front, optimizer)
    if (best := optimizer.best) is None:
        return Result(None, math.nan, None, False, *counts, None, None, optimizer)
    return Result(best.x, best.value, best.params, best.feasible, *counts, best.constraints, None, optimizer)

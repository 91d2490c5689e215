"""asktell and its peers on a trial. A peer that stops early starts again from a random point."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize

import asktell
from benchmarks._bayesian_peers import botorch_log_ei, pybads
from benchmarks._runs import Trace
from benchmarks.cutest.trial import TOLERANCE, Trial

_FAILURE = 1e30  # what a peer is told in place of NaN
_REFERENCE_GRADIENTS = 100


def run_ours(algorithm: str, absolute: bool, name: str, gradients: int, seed: int) -> Trace:
    """An equality is told as h - t and -h - t, as a named one is, or with `absolute` as |h| - t."""

    def solve(trial: Trial) -> None:
        problem = trial.problem
        optimizer = asktell.ALGORITHMS[algorithm](
            asktell.Box(problem.lower, problem.upper),
            budget=trial.budget,
            seed=trial.seed,
            x0=problem.x0,
            n_constraints=problem.n_inequalities + problem.n_equalities * (1 if absolute else 2),
        )
        while batch := optimizer.ask(1):
            value, g, h = trial(batch.x[0])
            limits = np.concatenate([g, np.abs(h)] if absolute else [g, h, -h]) - TOLERANCE
            optimizer.tell(batch, [value], limits[None] if len(limits) else None)

    return Trial(name, gradients, seed).run(solve)


def run_peer(solver: str, name: str, gradients: int, seed: int) -> Trace:
    def solve(trial: Trial) -> None:
        problem, rng = trial.problem, np.random.default_rng(trial.seed)
        start = problem.x0
        for _ in range(trial.budget):
            if len(trial.rows) < trial.budget:
                PEERS[solver](trial, start)
            start = rng.uniform(problem.lower, problem.upper)

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return Trial(name, gradients, seed).run(solve)


def polish(name: str, start: np.ndarray) -> Trace:
    """A long run of SLSQP on unrounded outputs, for the least value of the basin that a solver has ended in."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        trial = Trial(name, _REFERENCE_GRADIENTS, 0, digits=17)
        options = {"ftol": 1e-14, "maxiter": _REFERENCE_GRADIENTS}
        return trial.run(lambda trial: _scipy("SLSQP", options, False, trial, start))


def _scipy(method: str, options: dict[str, Any], unit: bool, trial: Trial, start: np.ndarray) -> None:
    """In the problem's own units, or in the `unit` cube. A point that is asked again costs nothing."""
    problem = trial.problem
    origin, widths = (problem.lower, problem.upper - problem.lower) if unit else (0, 1)

    @cache
    def outputs(*point: float) -> list[Any]:
        return [np.nan_to_num(each, nan=_FAILURE) for each in trial(origin + widths * np.array(point))]

    constraints = [{"type": "ineq", "fun": lambda z: -outputs(*z)[1]}] * (problem.n_inequalities > 0)
    constraints += [{"type": "eq", "fun": lambda z: outputs(*z)[2]}] * (problem.n_equalities > 0)
    optimize.minimize(
        lambda z: outputs(*z)[0],
        (start - origin) / widths,
        method=method,
        bounds=optimize.Bounds((problem.lower - origin) / widths, (problem.upper - origin) / widths),
        constraints=constraints,
        options=options,
    )


def _bobyqa(trial: Trial, start: np.ndarray) -> None:
    import pybobyqa

    pybobyqa.solve(
        lambda x: np.nan_to_num(trial(x)[0], nan=_FAILURE),
        start,
        bounds=(trial.problem.lower, trial.problem.upper),
        scaling_within_bounds=True,
        maxfun=10 * trial.budget,
        do_logging=False,
    )


def _bayesian(solve: Callable[..., Any], trial: Trial, start: np.ndarray) -> None:
    bounds = trial.problem.lower, trial.problem.upper
    solve(lambda x: trial(x)[0], start, bounds, trial.budget - len(trial.rows), trial.seed)


PEERS: dict[str, Callable[[Trial, np.ndarray], None]] = {
    "Py-BOBYQA": _bobyqa,
    "COBYQA": partial(_scipy, "COBYQA", {}, False),
    "COBYQA, scaled": partial(_scipy, "COBYQA", {"initial_tr_radius": 0.1}, True),
    "COBYLA": partial(_scipy, "COBYLA", {"rhobeg": 0.1, "tol": 1e-8}, True),
    # Differences of six-digit values need long steps.
    "SLSQP": partial(_scipy, "SLSQP", {"eps": 1e-4, "ftol": 1e-10}, True),
    "PyBADS": partial(_bayesian, pybads),
    "BoTorch": partial(_bayesian, botorch_log_ei),
}
PEERS_OF = {
    "bounds": ("Py-BOBYQA", "COBYQA", "COBYQA, scaled", "SLSQP", "PyBADS", "BoTorch"),
    "constraints": ("COBYQA", "COBYQA, scaled", "COBYLA", "SLSQP"),
}

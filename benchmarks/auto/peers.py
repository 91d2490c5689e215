"""Other libraries' solvers, each run on a trial until the trial ends it. They restart when they stop early."""

import gc
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

import asktell
from benchmarks.auto.trials import WORKERS, FinishedError, Trial


def scipy_de(trial: Trial) -> None:
    rng = np.random.default_rng(trial.seed)
    parallel: dict[str, Any] = {"updating": "deferred", "workers": lambda _, points: trial.map(points)}
    while True:
        optimize.differential_evolution(
            trial,
            _bounds(trial),
            rng=rng,
            tol=0,
            polish=False,
            integrality=trial.whole,
            **parallel if trial.condition == "workers" else {},
        )


def pycma_bipop(trial: Trial) -> None:
    _pycma(trial, bipop=True)


def slsqp_then_ipop(trial: Trial) -> None:
    start = np.random.default_rng(trial.seed).uniform(*_inner_box(trial))
    if trial.condition != "cec2017":
        start = (trial.lower + trial.upper) / 2  # COCO's advice; the optima are shifted away from it
    settings = {"method": "SLSQP", "bounds": _bounds(trial), "options": {"ftol": 1e-11}}
    if len(trial.normals):

        @cache
        def outputs(*x: float) -> tuple[float, np.ndarray]:
            trial.clock += trial.duration()
            return trial.measure(x)

        constraints = {"type": "ineq", "fun": lambda x: -outputs(*x)[1]}
        optimize.minimize(lambda x: outputs(*x)[0], start, constraints=constraints, **settings)
    else:
        optimize.minimize(trial, start, **settings)
    _pycma(trial, bipop=False)


def pycma_lq(trial: Trial) -> None:
    import cma

    while True:
        cma.fmin_lq_surr2(trial, *_pycma_start(trial), restarts=9)


def ngopt(trial: Trial) -> None:
    import nevergrad

    p = nevergrad.p
    parameter = p.Array(shape=(trial.dimension,), lower=trial.lower, upper=trial.upper)
    if trial.levels:
        kinds = {
            asktell.Real: lambda kind: p.Scalar(lower=kind.lower, upper=kind.upper),
            asktell.Integer: lambda kind: p.Scalar(lower=kind.lower, upper=kind.upper).set_integer_casting(),
            asktell.Choice: lambda kind: p.Choice(kind.options),
        }
        parameter = p.Tuple(*(kinds[type(kind)](kind) for kind in trial.space().parameters.values()))
    parameter.random_state.seed(trial.seed)
    workers = WORKERS if trial.condition == "workers" else 1
    optimizer = nevergrad.optimizers.NGOpt(parameter, budget=trial.budget, num_workers=workers)
    trial.keep_busy(
        optimizer.ask, lambda candidate: optimizer.tell(candidate, trial.penalised(candidate.value))
    )


def fcmaes_de_cma(trial: Trial) -> None:
    """fcmaes's recommended sequence, DE and then CMA-ES."""
    from fcmaes.optimizer import de_cma

    def objective(x: np.ndarray) -> float:
        try:
            return trial(x)
        except FinishedError:
            return np.inf  # an exception would have to cross compiled code

    rng = np.random.default_rng(trial.seed)
    while True:
        de_cma(trial.budget, ints=trial.whole).minimize(objective, _bounds(trial), rg=rng)
        trial(rng.uniform(trial.lower, trial.upper))


def optuna_tpe(trial: Trial) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = {
        f"x{i}": optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(zip(trial.lower, trial.upper, strict=True))
    }
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=trial.seed))
    trial.keep_busy(
        lambda: study.ask(ranges),
        lambda job: study.tell(job, trial.penalised([job.params[name] for name in ranges])),
    )


def _pycma(trial: Trial, bipop: bool) -> None:
    import cma

    one, many = (None, trial.map) if trial.condition == "workers" else (trial, None)
    while True:
        cma.fmin2(one, *_pycma_start(trial), parallel_objective=many, restarts=9, bipop=bipop)


def _bounds(trial: Trial) -> optimize.Bounds:
    return optimize.Bounds(trial.lower, trial.upper)


def _inner_box(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    margin = 0.1 * (trial.upper - trial.lower)
    return trial.lower + margin, trial.upper - margin


def _pycma_start(trial: Trial) -> tuple[Callable[[], np.ndarray], float, dict[str, Any]]:
    rng = np.random.default_rng([trial.seed, int(trial.clock)])
    options = {
        "bounds": [trial.lower.tolist(), trial.upper.tolist()],
        "CMA_stds": trial.upper - trial.lower,
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
    }
    if trial.levels:
        options["integer_variables"] = list(trial.levels)
    if trial.condition == "workers":
        options["popsize"] = WORKERS
    return lambda: rng.uniform(*_inner_box(trial)), 0.2, options


PEERS = {
    "scipy differential_evolution": scipy_de,
    "pycma BIPOP": pycma_bipop,
    "SLSQP, then pycma IPOP": slsqp_then_ipop,
    "pycma lq-CMA-ES": pycma_lq,
    "nevergrad NGOpt": ngopt,
    "fcmaes DE-CMA": fcmaes_de_cma,
    "Optuna TPE": optuna_tpe,
}


def attempt(solve: Callable[[Trial], None], trial: Trial) -> dict[str, Any]:
    """Run a solver to the end of a trial. If it raises, the record so far stands and the crash is noted."""
    started, crash = time.process_time(), None
    try:
        with warnings.catch_warnings(action="ignore"):
            solve(trial)
    except FinishedError:
        pass
    except Exception as error:
        crash = f"{type(error).__name__}: {error}"[:200]
    seconds = time.process_time() - started
    return {"record": trial.record, "seconds": seconds, "crash": crash, "repeats": trial.repeats}


def run_peer(solver: str, **problem: Any) -> dict[str, Any]:
    trial = Trial(**problem)
    np.random.seed(trial.seed)  # noqa: NPY002 (some peers draw from the global state)
    outcome = attempt(PEERS[solver], trial)
    gc.collect()  # nevergrad's threads end only when their optimiser is collected
    return outcome

"""asktell and its peers on a trial. Peers keep their defaults, but for what is said here."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize

import asktell
from benchmarks._bayesian_peers import botorch_log_ei, pybads
from benchmarks._runs import SpentError, Trace
from benchmarks.small_budgets.trial import Trial


def run_ours(algorithm: str, trial: Trial) -> Trace:
    """Its answer is what a user gets: `front`, `recommended` under noise, and otherwise `best`."""
    problem, m = trial.problem, trial.problem.n_objectives
    began = time.process_time()
    optimizer = asktell.ALGORITHMS[algorithm](
        problem.space,
        budget=trial.budget,
        seed=trial.seed,
        x0=trial.x0,
        n_constraints=problem.n_constraints,
        **({"n_objectives": m} if m > 1 else {}),
    )
    while not optimizer.done:
        with trial.step():
            batch = optimizer.ask(trial.row.batch)
        values, constraints = np.hsplit(np.array([trial(x) for x in batch.x]), [m])
        with trial.step():
            optimizer.tell(
                batch, values if m > 1 else values[:, 0], constraints if constraints.size else None
            )
    answer = optimizer.front if m > 1 else optimizer.recommended if trial.row.noise else optimizer.best
    return trial.trace(time.process_time() - began, answer.x)


def run_peer(name: str, trial: Trial) -> Trace:
    """A solver that stops early starts again from a random point. Under noise, its first answer counts."""
    with warnings.catch_warnings(action="ignore"):
        solve, answers = _PEERS[name](), []
        began = time.process_time()
        with suppress(SpentError):
            while trial.left:
                answers.append(solve(trial))
    return trial.trace(time.process_time() - began, answers[0] if answers and trial.noise else None)


def _scipy(method: str, trial: Trial) -> None:
    """On the unit cube, with a first radius of a quarter of it. A point that is asked again costs nothing."""
    problem = trial.problem
    outputs = cache(lambda *unit: trial(problem.from_unit(np.array(unit))))
    start = trial.start()
    # SLSQP's first step is the gradient, so it needs values of about 1.
    size = abs(outputs(*start)[0]) or 1 if method == "SLSQP" else 1
    options = {
        "COBYLA": {"rhobeg": 0.25, "tol": 1e-8},
        "COBYQA": {"initial_tr_radius": 0.25},
        "SLSQP": {"ftol": 1e-10},
    }
    # COBYLA leaves the bounds, where the point is clipped; they are among its constraints, so it comes back.
    optimize.minimize(
        lambda unit: outputs(*unit)[0] / size,
        start,
        method=method,
        bounds=[(0, 1)] * problem.dimension,
        constraints=[{"type": "ineq", "fun": lambda unit: -outputs(*unit)[1:]}] * (problem.n_constraints > 0),
        options=options[method],
    )


def _bobyqa() -> Callable[[Trial], None]:
    import pybobyqa

    def solve(trial: Trial) -> None:
        pybobyqa.solve(
            lambda unit: trial(trial.problem.from_unit(unit))[0],
            trial.start(),
            bounds=(np.zeros(trial.problem.dimension), np.ones(trial.problem.dimension)),
            maxfun=10 * trial.budget,
            objfun_has_noise=trial.row.noise > 0,
            do_logging=False,
        )

    return solve


def _nomad() -> Callable[[Trial], None]:
    import PyNomad

    def solve(trial: Trial) -> None:
        problem, d, m = trial.problem, trial.problem.dimension, trial.problem.n_objectives
        # Integers and choices are NOMAD's integers, and real variables lie in the unit cube.
        whole = np.array([not isinstance(parameter, asktell.Real) for parameter in problem.parameters])
        start = trial.start()

        def evaluate(point: Any) -> int:
            if not trial.left:
                return 0
            given = np.array([point.get_coord(i) for i in range(d)])
            outputs = trial(np.where(whole, given, problem.from_unit(np.where(whole, 0, given))))
            point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
            return 1

        settings = [
            f"BB_INPUT_TYPE ({' '.join('I' if flag else 'R' for flag in whole)})",
            f"BB_OUTPUT_TYPE {'OBJ ' * m}{'PB ' * problem.n_constraints}",
            f"MAX_BB_EVAL {trial.left}",
            f"SEED {trial.seed % 1000}",
            "DISPLAY_DEGREE 0",
            *["DMULTIMADS_OPTIMIZATION yes", "DIRECTION_TYPE ORTHO 2N"] * (m > 1),
        ]
        places = (problem.from_unit(start), start), (problem.space.lower, 0), (problem.space.upper, 1)
        PyNomad.optimize(evaluate, *(np.where(whole, *place).tolist() for place in places), settings)

    return solve


def _optuna(sampler: str) -> Callable[[Trial], None]:
    import optuna

    if sampler == "GPSampler":
        import torch  # noqa: F401

    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def suggest(asked: Any, name: str, parameter: Any) -> float:
        if isinstance(parameter, asktell.Choice):
            if isinstance(parameter.options[0], str):
                return asked.suggest_categorical(name, range(len(parameter.options)))
            return asked.suggest_int(name, 0, len(parameter.options) - 1)
        method = asked.suggest_float if isinstance(parameter, asktell.Real) else asked.suggest_int
        return method(name, parameter.lower, parameter.upper, log=parameter.log)

    def solve(trial: Trial) -> None:
        problem, m = trial.problem, trial.problem.n_objectives
        made = getattr(optuna.samplers, sampler)(seed=trial.seed)
        study = optuna.create_study(sampler=made, directions=["minimize"] * m)
        while trial.left:
            batch = []
            with trial.step():
                for _ in range(trial.row.batch):
                    asked = study.ask()
                    batch.append(
                        (asked, [suggest(asked, f"x{i}", p) for i, p in enumerate(problem.parameters)])
                    )
            for asked, x in batch:
                outputs = trial(np.array(x, float)).tolist()
                for i, constraint in enumerate(outputs[m:]):
                    asked.set_constraint(f"g{i}", constraint)
                study.tell(asked, outputs[:m])

    return solve


def _on_the_box(solver: Callable[..., np.ndarray], trial: Trial, **options: Any) -> np.ndarray:
    space, start = trial.problem.space, trial.problem.from_unit(trial.start())
    seed = trial.seed + len(trial.points)
    return solver(lambda x: trial(x)[0], start, (space.lower, space.upper), trial.left, seed, **options)


def _botorch() -> Callable[[Trial], np.ndarray]:
    import botorch  # noqa: F401

    return lambda trial: _on_the_box(botorch_log_ei, trial, batch=trial.row.batch)


def _bads() -> Callable[[Trial], np.ndarray]:
    from pybads import BADS  # noqa: F401

    return lambda trial: _on_the_box(pybads, trial, noise=trial.noise)


# Each loads its library, so that this does not count as CPU time, and gives the solver.
_PEERS: dict[str, Callable[[], Callable[[Trial], np.ndarray | None]]] = {
    **{method: partial(partial, _scipy, method) for method in ("COBYLA", "COBYQA", "SLSQP")},
    "Py-BOBYQA": _bobyqa,
    "NOMAD": _nomad,
    "PyBADS": _bads,
    "BoTorch": _botorch,
    "TPE": partial(_optuna, "TPESampler"),
    "GPSampler": partial(_optuna, "GPSampler"),
    "NSGA-II": partial(_optuna, "NSGAIISampler"),
}
PEERS = tuple(_PEERS)

"""Auto and its peers. Each runs until the trial raises Finished; a peer that ends starts again at a random point."""

import contextlib
import warnings

import numpy as np

import asktell
from benchmarks.residuals.trial import Finished, Trial


def auto(trial: Trial) -> None:
    region = asktell.Box(*trial.region)
    space = region if trial.bounded else asktell.Box(-np.inf, np.inf, trial.dimension)
    settings = {"budget": max(trial.budget, 500), "seed": trial.seed, "n_residuals": trial.n_residuals}
    optimizer = asktell.Auto(space, init=region, x0=trial.start if trial.row.started else None, **settings)
    while trial.row.staggered and not optimizer.done:
        optimizer.ask(trial.row.workers - len(optimizer.pending))
        oldest = optimizer.pending[:1]
        optimizer.tell(oldest, trial.evaluate(oldest.x, trial.evaluations % trial.row.workers == 0))
    while not optimizer.done:
        batch = optimizer.ask(trial.row.workers)
        optimizer.tell(batch, trial.evaluate(batch.x))


class _Guarded:
    """The peers stop at a failure. So a random one is tried again, and any other gets thrice the first residuals."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.penalty = trial, np.full(trial.n_residuals, np.nan)

    def __call__(self, points: np.ndarray, new_round: bool = True) -> np.ndarray:
        points = np.array(points, ndmin=2)
        results = self.trial.evaluate(points, new_round)
        for _ in range(4 * (self.trial.row.failures == "random")):
            if (lost := np.isnan(results).any(axis=1)).any():
                results[lost] = self.trial.evaluate(points[lost], new_round)
        if np.isnan(self.penalty).any():
            self.penalty = 3 * results[0]
        return np.where((np.abs(results) < 1e100).all(axis=1, keepdims=True), results, self.penalty)


def dfo_ls(trial: Trial) -> None:
    """Its first n + 1 points count as running side by side. Its first radius is its default, as is Auto's."""
    import dfols

    evaluate, start, calls = _Guarded(trial), trial.start, 0

    def residuals(x):
        nonlocal calls
        calls += 1
        return evaluate(x, calls > trial.dimension + 1 or (calls - 1) % trial.row.workers == 0)[0]

    bounded = {"bounds": tuple(trial.region), "scaling_within_bounds": True}
    options = bounded if trial.bounded else {"rhobeg": 0.1 * trial.widths[0]}
    while True:
        with contextlib.suppress(np.linalg.LinAlgError):
            dfols.solve(residuals, start, maxfun=10 * trial.budget, do_logging=False, **options)
        start, calls = trial.rng.uniform(*trial.region), 0


def least_squares(trial: Trial) -> None:
    """Its differences run side by side, with a step that suits the digits."""
    from scipy import optimize

    evaluate, start = _Guarded(trial), trial.start
    bounds = trial.region if trial.bounded else (-np.inf, np.inf)
    sizes = trial.widths * (1e-3 if trial.row.digits else 1e-8)
    last = {}

    def residuals(x):
        last["residuals"] = evaluate(x)[0]
        return last["residuals"]

    def jacobian(x):
        steps = np.where(x + sizes > bounds[1], -sizes, sizes)
        return (evaluate(x + np.diag(steps)) - last["residuals"]).T / steps

    while True:
        with contextlib.suppress(ValueError):
            optimize.least_squares(residuals, start, jacobian, bounds, x_scale=trial.widths)
        start = trial.rng.uniform(*trial.region)


SOLVERS = {"Auto": auto, "DFO-LS": dfo_ls, "least_squares": least_squares}


def run(solver: str, trial: Trial) -> dict[str, float]:
    with (
        contextlib.suppress(Finished),
        warnings.catch_warnings(action="default" if solver == "Auto" else "ignore"),
    ):
        SOLVERS[solver](trial)
    return trial.reached

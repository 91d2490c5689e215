"""BoTorch's LogEI and PyBADS on a plain objective.

Each takes `objective(x)`, a start, finite bounds (lower, upper), a budget and a seed, and returns its answer. Neither
calls the objective more often than the budget allows.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import qmc

from benchmarks._runs import SpentError

Objective = Callable[[np.ndarray], float]

# The square of a larger value may overflow when values are standardised.
_HUGE = 1e100


def _finite(values: Any) -> np.ndarray:
    """Both solvers refuse failures, so these get the worst value that is known."""
    values = np.array(values, float)
    usable = np.abs(values) < _HUGE
    return np.where(usable, values, values[usable].max() if usable.any() else _HUGE)


def botorch_log_ei(
    objective: Objective, start: np.ndarray, bounds: Any, budget: int, seed: int, batch: int = 1
) -> np.ndarray:
    """A default SingleTaskGP, fitted afresh for each point; qLogEI for each batch.

    The first d + 1 points, at least 5 and in whole batches, are the start and a Sobol sequence.
    """
    import torch
    from botorch.acquisition import LogExpectedImprovement, qLogExpectedImprovement
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    (lower, upper), d = np.array(bounds, float), len(start)
    first = min(-(-max(d + 1, 5) // batch) * batch, budget)
    design = qmc.Sobol(d, rng=seed).random_base2(first.bit_length())[: first - 1]
    points = [np.array(start, float), *(lower + (upper - lower) * design)]
    values = [objective(x) for x in points]
    cube = torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.double)
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        while left := budget - len(points):
            gains = torch.tensor(-_finite(values))[:, None]
            model = SingleTaskGP(torch.tensor((np.array(points) - lower) / (upper - lower)), gains)
            with suppress(ModelFittingError):  # the model keeps its first hyperparameters
                fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            kind = LogExpectedImprovement if batch == 1 else qLogExpectedImprovement
            units, _ = optimize_acqf(
                kind(model, best_f=gains.max()), cube, q=min(batch, left), num_restarts=5, raw_samples=256
            )
            new = (lower + (upper - lower) * units.numpy()).clip(lower, upper)
            points += list(new)
            values += [objective(x) for x in new]
    return points[np.nan_to_num(values, nan=np.inf).argmin()]


def pybads(
    objective: Objective, start: np.ndarray, bounds: Any, budget: int, seed: int, noise: float = 0.0
) -> np.ndarray:
    """One run, which may end before the budget does. It is told the standard deviation of the noise."""
    from pybads import BADS

    points, values = [], []

    def evaluate(x: np.ndarray) -> float:
        if len(values) == budget:
            raise SpentError
        points.append(np.array(x))
        values.append(objective(points[-1]))
        return float(_finite(values)[-1])

    options = {"display": "off", "show_tips": False, "max_fun_evals": budget, "random_seed": seed}
    options |= {"uncertainty_handling": noise > 0, "noise_size": noise or None}
    lower, upper = np.array(bounds, float)
    with suppress(SpentError):
        return BADS(evaluate, np.array(start, float), lower, upper, lower, upper, options=options).optimize()[
            "x"
        ]
    return points[np.nan_to_num(values, nan=np.inf).argmin()]

"""Each problem's optimum or front, and the scale of its random values: how they are found, and the stored ones."""

import itertools
import json
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from scipy import optimize

import asktell
from benchmarks.small_budgets.problems.problem import Problem

FILE = Path(__file__).with_suffix(".json")
# The corner of the hypervolume, where the front's best values are 0 and its worst 1.
CORNER = 1.1


@cache
def stored() -> dict[str, dict[str, Any]]:
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def renew(problem: Problem) -> None:
    with warnings.catch_warnings(action="ignore"):
        stored()[problem.name] = _front(problem) if problem.n_objectives > 1 else _optimum(problem)
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(stored().items())]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def hypervolume(values: np.ndarray, ideal: Any, nadir: Any) -> float:
    scaled = (values - ideal) / np.subtract(nadir, ideal)
    return float(moocore.hypervolume(scaled, ref=np.full(len(ideal), CORNER))) if len(values) else 0.0


class _Search:
    """The problem on the unit cube. It keeps the best feasible point that it is called with."""

    def __init__(self, problem: Problem, objective: int = 0) -> None:
        self.problem, self.objective = problem, objective
        self.value, self.unit = np.inf, np.zeros(0)
        self.outputs = cache(self._outputs)

    def _outputs(self, *unit: float) -> np.ndarray:
        outputs = self.problem(self.problem.from_unit(np.array(unit)))
        if outputs[self.objective] < self.value and (outputs[self.problem.n_objectives :] <= 0).all():
            self.value, self.unit = float(outputs[self.objective]), np.clip(unit, 0, 1)
        return outputs

    def __call__(self, unit: np.ndarray) -> float:
        return self.outputs(*unit)[self.objective]

    def descend(self, starts: np.ndarray, scales: np.ndarray) -> None:
        """SLSQP from each start, and again from the best with ever smaller margins to the limits."""
        m, cube = self.problem.n_objectives, [(0, 1)] * self.problem.dimension
        for i, margin in enumerate([*[1e-7] * len(starts), 1e-9, 1e-11, 1e-13]):
            limits = {
                "type": "ineq",
                "fun": lambda u, margin=margin: -(self.outputs(*u) / scales)[m:] - margin,
            }
            optimize.minimize(
                lambda u: self(u) / scales[self.objective],
                starts[i] if i < len(starts) else self.unit,
                method="SLSQP",
                bounds=cube,
                constraints=[limits] * (len(scales) > m),
                options={"ftol": 1e-14, "maxiter": 120},
            )
        if len(scales) == m:
            options = {"xatol": 1e-10, "fatol": 0, "maxfev": 1500}
            optimize.minimize(self, self.unit, method="Nelder-Mead", bounds=cube, options=options)

    def enumerate(self) -> None:
        """A short descent for each combination of integers and choices, and a global search for the best ten."""
        problem, rng = self.problem, np.random.default_rng(0)
        real = np.array([isinstance(parameter, asktell.Real) for parameter in problem.parameters])
        cube = [(0, 1)] * real.sum()
        counts = (problem.space.upper - problem.space.lower + 1)[~real]

        def value(levels: tuple[float, ...], shares: np.ndarray) -> float:
            unit = np.empty(len(real))
            unit[real], unit[~real] = shares, levels
            return self(unit)

        def descend(levels: tuple[float, ...], start: np.ndarray, method: str, **options: float) -> float:
            return optimize.minimize(
                partial(value, levels), start, method=method, bounds=cube, options=options
            ).fun

        def screen(levels: tuple[float, ...]) -> float:
            return descend(
                levels, min(rng.random((30, real.sum())), key=partial(value, levels)), "SLSQP", maxiter=15
            )

        every = itertools.product(*[(np.arange(count) + 0.5) / count for count in counts])
        for levels in sorted(every, key=screen)[:10]:
            found = optimize.differential_evolution(
                partial(value, levels), cube, maxiter=40, tol=0, polish=False, rng=0
            )
            descend(levels, found.x, "Nelder-Mead", xatol=1e-7, fatol=1e-10)


def _sample(problem: Problem, n: int) -> tuple[np.ndarray, np.ndarray]:
    units = np.random.default_rng(0).random((n, problem.dimension))
    return units, np.array([problem(problem.from_unit(unit)) for unit in units])


def _spread(outputs: np.ndarray) -> np.ndarray:
    return np.subtract(*np.percentile(outputs, [75, 25], axis=0)) + 1e-12


def _optimum(problem: Problem) -> dict[str, Any]:
    mixed = isinstance(problem.space, asktell.Space)
    (units, outputs), search = _sample(problem, 400 if mixed else 1000), _Search(problem)
    ranked = units[outputs[:, 0].argsort()]
    if mixed:
        cube = [(0, 1)] * problem.dimension
        optimize.differential_evolution(
            search, cube, strategy="randtobest1bin", maxiter=60, init=ranked[:40], tol=0, polish=False, rng=0
        )
        if problem.cheap:
            search.enumerate()
    else:
        known = [] if problem.near is None else [problem.to_unit(np.array(problem.near))]
        search.descend(np.array([*ranked[:8], *units[:12], *known]), _spread(outputs))
    return {
        "value": search.value,
        "scale": float(np.median(np.abs(outputs[:, 0] - search.value))),
        "deviation": float(outputs[:, 0].std()),
        "x": problem.from_unit(search.unit).tolist(),
    }


def _front(problem: Problem) -> dict[str, Any]:
    """Everything non-dominated in a long run of NSGA-II that starts from each objective's optimum."""
    (units, outputs), m = _sample(problem, 500), problem.n_objectives
    ends = []
    for objective in range(m):
        search = _Search(problem, objective)
        search.descend(units[outputs[:, objective].argsort()[:4]], _spread(outputs))
        ends.append(problem.from_unit(search.unit))
    optimizer = asktell.NSGA2(
        problem.space, n_objectives=m, n_constraints=problem.n_constraints, x0=ends, budget=40_000, seed=0
    )
    points, found = [], []
    while batch := optimizer.ask():
        values, constraints = np.hsplit(np.array([problem(x) for x in batch.x]), [m])
        optimizer.tell(batch, values, constraints if problem.n_constraints else None)
        feasible = (constraints <= 0).all(axis=1)
        points.append(batch.x[feasible])
        found.append(values[feasible])
    x, values = np.concatenate(points), np.concatenate(found)
    x, values = (array[moocore.is_nondominated(values)] for array in (x, values))
    # Points that gain next to nothing in one objective at a great loss in another would stretch the scale.
    scaled = values / np.ptp(values, axis=0)
    proper = np.flatnonzero(moocore.is_nondominated(scaled + 1e-3 * scaled.sum(axis=1, keepdims=True)))
    ideal, nadir = values.min(axis=0).tolist(), values[proper].max(axis=0).tolist()
    return {
        "hypervolume": hypervolume(values, ideal, nadir),
        "ideal": ideal,
        "nadir": nadir,
        "ends": x[values.argmin(axis=0)].tolist(),
    }

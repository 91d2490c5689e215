"""One run under one setting."""

import time
from functools import partial

import numpy as np

import asktell
from benchmarks import _functions as functions
from benchmarks._runs import Trace
from benchmarks.continuity.settings import Setting

_FUNCTIONS = {
    "bowl": partial(functions.ellipsoid, condition=1),
    "log-cosh": partial(functions.log_cosh, condition=100),
    "quartic": lambda z: functions.ellipsoid(z, 100) + (z**4).sum(),
}


def run(algorithm: str, setting: Setting, function: str, seed: int) -> Trace:
    """The seed also draws the optimum, the start and the rotation."""
    d = setting.dimension
    # A row for each variable, so that one more leaves the others as they were.
    draws = np.random.default_rng([seed, 1]).uniform(-1, 1, (d, 3)).T
    optimum, start = 3 * draws[0], np.sign(draws[1]) + 2 * draws[1]
    turn = functions.rotation(d, seed)

    def true_value(x: np.ndarray) -> float:
        return float(_FUNCTIONS[function](turn @ (x - optimum)))

    box, options = asktell.Box(-5, 5, d), {"x0": start} if setting.start == "x0" else {}
    if setting.width:
        # The start is off the centre, or else the centre would be near the optimum.
        below, size = 0.5 + 0.25 * draws[2], np.abs(start)
        box = asktell.Box(start - below * setting.width * size, start + (1 - below) * setting.width * size)
        if np.isinf(setting.width):
            options["init"] = asktell.Box(start - size, start + size)
    began, values = time.process_time(), []
    optimizer = asktell.ALGORITHMS[algorithm](box, budget=setting.budget, seed=seed, **options)
    if setting.start == "observe":
        values.append(true_value(start))
        optimizer.observe(start[None], [functions.printed(values[0], setting.digits)])
    while len(values) < setting.evaluations:
        batch = optimizer.ask(1)
        values.append(np.nan if len(values) + 1 == setting.failure else true_value(batch.x[0]))
        optimizer.tell(batch, functions.printed(values[-1], setting.digits))
    return {"values": np.array(values), "seconds": np.array(time.process_time() - began)}

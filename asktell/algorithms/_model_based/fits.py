"""The parameters of a search's models, which are all of them that is saved."""

import numpy as np

from asktell._base.state import Stateful
from asktell.models import kernel
from asktell.models.gaussian_process import GaussianProcess, fit

_COLD_STEPS, _WARM_STEPS = 30, 5
_POINTS_PER_RESULT = 30


class Fits(Stateful):
    """Each model has a name. It is refitted, from where it was, when there are new results."""

    def __init__(self, columns: int, turned: int = 0) -> None:
        self.first = kernel.prior(columns, turned)
        self.parameters: dict[str, np.ndarray] = {}
        self.times: dict[str, int] = {}
        self.map = 0  # which of the objective's warps was the likeliest

    def start(self, name: str) -> np.ndarray:
        return self.parameters.get(name, self.first)

    def is_due(self, name: str, points: int, time: int) -> bool:
        """Among many points, one more changes little."""
        return name not in self.times or time - self.times[name] > points // _POINTS_PER_RESULT

    def process(self, name: str, x: np.ndarray, y: np.ndarray, time: int) -> GaussianProcess:
        """`time` is the number of results so far."""
        news = time - self.times.get(name, -3 * _COLD_STEPS)
        if not self.is_due(name, len(x), time):
            return GaussianProcess(x, y, self.start(name))
        process = fit(x, y, self.start(name), min(_COLD_STEPS, _WARM_STEPS + news // 3))
        # The lengths are far stiffer than the other parameters, so a few steps would hardly move those.
        while (rival := GaussianProcess(x, y, kernel.rounder(process.parameters))).cost < process.cost:
            process = rival
        # A fit that has ruled noise out is at a local optimum, from which it would never find any.
        loud = kernel.loud(self.first)
        is_quiet = process.parameters[0] < loud[0] - 3 and time // 3 > (time - news) // 3
        if is_quiet and GaussianProcess(x, y, loud).misfit < process.cost + 3:
            process = min(process, fit(x, y, loud, 2 * _WARM_STEPS), key=lambda each: each.cost)
        self.parameters[name], self.times[name] = process.parameters, time
        return process

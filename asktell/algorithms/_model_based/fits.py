"""The parameters of a search's models, which are all of them that is saved."""

import numpy as np

from asktell._base.state import Stateful
from asktell.models import kernel
from asktell.models.gaussian_process import GaussianProcess, fit

_COLD_STEPS, _WARM_STEPS = 30, 5


class Fits(Stateful):
    """Each model has a name. It is refitted, from where it was, when there are new results."""

    def __init__(self, columns: int, turned: int = 0) -> None:
        self.first = kernel.prior(columns, turned)
        self.parameters: dict[str, np.ndarray] = {}
        self.times: dict[str, int] = {}
        self.map = 0  # which of the objective's warps was the likeliest

    def start(self, name: str) -> np.ndarray:
        return self.parameters.get(name, self.first)

    def process(self, name: str, x: np.ndarray, y: np.ndarray, time: int) -> GaussianProcess:
        """`time` is the number of results so far."""
        news = time - self.times.get(name, -_COLD_STEPS)
        steps = min(_COLD_STEPS, _WARM_STEPS + (news - 1) // 2) if news else 0
        process = fit(x, y, self.start(name), steps)
        # A fit that has ruled noise out is at a local optimum, from which it would never find any.
        loud = kernel.loud(self.first)
        if steps and process.parameters[0] < loud[0] - 3 and time // 3 > (time - news) // 3:
            loss = process.misfit + process.kernel.penalty()[0]
            if GaussianProcess(x, y, loud).misfit < loss + 3:
                rival = fit(x, y, loud, 2 * _WARM_STEPS)
                process = rival if rival.misfit + rival.kernel.penalty()[0] < loss else process
        self.parameters[name], self.times[name] = process.parameters, time
        return process

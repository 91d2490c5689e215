"""`Auto`: the library's algorithms as a sequence of stages, so that few evaluations are needed without tuning."""

from typing import Unpack

from asktell._base import checks
from asktell.algorithms._auto.stages import default_stages
from asktell.algorithms._model_based.optimizers import ModelOptimizer
from asktell.algorithms._stage import Stage
from asktell.optimizer import Settings
from asktell.space import Box, Space

__all__ = ["Auto"]


class Auto(ModelOptimizer):
    """The default: a model-based search at first, then CMA-ES with a surrogate, restarts and local searches.

    >>> opt = Auto(Box(-5, 5, 3), budget=30, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        n_objectives: How many values each result has.
        repeats: Allow a point to be asked for again, as is useful under noise in a finite space.
    """

    _max_variables = None

    def __init__(
        self,
        space: Box | Space,
        *,
        n_objectives: int = 1,
        repeats: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        self._n_objectives = checks.integer("n_objectives", n_objectives, 1)
        super().__init__(space, **settings)
        self._start_search(repeats)

    def _new_search(self, repeats: bool) -> Stage:
        return default_stages(self._coding, self._run, repeats)

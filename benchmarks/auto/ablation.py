"""Auto with parts left out."""

from collections.abc import Sequence

import asktell
from asktell.algorithms._auto.scheduler import Scheduler


class AblatedScheduler(Scheduler):
    without: Sequence[str]

    def _prune_queue(self, run):
        self.queue = [entry for entry in self.queue if entry not in self.without]
        super()._prune_queue(run)

    def _next_local(self, run):
        left_out = "neighbours" if self.mixed else "multistart"
        return self._local_cma(run) if left_out in self.without else super()._next_local(run)

    def _cma(self, *arguments):
        search = super()._cma(*arguments)
        if "surrogate" in self.without:
            search.surrogate = None
        return search


def ablate(opt: asktell.Auto, without: Sequence[str]) -> None:
    """Call it before the first ask."""
    portfolio = opt._search.other
    portfolio.scheduler = scheduler = AblatedScheduler(opt._coding, opt._run)
    scheduler.without = without
    if "models" in without:
        opt._search = opt._strategy.inner = portfolio

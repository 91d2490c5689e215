"""Schwefel's self-adaptive (μ, λ) evolution strategy with correlated mutations."""

import math
from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._evolution_strategies import es_kernels
from asktell.algorithms._restarts import RestartCriterion
from asktell.operators._bounds import BoundTransform
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, Strategy, failed

_MAX_CORRELATED = 300  # variables; each pending point holds d²/2 angles
_MAX_FAILED_GENERATIONS = 20  # in a row, before a restart
_LOG_SIGMA_RANGE = 46.0  # 20 decades either side of the start region's width


class SelfAdaptiveES(Optimizer):
    """A (μ, λ) evolution strategy whose members inherit and mutate their own step sizes and rotation angles.

    It is the classical baseline; `CMAES` learns the same shape from far fewer evaluations.

    >>> opt = SelfAdaptiveES(Box(-5, 5, 3), budget=5000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        parents: μ, the best of each generation, whose mean is mutated to make the next.
        offspring: λ, the natural batch.
        sigma: The first step size of each variable, as a share of its start range.
        correlated: Rotate each step by d(d − 1)/2 inherited angles. Without, steps follow the axes.
        tau_common: The deviation of the log-normal factor on all step sizes; by default 1/√(2d).
        tau_each: That of the factor on each one; by default 1/√(2√d).
        beta: The deviation of an angle's mutation, in radians; 5° by default.
        restart: Restart when a generation has shrunk to a point, has one value throughout, or stagnates.
    """

    _strategy: "SelfAdaptation"

    def __init__(
        self,
        space: Box | Space,
        *,
        parents: int = 15,
        offspring: int = 100,
        sigma: float = 0.1,
        correlated: bool = True,
        tau_common: float | None = None,
        tau_each: float | None = None,
        beta: float = 0.0873,
        restart: bool = True,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        d = self._run.dimension
        if checks.flag("correlated", correlated) and d > _MAX_CORRELATED:
            raise ValueError(
                f"correlated mutations take at most {_MAX_CORRELATED} variables, not {d}: pass correlated=False"
            )
        offspring = checks.integer("offspring", offspring, 2)
        rates = [
            checks.number("tau_common", (2 * d) ** -0.5 if tau_common is None else tau_common, 0, 10),
            checks.number("tau_each", (2 * math.sqrt(d)) ** -0.5 if tau_each is None else tau_each, 0, 10),
            checks.number("beta", beta, 0, math.pi),
        ]
        self._strategy = SelfAdaptation(
            checks.integer("parents", parents, 1, offspring - 1),
            offspring,
            checks.positive("sigma", sigma, 1e6),
            d * (d - 1) // 2 if correlated else 0,
            rates,
            checks.flag("restart", restart),
            self._run,
        )

    @property
    def restarts(self) -> int:
        """How often the strategy has started anew."""
        return self._strategy.restarts


class SelfAdaptation(Strategy):
    """A member is a row: its point before `BoundTransform`, the logarithms of its step sizes, and its rotation angles.

    Step sizes are shares of the start region. A point's tags are the number of restarts, and its member.
    """

    def __init__(
        self,
        mu: int,
        offspring: int,
        sigma: float,
        n_angles: int,
        rates: list[float],
        restart: bool,
        run: Run,
    ) -> None:
        self.mu, self.offspring = mu, offspring
        self.tau_common, self.tau_each, self.beta = rates
        self.width = run.init_upper - run.init_lower
        self.fold = BoundTransform(run.lower, run.upper, self.width)
        self.first_traits = np.concatenate([np.full(run.dimension, math.log(sigma)), np.zeros(n_angles)])
        # A longer step would only be folded back into the box.
        self.most_log_sigma = min(math.log(((run.upper - run.lower) / self.width).max()), _LOG_SIGMA_RANGE)
        self.watch = RestartCriterion(100 + 50 * run.dimension, run) if restart else None
        self.restarts = self.failed_generations = 0
        self.parents = np.zeros((0, 2 * run.dimension + n_angles))
        self.scores = run.no_scores()

    def wanted(self, run: Run) -> int:
        return self.offspring

    def sample(self, run: Run) -> Sample:
        if len(self.parents):
            members = self._mutants(run)
            genes = self.fold(members[:, : run.dimension])
        else:
            genes = run.uniform(self.offspring)
            members = self._new_members(genes)
        given = run.take_x0(self.offspring)
        if len(given):
            genes[: len(given)], members[: len(given)] = given, self._new_members(given)
        tags = np.concatenate([np.full((self.offspring, 1), self.restarts), members], axis=1)
        return Sample(genes, tags, keep=len(given) > 0)

    def update(self, results: Results, run: Run) -> None:
        current = results.tags[:, 0] == self.restarts
        usable = np.flatnonzero(current & ~failed(results.scores))
        self.failed_generations = 0 if len(usable) else self.failed_generations + int(current.any())
        # Comma selection needs more than μ usable children. With fewer, plus selection keeps the parents.
        if len(usable) > self.mu:
            self.parents, self.scores = self.parents[:0], self.scores[:0]
        self._admit(results.tags[usable, 1:], results.scores[usable], run)
        collapsed = (
            self.watch is not None
            and 2 * len(usable) > self.offspring
            and self.watch.has_collapsed(results.genes[usable], results.scores[usable], run)
        )
        if len(self.parents) and (collapsed or self.failed_generations > _MAX_FAILED_GENERATIONS):
            self.restarts, self.failed_generations = self.restarts + 1, 0
            self.parents, self.scores = self.parents[:0], self.scores[:0]

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        best = scores.argsort(kind="stable")[: self.mu]
        self._admit(self._new_members(genes[best]), scores[best], run)

    def _admit(self, members: np.ndarray, scores: np.ndarray, run: Run) -> None:
        members, scores = np.concatenate([self.parents, members]), np.concatenate([self.scores, scores])
        best = scores.argsort(kind="stable")[: self.mu]
        self.parents, self.scores = members[best], scores[best]
        # Recombination averages the parents, so they must lie in the same mirror image of the box.
        self.parents[:, : run.dimension] = self.fold.mirror(self.parents[:, : run.dimension])

    def _new_members(self, genes: np.ndarray) -> np.ndarray:
        return np.concatenate([self.fold.inverse(genes), np.tile(self.first_traits, (len(genes), 1))], axis=1)

    def _mutants(self, run: Run) -> np.ndarray:
        d, rng = run.dimension, run.rng
        recombinant = self.parents[0] + (self.parents - self.parents[0]).mean(axis=0)
        recombinant[d : 2 * d] = np.log(np.exp(self.parents[:, d : 2 * d]).mean(axis=0))
        members = rng.standard_normal((self.offspring, len(recombinant)))
        steps, log_sigma, angles = members[:, :d], members[:, d : 2 * d], members[:, 2 * d :]
        log_sigma *= self.tau_each
        log_sigma += recombinant[d : 2 * d] + self.tau_common * rng.standard_normal((self.offspring, 1))
        np.clip(log_sigma, -_LOG_SIGMA_RANGE, self.most_log_sigma, out=log_sigma)
        steps *= np.exp(log_sigma)
        if angles.size:
            angles *= self.beta
            angles += recombinant[2 * d :]
            es_kernels.rotate(steps, angles)
        steps *= self.width
        steps += recombinant[:d]
        return members

"""A sampler for Optuna."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import IntersectionSearchSpace
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from asktell._base import checks
from asktell._base.publishing import published
from asktell._base.state import Stateful
from asktell._ledger.records import Point
from asktell.algorithms._choose import Algorithm, find_algorithm, make_optimizer
from asktell.integrations._common import ask_past_budget
from asktell.optimizer import Optimizer
from asktell.space import Choice, Integer, Real, Space


@published("asktell.integrations")
class OptunaSampler(BaseSampler):
    """Samples, with any of asktell's algorithms, the parameters that all completed trials have in common.

    >>> import optuna
    >>> study = optuna.create_study(sampler=OptunaSampler(seed=1))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=100)
    >>> round(study.best_params["x"], 1)
    2.0

    Failed and pruned trials rank last. Trials that it did not sample, such as enqueued or earlier ones and
    those of other processes, are observed.

    Args:
        algorithm, options: A name from `ALGORITHMS` or a class, and its own arguments.
        budget: The planned number of trials, for algorithms that follow a schedule. It is no limit.
        independent_sampler: For the first trial and for conditional parameters; by default a `RandomSampler`.
    """

    def __init__(
        self,
        algorithm: Algorithm = None,
        *,
        options: Mapping[str, Any] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        self._algorithm = None if algorithm is None else find_algorithm(algorithm)
        self._options = dict(options or {})
        self._budget = None if budget is None else checks.integer("budget", budget, 1)
        self._seed = np.random.SeedSequence(None if seed is None else checks.integer("seed", seed, 0))
        self._independent = independent_sampler or RandomSampler(int(self._seed.generate_state(1)[0]))
        self._warns = independent_sampler is None
        self._lock = threading.Lock()
        self._study_name: str | None = None
        self._common = IntersectionSearchSpace()
        self._search: _Search | None = None

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        with self._lock:
            if study.study_name != self._study_name:
                find_algorithm(self._algorithm, len(study.directions))
                self._study_name, self._common, self._search = (
                    study.study_name,
                    IntersectionSearchSpace(),
                    None,
                )
            return {name: kind for name, kind in self._common.calculate(study).items() if not kind.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            trials, search = study.get_trials(deepcopy=False), self._search
            if search is None or search.distributions != search_space or not search.learn(trials):
                optimizer = self._new_optimizer(study, trial, search_space, trials)
                search = self._search = _Search(optimizer, search_space)
                search.learn(trials)
            return search.propose(trial.number)

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if self._warns:
            completed = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            if any(other.distributions.get(param_name) != param_distribution for other in completed):
                self._warns = False
                warnings.warn(
                    f"{param_name!r} is not the same in every trial, so it is sampled at random. For such "
                    "parameters give OptunaSampler an independent_sampler, such as TPESampler().",
                    stacklevel=2,
                )
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def _new_optimizer(
        self,
        study: Study,
        trial: FrozenTrial,
        distributions: dict[str, BaseDistribution],
        trials: list[FrozenTrial],
    ) -> Optimizer:
        # With the trial's number in the seed, other processes and later runs do not repeat these points.
        seed = np.random.SeedSequence(self._seed.entropy, spawn_key=[trial.number]).generate_state(1)[0]
        settings = {
            "seed": int(seed),
            "budget": self._budget and max(1, self._budget - trial.number),
            "maximize": [direction == StudyDirection.MAXIMIZE for direction in study.directions],
            "n_constraints": int(any(map(_constraints, trials))),
        }
        space = Space({name: _parameter(kind) for name, kind in distributions.items()})
        return make_optimizer(self._algorithm, space, len(study.directions), self._options, settings)


class _Search(Stateful):
    """An optimiser over one search space. Its one constraint, if any, is a trial's total violation."""

    def __init__(self, optimizer: Optimizer, distributions: dict[str, BaseDistribution]) -> None:
        self.distributions = dict(distributions)
        self._optimizer = optimizer
        self._proposed: dict[int, Point] = {}
        self._seen: set[int] = set()

    def propose(self, number: int) -> dict[str, Any]:
        point = self._proposed[number] = ask_past_budget(self._optimizer, 1)[0]
        return {name: _to_optuna(kind, point.params[name]) for name, kind in self.distributions.items()}

    def learn(self, trials: list[FrozenTrial]) -> bool:
        """Take in the trials that have finished since. False if they bring the study's first constraints."""
        optimizer = self._optimizer
        news = [trial for trial in trials if trial.number not in self._seen and trial.state.is_finished()]
        if not optimizer.n_constraints and any(map(_constraints, news)):
            return False
        foreign = []
        for trial in news:
            self._seen.add(trial.number)
            point = self._proposed.pop(trial.number, None)
            if trial.state != TrialState.COMPLETE:
                optimizer.fail([] if point is None else point)
                continue
            row = self._row(trial)
            if point is not None and row is not None and np.allclose(row, point.x, rtol=1e-6, atol=0):
                optimizer.tell(point, *self._results([trial]))
                continue
            if point is not None:  # some of its parameters were fixed by enqueue_trial
                optimizer.release(point)
            if row is not None:
                foreign.append((row, trial))
        if foreign:
            optimizer.observe([row for row, _ in foreign], *self._results([trial for _, trial in foreign]))
        return True

    def _row(self, trial: FrozenTrial) -> np.ndarray | None:
        """The trial as a point of the optimiser's space, if it is one."""
        if any(trial.distributions.get(name) != kind for name, kind in self.distributions.items()):
            return None
        row = np.array([_from_optuna(kind, trial.params[name]) for name, kind in self.distributions.items()])
        space = self._optimizer.space
        return row if ((space.lower <= row) & (row <= space.upper)).all() else None

    def _results(self, trials: list[FrozenTrial]) -> tuple[np.ndarray, list[float] | None]:
        values = np.array([trial.values for trial in trials])
        violations = [math.fsum(max(g, 0) for g in _constraints(trial)) for trial in trials]
        return (
            values if self._optimizer.n_objectives > 1 else values[:, 0],
            violations if self._optimizer.n_constraints else None,
        )


def _constraints(trial: FrozenTrial) -> list[float]:
    return list(getattr(trial, "constraints", {}).values())  # Optuna 4 has none


def _is_grid(kind: Any) -> bool:
    return kind.step != 1 if isinstance(kind, IntDistribution) else kind.step is not None


def _parameter(kind: Any) -> Real | Integer | Choice:
    """Choices and grids are searched by their index."""
    if isinstance(kind, CategoricalDistribution):
        return Choice(range(len(kind.choices)))
    if _is_grid(kind):
        return Integer(0, round((kind.high - kind.low) / kind.step))
    return (Integer if isinstance(kind, IntDistribution) else Real)(kind.low, kind.high, kind.log)


def _to_optuna(kind: Any, value: Any) -> Any:
    if isinstance(kind, CategoricalDistribution):
        return kind.choices[value]
    return min(kind.low + value * kind.step, kind.high) if _is_grid(kind) else value


def _from_optuna(kind: Any, value: Any) -> float:
    if isinstance(kind, CategoricalDistribution):
        return kind.to_internal_repr(value)
    if _is_grid(kind):
        return round((value - kind.low) / kind.step)
    return round(value) if isinstance(kind, IntDistribution) else value

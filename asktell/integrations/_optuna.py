"""A sampler for Optuna."""

from __future__ import annotations

import threading
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from asktell._base import checks
from asktell._base.publishing import published
from asktell.algorithms._choose import Algorithm, find_algorithm, make_optimizer
from asktell.integrations._optuna_axes import Axis
from asktell.integrations._optuna_conditions import infer_axes
from asktell.integrations._optuna_search import _Search, constraints_of
from asktell.space import Space

_TRIALS_BEFORE_WARNING = 16  # a condition may take a few trials to show


@published("asktell.integrations")
class OptunaSampler(BaseSampler):
    """Samples with any of asktell's algorithms. Conditions between parameters are inferred from the trials.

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
        independent_sampler: For a parameter's first trial, and for a range that is computed from other
            parameters; by default a `RandomSampler`.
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
        self._independent = independent_sampler
        self._warns = independent_sampler is None
        self._lock = threading.Lock()
        self._study_name: str | None = None
        self._latest: tuple[int, Any] | None = None  # the number and the `_signature` of a completed trial
        self._kinds: dict[str, BaseDistribution] = {}
        # The names, and the number of completed trials, from which the axes were last inferred.
        self._names: set[str] = set()
        self._reviewed = 0
        self._search: _Search | None = None

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        with self._lock:
            trials = self._attach(study)
            for done in _completed(self._search.unseen(trials) if self._search else trials):
                self._kinds |= {name: kind for name, kind in done.distributions.items() if not kind.single()}
            return dict(sorted(self._kinds.items()))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            trials = [other for other in self._attach(study) if other.number != trial.number]
            self._update_search(study, trial, set(search_space), trials)
            if (search := self._search) is None:
                return {}
            search.learn(search.unseen(trials))
            search.propose(trial.number)
            proposal = search.proposal(trial.number)
            # The others wait for `sample_independent`, which is told the trial's own distribution. Optuna would use
            # a value for any range of its name that holds it, and refuses choices that JSON has changed.
            ranges = Counter(axis.name for axis in proposal)
            return {
                axis.name: value
                for axis, value in proposal.items()
                if ranges[axis.name] == 1
                and search_space.get(axis.name) == axis.kind
                and not axis.is_nested()
            }

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        find_algorithm(self._algorithm, len(study.directions))  # refuses one that does not suit them
        with self._lock:
            axes = self._search.axes if self._search else []
            proposal = self._search.proposal(trial.number) if self._search else {}
        # Optuna asks here for a name's other ranges, and for values of a fine grid that fail its rounding check.
        for axis, value in proposal.items():
            if (axis.name, axis.kind) == (param_name, param_distribution):
                return value
            if axis.name == param_name and axis.is_nested():
                return param_distribution.to_external_repr(axis.to_x(value))
        unexplained = param_name in self._kinds and all(axis.name != param_name for axis in axes)
        if self._warns and unexplained and self._reviewed >= _TRIALS_BEFORE_WARNING:
            self._warns = False
            warnings.warn(
                f"{param_name!r} is not the same in every trial, and no condition on the other parameters says "
                "which range it has, so it is sampled at random. For such parameters give OptunaSampler an "
                "independent_sampler, such as TPESampler().",
                stacklevel=2,
            )
        # Seeded by the trial, or else processes with one seed would all begin with the same point.
        sampler = self._independent or RandomSampler(self._seed_for(trial.number, len(trial.params)))
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._independent is not None:
            self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._independent is not None:
            self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        if self._independent is not None:
            self._independent.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())
        if self.__dict__.pop("_common", None) is not None:  # as the first release pickled it
            self._kinds = {axis.name: axis.kind for axis in (self._search.axes if self._search else [])}
            self._names, self._reviewed = set(self._kinds), 0
        if "_latest" not in state:  # the first two releases knew a study by its name alone
            self._latest = (max(self._search._seen), None) if self._search and self._search._seen else None
        if self.__dict__.pop("_draws_by_trial", False):  # the second release kept an unused sampler
            self._independent = None

    def _attach(self, study: Study) -> list[FrozenTrial]:
        """Return the study's trials. Start afresh unless they include the latest that the sampler has seen.

        A name does not identify a study: it may be in another storage, or have been deleted and made again.

        Raises:
            ValueError: The algorithm does not suit the study's objectives.
        """
        trials = Study.get_trials(study, deepcopy=False)  # Hyperband's own method hides the other brackets
        is_same = study.study_name == self._study_name
        if is_same and self._latest:
            number, signature = self._latest
            is_same = number < len(trials) and signature in (None, _signature(study, trials[number]))
        if not (is_same and self._latest):
            find_algorithm(self._algorithm, len(study.directions))
            self._study_name, self._kinds, self._search, self._reviewed = study.study_name, {}, None, 0
        latest = next((trial for trial in reversed(trials) if trial.state == TrialState.COMPLETE), None)
        self._latest = latest and (latest.number, _signature(study, latest))
        return trials

    def _update_search(
        self, study: Study, trial: FrozenTrial, names: set[str], trials: list[FrozenTrial]
    ) -> None:
        """Infer the space again if a new trial contradicts it or may refine it. Restart the search if it differs."""
        search, completed = self._search, _completed(trials)
        is_urgent, self._names = names != self._names, names
        if search and not is_urgent and all(map(search.covers, _completed(search.unseen(trials)))):
            # A condition may yet show for a parameter that was missing. Look as the trials grow by a fifth.
            if len(completed) < 1.2 * self._reviewed:
                return
            is_whole = {axis.name for axis in search.axes} == names
            if is_whole and all(map(search.lacks_nothing, completed[self._reviewed :])):
                self._reviewed = len(completed)
                return
        axes, self._reviewed = infer_axes(completed, names), len(completed)
        limits = sorted({name for done in completed for name in constraints_of(done)})
        if not (search and search.has(axes, limits)):
            self._search = self._new_search(study, trial, axes, limits) if axes else None

    def _new_search(self, study: Study, trial: FrozenTrial, axes: list[Axis], limits: list[str]) -> _Search:
        settings = {
            "seed": self._seed_for(trial.number),
            "budget": self._budget and max(1, self._budget - trial.number),
            "maximize": [direction == StudyDirection.MAXIMIZE for direction in study.directions],
            "n_constraints": len(limits),
        }
        space = Space({axis.label: axis.parameter() for axis in axes})
        optimizer = make_optimizer(self._algorithm, space, len(study.directions), self._options, settings)
        return _Search(optimizer, axes, limits)

    def _seed_for(self, *key: int) -> int:
        """With a trial's number in the key, other processes and later runs do not repeat its points."""
        return int(np.random.SeedSequence(self._seed.entropy, spawn_key=key).generate_state(1)[0])


def _completed(trials: list[FrozenTrial]) -> list[FrozenTrial]:
    return [trial for trial in trials if trial.state == TrialState.COMPLETE]


def _signature(study: Study, trial: FrozenTrial) -> Any:
    return study.directions, trial.datetime_start, trial.values

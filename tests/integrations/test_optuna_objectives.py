"""Objectives that return early or have odd choices, and samplers that serve several studies."""

import copy
import pickle

import optuna
import pytest

from asktell.integrations import OptunaSampler
from tests.seeds import at_least

optuna.logging.set_verbosity(optuna.logging.ERROR)
pytestmark = pytest.mark.filterwarnings("ignore:Choices for a categorical distribution")


def bowl(trial, centre=1):
    return sum((trial.suggest_float(name, -5, 5) - centre) ** 2 for name in "uv")


def run(objective, n_trials, sampler, **settings):
    study = optuna.create_study(sampler=sampler, **settings)
    study.optimize(objective, n_trials)
    return study


def x(trial, name="x"):
    return trial.suggest_float(name, 0, 1)


RETURNS_EARLY = {
    "above a threshold": lambda trial: x(trial) > 0.6,
    "on two tests": lambda trial: x(trial) < 0.3 or x(trial, "y") > 0.7,
    "on a function of two": lambda trial: x(trial) ** 2 + x(trial, "y") > 0.9,
    "on an integer": lambda trial: trial.suggest_int("n", 0, 1000) > 600,
    "on a choice or a real": lambda trial: trial.suggest_categorical("c", "abc") == "a" or x(trial) > 0.8,
}


@pytest.mark.parametrize("case", RETURNS_EARLY)
def test_the_parameters_after_an_early_return_are_optimised(case, seed):
    def objective(trial):
        return 1e3 if RETURNS_EARLY[case](trial) else bowl(trial)

    def solves(seed):
        study = optuna.create_study(sampler=OptunaSampler(seed=seed))
        study.optimize(objective, 70, callbacks=[lambda study, trial: trial.value < 1e-4 and study.stop()])
        return study.best_value < 1e-4  # by chance, in one run of 5,000

    assert at_least(2, (solves(seed + i) for i in range(7)))


def test_a_name_may_have_a_range_on_each_side_of_a_threshold(seed):
    def objective(trial):
        upper = 10 if x(trial) > 0.5 else 1
        return (trial.suggest_float("r", 0, upper) / upper - 0.8) ** 2

    studies = (run(objective, 150, OptunaSampler("cmaes", seed=seed + i)) for i in range(6))
    assert at_least(
        2, (sum(t.value < 0.01 for t in study.trials[-20:]) > 14 for study in studies)
    )  # by chance, 4


class CountingSampler(optuna.samplers.RandomSampler):
    calls = 0

    def sample_independent(self, *arguments):
        self.calls += 1
        return super().sample_independent(*arguments)


CHOICES = {
    "lists": lambda: [[64], [64, 64]],
    "tuples": lambda: [(64,), (64, 64)],
    "dicts": lambda: [{1: "a"}, {1: ["b"]}],
    "NaN": lambda: [float("nan"), None, 2.5],
    "equal": lambda: [1, 1.0, True, "1"],
}


@pytest.mark.parametrize("storage", [None, "sqlite:///:memory:"])
@pytest.mark.parametrize("kind", CHOICES)
def test_any_choices_are_searched_and_may_have_children(kind, storage, seed):
    def objective(trial):
        choices = CHOICES[kind]()
        choice = trial.suggest_categorical("c", choices)
        assert repr(choice) in map(repr, choices)
        return (x(trial, "a" if choice == choices[-1] else "b") - 0.3) ** 2

    independent = CountingSampler(seed)
    study = run(objective, 14, OptunaSampler(seed=seed, independent_sampler=independent), storage=storage)
    assert (
        independent.calls <= 4
    )  # the first time of each parameter, and of each choice that a condition missed
    assert len({trial.params.get("a", trial.params.get("b")) for trial in study.trials}) > 5


@pytest.mark.parametrize("reuse", [lambda s: s, copy.copy, lambda s: pickle.loads(pickle.dumps(s))])
@pytest.mark.parametrize(("earlier", "direction"), [(0, "minimize"), (12, "minimize"), (12, "maximize")])
def test_a_used_sampler_is_like_a_new_one_in_another_study_of_the_same_name(reuse, earlier, direction, seed):
    def objective(trial):
        return bowl(trial, -3)

    storage, used = optuna.storages.InMemoryStorage(), OptunaSampler("cmaes", seed=seed)
    run(bowl, 10, used, storage=storage, study_name="s")
    found = []
    for sampler in (reuse(used), OptunaSampler("cmaes", seed=seed)):
        optuna.delete_study(study_name="s", storage=storage)
        settings = {"storage": storage, "study_name": "s", "direction": direction, "load_if_exists": True}
        run(objective, earlier, optuna.samplers.RandomSampler(seed), **settings)
        found.append([trial.params for trial in run(objective, 15, sampler, **settings).trials])
    assert found[0] == found[1]


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_sampler_goes_on_in_a_copy_of_its_study_unless_the_direction_differs(direction, tmp_path, seed):
    first = run(bowl, 10, OptunaSampler("cmaes", seed=seed), study_name="s")
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    )
    second = optuna.create_study(
        storage=storage, study_name="s", direction=direction, sampler=copy.deepcopy(first.sampler)
    )
    second.add_trials(first.trials)
    for study in (first, second):
        study.optimize(bowl, 1)
    assert (first.trials[-1].params == second.trials[-1].params) == (direction == "minimize")

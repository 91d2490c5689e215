import pickle
import subprocess
import sys

import numpy as np
import optuna
import pytest

import asktell
from asktell.integrations import OptunaSampler
from asktell.integrations._optuna_conditions import infer_axes

optuna.logging.set_verbosity(optuna.logging.ERROR)


def sphere(trial):
    return sum((trial.suggest_float(name, -5, 5) - 2) ** 2 for name in "xyz")


@pytest.fixture
def run(seed):
    def run(objective, n_trials, sampler=None, **settings):
        study = optuna.create_study(sampler=sampler or OptunaSampler("cmaes", seed=seed), **settings)
        study.optimize(objective, n_trials, catch=OSError)
        return study

    return run


def test_it_converges_far_beyond_random_search_in_either_direction(run):
    low, high = run(sphere, 450), run(lambda trial: -sphere(trial), 450, direction="maximize")
    assert low.best_value < 1e-3
    assert [trial.params for trial in low.trials] == [trial.params for trial in high.trials]


def test_every_kind_of_distribution_is_optimised(run):
    def objective(trial):
        return (
            abs(np.log10(trial.suggest_float("lr", 1e-5, 1e-1, log=True)) + 3)
            + abs(trial.suggest_float("grid", 0.1, 0.7, step=0.1) - 0.7) * 5
            + abs(trial.suggest_int("even", -4, 12, step=2) - 6) / 2
            + abs(np.log2(trial.suggest_int("width", 1, 64, log=True)) - 2)
            + (trial.suggest_categorical("act", ["relu", None, 3]) is not None)
            + trial.suggest_int("fixed", 0, 0)
        )

    expected = {
        "lr": pytest.approx(1e-3, rel=0.05),
        "grid": 0.7,
        "even": 6,
        "width": 4,
        "act": None,
        "fixed": 0,
    }
    assert run(objective, 500).best_params == expected


def test_failed_and_pruned_trials_are_avoided(run):
    def objective(trial):
        value = sphere(trial)
        if trial.params["x"] > 2.5:
            raise OSError
        if trial.params["y"] > 2.5:
            raise optuna.TrialPruned
        return value

    study = run(objective, 450)
    assert {trial.state.name for trial in study.trials} == {"COMPLETE", "FAIL", "PRUNED"}
    assert {trial.state.name for trial in study.trials[-30:]} == {"COMPLETE"}


def test_constraints_hold_even_if_the_first_trials_have_none(seed):
    def objective(trial):
        value = sphere(trial)
        if trial.params["x"] > 1:
            trial.set_constraint("x", trial.params["x"] - 1)
        return value

    study = optuna.create_study(sampler=OptunaSampler("cmaes", seed=seed))
    study.enqueue_trial({"x": -3, "y": 0, "z": 0})
    study.optimize(objective, 500)
    assert study.best_params == pytest.approx({"x": 1, "y": 2, "z": 2}, abs=0.15)


def test_several_objectives_approach_the_front(run, seed):
    def objective(trial):
        away, place = sphere(trial), trial.suggest_float("place", 0, 1)
        return place + away, place - away

    sampler = OptunaSampler(budget=100, seed=seed)
    study = run(objective, 130, sampler, directions=["minimize", "maximize"])
    assert np.median([(t.values[0] - t.values[1]) / 2 for t in study.trials[-50:]]) < 1  # random search: 35


def test_a_range_that_no_condition_explains_is_warned_of_and_the_rest_is_optimised(run):
    def objective(trial):
        return sphere(trial) + trial.suggest_float("extra", 0, 1e-9 * (6 + trial.params["x"]))

    with pytest.warns(UserWarning, match="'extra' is not the same in every trial"):
        assert run(objective, 300).best_value < 1e-2


def test_a_partly_enqueued_trial_does_not_lend_its_value_to_the_proposed_point(run):
    study = run(sphere, 5)
    study.enqueue_trial({"x": 2.0})
    study.optimize(sphere, 2)
    enqueued, following = (trial.params for trial in study.trials[-2:])
    assert (enqueued["x"], enqueued["y"]) == (2.0, following["y"])


def test_a_new_sampler_starts_from_the_best_earlier_trial_and_repeats_none(tmp_path, run, seed):
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    )
    for n_trials in (5, 5):
        sampler = OptunaSampler("cmaes", options={"sigma": 0.001}, seed=seed)
        study = run(sphere, n_trials, sampler, storage=storage, study_name="s", load_if_exists=True)
        study.enqueue_trial({"x": 2, "y": 2, "z": 2})
        study.optimize(sphere, 1)
    assert len({trial.params["x"] for trial in study.trials}) == 11
    assert max(trial.value for trial in study.trials[6:]) < 0.01


def test_a_pickled_study_goes_on_exactly(run):
    study = pickle.loads(pickle.dumps(run(sphere, 20)))
    study.optimize(sphere, 20)
    assert study.trials[-1].params == run(sphere, 40).trials[-1].params


def test_threads_and_a_pruner_with_brackets_work(seed):
    def objective(trial):
        trial.report(value := sphere(trial), 1)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    study = optuna.create_study(sampler=OptunaSampler(seed=seed), pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(objective, 80, n_jobs=4)
    assert len({tuple(trial.params.values()) for trial in study.trials}) > 70


def test_an_unfit_algorithm_is_refused_in_the_first_trial(run):
    with pytest.raises(ValueError, match="not for several objectives"):
        run(sphere, 1, directions=["minimize"] * 2)


def test_a_missing_package_names_its_extra(root):
    code = "import sys; sys.modules['optuna'] = None; from asktell.integrations import OptunaSampler"
    error = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True).stderr
    assert error.endswith("pip install optuna\n")


def branches(trial):
    """Nested conditions, a count of layers, and one name with two ranges. The least value is 0."""
    if trial.suggest_categorical("model", ["linear", "net"]) == "linear":
        return 1 + (np.log10(trial.suggest_float("rate", 1e-2, 10, log=True)) + 0.5) ** 2
    value = (np.log10(trial.suggest_float("rate", 1e-5, 1e-1, log=True)) + 3.5) ** 2 / 4
    layers = trial.suggest_int("layers", 1, 3)
    value += (
        sum((trial.suggest_float(f"drop {i}", 0, 1) - 0.2) ** 2 for i in range(layers)) + abs(layers - 2) / 3
    )
    if trial.suggest_categorical("solver", ["sgd", "adam"]) == "sgd":
        return value + (trial.suggest_float("momentum", 0, 1) - 0.8) ** 2
    return value + 0.3


def test_conditions_are_inferred_from_trials(run, seed):
    trials = run(branches, 60, optuna.samplers.RandomSampler(seed)).trials
    axes = infer_axes(trials, {name for trial in trials for name in trial.params})
    space = asktell.Space({axis.label: axis.parameter() for axis in axes})
    assert len(axes) == 9
    for trial in run(branches, 100, optuna.samplers.RandomSampler(seed + 1)).trials:
        row = [
            x if (x := axis.read(trial)) is not None else low
            for axis, low in zip(axes, space.lower, strict=True)
        ]
        active = space.to_params(row)[0]
        assert {axis.name: axis.kind for axis in axes if axis.label in active} == trial.distributions


def test_conditional_parameters_are_optimised(run, seed):
    assert (
        np.median([run(branches, 80, OptunaSampler(budget=80, seed=seed + s)).best_value for s in range(3)])
        < 0.02
    )


def test_a_range_that_changes_in_mid_study_is_searched_with_the_earlier_trials(run, seed):
    def objective(upper):
        return lambda trial: (
            (trial.suggest_float("x", 0, upper) - 7) ** 2 + (trial.suggest_float("y", 0, 1) - 0.3) ** 2
        )

    study = run(objective(5), 20, OptunaSampler(seed=seed))
    study.optimize(objective(9), 30)
    assert study.best_value < 1e-4


@pytest.mark.parametrize(
    "suggest",
    [
        lambda trial: trial.suggest_categorical("c", [1, 0.5, 1.0, True, float("nan")]),
        lambda trial: trial.suggest_float("f", 1e6, 2e6, step=0.001),
        lambda trial: trial.suggest_float("f", 0, 1e9, step=1e-9),
        lambda trial: trial.suggest_int("seed", 0, 2**63 - 1),
        lambda trial: trial.suggest_int("n", 1, 10**18, log=True),
        lambda trial: trial.suggest_int("n", -(10**17), 10**17, step=10),
        lambda trial: trial.suggest_float("f", -1e300, 1e300),
        lambda trial: trial.suggest_float("f", 1e-300, 1e300, log=True),
    ],
)
def test_any_valid_distribution_is_taken_and_no_point_is_proposed_for_ever(suggest, run):
    def objective(trial):
        suggest(trial)
        return sphere(trial)

    study = run(objective, 150)
    assert len({trial.params["x"] for trial in study.trials}) == 150
    assert study.best_value < 1
    for trial in study.trials:
        for name, kind in trial.distributions.items():
            assert name == "c" or kind.low <= trial.params[name] <= kind.high


@pytest.mark.parametrize("algorithm", ["auto", "cmaes"])
def test_the_search_goes_on_while_a_parameter_is_held(algorithm, run, seed):
    study = run(sphere, 1, OptunaSampler(algorithm, seed=seed))
    for _ in range(80):
        study.enqueue_trial({"y": 0.0})
    study.optimize(sphere, 80)
    assert len({(trial.params["x"], trial.params["z"]) for trial in study.trials}) > 60
    assert study.best_value < 4.5


def test_optunas_own_way_to_fix_parameters_narrows_the_search(run, seed):
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler({"y": 0.0}, OptunaSampler(seed=seed))
    assert run(sphere, 40, sampler).best_value == pytest.approx(4, abs=1e-3)


def test_a_used_up_space_still_gives_trials(run, seed):
    study = run(
        lambda trial: trial.suggest_int("a", 1, 3) + trial.suggest_int("b", 1, 2),
        12,
        OptunaSampler(seed=seed),
    )
    assert len({tuple(trial.params.values()) for trial in study.trials[:6]}) == 6
    assert len(study.trials) == 12


@pytest.mark.parametrize("anew", [False, True], ids=["four samplers", "a sampler for each trial"])
def test_samplers_that_share_a_storage_repeat_nothing_and_converge(anew, seed):
    storage, running = optuna.storages.InMemoryStorage(), []
    optuna.create_study(study_name="s", storage=storage)
    samplers = [OptunaSampler(budget=60, seed=seed) for _ in range(60 if anew else 4)]
    for turn in range(60):
        study = optuna.load_study(study_name="s", storage=storage, sampler=samplers[turn % len(samplers)])
        if len(running) == 4:
            study.tell(*running.pop(0))
        running.append((trial := study.ask(), sphere(trial)))
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 60
    assert study.best_value < 1e-2

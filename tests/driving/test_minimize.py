import itertools
import math
import pickle
import signal

import numpy as np
import pytest

import asktell
from asktell import Box, Choice, Integer, Real, Space, Study, minimize

BOX = Box(-5, 5, 3)
MIXED = Space({"lr": Real(1e-5, 1e-1, log=True), "n": Integer(1, 8), "act": Choice(["relu", "tanh"])})


def sphere(x):
    return ((x - 2) ** 2).sum(axis=-1)


def mixed(p):
    return (np.log10(p["lr"]) + 3) ** 2 + abs(p["n"] - 3) + (p["act"] != "tanh")


def raising(error, calls):
    """The sphere, except in the calls with these numbers."""
    count = itertools.count()

    def f(x):
        if next(count) in calls:
            raise error
        return sphere(x)

    return f


def by_hand(opt, f):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, [f(x) for x in batch.x])
    return opt


@pytest.mark.parametrize("name", ["cmaes", "cixl2", "de"])
@pytest.mark.parametrize("how", [{}, {"vectorized": True}, {"callback": lambda opt: None}], ids=",".join)
def test_the_run_is_that_of_an_ask_tell_loop(name, how, seed):
    expected = by_hand(asktell.ALGORITHMS[name](BOX, budget=400, seed=seed), sphere).best
    result = minimize(sphere, BOX, algorithm=name, budget=400, seed=seed, **how)
    assert (result.x.tolist(), result.value, result.evaluations) == (expected.x.tolist(), expected.value, 400)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_space_gives_the_function_a_dict(vectorized, seed):
    result = minimize(mixed, MIXED, budget=600, seed=seed, vectorized=vectorized)
    assert result.params == {"lr": pytest.approx(1e-3, rel=0.05), "n": 3, "act": "tanh"}


def test_columns_keep_the_types_of_mixed_choices():
    seen = set()

    def f(columns):
        seen.update(columns["c"].tolist())
        return np.zeros(len(columns["c"]))

    with pytest.warns(UserWarning, match="Every point of the space"):
        minimize(f, {"c": Choice([1, "a", (2, 3), None])}, budget=300, seed=1, vectorized=True)
    assert seen == {1, "a", (2, 3), None}


def test_an_algorithm_is_a_name_in_any_spelling_or_a_class_and_takes_options():
    expected = by_hand(asktell.CMAES(BOX, budget=60, seed=1, population_size=20), sphere).best.value
    for algorithm in ("CMA-ES", asktell.CMAES):
        result = minimize(
            sphere, BOX, algorithm=algorithm, options={"population_size": 20}, budget=60, seed=1
        )
        assert result.value == expected


def test_no_evaluation_follows_the_one_that_reaches_the_target(seed):
    values = []
    result = minimize(
        lambda x: values.append(-sphere(x)) or values[-1], BOX, maximize=True, target=-0.01, seed=seed
    )
    assert max(values[:-1]) < -0.01 <= values[-1] == result.value


@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints_come_with_the_value(vectorized, seed):
    def f(x):
        return sphere(x), x[..., :2] - 1

    result = minimize(f, BOX, n_constraints=2, budget=200, seed=seed, vectorized=vectorized)
    assert result.x == pytest.approx([1, 1, 2], abs=0.05)
    assert result.feasible
    assert result.constraints.tolist() == (result.x[:2] - 1).tolist()


@pytest.mark.parametrize(
    ("algorithm", "budget"), [("auto", 100), ("nsga2", 1500)]
)  # told singly, and in batches
def test_several_objectives_give_a_front_with_a_direction_for_each(algorithm, budget, seed):
    buffer = np.zeros(2)  # returned again and again, as wrapped Fortran does

    def f(x):
        buffer[:] = x[0] ** 2, -((x[0] - 2) ** 2)
        return buffer, [0.5 - x[0]]

    settings = {"algorithm": algorithm, "budget": budget, "seed": seed}
    result = minimize(f, Box(-5, 5, 1), maximize=[False, True], n_constraints=1, **settings)
    x = result.x[:, 0]
    assert (x.min(), x.max()) == (pytest.approx(0.5, abs=0.05), pytest.approx(2, abs=0.05))
    assert result.value == pytest.approx(np.column_stack([x**2, -((x - 2) ** 2)]))
    assert len(result.front) == len(result.params) > 50


def test_an_error_now_and_then_is_the_same_as_nan_and_is_warned_of(seed):
    def f(x):
        return sphere(x) if x[0] < 2.1 else math.nan

    expected = by_hand(asktell.CMAES(BOX, budget=500, seed=seed), f)
    with pytest.warns(UserWarning, match=f"{expected.failures} evaluation.*ZeroDivisionError"):
        result = minimize(
            lambda x: f(x) if x[0] < 2.1 else 1 / 0, BOX, algorithm="cmaes", budget=500, seed=seed
        )
    assert (result.value, result.failures) == (expected.best.value, expected.failures)


@pytest.mark.parametrize("budget", [3, 1000])
def test_a_bug_shows_its_real_error_and_costs_a_study_no_budget(tmp_path, budget):
    calls, path = [], tmp_path / "s.db"
    with pytest.raises(KeyError, match="typo") as caught:
        minimize(lambda p: calls.append(p) or p["typo"], MIXED, budget=budget, study=path)
    assert len(calls) == min(budget, 10)
    assert caught.traceback[-1].name == "<lambda>"
    result = minimize(mixed, MIXED, budget=12, study=path)
    assert (result.evaluations, result.failures) == (12, 0)


def test_an_outage_stops_the_run_and_keeps_its_results():
    with pytest.raises(OSError, match="no licence") as caught:
        minimize(raising(OSError("no licence"), range(30, 10**6)), BOX, budget=1000, seed=1)
    assert (caught.value.result.evaluations, caught.value.result.failures) == (130, 100)


def test_max_errors_of_one_raises_the_first_error():
    with pytest.raises(OSError) as caught:
        minimize(raising(OSError(), [30]), BOX, budget=1000, max_errors=1)
    assert caught.value.result.evaluations == 31


@pytest.mark.parametrize(
    ("f", "settings", "error", "message"),
    [
        (lambda x: None, {}, ValueError, "returned None"),
        (lambda x: math.nan, {}, RuntimeError, "all 30 evaluations failed"),
        (lambda x: math.nan, {"n_objectives": 2, "n_constraints": 1}, RuntimeError, "all 30"),
        (lambda x: "3", {}, ValueError, "must return a number, but it returned '3'"),
        (lambda x: (1, 2), {}, ValueError, "n_objectives=1"),
        (lambda x: 1.0, {"n_constraints": 1}, ValueError, "must return a pair"),
        (np.sum, {"vectorized": True}, ValueError, "a row for each"),
    ],
)
def test_a_useless_return_value_is_explained(f, settings, error, message):
    with pytest.raises(error, match=message):
        minimize(f, BOX, budget=30, **settings)


def test_one_garbled_result_does_not_end_a_run_that_works():
    count = itertools.count()
    with pytest.warns(UserWarning, match="'garbage'"):
        result = minimize(lambda x: "garbage" if next(count) == 20 else sphere(x), BOX, budget=50)
    assert (result.evaluations, result.failures) == (50, 1)


@pytest.mark.parametrize("durable", [False, True])
def test_after_ctrl_c_the_run_goes_on_exactly(tmp_path, durable, seed):
    settings = {"budget": 60, "seed": seed, "study": tmp_path / "s.db" if durable else None}
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(raising(KeyboardInterrupt, [25]), BOX, **settings)
    so_far = caught.value.result
    assert (so_far.evaluations, len(so_far.optimizer.pending)) == (25, 0)
    calls = []
    where, settings = (BOX, settings) if durable else (so_far.optimizer, {})
    result = minimize(lambda x: calls.append(x) or sphere(x), where, **settings)
    assert len(calls) == 35
    assert result.x.tolist() == minimize(sphere, BOX, budget=60, seed=seed).x.tolist()


def test_ctrl_c_interrupts_the_function_at_once():
    reached = []
    with pytest.raises(KeyboardInterrupt):
        minimize(lambda x: reached.append(signal.raise_signal(signal.SIGINT)), BOX, budget=5)
    assert not reached


def test_an_optimiser_goes_on_with_its_pending_points_and_a_new_budget():
    opt = asktell.CMAES(BOX, budget=10)
    opt.ask(4)
    assert minimize(sphere, opt, budget=20).evaluations == opt.evaluations == 20


def test_a_study_keeps_the_traceback_and_refuses_another_problem(tmp_path):
    path = tmp_path / "s.db"
    with pytest.warns(UserWarning):
        minimize(raising(OSError("no mesh"), [0, 4]), BOX, budget=8, study=path)
    others = [{"space": Box(-5, 5, 4)}, {"maximize": True}, {"n_constraints": 1}, {"algorithm": "cixl2"}]
    for other in others:
        with pytest.raises(ValueError, match=f"another problem: its {next(iter(other))} is"):
            minimize(**{"f": sphere, "space": BOX, "budget": 99, "study": path, **other})
    with Study.open(path) as study:
        history = study.history()
        assert study.budget == 8
    failed = history[history.status == "failed"]
    assert failed.ids.tolist() == [0, 4]
    assert failed.messages[0].startswith("OSError: no mesh\nTraceback")


def test_a_callback_can_end_the_run():
    assert minimize(sphere, BOX, callback=lambda opt: opt.evaluations == 13).evaluations == 13


def test_progress_is_shown_only_when_asked(capsys):
    result = minimize(sphere, BOX, budget=20, seed=1)
    assert capsys.readouterr() == ("", "")
    minimize(sphere, BOX, budget=20, seed=1, progress=True)
    assert f"20/20 evaluations, best {result.value:.6g}" in capsys.readouterr().err


def test_a_result_can_be_pickled():
    result = minimize(sphere, BOX, budget=20)
    assert pickle.loads(pickle.dumps(result)).value == result.value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": None}, "say when to stop"),
        ({"f": 3}, "f must be a function"),
        ({"algorithm": "cmeas"}, "unknown algorithm 'cmeas'; choose from .*cmaes"),
        ({"algorithm": "nsga2"}, "not for one objective"),
        ({"algorithm": "cmaes", "n_objectives": 2}, "not for several objectives; choose from .*nsga2"),
        ({"algorithm": "cmaes", "options": {"popsize": 4}}, "no option 'popsize'; it has sigma"),
        ({"algorithm": "nsga2", "n_objectives": 2, "options": {"popsize": 4}}, "it has .*population_size"),
        ({"options": {"seed": 1}}, "seed is a setting"),
        ({"sigma": 1}, "no argument 'sigma'"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"executor": 4}, "executor must be"),
        ({"space": asktell.CMAES(BOX), "seed": 1}, "but no seed"),
    ],
)
def test_a_wrong_argument_is_named_and_leaves_no_study(tmp_path, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(**{"f": sphere, "space": BOX, "budget": 10, "study": tmp_path / "s.db", **arguments})
    assert not list(tmp_path.iterdir())

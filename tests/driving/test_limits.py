"""When `minimize` stops, how it sits out an outage, and what it takes besides plain numbers."""

import itertools
import math
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from asktell import Box, Choice, Integer, Real, Space, Study, minimize
from asktell._driving import outages, stopping
from tests.seeds import at_least

BOX = Box(-5, 5, 2)
QUICK = {"algorithm": "de", "seed": 1}


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(outages, "_FIRST_PAUSE", 0.001)


@pytest.fixture(params=["serial", "threads"])
def how(request):
    with ThreadPoolExecutor(3) as pool:
        yield {"executor": pool} if request.param == "threads" else {}


def down_during(calls):
    count = itertools.count()

    def f(x):
        if next(count) in calls:
            raise OSError("no licence")
        return x @ x

    return f


def test_nothing_starts_after_the_time_limit_and_what_runs_is_kept(monkeypatch, how):
    calls = []
    monkeypatch.setattr(stopping, "time", type("Clock", (), {"monotonic": lambda: len(calls)}))
    result = minimize(lambda x: calls.append(x) or x @ x, BOX, max_time=10, **QUICK, **how)
    assert 10 <= result.evaluations == len(calls) <= (12 if how else 10)
    assert "time limit" in result.message


@pytest.mark.parametrize(("tolerance", "evaluations"), [(0, 11), (0.5, 8), (0.35, 11)])
def test_stagnation_counts_results_since_the_last_gain(tolerance, evaluations):
    values = itertools.chain(
        [5, 4, 3, 3.2, math.nan, 2.8, 2.6][: None if tolerance != 0.5 else 6], itertools.repeat(9)
    )
    result = minimize(lambda x: -next(values), BOX, maximize=True, stagnation=4, tolerance=tolerance, **QUICK)
    assert (result.evaluations, "stagnation" in result.message) == (evaluations, True)


def test_a_new_point_on_the_front_is_a_gain_and_so_is_less_violation():
    rows = itertools.chain([(1, 5), (2, 6), (5, 1), (6, 6), (3, 3)], itertools.repeat((4, 4)))
    assert (
        minimize(lambda x: next(rows), BOX, n_objectives=2, algorithm="nsga2", stagnation=2).evaluations == 7
    )
    pairs = itertools.chain([(0, [3]), (1, [2]), (2, [1]), (3, [0])], itertools.repeat((4, [0])))
    assert minimize(lambda x: next(pairs), BOX, n_constraints=1, stagnation=2, **QUICK).evaluations == 6


@pytest.mark.parametrize("durable", [False, True])
def test_an_outage_is_sat_out_at_no_cost(how, durable, tmp_path):
    study = tmp_path / "s.db" if durable else None
    with pytest.warns(UserWarning, match="no licence"):
        result = minimize(
            down_during(range(20, 36)), BOX, budget=50, outage_wait=3600, study=study, **QUICK, **how
        )
    assert result.evaluations == 50
    assert result.failures <= (2 if how else 0)  # a call that began later may have been quicker


@pytest.mark.parametrize("budget", [23, 500])
def test_an_outage_that_lasts_raises_and_gives_the_points_back(budget):
    with pytest.raises(OSError, match="no licence") as caught:
        minimize(down_during(range(20, 10**6)), BOX, budget=budget, outage_wait=0.01, **QUICK)
    so_far = caught.value.result
    assert (so_far.evaluations, so_far.failures) == (20, 0)
    assert minimize(lambda x: x @ x, so_far.optimizer, budget=40).failures == 0


def test_a_lasting_outage_also_ends_a_run_that_allows_more_errors(how):
    with pytest.raises(OSError, match="no licence") as caught:
        minimize(down_during(range(20, 10**6)), BOX, budget=500, outage_wait=0, max_errors=99, **QUICK, **how)
    assert "stopped in an outage" in caught.value.__notes__[0]


def test_a_study_gives_back_the_hundred_errors_that_end_a_run(tmp_path):
    with pytest.raises(OSError) as caught:
        minimize(down_during(range(5, 10**6)), BOX, budget=500, study=tmp_path / "s.db", **QUICK)
    assert (caught.value.result.evaluations, caught.value.result.failures) == (5, 0)


@pytest.mark.filterwarnings("ignore:.*failed with an error")
@pytest.mark.parametrize("rate", [0.3, 0.6, 0.8])
def test_a_flaky_function_never_stops_the_run(rate, seed):
    for run in range(seed, seed + 10):
        flakes = set(np.flatnonzero(np.random.default_rng(run).random(1000) < rate)) - {0}
        result = minimize(down_during(flakes), BOX, budget=100, outage_wait=3600, **QUICK)
        assert result.evaluations == 100
        assert result.failures > 100 * rate - 20


@pytest.mark.filterwarnings("ignore:.*failed with an error")
def test_a_bad_region_is_searched_as_without_the_watch(seed):
    def f(x):
        return x @ x if x[0] > 3 else 1 / 0

    plain, watched = (
        minimize(f, BOX, budget=200, x0=[4, 4], outage_wait=wait, algorithm="de", seed=seed)
        for wait in (None, 0)
    )
    assert (watched.value, watched.failures) == (plain.value, plain.failures)


@pytest.mark.skipif(sys.platform == "win32", reason="starts sleep")
def test_a_call_over_its_time_limit_is_killed_with_its_child_and_the_run_goes_on(tmp_path, children):
    def f(x):
        if x[0] == 1:
            (tmp_path / "child.pid").write_text(str(subprocess.Popen(["sleep", "100"]).pid))
            time.sleep(100)
        return x @ x

    with pytest.warns(UserWarning, match="TimeoutError: the call took longer than 3 s"):
        result = minimize(f, BOX, x0=[1, 1], budget=4, timeout=3, **QUICK)
    assert (result.evaluations, result.failures) == (4, 1)
    children.wait_until_gone(1)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_busy_worker_is_killed_without_psutil_and_pgrep(tmp_path, root, children):
    script = """
import sys; sys.modules["psutil"] = None
import os, pathlib, time, asktell
def f(x):
    if x[0]:
        pathlib.Path("worker.pid").write_text(str(os.getpid()))
        time.sleep(600)
    while not os.path.exists("worker.pid"):
        time.sleep(0.02)
    return 0
asktell.minimize(f, asktell.Box(0, 1, 1), x0=[[0], [1]], target=0, workers=2, algorithm="de")
"""
    env = {**os.environ, "PYTHONPATH": str(root), "PATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, timeout=300, check=True)
    children.wait_until_gone(1)


BEAM = Space({"w": Real(1, 10), "h": Real(1, 30)}, rules=["h <= 4 * w"])
GOALS = {"objectives": "area", "constraints": "stress <= 250", "algorithm": "cmaes"}


def beam(p):
    return {"area": p["w"] * p["h"], "stress": 6000 / (p["w"] * p["h"] ** 2)}


def test_named_outputs_lead_to_the_optimum_under_a_limit_and_a_rule(seed):
    # In about 1 run of 6, CMA-ES is still far from the optimum, where the limit and the rule meet.
    results = (minimize(beam, BEAM, budget=250, seed=run, **GOALS) for run in range(seed, seed + 20))
    assert at_least(9, (result.value == pytest.approx(4 * 1.5 ** (2 / 3), rel=0.05) for result in results))


@pytest.mark.parametrize("way", [{}, {"vectorized": True}, {"study": "s.db"}], ids=str)
def test_named_outputs_give_the_same_run_in_every_way(way, tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    outputs = {}  # returned again and again

    def f(p):
        outputs.update(beam(p))
        return outputs

    settings = {**GOALS, "seed": seed}
    result = minimize(f, BEAM, budget=100, **settings, **way)
    assert result.value == pytest.approx(minimize(beam, BEAM, budget=100, **settings).value)
    assert result.feasible and result.outputs == pytest.approx(beam(result.params))
    if "study" in way:
        assert minimize(f, BEAM, budget=101, **settings, **way).evaluations == 101
        with pytest.raises(ValueError, match="another problem"):
            minimize(f, BEAM, budget=300, **settings | {"constraints": "stress <= 200"}, **way)


def test_a_dict_needs_objectives_and_a_missing_output_costs_no_budget(tmp_path):
    with pytest.raises(ValueError, match="objectives="):
        minimize(lambda x: {"mass": 1}, BOX, budget=5)
    with pytest.raises(ValueError, match="mas"):
        minimize(lambda x: {"mass": 1}, BOX, budget=5, objectives="mas", study=tmp_path / "s.db")
    with Study.open(tmp_path / "s.db") as study:
        assert (study.evaluations, len(study.pending)) == (0, 0)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("n", [1, 2])
def test_residuals(vectorized, n):
    result = minimize(lambda x: x[..., :n] - 1, BOX, n_residuals=n, budget=60, vectorized=vectorized, **QUICK)
    assert result.residuals.tolist() == (result.x[:n] - 1).tolist()
    assert result.value == pytest.approx((result.residuals**2).sum())


def test_an_inactive_parameter_is_absent():
    seen = set()
    space = Space({"solver": Choice(["sgd", "adam"]), "m": Real(0, 1, when="solver == 'sgd'")})
    minimize(lambda p: seen.add((p["solver"], "m" in p)) or 0, space, budget=20, **QUICK)
    assert seen == {("sgd", True), ("adam", False)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_time": -1}, "max_time"),
        ({"stagnation": 0}, "stagnation"),
        ({"tolerance": 0.1}, "needs stagnation"),
        ({"timeout": 0}, "timeout"),
        ({"timeout": 1, "executor": "tcp://127.0.0.1:1"}, "cannot be stopped"),
    ],
)
def test_a_wrong_limit_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize(lambda x: 0, BOX, budget=5, **arguments)


def test_a_finite_space_ends_the_run_with_a_message():
    with pytest.warns(UserWarning, match="Every point of the space"):
        result = minimize(lambda p: p["n"], {"n": Integer(1, 5)}, budget=50)
    assert (result.evaluations, result.value, result.recommended.params) == (5, 1, {"n": 1})

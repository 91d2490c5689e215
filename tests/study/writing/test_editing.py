import importlib.metadata
import tracemalloc

import numpy as np
import pytest

from asktell import CMAES, DE, NSGA2, Auto, Box, Choice, Integer, Real, Space, Study
from asktell._base.state import Decoder, Encoder
from asktell.study import History

SPACE = Space({"x": Real(0, 10), "n": Integer(1, 8), "act": Choice(["relu", "tanh", (3, 3)])})
POINTS = [
    {"x": 9.5, "n": 2, "act": (3, 3)},
    {"x": 2.5, "n": 3, "act": "tanh"},
    {"x": 1.0, "n": 8, "act": "relu"},
]
OUTPUTS = [
    {"mass": 1.0, "stress": 280.0, "fc": 1500, "mesh": "fine"},
    {"mass": 2.0, "stress": 240.0, "fc": 900, "modes": [1.0, 2.0]},
    {"mass": 3.0, "stress": 200.0, "fc": 1200, "cost": 7},
]


def evaluated(path, optimizer, results=(1, 2, 3), **names):
    study = Study.create(path / "s.db", optimizer, **names)
    study.enqueue(POINTS)
    study.tell(study.ask(3), list(results))
    return study


@pytest.fixture
def study(tmp_path):
    return evaluated(tmp_path, CMAES(SPACE, seed=1, population_size=7))


@pytest.fixture
def beam(tmp_path):
    return evaluated(
        tmp_path, CMAES(SPACE, objectives="mass", constraints=["stress<=250", "fc>=1000"]), OUTPUTS
    )


def test_partial_points_outlast_a_reopening_and_an_edit_unless_it_rules_them_out(study):
    study.enqueue([{"x": 9}, {"act": (3, 3)}, {"n": 2}, POINTS[2], {"n": 7, "act": "tanh"}, {"x": 4.5}])
    study.edit({"x": "0:5", "act": "tanh,relu", "y": "0:1"}, earlier={"y": 0.5}, rules="n != 2")
    points = Study.open(study.path).ask(3).params
    assert study._summary()["enqueued"] == 0
    # The best result that is left has x = 2.5, n = 3 and act = "tanh".
    assert points == [
        POINTS[2] | {"y": 0.5},
        POINTS[1] | {"n": 7, "y": 0.5},
        POINTS[1] | {"x": 4.5, "y": 0.5},
    ]


@pytest.mark.parametrize(
    ("change", "inside"),
    [
        ({"params": {"x": "0:5"}}, [1, 2]),
        ({"params": {"x": "0:10:int"}}, [2]),
        ({"params": {"x": "0:10:step=2.5"}}, [1]),
        ({"params": {"x": "1,2.5,4"}}, [1, 2]),
        ({"params": {"x": 2.5}}, [1]),
        ({"params": {"act": "gelu,relu,tanh"}}, [1, 2]),
        ({"params": {"act": "relu"}}, [2]),
        ({"params": {"n": "1:3:when=act == 'tanh'"}}, [0, 1, 2]),
        ({"rules": ["x < n"]}, [1, 2]),
        ({"params": {"x": "20:30"}}, []),
    ],
)
def test_results_outside_the_space_are_kept_and_count_again_when_it_widens(study, change, inside):
    study.edit(**change)
    history = Study.open(study.path).history()
    assert history.ids[history.inside].tolist() == history.ids[history.feasible].tolist() == inside
    assert (study.best and study.best.id) == min(inside, default=None)
    assert (history.front.ids.tolist(), history.values.tolist()) == (inside[:1], [1, 2, 3])
    assert history[~history.inside].params == [POINTS[id] for id in range(3) if id not in inside]
    assert study.space._holds(study.ask(20).x).all()
    study.edit(SPACE, earlier={"n": 1})
    assert (study.history().params[:3], study.best.id) == (POINTS, 0)


def test_the_nearest_point_to_a_lost_best_is_tried(study):
    study.edit({"x": 5})
    assert study.ask(1).params == [{**POINTS[0], "x": 5}]


def test_a_new_parameter_needs_its_earlier_value_only_where_it_is_active(study):
    study.edit({"act": Choice(["relu", "tanh", (3, 3), "leaky"]), "leak": "0:1:when=act == 'leaky'"})
    assert study.history().params == POINTS
    study.enqueue(POINTS[1])
    study.edit(
        {"gain": "1:9:int:when=act == 'tanh'", "mesh": "fine,coarse"}, earlier={"gain": "2", "mesh": "coarse"}
    )
    assert study.history().params[1] == study.ask(1).params[0] == {**POINTS[1], "gain": 2, "mesh": "coarse"}
    assert study.best.params == {**POINTS[0], "mesh": "coarse"}


def test_unfinished_points_outside_the_space_are_never_handed_out_again(study):
    study.enqueue([POINTS[0]] * 4)
    study.release(study.ask(3)[0])
    study.edit({"act": "relu,tanh"})
    assert study.pending.params == [POINTS[0]] * 2
    study.tell(4, -9)
    study.release(5)
    assert study.history().status[3:].tolist() == ["ok", "forgotten", "forgotten"]
    assert (study.best.value, study.ask(1).ids.tolist(), study.evaluations) == (2, [6], 4)


def test_options_outlive_an_edit_but_not_their_algorithm(study):
    study.edit({"x": "0:20"})
    assert len(study.ask()) == 7
    study.edit(options={"population_size": None, "sigma": 0.1})
    assert study._optimizer._recipe.arguments() == {"sigma": 0.1}
    study.edit(algorithm=DE, options={"population_size": 12})
    assert (study.algorithm, len(study.ask()), study.best.value) == ("DE", 12 - 3, 1)


def test_a_box_stays_a_box_also_without_bounds(tmp_path):
    study = Study.create(tmp_path / "s.db", CMAES(Box(-np.inf, np.inf, 2, init=Box(0, 1))))
    study.edit({"x1": "-1:2"})
    assert study.space == Box([-np.inf, -1], [np.inf, 2], init=Box(0, 1))


def test_a_finite_space_that_is_used_up_goes_on_when_it_widens(tmp_path, seed):
    study = Study.create(tmp_path / "s.db", Auto(Space({"n": Integer(1, 4)}), budget=20, seed=seed))
    for upper in (4, 6):
        study.edit({"n": f"1:{upper}"})
        while batch := study.ask(1):
            study.tell(batch, None if batch.x[0, 0] == 2 else batch.x[0])
        assert (study.exhausted, study.done) == (True, True)
        assert sorted(study.history().x[:, 0]) == list(range(1, upper + 1))


def test_all_outputs_are_kept_and_limits_are_in_their_own_units(beam):
    history = beam.history()
    assert (beam.output_names, beam.best.id, beam.best.outputs) == (("mass", "stress", "fc"), 2, OUTPUTS[2])
    assert history.constraints.tolist() == [[30, -500], [-10, 100], [-50, -200]]
    text, quantity, met = history.limits[1]
    assert (text, quantity.tolist(), met.tolist()) == ("fc>=1000", [1500, 900, 1200], [True, False, True])
    assert history.outputs["mesh"].tolist() == ["fine", None, None]
    frame = history.to_frame()
    assert (frame.loc[2, "cost"], frame.loc[1, "modes"], frame.loc[0, "act"]) == (7, [1, 2], (3, 3))
    assert frame[frame.feasible].stress.tolist() == [200]
    encoder = Encoder()
    document = encoder.encode(history._plain())
    copy = History._from_plain(Decoder(encoder.arrays(), {}, print).decode(document))
    assert copy.to_frame().equals(frame)


def test_plain_numbers_are_the_needed_outputs_in_order(beam):
    beam.ask(4)
    beam.tell(3, 0.5, [250, 1000])
    beam.tell([4, 5], [[0.1, 251, 1000], None])
    assert beam.best.outputs == {"mass": 0.5, "stress": 250, "fc": 1000}
    assert beam.history().status[-2] == "failed"
    with pytest.raises(ValueError, match=r"3 number\(s\) \(mass, stress, fc\), not 2"):
        beam.tell(6, 1, [2])
    with pytest.raises(ValueError, match="'stress' is missing"):
        beam.tell(6, {"mass": 1, "stres": 1, "fc": 1})


def test_limits_and_objectives_change_without_an_evaluation(beam):
    for change, best, value in [
        ({"constraints": ["stress<=300", "fc>=1000"]}, 0, 1),
        ({"objectives": "fc / mass / n:max", "constraints": "stress<=250"}, 1, 150),
        ({"objectives": "x:min"}, 2, 1),
        ({"objectives": "cost", "constraints": []}, 2, 7),
        ({"objectives": "mass", "maximize": True}, 2, 3),
    ]:
        beam.edit(**change)
        assert (beam.best.id, beam.best.value, beam.history().front.ids[0]) == (best, value, best)
        assert (beam.evaluations, beam.failures) == (3, 2 if value == 7 else 0)
    with pytest.raises(ValueError, match="stress:min or stress:max"):
        beam.edit(objectives="stress")
    beam.edit(objectives="mass:min,fc:max", algorithm="nsga2")
    assert beam.front.values.tolist() == [[1, 1500]]


def test_a_study_of_plain_numbers_keeps_outputs_and_can_take_limits_later(tmp_path):
    study = Study.create(
        tmp_path / "s.db", CMAES(SPACE, n_constraints=1, target=0), constraint_names=["Drag (N)"]
    )
    study.ask(3)
    study.tell(0, 1, [5], outputs={"runtime": 3})
    study.tell(1, {"value": 2, "Drag (N)": -1, "runtime": 9})
    study.tell(2, [0.5, 7])
    assert study.best.outputs["runtime"] == 9
    study.edit(constraints=["`Drag (N)` <= 6"])
    assert (study.best.id, study.history().limits[0][1].tolist()) == (0, [5, -1, 7])
    with pytest.raises(ValueError, match="give a new target"):
        study.edit(objectives="runtime")
    study.edit(objectives="runtime", target=None)
    assert (study.best.value, study.failures, study.target) == (3, 1, None)
    with pytest.raises(ValueError, match="'runtime' is missing"):
        study.tell(study.ask(1), 0.1, [5])
    study.tell(3, 0.1, [5], outputs={"runtime": 2})
    assert study.best.value == 2


def test_ten_thousand_residuals_are_stored_but_not_loaded_with_the_history(tmp_path):
    study = Study.create(tmp_path / "s.db", CMAES(Box(-1, 1, 2), n_residuals=10_000, seed=1))
    t, batch = np.linspace(0, 1, 10_000), study.ask(50)
    residuals = batch.x[:, :1] * t - batch.x[:, 1:]
    study.tell(batch[:48], residuals[:48])
    study.tell(48, {"residuals": residuals[48], "runtime": 3})
    study.fail(49)
    history, summary = study.history(), study._summary()
    np.testing.assert_allclose(history.values[:49], (residuals[:49] ** 2).sum(axis=1))
    assert (history.outputs["runtime"][48], summary["failed"]) == (3, 1)
    tracemalloc.start()
    study.history(), study._summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < residuals.nbytes / 4
    study.forget(study.best.id)
    study.edit(constraints=["x0 <= 0.9"])
    np.testing.assert_array_equal(study.best.residuals, residuals[study.best.id])
    np.testing.assert_array_equal(study.residuals([49, 48]), [np.full(10_000, np.nan), residuals[48]])


def test_constraints_may_be_numbers_beside_a_named_objective(tmp_path):
    study = Study.create(tmp_path / "s.db", CMAES(SPACE, objectives="2 * mass", n_constraints=1))
    study.tell(study.ask(2), OUTPUTS[:2], [1, -1])
    study.tell(study.ask(1), 3, 0)
    assert study.history().constraints.tolist() == [[1], [-1], [0]]
    study.edit(objectives="mass")
    assert (study.best.id, study.best.value) == (1, 2)


def test_a_plugin_can_take_over_a_study(study, root, monkeypatch):
    entry = importlib.metadata.EntryPoint("cross-entropy", "cross_entropy:CrossEntropy", "asktell.algorithms")
    monkeypatch.syspath_prepend(root / "examples/plugin")
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: [entry])
    study.edit(algorithm="cross-entropy", options={"size": 11})
    study.edit({"x": "0:20"})
    study.tell(0, 9, replace=True)
    assert (Study.open(study.path).algorithm, len(study.ask()), study.best.value) == ("CrossEntropy", 11, 2)


class ThreeObjectives(NSGA2):
    def __init__(self, space, seed=None, maximize=False):
        super().__init__(space, seed=seed, maximize=maximize, n_objectives=3)


def test_a_class_that_takes_few_settings_can_be_started_again(tmp_path):
    study = evaluated(tmp_path, ThreeObjectives(SPACE), np.eye(3))
    study.forget(0)
    assert len(study.front) == 2


@pytest.mark.parametrize("limit", ["", "<=0"])
def test_plain_numbers_keep_their_names_through_edits(tmp_path, limit):
    study = Study.create(tmp_path / "s.db", CMAES(SPACE, n_constraints=2))
    study.edit(objectives="mass", constraints=[f"a{limit}", f"b{limit}"])  # other names, before any result
    study.ask(4)
    study.edit(objectives="b", constraints=[f"a{limit}", f"mass{limit}"])
    study.tell(0, 1, [2, 3])
    study.edit(constraints=[f"a{limit}"])
    study.edit({"x": "0:20"})
    Study.open(study.path).tell(1, 4, [5, 6])
    study.tell(2, {"a": 8, "b": 9})
    history = study.history()[:3]
    assert (history.values.tolist(), history.constraints[:, 0].tolist()) == ([3, 6, 9], [2, 5, 8])
    assert study.output_names == ("mass", "a", "b")

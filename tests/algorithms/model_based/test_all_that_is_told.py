"""The model-based searches complete partial points, and learn from results outside the space."""

import numpy as np
import pytest

import asktell
from asktell import Choice, Real, Space, Study
from tests.seeds import at_least


def valley(x, y, **_):
    return (x - 1) ** 2 + 10 * (y - x) ** 2


def test_the_models_choose_the_rest_of_a_partial_point(seed):
    opt = asktell.Auto(Space({"x": Real(-5, 5), "y": Real(-5, 5)}), budget=40, seed=seed)
    for _ in range(15):
        (point,) = opt.ask(1)
        opt.tell(point, valley(**point.params))
    opt.enqueue({"x": -3})
    assert opt.ask(1).params[0] == {"x": -3, "y": pytest.approx(-3, abs=1)}  # the best result has y near 1


@pytest.mark.parametrize("edit", [{"x": "0.5:1.5", "y": "0.5:1.5"}, {"z": 0.5}, {"kind": "c,d"}], ids=str)
def test_results_that_an_edit_leaves_outside_shorten_the_search(tmp_path, edit, seed):
    space = Space({**dict.fromkeys("xyuvz", Real(-5, 5)), "kind": Choice(list("abcd"))})

    def bowl(u, v, z, kind, **rest):
        return valley(**rest) + (u - 2) ** 2 + (v + u) ** 2 + 0.1 * z

    def best_after_edit(seed, keep):
        study = Study.create(tmp_path / f"{seed}{keep}.db", asktell.Auto(space, budget=60, seed=seed))
        x = np.random.default_rng(seed).uniform(space.lower, space.upper, (50, 6))
        x[:, -1] = np.arange(50) % 2
        values = np.array([bowl(**params) for params in space.to_params(x)])
        rows = slice(None) if keep else [values.argmin()]
        study.observe(x[rows], values[rows])
        study.edit(edit)
        for _ in range(6):
            (point,) = study.ask(1)
            study.tell(point, bowl(**point.params))
        return study.best.value + 0.5

    runs = range(seed, seed + 4)
    assert at_least(2, (best_after_edit(run, True) < 0.5 * best_after_edit(run, False) for run in runs))

"""What a model-based search learns from the results that an edit leaves outside the space."""

import numpy as np
import pytest

import asktell
from asktell import Choice, Real, Space, Study
from tests.ledger.test_ledger import Witness

SPACE = Space(
    {
        "x": Real(0, 8),
        "lr": Real(0.01, 100, log=True),
        "act": Choice(["a", "b", "c", "d"]),
        "n": Choice([1, 2, 5]),
    }
)
POINTS = [[1, 0.01, 0, 0], [4, 1, 1, 1], [8, 100, 2, 2], [0, 1, 3, 1]]


class Onlooker(Witness):
    calls = ()

    def _witness_outside(self, evidence, offsets, run):
        self.calls += ((evidence, offsets),)

    def _saved(self):
        """A checkpoint holds no named tuples."""
        return {"seen": [], "absorbed": 0}


class Looking(asktell.Optimizer):
    def __init__(self, space, **settings):
        super().__init__(space, **settings)
        self._strategy = Onlooker()


def edited(path, params, results=(1, 2, 3, None), **settings):
    study = Study.create(path / "s.db", asktell.DE(SPACE, **settings))
    study.enqueue(POINTS)
    batch = study.ask(4)
    study.tell(batch[: len(results)], list(results))
    study.edit(params, algorithm=Looking)
    return study


def seen(study):
    ((evidence, offsets),) = study._optimizer._strategy.calls
    return study._optimizer._coding.relax(evidence.genes), evidence.scores.tolist(), offsets.T.tolist()


@pytest.mark.parametrize(
    ("params", "column", "scores", "offsets"),
    [
        ({"x": "1:4"}, [8, 0], [3, np.inf], []),
        ({"x": "2:4:log"}, [1, 8], [1, 3], []),
        ({"x": 4}, [4, 4, 4], [1, 3, np.inf], [[-3 / 8, 1 / 2, -1 / 2]]),
        ({"x": 16}, [16] * 4, [1, 2, 3, np.inf], [[-15 / 16, -3 / 4, -1 / 2, -1]]),
        ({"lr": 1}, [1, 1], [1, 3], [[-1 / 2, 1 / 2]]),
        ({"act": "d,b"}, [0, 0], [1, 3], [[1, 0], [0, 1]]),
        ({"n": "1,2"}, [1], [3], [[3 / 4]]),
    ],
    ids=str,
)
def test_they_come_unclipped_with_their_distance_from_what_is_fixed(
    tmp_path, params, column, scores, offsets
):
    study = edited(tmp_path, params)
    x, found_scores, found_offsets = seen(study)
    np.testing.assert_allclose(x[:, SPACE.names.index(*params)], column)
    np.testing.assert_allclose(found_offsets, offsets)
    assert found_scores == scores
    assert study.best is None or study.best.value not in scores


def test_a_result_that_comes_after_the_edit_joins_them(tmp_path):
    study = edited(tmp_path, {"x": "1:4"}, results=[1, 2, 3])
    study.tell(3, -5)
    assert (seen(study)[1], study.best.value, study.evaluations) == ([3, -5], 1, 4)


def test_a_result_is_left_out_if_an_expression_needs_its_removed_option(tmp_path):
    study = edited(tmp_path, {"n": "1,2", "x": "1:8"}, [{"f": 1}] * 4, objectives="f * n")
    assert seen(study)[1] == [2]

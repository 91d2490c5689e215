import numpy as np
import pytest

from asktell.indicators import hypervolume, igd_plus, normalized_hypervolume


def test_hypervolume_counts_the_dominated_cells_of_a_grid():
    values = np.random.default_rng(0).integers(0, 7, (12, 3))
    cells = np.indices((5, 5, 5)).reshape(3, -1).T
    assert hypervolume(values, [5, 5, 5]) == (values[:, None] <= cells).all(axis=2).any(axis=0).sum()


def test_igd_plus_is_the_mean_distance_in_the_worse_objectives_only():
    values, front = np.random.default_rng(0).random((2, 15, 3))
    distances = np.linalg.norm(np.maximum(values[:, None] - front, 0), axis=2)
    assert igd_plus(values, front) == pytest.approx(distances.min(axis=0).mean())


def test_normalized_hypervolume_is_a_share_of_the_fronts():
    assert normalized_hypervolume([[1, 2]], [[1, 2], [2, 1]], [3, 3]) == pytest.approx(2 / 3)


def test_each_objective_has_its_own_direction():
    assert hypervolume([[1, 5], [2, 6]], [3, 4], maximize=[False, True]) == 3
    assert igd_plus([[1, 5]], [[2, 7]], maximize=[False, True]) == 2


def test_failures_are_left_out():
    failed = [[np.nan, 0], [0, np.inf], [None, 0]]
    assert hypervolume([*failed, [1, 1]], [3, 3]) == 4
    assert hypervolume(failed, [3, 3]) == hypervolume([], [3, 3]) == 0
    assert igd_plus(failed, [[0, 0]]) == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hypervolume([[1, 2, 3]], [3, 3]), r"\(points, 2\)"),
        (lambda: hypervolume([[1, 2]], [3, np.nan]), "reference"),
        (lambda: hypervolume([[1, -np.inf]], [3, 3]), "infinitely good"),
        (lambda: hypervolume([[1, 2]], [3, 3], maximize=["min", "max"]), "maximize"),
        (lambda: normalized_hypervolume([[1, 2]], [[4, 4]], [3, 3]), "no point of the front"),
        (lambda: igd_plus([[1, 2]], [1, 2]), "front must"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

"""The non-dominated rows of multi-objective scores."""

import numpy as np

from asktell.strategy import failed, values_of, violation_of


def non_dominated(scores: np.ndarray) -> np.ndarray:
    """The rows of least violation that no other such row dominates, one for each distinct score, sorted."""
    import moocore

    rows = np.flatnonzero(~failed(scores))
    if not len(rows):
        return rows
    violation = violation_of(scores[rows])
    rows = rows[violation == violation.min()]
    rows = rows[np.unique(values_of(scores[rows]), axis=0, return_index=True)[1]]
    return rows[moocore.is_nondominated(np.maximum(values_of(scores[rows]), -np.finfo(float).max))]

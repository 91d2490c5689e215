"""The constraints near a centre as smooth outputs. An equality, however it is written, is one output with two sides."""

from typing import NamedTuple

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.feasibility import equality_floors, relevant_constraints
from asktell.models.equalities import recover_equality
from asktell.models.taylor import InterpolationSet

_ROUNDING = 1e-5  # of a constraint's size, by a program that prints six digits


class SmoothLimits(NamedTuple):
    """Inequality j is `signs[j] * outputs[:, sources[j]] <= tolerances[j]`. The first are the outputs' own."""

    outputs: np.ndarray
    """A row for the centre, and one for each point."""
    sources: np.ndarray
    signs: np.ndarray
    tolerances: np.ndarray
    is_equality: np.ndarray
    columns: np.ndarray
    """The constraint that each inequality stands for."""


def smooth_limits(archive: Archive, rows: np.ndarray, points: InterpolationSet) -> SmoothLimits:
    """`rows` are the centre's, and then those of the `points`."""
    columns = relevant_constraints(archive.constraints[rows], 0)
    g, (n, d) = archive.constraints[rows][:, columns], points.offsets.shape
    tolerances, partners = np.full(len(columns), np.nan), np.arange(len(columns))
    is_kept = np.ones(len(columns), bool)
    # Two constraints whose sum is constant are h - t and -h - t. Rounding spoils t least where they are small.
    is_pair = np.ptp(g[:, :, None] + g[:, None], axis=0) <= _ROUNDING * np.abs(g).max(axis=0, initial=0)
    for i, j in zip(*np.nonzero(np.triu(is_pair, 1)), strict=True):
        if is_kept[i] and is_kept[j] and partners[i] == i:
            tolerances[i] = max(0.0, -g[np.abs(g[:, i]).argmin(), [i, j]].sum() / 2)
            g[:, i], partners[i], is_kept[j] = g[:, i] + tolerances[i], j, False
    floors = equality_floors(archive, columns, d)
    if n > d + 1 and len(candidates := np.flatnonzero(np.isfinite(floors) & np.isnan(tolerances) & is_kept)):
        whitener, x = points.residual_whitener(), np.vstack([np.zeros(d), points.offsets])
        whitener = np.column_stack([-whitener.sum(axis=1), whitener])  # of values, not of changes
        for i in candidates:
            g[:, i], tolerances[i] = recover_equality(x, g[:, i], whitener, floors[i]) or (g[:, i], np.nan)
    kept = np.flatnonzero(is_kept)
    twice = np.flatnonzero(~np.isnan(tolerances[kept]))
    sources = np.append(np.arange(len(kept)), twice)
    return SmoothLimits(
        g[:, kept],
        sources,
        np.repeat([1.0, -1.0], [len(kept), len(twice)]),
        np.nan_to_num(tolerances[kept[sources]]),
        np.isin(sources, twice),
        columns[np.append(kept, partners[kept[twice]])],
    )

"""Low-rank storage of long vectors of residuals."""

import numpy as np

from asktell._base.state import Stateful

# Limits on memory: few variables get this many directions, if they take no more than so many numbers.
_USUAL_WIDTH, _FEW_NUMBERS = 64, 2**16
_NEGLIGIBLE = 1e-9  # of a vector's length


class ResidualSpan(Stateful):
    """Rows in an orthonormal basis, which keeps their lengths and angles. Short vectors are their own coordinates.

    The outputs of a smooth simulator lie close to a subspace of low dimension. A full basis is truncated by an SVD
    that is weighted to the latest rows. It is kept in single precision, which halves a checkpoint. Rows are the
    products with the rounded basis, or else the rounding would be noise in their differences.
    """

    def __init__(self, length: int, dimension: int) -> None:
        self.width = max(2 * dimension + 12, min(_USUAL_WIDTH, _FEW_NUMBERS // length))
        self.basis = np.zeros((0, length), np.float32) if length > self.width else None
        self.rows = np.zeros((0, length if self.basis is None else 0))

    def add(self, vectors: np.ndarray, best: int) -> None:
        """Append rows. Truncation preserves the row `best`, which may be one of the new ones."""
        if self.basis is None:
            self.rows = np.concatenate([self.rows, vectors])
            return
        basis = self.basis.astype(float)
        for vector in vectors:
            if len(basis) == self.width:
                basis = self._truncated(basis, min(best, len(self.rows) - 1))
            wider = _extended(basis, vector)
            overlaps = self.rows @ (basis @ wider[len(basis) :].T)
            self.rows, basis = np.block([[self.rows, overlaps], [wider @ vector]]), wider
        self.basis = basis.astype(np.float32)

    def _truncated(self, basis: np.ndarray, best: int) -> np.ndarray:
        """Frees an eighth of the directions, so that a large basis is seldom truncated."""
        rows = self.rows / np.abs(self.rows).max(initial=1e-300)
        weighted = np.vstack([rows[:-1] - rows[-1], rows[-1], rows[best]])
        weights = np.append(np.exp(np.arange(1 - len(rows), 0) * 10 / self.width), [1e3, 1e3])
        weighted *= (weights / (np.linalg.norm(weighted, axis=1) + 1e-300))[:, None]
        rotation = np.linalg.svd(weighted, full_matrices=False)[2][: self.width * 7 // 8 - 4]
        dual = np.linalg.solve(basis @ basis.T, basis)  # from rows to vectors
        basis = _rounded(rotation @ basis)
        for row in (best, -1):  # what the rounding has taken from these two
            basis = _extended(basis, self.rows[row] @ dual)
        self.rows = self.rows @ (dual @ basis.T)
        return basis


def _extended(basis: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """With one more direction, if the vector needs it."""
    rest = vector
    for _ in range(
        3
    ):  # each pass of Gram-Schmidt gains only the seven digits to which the basis is orthogonal
        rest = rest - basis @ rest @ basis
    size = np.linalg.norm(rest)
    return (
        np.vstack([basis, _rounded(rest / size)])
        if size > _NEGLIGIBLE * np.linalg.norm(vector) > 0
        else basis
    )


def _rounded(directions: np.ndarray) -> np.ndarray:
    return directions.astype(np.float32).astype(float)

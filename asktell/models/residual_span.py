"""Low-rank storage of long vectors of residuals."""

import numpy as np

from asktell._base.state import Stateful

_FEW_NUMBERS, _USUAL_WIDTH = 2**16, 64
_SPARE = 6  # directions that are freed at a time
_NEGLIGIBLE = 1e-9  # of a vector's length
_DECAY = 0.85  # of a row's weight, per later row


class ResidualSpan(Stateful):
    """Rows in an orthonormal basis, which keeps their lengths and angles. Short vectors are their own coordinates.

    The outputs of a smooth simulator lie close to a subspace of low dimension. A full basis is truncated by an SVD
    that is weighted to the latest rows. It is kept in single precision, which halves a checkpoint.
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
            rest = vector
            for _ in range(2):  # Gram-Schmidt twice, since one pass loses orthogonality
                rest = rest - basis @ rest @ basis
            if (size := np.linalg.norm(rest)) > _NEGLIGIBLE * np.linalg.norm(vector) > 0:
                basis = np.vstack([basis, (rest / size).astype(np.float32)])
                self.rows = np.pad(self.rows, ((0, 0), (0, 1)))
            self.rows = np.vstack([self.rows, basis @ vector])
        self.basis = basis.astype(np.float32)

    def _truncated(self, basis: np.ndarray, best: int) -> np.ndarray:
        rows = self.rows / np.abs(self.rows).max(initial=1e-300)
        weighted = np.vstack([rows[:-1] - rows[-1], rows[-1], rows[best]])
        weights = np.append(_DECAY ** np.arange(len(rows) - 1.0, 0, -1), [1e3, 1e3])
        weighted *= (weights / (np.linalg.norm(weighted, axis=1) + 1e-300))[:, None]
        rotation = np.linalg.svd(weighted, full_matrices=False)[2][: self.width - _SPARE]
        self.rows = self.rows @ rotation.T
        return (rotation @ basis).astype(np.float32).astype(float)

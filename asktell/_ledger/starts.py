"""The user's starting points, which go through a strategy as genes and must come out exactly as given."""

import numpy as np

from asktell._base.state import Stateful


class StartingPoints(Stateful):
    """Those that have not been handed out yet."""

    def __init__(self, x: np.ndarray) -> None:
        self.x = x

    def restore(self, x: np.ndarray) -> None:
        """Undo, in place, the rounding that a log scale has left in the starting points among `x`."""
        rows = {key: row for row, key in enumerate(_keys(self.x))}
        found = []
        for point, key in zip(x, _keys(x), strict=True):
            if key in rows and np.allclose(point, self.x[rows[key]], rtol=1e-12, atol=0):
                found.append(rows.pop(key))
                point[:] = self.x[found[-1]]
        if found:
            self.x = np.delete(self.x, found, axis=0)


def _keys(x: np.ndarray) -> list[bytes]:
    """Each row, rounded to seven digits."""
    return [row.tobytes() for row in ((x + 0.0).view(np.int64) + 2**27) >> 28]

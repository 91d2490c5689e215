"""The user's starting points, which go through a strategy as genes and must come out exactly as given."""

import numpy as np

from asktell._base.state import Stateful


class StartingPoints(Stateful):
    """The starting points that have not been handed out yet."""

    def __init__(self, x: np.ndarray) -> None:
        self.x = x

    def find(self, x: np.ndarray) -> dict[int, int]:
        """The rows of `x` that are starting points up to rounding, and which one each is."""
        waiting: dict[bytes, list[int]] = {}
        for start, key in enumerate(_keys(self.x)):
            waiting.setdefault(key, []).append(start)
        found = {}
        for row, key in enumerate(_keys(x)):
            for start in waiting.get(key, ()):
                if np.allclose(x[row], self.x[start], rtol=1e-12, atol=0):
                    found[row] = start
                    waiting[key].remove(start)
                    break
        return found

    def restore(self, x: np.ndarray) -> None:
        """Undo, in place, the rounding that a log scale has left in the starting points among `x`."""
        if found := self.find(x):
            x[list(found)] = self.x[list(found.values())]
            self.x = np.delete(self.x, list(found.values()), axis=0)


def _keys(x: np.ndarray) -> list[bytes]:
    """Each row, rounded to seven digits."""
    return [row.tobytes() for row in ((x + 0.0).view(np.int64) + 2**27) >> 28]

"""The table of points that were handed out and have not reached the algorithm yet."""

import numpy as np

from asktell._base.state import Stateful
from asktell.strategy import Results, Run

OUT, RELEASED, TOLD = 0, 1, 2


class PointTable(Stateful):
    """Rows in the order of their ids. A told row stays until `collect` removes it for the strategy's update."""

    def __init__(self, n_parameters: int, run: Run) -> None:
        self.next_id = 0
        self.n_released = 0
        self.n_told = 0
        self.ids = np.zeros(0, np.int64)
        self.status = np.zeros(0, np.int8)
        self.x = np.zeros((0, n_parameters))  # as evaluated, which the genes give only up to rounding
        self.genes = np.zeros((0, run.dimension))
        self.tags = np.zeros((0, 0))
        self.scores = run.no_scores()
        self.details: dict[int, np.ndarray] = {}  # of told points, if the strategy reads everything

    @property
    def n_out(self) -> int:
        return len(self.ids) - self.n_released - self.n_told

    def new_ids(self, n: int) -> np.ndarray:
        self.next_id += n
        return np.arange(self.next_id - n, self.next_id, dtype=np.int64)

    def add(self, ids: np.ndarray, x: np.ndarray, genes: np.ndarray, tags: np.ndarray) -> None:
        """Enter points as handed out, and keep the arrays. Unless their ids are the highest, `sort` must follow."""
        scores = np.zeros((len(ids), *self.scores.shape[1:]), self.scores.dtype)
        columns: list[np.ndarray] = [ids, np.zeros(len(ids), np.int8), x, genes, tags, scores]
        if len(self.ids):
            present: list[np.ndarray] = [self.ids, self.status, self.x, self.genes, self.tags, self.scores]
            columns = [np.concatenate(pair) for pair in zip(present, columns, strict=True)]
        self.ids, self.status, self.x, self.genes, self.tags, self.scores = columns

    def sort(self) -> None:
        self._keep(self.ids.argsort())

    def rows_of(self, ids: np.ndarray) -> np.ndarray | slice:
        """Where the points that still await a result are.

        Raises:
            ValueError: An id is unknown, told already or given twice.
        """
        if not self.n_told and ids.tobytes() == self.ids.tobytes():
            return slice(None)
        rows = self.ids.searchsorted(ids)
        if len(ids) == 1 and self._awaits(rows.item(), ids.item()):  # as from each of many workers
            return rows
        waiting = rows < len(self.ids)
        if len(self.ids):
            waiting &= self.ids.take(rows, mode="clip") == ids
            waiting &= self.status.take(rows, mode="clip") != TOLD
        if not waiting.all():
            bad = ids[waiting.argmin()]
            fault = "already has a result" if 0 <= bad < self.next_id else "is unknown: it was never asked"
            raise ValueError(f"id {bad} {fault}")
        if len(ids) > 1:
            ordered = np.sort(ids)
            for twice in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
                raise ValueError(f"id {twice} is given twice")
        return rows

    def record(self, rows: np.ndarray | slice, scores: np.ndarray) -> None:
        if self.n_released:
            self.n_released -= int(np.count_nonzero(self.status[rows] == RELEASED))
        if type(rows) is slice:
            self.status.fill(TOLD)
            self.scores = scores.copy()
        else:
            self.status[rows], self.scores[rows] = TOLD, scores
        self.n_told += len(scores)

    def mark(self, rows: np.ndarray | slice, status: int) -> None:
        """Make awaited points OUT or RELEASED."""
        self.status[rows] = status
        self.n_released = int(np.count_nonzero(self.status == RELEASED))

    def remove(self, ids: np.ndarray) -> None:
        """Drop the awaited points among `ids`."""
        self._keep(~np.isin(self.ids, ids) | (self.status == TOLD))
        self.n_released = int(np.count_nonzero(self.status == RELEASED))

    def collect(self) -> Results:
        """Remove the told rows and return them."""
        results = Results(self.genes, self.tags, self.scores)
        waiting: slice | np.ndarray = slice(0)
        if self.n_told < len(self.ids):
            told = self.status == TOLD
            results, waiting = results.take(told), ~told
        self._keep(waiting)
        self.n_told = 0
        return results

    def _awaits(self, row: int, point_id: int) -> bool:
        return row < len(self.ids) and self.ids.item(row) == point_id and self.status.item(row) != TOLD

    def _keep(self, rows: np.ndarray | slice) -> None:
        self.ids, self.status, self.x = self.ids[rows], self.status[rows], self.x[rows]
        self.genes, self.tags, self.scores = self.genes[rows], self.tags[rows], self.scores[rows]

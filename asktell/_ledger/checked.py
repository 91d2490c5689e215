"""Wraps a user's own strategy and checks what it returns, so that a mistake gets a clear error at once."""

from typing import Any

import numpy as np

from asktell.strategy import Evidence, Results, Run, Sample, Strategy


class CheckedStrategy(Strategy):
    def __init__(self, inner: Strategy) -> None:
        self.inner = inner
        self.reads_constraints, self.reads_everything = inner.reads_constraints, inner.reads_everything
        self.tag_width: int | None = None

    def wanted(self, run: Run) -> int:
        wanted = self.inner.wanted(run)
        if not isinstance(wanted, int | np.integer) or wanted < 1:
            raise self._error("wanted", f"a whole number of at least 1, not {wanted!r}")
        return wanted

    def sample(self, run: Run) -> Sample:
        sample: Any = self.inner.sample(run)
        if not isinstance(sample, Sample):
            raise self._error("sample", f"a Sample, not {type(sample).__name__}")
        # Copies, since the ledger clips them in place and keeps them.
        genes = np.array(sample.genes, float, order="C")
        if genes.ndim != 2 or genes.shape[1] != run.dimension or not len(genes):
            raise self._error(
                "sample", f"genes of the shape (n, {run.dimension}) with n > 0, not {genes.shape}"
            )
        if np.isnan(genes).any():
            raise self._error("sample", "genes without NaN")
        tags = np.array(sample.tags, float) if np.size(sample.tags) else np.zeros((len(genes), 0))
        if tags.ndim != 2 or len(tags) != len(genes) or self.tag_width not in (None, tags.shape[1]):
            shape = f"({len(genes)}, {'k' if self.tag_width is None else self.tag_width})"
            raise self._error("sample", f"tags of the shape {shape}, not {tags.shape}")
        self.tag_width = tags.shape[1]
        if self.reads_constraints:
            tags = np.hstack([tags, np.zeros((len(tags), run.n_constraints))])
        return Sample(genes, tags, sample.keep)

    def update(self, results: Results, run: Run) -> None:
        self.inner.update(results, run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.inner.absorb(genes, scores, run)

    def witness(self, evidence: Evidence, run: Run) -> None:
        self.inner.witness(evidence, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.inner.members()

    def points_left(self, run: Run) -> float:
        return self.inner.points_left(run)

    def _error(self, method: str, expected: str) -> ValueError:
        return ValueError(f"{type(self.inner).__name__}.{method} must return {expected}")

"""What every study offers, whether it is a file or is served at a URL."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Self, Unpack

import numpy as np

from asktell._base import checks
from asktell._ledger import reading
from asktell._ledger.records import Batch, Best, Front
from asktell.space import Box, Space
from asktell.study._analysis.estimate import Estimate, estimate
from asktell.study._history import History
from asktell.study._problem.measures import Measures
from asktell.study._writing.editing import Changes

Messages = str | Sequence[str | None] | None


def _current(name: str, writable: bool = False) -> Any:
    """A property whose value is read from the study each time."""
    setter = (lambda study, value: study._set(name, value)) if writable else None
    return property(lambda study: study._get(name), setter)


class BaseStudy(ABC):
    """The interface of `Study` and `RemoteStudy`. `Study` describes the abstract methods.

    What can be worked out from those, such as a model of the history, is written here, once for both.
    """

    best: Best | None = _current("best")
    done: bool = _current("done")
    evaluations: int = _current("evaluations")
    failures: int = _current("failures")
    pending: Batch = _current("pending")
    budget: int | None = _current("budget", writable=True)
    target: float | None = _current("target", writable=True)
    space: Box | Space = _current("space")
    maximize: bool | tuple[bool, ...] = _current("maximize")
    n_objectives: int = _current("n_objectives")
    n_constraints: int = _current("n_constraints")
    n_residuals: int = _current("n_residuals")
    objective_names: tuple[str, ...] = _current("objective_names")
    constraint_names: tuple[str, ...] = _current("constraint_names")

    _known_front: History | None = None

    @abstractmethod
    def ask(self, n: int | None = None) -> Batch: ...
    @abstractmethod
    def tell(
        self,
        ids: Any,
        values: Any,
        constraints: Any = None,
        *,
        message: Messages = None,
        outputs: Any = None,
        received: Any = None,
        replace: bool = False,
    ) -> None: ...
    @abstractmethod
    def observe(self, x: Any, values: Any, constraints: Any = None, *, outputs: Any = None) -> None: ...
    @abstractmethod
    def enqueue(self, points: Any) -> None: ...
    @abstractmethod
    def forget(self, ids: Any) -> None: ...
    @abstractmethod
    def retry(self, ids: Any = None) -> list[int]: ...
    @abstractmethod
    def edit(
        self, params: Box | Space | Mapping[str, Any] | None = None, **changes: Unpack[Changes]
    ) -> None: ...
    @abstractmethod
    def release(self, ids: Any) -> None: ...
    @abstractmethod
    def reclaim(self, older_than: float | None = None) -> list[int]: ...
    @abstractmethod
    def working(self) -> AbstractContextManager[Self]: ...
    @abstractmethod
    def transaction(self) -> AbstractContextManager[Self]: ...
    @abstractmethod
    def close(self) -> None: ...
    @abstractmethod
    def save(self, path: str | os.PathLike[str]) -> None: ...
    @property
    @abstractmethod
    def path(self) -> Any: ...

    def fail(
        self, ids: Any, message: Messages = None, *, received: Any = None, replace: bool = False
    ) -> None:
        """Report that evaluations failed, and why."""
        ids = read_ids(ids)
        self.tell(ids, [None] * len(ids), message=message, received=received, replace=replace)

    def history(self, since: History | None = None) -> History:
        """Every point, with its result or its failure's message.

        Args:
            since: An earlier history of this study, so that only what has changed is read.
        """
        if since is None:
            return self._changes()
        return since._merged(self._changes(since._revision, since._epoch))

    def residuals(self, ids: Any) -> np.ndarray:
        """The (n, `n_residuals`) residuals of some points; NaN for one without a successful result."""
        return self._get("residuals", read_ids(ids))

    def estimate(self) -> Estimate:
        """With residuals: the best point's standard errors, and the parameters that the data cannot tell apart.

        Raises:
            ValueError: The results do not support an estimate. The message says why.
        """
        return estimate(self, self.history())

    @property
    def recommended(self) -> Best | None:
        """The evaluated point that is best after allowing for noise."""
        return self._get("recommended")

    @property
    def front(self) -> Front:
        """The optimiser's front. `history().front` is that of every result."""
        return self._get("front")

    @property
    def exhausted(self) -> bool:
        """Whether every point of a finite space has been handed out."""
        return self._get("exhausted")

    @property
    def output_names(self) -> tuple[str, ...]:
        """The outputs that plain numbers stand for. An edit can add to them, but keeps their order."""
        return self._get("output_names")

    @property
    def algorithm(self) -> str:
        """The name of the optimiser's class."""
        return self._get("algorithm")

    @property
    def identity(self) -> str:
        """Random text that tells this study from others; empty while the file is of format 1."""
        return self._get("identity")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _front(self) -> History:
        """`history().front`, from the rows that changed since the last call."""
        known = self._known_front
        changes = self._changes(*((known._revision, known._epoch) if known is not None else ()))
        if known is not None:
            changes = self._changes() if len(changes.corrections) else known._merged(changes)
        self._known_front = front = changes.front
        return front

    def _front_size(self) -> int:
        return len(self._front())

    def _get_measures(self) -> Measures:
        """How named outputs become the objectives and constraints."""
        return self._get("measures")

    def _changes(self, revision: int = -1, epoch: int = 0) -> History:
        """The rows that changed after `revision`; all of them after an edit, or in a file that does not say."""
        return self._get("changes", revision, epoch)

    def _summary(self) -> dict[str, Any]:
        """What `status --json` prints."""
        return self._get("summary")

    def _attachment(self, name: str) -> bytes | None:
        """Something that was stored with the study, such as its measurements."""
        return self._get("attachment", name)

    @abstractmethod
    def _enqueue_rows(self, rows: Any) -> None:
        """Like `enqueue`, with NaN for what the search is to choose."""

    @abstractmethod
    def _get(self, name: str, *arguments: Any) -> Any:
        """The present value of a property, or the answer to one of `wire.QUERIES`."""

    @abstractmethod
    def _set(self, name: str, value: Any) -> None:
        """Change the budget or the target."""


def read_ids(ids: Any) -> list[int]:
    """Like an optimiser's, but those of observed points are negative."""
    items = ids.tolist() if isinstance(ids, np.ndarray) else ids
    items = [items] if isinstance(items, int | np.integer) else items
    if isinstance(items, list | tuple | range) and all(isinstance(id, int | np.integer) for id in items):
        return [checks.integer("an id", id, -(2**63), 2**63 - 1) for id in items]
    return reading.read_ids(ids).tolist()

"""A user's function as `minimize` calls it, and the bookkeeping of what it returns or raises."""

import contextlib
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._driving.parallel import release_untold
from asktell._ledger import reading
from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer
from asktell.space import Box, Choice, Integer

# Errors in a row that stop a run: at its start, where they mean a bug, and later, where they mean an outage.
_ERRORS_AT_THE_START, _ERRORS_LATER = 10, 100


@dataclass
class Failure:
    """An exception that can travel between processes. Its message is the cause, then the traceback."""

    error: BaseException
    message: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        cause = f"{type(error).__name__}: {error}".partition("\n")[0].removesuffix(": ")
        trace = traceback.format_exception(error) if error.__traceback__ else []
        return cls(error, "".join([cause, "\n", *trace]).strip())

    @property
    def cause(self) -> str:
        return self.message.partition("\n")[0]

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        pickled = b""
        with contextlib.suppress(Exception):
            pickled = cloudpickle.dumps(self.error)
        return _arrive, (pickled, self.message)


def _arrive(pickled: bytes, message: str) -> Failure:
    cause, _, trace = message.partition("\n")
    try:
        error = pickle.loads(pickled)
    except Exception:  # as with every exception whose constructor has arguments of its own
        error = RuntimeError(cause)
    if trace and not error.__traceback__:
        error.add_note(f"In the worker:\n{trace}")
    return Failure(error, message)


@dataclass
class Guarded:
    """Returns what the function raises, so that an exception from a future is always the executor's."""

    function: Callable[[Any], Any]

    def __call__(self, argument: Any) -> Any:
        try:
            output = self.function(argument)
        except Exception as error:
            return Failure.of(error.with_traceback(error.__traceback__ and error.__traceback__.tb_next))
        if output is None:
            return Failure.of(ValueError("the function returned None"))
        return output if isinstance(output, float) else _snapshot(output)


def _snapshot(output: Any) -> Any:
    """A function may return the same buffer every time."""
    if isinstance(output, list | tuple):
        return (list if isinstance(output, list) else tuple)(map(_snapshot, output))
    return output.copy() if isinstance(output, np.ndarray) else output


def arguments(batch: Batch, vectorized: bool) -> list[Any]:
    """What the function is called with: an array or a dict for each point, or one for all of them."""
    space = batch._space
    if isinstance(space, Box):
        return [batch.x] if vectorized else list(batch.x)
    if not vectorized:
        return batch.params
    columns = {}
    for (name, parameter), column in zip(space.parameters.items(), batch.x.T, strict=True):
        if isinstance(parameter, Choice):
            options = parameter.options
            plain = {type(option) for option in options} in ({str}, {int}, {float}, {bool})
            column = (np.array(options) if plain else np.fromiter(options, object))[column.astype(int)]
        columns[name] = column.astype(int) if isinstance(parameter, Integer) else column
    return [columns]


class Recorder:
    """Tells an optimiser or a study the function's outputs, and notices when everything fails."""

    def __init__(self, optimizer: Any, vectorized: bool, max_errors: int | None) -> None:
        self._optimizer = optimizer
        self._vectorized = vectorized
        self._max_errors = max_errors
        self._in_a_row = 0
        # Errors before a run's first result are kept back: if they turn out to be a bug, they cost no budget.
        self._untested = optimizer.evaluations == optimizer.failures
        self._kept: list[tuple[Batch, Failure]] = []
        self.works = False
        self.errors = 0
        self.last: Failure | None = None

    @property
    def broken(self) -> bool:
        default = _ERRORS_LATER if self.works else _ERRORS_AT_THE_START
        return self._in_a_row >= (self._max_errors or default)

    def record(self, batch: Batch, outputs: list[Any]) -> None:
        """`outputs` holds what was returned for each of `arguments(batch)`."""
        if len(outputs) > 1 and self._tell_at_once(batch, outputs):
            return
        for i, output in enumerate(outputs):
            self._record_call(batch if len(outputs) == 1 else batch[i : i + 1], output)

    def release_kept(self) -> None:
        release_untold(self._optimizer, [id for batch, _ in self._kept for id in batch.ids.tolist()])

    def raise_if_broken(self) -> None:
        if self.last is not None and (self.broken or self._kept):
            if self._in_a_row > 1:
                self.last.error.add_note(
                    f"asktell stopped after {self._in_a_row} errors in a row (max_errors)."
                )
            raise self.last.error

    def _tell_at_once(self, batch: Batch, outputs: list[Any]) -> bool:
        """The fast path for cheap functions. A refused tell changes nothing, so it is safe to try."""
        try:
            if self._optimizer.n_constraints:
                self._optimizer.tell(batch, *map(list, zip(*outputs, strict=True)))
            else:
                self._optimizer.tell(batch, outputs)
        except (TypeError, ValueError):
            return False
        self._in_a_row = 0
        return True

    def _record_call(self, batch: Batch, output: Any) -> None:
        if not isinstance(output, Failure):
            try:
                values, constraints = self._read(output, len(batch))
            except ValueError as error:
                if not self.works:
                    raise
                output = Failure.of(error)
            else:
                self.works, self._untested, self._in_a_row = True, False, 0
                self._tell_kept()
                self._optimizer.tell(batch, values, constraints)
                return
        self.last = output
        self.errors += len(batch)
        self._in_a_row += 1
        self._kept.append((batch, output))
        if not self._untested:
            self._tell_kept()

    def _tell_kept(self) -> None:
        while self._kept:
            batch, failure = self._kept.pop(0)
            message = () if isinstance(self._optimizer, Optimizer) else (failure.message,)
            self._optimizer.fail(batch, *message)

    def _read(self, output: Any, n: int) -> tuple[np.ndarray, np.ndarray | None]:
        m, k = self._optimizer.n_objectives, self._optimizer.n_constraints
        try:
            if isinstance(output, float | np.floating) and np.isnan(output):
                return np.full((n, m) if m > 1 else n, np.nan), None
            if k and not (isinstance(output, tuple | list) and len(output) == 2 and output[1] is not None):
                raise ValueError("that is not a pair")
            values, constraints = output if k else (output, None)
            # A forgotten axis would pass while the batch is one point, and fail every later batch.
            if self._vectorized and np.ndim(values) < 1 + (m > 1):
                raise ValueError("that has no axis for the points")
            return reading.read_values(values, n, m), reading.read_constraints(constraints, n, k)
        except ValueError as error:
            wanted = "a number" if m == 1 else f"{m} numbers"
            wanted = f"a pair ({wanted}, {k} constraint values)" if k else wanted
            each = f", with a row for each of the {n} points" if self._vectorized else ""
            raise ValueError(
                f"with n_objectives={m} and n_constraints={k} the function must return {wanted}{each}, "
                f"but it returned {output!r:.200}: {error}"
            ) from None

"""A user's function as `minimize` calls it, and the bookkeeping of what it returns or raises."""

import contextlib
import pickle
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._driving.outages import OutageWatch, give_back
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
    if isinstance(output, Mapping):
        return {name: _snapshot(value) for name, value in output.items()}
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

    def __init__(
        self, optimizer: Any, vectorized: bool, max_errors: int | None, watch: OutageWatch | None
    ) -> None:
        self._optimizer = optimizer
        self._durable = not isinstance(optimizer, Optimizer)
        self._vectorized = vectorized
        self._max_errors = max_errors
        self.watch = watch
        self._streak: list[Batch] = []  # the errors in a row
        # Errors before a run's first result are kept back: if they turn out to be a bug, they cost no budget.
        self._untested = optimizer.evaluations == optimizer.failures
        self.kept: list[tuple[Batch, Failure]] = []
        self.works = False
        self.errors = 0
        self.last: Failure | None = None

    @property
    def broken(self) -> bool:
        if self.watch and not self._untested and self._max_errors is None:
            return self.watch.gave_up
        default = _ERRORS_LATER if self.works else _ERRORS_AT_THE_START
        return len(self._streak) >= (self._max_errors or default)

    def record(self, batch: Batch, outputs: list[Any]) -> None:
        """`outputs` holds what was returned for each of `arguments(batch)`."""
        if self.watch and self.watch.is_probe(batch):
            failure = outputs[0] if isinstance(outputs[0], Failure) else None
            self.watch.finished(batch, failure.cause if failure else None)
            if failure is None:
                self._streak.clear()
        elif len(outputs) == 1 or not self._tell_at_once(batch, outputs):
            for i, output in enumerate(outputs):
                self._record_call(batch if len(outputs) == 1 else batch[i : i + 1], output)

    def release_kept(self) -> None:
        release_untold(self._optimizer, [id for batch, _ in self.kept for id in batch.ids.tolist()])

    def raise_if_broken(self) -> None:
        if self.last is None:
            return
        if self.watch and self.watch.down:
            self.last.error.add_note(
                f"asktell stopped in an outage: a point that worked before fails too. {self.watch.given_back} "
                "point(s) are given back, and cost no budget."
            )
            raise self.last.error
        if self.broken or self.kept:
            if len(self._streak) > 1:
                self.last.error.add_note(
                    f"asktell stopped after {len(self._streak)} errors in a row (max_errors)."
                )
            if self._durable and self._max_errors is None and not self.kept:
                count = give_back(self._optimizer, self._streak)
                self.last.error.add_note(
                    f"The study hands those {count} points out again, at no cost in budget."
                )
            raise self.last.error

    def _tell_at_once(self, batch: Batch, outputs: list[Any]) -> bool:
        """The fast path for cheap functions. A refused tell changes nothing, so it is safe to try."""
        try:
            if self._optimizer.n_constraints and not isinstance(outputs[0], Mapping):
                self._optimizer.tell(batch, *map(list, zip(*outputs, strict=True)))
            else:
                self._optimizer.tell(batch, outputs)
        except (TypeError, ValueError):
            return False
        self._streak.clear()
        return True

    def _record_call(self, batch: Batch, output: Any) -> None:
        if not isinstance(output, Failure):
            try:
                self._tell(batch, output)
            except ValueError as error:
                if self._was_taken(batch):
                    return
                if not self.works:
                    raise
                output = Failure.of(error)
            else:
                return
        self.last = output
        self.errors += len(batch)
        self._streak.append(batch)
        self.kept.append((batch, output))
        if not self._untested:
            self._tell_kept()

    def _tell(self, batch: Batch, output: Any) -> None:
        result = self._read(output, len(batch))
        self._tell_kept()
        failures = self._optimizer.failures if self.watch else 0
        self._optimizer.tell(batch, *result)
        self.works, self._untested = True, False
        self._streak.clear()
        if self.watch:
            self.watch.finished(batch, None, usable=self._optimizer.failures == failures)

    def _tell_kept(self) -> None:
        while self.kept:
            batch, failure = self.kept.pop(0)
            try:
                self._optimizer.fail(batch, *[failure.message] * self._durable)
            except ValueError:
                if not self._was_taken(batch):
                    raise
            if self.watch:
                self.watch.finished(batch, failure.cause)

    def _was_taken(self, batch: Batch) -> bool:
        """Whether another process has told or forgotten the point meanwhile."""
        return self._durable and batch.ids[0] not in self._optimizer.pending.ids

    def _read(self, output: Any, n: int) -> tuple[Any, Any]:
        """The arguments of `tell`."""
        optimizer = self._optimizer
        if isinstance(output, Mapping) or hasattr(output, "columns"):
            if self._durable or optimizer.objectives:
                return output, None
            raise ValueError(
                f"the function returned the outputs {', '.join(map(str, output)):.200}: "
                "say which to optimise with objectives=, and any limits with constraints="
            )
        r, k = optimizer.n_residuals, optimizer.n_constraints
        m = r or optimizer.n_objectives
        try:
            if isinstance(output, float | np.floating) and np.isnan(output):
                return np.full((n, m) if m > 1 else n, np.nan), None
            if not self._durable and optimizer.constraints:
                return output, None  # its refusal names the outputs that the constraints need
            if k and not (isinstance(output, tuple | list) and len(output) == 2 and output[1] is not None):
                raise ValueError("that is not a pair")
            values, constraints = output if k else (output, None)
            # A forgotten axis would pass while the batch is one point, and fail every later batch.
            if self._vectorized and np.ndim(values) < 1 + (m > 1):
                raise ValueError("that has no axis for the points")
            values = np.ravel(values) if r == 1 else values
            return reading.read_values(values, n, m), reading.read_constraints(constraints, n, k)
        except ValueError as error:
            wanted = "a number" if m == 1 else f"{m} numbers"
            wanted = f"a pair ({wanted}, {k} constraint values)" if k else wanted
            each = f", with a row for each of the {n} points" if self._vectorized else ""
            raise ValueError(
                f"with {'n_residuals' if r else 'n_objectives'}={m} and n_constraints={k} the function must "
                f"return {wanted}{each}, but it returned {output!r:.200}: {error}"
            ) from None

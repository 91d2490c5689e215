"""A user's function as `minimize` calls it, and the recording of what it returns or raises."""

import contextlib
import pickle
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._driving.failures import FailurePolicy
from asktell._ledger import reading
from asktell._ledger.records import Batch
from asktell.space import Box, Choice, Integer


@dataclass
class Failure:
    """An exception that can always be pickled. Its message is the cause, then the traceback."""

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
        return _unpickle_failure, (pickled, self.message)


def _unpickle_failure(pickled: bytes, message: str) -> Failure:
    cause, _, trace = message.partition("\n")
    try:
        error = pickle.loads(pickled)
    except Exception:  # as with every exception whose constructor has arguments of its own
        error = RuntimeError(cause)
    if trace and not error.__traceback__:
        error.add_note(f"In the worker:\n{trace}")
    return Failure(error, message)


@dataclass
class GuardedFunction:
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
    """A copy, since a function may return the same buffer every time."""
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
    """Tells an optimiser or a study what the function returns, and passes its errors to the failure policy."""

    def __init__(
        self, optimizer: Any, vectorized: bool, max_errors: int | None, outage_wait: float | None
    ) -> None:
        self._optimizer, self._vectorized, self._max_errors = optimizer, vectorized, max_errors
        self.policy = FailurePolicy.for_minimize(optimizer, max_errors, outage_wait)
        self.errors = 0
        self.last: Failure | None = None

    def record(self, batch: Batch, outputs: list[Any]) -> None:
        """`outputs` holds what was returned for each of `arguments(batch)`."""
        if self.policy.is_probe(batch):
            self.policy.probed(batch, outputs[0].cause if isinstance(outputs[0], Failure) else None)
        elif len(outputs) == 1 or not self._tell_at_once(batch, outputs):
            for i, output in enumerate(outputs):
                self._record_call(batch if len(outputs) == 1 else batch[i : i + 1], output)

    def raise_if_stopped(self) -> None:
        """Raise the function's last error if errors have ended the run."""
        policy, watch = self.policy, self.policy.watch
        if self.last is None:
            return
        error = self.last.error
        if watch and watch.down:
            error.add_note(
                f"asktell stopped in an outage: a point that worked before fails too. {watch.given_back} "
                "point(s) are given back, and cost no budget."
            )
            raise error
        if policy.must_stop or policy.deferred:
            if len(policy.streak) > 1:
                error.add_note(f"asktell stopped after {len(policy.streak)} errors in a row (max_errors).")
            if policy.is_study and self._max_errors is None and not policy.deferred:
                count = policy.refund_streak()
                error.add_note(f"The study hands those {count} points out again, at no cost in budget.")
            raise error

    def _tell_at_once(self, batch: Batch, outputs: list[Any]) -> bool:
        """The fast path for cheap functions. A refused tell changes nothing, so it is safe to try."""
        try:
            if self._optimizer.n_constraints and not isinstance(outputs[0], Mapping):
                self._optimizer.tell(batch, *map(list, zip(*outputs, strict=True)))
            else:
                self._optimizer.tell(batch, outputs)
        except (TypeError, ValueError):
            return False
        self.policy.succeeded(batch)
        return True

    def _record_call(self, batch: Batch, output: Any) -> None:
        if not isinstance(output, Failure):
            try:
                self._tell(batch, output)
                return
            except ValueError as error:
                if self.policy.is_settled_elsewhere(batch):
                    return
                if not self.policy.has_worked:
                    raise
                output = Failure.of(error)
        self.last = output
        self.errors += len(batch)
        self.policy.failed(batch, output.message)

    def _tell(self, batch: Batch, output: Any) -> None:
        optimizer, policy = self._optimizer, self.policy
        result = self._read(output, len(batch))
        policy.tell_deferred()  # first, so that the optimiser hears of the calls in their order
        failures = optimizer.failures if policy.watch else 0
        optimizer.tell(batch, *result)
        policy.succeeded(batch, usable=not policy.watch or optimizer.failures == failures)

    def _read(self, output: Any, n: int) -> tuple[Any, Any]:
        """The arguments of `tell`."""
        optimizer = self._optimizer
        if isinstance(output, Mapping) or hasattr(output, "columns"):
            if self.policy.is_study or optimizer.objectives:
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
            if not self.policy.is_study and optimizer.constraints:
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

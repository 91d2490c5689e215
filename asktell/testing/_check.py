"""One check of the contract, and the list of them all."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from asktell.optimizer import Optimizer
from asktell.testing._subject import NotConvergedError, Subject

REGISTERED: list["Check"] = []
# An algorithm that converges nine times in ten misses this once in 2,000 checks.
_CONVERGED_RUNS, _MAX_RUNS = 2, 5


class Check:
    """One promise of the contract, in one case. Its `name` says which."""

    def __init__(self, name: str, function: Callable[..., None], *case: Any) -> None:
        self.name = name
        self._function, self._case = function, case

    def __call__(self, algorithm: type[Optimizer], **options: Any) -> None:
        if not __debug__:
            raise RuntimeError("the checks are assertions, which python -O leaves out")
        if not (isinstance(algorithm, type) and issubclass(algorithm, Optimizer)):
            raise ValueError(f"a check takes a subclass of asktell.Optimizer, not {algorithm!r}")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                self._function(Subject(algorithm, options), *self._case)
        except Exception as error:
            error.add_note(f"in the check {self.name}")
            raise

    def __repr__(self) -> str:
        return self.name


def check(function: Callable[[Subject], None]) -> None:
    REGISTERED.append(Check(function.__name__, function))


def check_convergence(function: Callable[[Subject], None]) -> None:
    """A check that must converge with enough of several seeds. Any other error fails it at once."""

    def repeated(subject: Subject) -> None:
        misses = []
        for run in range(_MAX_RUNS):
            try:
                function(subject.reseeded(run))
            except NotConvergedError as error:
                misses.append(str(error))
            if run + 1 - len(misses) == _CONVERGED_RUNS:
                return
        raise AssertionError(f"{len(misses)} of {_MAX_RUNS} runs did not converge: {misses[-1]}")

    REGISTERED.append(Check(function.__name__, repeated))


def check_each(cases: Mapping[Any, Any]) -> Callable[[Callable[[Subject, Any], None]], None]:
    """A check for each value of `cases`, named by its key."""
    return lambda function: REGISTERED.extend(
        Check(f"{function.__name__}[{label}]", function, case) for label, case in cases.items()
    )


@contextmanager
def refused(cause: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        assert cause in str(error), f"the refusal {str(error)!r} does not mention {cause!r}"
    else:
        raise AssertionError(f"a call was not refused ({cause})")

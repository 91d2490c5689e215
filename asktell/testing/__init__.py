"""The contract as a suite of checks, for an algorithm of your own. It needs no test framework.

With pytest, each check can be a test of its own:

    @pytest.mark.parametrize("check", asktell.testing.CHECKS, ids=str)
    def test_the_contract(check):
        check(MyAlgorithm)
"""

from collections.abc import Collection
from typing import Any

from asktell._base.publishing import publish
from asktell.optimizer import Optimizer
from asktell.testing import _asking, _bookkeeping, _limits, _rules, _user_points  # noqa: F401 (they add checks)
from asktell.testing._check import REGISTERED, Check

__all__ = ["CHECKS", "Check", "check_algorithm"]

CHECKS: tuple[Check, ...] = tuple(REGISTERED)
"""Every check. Each is called as `check(algorithm, **options)`, and raises if the promise is broken."""


def check_algorithm(algorithm: type[Optimizer], *, skip: Collection[str] = (), **options: Any) -> None:
    """Run every check on a class, made with `options`.

    Args:
        skip: The names of checks to leave out.

    Raises:
        ExceptionGroup: Of all that failed, each with its check's name as a note.
    """
    for name in sorted({*skip} - {check.name for check in CHECKS}):
        raise ValueError(f"there is no check {name!r} to skip; asktell.testing.CHECKS has them all")
    errors = []
    for check in CHECKS:
        try:
            if check.name not in skip:
                check(algorithm, **options)
        except Exception as error:
            errors.append((check.name, error))
    if errors:
        names = ", ".join(name for name, _ in errors)
        raise ExceptionGroup(f"{algorithm.__name__} fails {names}", [error for _, error in errors])


publish(globals())

"""A registry of the problems' functions, so that a pickle holds a stable name and no private module."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from asktell._base.state import Stateful

F = TypeVar("F", bound=Callable[..., np.ndarray])

_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {}


def formula(name: str) -> Callable[[F], F]:
    def register(function: F) -> F:
        _FUNCTIONS[name] = function
        return function

    return register


class Formula(Stateful):
    """A registered function with its first arguments, as `functools.partial` would bind them."""

    def __init__(self, function: Callable[..., np.ndarray], *arguments: Any) -> None:
        self.name = next(name for name, known in _FUNCTIONS.items() if known is function)
        self.arguments = arguments

    def __call__(self, last: Any) -> np.ndarray:
        return _FUNCTIONS[self.name](*self.arguments, last)

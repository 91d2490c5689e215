"""Loops that run as plain Python until there is enough work to repay loading numba.

Loading takes about a second and a first compilation several, which a command that makes one child should not pay.
A kernel must therefore give the same bits either way: it uses `math` rather than numpy's vectorised functions,
and sums in explicit loops.
"""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])

# In passes of an inner loop, of which Python makes about a million a second. All kernels share this allowance.
_allowance = 500_000
_sources: dict[str, list[tuple[Callable[..., Any], bool]]] = {}  # by module, until it is compiled
_lock = threading.Lock()


def _size(*arguments: Any) -> int:
    return sum(argument.size for argument in arguments if isinstance(argument, np.ndarray))


def helper(*, inline: bool = False) -> Callable[[_F], _F]:
    """Mark a function that only the kernels of its own module call."""

    def register(function: _F) -> _F:
        _sources.setdefault(function.__module__, []).append((function, inline))
        return function

    return register


def kernel(work: Callable[..., int] = _size) -> Callable[[_F], _F]:
    """Mark a loop that Python calls. `work` estimates a call's inner passes from its arguments."""

    def register(function: _F) -> _F:
        helper()(function)

        @wraps(function)
        def call(*arguments: Any) -> Any:
            global _allowance
            if _allowance > 0:
                _allowance -= work(*arguments)
            if _allowance > 0:
                with np.errstate(all="ignore"):  # compiled arithmetic does not warn
                    return function(*arguments)
            if function.__globals__[function.__name__] is call:
                _compile(function.__module__)
            return function.__globals__[function.__name__](*arguments)

        return cast(_F, call)

    return register


def _compile(module: str) -> None:
    """Put the compiled functions in the module in place of the plain ones, where numba looks for callees."""
    with _lock:
        if sources := _sources.get(module):
            compiled = {function.__name__: _jit(function, inline) for function, inline in sources}
            sources[0][0].__globals__.update(compiled)
            del _sources[module]


def _jit(function: Callable[..., Any], inline: bool) -> Any:
    from numba import njit

    options: dict[str, Any] = {"inline": "always"} if inline else {}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold the cache, as in a read-only install without a home
        return njit(**options)(function)

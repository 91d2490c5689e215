"""Setting `__module__` of public names to their public module, so that pickles name no private file."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

T = TypeVar("T")


def published(module: str) -> Callable[[T], T]:
    """A decorator for a class or function that `module` imports only on first use."""

    def move(thing: T) -> T:
        if isinstance(thing, type | FunctionType) and "._" in thing.__module__:
            thing.__module__ = module
        return thing

    return move


def publish(namespace: dict[str, Any]) -> None:
    """Call it on a package's `globals()`, for the names of its `__all__` that it has imported."""
    for name in namespace["__all__"]:
        published(namespace["__name__"])(namespace.get(name))

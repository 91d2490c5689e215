"""Sending a user's function to other processes."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any


def dumps(function: Callable[[Any], Any]) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise ValueError(
            f"the function cannot be sent to other processes ({error}). Create such objects inside it, "
            "or use threads: executor=ThreadPoolExecutor(n)"
        ) from error


def picklable(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The standard library's pickle refuses lambdas and closures."""
    try:
        pickle.dumps(function)
    except Exception:
        return partial(_call_pickled, dumps(function))
    return function


def _call_pickled(pickled: bytes, argument: Any) -> Any:
    return pickle.loads(pickled)(argument)

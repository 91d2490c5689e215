"""Optimisers as files and as bytes."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from asktell._base import archive
from asktell._base.state import VERSION, Decoder, UnavailableError
from asktell._migrations import migrate
from asktell.algorithms._plugins import load_plugin_of
from asktell.optimizer import Optimizer

__all__ = ["dumps", "load", "loads"]


def dumps(optimizer: Optimizer) -> bytes:
    """The content of the file that `optimizer.save` writes."""
    return archive.pack(optimizer)


def loads(content: bytes, **functions: Callable[..., Any]) -> Optimizer:
    """Like `load`, from the bytes that `dumps` gave."""
    return _restore(content, "the checkpoint", functions)


def load(path: str | os.PathLike[str], **functions: Callable[..., Any]) -> Optimizer:
    """Restore the optimiser that `save` wrote to `path`. No code from the file is run.

    A run that uses a plain function of yours as an operator needs it again: `load(path, crossover=blend)`.

    Raises:
        ValueError: The file is damaged, is no checkpoint, or comes from a newer asktell.
    """
    with open(path, "rb") as file:
        return _restore(file.read(), os.fspath(path), functions)


def _restore(content: bytes, source: str, functions: dict[str, Callable[..., Any]]) -> Optimizer:
    document, arrays = archive.unpack(content, source)
    version = document.get("version")
    if version not in range(1, VERSION + 1):
        raise ValueError(
            f"{source} has format version {version}, and this asktell reads up to {VERSION}: upgrade asktell"
        )
    try:
        optimizer = Decoder(arrays, functions, load_plugin_of).decode(document["state"])
        if isinstance(optimizer, Optimizer):
            migrate(optimizer, int(document["version"]))
    except UnavailableError as error:
        raise ValueError(f"cannot load {source}: {error}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"{source} is damaged: {error!r}") from None
    if not isinstance(optimizer, Optimizer):
        raise ValueError(f"{source} is damaged: it holds no optimiser")
    return optimizer

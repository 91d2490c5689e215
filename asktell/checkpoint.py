"""An optimiser's state <-> a file: a NumPy .npz archive of one JSON document and one flat array per dtype."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._base.state import Decoder, Encoder, UnavailableError

if TYPE_CHECKING:
    from asktell.optimizer import Optimizer

__all__ = ["dumps", "load", "loads"]

_FORMAT = "asktell checkpoint"
_VERSION = 1


def dumps(optimizer: Optimizer) -> bytes:
    """The content of the file that `optimizer.save` writes."""
    encoder = Encoder()
    document = {"format": _FORMAT, "version": _VERSION, "state": encoder.encode(optimizer)}
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    members: dict[str, Any] = {"json": np.frombuffer(text.encode(), np.uint8), **encoder.arrays()}
    buffer = io.BytesIO()
    np.savez(buffer, **members)
    return buffer.getvalue()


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
    from asktell.optimizer import Optimizer

    document, arrays = _unpack(content, source)
    version = document.get("version")
    if version != _VERSION:
        raise ValueError(
            f"{source} has format version {version}, and this asktell reads up to {_VERSION}: upgrade asktell"
        )
    try:
        optimizer = Decoder(arrays, functions).decode(document["state"])
    except UnavailableError as error:
        raise ValueError(f"cannot load {source}: {error}") from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"{source} is damaged: {error!r}") from None
    if not isinstance(optimizer, Optimizer):
        raise ValueError(f"{source} is damaged: it holds no optimiser")
    return optimizer


def _unpack(content: bytes, source: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if content.startswith(b"SQLite format"):
        raise ValueError(f"{source} is not an asktell checkpoint; a study opens with asktell.Study.open")
    if not content.startswith(b"PK"):
        raise ValueError(f"{source} is not an asktell checkpoint")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Reading each member whole has its checksum verified.
            members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
        arrays = {
            name: np.lib.format.read_array(io.BytesIO(member), allow_pickle=False)
            for name, member in (members.items() if "json" in members else ())
        }
        document = json.loads(arrays.pop("json").tobytes()) if arrays else None
    except Exception as error:  # zipfile and numpy raise a dozen unrelated types on damaged input
        raise ValueError(f"{source} is damaged: {error}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{source} is not an asktell checkpoint")
    return document, arrays

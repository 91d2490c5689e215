"""What a remote study reads from its server, as JSON in which arrays keep their exact values.

It is encoded like a checkpoint, so decoding it runs no code. Nothing travels this way towards the server.
"""

import base64
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._base.state import Decoder, Encoder
from asktell._ledger.records import Batch, Best, Front
from asktell.study._history import History
from asktell.study._interface import BaseStudy


def _changes(study: BaseStudy, revision: object, epoch: object) -> History:
    return study._changes(checks.integer("revision", revision, -1, 2**62), checks.integer("epoch", epoch))


# The path is the server's own business.
PROPERTIES = [
    name for name, value in vars(BaseStudy).items() if isinstance(value, property) and name != "path"
]
# What else can be read, with the number of its arguments.
_READINGS: dict[str, tuple[Callable[..., Any], int]] = {
    "changes": (_changes, 2),
    "summary": (lambda study: study._summary(), 0),
    "residuals": (lambda study, ids: study.residuals(ids), 1),
    "attachment": (lambda study, name: study._attachment(str(name)), 1),
    "checkpoint": (lambda study: study._checkpoint(), 0),
    "measures": (lambda study: study._get_measures(), 0),
}


def read(study: BaseStudy, name: str, arguments: list[Any]) -> dict[str, Any]:
    """On the server: the encoded value."""
    if name in PROPERTIES:
        try:
            return _encode(study._get(name))
        except AttributeError as error:  # no best with several objectives, and no front with one
            return {"missing": str(error)}
    if name not in _READINGS or len(arguments) != _READINGS[name][1]:
        raise ValueError(f"this server cannot read {name!r:.80}: use the same asktell on both sides")
    return _encode(_READINGS[name][0](study, *arguments))


def _encode(value: Any) -> dict[str, Any]:
    kind = type(value).__name__
    if isinstance(value, History):
        value = value._plain()
    elif isinstance(value, Batch):
        value = value.ids, value.x, value._space, value._params
    elif isinstance(value, Best | Front):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, bytes):
        value = np.frombuffer(value, np.uint8)
    encoder = Encoder()
    tree = encoder.encode(value)
    arrays = {
        dtype: base64.b64encode(array.astype(f"<{dtype}").tobytes()).decode()
        for dtype, array in encoder.arrays().items()
    }
    return {"kind": kind, "tree": tree, "arrays": arrays}


def decode(encoded: dict[str, Any]) -> Any:
    if "missing" in encoded:
        raise AttributeError(encoded["missing"])
    arrays = {
        dtype: np.frombuffer(base64.b64decode(text), f"<{dtype}") for dtype, text in encoded["arrays"].items()
    }
    value = Decoder(arrays, {}, lambda name: None).decode(encoded["tree"])
    match encoded["kind"]:
        case "History":
            return History._from_plain(value)
        case "Batch":
            batch = Batch(*value[:3])
            batch._params = value[3]
            return batch
        case "Best":
            return Best(**value)
        case "Front":
            return Front(**value)
        case "bytes":
            return value.tobytes()
    return value

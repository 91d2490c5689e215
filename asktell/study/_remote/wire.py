"""What a remote study reads from its server, as JSON in which arrays keep their exact values.

It is encoded like a checkpoint, so decoding it runs no code. Nothing travels this way towards the server.
"""

import base64
from typing import Any

import numpy as np

from asktell._base.state import Decoder, Encoder
from asktell._ledger.records import Batch, Best, Front
from asktell.study._history import History
from asktell.study._interface import BaseStudy

# The path is the server's own business.
PROPERTIES = {name for name, value in vars(BaseStudy).items() if isinstance(value, property)} - {"path"}
# What else can be read, with the number of its arguments.
QUERIES = {"changes": 2, "summary": 0, "residuals": 1, "attachment": 1, "checkpoint": 0, "measures": 0}


def read(study: BaseStudy, name: str, arguments: list[Any]) -> dict[str, Any]:
    """On the server: the encoded value."""
    if name in PROPERTIES:
        try:
            return _encode(study._get(name))
        except AttributeError as error:  # no best with several objectives, and no front with one
            return {"missing": str(error)}
    if len(arguments) != QUERIES.get(name):
        raise ValueError(f"this server cannot read {name!r:.80}: use the same asktell on both sides")
    return _encode(study._get(name, *arguments))


def _encode(value: Any) -> dict[str, Any]:
    kind = type(value).__name__
    if isinstance(value, History):
        value = value._plain()
    elif isinstance(value, Batch):
        value = value.ids, value.x, value._space, value._params
    elif isinstance(value, Best | Front):
        value = vars(value)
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
    texts = encoded["arrays"]
    arrays = {dtype: np.frombuffer(base64.b64decode(text), f"<{dtype}") for dtype, text in texts.items()}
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

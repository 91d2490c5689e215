"""The checkpoint file: a NumPy .npz archive of one JSON document and one flat array per dtype."""

import io
import json
import zipfile
from typing import Any

import numpy as np

from asktell._base.state import VERSION, Encoder, Stateful

_FORMAT = "asktell checkpoint"


def pack(state: Stateful) -> bytes:
    encoder = Encoder()
    document = {"format": _FORMAT, "version": VERSION, "state": encoder.encode(state)}
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    members: dict[str, Any] = {"json": np.frombuffer(text.encode(), np.uint8), **encoder.arrays()}
    buffer = io.BytesIO()
    np.savez(buffer, **members)
    return buffer.getvalue()


def unpack(content: bytes, source: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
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
